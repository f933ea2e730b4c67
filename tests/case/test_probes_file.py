"""The file of probes is read with the geometry, and not again."""

from unittest.mock import Mock

import parbem
from parbem.case import probes


def test_a_solve_reads_the_file_once(tmp_path, monkeypatch):
    (tmp_path / "points.csv").write_text("x,y\n0.5,0.25\n")
    reader = Mock(wraps=probes.read_points)
    monkeypatch.setattr(probes, "read_points", reader)
    data = {
        "geometry": {"shapes": [{"kind": "box", "min": [0, 0], "max": [1, 1]}]},
        "material": {"young": 1000, "poisson": 0.3},
        "boundary": [{"pressure": 2}],
        "output": {"probes_file": "points.csv"},
    }
    summary = parbem.solve(parbem.Case.from_dict(data, tmp_path)).summary
    assert summary["probes"][0]["point"] == [0.5, 0.25]
    assert reader.call_count == 1
