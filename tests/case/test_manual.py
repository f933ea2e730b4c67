import re
from pathlib import Path

from parbem.case import syntax
from parbem.case.geometry import load_boundary
from parbem.case.load import load_case
from parbem.case.model import Case
from parbem.case.selection import assign_conditions
from parbem.case.values import Table, keys_of

PAGE = (Path(__file__).parents[2] / "docs" / "case-file.md").read_text()


def test_the_example_is_a_plate_with_a_hole(tmp_path):
    (tmp_path / "plate.toml").write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    case = load_case(tmp_path / "plate.toml")
    assert assign_conditions(case, load_boundary(case))[0].tolist() == [0, 1] + [-1] * 6


def test_every_key_and_function_is_on_the_page():
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", PAGE))))
    tables = Table.__subclasses__()
    assert Case in tables
    assert {key for table in tables for key in keys_of(table).values()} | {
        *syntax.FUNCTIONS
    } <= words
