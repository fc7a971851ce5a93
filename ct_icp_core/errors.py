"""The error that blames the input rather than the program."""

from collections import Counter

_MAX_CAUSES = 5


class InputError(ValueError):
    """Bad input or usage. The message is one line that names the cause and the remedy."""


def quoted(value: object) -> str:
    """A name or value from the input, made fit for a message: short, and on one line."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def count_cause(causes: Counter[str], cause: str) -> None:
    """In bounded memory: past a few different causes, the rest are counted together."""
    causes[cause if cause in causes or len(causes) < _MAX_CAUSES else "other causes"] += 1


def skipped_clouds(causes: Counter[str]) -> list[str]:
    return [f"{count} cloud(s) skipped: {cause}" for cause, count in causes.items()]
