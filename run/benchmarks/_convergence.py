"""Kelvin's field as a test of the single layer V and the double layer K."""

from typing import Any

import numpy as np
from _references import CASES

import parbem

# With the displacement given, the unknown traction meets V; with the traction given, it is K.
GIVEN = {"V": "displacement", "K": "traction"}
# With eta = 1 the floor is near 5e-6, which degree 4 reaches before it has shown its rate.
ORDER_SIX = 'matrix={format="h", order=6, eta=0.5, tolerance=1e-8}'
FLOOR = 1e-7  # of the error, with that matrix
_SPHERE = (
    'geometry={domain="exterior", shapes=[{kind="sphere", center=[0, 0, 0], radius=1}]}',
    "verification.sources=[{at=[0.15, 0.1, 0.2], force=[1, 2, 3]}]",
    "output.probes=[[2, 0.5, 0.3], [-1, 1.5, 1], [0.4, -1.2, -2], [-1.5, -1.5, 0.7]]",
)


def solve_kelvin(operator: str, degree: int, refine: int, *settings: str) -> dict[str, Any]:
    """The summary, on the tunnel unless the settings say otherwise."""
    chosen = (
        f'boundary=[{{{GIVEN[operator]}="exact"}}]',
        f"discretization={{degree={degree}, refine={refine}}}",
    )
    summary = parbem.solve(parbem.load_case(CASES / "kelvin.toml", [*chosen, *settings])).summary
    if not summary["converged"]:
        raise RuntimeError(f"{operator}, degree {degree}, refine {refine} did not converge")
    return summary


def errors_on_sphere(
    operator: str, degree: int, tolerance: float, halvings: tuple[int, ...] = (2, 3, 4)
) -> list[float]:
    """With the sphere's spans halved so many times."""
    matrix = f"matrix={{tolerance={tolerance}}}"
    return [solve_kelvin(operator, degree, r, *_SPHERE, matrix)["error"] for r in halvings]


def compression_of(summary: dict[str, Any]) -> float:
    return summary["matrix"]["dense_bytes"] / summary["matrix"]["bytes"]


def rate_of(errors: list[float], floor: float = 0.0) -> float:
    """The slope of the best line through the errors of halved spans, until they reach the floor."""
    above = np.minimum.accumulate(np.array(errors) > floor)
    return float(-np.polyfit(np.flatnonzero(above), np.log2(errors)[above], 1)[0])
