"""The reference problems: the gallery's cases, and their right values from references.json."""

import json
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import parbem

CASES = Path(__file__).resolve().parents[1] / "cases"
# A check's `at` is a path into the summary, in which * is every item. It holds when the largest
# difference is at most `within` times the largest right value; a null value is not compared.
REFERENCES = json.loads((CASES / "references.json").read_text(encoding="utf-8"))


def reference_case(name: str, *settings: str) -> parbem.Case:
    base, changes = _VARIANTS.get(name, (name, dict))
    changed = [f"{key}={_toml(value)}" for key, value in changes().items()]
    return parbem.load_case(CASES / f"{base}.toml", [*changed, *settings])


def compare(summary: dict[str, Any], check: dict[str, Any]) -> tuple[float, float, float]:
    """The relative difference; then the right value of the largest size, and the one found."""
    found = _pick(summary, check["at"].split("."))
    found, right = np.array(_pairs(found, check["value"]), dtype=float).T
    largest = np.abs(right).argmax()
    return np.abs(found - right).max() / abs(right[largest]), right[largest], found[largest]


def _pick(data: Any, keys: list[str]) -> Any:
    if not keys:
        return data
    if keys[0] == "*":
        return [_pick(item, keys[1:]) for item in data]
    return _pick(data[int(keys[0]) if isinstance(data, list) else keys[0]], keys[1:])


def _pairs(found: Any, right: Any) -> list[tuple[float, float]]:
    if isinstance(right, list):
        return [pair for both in zip(found, right, strict=True) for pair in _pairs(*both)]
    return [] if right is None else [(found, right)]


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def _kirsch_micro() -> dict[str, Any]:
    """The hole a million times smaller, in steel."""
    probes = 1e-6 * np.array(reference_case("kirsch").output.probes)
    return {
        "geometry.shapes.0.radius": 1e-6,
        "material.young": 2e11,
        "discretization.size": 5e-8,
        "output": {"probes": probes.tolist()},
    }


def _voids() -> dict[str, Any]:
    """The cavity 125 times, on a cubic lattice."""
    centres = product(range(-6, 7, 3), repeat=3)
    return {
        "geometry.shapes": [{"kind": "sphere", "center": list(c), "radius": 1} for c in centres],
        "discretization.size": 0.7,
        "matrix.tolerance": 1e-4,
        "output.probes": [[1, 0, 0], [0, 0, 1], [7, 6, 6], [6, 6, 7], [1.5, 0, 0], [0, 0, 9]],
    }


_VARIANTS = {"kirsch_micro": ("kirsch", _kirsch_micro), "voids": ("cavity", _voids)}
