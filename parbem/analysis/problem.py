"""A case on one subdomain, in scaled units: lengths over its size, stresses over its shear
modulus. The solver finds what has to be added to the background field."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property

import numpy as np

from parbem.analysis.background import Background, ExactField, medium_of
from parbem.analysis.face_loads import FaceLoad
from parbem.analysis.placement import NOTHING, Placement
from parbem.arrays import Floats, Ints, padded
from parbem.case.conditions import SUPPORT_KEYS, TOTAL_KEYS, Condition, Spring
from parbem.case.load_cases import load_case_names
from parbem.case.model import Case
from parbem.case.selection import assign_conditions
from parbem.case.values import KeyProblem
from parbem.geometry.boundary import Boundary
from parbem.geometry.subdomain_set import BASE
from parbem.spaces.patch_conditions import Conditions
from parbem.spaces.scaled_surface import Surface


class Problem:
    """A case under the loads that belong to every load case. `under` adds those of one."""

    def __init__(
        self,
        case: Case,
        boundary: Boundary,
        assignment: Ints | None = None,
        *,
        surface: Surface | None = None,
        face_loads: dict[int, FaceLoad] | None = None,
        subdomain: int = 0,
        region: int = BASE,
        installed: bool = False,
        placement: Placement | None = None,
    ) -> None:
        """The keywords make it a part of a `CoupledProblem`. An `installed` one has entered free
        of stress."""
        self.case = case = case.in_region(region)
        self.boundary = boundary
        self.surface = surface or Surface(boundary)
        self.subdomain = subdomain
        self.region = region
        self.placement = placement or Placement.alone(len(boundary.patches))
        self.medium = medium_of(case, boundary.dimension)
        self.background = Background(
            case, self.medium, boundary.centre, installed=installed, unbounded=boundary.exterior
        )
        self.exact = ExactField(case, self.medium, self.surface)
        # The entry of each patch, or -1: a row of the common entries, then one for each load case.
        self.assignment = assign_conditions(case, boundary) if assignment is None else assignment
        self.name: str | None = None  # of the load case, the combination or the stage
        self.factors = np.eye(len(self.assignment))[0]  # of the loads of each row
        self.face_loads = face_loads or {
            index: self._face_load(index)
            for index, entry in enumerate(case.boundary)
            if entry.given_keys(TOTAL_KEYS)
        }
        supports = np.array([*(bool(e.given_keys(SUPPORT_KEYS)) for e in case.boundary), False])
        # The entry that supports each patch, or -1. All load cases agree with the first.
        self.support_of_patch = np.where(supports[self.assignment], self.assignment, -1)[:2].max(0)

    def under(self, name: str) -> "Problem":
        """Return the problem of a load case or a combination, which shares all but the loads."""
        factors = {each.name: each.factors for each in self.case.combination}.get(name, {name: 1.0})
        by_row = [1.0, *(factors.get(each, 0.0) for each in load_case_names(self.case.boundary))]
        return self.with_factors(np.array(by_row), name)

    def with_factors(self, factors: Floats, name: str | None = None) -> "Problem":
        other = copy(self)
        vars(other).pop("conditions", None)
        other.factors, other.name = factors, name
        return other

    @property
    def region_name(self) -> str:
        return self.case.region_name(self.region)

    @property
    def entry_of_patch(self) -> Ints:
        """The entry that acts on each patch: a load case's, else the common one; -1 for none."""
        found = self.support_of_patch
        for row in self.assignment[self.factors != 0]:
            found = np.where(row >= 0, row, found)
        return found

    @cached_property
    def body_ids(self) -> Ints:
        """The body of each patch. Bodies that a rigid entry joins move as one, and have the
        lowest of their ids."""
        bodies, rigid = self.boundary.body_ids.copy(), self.conditions.rigid
        for group in range(rigid.max() + 1):
            joined = np.unique(bodies[rigid == group])
            bodies[np.isin(bodies, joined)] = joined[0]
        return bodies

    @cached_property
    def conditions(self) -> Conditions:
        entries, components = [*self.case.boundary, Condition()], self.medium.components
        support = self.support_of_patch
        values = [_displacements(entry, components) for entry in entries]
        held = np.zeros((len(support), 3), dtype=bool)
        held[:, :components] = np.array([[v != "free" for v in each] for each in values])[support]
        sliding = np.array([entry.sliding for entry in entries])[support]
        springs = np.array([[k for _, k in entry.spring or Spring()] for entry in entries])[support]
        springs *= self.surface.size / self.medium.shear_modulus
        rigid = np.where(np.array([bool(entry.rigid) for entry in entries])[support], support, -1)
        rigid[rigid >= 0] = np.unique(rigid[rigid >= 0], return_inverse=True)[1]

        displaced = np.array([_any_given(each) for each in values])[support]
        displaced |= self.background.displaces & (held.any(axis=1) | sliding | (rigid >= 0))
        loads = np.array([_is_loaded(entry, components) for entry in entries])
        loaded = loads[self.assignment[self.factors != 0]].any(axis=0) | self.background.stresses
        loaded |= self.background.displaces & springs.any(axis=1)
        loaded &= held.sum(axis=1) < components
        bonded = (self.placement.behind != NOTHING) | self.placement.carrying
        return Conditions(
            components, held, sliding, self._scaled_displacement, self._scaled_traction,
            displaced, loaded, springs, rigid, bonded,
        )  # fmt: skip

    def given_traction(self, patches: Ints, points: Floats, normals: Floats) -> Floats:
        """Return what the case prescribes, in the user's units; zero where it prescribes none."""
        traction = np.zeros((len(points), self.medium.components))
        for row in np.flatnonzero(self.factors):
            for index, on in by_entry(self.assignment[row, patches]):
                own = self.entry_traction(index, points[on], normals[on])
                traction[on] += self.factors[row] * own
        return traction

    def entry_traction(self, index: int, points: Floats, normals: Floats) -> Floats:
        """Return all the load of one entry, at points of its faces."""
        traction = self.written_traction(index, points, normals)
        if index in self.face_loads:
            traction += self.face_loads[index].traction(points, normals)
        return traction

    def written_traction(self, index: int, points: Floats, normals: Floats) -> Floats:
        """Return the load that an entry gives point by point: its traction, pressure or flux."""

        def exact() -> Floats:
            return np.einsum("nij,nj->ni", self.exact(points)[1], normals)

        entry = self.case.boundary[index]
        traction = _evaluate(_tractions(entry, self.medium.components), points, normals, exact)
        if entry.pressure is not None:
            traction -= entry.pressure(points, normals)[:, None] * normals
        return traction

    def _face_load(self, index: int) -> FaceLoad:
        patches = (self.assignment == index).any(axis=0)
        try:
            return FaceLoad(self.case.boundary[index], self.surface, patches, self.medium)
        except KeyProblem as error:
            raise self.case.error(f"boundary.{index}.{error.key}", str(error)) from None

    def _scaled_traction(self, patches: Ints, points: Floats, normals: Floats) -> Floats:
        places, outward = self.surface.unscaled(points), normals[:, : self.boundary.dimension]
        traction = self.given_traction(patches, places, outward)
        if self.background.stresses:
            before = np.einsum("nij,nj->ni", self.background.stress(places), outward)
            traction -= self.placement.released[patches, None] * before
        traction = padded(traction / self.medium.shear_modulus)
        if self.background.displaces and self.conditions.springs.any():
            moved = padded(self.background.displacement(places) / self.surface.size)
            traction += self.conditions.spring_traction(patches, normals, moved)
        return traction

    def _scaled_displacement(self, patches: Ints, points: Floats, normals: Floats) -> Floats:
        def of_entry(index: int, points: Floats, normals: Floats) -> Floats:
            values = _displacements(self.case.boundary[index], self.medium.components)
            return _evaluate(values, points, normals, lambda: self.exact(points)[0])

        points, normals = self.surface.unscaled(points), normals[:, : self.boundary.dimension]
        displacement = -self.background.displacement(points)
        for index, on in by_entry(self.support_of_patch[patches]):
            displacement[on] += of_entry(index, points[on], normals[on])
        return padded(displacement / self.surface.size)


def by_entry(entries: Ints) -> Iterator[tuple[int, Ints]]:
    """Yield each entry that occurs, with the places at which it does."""
    for index in np.flatnonzero(np.bincount(entries + 1)[1:]).tolist():
        yield index, np.flatnonzero(entries == index)


def _is_loaded(entry: Condition, components: int) -> bool:
    totals = any(np.any(getattr(entry, key)) for key in entry.given_keys(TOTAL_KEYS))
    return totals or _any_given((*_tractions(entry, components), entry.pressure))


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
