"""The exact fields of concentric rings or shells of several materials, also built in stages.

In each layer the field is a sum of Lamé's two solutions and, for a deviatoric stress far away, of
Love's four. Each stage is solved for its increment, which is not how parbem does it.
"""

from dataclasses import dataclass

import numpy as np

from _sweep.model import Floats, Tables

_STEP = 1e-30  # of a complex-step derivative


@dataclass(frozen=True)
class _Solid:
    """In the plane it is in plane strain."""

    lame: float
    shear: float
    swelling: float  # the mean stress that would keep it from expanding, negated
    spin: float  # the density times the square of the speed

    @classmethod
    def of(cls, material: Tables, load: Tables) -> "_Solid":
        young, poisson = material["young"], material["poisson"]
        shear, strain = young / (2 + 2 * poisson), material.get("expansion", 0.0)
        return cls(
            2 * shear * poisson / (1 - 2 * poisson),
            shear,
            young / (1 - 2 * poisson) * strain * load.get("temperature", 0.0),
            material.get("density", 0.0) * load.get("rotation", {"speed": 0.0})["speed"] ** 2,
        )

    def fields(self, deviator: Floats, points: Floats) -> tuple[Floats, Floats]:
        """Displacements (n, d, 7) and stresses (n, d, d, 7). The first three are regular at the
        centre, the next three vanish far away, and the last bears the spin and the heat."""
        unit = np.eye(points.shape[1])
        shifted = [self._displacements(deviator, points + 1j * _STEP * axis) for axis in unit]
        gradient = np.stack(shifted, axis=2).imag / _STEP
        stress = self.lame * np.einsum("niik,ab->nabk", gradient, unit)
        stress += self.shear * (gradient + gradient.swapaxes(1, 2))
        stress[..., -1] -= self.swelling * unit
        return shifted[0].real, stress

    def _displacements(self, deviator: Floats, x: Floats) -> Floats:
        d, both = x.shape[1], self.lame + self.shear
        r, moved = np.sqrt((x * x).sum(axis=1, keepdims=True)), x @ deviator
        radial = (moved * x).sum(axis=1, keepdims=True) * x / r**2
        cubic = (2 * self.shear + both * (d + 2)) / (self.shear * (d + 2) + 2 * both)
        terms = (
            x,
            moved,
            r**2 * (cubic * moved - radial),
            x / r**d,
            (2 * self.shear / (both * d) * moved + radial) / r**d,
            (2 * moved - (d + 2) * radial) / r ** (d + 2),
            -self.spin * r**2 * x / (8 * (both + self.shear)),
        )
        return np.stack(terms, axis=2)


