"""The error that a user can put right."""


class InputError(Exception):
    """Bad input. The message names the file, the key or row, and the remedy; commands print it and exit with 2."""
