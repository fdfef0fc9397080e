"""mesh_libigl.py NODES TRIANGLES QUERIES: builds libigl's tree, and finds the nearest faces.

It gives faces, squared distances and closest points, in doubles and on one thread. The answer is
the sum of the distances.
"""

import importlib
import json
import os
import sys
import time

import numpy as np


def main() -> None:
    """Prints the figures of two calls, or of one that takes over two seconds."""
    os.environ["IGL_NUM_THREADS"] = "1"
    igl = importlib.import_module("igl")
    nodes, rows, queries = (np.fromfile(path).reshape(-1, 3) for path in sys.argv[1:])
    triangles = rows.astype(np.int64)
    seconds: list[float] = []
    while len(seconds) < 2 and sum(seconds) < 2:
        start = time.perf_counter()
        squares = igl.point_mesh_squared_distance(queries, nodes, triangles)[0]
        seconds.append(time.perf_counter() - start)
    answer = float(np.sqrt(squares).sum())
    print(json.dumps({"seconds": min(seconds), "first": seconds[0], "answer": answer}))


if __name__ == "__main__":
    main()
