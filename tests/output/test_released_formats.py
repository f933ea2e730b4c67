"""A file of each format that has been released. Never write one of these again."""

import json
from pathlib import Path

import numpy as np
import pytest
from result_models import error

import parbem


def test_format_1_opens_whole(tmp_path):
    """A bar under a tension of 3, with Young's modulus 100 and Poisson's ratio 0.25."""
    result = parbem.load_result(Path(__file__).with_name("format_1.h5"))
    points = np.array([[0.3, 0.2, 0.9], [0, 0.5, 0.5], [2, 1, 0.25]])
    fields = result.evaluate(points)
    np.testing.assert_allclose(fields.displacement, points * [0.03, -0.0075, -0.0075], atol=1e-7)
    np.testing.assert_allclose(fields.stress, [np.diag([3.0, 0, 0])] * 3, atol=1e-4)
    assert result.case.to_dict()["material"]["young"] == 100

    result.save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    np.testing.assert_allclose(summary["boundaries"]["wall"]["force"], [-3, 0, 0], atol=1e-5)
    assert [probe["location"] for probe in summary["probes"]] == ["domain", "boundary", "outside"]
    assert {"boundary.vtu", "probes.csv", "report.html"} <= {f.name for f in tmp_path.iterdir()}


@pytest.mark.parametrize("name", ["plate", "cavern"])
def test_a_folder_of_format_1_gives_its_own_probes_again(name, tmp_path):
    folder = Path(__file__).with_name("released") / name
    summary = json.loads((folder / "summary.json").read_text())
    parbem.load_result(folder).save(tmp_path)
    for result in map(parbem.load_result, (folder, tmp_path)):
        assert result.summary == summary
        fields = result.evaluate([probe["point"] for probe in summary["probes"]])
        for key in ("displacement", "stress", "von_mises"):
            assert error(getattr(fields, key), [probe[key] for probe in summary["probes"]]) < 1e-8


def test_format_3_opens_with_each_stage():
    """A hole of radius 2 under a pressure of 10, of which 40% is released before a lining of the
    ground's own material, with an inner radius of 1, goes in. Poisson's ratio is zero."""
    result = parbem.load_result(Path(__file__).with_name("format_3.h5"))
    contact = 6 / (1 + 5 / 3)
    for stage, unloading in {"dug": 4, "lined": 10 - contact}.items():
        stress = result.evaluate([4, 0], stage=stage).stress[0]
        assert error(stress, np.diag([unloading / 4 - 10, -unloading / 4 - 10])) < 1e-3
    lining = result.evaluate([0, 1.5])
    assert lining.region[0] == "lining"
    assert lining.stress[0, 0, 0] == pytest.approx(-4 / 3 * contact * (1 + 1 / 1.5**2), rel=1e-3)


def test_format_2_opens_with_each_load_case():
    """A strip 1 deep, under a common pull of 1, and a pull of 2 or a moment of 1."""
    result = parbem.load_result(Path(__file__).with_name("format_2.h5"))
    for case, edges in {"pull": (3, 3), "bend": (-5, 7), "design": (-5.3, 12.7)}.items():
        fields = result.evaluate([[2, 1], [1, 0], [3, 0.5]], case)
        stress = np.array([*edges, np.mean(edges)])
        assert error(fields.stress[:, 0, 0], stress) < 1e-4
        assert error(fields.strength_factor, 21 / abs(stress)) < 1e-4
