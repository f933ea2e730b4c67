"""The cache of machine code follows all that a function depends on, and nothing else."""

import importlib
import sys
from collections import namedtuple

import pytest

from parbem import compile_cache
from parbem.jit import compiled, internal

SOURCES = {
    "constants": "OFFSET = 1\nSCALE = 1",
    "callee": """
from parbem.jit import inlined
from constants import OFFSET
@inlined
def factor():
    "Return the factor."
    return 1 + OFFSET
""",
    "caller": """
import constants
from parbem.jit import compiled
from callee import factor
@compiled
def scaled(pair): return constants.SCALE * factor() * pair.x
""",
}
Pair = namedtuple("Pair", "x y")


@pytest.fixture
def scaled(tmp_path, monkeypatch):
    """Imports the edited sources from a new folder. Gives the value, and whether it was cached."""
    monkeypatch.setattr(compile_cache, "cache_root", lambda: tmp_path)
    folders = (tmp_path / f"copy-{count}" for count in range(99))

    def call(old="", new="", pair=(10, 0)):
        folder = next(folders)
        folder.mkdir()
        for name, source in SOURCES.items():
            (folder / f"{name}.py").write_text(source.replace(old, new))
            sys.modules.pop(name, None)
        monkeypatch.syspath_prepend(folder)
        function = importlib.import_module("caller").scaled
        return function(Pair(*pair)), bool(function.stats.cache_hits)

    assert call() == (20, False)
    yield call
    for name in SOURCES:
        del sys.modules[name]


def test_cached_code_follows_callees_and_constants(scaled):
    assert scaled("1 + OFFSET", "2 + OFFSET") == (30, False)
    assert scaled("OFFSET = 1", "OFFSET = 3") == (40, False)
    assert scaled("SCALE = 1", "SCALE = 5") == (100, False)


def test_cached_code_follows_the_order_of_a_tuples_fields(scaled, monkeypatch):
    monkeypatch.setitem(globals(), "Pair", namedtuple("Pair", "y x"))
    assert scaled(pair=(10, 7)) == (14, False)


def test_another_folder_or_comment_compiles_nothing(scaled):
    assert scaled('"Return the factor."', '# Why.\n    "Other words."') == (20, True)


def test_a_damaged_entry_is_compiled_again(scaled, tmp_path):
    (entry,) = tmp_path.rglob("*.code")
    entry.write_bytes(entry.read_bytes()[:-100])
    assert [scaled(), scaled()] == [(20, False), (20, True)]


def test_a_helper_is_compiled_once_and_may_print_and_raise(monkeypatch, capsys):
    monkeypatch.setattr(compile_cache, "cache_root", lambda: None)

    @internal
    def checked(x, least):
        print(x)
        if x < least:
            raise ValueError("too small")
        return x

    @compiled
    def twice(x):
        return checked(x, 1) + checked(x, 2)

    assert (twice(3), capsys.readouterr().out, len(checked.signatures)) == (6, "3\n3\n", 1)
    with pytest.raises(ValueError, match="too small"):
        twice(1)
