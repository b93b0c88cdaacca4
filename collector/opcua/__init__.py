"""OPC UA, through the lowest level of asyncua: its higher ones drop values and revised rates without a word."""
