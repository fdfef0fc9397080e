"""Arrays on their way to and from C. Nothing is copied that C can read where it is."""

from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _c
from ._calls import about
from ._context import Context, Handle
from .errors import ArgumentError

Reals = NDArray[np.float64]
Ids = NDArray[np.int64]
Shifts = NDArray[np.int32]
Order = Literal["caller", "tree"]
Number = TypeVar("Number", bound=np.generic)


def order_code(order: Order) -> int:
    """The C value of an order."""
    return _c.choice("ORDER", order, "caller", "tree")


def reals(values: ArrayLike, shape: tuple[int, ...], name: str) -> Reals:
    """Packed doubles of this shape. A single number stands for all."""
    array = np.asarray(values).astype(np.float64, casting="same_kind", copy=False)
    if array.ndim > 0 and array.shape != shape:
        raise ArgumentError(f"{name} must have the shape {shape}, not {array.shape}")
    return np.require(np.broadcast_to(array, shape), np.float64, ("C", "A"))


def integers(values: ArrayLike, shape: tuple[int, ...] | None, name: str) -> Ids:
    """Packed 64-bit integers, of this shape if one is given."""
    array = np.asarray(values)
    if array.size > 0 and array.dtype.kind not in "iu":
        raise ArgumentError(f"{name} must be integers, not {array.dtype}")
    if shape is not None and array.shape != shape:
        raise ArgumentError(f"{name} must have the shape {shape}, not {array.shape}")
    return np.require(array, np.int64, ("C", "A"))


def coordinates(values: ArrayLike, dim: int | None, name: str) -> NDArray[Any]:
    """An (n, dim) array of doubles or floats, with whatever strides it has."""
    array = np.asarray(values)
    if array.shape == (0,) and dim:
        array = array.reshape(0, dim)
    if array.ndim != 2 or dim not in (None, array.shape[1]):
        raise ArgumentError(f"{name} must have the shape (n, {dim or 'm'}), not {array.shape}")
    if array.dtype not in (np.float64, np.float32):
        return array.astype(np.float64, casting="same_kind")
    # C takes a stride of 0 to mean a packed array.
    step = array.strides[0]
    readable = array.flags.aligned and step != 0 and step % array.itemsize == 0
    return array if readable else array.copy()


def real_type(array: NDArray[Any]) -> int:
    """The fsp_type of an array of coordinates."""
    return _c.CONSTANTS["FLOAT" if array.dtype == np.float32 else "DOUBLE"]


class Points(Handle):
    """A description of points, which keeps their arrays alive."""

    def __init__(
        self,
        context: Context,
        dim: int | None,
        x: ArrayLike,
        ids: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        array = coordinates(x, dim, "points")
        self.rows, self.dim = array.shape
        with about("points"):
            super().__init__("points", context.handle, self.dim)
        axes = np.array(
            [array.ctypes.data + a * array.strides[1] for a in range(self.dim)], np.uintp
        )
        self("set_axes", self.rows, real_type(array), axes, array.strides[0])
        self.kept["axes"] = array
        self.ids = None if ids is None else integers(ids, (self.rows,), "ids")
        self.set(ids=self.ids)
        self.set(weights=None if weights is None else reals(weights, (self.rows,), "weights"))


class Cell:
    """A periodic cell, from SciPy's `boxsize` or from cell vectors."""

    def __init__(
        self,
        dim: int,
        boxsize: ArrayLike | None,
        cell: ArrayLike | None,
        origin: ArrayLike | None,
        periodic: ArrayLike | None,
    ) -> None:
        if boxsize is not None and cell is not None:
            raise ArgumentError("give boxsize or cell, not both")
        if boxsize is None and cell is None and not (origin is None and periodic is None):
            raise ArgumentError("origin and periodic need a boxsize or a cell")
        self._argument = "cell" if boxsize is None else "boxsize"
        self.origin = reals(0 if origin is None else origin, (dim,), "origin").copy()
        self.periodic = reals(1 if periodic is None else periodic, (dim,), "periodic") != 0
        self.vectors = None if cell is None else reals(cell, (dim, dim), "cell").copy()
        if boxsize is not None:
            sides = reals(boxsize, (dim,), "boxsize")
            if not np.all(sides >= 0):
                raise ArgumentError(f"boxsize must not be negative: {sides}")
            self.periodic &= sides != 0
            self.vectors = np.diag(sides) if self.periodic.any() else None

    def sides(self) -> Reals | None:
        """SciPy's `boxsize`, if the cell is a box."""
        if self.vectors is None:
            return None
        repeating = self.vectors * self.periodic[:, None]
        sides = repeating.diagonal()
        return abs(sides) if np.array_equal(repeating, np.diag(sides)) else None

    def apply(self, handle: Handle) -> None:
        """Gives the cell to a tree or an overlap search."""
        with about(self._argument):
            handle("set_cell", self.vectors, self.origin, self.periodic.astype(np.intc))


class _Memory:
    """Memory that C owns. An array on it keeps the owner alive."""

    def __init__(self, interface: dict[str, Any], owner: Handle) -> None:
        self.__array_interface__ = interface
        self.owner = owner


def view(
    owner: Handle, address: int | None, dtype: type[Number], *shape: int, writable: bool = True
) -> NDArray[Number]:
    """The array at `address`, without a copy."""
    if not address or 0 in shape:
        return np.zeros(shape, dtype)
    data = (address, not writable)
    interface = {"version": 3, "data": data, "shape": shape, "typestr": np.dtype(dtype).str}
    return np.asarray(_Memory(interface, owner))
