"""knn_python.py CONTENDER POINTS K: builds a tree, and finds the K nearest to every point.

Each call makes fresh arrays. The peers are timed at their best: with queries in tree order, and
rows left in that order. Ours are in the caller's.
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


def _distances(contender: str, points: NDArray[np.float64], k: int) -> Any:
    """Separate queries find each point itself, at distance 0, so they ask for k + 1."""
    if contender == "fairsplit":
        return fairsplit.Tree(points).query(k=k)[0]
    if contender == "fairsplit, as SciPy":
        return fairsplit.Tree(points).query(points, k + 1)[0]
    if contender == "SciPy":
        tree = cKDTree(points, leafsize=32, balanced_tree=False, compact_nodes=False)
        return tree.query(points[tree.indices], k + 1)[0]
    tree = PyKDTree(points, leafsize=32)
    return tree.query(points[tree.idx], k + 1)[0]


def main() -> None:
    """Prints the figures of two calls."""
    contender, path, k = sys.argv[1:]
    points = np.fromfile(path).reshape(-1, 3)
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        distances = _distances(contender, points, int(k))
        seconds.append(time.perf_counter() - start)
        answer = float(distances.sum())
        del distances
    print(json.dumps({"seconds": min(seconds), "first": seconds[0], "answer": answer}))


if __name__ == "__main__":
    main()
