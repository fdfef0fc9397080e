"""What the searches of a mesh give, and the nodal fields that move to it and back."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import Ids, Number, Reals, has_strided_rows, reals, stride, view
from ._context import Context, Handle
from .errors import ArgumentError


class MeshHandle(Handle):
    """A C mesh, and the number of nodes that this rank gave to its last build."""

    def __init__(self, context: Context, dim: int) -> None:
        super().__init__("mesh", context.handle, dim)
        self.context, self.dim, self.rows = context, dim, 0

    def readable(self, field: ArrayLike) -> Reals:
        """A nodal field as C can read it, which is a copy only if need be."""
        array = np.asarray(field).astype(np.float64, casting="same_kind", copy=False)
        if array.shape[:1] != (self.rows,) or 0 in array.shape[1:]:
            raise ArgumentError(
                f"field must have a row for each of {self.rows} nodes, not the shape {array.shape}"
            )
        return array if _has_rising_rows(array) else array.copy()

    def writable(self, field: Any) -> Reals:
        """A nodal field that C can change where it is."""
        fits = isinstance(field, np.ndarray) and field.dtype == np.float64 and field.flags.writeable
        if not (fits and _has_rising_rows(field)):
            raise ArgumentError("field must be a writable array of float64, with contiguous rows")
        return self.readable(field)


def _has_rising_rows(array: NDArray[Any]) -> bool:
    return array.ndim > 0 and has_strided_rows(array) and stride(array) >= 0


def described_field(field: Reals) -> tuple[Reals, int, int]:
    """The address, components and stride of a nodal field, in the order in which C takes them."""
    return field, math.prod(field.shape[1:]), stride(field)


class MeshPairs:
    """This rank's pairs from a search of a mesh. Each has a stencil of up to `width` nodes.

    The columns have a row for each pair. They are read-only views of the library's memory, or None
    if the search does not give them. A `field` has a row of any shape for each of this rank's
    nodes. The methods that move one are collective, and serve until the mesh is built again.
    """

    def __init__(self, mesh: MeshHandle, filled: Handle, axes: int) -> None:
        self._mesh, self._handle, self._axes = mesh, filled, axes
        self._count = filled.count("count")
        self.width = filled.count("width")

    def __len__(self) -> int:
        return self._count

    def _view(self, name: str, dtype: type[Number], *shape: int) -> NDArray[Number]:
        return view(self._handle, self._handle(name), dtype, len(self), *shape, writable=False)

    def _column(self, name: str, dtype: type[Number], *shape: int) -> NDArray[Number] | None:
        return self._view(name, dtype, *shape) if self._handle(name) else None

    @property
    def ids(self) -> Ids:
        """(pairs, 2): the first and second member. A query that finds nothing is paired with -1."""
        return self._view("ids", np.int64, 2)

    @property
    def nodes(self) -> Ids:
        """(pairs, width): the ids of the stencil's nodes, padded with -1."""
        return self._view("nodes", np.int64, self.width)

    @property
    def weights(self) -> Reals:
        """(pairs, width): shape functions, which in a contact are negated on the second member."""
        return self._view("weights", np.float64, self.width)

    @property
    def rows(self) -> Ids | None:
        """The query's row on this rank."""
        return self._column("rows", np.int64)

    @property
    def distances(self) -> Reals | None:
        """Between the members' closest points."""
        return self._column("distances", np.float64)

    @property
    def gaps(self) -> Reals | None:
        """The distances less radii and half thicknesses, and negative behind a surface."""
        return self._column("gaps", np.float64)

    @property
    def normals(self) -> Reals | None:
        """(pairs, m): the unit vector along which the first member opens the gap."""
        return self._column("normals", np.float64, self._mesh.dim)

    @property
    def closest(self) -> Reals | None:
        """(pairs, m): the closest point of the second member."""
        return self._column("closest", np.float64, self._mesh.dim)

    @property
    def coordinates(self) -> Reals | None:
        """Reference coordinates: (pairs, m - 1) on a face, or (pairs, m) in an element."""
        return self._column("coordinates", np.float64, self._axes)

    @property
    def times(self) -> Reals | None:
        """Of a continuous search, from 0 to 1."""
        return self._column("times", np.float64)

    def gather(self, field: ArrayLike) -> Reals:
        """(pairs, width, ...): the field at each stencil's nodes, with 0 in the padding."""
        return self._read("gather", field, len(self), self.width)

    def interpolate(self, field: ArrayLike) -> Reals:
        """(pairs, ...): the weighted sums. In a contact, the first member's less the second's."""
        return self._read("interpolate", field, len(self))

    def scatter(self, values: ArrayLike, field: Reals | None = None) -> Reals:
        """Adds `values`, (pairs, width, ...), to `field` or to zeros, and returns that.

        Every copy of a shared node gets the whole sum, with the same bits on any ranks.
        """
        return self._add("scatter", values, field, len(self), self.width)

    def spread(self, values: ArrayLike, field: Reals | None = None) -> Reals:
        """The same for `values`, (pairs, ...), times the weights: a contact's force, for one."""
        return self._add("spread", values, field, len(self))

    def _read(self, name: str, field: ArrayLike, *shape: int) -> Reals:
        context = self._mesh.context
        with context.exclusive():
            with context.together():
                source = self._mesh.readable(field)
                values = np.empty((*shape, *source.shape[1:]))
            self._handle(name, *described_field(source), values)
        return values

    def _add(self, name: str, values: ArrayLike, field: Reals | None, *shape: int) -> Reals:
        context = self._mesh.context
        with context.exclusive():
            with context.together():
                if field is None:
                    field = np.zeros((self._mesh.rows, *np.shape(values)[len(shape) :]))
                target = self._mesh.writable(field)
                terms = reals(values, (*shape, *target.shape[1:]), "values")
            self._handle(name, terms, *described_field(target))
        return field
