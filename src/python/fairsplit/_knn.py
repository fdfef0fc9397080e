"""Nearest neighbours."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _c
from ._arrays import Ids, Order, Points, Reals, Shifts, order_code
from ._base import BaseTree
from ._context import Handle
from ._halo import Halo, new_halo
from .errors import ArgumentError, UnsupportedError


@dataclass(frozen=True, eq=False)
class Nearest:
    """One row for each query, nearest first, filled up with -1 and infinity."""

    ids: Ids
    distances: Reals
    #: (rows, k, m), if asked for: the neighbour lies at x + shift @ cell.
    shifts: Shifts | None


def _require_k(k: int) -> None:
    if not 1 <= _c.integer(k, "k") <= _c.CONSTANTS["MAX_K"]:
        raise ArgumentError(f"k must be from 1 to {_c.CONSTANTS['MAX_K']}, not {k}")


def _new_search(tree: BaseTree, max_radius: float, window: int, dims: int, order: Order) -> Handle:
    search = Handle("knn", tree.handle)
    return search.set(max_radius=max_radius, window=window, dims=dims, order=order_code(order))


def knn(
    tree: BaseTree,
    k: int,
    x: ArrayLike | None = None,
    *,
    ids: ArrayLike | None = None,
    max_radius: float = math.inf,
    window: int = 0,
    dims: int = 0,
    order: Order = "caller",
    shifts: bool = False,
    method: Literal["tree", "wspd"] = "tree",
) -> Nearest:
    """The `k` nearest to each of `x`, or without it to each point of the tree, itself left out.

    `window` skips points whose id is closer than that to the query's, which `ids` gives for `x`.
    `dims` measures distance on the first coordinates only.
    """
    with tree.context.exclusive():
        with tree.context.together():
            _require_k(k)
            if method != "tree" and (method != "wspd" or x is not None or dims or shifts):
                raise UnsupportedError('method must be "tree", or "wspd" without x, dims or shifts')
            queries = None if x is None else Points(tree.context, tree.m, x, ids)
            search = _new_search(tree, max_radius, window, dims, order)
            shape = (queries.rows if queries else tree.rows(order), k)
            images = np.empty((*shape, tree.m), np.int32) if shifts else None
            found = Nearest(np.empty(shape, np.int64), np.empty(shape), images)
        if method == "wspd":
            options = (k, max_radius, window, order_code(order))
            search.invoke(
                _c.FUNCTIONS["wspd_knn"], tree.handle, *options, found.ids, found.distances
            )
        elif queries:
            search("query", queries, k, found.ids, found.distances, images)
        else:
            search("all", k, found.ids, found.distances, images)
    return found


def knn_halo(
    tree: BaseTree,
    k: int,
    x: ArrayLike | None = None,
    *,
    ids: ArrayLike | None = None,
    max_radius: float = math.inf,
    window: int = 0,
    dims: int = 0,
    order: Order = "caller",
    ghost_offset: int = 0,
) -> Halo:
    """The rows of `knn` as local indices. A row with fewer than `k` neighbours is shorter."""
    with tree.context.exclusive():
        with tree.context.together():
            _require_k(k)
            queries = None if x is None else Points(tree.context, tree.m, x, ids)
            search = _new_search(tree, max_radius, window, dims, order)
        halo = new_halo(tree.context, ghost_offset)
        search("halo", queries, k, halo)
    return Halo(tree.context, halo, tree.m, tree.periodic)
