"""The layout that the plots share, and the flat view of a set of points."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .files import Array

BLUE, ORANGE, GREY = "#2b6cb0", "#dd6b20", "#a0aec0"
MOST_DRAWN = 200_000


def two_panels(with_map: bool = False) -> tuple[Figure, Axes, Axes]:
    """A figure of two charts, or of a large square map and a chart."""
    figure = Figure(figsize=(9, 5.4 if with_map else 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1.7 if with_map else 1, 1))
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
    return figure, left, right


def count_histogram(axes: Axes, counts: Array, label: str) -> None:
    """A histogram of whole numbers, with bins that each hold equally many of them."""
    step = 1 + int(np.ptp(counts)) // 60
    edges = np.arange(counts.min(), counts.max() + step + 1, step) - 0.5
    axes.hist(counts, edges.tolist(), color=BLUE, rwidth=0.9)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel=label, ylabel="points", title=f"mean {counts.mean():.3g}, most {counts.max()}")


def fraction(text: str) -> float:
    """An option's value in (0, 1]."""
    if not 0 < float(text) <= 1:
        raise argparse.ArgumentTypeError("it must be above 0 and at most 1")
    return float(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The picture file, and the options that choose the view."""
    parser.add_argument("picture", type=Path, help="a file from --vtkhdf")
    parser.add_argument("--axes", choices=("xy", "xz", "yz"), help="(the two that spread most)")
    parser.add_argument("--slab", type=fraction, default=1, help="the share of points in depth (1)")
    parser.add_argument("--zoom", type=fraction, default=1, help="the share along each axis (1)")


@dataclass
class View:
    """Points as seen along one axis."""

    names: str
    flat: Array  # [N][2], of all points
    shown: Array  # the rows in the slab, from back to front
    limits: Array  # [2][2]: the lower corner and the upper

    @classmethod
    def of(cls, points: Array, options: argparse.Namespace) -> "View":
        """The view that the options ask for. Slab and zoom are centred on the median."""
        spread = np.ptp(points, axis=0)[::-1]
        names = options.axes or "xyz".replace("zyx"[int(np.argmin(spread))], "")
        flat = points[:, ["xyz".index(name) for name in names]]
        depth = points[:, "xyz".index("xyz".replace(names[0], "").replace(names[1], ""))]
        near, far = np.quantile(depth, 0.5 + np.array([-0.5, 0.5]) * options.slab, method="nearest")
        shown = np.flatnonzero((depth >= near) & (depth <= far))
        limits = np.quantile(flat, 0.5 + np.array([-0.5, 0.5]) * options.zoom, axis=0)
        return cls(names, flat, shown[np.argsort(depth[shown], kind="stable")], limits)

    def scatter(self, axes: Axes, colours: Array) -> None:
        """Draws the points of the slab in their colours, or a sample if they are very many."""
        rows = self.shown[:: 1 + len(self.shown) // MOST_DRAWN]
        size = float(np.clip(1e5 / len(rows), 1, 8))
        x, y = self.flat[rows].T
        axes.scatter(x, y, size, colours[rows], linewidths=0, rasterized=True)

    def frame(self, axes: Axes, title: str, margin: float = 0) -> None:
        """Sets the limits, the labels and equal scales."""
        pad = margin + (0.02 * float(np.ptp(self.limits, axis=0).max()) or 1)
        (left, bottom), (right, top) = self.limits + np.array([[-pad], [pad]])
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", title=title)
        axes.set(xlabel=self.names[0], ylabel=self.names[1])


def distinct_colours(count: int) -> Array:
    """That many colours, strong ones first. They repeat after twenty."""
    palette = colormaps["tab20"](np.r_[0:20:2, 1:20:2])[:, :3]
    return np.resize(palette, (count, 3))
