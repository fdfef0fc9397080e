"""Points in boxes, and boxes that overlap."""

from dataclasses import KW_ONLY, dataclass
from itertools import chain, repeat
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _c
from ._arrays import (
    Cell,
    Ids,
    Order,
    coordinates,
    order_code,
    real_type,
    set_integers,
    stride,
    strided_integers,
)
from ._base import BaseTree
from ._calls import about
from ._context import Communicator, Context, Handle
from ._halo import Halo, new_halo
from ._lists import Neighbors, new_list
from .errors import ArgumentError


@dataclass(eq=False)
class Boxes:
    """Axis-aligned boxes with the corners `lower` and `upper`, (n, m).

    With `sweep`, the corners at a second position, each box holds both. A search skips pairs of
    one of the `bodies`, unless that is negative, and pairs that share one of the mesh `nodes`,
    (n, per box) and padded with -1. A point's node is its id, so a tree that is searched with
    `nodes` must have the mesh's numbers as its `ids`.
    """

    lower: ArrayLike
    upper: ArrayLike
    _: KW_ONLY
    sweep: tuple[ArrayLike, ArrayLike] | None = None
    ids: ArrayLike | None = None
    bodies: ArrayLike | None = None
    nodes: ArrayLike | None = None


class _ScalarNodesError(ArgumentError, IndexError):
    """Programs may catch this mistake as an IndexError."""


class _Described(Handle):
    """A description of boxes, which keeps their arrays alive."""

    def __init__(self, context: Context, dim: int, boxes: Boxes) -> None:
        super().__init__("boxes", context.handle, dim)
        given = (boxes.lower, boxes.upper, *(boxes.sweep or ()))
        names = chain(("lower", "upper"), repeat("sweep"))
        corners = [coordinates(c, dim, name) for c, name in zip(given, names, strict=False)]
        self.rows = len(corners[0])
        if any(len(corner) != self.rows for corner in corners):
            raise ArgumentError("lower, upper and sweep differ in their numbers of rows")
        # C takes one type and one stride for all, and coordinates side by side.
        layouts = {(corner.dtype, corner.strides) for corner in corners}
        if len(layouts) > 1 or corners[0].strides[1] != corners[0].itemsize:
            corners = [np.ascontiguousarray(c, np.result_type(*corners)) for c in corners]
        self.kept["corners"] = corners
        self("set_corners", self.rows, real_type(corners[0]), *corners[:2], stride(corners[0]))
        if boxes.sweep:
            self("set_sweep", *corners[2:])
        set_integers(self, "ids", boxes.ids, self.rows)
        set_integers(self, "bodies", boxes.bodies, self.rows)
        if boxes.nodes is not None:
            if np.ndim(boxes.nodes) == 0:
                raise _ScalarNodesError(f"nodes must have the shape ({self.rows}, per box), not ()")
            per_box = np.shape(boxes.nodes)[-1]
            nodes = strided_integers(boxes.nodes, (self.rows, per_box), "nodes")
            self("set_strided_nodes", per_box, nodes, stride(nodes))
            self.kept["nodes"] = nodes


class BoxSearch:
    """Finds the points in each box, grown by `margin`. It keeps its work space between runs.

    Without `boxes`, a run has a box of no size at each point, so the margin is its half-width.
    `bodies` has the body of each point of `order`.
    """

    def __init__(
        self,
        tree: BaseTree,
        margin: float = 0,
        *,
        method: Literal["tree", "swegle"] = "tree",
        bodies: ArrayLike | None = None,
        dims: int = 0,
        order: Order = "caller",
        sort: Literal["id", "none"] = "id",
    ) -> None:
        #: Read at each run, and may be replaced between them.
        self.bodies = bodies
        self._tree = tree
        self._order: Order = order
        with tree.context.together():
            self._handle = Handle("box", tree.handle)
            self._handle.set(margin=margin, dims=dims, order=order_code(order))
            self._handle.set(method=_c.choice("BOX", method, "tree", "swegle"))
            self._handle.set(sort=_c.choice("SORT", sort, "id", "none"))

    def list(self, boxes: Boxes | None = None, *, shifts: bool = False) -> Neighbors:
        """The ids of the points in each box."""
        with self._tree.context.exclusive():
            found = new_list(self._tree.context, shifts=shifts)
            self._handle("list", self._prepare(boxes), found)
        return Neighbors(found, self._tree.m)

    def count(self, boxes: Boxes | None = None) -> Ids:
        """The number of points in each box."""
        with self._tree.context.exclusive():
            queries = self._prepare(boxes)
            counts = np.empty(queries.rows if queries else self._tree.rows(self._order), np.int64)
            self._handle("count", queries, counts)
        return counts

    def halo(self, boxes: Boxes | None = None, *, ghost_offset: int = 0) -> Halo:
        """Their local indices, and the plan for their ghosts."""
        tree = self._tree
        with tree.context.exclusive():
            halo = new_halo(tree.context, ghost_offset)
            self._handle("halo", self._prepare(boxes), halo)
        return Halo(tree.context, halo, tree.m, tree.periodic)

    def _prepare(self, boxes: Boxes | None) -> _Described | None:
        tree = self._tree
        with tree.context.together():
            set_integers(self._handle, "bodies", self.bodies, tree.rows(self._order))
            return _Described(tree.context, tree.m, boxes) if boxes else None


class OverlapSearch:
    """Finds the boxes, in `m` dimensions, that meet each box grown by `margin`.

    A run's rows are those of `boxes`, and list the `others`; or without them, the `boxes` of higher
    id. The remaining arguments are as for `Tree`.
    """

    def __init__(
        self,
        m: int,
        margin: float = 0,
        *,
        boxsize: ArrayLike | None = None,
        cell: ArrayLike | None = None,
        origin: ArrayLike | None = None,
        periodic: ArrayLike | None = None,
        comm: Communicator | None = None,
        workers: int | None = None,
    ) -> None:
        self.m = m
        self.context = Context(comm, workers)
        with self.context.together():
            with about("m"):
                self._handle = Handle("overlap", self.context.handle, _c.integer(m, "m"))
            self._handle.set(margin=margin)
            self._cell = Cell(m, boxsize, cell, origin, periodic)
            self._cell.apply(self._handle)

    def list(self, boxes: Boxes, others: Boxes | None = None, *, shifts: bool = False) -> Neighbors:
        """The ids that each box meets, ascending."""
        found = new_list(self.context, shifts=shifts)
        self._handle("list", *self._describe(boxes, others), found)
        return Neighbors(found, self.m)

    def count(self, boxes: Boxes, others: Boxes | None = None) -> Ids:
        """The length of each row."""
        queries, targets = self._describe(boxes, others)
        counts = np.empty(queries.rows, np.int64)
        self._handle("count", queries, targets, counts)
        return counts

    def halo(self, boxes: Boxes, others: Boxes | None = None, *, ghost_offset: int = 0) -> Halo:
        """The rows as local indices. The owned rows of a field are the `others`, or the `boxes`."""
        halo = new_halo(self.context, ghost_offset)
        self._handle("halo", *self._describe(boxes, others), halo)
        return Halo(self.context, halo, self.m, self._cell.repeats())

    def _describe(self, boxes: Boxes, others: Boxes | None) -> tuple[_Described, _Described | None]:
        with self.context.together():
            targets = _Described(self.context, self.m, others) if others else None
            return _Described(self.context, self.m, boxes), targets
