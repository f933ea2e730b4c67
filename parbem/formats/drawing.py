"""What a drawing holds beside its profile: its layers, and the curves that were left out."""

from dataclasses import dataclass

from parbem.arrays import Floats
from parbem.errors import quoted
from parbem.geometry.kinks import Face

_MOST_LISTED = 30  # layers in one message


@dataclass(frozen=True, eq=False)
class Layer:
    """A layer that has curves on it."""

    name: str
    curves: dict[str, int]  # how many of each kind, such as "arc"
    bounds: Floats | None  # (2, 2), of points along its curves
    left_out: dict[str, int]  # how many curves for each reason, such as "as hidden"

    @property
    def content(self) -> str:
        """The layer's curves in words, as in "4 lines, 1 circle"."""
        return ", ".join(f"{n} {kind}{'s' * (n > 1)}" for kind, n in self.curves.items())

    @property
    def extent(self) -> str:
        """The layer's box in words, as in "(0, 0) to (100, 50)"."""
        corners = () if self.bounds is None else self.bounds
        return " to ".join(f"({x + 0.0:.7g}, {y + 0.0:.7g})" for x, y in corners)

    @property
    def omissions(self) -> str:
        """The curves that were left out, as in "2 as hidden"."""
        return ", ".join(f"{count} {reason}" for reason, count in self.left_out.items())


@dataclass(frozen=True, eq=False)
class Drawing:
    """How a drawing was read."""

    layers: list[Layer]
    left_out: list[tuple[str, Face]]  # the reason, and the curve
    ambiguity: str  # why the curves that were read may be more than the part, or ""
    copies: list[Face]  # the curves that were left out because they lie on others
    slack: float  # the farthest that they may be from those


def describe_layers(layers: list[Layer]) -> str:
    """Return the layers and what each holds, for a message."""
    lines = [
        f"  {quoted(layer.name)}: {layer.content}"
        + f", from {layer.extent}" * bool(layer.extent)
        + f"; left out: {layer.omissions}" * bool(layer.left_out)
        for layer in layers[:_MOST_LISTED]
    ]
    if len(layers) > _MOST_LISTED:
        lines.append(f"  and {len(layers) - _MOST_LISTED} more")
    return "\n".join(["The drawing's layers are:", *lines])
