"""The fields at any points of a model, each from the subdomain that holds the point."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from parbem.arrays import Floats, Ints
from parbem.case.model import Case
from parbem.geometry.boundary import Boundary
from parbem.geometry.subdomain_set import BASE
from parbem.mpi.comm import Comm
from parbem.recovery.fields import Fields, Sampler, quantities
from parbem.recovery.record import Response
from parbem.recovery.subdomain_response import SubdomainResponse

_MARGIN = 1e-3  # of a subdomain's size: more than a point that counts as on its boundary is off


def response_fields(case: Case, response: Response, points: Floats, comm: Comm) -> Fields:
    """Return the fields of a response at points (n, d). All ranks bring the same points."""
    return ModelSampler(case, points, comm).fields(response.parts)


def region_names(case: Case) -> list[str]:
    """Return the name of [material], then those of the regions. Files number them so."""
    return [case.region_name(index) for index in range(BASE, len(case.region))]


def region_numbers(case: Case, fields: Fields) -> NDArray[np.int32]:
    """Return the number of each point's region: 0 for [material], and -1 outside."""
    numbers = {name: number for number, name in enumerate(["", *region_names(case)], -1)}
    names, rows = np.unique(fields.region, return_inverse=True)
    return np.array([numbers[name] for name in names], dtype=np.int32)[rows]


def by_precedence(case: Case, parts: list[SubdomainResponse]) -> list[SubdomainResponse]:
    """Return the parts in the order in which their regions are listed, and [material] last."""
    ranks = {region.name: index for index, region in enumerate(case.region)}
    return sorted(parts, key=lambda part: ranks.get(part.region, len(ranks)))


def has_strength(case: Case) -> bool:
    """Return whether any material of an elastic case has a strength."""
    materials = [case.material, *case.region]
    return case.equation == "elasticity" and any(each and each.strength for each in materials)


class ModelSampler:
    """Points that are located once in each subdomain, for all load cases and stages."""

    def __init__(self, case: Case, points: Floats, comm: Comm) -> None:
        self._case = case
        self._points = points
        self._comm = comm
        self._samplers: dict[int, tuple[Ints, Sampler]] = {}

    def fields(self, parts: list[SubdomainResponse]) -> Fields:
        """Collective. A point on a bond gets the side of the region that is listed first."""
        names, count = region_names(self._case), len(self._points)
        location = np.full(count, "outside", dtype="U8")
        region = np.full(count, -1)
        values = {"strength_factor": np.full(count, np.nan)} if has_strength(self._case) else {}
        for part in by_precedence(self._case, parts):
            rows, sampler = self._sampler(part)
            if not len(rows) and values.keys() - {"strength_factor"}:
                continue  # an earlier part has told which fields there are
            own = sampler.fields(part.solution)
            taken = (own.location != "outside") & (region[rows] < 0)
            location[rows[taken]] = own.location[taken]
            region[rows[taken]] = names.index(part.region)
            for name, found in quantities(own).items():
                if name not in values:
                    values[name] = np.full((count, *found.shape[1:]), np.nan)
                values[name][rows[taken]] = found[taken]
        fields = Fields(self._points, location, **values)
        return (
            replace(fields, region=np.array([*names, ""])[region]) if self._case.region else fields
        )

    def _sampler(self, part: SubdomainResponse) -> tuple[Ints, Sampler]:
        if part.index not in self._samplers:
            rows = _within_bounds(part.solution.problem.boundary, self._points)
            self._samplers[part.index] = (
                rows,
                Sampler(part.solution, self._points[rows], self._comm),
            )
        return self._samplers[part.index]


def _within_bounds(boundary: Boundary, points: Floats) -> Ints:
    """Return the indices of the points that a subdomain may hold."""
    if boundary.exterior:
        return np.arange(len(points))
    margin = _MARGIN * boundary.size + boundary.tolerance
    low, high = boundary.bounds
    return np.flatnonzero(((points >= low - margin) & (points <= high + margin)).all(axis=1))
