import re
from pathlib import Path

from parbem.case.case_file import load_case
from parbem.case.case_geometry import load_boundary
from parbem.case.selection import assign_conditions

PAGE = (Path(__file__).parents[2] / "docs" / "case-file.md").read_text()


def test_the_example_is_a_plate_with_a_hole(tmp_path):
    (tmp_path / "plate.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    case = load_case(tmp_path / "plate.toml")
    assert assign_conditions(case, load_boundary(case))[0].tolist() == [0, 1] + [-1] * 6
