"""Which curves of a drawing count: those on chosen or visible layers, drawn with a solid line."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from parbem.errors import InputError, quoted
from parbem.formats.drawing import Layer, describe_layers
from parbem.formats.dxf_blocks import DrawnCurve
from parbem.geometry.profile.sketch import points_along

# The stock names, for files that use a line type without defining it.
_BROKEN_LINE = re.compile(r"CENTER|CENTRE|DASH|DOT|HIDDEN|PHANTOM|DIVIDE|ACAD_ISO", re.IGNORECASE)
_DASH_LENGTH = 49  # the group code in a line type; a gap is negative

BROKEN = "as dashed or centre lines"


class LayerTable:
    """The layers and line types of a drawing. Letter case does not matter in their names."""

    def __init__(self, document: Any, decoded: Callable[[str], str]) -> None:
        self._decoded, self._names = decoded, dict[str, str]()
        self._layers = {self.key(str(layer.dxf.name)): layer for layer in document.layers}
        self._broken = {
            str(linetype.dxf.name).casefold()
            for linetype in document.linetypes
            if any(code == _DASH_LENGTH and size < 0 for code, size in linetype.pattern_tags.tags)
        }

    def name(self, written: str) -> str:
        """Return a layer's name as its user reads it."""
        if written not in self._names:
            self._names[written] = self._decoded(written)
        return self._names[written]

    def key(self, written: str) -> str:
        """Return what all spellings of a layer's name share."""
        return self.name(written).strip().casefold()

    def reasons(self, curves: list[DrawnCurve], wanted: Sequence[str] | None) -> list[str]:
        """Return why each curve is left out, or "". A layer that is asked for is read even if
        hidden."""
        chosen = None if wanted is None else {name.strip().casefold() for name in wanted}
        present = {self.key(name) for c in curves for name in (c.layer, *c.insert_layers)}
        for name in wanted or ():
            if name.strip().casefold() not in present:
                layers = describe_layers(self.inventory(curves, self.reasons(curves, None)))
                raise InputError(
                    f"geometry.layers: no curve is on a layer {quoted(name)}. {layers}"
                )
        reasons = [self._reason(curve, chosen) for curve in curves]
        if chosen and all(reasons):
            # Layers that hold nothing else were chosen for their dashed lines.
            return ["" if reason == BROKEN else reason for reason in reasons]
        return reasons

    def inventory(self, curves: list[DrawnCurve], reasons: list[str]) -> list[Layer]:
        """Return what each layer holds, in the order of the file."""
        members: dict[str, list[int]] = {}
        for index, curve in enumerate(curves):
            members.setdefault(self.key(curve.layer), []).append(index)
        layers = []
        for indices in members.values():
            own = [curves[index] for index in indices]
            nets = [points_along(curve.face)[:, :2] for curve in own if curve.face]
            points = np.concatenate(nets) if nets else np.empty((0, 2))
            layers.append(
                Layer(
                    self.name(own[0].layer),
                    dict(Counter(map(_noun, own))),
                    np.array([points.min(axis=0), points.max(axis=0)]) if nets else None,
                    dict(Counter(reasons[index] for index in indices if reasons[index])),
                )
            )
        return layers

    def _reason(self, curve: DrawnCurve, chosen: set[str] | None) -> str:
        key = self.key(curve.layer)
        layer = self._layers.get(key)
        if chosen is not None and key not in chosen:
            return "as not in geometry.layers"
        if chosen is None and (
            key == "defpoints" or (layer and (layer.is_off() or layer.is_frozen()))
        ):
            return "as hidden"
        # Freezing an insert's layer hides the whole block. Switching it off does not.
        for outer in map(self.key, curve.insert_layers):
            if (
                outer in self._layers
                and self._layers[outer].is_frozen()
                and outer not in (chosen or ())
            ):
                return "as inserted on a frozen layer"
        if curve.is_clipped:
            return "as clipped"
        if not curve.face and not curve.fault:
            return f"as {curve.kind} entities, which are not read"
        return BROKEN if self._is_broken(curve) else ""

    def _is_broken(self, curve: DrawnCurve) -> bool:
        linetype, layer = curve.linetype, self._layers.get(self.key(curve.linetype_layer))
        if linetype.upper() == "BYLAYER" and layer is not None:
            linetype = layer.dxf.linetype
        return linetype.casefold() in self._broken or bool(_BROKEN_LINE.match(linetype))


def _noun(curve: DrawnCurve) -> str:
    if not curve.face:
        return curve.kind
    if "POLYLINE" in curve.kind:
        return "line" if len(curve.face[0].points) == 2 else "arc"
    return curve.kind.lower()
