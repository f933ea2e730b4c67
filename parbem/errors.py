"""The error that users can mend themselves, and how its messages quote them."""

LONGEST_QUOTE = 80  # characters of a user's text in a message: one line of a terminal


class InputError(ValueError):
    """Bad input. The message names the file, the key and the cause."""


def quoted(value: object) -> str:
    """Return a user's value for a message: short, and with no control characters."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= LONGEST_QUOTE else text[: LONGEST_QUOTE - 3] + "..."
