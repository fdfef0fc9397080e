"""The well-separated pair decomposition, and the graphs that come from it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _c
from ._arrays import Ids, Reals, integers, view
from ._base import BaseTree
from ._context import Handle


class Nodes(NamedTuple):
    """Nodes of the refined tree. Each array starts with the shape of the numbers asked for."""

    #: (..., 2): half-open ranges of `WSPD.points`.
    ranges: Ids
    #: (..., 2, m): lower and upper corners.
    boxes: Reals
    #: (..., 2): -1 for a single point, and -2 where only the node's owner knows them.
    children: Ids


class WSPD:
    """Pairs of nodes, `separation` radii apart, in which every two points face each other once.

    `count`, `pairs` and `stream` are the ways to run it. The rest describes the last run.
    """

    def __init__(self, tree: BaseTree, separation: float = 2) -> None:
        self._tree, self._dim = tree, tree.m
        with tree.context.together():
            self._handle = Handle("wspd", tree.handle).set(separation=separation)
            self._handle.set(extra_bytes=2 * np.dtype(np.int64).itemsize)

    def count(self) -> int:
        """The number of pairs on all ranks."""
        self._handle("count")
        return self._handle.count("total_pairs")

    def pairs(self) -> Ids:
        """This rank's pairs of node numbers, (pairs, 2)."""
        with self._tree.context.exclusive():
            self._handle("store")
            with self._tree.context.together():
                pairs = np.empty((self._handle.count("owned_pairs"), 2), np.int64)
                self._handle("get_pairs", 0, len(pairs), pairs)
        return pairs

    def stream(self, visit: Callable[[int, Ids], object]) -> None:
        """Calls `visit(node, partners)` from any thread, storing nothing. It may call `nodes`."""

        def relay(thread: int, node: int, partners: int, count: int) -> None:
            visit(node, view(self._handle, partners, np.int64, count).copy())

        self._handle.run_visitor("stream", "wspd", relay)

    @property
    def owned_nodes(self) -> range:
        """The numbers of this rank's nodes."""
        first = self._handle.count("first_node")
        return range(first, first + self._handle.count("owned_nodes"))

    def nodes(self, numbers: ArrayLike) -> Nodes:
        """Local. Describes nodes that this rank owns or has in a pair."""
        wanted = integers(numbers, None, "numbers")
        shape = (*wanted.shape, 2)
        nodes = Nodes(
            np.empty(shape, np.int64), np.empty((*shape, self._dim)), np.empty(shape, np.int64)
        )
        with self._handle.gate.unless_in_callback():
            status = _c.FUNCTIONS["wspd_get_nodes"](self._handle, wanted.size, wanted, *nodes)
        if status:
            raise _c.failure(status, "numbers are not those of nodes of this rank's last run")
        return nodes

    def points(self, start: int = 0, stop: int | None = None) -> tuple[Ids, Reals]:
        """The ids and coordinates at a slice of the positions, whichever ranks own them."""
        with self._tree.context.together():
            span = range(self._tree.n)[start:stop]
            ids, coordinates = np.empty(len(span), np.int64), np.empty((len(span), self._dim))
        self._handle("get_points", span.start, len(span), ids, coordinates)
        return ids, coordinates


def closest_pair(tree: BaseTree) -> tuple[int, int, float]:
    """The ids of the closest pair, and their distance."""
    pair, distance = np.empty(2, np.int64), np.empty(1)
    tree.handle.invoke(_c.FUNCTIONS["closest_pair"], tree.handle, pair, distance)
    return int(pair[0]), int(pair[1]), float(distance[0])


def _graph(tree: BaseTree, kind: str, *arguments: float) -> tuple[Ids, Reals]:
    graph = Handle("graph", tree.handle)
    graph(kind, *arguments)
    with tree.context.together():
        count = graph.count("owned_edges")
        edges, lengths = np.empty((count, 2), np.int64), np.empty(count)
        graph("get_edges", 0, count, edges, lengths)
    return edges, lengths


def spanning_tree(tree: BaseTree) -> tuple[Ids, Reals]:
    """The edges and lengths of the minimum spanning tree whose first point this rank passed in."""
    return _graph(tree, "spanning_tree")


def spanner(tree: BaseTree, stretch: float) -> tuple[Ids, Reals]:
    """Likewise of a graph that joins any two points by at most `stretch` times their distance."""
    with tree.context.together():
        stretch = float(stretch)
    return _graph(tree, "spanner", stretch)
