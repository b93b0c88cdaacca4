"""Which product is where in the line."""
