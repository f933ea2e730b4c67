"""Two crossing tunnels: parbem beside NGSolve's finite elements, for stresses within 1%.

The error is the largest in any stress at the probes of run/cases/crossing.toml, over the largest
value of run/cases/references.json. Each side starts from the STEP file. NGSolve has the cheapest
settings found that reach the error, and parbem should take half its time with default settings.
The last row is NGSolve with the three mirror planes that this case happens to have.

Also tried for NGSolve:
- Elements of 1 m on the whole wall: four times as many elements.
- Order 2 with finer probes, and order 4 with coarser ones: slower, and above 1%.
- A box to 35 or 40, coarser probes, or steeper grading: above 1%, by an amount that varies from
  mesh to mesh. The coarsest walls also give distorted elements, on which CG is slow.

On fixed spans, degree 2 misses the error at the same cost, and so does degree 3 with no size.
Degree 4 and smaller sizes are slower, and a matrix tolerance of 1e-2 is no faster.
"""

import sys
import tomllib

from _ngsolve_race import Job, Side, parbem_side, race
from _processes import forget_cad_files
from _references import CASES, REFERENCES

_ERROR = 0.01
_TARGET = 2

_PARBEM = {
    "discretization": {"degree": 3, "size": 6},
    "matrix": {"tolerance": 1e-3},
    "solver": {"tolerance": 1e-4},
}
_NGSOLVE = {
    "order": 3,
    "reach": 60,  # half the side of the box
    "sizes": [1, 0.8, 0.4, 0.4, 0.2, 0.5, 2],  # of the elements at each probe
    "meshing": {"grading": 0.7, "curvaturesafety": 1.5, "optsteps3d": 2},
    "tolerance": 3e-3,
    "octant": False,
}
_NGSOLVE_OCTANT = _NGSOLVE | {
    "meshing": {"grading": 0.6, "curvaturesafety": 2, "optsteps3d": 2},
    "octant": True,
}


def _ngsolve_side(name: str, settings: Job, case: Job, right: list[float]) -> Side:
    job = settings | case["material"] | case["load"] | case["output"]
    words = (
        f"order {job['order']}, size {min(job['sizes'])} to {max(job['sizes'])} at the probes, "
        f"box to {job['reach']}, BDDC, CG to {job['tolerance']}"
    )
    return Side(
        name, words, "_ngsolve_crossing.py", job | {"file": case["geometry"]["file"]}, right
    )


def main() -> int:
    case = tomllib.loads((CASES / "crossing.toml").read_text(encoding="utf-8"))
    case["geometry"]["file"] = str(CASES / case["geometry"]["file"])
    del case["discretization"]
    (right,) = (c["value"] for c in REFERENCES["crossing"]["checks"] if c["at"].endswith("stress"))
    sides = [
        _ngsolve_side("NGSolve", _NGSOLVE, case, right),
        parbem_side("parbem", case, "stress", right, target=_TARGET, before=forget_cad_files),
        parbem_side("parbem, file read before", case, "stress", right),
        parbem_side("parbem, tuned", case | _PARBEM, "stress", right, before=forget_cad_files),
        _ngsolve_side("NGSolve, one octant", _NGSOLVE_OCTANT, case, right),
    ]
    return race("crossing", sides, _ERROR, __doc__)


if __name__ == "__main__":
    sys.exit(main())
