"""Pieces of messages about a case."""

import difflib
from collections.abc import Iterable, Sequence

from parbem.errors import LONGEST_QUOTE, quoted

_LONGEST_LIST = 12  # choices in one message


def listed(items: Sequence[object]) -> str:
    shown = ", ".join(map(str, items[:_LONGEST_LIST]))
    more = len(items) - _LONGEST_LIST
    return f"{shown} and {more} more" if more > 0 else shown


def format_point(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{coordinate + 0.0:.10g}" for coordinate in point) + ")"


def closest_word(word: str, choices: Iterable[str]) -> str | None:
    by_lower_case = {choice.lower(): choice for choice in choices}
    word = word[:LONGEST_QUOTE].lower()
    close = difflib.get_close_matches(word, by_lower_case, n=1, cutoff=0.65)
    close = close or [choice for choice in by_lower_case if len(choice) > 3 and choice in word]
    return by_lower_case[close[0]] if close else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return the end of a sentence about an unknown word: the one that was meant, or else all."""
    choices = list(choices)
    if close := closest_word(word, choices):
        return f"; did you mean {quoted(close)}?"
    return f"; the choices are {listed([quoted(choice) for choice in choices])}"
