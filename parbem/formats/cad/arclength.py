"""The length along a curve against its parameter, in both directions."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.special import roots_legendre

from parbem.arrays import Floats

_ORDER = 6  # of the polynomial for the speed on a cell; a rule of thumb
_NODES = (roots_legendre(_ORDER)[0] + 1) / 2
_TO_MONOMIALS = np.linalg.inv(np.vander(_NODES, increasing=True))
_FEWEST_CELLS = 24  # along a whole curve; a rule of thumb


class Uniform:
    """For a constant speed."""

    def __init__(self, start: float, end: float, speed: float) -> None:
        self.start, self.speed, self.total = start, speed, speed * (end - start)

    def length(self, parameters: Floats) -> Floats:
        return (parameters - self.start) * self.speed

    def parameter(self, lengths: Floats) -> Floats:
        return self.start + lengths / self.speed


class Tabulated:
    """For a speed that is smooth between breaks: a polynomial on each of many cells."""

    def __init__(self, breaks: Floats, speed: Callable[[Floats], Floats]) -> None:
        counts = np.ceil(_FEWEST_CELLS * np.diff(breaks) / (breaks[-1] - breaks[0])).astype(int)
        cells = [
            np.linspace(*ends, n + 1)[:-1] for ends, n in zip(pairwise(breaks), counts, strict=True)
        ]
        self._starts = np.concatenate(cells)
        self._widths = np.diff(self._starts, append=breaks[-1])
        nodes = self._starts[:, None] + self._widths[:, None] * _NODES
        rates = speed(nodes.ravel()).reshape(nodes.shape) * self._widths[:, None]
        self._rates = rates @ _TO_MONOMIALS.T
        self._integrals = self._rates / np.arange(1, _ORDER + 1)
        self._spans = np.maximum(self._integrals.sum(axis=1), 1e-300)
        self._lengths = np.cumsum(self._spans) - self._spans
        self.total = float(self._spans.sum())

    def length(self, parameters: Floats) -> Floats:
        cell = np.searchsorted(self._starts[1:], parameters)
        x = (parameters - self._starts[cell]) / self._widths[cell]
        return self._lengths[cell] + x * (_powers(x) * self._integrals[cell]).sum(axis=-1)

    def parameter(self, lengths: Floats) -> Floats:
        cell = np.searchsorted(self._lengths[1:], lengths)
        rest, spans = lengths - self._lengths[cell], self._spans[cell]
        integrals, rates = self._integrals[cell], self._rates[cell]
        x = rest / spans
        for _ in range(40):
            powers = _powers(x)
            excess = x * (powers * integrals).sum(axis=-1) - rest
            if np.abs(excess).max() < 1e-14 * self.total:
                break
            # The speed may vanish at an end, where control points coincide.
            step = excess / np.maximum((powers * rates).sum(axis=-1), 1e-6 * spans)
            x = x - np.clip(step, -0.25, 0.25)
        return self._starts[cell] + x * self._widths[cell]


ArcLength = Uniform | Tabulated


def _powers(x: Floats) -> Floats:
    return x[..., None] ** np.arange(_ORDER)
