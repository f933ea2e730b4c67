"""The crossing tunnels two diameters deep, in a half-space and in infinite ground.

The half-space should cost at most 3 times as much, and its time per unknown should grow by at most
1.5 from 20,000 to 200,000 unknowns. Times are the processor's, on one rank. Needs over 15 GB.
"""

import sys
from time import process_time

from _manual import TRIAL, status, write_table
from _references import CASES

import parbem

MOST_RATIO, MOST_GROWTH = 3.0, 1.5
SURFACE = 16  # over the axes; the larger tunnel has a diameter of 8
SMALL, LARGE = 1.7, 0.48  # sizes that give 20,000 and 200,000 unknowns


def crossing(domain, **discretization):
    data = parbem.load_case(CASES / "crossing.toml").to_dict()
    if TRIAL:
        section = {"kind": "circle", "center": [0, 0], "radius": 4}
        data |= {"geometry": {"shapes": [section]}, "output": {}}
    data["geometry"] |= {"domain": domain} | ({} if domain == "exterior" else {"surface": SURFACE})
    data["load"] = {"in_situ": {"unit_weight": 0.025, "k": 0.5, "surface": SURFACE}}
    return parbem.Case.from_dict(data | {"discretization": discretization})


def timed(case):
    """Unknowns, and seconds."""
    start = process_time()
    unknowns = parbem.solve(case).summary["unknowns"]
    seconds = process_time() - start
    print(f"{unknowns:,} unknowns: {seconds:.1f} s", file=sys.stderr)
    return unknowns, seconds


def main():
    fixed = {"method": "galerkin", "degree": 3}
    timed(crossing("half-space"))  # loads the compiled code, and reads the CAD file
    runs = {
        (domain, name): timed(crossing(domain, **options))
        for name, options, domains in (
            ("default", {}, ("exterior", "half-space")),
            (SMALL, fixed | {"size": SMALL}, ("exterior", "half-space")),
            (LARGE, fixed | {"size": LARGE}, ("half-space",)),
        )
        for domain in domains
    }
    ratios = {x: runs["half-space", x][1] / runs["exterior", x][1] for x in ("default", SMALL)}
    each = {key: seconds / unknowns for key, (unknowns, seconds) in runs.items()}
    rows = [
        [domain, str(size), f"{unknowns:,}", f"{seconds:.1f}", f"{1e3 * each[domain, size]:.2f}",
         f"{ratios[size]:.2f}" if domain == "half-space" and size in ratios else ""]
        for (domain, size), (unknowns, seconds) in runs.items()
    ]  # fmt: skip
    head = ["domain", "size", "unknowns", "seconds", "ms per unknown", "over the exterior's"]
    write_table("performance.md", "half_space", head, rows)
    growth = each["half-space", LARGE] / each["half-space", SMALL]
    return status(max(ratios.values()) > MOST_RATIO or growth > MOST_GROWTH)


if __name__ == "__main__":
    raise SystemExit(main())
