"""All that is kept of a solve, for the fields and for the files."""

from dataclasses import dataclass, field
from typing import Any

from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.arrays import Floats
from parbem.case.messages import suggestion
from parbem.errors import InputError, quoted
from parbem.recovery.block_map import BlockMap
from parbem.recovery.fields import Fields
from parbem.recovery.singular_zones import Zones


@dataclass(frozen=True, eq=False)
class Response:
    """The body's response to one load case or combination."""

    solution: Solution
    probes: Fields
    element_errors: Floats | None = None  # on rank 0
    zones: Zones = field(default_factory=Zones.none)

    @property
    def name(self) -> str | None:
        """None in a case without load cases."""
        return self.solution.problem.name


@dataclass(frozen=True, eq=False)
class Record:
    responses: list[Response]  # to the load cases, then to the combinations
    solved: list[Solution]  # what those are summed from
    summary: dict[str, Any]  # as in summary.json
    history: list[float]  # the residuals
    probe_labels: list[str]
    blocks: BlockMap | None = None  # not in result.h5

    @property
    def solution(self) -> Solution:
        """The first load case's."""
        return self.responses[0].solution

    @property
    def problem(self) -> Problem:
        """The first load case's."""
        return self.solution.problem

    def response(self, name: str | None) -> Response:
        """The response of that name; the first for None."""
        for each in self.responses:
            if name in (None, each.name):
                return each
        names = [each.name for each in self.responses if each.name]
        hint = suggestion(str(name), names) if names else "; this result has no load cases"
        raise InputError(f"{self.problem.case.source}: the case {quoted(name)} is unknown{hint}")

    def summary_of(self, response: Response) -> dict[str, Any]:
        """The part of the summary that is about one response."""
        return self.summary if response.name is None else self.summary["cases"][response.name]
