"""Units of length, for the formats that state their own."""

from parbem.errors import InputError, quoted

# By symbol: the name, and the length in millimetres.
_UNITS = {
    "um": ("micrometres", 1e-3),
    "mm": ("millimetres", 1.0),
    "cm": ("centimetres", 10.0),
    "m": ("metres", 1e3),
    "km": ("kilometres", 1e6),
    "in": ("inches", 25.4),
    "ft": ("feet", 304.8),
}
_SPELLINGS = {"inch": "in", "foot": "ft", "micron": "um", "\u00b5m": "um", "\u03bcm": "um"}


def length_unit(text: str) -> tuple[str, float]:
    """The name of a unit, however it is spelt, and its length in millimetres."""
    word = text.strip().lower().replace("meter", "metre")
    for symbol, (name, millimetres) in _UNITS.items():
        if _SPELLINGS.get(word, word) in (symbol, name, name.removesuffix("s")):
            return name, millimetres
    raise InputError(f"geometry.unit: {quoted(text)} is not a unit; use one of {', '.join(_UNITS)}")
