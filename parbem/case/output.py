"""The [output] table: probes, and lines, planes and grids of points."""

import math
import re
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from parbem.arrays import Floats
from parbem.case.messages import quoted
from parbem.case.values import Count, File, Integer, KeyProblem, Table, Vector

MAX_POINTS = 20_000_000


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
        """The first point, and the edges that leave it."""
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
    """`points.reshape(*shape, -1)` has one axis for each direction of a line, plane or grid."""

    name: str
    kind: str
    points: Floats
    shape: tuple[int, ...]


class Output(Table):
    probes: tuple[Vector, ...] = ()
    probes_file: File | None = None
    lines: tuple[Line, ...] = ()
    planes: tuple[Plane, ...] = ()
    grids: tuple[Grid, ...] = ()

    def point_sets(self) -> list[PointSet]:
        """The lines, planes and grids; those without a name are line1, line2, plane1 and so on."""
        sets = []
        for _, name, kind, table in self.named_tables():
            origin, edges = table.frame()
            steps = np.meshgrid(*(np.linspace(0, 1, n) for n in table.counts), indexing="ij")
            points = origin + np.stack(steps, axis=-1).reshape(-1, len(edges)) @ edges
            sets.append(PointSet(name, kind, points, table.counts))
        return sets

    def named_tables(self) -> list[tuple[str, str, str, Line | Plane | Grid]]:
        """The key, name, kind and table of each line, plane and grid."""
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
