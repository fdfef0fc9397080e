"""Spheres and their contacts, each as wide as its overlap, and the coordination numbers."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure

from . import view
from .files import PlotError, read, read_field, read_points


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The picture and the result of one run."""
    view.add_arguments(parser)
    parser.add_argument("result", type=Path, help="the output of contact")


def draw(options: argparse.Namespace) -> Figure:
    """Draws the network. Contacts across a periodic boundary are counted, but have no line."""
    points = read_points(options.picture)
    radii = read_field(options.picture, "radii")
    pairs = read(options.result, "pairs", "contact").reshape(-1, 2)
    gaps = read(options.result, "gaps", "contact")
    if pairs.max(initial=0) >= len(points):
        raise PlotError(f"{options.result} and {options.picture} come from different runs")
    coordination = np.bincount(pairs.ravel(), minlength=len(points))
    figure, left, right = view.two_panels(with_map=True)

    seen = view.View.of(points, options)
    diameters = 2 * radii[seen.shown]
    discs = EllipseCollection(diameters, diameters, 0, units="xy", offsets=seen.flat[seen.shown])
    fills = np.where(coordination[seen.shown] > 0, "#d6e4f5", "white").tolist()
    discs.set(offset_transform=left.transData, facecolor=fills, edgecolor="#5a7ca5", linewidth=0.4)
    left.add_collection(discs)

    straight = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    is_direct = np.isclose(straight, gaps + radii[pairs].sum(axis=1), rtol=1e-6, atol=0)
    drawn = is_direct & np.isin(pairs, seen.shown).all(axis=1)
    overlaps = np.maximum(-gaps[drawn], 0)
    strength = overlaps / (overlaps.max(initial=0) or 1)
    widest = float(np.clip(85 / np.sqrt(len(seen.shown)) / options.zoom, 0.8, 5))
    lines = LineCollection(list(seen.flat[pairs[drawn]]), linewidths=widest * (0.08 + strength))
    lines.set(color="#c53030", capstyle="round")
    left.add_collection(lines)
    title = f"{len(pairs):,} contacts among {len(points):,} particles"
    seen.frame(left, title, float(np.median(radii)))

    view.count_histogram(right, coordination, "contacts of a particle")
    return figure
