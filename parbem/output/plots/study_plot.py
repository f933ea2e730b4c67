"""The plot of a refinement study."""

from pathlib import Path
from typing import Any

from parbem.output.plots.canvas import literal, new_figure
from parbem.output.report.colours import DISTINCT


def plot_study(path: Path, title: str, rows: list[dict[str, Any]], labels: dict[str, str]) -> None:
    """Draw a chart of each column that has one of the `labels`, with a curve for each degree."""
    figure = new_figure(13, 7.5)
    figure.suptitle(literal(title))
    for index, (column, label) in enumerate(labels.items()):
        # Each rate stands below its error.
        axes = figure.add_subplot(2, 3, 1 + index // 2 + 3 * (index % 2), xscale="log")
        against = "span" if column.endswith(("error", "rate")) else "unknowns"
        for degree in sorted({row["degree"] for row in rows}):
            pairs = [(r[against], r[column]) for r in rows if r["degree"] == degree and r[column]]
            if pairs:
                colour = DISTINCT[degree - 1]
                axes.plot(*zip(*pairs, strict=True), "o-", color=colour, label=f"degree {degree}")
                axes.set_yscale("linear" if column.endswith("rate") else "log")
        axes.set(title=label, xlabel="mean span" if against == "span" else against)
        axes.grid(color="0.9")
        axes.tick_params(which="minor", labelsize=7)
        if column == "seconds":
            axes.legend(frameon=False)
    figure.savefig(path)
