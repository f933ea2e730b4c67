"""The gain of a second core, as a thread and as a rank, for whole processes. The arguments are a
case to use for the bracket, and its settings."""

import sys
from concurrent.futures import ThreadPoolExecutor

from _manual import TRIAL, status, write_table
from _models import solve
from _references import CASES

_LEAST_GAIN = 1.7
_REPEATS = 1 if TRIAL else 2


def main() -> int:
    case, *settings = sys.argv[1:] or [CASES / ("tunnel.toml" if TRIAL else "bracket.toml")]

    def seconds(ranks: int, threads: int) -> float:
        return solve(case, ranks, *settings, OMP_NUM_THREADS=str(threads))["wall"]

    def side_by_side() -> float:
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(seconds, (1, 1), (1, 1))) / 2

    ways = {"one thread": lambda: seconds(1, 1), "two threads": lambda: seconds(1, 2)}
    if not TRIAL:
        ways |= {"two ranks": lambda: seconds(2, 1), "two separate runs, halved": side_by_side}
        seconds(1, 2)  # fills the caches
    # They take turns, so that all meet the machine's moods alike.
    turns = [{name: way() for name, way in ways.items()} for _ in range(_REPEATS)]
    best = {name: min(turn[name] for turn in turns) for name in ways}
    gains = {name: best["one thread"] / own for name, own in best.items()}
    rows = [[name, f"{best[name]:.1f}", f"{gains[name]:.2f}"] for name in ways]
    write_table("performance.md", "cores", ["", "seconds", "gain"], rows)
    return status(gains["two threads"] < _LEAST_GAIN)


if __name__ == "__main__":
    sys.exit(main())
