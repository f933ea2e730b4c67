"""Convergence and compression of V and K on the tunnel, and convergence on a sphere.

Draws docs/images/convergence.png and compression.png, and fills the table of rates in
docs/verification.md. Fails if a rate is below p + 0.7, or if eight times the unknowns do not give
five times the compression.
"""

import sys
from typing import Any

from _convergence import (
    FLOOR,
    GIVEN,
    ORDER_SIX,
    compression_of,
    errors_on_sphere,
    rate_of,
    solve_kelvin,
)
from _manual import TRIAL, image_path, status, write_table

from parbem.output.plots.canvas import new_figure
from parbem.output.report.colours import DISTINCT

_DEGREES = (1,) if TRIAL else (1, 2, 3, 4)
_LEVELS = range(2, 6 if TRIAL else 13)  # up to 41,000 unknowns
_HALVINGS = (0, 1) if TRIAL else (2, 3, 4)  # of the sphere's spans

Runs = dict[tuple[str, int], list[dict[str, Any]]]


def draw(name: str, runs: Runs, label: str, quantity: Any, guide: Any) -> None:
    figure = new_figure(10, 4.2)
    for axes, operator in zip(figure.subplots(1, 2, sharey=True), GIVEN, strict=True):
        for degree in _DEGREES:
            summaries = runs[operator, degree]
            pairs = [(summary["unknowns"], quantity(summary)) for summary in summaries]
            style = {"color": DISTINCT[degree - 1], "markersize": 4, "label": f"p = {degree}"}
            axes.loglog(*zip(*pairs, strict=True), "o-", **style)
        guide(axes)
        axes.set(title=f"{operator}: {GIVEN[operator]} given", xlabel="unknowns", ylabel=label)
        axes.grid(color="0.9")
        axes.label_outer()
    axes.legend(frameon=False)
    figure.savefig(image_path(name), dpi=100)


def floor_line(axes: Any) -> None:
    axes.axhline(FLOOR, color="0.4", linestyle="--", linewidth=1, label="floor of order 6")


def linear_growth(axes: Any) -> None:
    axes.plot([3e3, 4e4], [1.5, 20], color="0.4", linestyle="--", linewidth=1, label="linear")


def main() -> int:
    runs, rows, holds = Runs(), [], True
    for operator in GIVEN:
        for degree in _DEGREES:
            summaries = [solve_kelvin(operator, degree, level, ORDER_SIX) for level in _LEVELS]
            runs[operator, degree] = summaries
            rates = (
                rate_of([summary["error"] for summary in summaries], FLOOR),
                rate_of(errors_on_sphere(operator, degree, 1e-9, _HALVINGS)),
            )
            before, after = compression_of(summaries[-4]), compression_of(summaries[-1])
            holds &= min(rates) >= degree + 0.7 and after >= 5 * before
            figures = (f"{figure:.1f}" for figure in (*rates, before, after, after / before))
            rows.append([operator, str(degree), *figures])
            print(*rows[-1], file=sys.stderr, flush=True)
    head = ["Operator", "p", "Rate, tunnel", "Rate, sphere"]
    head += ["Compression, 5,100 unknowns", "Compression, 41,000", "Growth"]
    write_table("verification.md", "rates", head, rows)
    draw("convergence.png", runs, "error at the probes", lambda s: s["error"], floor_line)
    draw("compression.png", runs, "dense over stored bytes", compression_of, linear_growth)
    print("all hold" if holds else "failed: a rate or a growth is too low")
    return status(not holds)


if __name__ == "__main__":
    sys.exit(main())
