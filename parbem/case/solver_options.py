"""How a case is solved. None leaves the choice to the solver."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from parbem.case.values import AnyCase, Count, Integer, Positive, Table, Tolerance

REFINEMENT_KEYS = ("refine", "size", "accuracy")
LEAST_ACCURACY = 1e-9  # ten times the residual at which rounding stalls the solver


def _reachable(accuracy: float) -> float:
    if accuracy < LEAST_ACCURACY:
        raise ValueError(
            f"{accuracy:g} cannot be reached in double precision; the least is {LEAST_ACCURACY:g}"
        )
    return accuracy


class Discretization(Table):
    method: Annotated[Literal["galerkin", "collocation"], AnyCase] | None = None
    degree: Annotated[Integer, Field(ge=1, le=8)] | None = None
    refine: Annotated[Integer, Field(ge=0, le=30)] | None = None
    size: Positive | None = None
    accuracy: Annotated[Tolerance, AfterValidator(_reachable)] | None = None
    max_unknowns: Count | None = None

    @model_validator(mode="after")
    def _one_way_to_refine(self) -> Self:
        given = [key for key in REFINEMENT_KEYS if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} exclude each other; keep one")
        return self


class Matrix(Table):
    format: Annotated[Literal["h2", "h", "dense"], AnyCase] | None = None
    tolerance: Tolerance | None = None
    order: Annotated[Integer, Field(ge=1, le=24)] | None = None
    eta: Positive | None = None
    leaf_size: Count | None = None


class Solver(Table):
    method: Annotated[Literal["gmres", "schur", "lu"], AnyCase] = "gmres"
    tolerance: Tolerance | None = None
    max_iterations: Annotated[Integer, Field(ge=1, le=10**6)] = 500
