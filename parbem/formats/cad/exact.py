"""The file's own NURBS, for a face that is a rectangle in its parameter plane."""

import numpy as np

from parbem.formats.cad.charts import ParameterChart
from parbem.splines.patch import Patch


def exact_patch(chart: ParameterChart) -> Patch:
    limits = chart.surface
    surface = limits.BSpline().Copy()
    surface.Segment(
        limits.FirstUParameter(),
        limits.LastUParameter(),
        limits.FirstVParameter(),
        limits.LastVParameter(),
    )
    surface.SetUNotPeriodic()
    surface.SetVNotPeriodic()
    rows, columns = range(1, surface.NbUPoles() + 1), range(1, surface.NbVPoles() + 1)
    knots = (
        np.repeat(list(surface.UKnots()), list(surface.UMultiplicities())),
        np.repeat(list(surface.VKnots()), list(surface.VMultiplicities())),
    )
    points = np.array([[surface.Pole(i, j).Coord() for j in columns] for i in rows])
    weights = np.array([[surface.Weight(i, j) for j in columns] for i in rows])
    return Patch((surface.UDegree(), surface.VDegree()), knots, points, weights).normalized()
