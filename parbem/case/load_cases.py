"""Load cases and their combinations."""

from collections.abc import Sequence
from typing import Self

from pydantic import model_validator

from parbem.case.conditions import Condition
from parbem.case.messages import suggestion
from parbem.case.values import KeyProblem, Label, Number, Table
from parbem.errors import quoted


class Combination(Table):
    name: Label
    factors: dict[str, Number]

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self.factors.items())))

    @model_validator(mode="after")
    def _has_factors(self) -> Self:
        if not self.factors:
            raise KeyProblem("factors", "is empty; give each load case its factor")
        return self


def load_case_names(entries: Sequence[Condition]) -> list[str]:
    """Return the load cases, in the order in which the entries first name them."""
    return list(dict.fromkeys(entry.case for entry in entries if entry.case))


def check_combinations(combinations: Sequence[Combination], load_cases: list[str]) -> None:
    names = set(load_cases)
    for index, combination in enumerate(combinations):
        key = f"combination.{index}"
        if combination.name in names:
            cause = f"{quoted(combination.name)} already names a load case or a combination"
            raise KeyProblem(f"{key}.name", cause)
        names.add(combination.name)
        for name in combination.factors:
            if name not in load_cases:
                hint = "; no [[boundary]] entry has a case"
                hint = suggestion(name, load_cases) if load_cases else hint
                raise KeyProblem(f"{key}.factors", f"the load case {quoted(name)} is unknown{hint}")
