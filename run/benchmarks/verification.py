"""The reference problems beside their references: the tables of docs/verification.md.

Each is solved as its file has it, and again with nothing said about how to solve it. With names,
only those are solved and printed, and the page stays as it is.
"""

import argparse
import sys
from typing import Any

from _manual import TRIAL, write_table
from _references import REFERENCES, compare, reference_case

import parbem

_ACCURACY = 0.01  # of a case that asks for none
_MOST_OPTIMISM = 3  # the true error over the estimate
_FINITE_ELEMENT_DOUBT = 0.005  # the error of the 3D references that come from finite elements
_TABLES = {
    "references": "Case, Quantity, Reference, Computed, Difference, Allowed, Unknowns",
    "defaults": "Case, Unknowns, Estimated error, True error, Within 1% and 3 estimates",
}


def as_written(name: str) -> tuple[list[list[str]], bool]:
    summary, rows = parbem.solve(reference_case(name)).summary, []
    holds = summary["converged"]
    for check in REFERENCES[name]["checks"]:
        difference, right, found = compare(summary, check)
        holds &= difference <= check["within"]
        first = not rows
        numbers = [f"{right:.6g}", f"{found:.6g}", f"{difference:.1e}", f"{check['within']:.0e}"]
        size = f"{summary['unknowns']:,}"
        rows.append([f"`{name}`" * first, _quantity(check), *numbers, size * first])
    return rows, holds


def by_default(name: str) -> tuple[list[list[str]], bool]:
    checks = [check for check in REFERENCES[name]["checks"] if "stress" in check["at"]]
    if not checks:
        return [], True
    case = reference_case(name, "discretization={}", "matrix={}", "solver={}")
    result = parbem.solve(case)
    summary, estimate = result.summary, result.summary["estimated_error"]
    error = max(compare(summary, check)[0] for check in checks)
    inexact = "Finite elements" in REFERENCES[name]["source"] and len(case.output.probes[0]) == 3
    trusted = error - _FINITE_ELEMENT_DOUBT * inexact <= _MOST_OPTIMISM * estimate
    holds = summary["converged"] and error <= _ACCURACY and trusted
    numbers = [f"{summary['unknowns']:,}", f"{estimate:.1e}", f"{error:.1e}"]
    return [[f"`{name}`", *numbers, "yes" if holds else "NO"]], holds


def _quantity(check: dict[str, Any]) -> str:
    words = [word for word in check["at"].split(".") if word[0].isalpha()]
    return " ".join(words[len(words) > 1 :]).replace("_", " ")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(REFERENCES))
    parser.add_argument("--table", choices=_TABLES, help="only this one")
    parser.add_argument("--without", nargs="+", default=[], metavar="NAME", help="leave these out")
    arguments, failed = parser.parse_args(), []
    if unknown := {*arguments.names, *arguments.without} - set(REFERENCES):
        parser.error(f"there is no reference problem {', '.join(sorted(unknown))}")
    stream = sys.stdout if arguments.names else sys.stderr
    for table, judge in zip(_TABLES, (as_written, by_default), strict=True):
        if arguments.table not in (None, table):
            continue
        rows = []
        for name in arguments.names or (["kirsch"] if TRIAL else REFERENCES):
            if name in arguments.without:
                continue
            more, holds = judge(name)
            rows += more
            failed += [f"{name} ({table})"] * (not holds)
            for row in more:
                print(*row, sep="  ", file=stream, flush=True)
        if not arguments.names:
            write_table("verification.md", table, _TABLES[table].split(", "), rows)
    print(f"failed: {', '.join(failed)}" if failed else "all hold")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
