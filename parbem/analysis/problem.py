"""A case on its boundary, in scaled units: lengths over the model's size, stresses over the shear
modulus. The solver finds what has to be added to the background field."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from parbem.analysis.background import Background, ExactField, medium_of
from parbem.arrays import Floats, Ints
from parbem.case.conditions import Condition
from parbem.case.model import Case
from parbem.case.selection import assign_conditions
from parbem.discretization.conditions import Conditions
from parbem.discretization.surface import Surface
from parbem.geometry.boundary import Boundary
from parbem.physics.sums import padded


class Problem:
    def __init__(self, case: Case, boundary: Boundary, entry_of_patch: Ints | None = None) -> None:
        self.case, self.boundary, self.surface = case, boundary, Surface(boundary)
        self.medium = medium_of(case, boundary.dimension)
        self.background = Background(case, self.medium, boundary.centre)
        self.exact = ExactField(case, self.medium, boundary.centre, boundary.size)
        if entry_of_patch is None:
            entry_of_patch = assign_conditions(case, boundary)
        self.entry_of_patch = entry_of_patch  # -1 where no entry applies

    @cached_property
    def conditions(self) -> Conditions:
        entries, components = [*self.case.boundary, Condition()], self.medium.components
        held = np.zeros((len(entries), 3), dtype=bool)
        held[:, :components] = [
            [value != "free" for value in _displacements(entry, components)] for entry in entries
        ]
        sliding = np.array([entry.sliding for entry in entries])
        displaced = np.array([_any_given(_displacements(e, components)) for e in entries])
        loaded = np.array([_any_given((*_tractions(e, components), e.pressure)) for e in entries])
        displaced |= self.background.displaces & (held.any(axis=1) | sliding)
        loaded = (loaded | self.background.stresses) & (held.sum(axis=1) < components)
        each = self.entry_of_patch
        return Conditions(
            components, held[each], sliding[each], self._scaled_displacement,
            self._scaled_traction, displaced[each], loaded[each],
        )  # fmt: skip

    def given_traction(self, patches: Ints, points: Floats, normals: Floats) -> Floats:
        """What the case prescribes, in the user's units; zero where it prescribes none."""

        def of_entry(entry: Condition, points: Floats, normals: Floats) -> Floats:
            def exact() -> Floats:
                return np.einsum("nij,nj->ni", self.exact(points)[1], normals)

            values = _tractions(entry, self.medium.components)
            traction = _evaluate(values, points, normals, exact)
            if entry.pressure is not None:
                traction -= entry.pressure(points, normals)[:, None] * normals
            return traction

        return self._by_entry(of_entry, patches, points, normals)

    def _scaled_traction(self, patches: Ints, points: Floats, normals: Floats) -> Floats:
        points, normals = self.surface.unscaled(points), normals[:, : self.boundary.dimension]
        traction = self.given_traction(patches, points, normals)
        if self.background.stresses:
            traction -= np.einsum("nij,nj->ni", self.background.stress(points), normals)
        return padded(traction / self.medium.shear_modulus)

    def _scaled_displacement(self, patches: Ints, points: Floats, normals: Floats) -> Floats:
        def of_entry(entry: Condition, points: Floats, normals: Floats) -> Floats:
            values = _displacements(entry, self.medium.components)
            return _evaluate(values, points, normals, lambda: self.exact(points)[0])

        points, normals = self.surface.unscaled(points), normals[:, : self.boundary.dimension]
        given = self._by_entry(of_entry, patches, points, normals)
        return padded((given - self.background.displacement(points)) / self.surface.size)

    def _by_entry(
        self,
        of_entry: Callable[[Condition, Floats, Floats], Floats],
        patches: Ints,
        points: Floats,
        normals: Floats,
    ) -> Floats:
        values = np.zeros((len(points), self.medium.components))
        which = self.entry_of_patch[patches]
        for index, entry in enumerate(self.case.boundary):
            if len(taken := np.flatnonzero(which == index)):
                values[taken] = of_entry(entry, points[taken], normals[taken])
        return values


def _displacements(entry: Condition, components: int) -> tuple[object, ...]:
    return _by_component(entry.displacement or entry.potential or "free", components)


def _tractions(entry: Condition, components: int) -> tuple[object, ...]:
    return _by_component(entry.traction or entry.flux, components)


def _by_component(value: object, components: int) -> tuple[object, ...]:
    return value if isinstance(value, tuple) else (value,) * components


def _any_given(values: tuple[object, ...]) -> bool:
    return any(v == "exact" or getattr(v, "constant", 0) != 0 for v in values)


def _evaluate(
    values: tuple[object, ...], points: Floats, normals: Floats, exact: Callable[[], Floats]
) -> Floats:
    found = exact() if "exact" in values else np.zeros((len(points), len(values)))
    for component, value in enumerate(values):
        if callable(value):
            found[:, component] = value(points, normals)
        elif value != "exact":
            found[:, component] = 0
    return found
