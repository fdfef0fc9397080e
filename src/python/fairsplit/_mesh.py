"""A finite-element mesh, and its searches."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _c
from ._arrays import Ids, Points, Reals, coordinates, described, integers, reals, strided_reals
from ._calls import about
from ._context import Communicator, Context, Handle
from ._mesh_pairs import MeshHandle, MeshPairs, described_field
from .errors import ArgumentError


class MeshSkin(NamedTuple):
    """The faces of the skin that belong to this rank's elements, by element and side."""

    #: 6 e + s, for side s of the element with id e.
    ids: Ids
    #: The rows of their elements.
    elements: Ids
    #: (faces, 4): the rows of their nodes, padded with -1.
    nodes: Ids


class MeshContacts(NamedTuple):
    """The pairs of each kind that was asked for, and otherwise None."""

    node_face: MeshPairs | None
    edge_edge: MeshPairs | None
    face_face: MeshPairs | None


def _connectivity(cells: ArrayLike | None, name: str, usual_width: int) -> NDArray[Any]:
    array = np.asarray([] if cells is None else cells)
    if array.shape == (0,):
        return np.zeros((0, usual_width), np.int64)
    if array.ndim != 2:
        raise ArgumentError(f"{name} must have the shape (n, nodes of each), not {array.shape}")
    if array.dtype == np.int32:
        return np.require(array, requirements=("C", "A"))
    return integers(array, None, name)


def _integers(values: ArrayLike | None, rows: int, name: str) -> Ids | None:
    return None if values is None else integers(values, (rows,), name)


def _flags(values: ArrayLike | None, rows: int, name: str) -> NDArray[np.int32] | None:
    return None if values is None else (reals(values, (rows,), name) != 0).astype(np.int32)


def _points(context: Context, dim: int, x: ArrayLike, ids: ArrayLike | None, name: str) -> Points:
    return Points(context, dim, coordinates(x, dim, name), ids)


