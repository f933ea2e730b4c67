"""The curves that were read from a drawing, without its scatter, duplicates, gaps and kinks."""

from typing import NamedTuple

import numpy as np

from parbem.arrays import Bools, Floats
from parbem.formats.dxf_rounding import Rounding
from parbem.geometry.elements import norms
from parbem.geometry.kinks import Face
from parbem.geometry.profile.duplicates import repeated_vertices, split_duplicates
from parbem.geometry.profile.gaps import mended
from parbem.geometry.profile.junctions import unsound_curves, with_closed_junctions
from parbem.geometry.profile.sketch import Sketch
from parbem.geometry.profile.smoothing import smoothed
from parbem.geometry.tolerance import WIDEST

DOUBLED = "as drawn twice"
REPEATED = "as repeated vertices"
_TRUSTED = 0.1  # of the least error of rounding: a tolerance below that says there is none
_ALIKE = 1.02  # the lengths of two copies: a circle measures up to 1% short, by its pieces


class Repaired(NamedTuple):
    """A profile. Sources are places in the list of the curves that were given."""

    faces: list[Face]
    sources: list[list[int]]  # of each face: what it was made from, then its whole copies
    left_out: list[tuple[list[int], str, Face]]  # sources, reason and curve
    moved: float
    slack: float  # the farthest that a curve may be from its copy
    notes: list[str]


def repaired(
    faces: list[Face], rounding: Rounding, tolerance: float | None, scatter: float | None
) -> Repaired:
    """Smooth surveys, merge copies, and close the gaps within the rounding or the tolerance."""
    if tolerance is not None and tolerance < _TRUSTED * rounding.slack.min():
        rounding = Rounding(None, False, 0 * rounding.slack, 0 * rounding.bulge)
    sketch = Sketch(faces)
    least = max(tolerance or WIDEST * sketch.scale.size, sketch.scale.tightest) / 2
    bow = rounding.bulge * norms(sketch.ends[:, 1] - sketch.ends[:, 0]) / 2 * ~sketch.is_line
    profile = _Profile(sketch, np.maximum(rounding.slack, least), bow)

    # The points of a dense survey double back and coincide, so it is smoothed before all else.
    profile.smooth(scatter, only_surveys=True)
    profile.drop_repeated_vertices()
    count = len(profile.sources)
    profile.drop_duplicates(np.full(count, profile.sketch.gap / 2), np.ones(count, dtype=bool))
    # A thin wall is no duplicate, so only curves that leave the profile unsound are suspects.
    # A copy may in turn hide the loose end of another.
    miss = max(tolerance or 0.0, rounding.slack.min() * rounding.is_evident)
    unsound = unsound_curves(profile.sketch, miss, profile.bow)
    is_sound = not unsound.any()
    while unsound.any() and profile.drop_duplicates(profile.slack + profile.bow, unsound):
        unsound = unsound_curves(profile.sketch, miss, profile.bow)

    result = mended(profile.sketch, profile.slack, profile.bow, rounding.is_evident)
    if result.gaps or result.kinks:
        profile.sketch = Sketch(result.faces)
        is_rounded = rounding.slack.max() > least
        profile.notes.append(
            f"The drawing seems rounded to {rounding.decimals} decimal(s). "
            * bool(is_rounded)
            + f"{result.gaps} gap(s) were closed and {result.kinks} slight kink(s) made tangent, "
            f"which moved its curves by up to {result.moved:.2g}."
        )
    if scatter is not None:
        profile.smooth(scatter, only_surveys=False)
    if (profile.sketch.valences != 2).any():
        if is_sound:
            # Its junctions were exact, so only the mending can have parted them.
            profile.slack, profile.bow = 0 * profile.slack + least + result.moved, 0 * profile.bow
        profile.close_junctions()
    moved = max(result.moved, profile.moved)
    faces, slack = profile.sketch.faces, 2 * float((profile.slack + profile.bow).max()) + moved
    return Repaired(faces, profile.sources, profile.left_out, moved, slack, profile.notes)


class _Profile:
    """The curves that remain, how far each may be off, and a record of what was done."""

    def __init__(self, sketch: Sketch, slack: Floats, bow: Floats) -> None:
        self.sketch, self.slack, self.bow = sketch, slack, bow
        self.sources = [[index] for index in range(len(slack))]
        self.left_out: list[tuple[list[int], str, Face]] = []
        self.notes: list[str] = []
        self.moved, self._is_wall = 0.0, np.zeros(len(slack), dtype=bool)

    def smooth(self, scatter: float | None, *, only_surveys: bool) -> None:
        walls = smoothed(
            self.sketch.faces, scatter, only_surveys=only_surveys, settled=self._is_wall
        )
        self.notes += walls.notes
        if walls.moved:
            sources = [[s for curve in own for s in self.sources[curve]] for own in walls.sources]
            self._keep(walls.faces, [own[0] for own in walls.sources])
            self.sources, self.moved = sources, walls.moved
            self._is_wall = np.array([len(own) > 1 for own in walls.sources])
            self.slack += walls.moved / 2 * self._is_wall

    def close_junctions(self) -> None:
        # A line that ended on a point of a survey is as far from its wall as that point.
        slack = self.slack + self.moved * self._is_wall
        faces, moved = with_closed_junctions(self.sketch, slack, self.bow)
        if moved > self.sketch.gap:
            self.sketch, self.moved = Sketch(faces), max(self.moved, moved)
            self.notes.append(f"Ends were moved onto the curves they meet, by up to {moved:.2g}.")

    def drop_repeated_vertices(self) -> None:
        stubs, faces = repeated_vertices(self.sketch), self.sketch.faces
        if stubs.any():
            self.left_out += [(self.sources[k], REPEATED, faces[k]) for k in np.flatnonzero(stubs)]
            kept = np.flatnonzero(~stubs).tolist()
            self._keep([faces[k] for k in kept], kept)

    def drop_duplicates(self, slack: Floats, suspects: Bools) -> bool:
        """Drop the curves that are drawn twice, and return whether there were any."""
        parts, lengths = split_duplicates(self.sketch, slack, suspects), self.sketch.lengths
        kept = [part for part in parts if part.doubles < 0]
        if len(kept) == len(parts):
            return False
        remaining, own = {part.curve for part in kept}, list(self.sources)
        for curve, face, other in parts:
            if other >= 0:
                self.left_out.append((own[curve], DOUBLED, face))
                if curve not in remaining and lengths[other] <= _ALIKE * lengths[curve]:
                    self.sources[other] = self.sources[other] + own[curve]
        self._keep([part.face for part in kept], [part.curve for part in kept])
        return True

    def _keep(self, faces: list[Face], curves: list[int]) -> None:
        """Go on with these faces, each of which stems from one of the present curves."""
        self.sketch, self.slack, self.bow = Sketch(faces), self.slack[curves], self.bow[curves]
        self.sources, self._is_wall = [self.sources[k] for k in curves], self._is_wall[curves]
