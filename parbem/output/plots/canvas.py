"""Matplotlib figures that need no screen."""

from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from parbem.errors import InputError


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure. The size is in inches."""
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def check_picture_name(path: Path, *other_suffixes: str) -> None:
    known = {f".{kind}" for kind in FigureCanvasBase.get_supported_filetypes()} - {".pgf"}
    if path.suffix.lower() not in known.union(other_suffixes):
        usual = ", ".join((".png", ".svg", ".pdf", *other_suffixes))
        raise InputError(f"{path}: a picture's name has to end in one of {usual}")


def literal(text: str) -> str:
    """Return users' text, in which Matplotlib is not to find mathematics."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")
