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
REAL_TYPES = (np.float64, np.float32)


def order_code(order: Order) -> int:
    """The C value of an order."""
    return _c.choice("ORDER", order, "caller", "tree")


def _require_shape(array: NDArray[Any], shape: tuple[int, ...], name: str) -> None:
    if array.shape != shape:
        raise ArgumentError(f"{name} must have the shape {shape}, not {array.shape}")


def has_strided_rows(array: NDArray[Any]) -> bool:
    """Whether C can find each row by one stride, with the numbers of a row side by side."""
    # C takes a stride of 0 to mean a packed array.
    step = array.strides[0] if len(array) > 1 else array.itemsize
    spaced = step != 0 and step % array.itemsize == 0
    return spaced and array.flags.aligned and array[:1].flags.c_contiguous


def stride(array: NDArray[Any] | None) -> int:
    """The bytes from one row to the next. NumPy's stride means nothing if there is no next."""
    return 0 if array is None or len(array) < 2 else array.strides[0]


def reals(values: ArrayLike, shape: tuple[int, ...], name: str) -> Reals:
    """Packed doubles of this shape. A single number stands for all."""
    array = np.asarray(values).astype(np.float64, casting="same_kind", copy=False)
    if array.ndim > 0:
        _require_shape(array, shape, name)
    return np.require(np.broadcast_to(array, shape), np.float64, ("C", "A"))


def strided_reals(values: ArrayLike, rows: int, name: str) -> NDArray[Any]:
    """A double or a float for each row, with whatever stride. A single number stands for all."""
    array = np.asarray(values)
    in_place = array.shape == (rows,) and array.dtype in REAL_TYPES and has_strided_rows(array)
    return array if in_place else reals(array, (rows,), name)


def integers(values: ArrayLike, shape: tuple[int, ...] | None, name: str) -> Ids:
    """Packed 64-bit integers, of this shape if one is given."""
    array = np.asarray(values)
    if array.size > 0 and array.dtype.kind not in "iu":
        raise ArgumentError(f"{name} must be integers, not {array.dtype}")
    if shape is not None:
        _require_shape(array, shape, name)
    return np.require(array, np.int64, ("C", "A"))


def strided_integers(values: ArrayLike, shape: tuple[int, ...], name: str) -> Ids:
    """64-bit integers of this shape, with whatever stride between the rows."""
    array = np.asarray(values)
    in_place = array.shape == shape and array.dtype == np.int64 and has_strided_rows(array)
    return array if in_place else integers(array, shape, name)


def set_integers(handle: Handle, name: str, values: ArrayLike | None, rows: int) -> None:
    """Calls fsp_KIND_set_strided_NAME with an integer for each row, or with none."""
    array = None if values is None else strided_integers(values, (rows,), name)
    handle("set_strided_" + name, array, stride(array))
    handle.kept[name] = array


def described(array: NDArray[Any] | None) -> tuple[int, NDArray[Any] | None, int]:
    """The type, address and stride of reals, in the order in which C takes them."""
    return _c.CONSTANTS["DOUBLE"] if array is None else real_type(array), array, stride(array)


def coordinates(values: ArrayLike, dim: int | None, name: str) -> NDArray[Any]:
    """An (n, dim) array of doubles or floats, with whatever strides it has."""
    array = np.asarray(values)
    if array.shape == (0,) and dim:
        array = array.reshape(0, dim)
    if array.ndim != 2 or dim not in (None, array.shape[1]):
        raise ArgumentError(f"{name} must have the shape (n, {dim or 'm'}), not {array.shape}")
    if array.dtype not in REAL_TYPES:
        return array.astype(np.float64, casting="same_kind")
    # C takes a stride of 0 to mean a packed array.
    step = array.strides[0]
    readable = array.flags.aligned and step != 0 and step % array.itemsize == 0
    return array if readable else array.copy()


def real_type(array: NDArray[Any]) -> int:
    """The fsp_type of an array of doubles or floats."""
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
        set_integers(self, "ids", ids, self.rows)
        self.ids: Ids | None = self.kept["ids"]
        if weights is not None:
            self.kept["weights"] = strided_reals(weights, self.rows, "weights")
            self("set_strided_weights", *described(self.kept["weights"]))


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

    def repeats(self) -> bool:
        """Whether any axis is periodic."""
        return self.vectors is not None and bool(self.periodic.any())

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
