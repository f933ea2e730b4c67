"""What a run's summary says of its outcome."""

from typing import Any


def gave_up(summary: dict[str, Any]) -> bool:
    """Whether the run itself warns that it missed its accuracy."""
    missed = any("was not reached" in warning for warning in summary["warnings"])
    return missed or not summary["converged"]


def gigabytes(summary: dict[str, Any]) -> float:
    """The peak memory of all ranks together."""
    return sum(summary["peak_bytes_per_rank"]) / 1e9
