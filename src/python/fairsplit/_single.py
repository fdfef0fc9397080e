"""One query at a time, on one rank, without the set-up of a batch."""

import numpy as np

from . import _c
from ._arrays import Ids, Reals
from ._context import Handle

_KNN, _RADIUS = _c.FUNCTIONS["knn_single"].native, _c.FUNCTIONS["radius_single"].native
_NO_SELF = -1


class SingleQueries:
    """Each call gives None if the library refuses it. A batch of one then names the cause."""

    def __init__(self, tree: Handle) -> None:
        self._knn, self._radius = Handle("knn", tree), Handle("radius", tree)
        self._max_radius = np.inf
        self._capacity = 256

    def nearest(self, x: Reals, k: int, max_radius: float) -> tuple[Reals, Ids] | None:
        """The distances and ids of the `k` nearest."""
        if not 1 <= k <= _c.CONSTANTS["MAX_K"]:
            return None
        distances, ids = np.empty(k), np.empty(k, np.int64)
        with self._knn.gate:
            if max_radius != self._max_radius:
                self._knn.set(max_radius=max_radius)
                self._max_radius = max_radius
            failed = _KNN(self._knn, x.tobytes(), _NO_SELF, k, ids.ctypes, distances.ctypes)
        return None if failed else (distances, ids)

    def within(self, x: Reals, radius: float) -> Ids | None:
        """The ids in a ball, ascending."""
        count = np.empty(1, np.int64)
        with self._radius.gate:
            while True:
                distances, ids = np.empty(self._capacity), np.empty(self._capacity, np.int64)
                outputs = (len(ids), ids.ctypes, distances.ctypes, count.ctypes)
                if _RADIUS(self._radius, x.tobytes(), _NO_SELF, radius, *outputs):
                    return None
                self._capacity = max(256, 2 * int(count[0]))
                if count[0] <= len(ids):
                    return ids[: count[0]]
