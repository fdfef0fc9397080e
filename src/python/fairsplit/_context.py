"""The context, and the C handles that are made from it."""

import ctypes
import os
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn, Protocol

from . import _c, errors
from ._calls import about, reworded
from ._gate import Gate


class Communicator(Protocol):
    """What fairsplit uses of an mpi4py communicator."""

    def py2f(self) -> int: ...
    def allreduce(self, sendobj: Any, /) -> Any: ...
    def allgather(self, sendobj: Any, /) -> list[Any]: ...


def _destroy(kind: str, address: int, gate: Gate, *needed_until_now: object) -> None:
    if not gate.is_closed:
        _c.FUNCTIONS[kind + "_destroy"](address)


class Handle:
    """Owns a C handle fsp_KIND, which is destroyed before the handle that it was made from."""

    def __init__(self, kind: str, parent: "Handle | None", *arguments: Any, how: str = "") -> None:
        made = ctypes.c_void_p()
        create = _c.FUNCTIONS[f"{kind}_create{how}"]
        self.gate: Gate = parent.gate if parent else Gate(uses_mpi=how == "_fortran")
        self.gate.require_open()
        if parent:
            parent.invoke(create, parent, *arguments, ctypes.byref(made))
        elif status := create(*arguments, ctypes.byref(made)):
            raise _c.failure(status)
        self.kind = kind
        self._as_parameter_ = made
        self._context: ctypes.c_void_p = parent._context if parent else made
        # What C has the address of.
        self.kept: dict[object, Any] = {}
        needed = (self.gate, parent, self.kept)
        weakref.finalize(self, _destroy, kind, made.value or 0, *needed).atexit = False

    def invoke(self, function: _c.Function, *arguments: Any) -> Any:
        """Calls a function of this handle's context, and raises its failure."""
        with self.gate:
            self.gate.in_library = True
            try:
                result = function(*arguments)
            finally:
                self.gate.in_library = False
            if function.returns_status and result:
                raise _c.failure(result, _c.FUNCTIONS["context_error"](self._context))
            return result

    def __call__(self, name: str, *arguments: Any) -> Any:
        """Calls fsp_KIND_NAME on this handle."""
        return self.invoke(_c.FUNCTIONS[f"{self.kind}_{name}"], self, *arguments)

    def count(self, name: str) -> int:
        """The same, for a function that returns a number."""
        return int(self(name))

    def set(self, **options: Any) -> "Handle":
        """Calls fsp_KIND_set_NAME for each option."""
        for name, value in options.items():
            with about(name):
                self("set_" + name, value)
            self.kept[name] = value
        return self

    def run_visitor(self, name: str, kind: str, visit: Callable[..., None], *before: Any) -> None:
        """Calls a function that takes a callback, and passes on what the callback raises."""
        raised: list[BaseException] = []

        def relay(user: object, *arguments: Any) -> int:
            try:
                with self.gate.callback():
                    visit(*arguments)
            except BaseException as exception:
                raised.append(exception)
            return len(raised)

        try:
            self(name, *before, _c.CALLBACKS[kind](relay), None)
        except errors.Error:
            if not raised:
                raise
        if raised:
            raise raised[0]

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"a fairsplit {self.kind} cannot be pickled or copied")


def _thread_count(workers: int | None) -> int:
    if workers == -1:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 0
    if workers is not None and workers < 1:
        raise errors.ArgumentError(f"workers must be positive, -1 or None, not {workers}")
    return workers or 0


