"""The error that blames the input rather than the program."""


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the cause and the remedy."""
