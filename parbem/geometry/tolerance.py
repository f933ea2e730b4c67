"""The lengths below which a gap counts as closed."""

from collections.abc import Sequence

import numpy as np

from parbem.arrays import Floats
from parbem.splines.patch import Patch

USUAL = 2e-6  # of the model's size: what six decimals lose
WIDEST = 5e-5  # tried only when nothing tighter closes the model
TIGHTEST = 1e-9  # of the model's size


class Scale:
    """The middle and the size of a model, from its control points."""

    def __init__(self, patches: Sequence[Patch]) -> None:
        points = np.concatenate([patch.points.reshape(-1, patch.dimension) for patch in patches])
        low, high = points.min(axis=0), points.max(axis=0)
        self.origin: Floats = (low + high) / 2
        self.size = float(np.linalg.norm(high - low))
        # Far from the origin, doubles themselves leave gaps.
        self.tightest = max(TIGHTEST * self.size, 2e-15 * float(np.abs(points).max()))

    def tolerance(self, relative: float, thinnest: float = np.inf) -> float:
        """Return a share of the size, kept well below the thinnest feature."""
        return max(min(relative * self.size, 0.01 * thinnest), self.tightest)

    def tolerances_to_try(self, given: float | None, thinnest: float) -> list[float]:
        """Return tolerances, the best first: wider ones close rounded files, tighter ones part
        slivers."""
        usual = self.tolerance(USUAL, thinnest)
        if given is None:
            trials = [usual, self.tolerance(USUAL), self.tolerance(WIDEST / 5), self.tightest]
            trials.append(self.tolerance(WIDEST))
        else:
            trials = [max(given * share, self.tightest) for share in (1, 0.1, 0.01)]
        return list(dict.fromkeys(trials))
