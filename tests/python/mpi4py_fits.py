"""Prints a word if mpi4py is installed, and uses the MPI that fairsplit was built with."""

import re
from pathlib import Path


def mpi4py_fits():
    import fairsplit  # noqa: F401

    try:
        import mpi4py

        mpi4py.rc.initialize = False
        import mpi4py.MPI
    except ImportError:
        return False
    return len(set(re.findall(r"/libmpi(?:ch)?\.so\S*", Path("/proc/self/maps").read_text()))) == 1


if __name__ == "__main__" and mpi4py_fits():
    print("yes")
