"""All that is kept of a solve, for the fields and for the files."""

from dataclasses import dataclass, field
from typing import Any

from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.arrays import Floats
from parbem.results.blockmap import BlockMap
from parbem.results.fields import Fields
from parbem.results.zones import Zones


@dataclass(frozen=True, eq=False)
class Record:
    solution: Solution
    summary: dict[str, Any]  # as in summary.json
    history: list[float]  # the residuals
    probes: Fields
    probe_labels: list[str]
    # Only the writers use the rest, so only rank 0 has it. result.h5 keeps the errors alone.
    element_errors: Floats | None = None
    blocks: BlockMap | None = None
    zones: Zones = field(default_factory=Zones.none)

    @property
    def problem(self) -> Problem:
        return self.solution.problem
