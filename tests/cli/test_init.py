import re
import shlex

import pytest

import parbem
from parbem.cli.main import main


def test_the_examples_shank_has_the_stress_of_a_beam(tmp_path, capsys):
    assert main(["init", str(tmp_path / "new" / "my plate")]) == 0
    path = shlex.split(capsys.readouterr().out.splitlines()[-1])[-1]
    assert path == str(tmp_path / "new" / "my plate.toml")
    summary = parbem.solve(parbem.load_case(path)).summary
    # 60 from the pin, on a section 40 deep.
    pull, sway = 1000 / 40, 6 * 200 * 60 / 40**2
    found = [case["probes"][0]["stress"][0][0] for case in summary["cases"].values()]
    assert found == pytest.approx([pull, sway, 1.35 * pull + 1.5 * sway], rel=5e-3)


def test_the_tunnels_ground_has_the_stress_of_finite_elements(tmp_path):
    assert main(["init", str(tmp_path / "tunnel")]) == 0
    side = parbem.solve(parbem.load_case(tmp_path / "tunnel.toml")).summary["probes"][2]["stress"]
    # NGSolve, of order 5 on a block 40 km wide.
    assert [*side[0], side[1][1]] == pytest.approx([-0.17982, -0.05218, -0.71354], abs=1e-3)


def test_the_commented_outputs_and_loads_are_valid(tmp_path):
    main(["init", str(tmp_path / "a.toml")])
    text = (tmp_path / "a.toml").read_text()
    keys = r"^# (?=\[load|(density|expansion|gravity|rotation|temperature|degree|lines|grids) =)"
    (tmp_path / "a.toml").write_text(re.sub(keys, "", text, flags=re.MULTILINE))
    case = parbem.load_case(tmp_path / "a.toml")
    assert len(case.output.point_sets()) == 2
    assert case.load.gravity and case.load.rotation and case.load.temperature


@pytest.mark.parametrize("name", ["mine", "mine.toml", "mine.toml/inside", "", "."])
def test_nothing_is_overwritten(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text("precious")
    assert main(["init", name]) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
