"""What the radius and box searches give: lists of ids, and halos."""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _c
from ._arrays import Ids, Reals, Shifts, real_type, view
from ._context import Context, Handle
from .errors import ArgumentError


def new_list(context: Context, **columns: bool) -> Handle:
    """An empty C list with the columns that are true."""
    wanted = sum(_c.CONSTANTS["LIST_" + name.upper()] for name, on in columns.items() if on)
    return Handle("list", context.handle).set(columns=wanted)


def _index(index: int, count: int, name: str) -> int:
    """An index that may count from the end, as one from the start."""
    if not -count <= operator.index(index) < count:
        raise IndexError(f"{name} must be from {-count} to {count - 1}, not {index!s:.40}")
    return operator.index(index) % count


class Neighbors:
    """One row of ids for each query: `found[i]` is `ids[offsets[i]:offsets[i + 1]]`.

    The arrays are the library's own memory, not copies. `distances`, `gaps` and `shifts` are beside
    `ids`, or None if they were not asked for.
    """

    def __init__(self, filled: Handle, dim: int) -> None:
        self._handle = filled
        entries = filled.count("entries")

        def column(name: str, dtype: type[Any], *shape: int) -> NDArray[Any] | None:
            if not int(filled.kept["columns"]) & _c.CONSTANTS["LIST_" + name.upper()]:
                return None
            return view(filled, filled(name), dtype, entries, *shape)

        rows = filled.count("rows")
        self.offsets: Ids = view(filled, filled("offsets"), np.int64, rows + 1, writable=False)
        self.ids: Ids = view(filled, filled("ids"), np.int64, entries)
        self.distances: Reals | None = column("distances", np.float64)
        self.gaps: Reals | None = column("gaps", np.float64)
        self.shifts: Shifts | None = column("shifts", np.int32, dim)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, row: int) -> Ids:
        row = _index(row, len(self), "Neighbors.__getitem__: row")
        return self.ids[self.offsets[row] : self.offsets[row + 1]]

    def __iter__(self) -> Iterator[Ids]:
        return (self[row] for row in range(len(self)))

    def pairs(self) -> Ids:
        """(entries, 2): the id of each entry's query, and its own."""
        pairs = np.empty((len(self.ids), 2), np.int64)
        self._handle("get_pairs", pairs)
        return pairs


class Halo:
    """Neighbour lists as indices into fields of `owned + ghosts` rows, and their exchanges.

    Row i is `neighbors[offsets[i]:offsets[i + 1]]`. The exchanges work in place. With `wait=False`
    they only begin, and `end` completes them. After `Context.set_deferred_errors` they enter no
    collective and raise nothing; `extend` is always collective.
    """

    def __init__(self, context: Context, filled: Handle, dim: int, periodic: bool) -> None:
        self._context, self._handle, self._dim = context, filled, dim
        self.owned = filled.count("owned_count")
        self.ghosts = filled.count("ghost_count")
        rows = filled.count("rows")
        self.offsets: Ids = view(filled, filled("offsets"), np.int64, rows + 1, writable=False)
        self.neighbors = view(filled, filled("neighbors"), np.int32, int(self.offsets[-1]))
        #: (ghosts, m), or None in an open domain: a ghost lies at x + shift @ cell.
        self.ghost_shifts: Shifts | None = None
        if periodic:
            shifts = filled("ghost_shifts")
            self.ghost_shifts = view(filled, shifts, np.int32, self.ghosts, dim, writable=False)

    def extend(self, field: ArrayLike, positions: bool = False) -> NDArray[Any]:
        """A copy of a field of the owned points, followed by its ghosts."""
        with self._context.together():
            owned = np.asarray(field)
            if owned.shape[:1] != (self.owned,):
                raise ArgumentError(f"field must have {self.owned} rows")
            extended = np.empty((self.owned + self.ghosts, *owned.shape[1:]), owned.dtype)
            extended[: self.owned] = owned
        (self.forward_positions if positions else self.forward)(extended)
        return extended

    def forward(self, field: NDArray[Any], wait: bool = True) -> None:
        """Copies rows from their owners to the ghosts."""
        self._exchange(
            "forward_begin",
            field,
            wait,
            lambda: (self._components(field, aligned=False) * field.itemsize,),
        )

    def forward_positions(
        self, field: NDArray[Any], axis: int | None = None, wait: bool = True
    ) -> None:
        """The same for positions, or for one `axis` of them, with the periodic shifts added."""

        def arguments() -> tuple[int, int]:
            wanted = self._dim if axis is None else 1
            if self._components(field) != wanted or field.dtype not in (np.float64, np.float32):
                case = "without an axis" if axis is None else "with an axis"
                raise ArgumentError(f"field must have {wanted} doubles or floats in a row, {case}")
            code = -1 if axis is None else _index(axis, self._dim, "Halo.forward_positions: axis")
            return real_type(field), code

        self._exchange("positions_begin", field, wait, arguments)

    def reverse(self, field: NDArray[Any], wait: bool = True) -> None:
        """Adds each ghost's row to its owner's."""
        names = {"float64": "double", "float32": "float", "int32": "int32", "int64": "int64"}

        def arguments() -> tuple[int, int]:
            components = self._components(field)
            if str(field.dtype) not in names:
                raise ArgumentError(f"field must be one of {', '.join(names)}, not {field.dtype}")
            return _c.CONSTANTS["FIELD_" + names[str(field.dtype)].upper()], components

        self._exchange("reverse_begin", field, wait, arguments)

    def end(self) -> None:
        """Completes all exchanges that were begun."""
        self._handle("end")
        self._handle.kept.clear()

    def _components(self, field: NDArray[Any], aligned: bool = True) -> int:
        rows = self.owned + self.ghosts
        if not isinstance(field, np.ndarray) or field.shape[:1] != (rows,):
            raise ArgumentError(f"field must be an array of {rows} rows: owned, then ghosts")
        packed = field[:1].flags.c_contiguous and (rows < 2 or field.strides[0] > 0)
        if not (packed and field.flags.writeable) or field.dtype.hasobject:
            raise ArgumentError("field must be writable, with contiguous rows and no objects")
        if aligned and not field.flags.aligned:
            raise ArgumentError("field must be aligned, as a dtype made with align=True is")
        return math.prod(field.shape[1:])

    def _exchange(
        self, name: str, field: NDArray[Any], wait: bool, describe: Callable[[], tuple[int, ...]]
    ) -> None:
        """Begins an exchange, with the arguments that `describe` checks and returns."""
        try:
            with nullcontext() if self._context.defers_errors else self._context.together():
                arguments = describe()
        except Exception:
            if not self._context.defers_errors:
                raise
            # The library refuses these, serves this rank's partners, and tells all ranks later.
            self._handle(name, None, *[-2] * (1 if name == "forward_begin" else 2), 0)
        else:
            self._handle(name, field, *arguments, field.strides[0] if len(field) > 1 else 0)
            self._handle.kept[id(field)] = field
        if wait:
            self.end()
