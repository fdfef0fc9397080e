"""The tree, with the queries of scipy.spatial.KDTree."""

import math
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _c
from ._arrays import Ids, Reals, integers
from ._base import BaseTree
from ._knn import knn
from ._lists import Neighbors
from ._radius import RadiusSearch
from ._single import SingleQueries
from .errors import ArgumentError, UnsupportedError

# The largest radius that the library takes stands in for an infinite one.
_EVERYWHERE = np.float64(1e150)


def _require_euclidean(p: float) -> None:
    if p != 2:
        raise UnsupportedError(f"p must be 2, since distances are Euclidean, not {p}")


def _radius_of_each(r: ArrayLike, shape: tuple[int, ...]) -> Reals:
    radii = np.minimum(r, _EVERYWHERE)
    try:
        return np.broadcast_to(radii, shape).reshape(-1)
    except ValueError:
        raise ArgumentError(f"r must broadcast to the shape {shape}, not {radii.shape}") from None


def _as_lists(found: Neighbors) -> list[list[int]]:
    ids = found.ids.tolist()
    return [ids[begin:end] for begin, end in pairwise(found.offsets.tolist())]


class Tree(BaseTree):
    """A `BaseTree` with the queries of scipy.spatial.KDTree.

    Answers are exact whatever `eps` is, and every bound is closed. In a periodic cell each image
    of a point counts separately. `workers` overrides the tree's for one call.
    """

    def query(
        self,
        x: ArrayLike | None = None,
        k: int | ArrayLike = 1,
        eps: float = 0,
        p: float = 2,
        distance_upper_bound: float = math.inf,
        workers: int | None = None,
    ) -> tuple[Any, Any]:
        """The distances and ids of the `k` nearest to each of `x`, (..., m), nearest first.

        Without `x`, which is the fastest, the queries are the tree's points, each left out of its
        own row. A `k` of 1 drops the last axis, and a sequence picks places, from 1. Where there is
        no neighbour the distance is infinite and the id is `missing`.
        """
        if isinstance(k, int) and (point := self._lone_point(x, p)) is not None:
            row = self._single.nearest(point, k, distance_upper_bound)
            if row and row[1][-1] >= 0:
                return row if k > 1 else (row[0][0], row[1][0])
        with self.context.together():
            _require_euclidean(p)
            flat, shape = (None, (-1,)) if x is None else self._flatten(x)
            places = integers(k, None, "k")
            if places.size == 0 or places.min() < 1:
                raise ArgumentError(f"k must be 1 or more, not {k!r}")
        with self.context.exclusive(workers):
            found = knn(self, int(places.max()), flat, max_radius=distance_upper_bound)
        distances, ids = found.distances, found.ids
        if ids[:, -1].min(initial=0) < 0:
            ids[ids < 0] = min(self.missing, np.iinfo(np.int64).max)
        if places.ndim > 0:
            distances, ids = distances[:, places - 1], ids[:, places - 1]
        if places.ndim > 0 or places > 1:
            shape = (*shape, ids.shape[1])
        return distances.reshape(shape)[()], ids.reshape(shape)[()]

    def query_ball_point(
        self,
        x: ArrayLike,
        r: ArrayLike,
        p: float = 2,
        eps: float = 0,
        workers: int | None = None,
        return_sorted: bool | None = None,
        return_length: bool = False,
    ) -> Any:
        """The ids within `r` of each of `x`, as lists. `RadiusSearch` gives arrays, far faster."""
        point = None if return_length else self._lone_point(x, p)
        if point is not None and isinstance(r, float | int):
            ids = self._single.within(point, r)
            if ids is not None:
                return ids.tolist()
        with self.context.together():
            _require_euclidean(p)
            flat, shape = self._flatten(x)
            radii = _radius_of_each(r, shape)
        search = RadiusSearch(self, sort="none" if return_sorted is False else "id")
        with self.context.exclusive(workers):
            if return_length:
                return search.count(flat, radii).reshape(shape)[()]
            lists = _as_lists(search.list(flat, radii))
        return np.fromiter(lists, object, len(lists)).reshape(shape)[()]

    def query_ball_tree(
        self, other: BaseTree, r: float, p: float = 2, eps: float = 0
    ) -> list[list[int]]:
        """For each of this tree's rows, the ids of `other` within `r`."""
        return _as_lists(self._search(other, r, p).list(self.data))

    @overload
    def query_pairs(
        self, r: float, p: float = ..., eps: float = ..., output_type: Literal["set"] = ...
    ) -> set[tuple[int, int]]: ...

    @overload
    def query_pairs(
        self, r: float, p: float = ..., eps: float = ..., *, output_type: Literal["ndarray"]
    ) -> Ids: ...

    def query_pairs(
        self, r: float, p: float = 2, eps: float = 0, output_type: str = "set"
    ) -> set[tuple[int, int]] | Ids:
        """The pairs within `r`, lower id first, each on the rank that passed in its first point."""
        self._require_output_type(output_type, "set", "ndarray")
        pairs = self._search(self, r, p, half=True).list().pairs()
        return pairs if output_type == "ndarray" else {(i, j) for i, j in pairs.tolist()}

    def count_neighbors(
        self, other: BaseTree, r: ArrayLike, p: float = 2, *, cumulative: bool = True
    ) -> Any:
        """The pairs of a point here and one of `other` within each `r`, on all ranks together.

        Unless `cumulative`, each count leaves out the pairs within the radius before it.
        """
        with self.context.together():
            _require_euclidean(p)
            radii = np.minimum(r, _EVERYWHERE)
            if not cumulative and np.any(np.diff(radii.reshape(-1)) < 0):
                raise ArgumentError("r must not decrease, unless the counts are cumulative")
        points = self.owned()[1]
        own = [RadiusSearch(other, radius).count(points).sum() for radius in radii.flat]
        counts = self.context.total(np.array(own, np.int64))
        return (counts if cumulative else np.diff(counts, prepend=0)).reshape(radii.shape)[()]

    def sparse_distance_matrix(
        self,
        other: BaseTree,
        max_distance: float,
        p: float = 2,
        output_type: Literal["dok_matrix", "coo_matrix", "dict", "ndarray"] = "dok_matrix",
    ) -> Any:
        """The distances up to `max_distance`, by id here and id in `other`. Matrices need SciPy."""
        self._require_output_type(output_type, "dok_matrix", "coo_matrix", "dict", "ndarray")
        found = self._search(other, max_distance, p).list(self.data, distances=True)
        assert found.distances is not None
        i, j, v = np.repeat(self.ids, np.diff(found.offsets)), found.ids, found.distances
        if output_type == "ndarray":
            entries = np.empty(len(i), [("i", np.int64), ("j", np.int64), ("v", np.float64)])
            entries["i"], entries["j"], entries["v"] = i, j, v
            return entries
        # A matrix has one entry for a pair: that of its nearest image.
        by_distance = np.argsort(v)
        pairs, first = np.unique(np.stack([i, j])[:, by_distance], axis=1, return_index=True)
        v = v[by_distance[first]]
        if output_type == "dict":
            return dict(zip(map(tuple, pairs.T.tolist()), v.tolist(), strict=True))
        from scipy.sparse import coo_matrix

        matrix = coo_matrix((v, tuple(pairs)), shape=(self.missing, other.missing))
        return matrix if output_type == "coo_matrix" else matrix.todok()

    def _search(self, tree: BaseTree, r: float, p: float, half: bool = False) -> RadiusSearch:
        with self.context.together():
            _require_euclidean(p)
            radius = min(r, _EVERYWHERE)
        return RadiusSearch(tree, radius, half=half)

    def _require_output_type(self, word: str, *words: str) -> None:
        with self.context.together():
            _c.require_one_of("output_type", word, *words)

    @cached_property
    def _single(self) -> SingleQueries:
        return SingleQueries(self.handle)

    def _lone_point(self, x: ArrayLike | None, p: float) -> Reals | None:
        """`x`, if it is one point that this rank can answer for alone."""
        if self.context.ranks > 1 or p != 2:
            return None
        point = np.asarray(x)
        is_point = point.shape == (self.m,) and point.dtype.kind in "fiu"
        return point.astype(np.float64, copy=False) if is_point else None

    def _flatten(self, x: ArrayLike) -> tuple[NDArray[Any], tuple[int, ...]]:
        array = np.asarray(x)
        if array.shape[-1:] != (self.m,):
            raise ArgumentError(f"x must have the shape (..., {self.m}), not {array.shape}")
        return array.reshape(-1, self.m), array.shape[:-1]