class Mesh:
    """A mesh of `nodes`, (n, 2) or (n, 3), with `faces` or `elements` that name them by row.

    Faces are segments in 2-D, and triangles or quadrilaterals in 3-D. Elements are triangles or
    quadrilaterals in 2-D, and tetrahedra or hexahedra in 3-D, in VTK's order. A shorter one is
    padded with -1. If no rank has faces, the elements' skin serves.

    With `comm`, each rank passes its part, and rows with one of the `ids` are copies of one node.
    Results name faces and elements by `face_ids` and `element_ids`, or else by row, counted through
    the ranks. `bodies` has one for each face, or if the skin serves, for each element. A body does
    not touch itself unless it is negative, as all are by default. A face with one of the
    `thicknesses` is a shell. Those that are true in `eroded_faces` or `eroded_elements` are left
    out. `workers` and `context` are as for a `Tree`.
    """

    def __init__(
        self,
        nodes: ArrayLike,
        faces: ArrayLike | None = None,
        elements: ArrayLike | None = None,
        *,
        ids: ArrayLike | None = None,
        face_ids: ArrayLike | None = None,
        element_ids: ArrayLike | None = None,
        bodies: ArrayLike | None = None,
        thicknesses: ArrayLike | None = None,
        eroded_faces: ArrayLike | None = None,
        eroded_elements: ArrayLike | None = None,
        comm: Communicator | None = None,
        workers: int | None = None,
        context: Context | None = None,
    ) -> None:
        self.context = context or Context(comm, workers)
        with self.context.together():
            if context and not (comm is None and workers is None):
                raise ArgumentError("context has its own comm and workers, so give neither")
            nodes = coordinates(nodes, None, "nodes")
            self.m: int = nodes.shape[1]
            with about("nodes"):
                self.handle = MeshHandle(self.context, self.m)
        self.build(
            nodes,
            faces,
            elements,
            ids=ids,
            face_ids=face_ids,
            element_ids=element_ids,
            bodies=bodies,
            thicknesses=thicknesses,
            eroded_faces=eroded_faces,
            eroded_elements=eroded_elements,
        )

    def build(
        self,
        nodes: ArrayLike,
        faces: ArrayLike | None = None,
        elements: ArrayLike | None = None,
        *,
        ids: ArrayLike | None = None,
        face_ids: ArrayLike | None = None,
        element_ids: ArrayLike | None = None,
        bodies: ArrayLike | None = None,
        thicknesses: ArrayLike | None = None,
        eroded_faces: ArrayLike | None = None,
        eroded_elements: ArrayLike | None = None,
    ) -> None:
        """Replaces the whole description, as after erosion. A `ContactSearch` keeps serving."""
        with self.context.exclusive():
            with self.context.together():
                points = _points(self.context, self.m, nodes, ids, "nodes")
                face_count = self._set_cells("faces", faces, self.m)
                element_count = self._set_cells("elements", elements, self.m + 1)
                # A rank without faces cannot know whether the skin serves.
                if bodies is not None and not face_count and np.size(bodies) == 0:
                    bodies = None
                if thicknesses is not None:
                    thicknesses = reals(thicknesses, (face_count,), "thicknesses")
                self.handle.set(
                    face_ids=_integers(face_ids, face_count, "face_ids"),
                    element_ids=_integers(element_ids, element_count, "element_ids"),
                    bodies=_integers(bodies, face_count or element_count, "bodies"),
                    thicknesses=thicknesses,
                )
                eroded = (
                    _flags(eroded_faces, face_count, "eroded_faces"),
                    _flags(eroded_elements, element_count, "eroded_elements"),
                )
                self.handle("set_eroded", *eroded)
            self.handle("build", points)
            self.handle.rows = points.rows
            self.handle.kept.clear()

    def _set_cells(self, name: str, cells: ArrayLike | None, usual_width: int) -> int:
        array = self.handle.kept[name] = _connectivity(cells, name, usual_width)
        index_type = _c.CONSTANTS[f"INDEX_{8 * array.itemsize}"]
        with about(name):
            self.handle("set_" + name, *array.shape, index_type, array, 0)
        return len(array)

    def move(self, nodes: ArrayLike) -> None:
        """Gives the nodes of the last build new positions, in the same rows."""
        with self.context.together():
            points = _points(self.context, self.m, nodes, None, "nodes")
        self.handle("move", points)

    def skin(self) -> MeshSkin:
        """Local. This rank's part of the skin, which is empty unless the skin serves."""
        with self.context.exclusive():
            count = self.handle.count("skin_count")
            skin = MeshSkin(*(np.empty(shape, np.int64) for shape in (count, count, (count, 4))))
            self.handle("get_skin", *skin)
        return skin

    def assemble(self, field: Reals) -> None:
        """Replaces the row of each shared node by the sum over its copies."""
        with self.context.exclusive():
            with self.context.together():
                target = self.handle.writable(field)
            self.handle("assemble", *described_field(target))

    def nearest(
        self,
        x: ArrayLike,
        max_distance: float = math.inf,
        *,
        ids: ArrayLike | None = None,
        bodies: ArrayLike | None = None,
    ) -> MeshPairs:
        """The nearest face to each point, but none of its own body, or -1 beyond `max_distance`."""
        with self.context.together():
            queries = _points(self.context, self.m, x, ids, "x")
            options = (_integers(bodies, queries.rows, "bodies"), float(max_distance))
            found = Handle("mesh_pairs", self.context.handle)
        self.handle("nearest", queries, *options, found)
        return MeshPairs(self.handle, found, self.m - 1)

    def touching(
        self,
        x: ArrayLike,
        radii: ArrayLike = 0,
        margin: float = 0,
        *,
        ids: ArrayLike | None = None,
        bodies: ArrayLike | None = None,
    ) -> MeshPairs:
        """The contacts of spheres with faces: one with a flat or convex wall, however meshed."""
        with self.context.together():
            centers = _points(self.context, self.m, x, ids, "x")
            sizes = described(strided_reals(radii, centers.rows, "radii"))
            options = (_integers(bodies, centers.rows, "bodies"), *sizes, float(margin))
            found = Handle("mesh_pairs", self.context.handle)
        self.handle("touching", centers, *options, found)
        return MeshPairs(self.handle, found, self.m - 1)

    def locate(
        self, x: ArrayLike, tolerance: float = 0, *, ids: ArrayLike | None = None
    ) -> MeshPairs:
        """The element that holds each point, to a `tolerance` in reference coordinates, or -1."""
        with self.context.together():
            queries, tolerance = _points(self.context, self.m, x, ids, "x"), float(tolerance)
            found = Handle("mesh_pairs", self.context.handle)
        self.handle("locate", queries, tolerance, found)
        return MeshPairs(self.handle, found, self.m)


class ContactSearch:
    """Finds the parts of a mesh that are within `capture` of each other, beyond their thickness.

    The capture distance must exceed the deepest penetration that is to be found. With
    `nearest_only`, a node keeps one face, as a penalty force needs.
    """

    def __init__(self, mesh: Mesh, capture: float = 0, *, nearest_only: bool = False) -> None:
        with mesh.context.together():
            self._mesh = mesh.handle
            self._handle = Handle("contact", mesh.handle)
            self._handle.set(capture=capture, nearest_only=bool(nearest_only))

    def set_capture(self, capture: float) -> None:
        """Collective. Changes the capture distance."""
        with self._mesh.context.together():
            self._handle.set(capture=capture)

    def set_body_pair(self, first: int, second: int, touch: bool) -> None:
        """Collective. Whether two bodies may touch, or one may touch itself."""
        with self._mesh.context.together():
            self._handle("set_body_pair", first, second, bool(touch))

    def find(
        self,
        next_nodes: ArrayLike | None = None,
        *,
        node_face: bool = True,
        edge_edge: bool = False,
        face_face: bool = False,
    ) -> MeshContacts:
        """The pairs of each kind that is true. Each pair is on one rank.

        With `next_nodes`, the positions at the end of a step, they are the pairs that come into
        range during the step, and have `times`.
        """
        mesh, context = self._mesh, self._mesh.context
        with context.together():
            ends = None
            if next_nodes is not None:
                ends = _points(context, mesh.dim, next_nodes, None, "next_nodes")
            kinds = (node_face, edge_edge, face_face)
            found = [Handle("mesh_pairs", context.handle) if kind else None for kind in kinds]
        self._handle("find", ends, *found)
        return MeshContacts(*(MeshPairs(mesh, f, mesh.dim - 1) if f else None for f in found))
