"""Radius searches and sphere contacts."""

import operator
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _c
from ._arrays import Ids, Order, Points, Reals, Shifts, described, order_code, strided_reals, view
from ._base import BaseTree
from ._context import Handle
from ._halo import Halo, Indices, new_halo
from ._lists import Neighbors, new_list
from .errors import ArgumentError


class RadiusSearch:
    """Finds the points within `r + margin` of each query. It keeps its work space between runs.

    `r` is one radius, or one for each point of `order`. Then `rule` says which counts: the query's
    ("gather"), the neighbour's ("scatter"), the larger ("max") or their "sum". `half` keeps only
    the ids above the query's, or with `half_rule="any"` each pair in whichever of its two rows is
    cheaper. `window` and `dims` are as for `knn`.

    The queries of a run are `x`, with `radii` if the rule needs theirs; or without `x`, the tree's
    points, each left out of its own row.
    """

    def __init__(
        self,
        tree: BaseTree,
        r: ArrayLike = 0,
        *,
        rule: Literal["gather", "scatter", "max", "sum"] = "gather",
        margin: float = 0,
        half: bool = False,
        half_rule: Literal["by_id", "any"] = "by_id",
        window: int = 0,
        dims: int = 0,
        order: Order = "caller",
        sort: Literal["id", "distance", "none"] = "id",
    ) -> None:
        #: Read at each run, and may be replaced between them.
        self.r = r
        self._tree = tree
        self._order: Order = order
        with tree.context.together():
            self._rule = _c.choice("RULE", rule, "gather", "scatter", "max", "sum")
            self._handle = Handle("radius", tree.handle)
            self._handle.set(margin=margin, half=bool(half), window=window, dims=dims)
            _c.require_one_of("half_rule", half_rule, "by_id", "any")
            self._handle.set(half_rule=_c.CONSTANTS["HALF_" + half_rule.upper()])
            self._handle.set(order=order_code(order))
            self._dims = operator.index(dims) or tree.m
            self._handle.set(sort=_c.choice("SORT", sort, "id", "distance", "none"))

    def list(
        self,
        x: ArrayLike | None = None,
        radii: ArrayLike | None = None,
        *,
        distances: bool = False,
        gaps: bool = False,
        shifts: bool = False,
    ) -> Neighbors:
        """The neighbours' ids. `gaps`, d - r_i - r_j, are for the rule "sum"."""
        with self._tree.context.exclusive():
            found = new_list(self._tree.context, distances=distances, gaps=gaps, shifts=shifts)
            self._handle("list", self._prepare(x, radii), found)
        return Neighbors(found, self._tree.m)

    def count(self, x: ArrayLike | None = None, radii: ArrayLike | None = None) -> Ids:
        """The length of each row."""
        with self._tree.context.exclusive():
            queries = self._prepare(x, radii)
            counts = np.empty(queries.rows if queries else self._tree.rows(self._order), np.int64)
            self._handle("count", queries, counts)
        return counts

    def halo(
        self, x: ArrayLike | None = None, radii: ArrayLike | None = None, *, ghost_offset: int = 0
    ) -> Halo:
        """The neighbours' local indices, and the plan for their ghosts."""
        with self._tree.context.exclusive():
            return self._fill("halo", ghost_offset, self._prepare(x, radii))

    def clusters(self, *, ghost_offset: int = 0) -> Halo:
        """A halo with a row for each cluster of nearby points: all that any member can reach.

        A row includes the members, and the caller applies its own cut-off to each pair. A half
        list, which needs `half_rule="any"`, leaves them out and has each other pair once.
        """
        with self._tree.context.exclusive():
            self._prepare(None, None)
            return self._fill("clusters", ghost_offset)

    def ghosts(self, *, ghost_offset: int = 0) -> Halo:
        """A halo with all the ghosts that the rows of the tree's points can name, and no rows."""
        with self._tree.context.exclusive():
            self._prepare(None, None)
            return self._fill("ghosts", ghost_offset)

    def pairs(
        self, halo: Halo, visit: Callable[[Indices, Indices, Indices, Reals, Reals], object]
    ) -> None:
        """Calls `visit(points, offsets, neighbors, separations, distances)` for blocks of rows.

        `halo` is from `ghosts`, which was this search's last run. The row of `points[k]` is entries
        `offsets[k]:offsets[k + 1]` of the last three, where `separations`, (entries, dims), are
        x[j] - x[i]. Each row comes once, from any thread.
        """
        search = self._handle

        def relay(rows: int, points: int, offsets: int, count: int, *entries: int) -> None:
            neighbors, separations, distances = entries
            visit(
                view(search, points, np.int32, rows).copy(),
                view(search, offsets, np.int32, rows + 1).copy(),
                view(search, neighbors, np.int32, count).copy(),
                view(search, separations, np.float64, self._dims, count).copy().T,
                view(search, distances, np.float64, count).copy(),
            )

        with self._tree.context.together():
            if not isinstance(halo, Halo):
                raise TypeError
        search.run_visitor("pairs", "pairs", relay, halo)

    def visit(
        self,
        visit: Callable[[int, Ids, Reals, Shifts | None], object],
        x: ArrayLike | None = None,
        radii: ArrayLike | None = None,
    ) -> None:
        """Calls `visit(row, ids, distances, shifts)` for each row, from any thread."""
        search, dim = self._handle, self._tree.m

        def relay(row: int, count: int, ids: int, distances: int, shifts: int | None) -> None:
            visit(
                row,
                view(search, ids, np.int64, count).copy(),
                view(search, distances, np.float64, count).copy(),
                view(search, shifts, np.int32, count, dim).copy() if self._tree.periodic else None,
            )

        with self._tree.context.exclusive():
            search.run_visitor("visit", "radius", relay, self._prepare(x, radii))

    def _fill(self, name: str, ghost_offset: int, *queries: Points | None) -> Halo:
        tree = self._tree
        halo = new_halo(tree.context, ghost_offset)
        self._handle(name, *queries, halo)
        return Halo(tree.context, halo, tree.m, tree.periodic)

    def _prepare(self, x: ArrayLike | None, radii: ArrayLike | None) -> Points | None:
        tree, search = self._tree, self._handle
        with tree.context.together():
            queries = None if x is None else Points(tree.context, tree.m, x)
            if radii is not None and not queries:
                raise ArgumentError("radii belong to separate queries; the tree's points have r")
            own = None
            if queries and radii is not None:
                own = strided_reals(radii, queries.rows, "radii")
            search("set_strided_query_radii", *described(own))
            search.kept["query_radii"] = own
            gathers = self._rule == _c.CONSTANTS["RULE_GATHER"]
            if gathers and own is not None:
                search("set_strided_radii", self._rule, *described(None), 1)
            elif gathers and np.ndim(self.r) == 0:
                search.set(radius=self.r)
            else:
                search.kept["radii"] = strided_reals(self.r, tree.rows(self._order), "r")
                search("set_strided_radii", self._rule, *described(search.kept["radii"]), 1)
        return queries


def contacts(tree: BaseTree, radii: ArrayLike, margin: float = 0) -> tuple[Ids, Reals]:
    """The pairs of spheres at most `margin` apart, lower id first, and their gaps d - r_i - r_j.

    Each pair is on the rank that passed in its first sphere.
    """
    found = RadiusSearch(tree, radii, rule="sum", margin=margin, half=True).list(gaps=True)
    assert found.gaps is not None
    return found.pairs(), found.gaps
