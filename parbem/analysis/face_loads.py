"""Tractions for the loads that an entry states as totals: force and moment, and a bearing."""

from copy import copy
from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.case.conditions import Condition
from parbem.case.messages import format_point
from parbem.case.values import KeyProblem
from parbem.physics.medium import Medium
from parbem.spaces.scaled_surface import Surface

_ORDER = 6  # Gauss points along a span; a rule of thumb
# Gauss points along a direction of all the faces together, by dimension. At a kink, as in a
# bearing's pressure, the error falls only as their inverse square: in 3D it is then about 1e-5.
_SMOOTH_POINTS, _ROUGH_POINTS = {2: 120, 3: 60}, {2: 6000, 3: 300}
_OUT_OF_ROUND = 1e-2  # of the radius; fitted CAD faces and rounded drawings are well within it
_ALONG_THE_AXIS = 5e-3  # of a bearing's force: what typing an oblique one to three digits leaves
_MOST_TURN = np.radians(10)  # of the pressure's peak from the force, as beside a wide oil hole
_NEWTON_STEPS = 8  # twice what that turn needs


class FaceRule(NamedTuple):
    """A Gauss rule on some patches, in the user's units."""

    patches: Ints
    points: Floats
    normals: Floats
    areas: Floats

    @classmethod
    def on(cls, surface: Surface, patches: Bools, rough: bool) -> "FaceRule":
        """Return the rule for a smooth integrand, or a much finer one for a `rough` one."""
        dimension, directions = surface.dimension, surface.dimension - 1
        spans = max(surface.mesh.count_elements(patches), 1) ** (1 / directions)
        points = (_ROUGH_POINTS if rough else _SMOOTH_POINTS)[dimension]
        parts = int(np.ceil(points / (_ORDER * spans)))
        mesh = surface.mesh.divided(np.where(patches[surface.mesh.axis // 2], parts, 1))
        owners, params, weights = mesh.gauss_points(patches, _ORDER)
        frames = surface.frames(owners, params)
        jacobians = np.linalg.norm(np.cross(frames.tangents[:, 0], frames.tangents[:, 1]), axis=1)
        areas = weights * jacobians * surface.size**directions
        return cls(owners, surface.unscaled(frames.points), frames.normals[:, :dimension], areas)

    def resultants(self, medium: Medium, traction: Floats, about: Floats, count: int) -> Floats:
        """Return the force and the moment of a traction at the points, on each of `count`
        patches."""
        motions = medium.rigid_motions(self.points - about)
        work = np.einsum("n,ni,nik->kn", self.areas, traction, motions)
        return np.column_stack([np.bincount(self.patches, row, count) for row in work])


class FaceLoad:
    """An entry's totals as a traction. It raises KeyProblem if the faces do not suit a bearing.

    A force and a moment give a + b x (x - centroid), a bearing the pressure max(0, -n.peak).
    """

    def __init__(self, entry: Condition, surface: Surface, patches: Bools, medium: Medium) -> None:
        pressed = any(entry.bearing or ())
        rule = FaceRule.on(surface, patches, rough=pressed)
        self._medium, self._centroid = medium, rule.areas @ rule.points / rule.areas.sum()
        self._amplitudes = _amplitudes(entry, rule, self._centroid, medium)
        self._peak = np.zeros(medium.dimension)
        if pressed:
            tolerance = surface.boundary.tolerance
            self._peak = _peak_pressure(np.array(entry.bearing), rule, self._centroid, tolerance)
        # By patch, about the model's centre. They add up to the stated totals exactly.
        traction = self.traction(rule.points, rule.normals)
        self.resultants = rule.resultants(medium, traction, surface.centre, surface.patch_count)

    def on(self, patches: slice) -> "FaceLoad":
        """Return the same load, with the resultants of only these patches."""
        other = copy(self)
        other.resultants = self.resultants[patches]
        return other

    def traction(self, points: Floats, normals: Floats) -> Floats:
        spread = self._medium.rigid_motions(points - self._centroid) @ self._amplitudes
        return spread - np.maximum(-normals @ self._peak, 0)[:, None] * normals


def _amplitudes(entry: Condition, rule: FaceRule, centroid: Floats, medium: Medium) -> Floats:
    """Return the vectors a and b, as amplitudes of the rigid motions about the centroid."""
    arm = np.subtract(entry.at, centroid) if entry.at else np.zeros(medium.dimension)
    force = np.array(entry.force or np.zeros(medium.dimension))
    totals = force @ medium.rigid_motions(arm[None])[0]
    totals[medium.dimension :] += entry.moment or 0.0
    if not totals.any():
        return totals
    motions = medium.rigid_motions(rule.points - centroid) * np.sqrt(rule.areas)[:, None, None]
    motions = motions.reshape(-1, len(totals))
    return np.linalg.solve(motions.T @ motions, totals)


def _peak_pressure(force: Floats, rule: FaceRule, centroid: Floats, tolerance: float) -> Floats:
    """Return the vector whose pressure adds up to the force. It lies along the force on a whole
    bore, and turns a little where a cross hole or a slanted end takes more from one side."""
    across = _cross_section(rule, centroid, tolerance)
    wanted, normals = force @ across, rule.normals @ across
    axial = force - across @ wanted
    if np.linalg.norm(axial) > _ALONG_THE_AXIS * np.linalg.norm(force):
        raise KeyProblem(
            "bearing",
            f"has the part {format_point(_rounded(axial))} along the axis of its bore, which a "
            "pressure cannot carry; give that part as force",
        )
    peak = wanted
    for _ in range(_NEWTON_STEPS):
        areas = rule.areas * (normals @ peak < 0)
        peak = np.linalg.pinv(normals.T @ (areas[:, None] * normals)) @ wanted
    if peak @ wanted <= np.cos(_MOST_TURN) * np.linalg.norm(peak) * np.linalg.norm(wanted):
        cause = "its faces do not cover the half of the bore that it presses; take the whole bore"
        raise KeyProblem("bearing", cause)
    return across @ peak


def _cross_section(rule: FaceRule, centroid: Floats, tolerance: float) -> Floats:
    """Return two directions (d, 2) at right angles to the axis of the cylinder that the faces lie
    on."""
    shares = rule.areas / rule.areas.sum()
    across = np.linalg.eigh(rule.normals.T @ (shares[:, None] * rule.normals))[1][:, -2:]
    # On a cylinder, each point is the centre plus a signed radius times the normal.
    points, normals = (rule.points - centroid) @ across, rule.normals @ across
    tilt = np.abs(rule.normals - normals @ across.T).max()
    normals = normals - shares @ normals
    spread = shares @ (normals**2).sum(axis=1)
    radius = shares @ (points * normals).sum(axis=1) / max(spread, _OUT_OF_ROUND**2)
    misfit = np.abs(points - radius * normals).max()
    if tilt > _OUT_OF_ROUND or misfit > _OUT_OF_ROUND * abs(radius) + tolerance:
        shape = "circle" if len(centroid) == 2 else "cylinder"
        cause = f"needs round faces, and these are not part of one {shape}"
        raise KeyProblem("bearing", f"{cause}; take one bore, or give a force")
    return across


def _rounded(vector: Floats) -> Floats:
    return np.round(vector, 3 - int(np.floor(np.log10(np.abs(vector).max()))))
