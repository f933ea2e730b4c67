from importlib.util import find_spec

import pytest
from _references import CASES, REFERENCES, compare, reference_case

import parbem

# Spans that are coarser than the files' own, and still meet the references' bounds.
SIZES = {"cavity": 0.4, "hollow_sphere": 0.45, "cantilever": 0.17, "bracket": 4, "crossing": 2}
NAMES = [*sorted(path.stem for path in CASES.glob("*.toml")), "kirsch_micro"]


@pytest.mark.parametrize("name", NAMES)
def test_a_case_gives_its_reference_values(name):
    case = reference_case(name, *[f"discretization.size={SIZES.get(name)}"] * (name in SIZES))
    if str(case.geometry.file).endswith(".step") and not find_spec("OCP"):
        pytest.skip("needs Open CASCADE")
    summary = parbem.solve(case).summary
    assert summary["converged"]
    for check in REFERENCES[name]["checks"]:
        assert compare(summary, check)[0] <= check["within"], check["at"]


def test_a_wrong_or_missing_value_does_not_pass():
    check = {"at": "probes.*.stress", "value": [[4, None], [1, 0]]}
    probes = [{"stress": [4, 9]}, {"stress": [1, 1]}]
    assert compare({"probes": probes}, check) == (0.25, 4, 4)
    probes[1]["stress"][1] = None
    assert not compare({"probes": probes}, check)[0] <= 1
