"""What the README and the remaining pages tell users to run, and where they link to."""

import json
import os
import re
import shlex
import shutil
import subprocess
from importlib.util import find_spec

import pytest
from cli.running import ROOT, SECONDS, needs_mpi

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TESTED_ELSEWHERE = {"clusters.md", "commands.md", "tutorial.md", "tunnel-tutorial.md"}
CROWN_SETTLEMENT = -0.007830109  # finite elements of order 7
TIP_DEFLECTION = -0.2472327  # of order 5


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def commands(program):
    texts = [b for page in PAGES if page.name not in TESTED_ELSEWHERE for b in blocks(page, "sh")]
    lines = "".join(texts).replace("\\\n", " ").splitlines()
    return sorted({" ".join(line.split()) for line in lines if line.startswith(program)})


@pytest.fixture
def beside_the_cases(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "run" / "cases", tmp_path / "run" / "cases")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@needs_mpi
@pytest.mark.parametrize("command", commands("run/parbem"))
def test_the_command_runs(command, beside_the_cases):
    words = [ROOT / "run" / "parbem", *shlex.split(command)[1:]]
    if bracket := "solve run/cases/bracket.toml" in command:
        if not find_spec("OCP"):
            pytest.skip("needs Open CASCADE")
        words += ["--set", "discretization.accuracy=0.05"]  # a third of the unknowns
    subprocess.run(words, check=True, timeout=SECONDS, env=dict(os.environ))
    if bracket:
        summary = json.loads((beside_the_cases / "bracket.results" / "summary.json").read_text())
        assert summary["probes"][0]["displacement"][2] == pytest.approx(TIP_DEFLECTION, rel=5e-3)
    if "solve run/cases/tunnel.toml" in command:
        summary = json.loads((beside_the_cases / "tunnel.results" / "summary.json").read_text())
        assert summary["probes"][0]["displacement"][1] == pytest.approx(CROWN_SETTLEMENT, rel=1e-5)


def test_the_readmes_script_runs(beside_the_cases):
    (script,), names = blocks(PAGES[0], "python"), {}
    exec(script, names)
    assert names["result"].evaluate([0, 5]).displacement[0, 1] == pytest.approx(
        CROWN_SETTLEMENT, rel=1e-5
    )


@needs_mpi
@pytest.mark.parametrize("command", commands("run/benchmark"))
def test_a_trial_of_the_benchmark_prints_its_table(command, tmp_path):
    if "peer" in command and not find_spec("ngsolve"):
        pytest.skip("needs NGSolve")
    manual, trial = [page.read_bytes() for page in PAGES], {"PARBEM_BENCHMARK_TRIAL": str(tmp_path)}
    words = [ROOT / "run" / "benchmark", *shlex.split(command)[1:]]
    done = subprocess.run(
        words, capture_output=True, text=True, timeout=SECONDS, env=os.environ | trial
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"--- \|\n\|.*\d", done.stdout)
    assert [page.read_bytes() for page in PAGES] == manual


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.is_file(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings]


def test_the_architecture_names_files_that_exist_once():
    files = [path.name for path in (ROOT / "parbem").rglob("*.py") if path.stem != "__init__"]
    assert len(set(files)) == len(files)
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    assert set(re.findall(r"`(\w+\.py)`", page)) <= set(files)
