"""fmm_fmm3d.py POSITIONS CHARGES SAMPLE ROWS PRECISION|direct

As fmm_fairsplit.c, with one call of FMM3D, or of its direct sum at the sampled rows alone.
"""

import importlib
import json
import sys
import time

import numpy as np


def main() -> None:
    """Times the call, and writes its sample."""
    fmm3d = importlib.import_module("fmm3dpy")
    positions, charges = np.fromfile(sys.argv[1]).reshape(-1, 3).T, np.fromfile(sys.argv[2])
    rows = int(sys.argv[4])
    start = time.perf_counter()
    if sys.argv[5] == "direct":
        out = fmm3d.l3ddir(sources=positions, charges=charges, targets=positions[:, :rows], pgt=2)
        potential, gradient = out.pottarg, out.gradtarg
    else:
        out = fmm3d.lfmm3d(eps=float(sys.argv[5]), sources=positions, charges=charges, pg=2)
        potential, gradient = out.pot, out.grad
    seconds = time.perf_counter() - start
    # Its kernel is 1 / (4 pi r).
    (4 * np.pi * np.column_stack([potential[:rows], gradient.T[:rows]])).tofile(sys.argv[3])
    print(json.dumps({"seconds": seconds, "first": seconds}))


if __name__ == "__main__":
    main()