class Context:
    """The ranks and threads that trees use, with their settings and statistics.

    Without `comm`, an mpi4py communicator, MPI is never called. With one, every call that searches
    or changes a tree is collective. `workers` is the number of threads: -1 for every CPU that the
    process may use, or None for OpenMP's default.
    """

    defers_errors = False

    def __init__(self, comm: Communicator | None = None, workers: int | None = None) -> None:
        self.comm = comm
        if comm is None:
            self.handle = Handle("context", None, how="_serial")
        else:
            self.handle = Handle("context", None, comm.py2f(), how="_fortran")
        self.rank = self.handle.count("rank")
        self.ranks = self.handle.count("ranks")
        with self.together():
            self.handle.set(threads=_thread_count(workers))

    @property
    def workers(self) -> int:
        """The number of threads."""
        return self.handle.count("threads")

    @workers.setter
    def workers(self, workers: int) -> None:
        self.handle.set(threads=_thread_count(workers))

    @property
    def isa(self) -> str:
        """The kernels: "avx512", "avx2" or "portable"."""
        return str(self.handle("isa"))

    @isa.setter
    def isa(self, isa: str) -> None:
        self.handle.set(isa=isa)

    def set_memory_limit(self, size: int) -> None:
        """The bytes of the largest list this rank may store; 0 for its share of free memory."""
        self.handle.set(memory_limit=size)

    def set_message_cap(self, size: int) -> None:
        """Collective. The bytes of the largest single message."""
        with self.together():
            size = _c.integer(size, "size", 64)
        self.handle.set(message_cap=size)

    def set_deferred_errors(self, deferred: bool) -> None:
        """Collective. Whether halo exchanges involve only the ranks that they exchange with.

        An error in one is then raised on all ranks by the next other collective call.
        """
        with self.together():
            deferred = bool(deferred)
        self.handle.set(deferred_errors=deferred)
        self.defers_errors = deferred

    def set_progress(self, report: Callable[[str, float], object] | None) -> None:
        """Calls `report(task, fraction)` now and then during long calls. None turns it off."""
        gate = self.handle.gate

        def relay(user: object, task: bytes, fraction: float) -> None:
            assert report
            with gate.callback():
                report(task.decode(), fraction)

        callback = _c.CALLBACKS["progress"](relay) if report else None
        self.handle("set_progress", callback, None)
        self.handle.kept["progress"] = callback

    def statistics(self) -> dict[str, float]:
        """This rank's seconds in each phase, and its counts of what it has exchanged."""
        phases = ("partition", "build", "exchange", "query")
        counters = ("ghosts", "bytes", "messages", "partners", "collectives")
        seconds = {phase: self.handle("seconds", phase) for phase in phases}
        return seconds | {name: self.handle("counter", name) for name in counters}

    def reset_statistics(self) -> None:
        """Sets the timers and counters to zero."""
        self.handle("reset_statistics")

    def _meet(self, step: str, failed: bool = False) -> bool:
        """Collective. Whether any rank has failed. Ranks that are in different calls raise.

        It comes before every use of `comm`, where a rank would never meet one that waits in C.
        """
        self.handle.gate.require_open()
        if self.ranks == 1 and not self.defers_errors:
            return failed
        try:
            self.handle("agree", _c.CONSTANTS["ERROR_INPUT"] if failed else 0, step)
        except errors.InputError:
            return True
        return False

    def gather(self, value: Any) -> list[Any]:
        """Collective. Every rank's `value`."""
        self._meet("Context.gather")
        return [value] if self.comm is None or self.ranks == 1 else self.comm.allgather(value)

    def total(self, value: Any) -> Any:
        """Collective. The sum of every rank's `value`."""
        self._meet("Context.total")
        return value if self.comm is None or self.ranks == 1 else self.comm.allreduce(value)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Collective. If the block, which must be local, raises on any rank, it raises on all."""
        failure = None
        try:
            yield
        except Exception as exception:
            # Only this rank has the arguments that explain it.
            failure = reworded(exception)
        if self._meet("another call", failure is not None):
            failures = self.gather(failure)
            raise failure or next(filter(None, failures))

    @contextmanager
    def exclusive(self, workers: int | None = None) -> Iterator[None]:
        """Keeps other threads out for a series of calls, which use `workers` threads if given."""
        with self.handle.gate:
            usual = self.workers
            try:
                if workers is not None:
                    with self.together():
                        self.workers = workers
                yield
            finally:
                self.workers = usual
