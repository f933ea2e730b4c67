"""All that is kept of a solve, for the fields and for the files."""

from dataclasses import dataclass, field
from typing import Any

from parbem.analysis.coupled_problem import CoupledProblem
from parbem.analysis.problem import Problem
from parbem.analysis.solution import Solution
from parbem.case.messages import suggestion
from parbem.case.model import Case
from parbem.errors import InputError, quoted
from parbem.geometry.subdomain_set import Subdomains
from parbem.recovery.block_map import BlockMap
from parbem.recovery.fields import Fields
from parbem.recovery.singular_zones import SingularZones
from parbem.recovery.subdomain_response import SubdomainResponse


@dataclass(frozen=True, eq=False)
class Response:
    """The model's response to one load case, combination or stage."""

    parts: list[SubdomainResponse]  # the subdomains that are material, by ascending index
    probes: Fields
    singular_zones: SingularZones = field(default_factory=SingularZones.none)
    estimated_error: float | None = None

    @property
    def name(self) -> str | None:
        """Its name; None in a case that has neither load cases nor stages."""
        return self.parts[0].solution.problem.name

    @property
    def state(self) -> int:
        """Its row of the subdomains' materials."""
        stages = [stage.name for stage in self.parts[0].solution.problem.case.stage]
        return 1 + stages.index(self.name) if self.name in stages else 0


def default_response(case: Case, responses: list[Response]) -> Response:
    """Return the response at the summary's top level: the last stage, or the first load case."""
    return responses[-1 if case.stage else 0]


@dataclass(frozen=True, eq=False)
class Record:
    """A solved case: its responses, its summary, and the solver's history."""

    base_problem: CoupledProblem  # the model before any stage, and without any load case
    responses: list[Response]  # to the stages; or to the load cases, then to the combinations
    solved_terms: list[list[Solution]]  # what those are summed from, by subdomain
    summary: dict[str, Any]  # as in summary.json
    history: list[float]  # the residuals
    probe_labels: list[str]
    block_map: BlockMap | None = None  # not in result.h5

    @property
    def case(self) -> Case:
        return self.base_problem.case

    @property
    def subdomains(self) -> Subdomains:
        return self.base_problem.subdomains

    @property
    def response_kind(self) -> str | None:
        """What the responses' names stand for: "case", "stage", or None if they have none."""
        return next((kind for kind in ("case", "stage") if f"{kind}s" in self.summary), None)

    @property
    def default_response(self) -> Response:
        """The response at the summary's top level."""
        return default_response(self.case, self.responses)

    @property
    def solution(self) -> Solution:
        """The solution of the first subdomain, in the default response."""
        return self.default_response.parts[0].solution

    @property
    def problem(self) -> Problem:
        """The problem of that solution."""
        return self.solution.problem

    def response(self, case: str | None = None, stage: str | None = None) -> Response:
        """Return the response of a load case or a stage; without a name, the default one."""
        found = self.default_response
        for kind, name in (("case", case), ("stage", stage)):
            if name is not None:
                found = self._named(kind, name)
        return found

    def summary_of(self, response: Response) -> dict[str, Any]:
        """Return the part of the summary that is about one response."""
        kind = self.response_kind
        return self.summary[f"{kind}s"][response.name] if kind else self.summary

    def _named(self, kind: str, name: str) -> Response:
        names = [str(each.name) for each in self.responses if kind == self.response_kind]
        if name in names:
            return self.responses[names.index(name)]
        none = f"; this result has no {'load cases' if kind == 'case' else 'stages'}"
        hint = suggestion(str(name), names) if names else none
        raise InputError(f"{self.case.source}: the {kind} {quoted(name)} is unknown{hint}")
