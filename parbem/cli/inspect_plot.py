"""What `parbem inspect --plot` draws."""

from pathlib import Path

import numpy as np

from parbem.cli.inspect_model import Model
from parbem.output.plots.face_picture import plot_faces
from parbem.output.report.boundary_fields import PatchRegions


def plot_model(path: Path, model: Model) -> None:
    """Draw the faces in the colours of their conditions, and the cells in those of their regions.

    Where a model has no regions, each cell has a colour.
    """
    subdomains, case = model.subdomains, model.case
    cells, twins, exposed = subdomains.subdomain_of_patch, subdomains.twins, subdomains.ever_exposed
    # Ground that is dug out takes the colour of the wall that it leaves.
    shown = np.where(exposed, np.arange(len(twins)), twins)
    bonded = ~exposed[shown]
    groups = None
    if case and model.assignment is not None:
        names = [row["name"] for row in model.conditions]
        entries = model.assignment.max(axis=0)[shown]
        if bonded.any():
            names.insert(len(case.boundary), "bonds")
            entries = np.where(bonded, len(case.boundary), entries)
        groups = entries, names
    if case and case.region:
        names = [case.region_name(index) for index in (*range(len(case.region)), -1)]
        regions = PatchRegions(names, subdomains.last_materials[cells] % len(names), cells, bonded)
    else:
        names = [f"cell {index + 1}" for index in range(len(subdomains.boundaries))]
        regions = PatchRegions(names, cells, cells, bonded)
    left_out = model.drawing.left_out if model.drawing else []
    plot_faces(path, model.path.name, model.boundary, model.closed, groups, left_out, regions)
