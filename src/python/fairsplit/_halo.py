"""Neighbour lists as local indices, and the exchanges that keep their ghosts up to date."""

import math
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _c
from ._arrays import REAL_TYPES, Ids, Shifts, real_type, stride, view
from ._context import Context, Handle
from ._lists import from_start
from .errors import ArgumentError

Indices = NDArray[np.int32]
Operation = Literal["sum", "min", "max", "min_by_key"]

_FIELD_TYPES = {"float64": "DOUBLE", "float32": "FLOAT", "int32": "INT32", "int64": "INT64"}


def new_halo(context: Context, ghost_offset: int) -> Handle:
    """Collective. An empty C halo."""
    with context.together():
        return Handle("halo", context.handle).set(ghost_offset=ghost_offset)


class _Field(NamedTuple):
    """A field, and the arguments that its begin call takes between the address and the stride."""

    array: NDArray[Any] | None
    begin: str
    arguments: tuple[int, ...]


# Fields that the library refuses. With deferred errors it then serves this rank's partners, and
# tells all ranks later.
_BAD_COPY = _Field(None, "forward_begin", (-2,))
_BAD_POSITIONS = _Field(None, "positions_begin", (-2, -2))
_BAD_REDUCTION = _Field(None, "reduce_begin", (-2, -2, -2))


def _require_sequence(fields: object) -> None:
    """An array is refused, since it would pass for the sequence of its rows."""
    if not isinstance(fields, list | tuple):
        raise ArgumentError("fields must be a list or a tuple of arrays")


