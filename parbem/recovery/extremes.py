"""The largest von Mises stress and the least strength factor: of one solution, and over all."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from parbem.analysis.solution import Solution
from parbem.arrays import Floats
from parbem.mpi.comm import Comm
from parbem.physics.strength import Criterion, strength_factor
from parbem.recovery.boundary_grid import BoundaryGrid
from parbem.recovery.boundary_peak import Peak, boundary_peak, regular_boundary_peak
from parbem.recovery.ground_survey import GroundSurvey
from parbem.recovery.invariants import Measure, principal, strength_of, von_mises
from parbem.recovery.singular_zones import SingularZones
from parbem.recovery.subsurface_peak import subsurface_peak

Extreme = dict[str, Any]  # as in summary.json

_SIGNS = {"max_von_mises": 1, "min_strength_factor": -1}  # of a change for the worse
_LEAST_FACTOR = 2.0**-40  # stands for zero, whose inverse the search could not compare


def extremes(solution: Solution, zones: SingularZones, comm: Comm) -> dict[str, Extreme]:
    """Collective. Each has a value and a point; at a singular place, also the worst `away`."""
    in_ground = solution.problem.boundary.ground_level is not None
    ground = GroundSurvey(solution, comm) if in_ground else None
    stress = _search(solution, ground, zones, von_mises, None, comm)
    found = {"max_von_mises": _described(*stress, float)}
    strength = strength_of(solution.problem)
    if strength and (limit := strength.yield_stress):
        found["min_strength_factor"] = _described(*stress, lambda v: limit / v if v else np.inf)
    elif strength:
        measure, scale = partial(_utilisation, strength.criterion), (stress[1] or stress[0]).value
        found["min_strength_factor"] = _described(
            *_search(solution, ground, zones, measure, scale, comm), _factor
        )
    return found


def envelope(cases: dict[str, dict[str, Any]]) -> dict[str, Extreme]:
    """Return the worst of each extreme among the summaries of the load cases, with its `case`."""
    return worst_extremes(list(cases.values()), [{"case": name} for name in cases])


def worst_extremes(
    summaries: list[dict[str, Any]], tags: list[dict[str, str]]
) -> dict[str, Extreme]:
    """Return the worst of each extreme among some summaries, with the keys of that one's tag."""

    def worst(candidates: list[Extreme], sign: int) -> Extreme:
        return max(candidates, key=lambda e: sign * (np.inf if e["value"] is None else e["value"]))

    found = {}
    for key, sign in _SIGNS.items():
        if each := [
            (own[key], tag) for own, tag in zip(summaries, tags, strict=True) if key in own
        ]:
            found[key] = worst([extreme | tag for extreme, tag in each], sign)
            regular = [
                {name: value for name, value in away.items() if name != "singular"} | tag
                for extreme, tag in each
                if (away := extreme.get("away", extreme))
            ]
            if found[key]["singular"] and regular:
                found[key]["away"] = worst(regular, sign)
    return found


def _search(
    solution: Solution,
    ground: GroundSurvey | None,
    zones: SingularZones,
    measure: Measure,
    scale: float | None,
    comm: Comm,
) -> tuple[Peak, Peak | None]:
    """Return the highest peak, and the highest away from singular places, which may be the same
    one. `scale` is the largest stress, if the measure is not a stress itself."""
    grid = BoundaryGrid(solution, zones, comm, measure)
    largest = boundary_peak(solution, grid)
    singular = bool(zones.contain(largest.unmoved_point[None])[0])
    regular = regular_boundary_peak(solution, grid, zones) if singular else largest
    if regular:
        to_beat = regular.value
        regular = subsurface_peak(solution, grid, zones, to_beat, scale or to_beat, comm) or regular
    if regular and ground:
        regular = ground.peak(measure, zones, regular.value) or regular
    if regular and (not singular or regular.value > largest.value):
        return regular, regular
    return largest, regular


def _described(largest: Peak, regular: Peak | None, shown: Callable[[float], float]) -> Extreme:
    def place(peak: Peak) -> Extreme:
        return {"value": shown(peak.value), "point": peak.point}

    if largest is regular:
        return place(largest) | {"singular": False}
    return place(largest) | {"singular": True, "away": regular and place(regular)}


def _utilisation(criterion: Criterion, stress: Floats) -> Floats:
    return 1 / np.maximum(strength_factor(criterion, principal(stress)), _LEAST_FACTOR)


def _factor(utilisation: float) -> float:
    if utilisation >= 1 / _LEAST_FACTOR:
        return 0.0
    return 1 / utilisation if utilisation else np.inf
