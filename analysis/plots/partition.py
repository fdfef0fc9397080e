"""The points coloured by the rank that owns them, and each rank's share."""

import argparse

import numpy as np
from matplotlib.figure import Figure

from . import view
from .files import read_field, read_points

add_arguments = view.add_arguments


def draw(options: argparse.Namespace) -> Figure:
    """Draws the partition of any command's picture."""
    points = read_points(options.picture)
    ranks = read_field(options.picture, "rank")
    counts = np.bincount(ranks)
    colours = view.distinct_colours(len(counts))
    figure, left, right = view.two_panels(with_map=True)

    seen = view.View.of(points, options)
    seen.scatter(left, colours[ranks])
    seen.frame(left, f"{len(points):,} points on {len(counts)} ranks")

    right.barh(np.arange(len(counts)), counts, color=colours)
    right.locator_params(axis="y", integer=True)
    excess = counts.max() / counts.mean() - 1
    right.set(xlabel="points", ylabel="rank", ylim=(len(counts) - 0.5, -0.5))
    right.set_title(f"fullest: {excess:.1%} above the mean")
    return figure
