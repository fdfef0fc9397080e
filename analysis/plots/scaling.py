"""Strong or weak scaling, and where the time goes, from timing files."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from . import view
from .files import PlotError, read_timing

Timing = dict[str, Any]
PHASES = {"partition": view.ORANGE, "build": "#38a169", "exchange": "#805ad5", "query": view.BLUE}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The runs to draw."""
    parser.add_argument(
        "timings", type=Path, nargs="+", help="files from --timing, or their folder"
    )


def cores_of(run: Timing) -> int:
    """One for each thread of each rank."""
    return int(run["ranks"] * run["threads"])


def fastest_runs(paths: list[Path]) -> list[Timing]:
    """The fastest run for each number of ranks and threads, by ascending cores."""
    files = [
        f for path in paths for f in (sorted(path.glob("*.json")) if path.is_dir() else [path])
    ]
    runs = sorted(map(read_timing, files), key=lambda run: -run["seconds"]["compute"])
    if not runs:
        raise PlotError(f"{paths[0]} holds no timing files")
    is_strong = len({run["points"] for run in runs}) == 1
    loads = [run["points"] / cores_of(run) for run in runs]
    if len({run.get("command") for run in runs}) > 1 or not (
        is_strong or max(loads) <= 1.05 * min(loads)
    ):
        raise PlotError("the runs need one command, and the same points in all or for each core")
    fastest = {(cores_of(run), run["ranks"]): run for run in runs}
    return [fastest[key] for key in sorted(fastest)]


def draw(options: argparse.Namespace) -> Figure:
    """Draws the time beside the ideal, which is that of the smallest run for a point and a core."""
    runs = fastest_runs(options.timings)
    cores = np.array([cores_of(run) for run in runs])
    points = np.array([max(run["points"], 1) for run in runs])
    seconds = np.array([max(run["seconds"]["compute"], 1e-6) for run in runs])
    ideal = seconds[0] * (points / cores) / (points[0] / cores[0])
    figure, left, right = view.two_panels()

    left.loglog(cores, seconds, "o-", color=view.BLUE, label="measured, with efficiency")
    left.loglog(cores, ideal, "--", color=view.GREY, label="ideal")
    for x, y, efficiency in zip(cores, seconds, ideal / seconds, strict=True):
        left.annotate(f"{efficiency:.0%}", (x, y), (0, 7), textcoords="offset points", ha="center")
    left.set_xticks(cores, map(str, cores))
    left.set_xticks([], minor=True)
    left.set_ylim(min(ideal.min(), seconds.min()) / 2, seconds.max() * 2)
    left.margins(x=0.1)
    left.set(xlabel="cores", ylabel="compute time, s")
    if points[0] == points[-1]:
        left.set_title(f"Strong scaling: {points[0]:,} points")
    else:
        left.set_title(f"Weak scaling: {points[0] // cores[0]:,} points a core")
    left.legend(frameon=False, loc="lower left")

    labels = [f"{run['ranks']}\N{MULTIPLICATION SIGN}{run['threads']}" for run in runs]
    below = np.zeros(len(runs))
    for phase, colour in PHASES.items():
        cost = 1e6 * np.array([run["phases"][phase] for run in runs]) * cores / points
        right.bar(labels, cost, bottom=below, color=colour, label=phase)
        below += cost
    right.tick_params(axis="x", labelrotation=45 if len(runs) > 6 else 0)
    right.set(xlabel="ranks \N{MULTIPLICATION SIGN} threads", title="Phases, on the slowest rank")
    right.set_ylabel("core \N{MICRO SIGN}s a point")
    right.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
