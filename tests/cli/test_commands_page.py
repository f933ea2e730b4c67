import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from cli.running import ROOT, commands_on, needs_mpi, parbem, summary_of

from parbem.cli.main import main

PAGE = ROOT / "docs" / "commands.md"


@needs_mpi
def test_every_command_on_the_page_runs(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "run/cases", tmp_path / "run/cases")
    monkeypatch.chdir(tmp_path)
    for line in commands_on(PAGE):
        command, _, output = line.partition(" > ")
        program, *words = shlex.split(command)
        if program != "parbem":
            subprocess.run(line, shell=True, check=True)
        elif "--" in words:  # PETSc takes options only as it starts
            assert "KSP Residual" in parbem(*words).stdout
        else:
            assert main(words) == 0, line
            Path(output or "output").write_text(capsys.readouterr().out)
    stiff, soft = (summary_of(f"{name}.results")["probes"][0] for name in ("tunnel", "soft"))
    assert soft["displacement"][1] == pytest.approx(5 * stiff["displacement"][1], rel=1e-6)
    assert "\nrock," in Path("fields.csv").read_text()
