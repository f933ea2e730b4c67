"""`parbem inspect`: the faces of a geometry, and what a case does with them."""

import argparse
import json
from contextlib import suppress
from math import inf
from pathlib import Path

from parbem.cli.shared_options import add_settings
from parbem.cli.status import SOLVED, printable
from parbem.errors import InputError, quoted
from parbem.mpi.comm import Comm
from parbem.mpi.world import on_one_rank
from parbem.progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="GEOMETRY_OR_CASE")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the tables")
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="FILE",
        help="draw the faces with their ids: .png, .svg, .pdf, or .html to turn and zoom",
    )
    parser.add_argument("--solid", help="the number or name of one solid of an assembly, or all")
    parser.add_argument("--unit", help="the unit of length to read a CAD file in (default: mm)")
    parser.add_argument("--layers", nargs="+", metavar="NAME", help="the layers of a DXF to read")
    parser.add_argument(
        "--smooth", type=_length, metavar="LENGTH", help="the scatter of a DXF's surveyed points"
    )
    add_settings(parser)


def _length(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"must be a positive length, not {quoted(text)}")


def run(arguments: argparse.Namespace, comm: Comm, progress: Progress) -> int:
    on_one_rank(comm, lambda: _inspect(arguments))
    return SOLVED


def _inspect(arguments: argparse.Namespace) -> None:
    """Show a model. One that cannot be solved is shown as far as it goes, and then refused."""
    from parbem.cli.inspect_model import read_case, read_geometry
    from parbem.cli.inspect_tables import record_of, tables_of

    if arguments.plot:
        from parbem.output.plots.canvas import check_picture_name

        check_picture_name(arguments.plot, ".html")
    path, solid = arguments.file, arguments.solid
    solid = int(solid) if solid and solid.isdecimal() else solid
    options = {"solid": solid} | {k: getattr(arguments, k) for k in ("unit", "layers", "smooth")}
    if path.suffix.lower() == ".toml":
        chosen = [f"geometry.{k}={json.dumps(v)}" for k, v in options.items() if v is not None]
        model = read_case(path, [*arguments.settings, *chosen])
    elif arguments.settings:
        raise InputError(f"{path}: --set applies to a case file, whose name ends in .toml")
    else:
        model = read_geometry(path, options)
    text = json.dumps(record_of(model), indent=1) if arguments.json else tables_of(model)
    print(printable(text), flush=True)
    if arguments.plot:
        from parbem.cli.inspect_plot import plot_model

        try:
            plot_model(arguments.plot, model)
        except OSError as error:
            raise InputError(f"{arguments.plot}: cannot be written: {error.strerror}") from None
    if model.fault:
        raise model.fault
