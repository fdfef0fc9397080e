"""wspd_quitefastmst POINTS: the spanning tree of a file of bare doubles, three to a row."""

import json
import sys
import time

import numpy as np
import quitefastmst


def main() -> None:
    """Times the library's own choice of method, twice."""
    points = np.fromfile(sys.argv[1]).reshape(-1, 3)
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        lengths, _ = quitefastmst.mst_euclid(points)
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"seconds": min(seconds), "first": seconds[0], "answer": lengths.sum()}))


if __name__ == "__main__":
    main()
