"""Options that several commands share."""

import argparse


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        dest="settings",
        metavar="KEY=VALUE",
        help="override one key of the case, as in discretization.refine=4; may be repeated",
    )
