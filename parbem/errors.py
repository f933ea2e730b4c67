"""The error that users can mend themselves."""


class InputError(ValueError):
    """Bad input. The message names the file, the key and the cause."""
