"""The points at which a case asks for the fields."""

import numpy as np

from parbem.arrays import Floats
from parbem.case.dimension import check_output
from parbem.case.model import Case
from parbem.errors import InputError
from parbem.formats.points import read_points


def probe_points(case: Case, dimension: int) -> tuple[Floats, list[str]]:
    """Return the listed probes, then those of the file, and their labels ("" where there is
    none)."""
    check_output(case, dimension)
    points = np.array(case.output.probes, dtype=float).reshape(-1, dimension)
    labels = [""] * len(points)
    if case.output.probes_file is None:
        return points, labels
    try:
        more_points, more_labels = read_points(case.output.probes_file, dimension)
    except InputError as error:
        raise case.error("output.probes_file", str(error)) from None
    return np.concatenate([points, more_points]), labels + more_labels
