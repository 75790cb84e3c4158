"""The error that bad input raises."""


class InputError(ValueError):
    """The message names the file, the key or row, and the fix. The command line exits with status 2."""
