"""OPC UA, OPC DA and files in; disk spool; historian out."""
