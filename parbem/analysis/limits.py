"""The unknowns and memory that a mesh will take, known before anything is allocated."""

from dataclasses import dataclass
from math import log10

import numpy as np

from parbem.analysis.problem import Problem
from parbem.analysis.tolerances import Settings
from parbem.arrays import Floats
from parbem.case.model import Case
from parbem.collocation.collocation_points import CollocationPoints
from parbem.hmatrix.compression_options import MatrixOptions
from parbem.physics.medium import Medium
from parbem.solvers.krylov import scipy_gmres_bytes
from parbem.spaces.span_sizing import count_functions
from parbem.spaces.spline_axes import AxisSplines

# Where adaptive refinement stops unless the case says otherwise, by dimension: minutes on one core.
DEFAULT_UNKNOWNS = {2: 400_000, 3: 150_000}
_DEFAULT_TOTAL = {2: 1_200_000, 3: 250_000}  # over all solves: about four minutes on two cores
_COUNTED_EXACTLY = 20_000  # local functions; beyond, the few that patches share do not matter

# Bytes, fitted to the peaks of real runs.
_PROCESS = 200e6
_ON_EVERY_RANK = 64  # for each function: the coefficients of two solutions, and the trees' tops
_WHOLE_TREES = 400  # for each unknown on every rank, where a method needs them
_BESIDE_OPERATOR = {2: 1400, 3: 3000}  # for each unknown: trees, preconditioner, Krylov vectors
_ENTRIES_PER_DIGIT = {2: 5, 3: 50}  # in a row, for each degree + 1
_WITHOUT_NESTING = 2.0
_FACTORS = {2: 25e3, 3: 100e3}  # peak bytes per unknown of method = "lu", as measured
_NEAR_ELEMENTS = {
    2: 80,
    3: 200,
}  # in a row of Galerkin's near field, with the rows that leaves share
_SCHWARZ_ROW, _COARSE_UNKNOWNS = 2000, 5000


def count_unknowns(problem: Problem, degree: int, parts: Floats) -> float:
    """Return collocation's unknowns, if the geometry's spans are cut into so many parts."""
    surface = problem.surface
    if (functions := count_functions(surface.mesh, degree, parts)) > _COUNTED_EXACTLY:
        return problem.medium.components * functions
    splines = AxisSplines(surface.mesh.divided(parts.astype(np.int64)), degree)
    collocation = CollocationPoints(surface, splines, problem.conditions)
    return len(collocation.at_sites(np.arange(collocation.sites.local_size))[0].unknowns.row)


def galerkin_bytes(medium: Medium, unknowns: float, degree: int, ranks: int) -> float:
    """Return the peak of all ranks together."""
    row = _NEAR_ELEMENTS[medium.dimension] * medium.components * degree ** (medium.dimension - 1)
    coarse = min(unknowns, _COARSE_UNKNOWNS) ** 2
    return ranks * (_PROCESS + 8 * coarse) + 8 * unknowns * min(2 * unknowns, row + _SCHWARZ_ROW)


def collocation_bytes(medium: Medium, unknowns: float, settings: Settings, ranks: int) -> float:
    """Return the peak of all ranks together."""
    dimension, components = medium.dimension, medium.components
    rows = int(min(unknowns / components, 2**62))
    options = MatrixOptions.choose(dimension, rows, settings.compression)
    entries = unknowns
    if options.format != "dense":
        digits = max(-log10(options.tolerance), 2)
        near = _ENTRIES_PER_DIGIT[dimension] * digits * (settings.degree + 1) * components
        entries = min(entries, near * (_WITHOUT_NESTING if options.format == "h" else 1))
    operator = entries * np.dtype(options.precision).itemsize
    operator += _FACTORS[dimension] * (settings.method == "lu")
    whole = options.format != "h2" or settings.method == "lu"
    each = operator + _BESIDE_OPERATOR[dimension]
    each += ranks * (_ON_EVERY_RANK / components + _WHOLE_TREES * whole)
    return ranks * _PROCESS + unknowns * each + (scipy_gmres_bytes(unknowns) if ranks == 1 else 0)


@dataclass(frozen=True)
class Limits:
    """The same on all ranks."""

    case: Case
    dimension: int
    memory: float

    def check(self, unknowns: float, needed: float) -> None:
        """Refuse a discretisation that the case or the job does not allow."""
        case = self.case
        options = case.discretization
        key = "refine" if options.refine is not None else "size" if options.size else None
        subject = "this discretisation" if key else "the coarsest discretisation of this geometry"
        cure = "Use a lower degree" + " or longer spans" * bool(key)
        if options.max_unknowns and unknowns > options.max_unknowns:
            raise case.error(
                "discretization.max_unknowns",
                f"{subject} has {_count(unknowns)} unknowns, more than the "
                f"{options.max_unknowns:,} allowed. {cure}, or raise the limit",
            )
        if needed > self.memory:
            matrix = "a compressed matrix.format"
            if case.matrix.format != "dense":
                matrix = "a looser matrix.tolerance"
            raise case.error(
                f"discretization.{key}" if key else "discretization",
                f"{subject} has {_count(unknowns)} unknowns and needs about "
                f"{needed / 1e9:.3g} GB of memory, but the job has {self.memory / 1e9:.3g} GB. "
                f"{cure}, {matrix}, or more memory",
            )

    @property
    def allowed(self) -> int:
        """The unknowns that refinement may reach."""
        return self.case.discretization.max_unknowns or DEFAULT_UNKNOWNS[self.dimension]

    def obstacle(self, unknowns: float, needed: float, spent: float) -> str | None:
        """Return what keeps refinement from so many unknowns and bytes, if anything does. `spent`
        are the unknowns of all earlier solves."""
        options = self.case.discretization
        if not options.max_unknowns and spent + unknowns > _DEFAULT_TOTAL[self.dimension]:
            return (
                f"the default limit of {_DEFAULT_TOTAL[self.dimension]:,} unknowns over all solves "
                "(discretization.max_unknowns lifts it)"
            )
        if unknowns > self.allowed:
            return f"the limit of {self.allowed:,} unknowns (discretization.max_unknowns)"
        # Room is left for the last solution, the estimate and the results.
        if needed > 0.8 * self.memory:
            return f"the job's {self.memory / 1e9:.3g} GB of memory"
        return None


def _count(unknowns: float) -> str:
    return f"{unknowns:,.0f}" if unknowns < 1e12 else f"{unknowns:.1e}"