class Layers:
    """The solution of a case whose shapes are circles or spheres about the origin, from the
    outermost inward. Its one boundary entry, if any, is a pressure on the innermost."""

    def __init__(self, tables: Tables) -> None:
        self._load, shapes = tables.get("load", {}), tables["geometry"]["shapes"]
        self._radii = np.array([shape["radius"] for shape in shapes])
        unit = np.eye(len(shapes[0]["center"]))
        self._initial = np.array(self._load.get("initial_stress", 0 * unit), dtype=float)
        self._remote = np.array(self._load.get("remote_stress", 0 * unit), dtype=float)
        far = self._initial + self._remote
        self._deviator = far - np.trace(far) / len(unit) * unit
        self._pressure = sum(entry["pressure"] for entry in tables.get("boundary", ()))
        rays = np.random.default_rng(0).normal(size=(5, len(unit)))
        self._rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)

        base, stages = tables["material"], tables.get("stage", ())
        regions = {each["name"]: each for each in tables.get("region", ())}
        later = {name for stage in stages for name in stage.get("install", ())}
        solids = dict.fromkeys(range(len(shapes) + bool(stages)), _Solid.of(base, self._load))
        if tables["geometry"].get("domain") != "exterior":
            del solids[0]
        for name in regions.keys() - later:
            solids[self._cell(regions[name]["at"])] = _Solid.of(base | regions[name], self._load)
        # Each cell's solid, its initial stress and its coefficients.
        cells = {cell: (solid, self._initial, np.zeros(7)) for cell, solid in solids.items()}
        self._states = {None: (cells := self._balanced(cells, {}, first=True))}
        for stage in stages:
            dug = {self._cell(point) for point in stage.get("excavate", ())}
            before, cells = cells, {cell: own for cell, own in cells.items() if cell not in dug}
            for region in map(regions.get, stage.get("install", ())):
                solid = _Solid.of(base | region, self._load)
                cells[self._cell(region["at"])] = solid, 0 * unit, np.zeros(7)
            kept = {
                cell: (1 - stage.get("release", 1)) * self._traction(before[cell], cell)
                for cell in before.keys() - dug
                if cell + 1 in dug and cell + 1 not in cells
            }
            self._states[stage["name"]] = cells = self._balanced(cells, kept, first=False)

    def at(self, points: Floats, stage: str | None = None) -> tuple[Floats, Floats]:
        """The displacement and the stress; NaN where there is no material."""
        displacement = np.full(points.shape, np.nan)
        stress = np.full((*points.shape, points.shape[1]), np.nan)
        homes = np.array([self._cell(point) for point in points])
        for cell, (solid, initial, terms) in self._states[stage].items():
            moved, stressed = solid.fields(self._deviator, points[homes == cell])
            displacement[homes == cell] = moved @ terms
            stress[homes == cell] = initial + stressed @ terms
        return displacement, stress

    def _cell(self, point: Floats) -> int:
        return int((self._radii > np.linalg.norm(point)).sum())

    def _traction(self, cell: tuple[_Solid, Floats, Floats], face: int) -> Floats:
        solid, initial, terms = cell
        stress = initial + solid.fields(self._deviator, self._radii[face] * self._rays)[1] @ terms
        return np.einsum("nij,nj->ni", stress, self._rays).ravel()

    def _balanced(self, cells: dict, kept: dict[int, Floats], first: bool) -> dict:
        """The cells after the increment that balances each face, but for the tractions `kept`."""
        count = len(self._radii)
        given, free = np.zeros((count + 1, 7)), np.zeros((count + 1, 7), dtype=bool)
        for cell, (_, _, terms) in cells.items():
            free[cell, :3], free[cell, 3:6] = cell > 0, cell < count
            given[cell, 6] = 1 - terms[6]
        if first and 0 in cells:
            solid, d = cells[0][0], len(self._remote)
            mean = np.trace(self._remote) / d + solid.swelling
            given[0, 0] = mean / (d * solid.lame + 2 * solid.shear)
            given[0, 1] = self._remote.any() / (2 * solid.shear)
        rows, targets = [], []
        for face, radius in enumerate(self._radii):
            gap, pull = np.zeros((2, self._rays.size, count + 1, 7))
            target = np.zeros(self._rays.size) + kept.get(face, 0)
            sides = [cell for cell in (face, face + 1) if cell in cells]
            if sides == [count - 1] == [face]:
                target -= self._pressure * self._rays.ravel()
            for cell, sign in ((cell, 1 - 2 * (cell - face)) for cell in sides):
                moved, stress = cells[cell][0].fields(self._deviator, radius * self._rays)
                gap[:, cell] = sign * moved.reshape(-1, 7) / radius
                pull[:, cell] = sign * np.einsum("nijk,nj->nik", stress, self._rays).reshape(-1, 7)
                target -= sign * self._traction(cells[cell], face)
            shear = min((cells[cell][0].shear for cell in sides), default=1.0)
            rows += [pull / shear, gap * (len(sides) == 2)]
            targets += [target / shear, 0 * target]
        matrix = np.concatenate(rows)
        rest = np.concatenate(targets) - np.einsum("rck,ck->r", matrix, given)
        scales = np.linalg.norm(matrix[:, free], axis=0) + 1e-300
        given[free] = np.linalg.lstsq(matrix[:, free] / scales, rest, rcond=None)[0] / scales
        return {cell: (*own[:2], own[2] + given[cell]) for cell, own in cells.items()}
