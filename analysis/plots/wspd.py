"""The sets that are paired with one point's ancestors, and the sizes of all pairs."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from . import view
from .files import Array, PlotError, read, read_points

SOURCE = "wspd without --count"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The picture and the result of one run."""
    view.add_arguments(parser)
    parser.add_argument("result", type=Path, help=f"the output of {SOURCE}")
    parser.add_argument("--row", type=int, help="the point to look from (the most central)")


def partner_sets(row: int, order: Array, ranges: Array, pairs: Array) -> list[Array]:
    """The rows of each set that is paired with one that holds `row`: all the others, once each."""
    place = np.flatnonzero(order == row)[0]
    holds = (ranges[:, 0] <= place) & (place < ranges[:, 1])
    partners = pairs[:, ::-1][holds[pairs]]
    return [order[begin:end] for begin, end in ranges[partners]]


def draw(options: argparse.Namespace) -> Figure:
    """Draws each partner set in a colour of its own, within its bounding box."""
    points = read_points(options.picture)
    order, ranges, pairs = (
        read(options.result, n, SOURCE) for n in ("order", "node_ranges", "pairs")
    )
    if len(order) != len(points) or len(pairs) == 0:
        raise PlotError(f"{options.result} has no pairs of the points of {options.picture}")
    row = options.row
    if row is None:
        row = int(np.argmin(np.linalg.norm(points - np.median(points, axis=0), axis=1)))
    if not 0 <= row < len(points):
        raise PlotError(f"there is no row {row}: the rows are 0 to {len(points) - 1}")
    figure, left, right = view.two_panels(with_map=True)

    seen = view.View.of(points, options)
    sets = partner_sets(row, order, ranges, pairs)
    colours = np.tile(to_rgb("black"), (len(points), 1))
    for rows, colour in zip(sets, view.distinct_colours(len(sets)), strict=True):
        colours[rows] = colour
        width, height = np.ptp(seen.flat[rows], axis=0)
        box = Rectangle(tuple(seen.flat[rows].min(axis=0)), width, height, linewidth=0.6)
        box.set(edgecolor=colour, facecolor=(*colour, 0.12))
        left.add_patch(box)
    seen.scatter(left, colours)
    left.plot(*seen.flat[row], "*", color="black", markeredgecolor="white", markersize=12)
    seen.frame(left, f"From \N{BLACK STAR}, {len(points) - 1:,} points fall into {len(sets)} sets")

    covered = np.diff(ranges)[:, 0].astype(float)[pairs].prod(axis=1)
    decade = np.log10(covered).astype(int)
    for weights, shift, colour, label in (
        (np.ones(len(pairs)), -0.2, view.BLUE, "of the pairs of sets"),
        (covered, 0.2, view.ORANGE, "of the pairs of points"),
    ):
        shares = 100 * np.bincount(decade, weights) / weights.sum()
        right.bar(np.arange(len(shares)) + shift, shares, 0.4, color=colour, label=label)
    right.set_xticks(range(decade.max() + 1), [f"$10^{{{d}}}$" for d in range(decade.max() + 1)])
    right.set(xlabel="|A| |B|, by decade", ylabel="%")
    right.set_title(f"{len(pairs):,} pairs, {len(pairs) / len(points):.1f} a point")
    right.legend(frameon=False)
    return figure
