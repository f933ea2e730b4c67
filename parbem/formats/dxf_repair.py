"""The curves that were read from a drawing, without its duplicates, gaps and slight kinks."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats, Ints
from parbem.formats.dxf_rounding import Rounding
from parbem.geometry.elements import norms
from parbem.geometry.kinks import Face
from parbem.geometry.profile.duplicates import repeated_vertices, split_duplicates
from parbem.geometry.profile.gaps import mended
from parbem.geometry.profile.sketch import Sketch
from parbem.geometry.tolerance import WIDEST

DOUBLED = "as drawn twice"
REPEATED = "as repeated vertices"
_TRUSTED = 0.1  # of the least error of rounding: a tolerance below that says there is none
_ALIKE = 1.02  # the lengths of two copies: a circle measures up to 1% short, by its pieces


class Repaired(NamedTuple):
    """A profile. Its sources are places in the list of the curves that were given."""

    faces: list[Face]
    sources: Ints
    left_out: list[tuple[int, str, Face]]  # source, reason and curve
    twins: list[tuple[int, int]]  # the source of a curve, and of a whole copy of it
    moved: float
    notes: list[str]


def repaired(faces: list[Face], rounding: Rounding, tolerance: float | None) -> Repaired:
    """Merge what is drawn twice, and close the gaps within the rounding or the tolerance."""
    profile = _Profile(faces)
    if tolerance is not None and tolerance < _TRUSTED * rounding.slack.min():
        rounding = Rounding(None, False, 0 * rounding.slack, 0 * rounding.bulge)
    least = max(tolerance or WIDEST * profile.sketch.scale.size, profile.sketch.scale.tightest) / 2
    slack = np.maximum(rounding.slack, least)

    profile.drop_repeated_vertices()
    profile.drop_duplicates(np.full(len(faces), profile.sketch.gap / 2), None)
    # A thin wall is no duplicate, so only curves that leave the profile unsound are suspects.
    unsound = (profile.sketch.valences != 2).reshape(-1, 2).any(axis=1)
    if unsound.any():
        profile.drop_duplicates(slack, unsound)

    sketch, sources = profile.sketch, profile.sources
    chords = norms(sketch.ends[:, 1] - sketch.ends[:, 0])
    bow = rounding.bulge[sources] * chords / 2 * ~sketch.is_line
    result = mended(sketch, slack[sources], bow, rounding.is_evident)
    notes = []
    if result.gaps or result.kinks:
        is_rounded = rounding.slack.max() > least
        notes.append(
            f"The drawing seems rounded to {rounding.decimals} decimal(s). "
            * bool(is_rounded)
            + f"{result.gaps} gap(s) were closed and {result.kinks} slight kink(s) made tangent, "
            f"which moved its curves by up to {result.moved:.2g}."
        )
    return Repaired(result.faces, sources, profile.left_out, profile.twins, result.moved, notes)


class _Profile:
    """The curves that remain, and a record of those that went."""

    def __init__(self, faces: list[Face]) -> None:
        self.sketch, self.sources = Sketch(faces), np.arange(len(faces))
        self.left_out: list[tuple[int, str, Face]] = []
        self.twins: list[tuple[int, int]] = []

    def drop_repeated_vertices(self) -> None:
        stubs, faces = repeated_vertices(self.sketch), self.sketch.faces
        if stubs.any():
            self.left_out += [(self.sources[k], REPEATED, faces[k]) for k in np.flatnonzero(stubs)]
            self.sketch = Sketch([faces[k] for k in np.flatnonzero(~stubs)])
            self.sources = self.sources[~stubs]

    def drop_duplicates(self, slack: Floats, suspects: Bools | None) -> None:
        """`slack` is by source, and the suspects, which are all by default, by present curve."""
        sources, lengths = self.sources, self.sketch.lengths
        suspects = np.ones(len(sources), dtype=bool) if suspects is None else suspects
        parts = split_duplicates(self.sketch, slack[sources], suspects)
        kept = [part for part in parts if part.doubles < 0]
        if len(kept) == len(parts):
            return
        remaining = {part.curve for part in kept}
        for curve, face, other in parts:
            if other >= 0:
                self.left_out.append((sources[curve], DOUBLED, face))
                is_alike = lengths[other] <= _ALIKE * lengths[curve]
                if is_alike and curve not in remaining:
                    self.twins.append((sources[other], sources[curve]))
        self.sketch = Sketch([part.face for part in kept])
        self.sources = sources[[part.curve for part in kept]]
