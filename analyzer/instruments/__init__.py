"""Each reading's age, noise and status, and the checks of the instruments."""
