"""OPC DA, through an openopc2 gateway on the DA server's own machine."""