class Halo:
    """Neighbour lists as indices into fields of `size` rows, and their exchanges.

    A field has the `owned` points, then `ghost_offset` rows that this halo leaves alone, then its
    `ghosts`. Row i of the lists is `neighbors[offsets[i]:offsets[i + 1]]`.

    The exchanges work in place. With `wait=False` they only begin, and `end` completes them. After
    `Context.set_deferred_errors` they enter no collective and raise nothing; `extend` is always
    collective.
    """

    def __init__(self, context: Context, filled: Handle, dim: int, periodic: bool) -> None:
        self._context, self._handle, self._dim = context, filled, dim
        self._as_parameter_ = filled

        def fixed(name: str, dtype: type[Any], *shape: int) -> NDArray[Any]:
            return view(filled, filled(name), dtype, *shape, writable=False)

        self.owned = filled.count("owned_count")
        self.ghosts = filled.count("ghost_count")
        self.ghost_offset = filled.count("ghost_offset")
        self.size = self.owned + self.ghost_offset + self.ghosts
        rows = filled.count("rows")
        self.offsets: Ids = fixed("offsets", np.int64, rows + 1)
        self.neighbors = view(filled, filled("neighbors"), np.int32, int(self.offsets[-1]))
        #: (ghosts, m), or None in an open domain: a ghost lies at x + shift @ cell.
        self.ghost_shifts: Shifts | None = None
        if periodic:
            self.ghost_shifts = fixed("ghost_shifts", np.int32, self.ghosts, dim)
        #: The id of each ghost's point, and the rank on which that is an owned row.
        self.ghost_ids: Ids = fixed("ghost_ids", np.int64, self.ghosts)
        self.ghost_owners: Indices = fixed("ghost_owners", np.int32, self.ghosts)

        #: The plan of a forward copy. The rank `partners[k]` gets the rows
        #: `send_indices[send_offsets[k]:send_offsets[k + 1]]`, and what it sends becomes the ghosts
        #: from `receive_offsets[k]` up to `receive_offsets[k + 1]`.
        self.partners: Indices = fixed("partners", np.int32, filled.count("partner_count"))
        self.send_offsets: Ids = fixed("send_offsets", np.int64, len(self.partners) + 1)
        self.send_indices: Indices = fixed("send_indices", np.int32, int(self.send_offsets[-1]))
        self.receive_offsets: Ids = fixed("receive_offsets", np.int64, len(self.partners) + 1)

        #: (rows, 8): each cluster's points, padded with its first; and their number. Both are empty
        #: unless the halo is from `RadiusSearch.clusters`.
        clusters, width = rows if filled("cluster_sizes") else 0, _c.CONSTANTS["CLUSTER_SIZE"]
        self.cluster_members: Indices = fixed("cluster_members", np.int32, clusters, width)
        self.cluster_sizes: Indices = fixed("cluster_sizes", np.int32, clusters)

    def extend(self, field: ArrayLike, positions: bool = False) -> NDArray[Any]:
        """A copy of a field of the owned points, with zeros for the offset, and then its ghosts."""
        with self._context.together():
            owned = np.asarray(field)
            if owned.shape[:1] != (self.owned,):
                raise ArgumentError(f"field must have {self.owned} rows")
            extended = np.zeros((self.size, *owned.shape[1:]), owned.dtype)
            extended[: self.owned] = owned
        (self.forward_positions if positions else self.forward)(extended)
        return extended

    def forward(self, field: NDArray[Any], wait: bool = True) -> None:
        """Copies rows from their owners to the ghosts."""
        self._exchange(lambda: [self._copy(field, "field")], _BAD_COPY, wait)

    def forward_positions(
        self, field: NDArray[Any], axis: int | None = None, wait: bool = True
    ) -> None:
        """The same for positions, or for one `axis` of them, with the periodic shifts added."""
        self._exchange(lambda: [self._positions(field, axis, "field")], _BAD_POSITIONS, wait)

    def reverse(self, field: NDArray[Any], wait: bool = True, *, op: Operation = "sum") -> None:
        """Combines each ghost's row with its owner's, by the sum, least or greatest of each number.

        With "min_by_key", the whole row that is first in lexicographic order wins.
        """
        self._exchange(lambda: [self._reduction(field, op, "field")], _BAD_REDUCTION, wait)

    def forward_group(
        self,
        fields: Sequence[NDArray[Any]],
        positions: NDArray[Any] | Sequence[NDArray[Any]] | None = None,
        wait: bool = True,
    ) -> None:
        """`forward` of all `fields` and `forward_positions`, in one message for each partner.

        `positions` is one array, or a list or tuple with an array for each axis.
        """

        def describe() -> list[_Field]:
            _require_sequence(fields)
            group = [self._copy(field, f"fields[{k}]") for k, field in enumerate(fields)]
            if positions is None:
                return group
            if isinstance(positions, np.ndarray):
                return [*group, self._positions(positions, None, "positions")]
            if not isinstance(positions, list | tuple) or len(positions) != self._dim:
                raise ArgumentError(
                    f"positions must be one array, or {self._dim}: one for each axis"
                )
            return group + [
                self._positions(x, a, f"positions[{a}]") for a, x in enumerate(positions)
            ]

        self._exchange(describe, _BAD_COPY, wait, grouped=True)

    def reverse_group(
        self,
        fields: Sequence[NDArray[Any]],
        wait: bool = True,
        *,
        op: Operation | Sequence[Operation] = "sum",
    ) -> None:
        """`reverse` of all `fields` in one message for each partner, by one `op` or by one each."""

        def describe() -> list[_Field]:
            _require_sequence(fields)
            ops: Sequence[Any] = op if isinstance(op, list | tuple) else [op] * len(fields)
            if len(ops) != len(fields):
                raise ArgumentError(f"op must be one word, or {len(fields)}: one for each field")
            return [self._reduction(f, ops[k], f"fields[{k}]") for k, f in enumerate(fields)]

        self._exchange(describe, _BAD_REDUCTION, wait, grouped=True)

    def end(self) -> None:
        """Completes all exchanges that were begun."""
        self._handle("end")
        self._handle.kept.clear()

    def _components(self, field: NDArray[Any], name: str, aligned: bool = True) -> int:
        if not isinstance(field, np.ndarray) or field.shape[:1] != (self.size,):
            parts = "owned, offset, then ghosts" if self.ghost_offset else "owned, then ghosts"
            raise ArgumentError(f"{name} must be an array of {self.size} rows: {parts}")
        packed = field[:1].flags.c_contiguous and (self.size < 2 or field.strides[0] > 0)
        if not (packed and field.flags.writeable) or field.dtype.hasobject:
            raise ArgumentError(f"{name} must be writable, with contiguous rows and no objects")
        if aligned and not field.flags.aligned:
            raise ArgumentError(f"{name} must be aligned, as a dtype made with align=True is")
        return math.prod(field.shape[1:])

    def _copy(self, field: NDArray[Any], name: str) -> _Field:
        size = self._components(field, name, aligned=False) * field.itemsize
        return _Field(field, "forward_begin", (size,))

    def _positions(self, field: NDArray[Any], axis: int | None, name: str) -> _Field:
        wanted = self._dim if axis is None else 1
        if self._components(field, name) != wanted or field.dtype not in REAL_TYPES:
            case = "without an axis" if axis is None else "with an axis"
            raise ArgumentError(f"{name} must have {wanted} doubles or floats in a row, {case}")
        code = -1 if axis is None else from_start(axis, self._dim, "Halo.forward_positions: axis")
        return _Field(field, "positions_begin", (real_type(field), code))

    def _reduction(self, field: NDArray[Any], op: Operation, name: str) -> _Field:
        components = self._components(field, name)
        if (number := _FIELD_TYPES.get(str(field.dtype))) is None:
            raise ArgumentError(
                f"{name} must be one of {', '.join(_FIELD_TYPES)}, not {field.dtype}"
            )
        code = _c.choice("OP", str(op), "sum", "min", "max", "min_by_key")
        return _Field(field, "reduce_begin", (code, _c.CONSTANTS["FIELD_" + number], components))

    def _exchange(
        self, describe: Callable[[], list[_Field]], bad: _Field, wait: bool, grouped: bool = False
    ) -> None:
        """Begins an exchange of the fields that `describe` checks and returns."""
        try:
            with nullcontext() if self._context.defers_errors else self._context.together():
                fields = describe()
        except Exception:
            if not self._context.defers_errors:
                raise
            fields = [bad]
        # Another thread's fields must not join an open group.
        with self._handle.gate:
            if grouped:
                self._handle("group")
            for array, begin, arguments in fields:
                self._handle(begin, array, *arguments, stride(array))
            if grouped:
                self._handle("group_begin")
            self._handle.kept |= {id(field.array): field.array for field in fields}
        if wait:
            self.end()
