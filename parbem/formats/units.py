"""Units of length, for the formats that state their own."""

from math import pi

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
_SURVEY_FOOT = 1.2e6 / 3937  # millimetres, by definition
_ASTRONOMICAL_UNIT = 1.495978707e14
# The other units that a drawing may state.
_RARE_UNITS = {
    "angstrom": ("angstroms", 1e-7),
    "nm": ("nanometres", 1e-6),
    "dm": ("decimetres", 1e2),
    "dam": ("decametres", 1e4),
    "hm": ("hectometres", 1e5),
    "gm": ("gigametres", 1e12),
    "uin": ("microinches", 25.4e-6),
    "mil": ("mils", 25.4e-3),
    "yd": ("yards", 914.4),
    "mi": ("miles", 1609344.0),
    "us-in": ("US survey inches", _SURVEY_FOOT / 12),
    "us-ft": ("US survey feet", _SURVEY_FOOT),
    "us-yd": ("US survey yards", 3 * _SURVEY_FOOT),
    "us-mi": ("US survey miles", 5280 * _SURVEY_FOOT),
    "au": ("astronomical units", _ASTRONOMICAL_UNIT),
    "ly": ("light years", 9.4607304725808e18),
    "pc": ("parsecs", 648000 / pi * _ASTRONOMICAL_UNIT),
}
_SPELLINGS = {"inch": "in", "foot": "ft", "micron": "um", "\u00b5m": "um", "\u03bcm": "um"}


def length_unit(text: str) -> tuple[str, float]:
    """Return the name of a unit, however it is spelt, and its length in millimetres."""
    word = text.strip().lower().replace("meter", "metre")
    for symbol, (name, millimetres) in (_UNITS | _RARE_UNITS).items():
        if _SPELLINGS.get(word, word) in (symbol, name.lower(), name.lower().removesuffix("s")):
            return name, millimetres
    raise InputError(f"geometry.unit: {quoted(text)} is not a unit; use one of {', '.join(_UNITS)}")
