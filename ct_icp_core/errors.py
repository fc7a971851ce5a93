"""The error that blames the input rather than the program."""


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the cause and the remedy."""


def quoted(value: object) -> str:
    """A name or value from the input, made fit for a message: short, and on one line."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
