"""Numbers as programs write them in text files."""

import re

import numpy as np

from parbem.arrays import Floats
from parbem.errors import InputError, quoted

# Fortran writes 1.5D+03, and drops the letter from an exponent of three digits: 1.5-100.
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])(?:[dDqQ](?=[+-]?[0-9])|(?=[+-][0-9]{3}(?![0-9.])))")


def parse_floats(text: str) -> Floats:
    """Return a text's blank-separated finite numbers, or raise InputError at the first bad word."""
    words = text.split()
    try:
        values = np.array([float(word) for word in words])
    except ValueError:
        values = np.array([_fortran_float(word) for word in words])
    finite = np.isfinite(values)
    if not finite.all():
        raise InputError(f"{quoted(words[finite.argmin()])} is not a finite number")
    return values


def parse_integers(text: str) -> list[int]:
    """Return the blank-separated whole numbers of a text."""
    values = parse_floats(text)
    whole = (values == np.round(values)) & (np.abs(values) < 2**53)
    if not whole.all():
        raise InputError(f"{quoted(text.split()[whole.argmin()])} is not a whole number")
    return [int(value) for value in values]


def _fortran_float(word: str) -> float:
    try:
        return float(_FORTRAN_EXPONENT.sub("e", word))
    except ValueError:
        hint = " (write a decimal point, and separate numbers by blanks)" if "," in word else ""
        raise InputError(f"{quoted(word)} is not a number{hint}") from None


def standard_exponents(text: str) -> str:
    """Return the text with each line that is one number like 1.5D+03 rewritten as 1.5e+03."""
    return re.sub(r"(?m)^( *[-+]?[0-9]*\.[0-9]*)[dD]([-+]?[0-9]+ *)$", r"\1e\2", text)
