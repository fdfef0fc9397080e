"""All nearest neighbours from Python, beside SciPy and pykdtree."""

import sys
from itertools import product

from .frame import DRIVERS, Bench


def run(bench: Bench) -> None:
    """Runs the cases of this topic that were asked for."""
    driver = ["env", f"PYTHONPATH={bench.build / 'python'}", sys.executable]
    for kind, order in product(("uniform", "plummer"), ("given", "sorted")):
        if bench.wants(case := f"python {kind} {order} k=16"):
            source = bench.raw(bench.hdf5(kind))
            contenders = {
                name: bench.driver([*driver, DRIVERS / "knn_python.py", name, source, 16, order])
                for name in ("fairsplit", "fairsplit, as SciPy", "SciPy", "pykdtree")
            }
            bench.compare(case, contenders)
