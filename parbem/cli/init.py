"""`parbem init`: a commented case to start from."""

import argparse
import shlex
from pathlib import Path

from parbem.cli.status import SOLVED, printable
from parbem.errors import InputError
from parbem.mpi.comm import Comm
from parbem.mpi.world import on_one_rank
from parbem.progress import Progress

_EXAMPLES = ("lug", "tunnel")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="the case is written to NAME.toml")
    parser.add_argument(
        "--example",
        choices=_EXAMPLES,
        help="a lug with load cases, or a shallow tunnel with a lining and stages "
        "(default: the one that NAME names, else the lug)",
    )


def run(arguments: argparse.Namespace, comm: Comm, progress: Progress) -> int:
    on_one_rank(comm, lambda: _write(arguments.name, arguments.example))
    return SOLVED


def _write(name: str, example: str | None) -> None:
    if name.rsplit("/", 1)[-1].strip(". ") == "":
        raise InputError(f"{name!r} is no name for a case; try `parbem init lug`")
    path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    example = example or (path.stem if path.stem in _EXAMPLES else _EXAMPLES[0])
    text = Path(__file__).with_name(f"init_{example}.toml").read_bytes()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(text)
    except OSError as error:
        taken = path.exists() and isinstance(error, FileExistsError)
        cause = "exists, and is left as it is" if taken else f"cannot be written: {error.strerror}"
        raise InputError(f"{path}: {cause}; choose another name") from None
    word = shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))
    print(printable(f"wrote a {example} to {path}; solve it with\n  parbem solve {word}"))
