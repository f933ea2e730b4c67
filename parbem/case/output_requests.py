"""The [output] table: probes, and lines, planes and grids of points."""

import math
import re
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from parbem.arrays import Floats
from parbem.case.values import Count, File, Integer, KeyProblem, Table, Vector
from parbem.errors import quoted

MAX_POINTS = 20_000_000  # stops a mistyped count before it fills the disk


def _check_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .-]{0,59}", name):
        raise ValueError(
            f"{quoted(name)} cannot name a file; use up to 60 letters, digits, spaces and _ . -"
        )
    return name


Name = Annotated[str, AfterValidator(_check_name)]


class Line(Table):
    name: Name | None = None
    start: Vector
    end: Vector
    count: Annotated[Integer, Field(ge=2)]

    @property
    def counts(self) -> tuple[int, ...]:
        return (self.count,)

    def frame(self) -> tuple[Floats, Floats]:
        """Return the first point, and the edges that leave it."""
        return np.array(self.start), np.array([self.end]) - self.start


class Plane(Table):
    """The parallelogram with a corner at `origin` and the edges `u` and `v`."""

    name: Name | None = None
    origin: Vector
    u: Vector
    v: Vector
    counts: tuple[Annotated[Integer, Field(ge=2)], Annotated[Integer, Field(ge=2)]]

    def frame(self) -> tuple[Floats, Floats]:
        return np.array(self.origin), np.array([self.u, self.v])


class Grid(Table):
    name: Name | None = None
    min: Vector
    max: Vector
    counts: tuple[Count, ...]

    def frame(self) -> tuple[Floats, Floats]:
        return np.array(self.min), np.diag(np.subtract(self.max, self.min))


class PointSet(NamedTuple):
    """A line, plane or grid: `shape` points along its `edges`, the last running fastest."""

    name: str
    kind: str
    origin: Floats
    edges: Floats
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def points(self, part: slice = slice(None)) -> Floats:
        places = np.unravel_index(np.arange(*part.indices(self.size)), self.shape)
        shares = np.stack(places, axis=1) / np.maximum(np.subtract(self.shape, 1), 1)
        return self.origin + shares @ self.edges

    def file_names(self) -> list[str]:
        """No name has brackets, so none can clash with those that avoid the folder's own."""
        taken = self.name.casefold() in ("boundary", "probes", "lining_forces")
        stem = f"{self.name}({self.kind})" if taken else self.name
        return [f"{stem}.vtu", f"{stem}.csv"] if self.kind == "line" else [f"{stem}.vtu"]


class Output(Table):
    probes: tuple[Vector, ...] = ()
    probes_file: File | None = None
    lines: tuple[Line, ...] = ()
    planes: tuple[Plane, ...] = ()
    grids: tuple[Grid, ...] = ()

    def point_sets(self) -> list[PointSet]:
        """Return the lines, planes and grids; those without a name are line1, line2, plane1 and so
        on."""
        return [
            PointSet(name, kind, *table.frame(), table.counts)
            for _, name, kind, table in self.named_tables()
        ]

    def named_tables(self) -> list[tuple[str, str, str, Line | Plane | Grid]]:
        """Return the key, name, kind and table of each line, plane and grid."""
        return [
            (f"{kind}s.{index}", table.name or f"{kind}{index + 1}", kind, table)
            for kind in ("line", "plane", "grid")
            for index, table in enumerate(getattr(self, f"{kind}s"))
        ]

    @model_validator(mode="after")
    def _check_sets(self) -> Self:
        names, total = set(), 0
        for key, name, _, table in self.named_tables():
            if name.casefold() in names:
                raise KeyProblem(key, f"the name {quoted(name)} is used twice")
            names.add(name.casefold())
            total += math.prod(table.counts[:3])
            if total > MAX_POINTS:
                raise KeyProblem(key, f"lines, planes and grids have over {MAX_POINTS:,} points")
        return self
