"""Runs the checks of brute_force.py on the ranks of an mpi4py communicator."""

import sys
import traceback

import brute_force
from mpi4py_fits import mpi4py_fits

if not mpi4py_fits():
    print("This needs mpi4py, for the MPI of this build")
    sys.exit(77)

from mpi4py import MPI  # noqa: E402

MPI.Init_thread(MPI.THREAD_FUNNELED)
try:
    # The ranks are reversed, so that MPI_COMM_WORLD could not stand in unnoticed.
    comm = MPI.COMM_WORLD.Split(0, -MPI.COMM_WORLD.rank)
    share = brute_force.Share(comm)
    assert (share.context.rank, share.context.ranks) == (comm.rank, comm.size)
    for check in brute_force.CHECKS:
        check(share)
except Exception:
    traceback.print_exc()
    MPI.COMM_WORLD.Abort(1)

# A context may outlive MPI.
MPI.Finalize()
del share
