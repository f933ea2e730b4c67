"""Small cases with closed forms, for the tests of results."""

import numpy as np

import parbem

YOUNG, POISSON = 1000.0, 0.3
_TIP = np.tan(np.radians(10))
# An outline, and a corner of it with a direction from there into the material.
OUTLINES = {
    "wedge": ([[0, 0], [1, 0], [1, _TIP]], [0, 0], [1, _TIP / 3]),
    "plate": ([[0, 0], [1, 0], [1, 0.01], [0, 0.01]], [1, 0.01], [-1, -0.002]),
    "notch": ([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]], [1, 1], [-0.6, -0.3]),
}


def solved(shapes, *entries, exterior=False, comm=None, **tables):
    """Elastic unless an equation is named; the entries are the [[boundary]] tables."""
    geometry = {"shapes": shapes, "domain": "exterior" if exterior else "interior"}
    data = {"geometry": geometry, "boundary": list(entries)}
    data["discretization"] = {"degree": 3, "refine": 2}
    if "equation" not in tables:
        data["material"] = {"young": YOUNG, "poisson": POISSON}
    return parbem.solve(parbem.Case.from_dict(data | tables), comm)


def recorded(*arguments, **tables):
    """What the writers are given."""
    return solved(*arguments, **tables)._record


def box(low, high):
    return {"kind": "box", "min": low, "max": high}


def ball(radius, centre=(0, 0)):
    return {"kind": "circle" if len(centre) == 2 else "sphere", "center": centre, "radius": radius}


def outline(points, bulges=None):
    return {"kind": "outline", "points": points} | ({"bulges": bulges} if bulges else {})


def prism(points, height):
    """The faces of an extruded triangle, quadrilateral or L."""

    def face(a, b, c, d):
        net = [[a, b], [d, c]]
        return {"kind": "nurbs", "degrees": [1, 1], "knots": [[0, 0, 1, 1]] * 2, "points": net}

    low, high = ([[*point, z] for point in points] for z in (0, height))
    caps = {3: [(0, 1, 2, 0)], 4: [(0, 1, 2, 3)], 6: [(0, 1, 2, 3), (0, 3, 4, 5)]}[len(points)]
    faces = [face(low[k - 1], low[k], high[k], high[k - 1]) for k in range(len(points))]
    return faces + [face(*(level[k] for k in cap)) for level in (low, high) for cap in caps]


def linear(matrix, variables=("x", "y", "z")):
    """Expressions for matrix @ variables."""
    rows = np.asarray(matrix, dtype=float).tolist()
    return [" + ".join(f"{a!r}*{v}" for a, v in zip(row, variables, strict=False)) for row in rows]


def tractions_of(stress):
    return linear(stress, ("nx", "ny", "nz"))


def lame(poisson=POISSON):
    return YOUNG * poisson / ((1 + poisson) * (1 - 2 * poisson)), YOUNG / (2 * (1 + poisson))


def hooke(gradient, poisson=POISSON):
    first, shear = lame(poisson)
    return first * np.trace(gradient) * np.eye(len(gradient)) + shear * (gradient + gradient.T)


def kirsch(points):
    """The stress around a unit hole, under unit tension along x."""
    r, angle = np.hypot(*points.T), np.arctan2(points[:, 1], points[:, 0])
    a, cos, sin = r**-2, np.cos(2 * angle), np.sin(2 * angle)
    shear = -(1 + 2 * a - 3 * a**2) * sin / 2
    polar = np.array(
        [
            [(1 - a + (1 - 4 * a + 3 * a**2) * cos) / 2, shear],
            [shear, (1 + a - (1 + 3 * a**2) * cos) / 2],
        ]
    )
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return np.einsum("ian,abn,jbn->nij", turn, polar, turn)


def error(found, right):
    """The largest difference over the largest right value; NaN if any value is."""
    return np.abs(np.asarray(found) - right).max() / np.abs(right).max()
