"""Strength criteria, and the strength factor that each gives a stress.

The factor is the number by which the deviator has to be multiplied, at a fixed mean stress, to
reach the criterion. A criterion takes the mean stress (n,) and the deviator's principal values
(n, 3), the most tensile first. Tension is positive.
"""

from collections.abc import Callable

import numpy as np

from parbem.arrays import Floats

Criterion = Callable[[Floats, Floats], Floats]

_BISECTIONS = 52  # one for each bit of a double


def strength_factor(criterion: Criterion, principal: Floats) -> Floats:
    """Return the factor of principal stresses (n, 3): infinite without a deviator, NaN where they
    are."""
    mean = principal.mean(axis=1)
    # From differences, so that rounding leaves the first no less than zero and the last no more.
    deviator = (principal[:, :, None] - principal[:, None, :]).mean(axis=2)
    return np.where(np.isnan(mean), np.nan, criterion(mean, deviator))


def von_mises(mean: Floats, deviator: Floats, *, yield_stress: float) -> Floats:
    return _ratio(np.full(len(mean), yield_stress), np.sqrt(1.5 * (deviator**2).sum(axis=1)))


def mohr_coulomb(
    mean: Floats, deviator: Floats, *, cohesion: float, friction: float, tension: float | None
) -> Floats:
    """Apply Mohr and Coulomb's criterion, with `friction` in degrees and a cut-off at `tension`."""
    sine, cosine = np.sin(np.radians(friction)), np.cos(np.radians(friction))
    demand = (deviator[:, 0] * (1 + sine) - deviator[:, 2] * (1 - sine)) / 2
    in_shear = _ratio(cohesion * cosine - mean * sine, demand)
    if tension is None:
        return in_shear
    return np.minimum(in_shear, _ratio(tension - mean, deviator[:, 0]))


def hoek_brown(
    mean: Floats, deviator: Floats, *, ucs: float, gsi: float, mi: float, disturbance: float
) -> Floats:
    """Apply the generalised criterion of Hoek and Brown, with the constants of its 2002 edition."""
    mb = mi * np.exp((gsi - 100) / (28 - 14 * disturbance))
    s = np.exp((gsi - 100) / (9 - 3 * disturbance))
    a = 1 / 2 + (np.exp(-gsi / 15) - np.exp(-20 / 3)) / 6
    # The factor is a share of the one that takes the largest stress to the tensile strength.
    room, largest = np.maximum(s * ucs / mb - mean, 0), deviator[:, 0]
    difference = room * (largest - deviator[:, 2]) / np.where(largest > 0, largest, 1)
    share, step = np.full(len(mean), 0.5), 0.25
    for _ in range(_BISECTIONS):
        holds = share * difference < ucs * (mb * room * (1 - share) / ucs) ** a
        share, step = share + np.where(holds, step, -step), step / 2
    return share * _ratio(room, largest)


def _ratio(capacity: Floats, demand: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(capacity > 0, capacity / np.abs(demand), 0.0)
