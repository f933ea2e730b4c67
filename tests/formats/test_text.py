import codecs
import os

import pytest

from parbem.errors import InputError
from parbem.formats.text import read_text

TEXT = "# Gewölbe, 5 €\n1 2\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, newline):
    path = tmp_path / "mön fichier.TXT"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT


def test_a_stray_byte_spoils_only_itself(tmp_path):
    (tmp_path / "a").write_bytes(TEXT.encode() + b"\xb5")
    assert read_text(tmp_path / "a") == TEXT + "\ufffd"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00\x00\x00", "binary"),
        (codecs.BOM_UTF16_LE + b"a\x00b", "cut short"),
        (b"x" * 101, "limit is 100"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, data, cause):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a", max_bytes=100)


def test_what_is_not_a_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in (("pipe", "not a regular file"), (".", "folder"), ("gone", "no such file")):
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)
