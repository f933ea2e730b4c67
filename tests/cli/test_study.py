import csv
from pathlib import Path

import pytest

from parbem.cli.main import main

CASES = Path(__file__).parents[2] / "run" / "cases"


def study(folder, name, *words, status=0):
    assert main(["study", str(CASES / f"{name}.toml"), "-o", str(folder), *words]) == status
    with (folder / "study.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_errors_against_the_exact_field_fall_at_each_degrees_rate(tmp_path, capsys):
    given = 'boundary=[{traction="exact"}]'
    rows = study(tmp_path, "kelvin", "--degrees", "3", "1", "--refine", "4", "5", "--set", given)
    assert [row["degree"] + row["refine"] for row in rows] == ["14", "15", "34", "35"]
    assert [row["rate"] for row in rows[::2]] == ["", ""]
    assert [float(row["rate"]) for row in rows[1::2]] == pytest.approx([2, 4], abs=0.3)
    assert "from the exact field" in capsys.readouterr().out
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")


def test_without_an_exact_field_or_probes_the_finest_run_is_the_reference(tmp_path, capsys):
    settings = "--set", "output={}", "--set", "discretization={degree=2, size=0.05}"
    rows = study(tmp_path, "kirsch", *settings)
    assert [row["size"] for row in rows] == ["0.4", "0.2", "0.1", "0.05"]
    assert rows[-1]["error"] == ""
    assert [float(row["rate"]) for row in rows[1:-1]] == pytest.approx([3, 3], abs=0.7)
    assert 0 < float(rows[2]["stress_error"]) < 1e-3
    assert "on the boundary from the finest run" in capsys.readouterr().out


def test_a_run_that_does_not_converge_is_marked(tmp_path, capsys):
    rows = study(tmp_path, "kelvin", "--refine", "6", "--set", "solver.max_iterations=1", status=3)
    assert rows[0]["converged"] == "False"
    assert "NOT CONVERGED" in capsys.readouterr().out


def test_a_level_that_is_too_large_leaves_those_before_it(tmp_path):
    (row,) = study(tmp_path, "pipe_heat", "--refine", "1", "30", status=2)
    assert "gradient_error" in row


def test_an_impossible_degree_is_refused_before_any_solve(tmp_path, capsys):
    words = ["study", str(CASES / "kirsch.toml"), "-o", str(tmp_path), "--degrees", "2", "99"]
    assert main(words) == 2
    assert "discretization.degree" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
