"""A model's run at default settings, with its true errors beside its estimate."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from _outcome import gave_up

import parbem
from _sweep.model import Floats, Model
from _sweep.references import Exact, FineRun, Values, reference

HARMLESS, FACTOR = 0.01, 3  # a miss is an error above this, and above this times the estimate
MOST_CAUTION = 10  # the median of estimate over error


class Verdict(NamedTuple):
    model: Model
    summary: dict[str, Any]
    errors: dict[str, float]  # relative: of the stress, the displacement and the peak

    @property
    def estimate(self) -> float:
        return self.summary["estimated_error"]

    @property
    def error(self) -> float:
        return max(self.errors.values())

    @property
    def missed(self) -> bool:
        return self.error > max(HARMLESS, FACTOR * self.estimate)

    @property
    def gave_up(self) -> bool:
        return gave_up(self.summary)

    def __str__(self) -> str:
        errors = ", ".join(f"{name} {error:.1e}" for name, error in self.errors.items())
        marks = ", no probes" * (not self.model.probed)
        marks += ", MISSED" * self.missed + ", GAVE UP" * self.gave_up
        return (
            f"{self.model.name}: {self.summary['unknowns']:,} unknowns, "
            f"estimate {self.estimate:.1e}, {errors}{marks}"
        )


def judge(model: Model, cache: Path | None = None, most_unknowns: int | None = None) -> Verdict:
    right = reference(model, cache)
    limit = {"discretization": {"max_unknowns": most_unknowns}} if most_unknowns else {}
    result = parbem.solve(parbem.Case.from_dict(model.case() | limit))
    found, true = Values.of(result, model.points), right.at(model.points)
    errors = {
        "stress": _relative(found.stress, true.stress),
        "displacement": _relative(found.displacement, true.displacement),
    }
    if peak := result.summary.get("max_von_mises"):
        errors["peak"] = _peak_error(peak, right)
    return Verdict(model, result.summary, errors)


def median_caution(verdicts: list[Verdict]) -> float:
    return float(np.median([each.estimate / max(each.error, 1e-16) for each in verdicts]))


def _relative(found: Floats | float, true: Floats | float) -> float:
    """Infinite where a value is missing, so that it counts as a miss."""
    error = float(np.abs(found - true).max() / np.abs(true).max())
    return error if np.isfinite(error) else np.inf


def _peak_error(peak: dict[str, Any], right: Exact | FineRun) -> float:
    """Beside a singular place the regular peak depends on how much a run leaves out. It is then
    held against the right value at its own point."""
    regular = peak.get("away") or peak
    if right.peak is not None and not peak["singular"]:
        return _relative(peak["value"], right.peak)
    return _relative(regular["value"], right.at(np.array([regular["point"]])).von_mises)
