"""The cells of material and their bonds, which `parbem inspect` lists."""

from typing import Any

import numpy as np

from parbem.arrays import Bools
from parbem.case.model import Case
from parbem.case.region_keys import BASE_NAME
from parbem.geometry.closest import inner_point
from parbem.geometry.measures import Measures
from parbem.geometry.subdomain_set import VOID, Subdomains


def cell_rows(
    subdomains: Subdomains, case: Case | None, measures: Measures
) -> list[dict[str, Any]]:
    """Return a row for each cell that is ever material. Its region is the last that fills it."""

    def name_of(material: int) -> str | None:
        return None if material == VOID else case.region_name(material) if case else BASE_NAME

    volumes = np.bincount(subdomains.subdomain_of_patch, measures.patch_volumes)
    rows = []
    for index, boundary in enumerate(subdomains.boundaries):
        faces = np.unique(boundary.face_ids).tolist()
        row = {
            "id": index + 1,
            "region": name_of(subdomains.last_materials[index]),
            "measure": None if boundary.exterior else float(volumes[index]),
            "at": None if boundary.exterior else inner_point(boundary).tolist(),
            "faces": faces,
        }
        if subdomains.solids:
            row["solids"] = subdomains.solids_with(faces)
        if case and case.stage:
            states = zip(case.stage, subdomains.materials[1:, index], strict=True)
            row["stages"] = {stage.name: name_of(material) for stage, material in states}
        rows.append(row)
    return rows


def bond_rows(subdomains: Subdomains, measures: Measures) -> list[dict[str, Any]]:
    """Return a row for each two cells that share a part of their boundary."""
    sides = subdomains.offsets[subdomains.bonds[:, ::2]] + subdomains.bonds[:, 1::2]
    pairs, pair = np.unique(subdomains.bonds[:, ::2], axis=0, return_inverse=True)
    return [
        {
            "cells": (cells + 1).tolist(),
            "measure": float(measures.patch_measures[sides[pair == index, 0]].sum()),
            "faces": np.unique(subdomains.whole.face_ids[sides[pair == index]]).tolist(),
        }
        for index, cells in enumerate(pairs)
    ]


def distinct_patches(subdomains: Subdomains) -> Bools:
    """Return the patches that make up the faces: of a bond within one face, one side only."""
    twins, ids = subdomains.twins, subdomains.whole.face_ids
    return (twins < 0) | (twins > np.arange(len(twins))) | (ids[twins] != ids)
