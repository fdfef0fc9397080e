"""Runs the checks of brute_force.py on the ranks of an mpi4py communicator."""

import gc
import os
import signal
import sys
import traceback

import brute_force
import fairsplit as fs
from mpi4py_fits import mpi4py_fits

if not mpi4py_fits():
    print("This needs mpi4py, for the MPI of this build")
    sys.exit(77)

from mpi4py import MPI  # noqa: E402


def check_a_forked_child_is_kept_from_mpi(comm):
    trees = [fs.Tree(brute_force.X, comm=comm)]
    if (child := os.fork()) == 0:
        signal.alarm(20)
        try:
            for call in (lambda: trees[0].query(), lambda: fs.Context(comm)):
                assert "forked process" in brute_force.error_of(call, fs.MPIError)
            trees.clear()  # To destroy a context would be a collective call too.
            gc.collect()
            fs.Tree(brute_force.X, workers=2).check()
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    assert os.waitpid(child, 0)[1] == 0
    trees[0].check()


MPI.Init_thread(MPI.THREAD_FUNNELED)
try:
    # The ranks are reversed, so that MPI_COMM_WORLD could not stand in unnoticed.
    comm = MPI.COMM_WORLD.Split(0, -MPI.COMM_WORLD.rank)
    share = brute_force.Share(comm)
    assert (share.context.rank, share.context.ranks) == (comm.rank, comm.size)
    for check in brute_force.CHECKS:
        check(share)
    check_a_forked_child_is_kept_from_mpi(comm)
except Exception:
    traceback.print_exc()
    MPI.COMM_WORLD.Abort(1)

# A context may outlive MPI.
MPI.Finalize()
del share
