"""Writes the rows of a run as a table, as JSON and as a plot."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from matplotlib.figure import Figure

from .frame import Row

COLUMNS = ("seconds", "first", "ratio")


def table(rows: Sequence[Row]) -> str:
    """The rows in Markdown."""
    lines = ["| Case | Method | Seconds | First call | Ratio | Also |", "|---" * 6 + "|"]
    for row in rows:
        cells = [f"{row.figures[key]:.3g}" if key in row.figures else "" for key in COLUMNS]
        others = [f"{k} {v:.4g}" for k, v in row.figures.items() if k not in (*COLUMNS, "answer")]
        lines.append("| " + " | ".join([row.case, row.contender, *cells, ", ".join(others)]) + " |")
    return "\n".join(lines) + "\n"


def plot(rows: Sequence[Row], path: Path) -> None:
    """A bar for each timed row, ours in colour."""
    timed = [row for row in rows if "ratio" in row.figures]
    if not timed:
        return
    figure = Figure(figsize=(10, 1 + 0.22 * len(timed)), layout="constrained")
    axes = figure.subplots()
    colours = ["tab:blue" if row.contender.startswith("fairsplit") else "silver" for row in timed]
    bars = axes.barh(range(len(timed)), [row.figures["seconds"] for row in timed], color=colours)
    axes.bar_label(bars, [f"{row.figures['ratio']:.1f}x" for row in timed], padding=2, fontsize=8)
    axes.set_yticks(range(len(timed)), [f"{r.case}: {r.contender}" for r in timed], fontsize=8)
    axes.set(xscale="log", xlabel="seconds, build included", ylim=(len(timed), -1))
    figure.savefig(path, dpi=100)


def write(rows: Sequence[Row], folder: Path) -> None:
    """Writes results.md, results.json and results.png."""
    (folder / "results.md").write_text(table(rows))
    (folder / "results.json").write_text(json.dumps([asdict(row) for row in rows], indent=1))
    plot(rows, folder / "results.png")
