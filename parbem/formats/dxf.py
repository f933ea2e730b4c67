"""Profiles from DXF drawings: the visible curves of model space, with layers as names."""

import io
import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from parbem.errors import InputError, quoted
from parbem.formats.drawing import Drawing, Layer, describe_layers
from parbem.formats.dxf_blocks import DrawnCurve, drawn_curves
from parbem.formats.dxf_frames import suspected_frame
from parbem.formats.dxf_layers import LayerTable
from parbem.formats.dxf_repair import DOUBLED, repaired
from parbem.formats.dxf_rounding import find_rounding
from parbem.formats.numbers import standard_exponents
from parbem.formats.patchset import PatchSet
from parbem.formats.units import length_unit
from parbem.geometry.kinks import Face
from parbem.geometry.profile.sketch import Sketch
from parbem.geometry.shapes import numbered
from parbem.geometry.tolerance import Scale

# By $INSUNITS, from 1. The code 0 means no unit.
_UNITS = (
    *("in", "ft", "mi", "mm", "cm", "m", "km", "uin", "mil", "yd", "angstrom", "nm"),
    *("um", "dm", "dam", "hm", "gm", "au", "ly", "pc", "us-ft", "us-in", "us-yd", "us-mi"),
)
_MOST_NAMED = 5  # layers in a note


def read_dxf(
    source: str | Path,
    unit: str | None = None,
    *,
    layers: Sequence[str] | None = None,
    smooth: float | None = None,
    tolerance: float | None = None,
    has_regions: bool = False,
) -> PatchSet:
    """Read the text of a drawing, or a binary drawing from its path. Each curve is a face.

    The options are the keys of a case's [geometry], with lengths in `unit`.
    """
    document = _load(source)
    factor, unit_notes = _conversion(document, source, unit)
    table = LayerTable(document, lambda name: _layer_name(name, document, source))
    curves = [_scaled(curve, factor) for curve in drawn_curves(document)]
    reasons = table.reasons(curves, layers)
    taken = [index for index, reason in enumerate(reasons) if not reason]
    if not taken:
        listed = f". {describe_layers(table.inventory(curves, reasons))}" * bool(curves)
        raise InputError(f"no line, arc or spline is visible in model space{listed}")
    faces = _in_plane([curves[index] for index in taken], table)
    size = Scale([patch for face in faces for patch in face]).size
    rounding = find_rounding([d for k in taken if (d := curves[k].digits)], size / factor)
    profile = repaired(faces, rounding._replace(slack=factor * rounding.slack), tolerance, smooth)

    left_out = [(why, _flat(c.face)) for c, why in zip(curves, reasons, strict=True) if why]
    for sources, reason, face in profile.left_out:
        for place in sources:
            reasons[taken[place]] = reason
        left_out.append((reason, face))
    left_out = [pair for pair in left_out if pair[1]]
    copies = [face for reason, face in left_out if reason == DOUBLED]
    inventory = table.inventory(curves, reasons)
    names = [
        tuple(dict.fromkeys(table.name(curves[taken[place]].layer) for place in sources))
        for sources in profile.sources
    ]
    first_names = [own[0] for own in names]
    ambiguity = "" if layers else suspected_frame(Sketch(profile.faces), first_names, has_regions)
    return PatchSet(
        *numbered(profile.faces),
        face_names=dict(enumerate(names, 1)),
        notes=[*_omissions(inventory), *unit_notes, *profile.notes],
        uncertainty=profile.moved,
        drawing=Drawing(inventory, left_out, ambiguity, copies, profile.slack),
    )


def _load(source: str | Path) -> Any:
    import ezdxf

    # Its warnings would reach the terminal from every rank.
    logging.getLogger("ezdxf").addHandler(logging.NullHandler())
    try:
        if isinstance(source, Path):
            document = ezdxf.readfile(source)
        else:
            # ezdxf takes trailing blanks as part of a name, and then knows no entity.
            text = "\n".join(line.rstrip() for line in source.lstrip().split("\n"))
            document = ezdxf.read(io.StringIO(standard_exponents(text)))
        document.modelspace()
    except Exception as error:  # ezdxf raises many kinds on a damaged file
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"the DXF is damaged or truncated ({cause})") from None
    return document


def _omissions(layers: list[Layer]) -> list[str]:
    """Return a sentence for each reason why curves were left out."""
    counts: dict[str, Counter[str]] = {}
    for layer in layers:
        for reason, count in layer.left_out.items():
            counts.setdefault(reason, Counter())[layer.name] = count
    return [
        f"Left out {reason}: {by_layer.total()} curve(s) on layer "
        + ", ".join(map(quoted, list(by_layer)[:_MOST_NAMED]))
        + " and more" * (len(by_layer) > _MOST_NAMED)
        + "."
        for reason, by_layer in counts.items()
    ]


def _scaled(curve: DrawnCurve, factor: float) -> DrawnCurve:
    if factor == 1:
        return curve
    return replace(curve, face=[replace(p, points=factor * p.points) for p in curve.face])


def _flat(face: Face) -> Face:
    return [replace(patch, points=patch.points[:, :2].copy()) for patch in face]


def _in_plane(curves: list[DrawnCurve], table: LayerTable) -> list[Face]:
    """Drop z. Curves may lie at different heights, but each has to be readable and level."""
    for curve in curves:
        if curve.fault:
            layer = quoted(table.name(curve.layer))
            raise InputError(f"{curve.kind} on layer {layer}: {curve.fault}")
    patches = [patch for curve in curves for patch in curve.face]
    size = np.ptp(np.concatenate([patch.points for patch in patches]), axis=0)[:2].max()
    for patch in patches:
        if np.ptp(patch.points[:, 2]) > 1e-6 * size:
            place = ", ".join(f"{x:g}" for x in patch.points[0])
            raise InputError(f"the curve at ({place}) is not parallel to the x-y plane")
    return [_flat(curve.face) for curve in curves]


def _conversion(document: Any, source: str | Path, unit: str | None) -> tuple[float, list[str]]:
    """Return the length of the drawing's unit in the one that is asked for, and a note on both."""
    # Where a file has no header, ezdxf supplies one that says metres.
    text = source.read_text("latin-1") if isinstance(source, Path) else source
    code = document.header.get("$INSUNITS", 0) if "$INSUNITS" in text else 0
    if code not in range(1, len(_UNITS) + 1):
        if unit is not None:
            raise InputError("the drawing states no unit to convert from; remove geometry.unit")
        return 1.0, []
    stated, own_length = length_unit(_UNITS[int(code) - 1])
    used, length = length_unit(unit or stated)
    change = "its numbers are used as they are" if used == stated else f"it is read in {used}"
    return own_length / length, [f"The drawing states {stated} as its unit; {change}."]


def _layer_name(name: str, document: Any, source: str | Path) -> str:
    """Return a layer's name, decoded. Drawings before 2007 name their own code page, and escape
    what it lacks."""
    from ezdxf import decode_dxf_unicode

    if isinstance(source, str) and document.dxfversion < "AC1021":
        with suppress(UnicodeError):
            name = name.encode("cp1252").decode(document.encoding)
    with suppress(ValueError):
        name = decode_dxf_unicode(name)
    return name
