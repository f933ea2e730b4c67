"""What surrounds a subdomain in one state of a model: its bonds, and what the stages have left."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.case.model import Case
from parbem.geometry.subdomain_set import BASE, Subdomains

NOTHING = -1


class Placement(NamedTuple):
    """Arrays by patch. A state is a row of the subdomains' `materials`."""

    behind: Ints  # the subdomain that the patch is bonded to, or NOTHING
    alike: Bools  # the bond is to the same material, and the two were never apart
    released: Floats  # the share of its traction that the patch has lost, if this stage exposed it
    carrying: Bools  # the rest of that traction comes from the solution of the state before
    origin: Ints  # the state whose displacement the patch had when its bond formed, or NOTHING

    @classmethod
    def alone(cls, count: int) -> "Placement":
        """Return the placement of so many patches that have no neighbour and no past."""
        nothing, no = np.full(count, NOTHING), np.zeros(count, dtype=bool)
        return cls(nothing, no, np.ones(count), no, nothing)

    @classmethod
    def of(
        cls, case: Case, subdomains: Subdomains, state: int, first_solved: int, supported: Bools
    ) -> "Placement":
        """Return the placement of all patches of a model. The states before `first_solved` are at
        rest, and a `supported` patch is unloaded at once."""
        own = subdomains.subdomain_of_patch
        other = own[subdomains.twins]
        bonded = subdomains.bonded(state)
        entered = last_changes(subdomains, state)
        formed = np.maximum(entered[own], entered[other])

        released = np.ones(len(own))
        if state:
            exposed = subdomains.bonded(state - 1) & (entered[other] == state)
            released[exposed & (entered[own] < state) & ~supported] = case.stage[state - 1].release
        kinds = _kinds_of_material(case)[np.maximum(subdomains.materials[state], BASE)]
        strained = bonded & (entered[own] < formed) & (formed > first_solved)
        return cls(
            np.where(bonded, other, NOTHING),
            bonded & (kinds[own] == kinds[other]) & (entered[own] == entered[other]),
            released,
            (released < 1) & (state > first_solved),
            np.where(strained, formed - 1, NOTHING),
        )


def last_changes(subdomains: Subdomains, state: int) -> Ints:
    """Return the last state, up to this one, in which each subdomain was dug or filled; or 0."""
    changes = np.diff(subdomains.materials[: state + 1], axis=0) != 0
    return (changes * np.arange(1, state + 1)[:, None]).max(axis=0, initial=0)


def _kinds_of_material(case: Case) -> Ints:
    """Return a label for each region, and last for [material], that is equal where the fields
    cannot tell two apart. A weight that jumps makes no stress singular."""
    keys = ("young", "poisson", "expansion", "conductivity")
    materials = map(case.material_of, (*range(len(case.region)), BASE))
    constants = [tuple(getattr(each, key, None) for key in keys) for each in materials]
    return np.array([constants.index(each) for each in constants])
