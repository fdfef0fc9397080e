"""Who may use a context: one thread at a time, and a forked child only if its copy is sound."""

import ctypes
import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from . import _c, errors
from ._calls import users_code

_NO_MPI = (
    "a forked process cannot use a communicator, since MPI stays with its parent: "
    "make a tree without comm"
)
_CAUGHT_IN_USE = (
    "this process was forked while the context was in a callback or in another thread's "
    "exclusive block, so its copy is unsafe: fork at another time, or make a new tree"
)
# The seconds between a fork's looks at what the thread that it waits for is doing.
_PATIENCE = 0.5
_OMP_PAUSE_SOFT = 1

_gates: set["weakref.ref[Gate]"] = set()
_forked_from_mpi = False


class Gate:
    """Admits one thread at a time to a context, and none from inside one of its callbacks."""

    def __init__(self, uses_mpi: bool) -> None:
        self.uses_mpi = uses_mpi
        self.lock = threading.RLock()
        self.in_callback: set[int] = set()
        self.in_library = False
        self.held_by_fork: int | None = None
        #: Set in a forked child that must neither use nor destroy its copy of the context.
        self.is_closed = uses_mpi and _forked_from_mpi
        _gates.add(weakref.ref(self, _gates.discard))

    def require_open(self) -> None:
        if self.is_closed:
            raise (
                errors.MPIError(_NO_MPI) if self.uses_mpi else errors.ArgumentError(_CAUGHT_IN_USE)
            )

    def __enter__(self) -> None:
        self.require_open()
        if threading.get_ident() in self.in_callback:
            raise errors.ArgumentError("a callback must not call fairsplit on the same context")
        self.lock.acquire()

    def __exit__(self, *exception: object) -> None:
        self.lock.release()

    def unless_in_callback(self) -> AbstractContextManager[None]:
        """For the calls that a callback may make, on whose behalf the gate is held already."""
        return nullcontext() if threading.get_ident() in self.in_callback else self

    @contextmanager
    def callback(self) -> Iterator[None]:
        """Marks this thread as inside a callback."""
        self.in_callback.add(threading.get_ident())
        try:
            with users_code():
                yield
        finally:
            self.in_callback.discard(threading.get_ident())

    def hold_for_fork(self) -> None:
        """Waits for a call that another thread has under way, which would be copied half done.

        It does not wait for the user's own code, which may in turn be waiting for the fork.
        """
        if self.uses_mpi or self.is_closed or threading.get_ident() in self.in_callback:
            return
        while not self.lock.acquire(timeout=_PATIENCE):
            if self.in_callback or not self.in_library:
                return
        self.held_by_fork = threading.get_ident()

    def release_after_fork(self) -> bool:
        """Returns whether this thread's fork held the gate."""
        if self.held_by_fork != threading.get_ident():
            return False
        self.held_by_fork = None
        self.lock.release()
        return True


def _all_gates() -> list[Gate]:
    return [gate for reference in _gates.copy() if (gate := reference())]


def _before_fork() -> None:
    for gate in _all_gates():
        gate.hold_for_fork()
    # A child has none of its parent's OpenMP threads, and GCC's runtime would wait for them for
    # ever. This ends those of the forking thread, so that each process starts its own.
    if pause := getattr(_c.LIBRARY, "omp_pause_resource_all", None):
        pause(_OMP_PAUSE_SOFT)


def _after_fork_in_parent() -> None:
    for gate in _all_gates():
        gate.release_after_fork()


def _after_fork_in_child() -> None:
    global _forked_from_mpi
    was_started = ctypes.c_int()
    # An MPI that was linked statically shows no symbols.
    if initialized := getattr(_c.LIBRARY, "MPI_Initialized", None):
        initialized(ctypes.byref(was_started))
    _forked_from_mpi = bool(was_started)
    for gate in _all_gates():
        gate.is_closed = not gate.release_after_fork()


os.register_at_fork(
    before=_before_fork, after_in_parent=_after_fork_in_parent, after_in_child=_after_fork_in_child
)
