"""knn_python.py CONTENDER POINTS K given|sorted: builds a tree, and finds each point's K nearest.

Each call makes fresh arrays. The points are as given, or sorted into tree order beforehand. Either
way the peers get their queries in tree order, untimed, and their best options.
"""

import json
import sys
import time
from typing import Any

import fairsplit
import numpy as np
from numpy.typing import NDArray
from pykdtree.kdtree import KDTree as PyKDTree
from scipy.spatial import cKDTree

Reals = NDArray[np.float64]


def _distances(contender: str, points: Reals, ordered: Reals, k: int) -> Any:
    """Separate queries find each point itself, at distance 0, so they ask for k + 1."""
    if contender == "fairsplit":
        return fairsplit.Tree(points).query(k=k)[0]
    if contender == "fairsplit, as SciPy":
        return fairsplit.Tree(points).query(points, k + 1)[0]
    if contender == "SciPy":
        tree = cKDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)
        return tree.query(ordered, k + 1)[0]
    return PyKDTree(points, leafsize=32).query(ordered, k + 1)[0]


def main() -> None:
    """Prints the figures of two calls."""
    contender, path, k, order = sys.argv[1:]
    points = np.fromfile(path).reshape(-1, 3)
    ordered = fairsplit.Tree(points).owned()[1]
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        distances = _distances(contender, ordered if order == "sorted" else points, ordered, int(k))
        seconds.append(time.perf_counter() - start)
        answer = float(distances.sum())
        del distances
    print(json.dumps({"seconds": min(seconds), "first": seconds[0], "answer": answer}))


if __name__ == "__main__":
    main()
