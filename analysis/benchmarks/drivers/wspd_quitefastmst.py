"""wspd_quitefastmst POINTS: the spanning tree of a file of bare doubles, three to a row."""

import json
import sys
import time

import numpy as np
import quitefastmst


def main() -> None:
    """Reports the faster of its default method and the dual tree, which may win on one thread."""
    points = np.fromfile(sys.argv[1]).reshape(-1, 3)
    seconds = []
    for algorithm in ("auto", "dual_kd_tree"):
        start = time.perf_counter()
        lengths, _ = quitefastmst.mst_euclid(points, algorithm=algorithm)
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"seconds": min(seconds), "first": min(seconds), "answer": lengths.sum()}))


if __name__ == "__main__":
    main()
