"""The right values of a model: from its closed form, or from a far finer run in 2D."""

import hashlib
import json
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

import parbem
from _sweep.closed_forms import stress_of
from _sweep.model import Floats, Model, Tables

_TRUSTED = 1e-3  # a reference's largest estimate: a tenth of the least error that is a miss
_ACCURACIES = 1e-4, _TRUSTED  # the second only if the first drives the mesh into rounding
_MOST_UNKNOWNS = 6000
_EXACT_INTEGRALS = {"matrix": {"tolerance": 1e-12}}  # so that it shares no such error with the run


class NoReference(Exception):
    """The finer run is not good enough to judge by."""


class Values(NamedTuple):
    """At points. For Laplace's equation the first two are the gradient and the potential."""

    stress: Floats
    displacement: Floats
    von_mises: Floats | None

    @classmethod
    def of(cls, result: parbem.Result, points: Floats) -> "Values":
        fields = result.evaluate(points)
        if fields.stress is None:
            return cls(fields.gradient, fields.potential, None)
        return cls(fields.stress, fields.displacement, fields.von_mises)


class Exact:
    def __init__(self, model: Model) -> None:
        self._form, self._tables = model.exact, model.tables
        self.peak = float(self.at(self._form.wall).von_mises.max())

    def at(self, points: Floats) -> Values:
        stress, size = stress_of(self._form, self._tables, points), points.shape[1]
        deviator = stress - np.einsum("nii,jk->njk", stress, np.eye(3) / 3)
        von_mises = np.sqrt(1.5 * (deviator**2).sum(axis=(1, 2)))
        return Values(stress[:, :size, :size], self._form.displacement(points), von_mises)


class FineRun:
    """Of a plane model, or of the section of an extruded one. `peak` is None if singular."""

    def __init__(self, model: Model, cache: Path | None) -> None:
        probes = {"output": {"probes": model.points[:, :2].tolist()}}
        tables = (model.section or model.tables) | probes
        self._result = _cached(tables, cache) if cache else _solve(tables)
        peak = self._result.summary.get("max_von_mises")
        self.peak = peak["value"] if peak and not peak["singular"] else None

    def at(self, points: Floats) -> Values:
        values = Values.of(self._result, points[:, :2])
        if points.shape[1] == 2:
            return values
        return values._replace(
            stress=np.pad(values.stress, ((0, 0), (0, 1), (0, 1))),
            displacement=np.pad(values.displacement, ((0, 0), (0, 1))),
        )


def reference(model: Model, cache: Path | None = None) -> Exact | FineRun:
    return Exact(model) if model.exact else FineRun(model, cache)


def _solve(tables: Tables) -> parbem.Result:
    for accuracy in _ACCURACIES:
        asked = {"discretization": {"accuracy": accuracy, "max_unknowns": _MOST_UNKNOWNS}}
        result = parbem.solve(parbem.Case.from_dict(tables | _EXACT_INTEGRALS | asked))
        if not (flaw := _flaw(result.summary)):
            return result
    raise NoReference(flaw)


def _flaw(summary: Tables) -> str:
    if not (summary["converged"] and summary["estimated_error"] <= _TRUSTED):
        return f"it ends at an estimate of {summary.get('estimated_error')}"
    if any("at the probe" in warning for warning in summary["warnings"]):
        return "it takes a probe for a singular place"
    return ""


def _cached(tables: Tables, cache: Path) -> parbem.Result:
    key = json.dumps([tables, _ACCURACIES, _EXACT_INTEGRALS])
    file = cache / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.h5"
    with suppress(parbem.InputError):  # absent, or of a later format
        return parbem.load_result(file)
    result = _solve(tables)
    with tempfile.TemporaryDirectory(dir=cache) as folder:
        result.save(folder)
        Path(folder, "result.h5").replace(file)
    return result
