"""Distances to the nearest neighbours, or the lengths of the lists of a radius or box search."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from . import view
from .files import Array, PlotError, has, read

SOURCE = "knn, radius or box"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The result to draw."""
    parser.add_argument("result", type=Path, help=f"the output of {SOURCE}")


def draw_distances(distances: Array) -> Figure:
    """How the distance grows with k, and how it is spread. Missing neighbours are left out."""
    columns = [column[np.isfinite(column)] for column in distances.T]
    columns = [column for column in columns if len(column)]
    if not columns:
        raise PlotError("no point has a neighbour")
    figure, left, right = view.two_panels()
    k = np.arange(1, len(columns) + 1)
    low, median, high = np.transpose([np.quantile(column, (0.05, 0.5, 0.95)) for column in columns])
    left.fill_between(k, low, high, color=view.BLUE, alpha=0.2, linewidth=0, label="5 to 95%")
    left.plot(k, median, ".-", color=view.BLUE, label="median")
    left.locator_params(axis="x", integer=True, min_n_ticks=1)
    left.set(xlabel="k", ylabel="distance", title="Distance to the k-th neighbour")
    left.legend(frameon=False)

    both = np.concatenate([columns[0], columns[-1]])
    least, most = both.min(), both.max()
    if least > 0 and most > 100 * least:
        edges = np.geomspace(least, most, 60)
        left.set_yscale("log")
        right.set_xscale("log")
    else:
        edges = np.linspace(0, 1.05 * most or 1, 60)
        left.set_ylim(0, edges[-1])
    for order, colour in {len(columns): view.ORANGE, 1: view.BLUE}.items():
        right.hist(
            columns[order - 1], edges.tolist(), color=colour, alpha=0.7, label=f"k = {order}"
        )
    right.set(xlabel="distance", ylabel="points", title=f"{len(distances):,} points")
    right.legend(frameon=False)
    return figure


def draw_counts(counts: Array) -> Figure:
    """The histogram of the lists' lengths, and how much of the work the longest ones are."""
    if counts.sum() == 0:
        raise PlotError("no point has a neighbour")
    figure, left, right = view.two_panels()
    view.count_histogram(left, counts, "neighbours")
    held = np.concatenate([[0], np.cumsum(np.sort(counts)[::-1])]) / counts.sum()
    right.plot(np.linspace(0, 100, len(held)), 100 * held, color=view.BLUE)
    right.plot((0, 100), (0, 100), "--", color=view.GREY, label="equal lists")
    right.set(xlabel="longest lists, % of all", ylabel="% of the entries")
    right.set_title(f"{counts.sum():,} entries")
    right.legend(frameon=False)
    return figure


def draw(options: argparse.Namespace) -> Figure:
    """Draws whichever the result holds."""
    if has(options.result, "offsets"):
        return draw_counts(np.diff(read(options.result, "offsets", SOURCE)))
    if has(options.result, "counts"):
        return draw_counts(read(options.result, "counts", SOURCE))
    return draw_distances(np.atleast_2d(read(options.result, "distances", SOURCE)))
