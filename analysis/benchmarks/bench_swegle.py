"""The tree beside Swegle's method, on the Sandia report's three point sets and two box layouts."""

from functools import partial
from pathlib import Path

import h5py
import numpy as np
from scipy.spatial import KDTree

from .frame import Bench, Word


def side_by_side(bench: Bench) -> Path:
    """About as many boxes as points, which tile the unit cube."""
    side = round(bench.points ** (1 / 3))
    path = bench.work / f"tiles-{side}.h5"
    if not path.exists():
        corners = np.indices((side, side, side)).reshape(3, -1).T
        with h5py.File(path, "w") as file:
            file["lower"] = corners / side
            file["upper"] = (corners + 1) / side
    return path


def half_width_for_ten(bench: Bench, source: Path) -> float:
    """The half-width at which a box around a point holds ten points on average."""
    points = bench.array(source)
    tree = KDTree(points, balanced_tree=False)
    sample = points[:: max(len(points) // 5000, 1)]
    width = float(np.median(tree.query(sample, 10, p=np.inf)[0][:, -1]))
    for _ in range(3):
        mean = tree.query_ball_point(sample, width, p=np.inf, return_length=True).mean()
        width *= float(9 / (mean - 1)) ** (1 / 3)
    return width


def digest(bench: Bench, result: Path) -> float:
    """A number that changes with any point of any box, or with their order."""
    entries = np.concatenate([bench.array(result, "offsets"), bench.array(result, "points")])
    return float(entries @ np.arange(1, len(entries) + 1) % 2**52)


def run(bench: Bench) -> None:
    """Times the `box` command's `compute` with each method."""
    for kind in ("uniform", "rod", "rod-plate"):
        for layout in ("side by side", "around points"):
            case = f"swegle, {kind}, boxes {layout}"
            if not bench.wants(case):
                continue
            source = bench.hdf5(kind)
            arguments: list[Word] = ["box", source]
            if layout == "side by side":
                arguments += ["--boxes", side_by_side(bench)]
            else:
                arguments += ["--half-width", half_width_for_ten(bench, source)]
            answer = partial(digest, bench)
            contenders = {
                f"fairsplit {method}": bench.command([*arguments, "--method", method], answer)
                for method in ("tree", "swegle")
            }
            bench.compare(case, contenders, tolerance=0)
