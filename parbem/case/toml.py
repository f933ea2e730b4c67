"""TOML as people type it."""

import re
import tomllib
from typing import Any

from parbem.case.values import MAX_NESTING

# Strings and comments are matched first, so that nothing inside them is touched.
_TEXT = r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\Z)|"(?:\\.|[^"\\\n])*+"?|''' + (
    r"""'''.*?(?:'{3,5}|\Z)|'[^'\n]*+'?|#[^\n]*+"""
)
_NUMBER = r"(?<![\w.:])(?=\.?[0-9])([0-9]*+)(\.[0-9]*+)?(?:[eEdD]([+-]?[0-9]++))?(?![\w.:-])"
_TOKENS = re.compile(f"{_TEXT}|{_NUMBER}|([\u00a0\u2212])", re.DOTALL)
_DEEP_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{MAX_NESTING}}}")


def parse_toml(text: str) -> dict[str, Any]:
    """Return the tables of a TOML text, which may also spell numbers 2.1D5, .5 and 5."""
    too_deep = ValueError(f"tables and lists are nested more than {MAX_NESTING} deep")
    # The parser's time grows with the square of the number of dots in a key.
    if _DEEP_KEY.search(re.sub(_TEXT, "s", text, flags=re.DOTALL)):
        raise too_deep
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_TOKENS.sub(_respell, text))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ValueError(f"not valid TOML: {error}{_hint(str(error), text)}") from None


def _respell(token: re.Match[str]) -> str:
    whole, fraction, exponent, character = token.groups()
    if character:
        return " " if character.isspace() else "-"
    if fraction is None and exponent is None:
        return token[0]
    digits = (fraction or ".")[1:]
    return f"{whole or 0}.{digits or 0}" + (f"e{exponent}" if exponent else "")


def _hint(message: str, text: str) -> str:
    if "(at end of document)" in message:
        return "; is the file cut short?"
    place = re.search(r"at line (\d+), column", message)
    line = text.split("\n")[int(place[1]) - 1].split("#")[0] if place else ""
    hints = (
        ("[\u201c\u201d\u201e\u2018\u2019]", 'write plain quotes (") for the curly ones'),
        (r"\\", "write / between folders"),
        (r"=\s*[+-]?\d+,\d", "the decimal mark is a point"),
        (r"=\s*(?:True|False|TRUE|FALSE)\b", "write true and false in lower case"),
        (r"=\s*(?!true|false)[A-Za-z]", "text and expressions go in quotes"),
    )
    return next((f"; {hint}" for pattern, hint in hints if re.search(pattern, line)), "")
