"""The tree itself: its build, its updates and its points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Cell, Ids, Order, Points, Reals, integers
from ._context import Communicator, Context, Handle
from .errors import ArgumentError


class BaseTree:
    """A fair split tree over `data`, (n, m), of which it keeps a copy.

    With `comm`, an mpi4py communicator, each rank passes any share of the points and gets the
    results for that share. Results name points by id: `ids`, or else rows, counted through the
    ranks. `weights` are for the partition to balance. A periodic domain has the sides `boxsize`
    (0 for an open axis), or the rows of `cell`, from `origin`, repeating where `periodic` is true.
    `workers` is as for `Context`; or pass a `context` that other trees share.

    SciPy's `compact_nodes`, `copy_data` and `balanced_tree` have no effect: nodes always have tight
    boxes, the points are always copied, and splits are fair rather than at the median.
    """

    def __init__(
        self,
        data: ArrayLike,
        leafsize: int = 64,
        compact_nodes: bool = True,
        copy_data: bool = False,
        balanced_tree: bool = True,
        boxsize: ArrayLike | None = None,
        *,
        cell: ArrayLike | None = None,
        origin: ArrayLike | None = None,
        periodic: ArrayLike | None = None,
        ids: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        comm: Communicator | None = None,
        workers: int | None = None,
        context: Context | None = None,
    ) -> None:
        self.context = context or Context(comm, workers)
        with self.context.together():
            if context and not (comm is None and workers is None):
                raise ArgumentError("context has its own comm and workers, so give neither")
            points = Points(self.context, None, data, ids, weights)
            self.m: int = points.dim
            self.leafsize = leafsize
            self._cell = Cell(self.m, boxsize, cell, origin, periodic)
            self.handle = Handle("tree", self.context.handle, self.m).set(leaf_size=leafsize)
            self._cell.apply(self.handle)
        self.handle("build", points)
        #: One more than the largest id that the tree has held: `n`, as in SciPy, if ids are rows.
        self.missing = 0
        self._note_ids(points, self.n)

    def _note_ids(self, points: Points, added: int) -> None:
        largest = -1 if points.ids is None else int(points.ids.max(initial=-1))
        largest = max(self.context.gather(largest))
        self.missing = self.missing + added if largest < 0 else max(self.missing, largest + 1)

    @property
    def n(self) -> int:
        """The number of points on all ranks."""
        return self.handle.count("total_count")

    @property
    def periodic(self) -> bool:
        """Whether any axis repeats."""
        return self._cell.repeats()

    @property
    def boxsize(self) -> Reals | None:
        """The sides of a periodic box, 0 for an open axis. None for no cell or a skewed one."""
        return self._cell.sides()

    @property
    def mins(self) -> Reals:
        """Collective. The least coordinates of `data` on all ranks, or zeros without points."""
        return self._extremes(np.minimum, np.inf)

    @property
    def maxes(self) -> Reals:
        """Collective. The greatest, likewise."""
        return self._extremes(np.maximum, -np.inf)

    def _extremes(self, choose: np.ufunc, initial: float) -> Reals:
        with self.context.exclusive():
            own = choose.reduce(self.owned()[1], initial=initial)
            return np.array(choose.reduce(self.context.gather(own)) if self.n else np.zeros(self.m))

    def rows(self, order: Order = "caller") -> int:
        """The points that this rank passed in, or in tree order those that it owns."""
        return self.handle.count("owned_count" if order == "tree" else "caller_count")

    @property
    def ids(self) -> Ids:
        """Collective. The ids of this rank's rows."""
        with self.context.exclusive():
            ids = np.empty(self.rows(), np.int64)
            self.handle("get_caller_ids", ids)
        return ids

    @property
    def data(self) -> Reals:
        """Collective. A copy of this rank's rows, wrapped into the cell if there is one."""
        with self.context.exclusive():
            return Migration(self).reverse(self.owned()[1])

    def owned(self) -> tuple[Ids, Reals]:
        """The ids and coordinates of the points that this rank owns, in tree order."""
        with self.context.exclusive():
            ids = np.empty(self.rows("tree"), np.int64)
            coordinates = np.empty((len(ids), self.m))
            self.handle("get_owned", ids, coordinates)
        return ids, coordinates

    def describe(
        self, x: ArrayLike, ids: ArrayLike | None = None, weights: ArrayLike | None = None
    ) -> Points:
        """Collective. Points for a call on this tree."""
        with self.context.together():
            return Points(self.context, self.m, x, ids, weights)

    def move(self, data: ArrayLike, weights: ArrayLike | None = None) -> None:
        """Gives this rank's rows new positions, and new weights if there are any."""
        self.handle("move", self.describe(data, None, weights))

    def insert(
        self, data: ArrayLike, ids: ArrayLike | None = None, weights: ArrayLike | None = None
    ) -> None:
        """Adds points as this rank's last rows. Without `ids` they are numbered from `missing`."""
        with self.context.exclusive():
            points, before = self.describe(data, ids, weights), self.n
            self.handle("insert", points)
            self._note_ids(points, self.n - before)

    def delete(self, ids: ArrayLike) -> None:
        """Deletes points, whichever ranks have them. Later rows close up, and keep their ids."""
        with self.context.together():
            named = integers(ids, None, "ids")
        self.handle("delete", named.size, named)

    def rebalance(self) -> None:
        """Makes the tree and the partition those of a fresh build."""
        self.handle("rebalance")

    def adopt_order(self) -> None:
        """Makes the tree order the order of the rows, once their fields have had a `Migration`."""
        self.handle("adopt_order")

    @property
    def rebuild_count(self) -> int:
        """How often updates have rebuilt the tree."""
        return self.handle.count("rebuild_count")

    def check(self) -> None:
        """Verifies the tree's invariants."""
        self.handle("check")

    def checksum(self) -> int:
        """A hash that is equal for equal trees on any number of ranks."""
        checksum = np.zeros(1, np.uint64)
        self.handle("checksum", checksum)
        return int(checksum[0])

    def __getstate__(self) -> dict[str, Any]:
        if self.context.comm is not None:
            raise TypeError("a tree with a communicator cannot be pickled or copied")
        cell = self._cell
        state = {"data": self.data, "ids": self.ids, "leafsize": self.leafsize}
        if cell.vectors is not None:
            state |= {"cell": cell.vectors, "origin": cell.origin, "periodic": cell.periodic}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        BaseTree.__init__(self, **state)


