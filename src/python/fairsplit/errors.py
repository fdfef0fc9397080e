"""The exceptions, one for each status of the library. A collective call raises on every rank."""


class Error(Exception):
    """Any failure that fairsplit reports."""


class ArgumentError(Error, ValueError):
    """An option is out of range, an array has the wrong shape, or calls are in the wrong order."""


class InputError(Error, ValueError):
    """Bad data, such as a coordinate that is not finite or a repeated id."""


class OutOfMemoryError(Error, MemoryError):
    """An allocation failed, or a result would not fit."""


class LimitError(Error, ValueError):
    """Past a documented limit."""


class UnsupportedError(Error, NotImplementedError):
    """For example, a periodic cell where none is taken."""


class MPIError(Error, RuntimeError):
    """The MPI that the library was built with is not running, or has failed."""


class InvariantError(Error, RuntimeError):
    """`Tree.check` found a fault."""
