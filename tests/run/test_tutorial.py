import json
import re
import shlex
import subprocess
from importlib.util import find_spec
from pathlib import Path

import pytest
from report_pages import figures

from parbem.cli.main import main

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
COARSE = ["--set", "discretization.size=8", "--set", "matrix.tolerance=1e-5"]


def blocks(language, page=PAGE):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


@pytest.mark.skipif(not find_spec("OCP"), reason="needs Open CASCADE")
def test_the_commands_give_what_the_page_says(tmp_path, monkeypatch, capsys):
    """On one rank and on coarse spans, which are good to a few per cent."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("parbem.output.plots.face_picture._SIZE", (300, 240))
    Path("run").symlink_to(ROOT / "run")
    Path("bracket.toml").write_text(blocks("toml")[0])
    for line in "".join(blocks("sh")).splitlines():
        program, *words = shlex.split(re.sub(r" -n \d+", "", line))
        if program == "run/parbem":
            assert main(words + COARSE * (words[:2] == ["solve", "bracket.toml"])) == 0
        else:
            subprocess.run(line, shell=True, check=True)
    printed = capsys.readouterr().out.splitlines()
    assert set("".join(blocks("text")).splitlines()) <= set(printed)
    summary = json.loads(Path("bracket.results/summary.json").read_text())
    tip, rim = summary["probes"]
    assert tip["displacement"][2] == pytest.approx(-0.247, rel=0.01)
    assert rim["von_mises"] == pytest.approx(43.7, rel=0.03)
    assert summary["boundaries"]["clamp"]["force"][2] == pytest.approx(400, rel=0.03)
    assert Path("bracket.results/ligament.vtu").is_file()
    assert any(line.startswith("inside,") for line in printed)
    assert printed[-1].startswith("design,shank,")
    cases = json.loads(Path("lug.results/summary.json").read_text())["cases"]
    rows = re.findall(r"\| `(\w+)` \| (\d+) MPa .* ([\d.]+) \|", PAGE)
    assert [row[0] for row in rows] == list(cases)
    for name, stress, factor in rows:
        assert cases[name]["max_von_mises"]["value"] == pytest.approx(float(stress), rel=0.01)
        assert cases[name]["min_strength_factor"]["value"] == pytest.approx(float(factor), abs=0.05)


def test_the_tunnel_has_the_forces_and_the_trough_of_finite_elements(tmp_path, monkeypatch):
    """The right values are NGSolve's, of order 5 on a block 40 km wide."""
    page = (ROOT / "docs" / "tunnel-tutorial.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    Path("run").symlink_to(ROOT / "run")
    Path("tunnel.toml").write_text(blocks("toml", page)[0])
    for line in "".join(blocks("sh", page)).splitlines():
        assert main(shlex.split(line)[1:]) == 0
    lining = json.loads(Path("tunnel.results/summary.json").read_text())["regions"]["lining"]
    assert lining["thrust"]["min"]["value"] == pytest.approx(-0.5264, rel=2e-3)
    assert lining["moment"]["min"]["value"] == pytest.approx(-0.03253, rel=2e-3)
    report = Path("tunnel.results/report.html").read_text(encoding="utf-8")
    trough = re.findall(r"The trough lies (\S+) below", report)[-1]
    assert float(trough) == pytest.approx(2.214e-3, rel=5e-3)
    (thrust,) = figures(report, "Thrust in the lining")
    assert float(thrust.find("svg/text[@class='id']").text) == pytest.approx(0.5264, rel=2e-3)