class Migration:
    """Moves fields between the caller's order and the tree's, both as they are now.

    A field is an array of any fixed-size type, with one row for each point.
    """

    def __init__(self, tree: BaseTree) -> None:
        self._context = tree.context
        with tree.context.exclusive():
            self._handle = Handle("migration", tree.handle)
            self._caller_rows, self._tree_rows = tree.rows("caller"), tree.rows("tree")

    def forward(self, field: ArrayLike) -> NDArray[Any]:
        """The field in tree order, on the ranks that own its points."""
        return self._move("forward", field, self._caller_rows, self._tree_rows)

    def reverse(self, field: ArrayLike) -> NDArray[Any]:
        """A field in tree order, back in the caller's."""
        return self._move("reverse", field, self._tree_rows, self._caller_rows)

    def _move(self, direction: str, field: ArrayLike, rows: int, new_rows: int) -> NDArray[Any]:
        with self._context.together():
            source = np.asarray(field, order="C")
            if source.shape[:1] != (rows,) or source.dtype.hasobject:
                raise ArgumentError(f"field must have {rows} rows, and hold no objects")
            moved = np.empty((new_rows, *source.shape[1:]), source.dtype)
        self._handle(
            direction, source, moved, source.itemsize * np.prod(source.shape[1:], dtype=int)
        )
        return moved


class Skin:
    """Tells when lists made with a margin of `width` have to be made again."""

    def __init__(self, tree: BaseTree, width: float) -> None:
        self._tree = tree
        with tree.context.together():
            self._handle = Handle("skin", tree.handle, width)

    def reset(self, data: ArrayLike) -> None:
        """Records the positions from which the lists have just been made."""
        self._handle("reset", self._tree.describe(data))

    def expired(self, data: ArrayLike) -> bool:
        """Whether any rank's point has moved half the width, or the tree has changed."""
        flag = np.zeros(1, np.intc)
        self._handle("check", self._tree.describe(data), flag)
        return bool(flag[0])
