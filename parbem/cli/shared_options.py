"""Options that several commands share."""

import argparse
import os
import tempfile
from pathlib import Path

from parbem.errors import InputError


def add_case(parser: argparse.ArgumentParser, folder: str, suffix: str) -> None:
    """Add the arguments for the case file, its settings, and the folder that is written."""
    parser.add_argument("case", type=Path, metavar="CASE.toml")
    meaning = f"{folder} (default: CASE{suffix} in the current folder)"
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help=meaning)
    parser.set_defaults(suffix=suffix)
    add_settings(parser)


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="settings",
        metavar="KEY=VALUE",
        help="override one key of the case, as in discretization.refine=4; may be repeated",
    )


def output_folder(arguments: argparse.Namespace) -> Path:
    """Return the folder of `add_case`, once a write has been tried where it is or will be."""
    folder = arguments.output or Path(arguments.case.stem + arguments.suffix)
    try:
        nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.lexists(p))
        if not nearest.is_dir():
            raise InputError(f"{folder}: cannot be the result folder: {nearest} is not a folder")
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as file:
            file.write(b"parbem")
    except OSError as error:
        cause = f"{error.strerror}; name another with -o"
        raise InputError(f"{folder}: cannot write the result folder: {cause}") from None
    return folder
