"""The summary of one response: its totals and extremes, over all subdomains and by region."""

from typing import Any

import numpy as np

from parbem.case.model import Case
from parbem.geometry.elements import Elements
from parbem.geometry.ground_surface import faces_in_surface
from parbem.geometry.locator import Locator
from parbem.geometry.subdomain_set import Subdomains
from parbem.mpi.comm import Comm
from parbem.recovery.extremes import extremes, worst_extremes
from parbem.recovery.invariants import strength_of
from parbem.recovery.lining_forces import lining_extremes
from parbem.recovery.model_fields import by_precedence, region_names
from parbem.recovery.overstressed_zone import OverstressedZone, overstressed_zone
from parbem.recovery.record import Response
from parbem.recovery.subdomain_response import SubdomainResponse
from parbem.recovery.totals import bond_resultants, resultants, strain_energy

Totals = dict[str, Any]  # as in summary.json


def totals_of(case: Case, subdomains: Subdomains, response: Response, comm: Comm) -> Totals:
    """Collective. Return all that the summary says of a response, but for its probes."""
    parts = response.parts
    totals: Totals = {"boundaries": _boundaries(case, parts, comm)}
    if len(subdomains.bonds):
        totals["bonds"] = _bonds(case, subdomains, parts, comm)
    if case.equation != "elasticity":
        return totals
    peaks = {part: extremes(part.solution, response.singular_zones, comm) for part in parts}
    zones = _overstressed_zones(subdomains, response, peaks, comm)

    def over(some: list[SubdomainResponse], named: bool) -> Totals:
        tags = [{"region": part.region} if named else {} for part in some]
        found: Totals = worst_extremes([peaks[part] for part in some], tags)
        if own := [zones[part] for part in some if part in zones]:
            found["overstressed"] = _joined_zones(own, subdomains.whole.dimension)
        return found

    totals |= over(parts, named=bool(case.region))
    if not subdomains.whole.exterior:
        totals["strain_energy"] = sum(strain_energy(part.solution, comm) for part in parts)
    if case.region:
        groups = {name: [p for p in parts if p.region == name] for name in region_names(case)}
        totals["regions"] = {
            name: over(own, named=False) | lining_extremes(own)
            for name, own in groups.items()
            if own
        }
    return totals


def _boundaries(case: Case, parts: list[SubdomainResponse], comm: Comm) -> dict[str, Totals]:
    """Return the resultants by name: those of the entries first, in the case's order."""
    sums: dict[str, Totals] = {entry.name: {} for entry in case.boundary if entry.name}
    for part in parts:
        for name, own in resultants(part.solution, comm).items():
            sums[name] = {key: sums.get(name, {}).get(key, 0) + own[key] for key in own}
    return {name: total for name, total in sums.items() if total}


def _bonds(
    case: Case, subdomains: Subdomains, parts: list[SubdomainResponse], comm: Comm
) -> list[Totals]:
    """Return the resultant on the first of each two subdomains that are bonded."""
    bonds, later = [], {part.index: part for part in by_precedence(case, parts)}
    for part in list(later.values()):
        del later[part.index]
        patches = np.arange(*subdomains.offsets[part.index : part.index + 2])
        twins, faces = subdomains.twins[patches], subdomains.whole.face_ids
        behind = part.solution.problem.placement.behind
        neighbours = [index for index in np.unique(behind).tolist() if index in later]
        groups = behind == np.array(neighbours, dtype=int)[:, None]
        found = bond_resultants(part.solution, groups, comm) if neighbours else []
        for index, marked, resultant in zip(neighbours, groups, found, strict=True):
            sides = [np.unique(faces[side[marked]]) for side in (patches, twins)]
            names = [part.region, later[index].region]
            bonds.append({"regions": names, "faces": sides} | resultant)
    return bonds


def _overstressed_zones(
    subdomains: Subdomains, response: Response, peaks: dict[SubdomainResponse, Totals], comm: Comm
) -> dict[SubdomainResponse, OverstressedZone]:
    """Return the zone of each subdomain of ground: any with a strength, but for those of a finite
    body that yields by von Mises."""
    zones, walls = {}, None
    for part in response.parts:
        strength = strength_of(part.solution.problem)
        if not strength or (strength.yield_stress and not subdomains.whole.exterior):
            continue
        weakest, zones[part] = peaks[part]["min_strength_factor"], OverstressedZone(0.0, 0.0, None)
        if weakest["value"] < 1:
            walls = walls or _walls(subdomains, response.state)
            zones[part] = overstressed_zone(part.solution, weakest["point"], walls, comm)
    return zones


def _walls(subdomains: Subdomains, state: int) -> Locator:
    """Return the faces from which a depth counts: the free ones, and those of the regions that
    were installed. If there are none, all faces stand for them."""
    whole, materials = subdomains.whole, subdomains.materials
    installed = (materials[state] >= 0) & (materials[state] != materials[0])
    marked = subdomains.exposed(state) | installed[subdomains.subdomain_of_patch]
    if whole.ground_level is not None:
        marked &= ~faces_in_surface(whole, whole.ground_level)
    patches = [whole.patches[k] for k in np.flatnonzero(marked)] or whole.patches
    return Locator(Elements(patches, whole.centre))


def _joined_zones(zones: list[OverstressedZone], dimension: int) -> Totals:
    deepest, size = max(zones, key=lambda zone: zone.depth), sum(zone.size for zone in zones)
    measure = "area" if dimension == 2 else "volume"
    return {"depth": deepest.depth, "point": deepest.point, measure: size}
