"""What the radius and box searches give as lists of ids."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _c
from ._arrays import Ids, Reals, Shifts, view
from ._context import Context, Handle


def new_list(context: Context, **columns: bool) -> Handle:
    """An empty C list with the columns that are true."""
    wanted = sum(_c.CONSTANTS["LIST_" + name.upper()] for name, on in columns.items() if on)
    return Handle("list", context.handle).set(columns=wanted)


def from_start(index: int, count: int, name: str) -> int:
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
        row = from_start(row, len(self), "Neighbors.__getitem__: row")
        return self.ids[self.offsets[row] : self.offsets[row + 1]]

    def __iter__(self) -> Iterator[Ids]:
        return (self[row] for row in range(len(self)))

    def pairs(self) -> Ids:
        """(entries, 2): the id of each entry's query, and its own."""
        pairs = np.empty((len(self.ids), 2), np.int64)
        self._handle("get_pairs", pairs)
        return pairs
