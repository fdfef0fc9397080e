"""Exact neighbour, contact and box searches, pair decompositions and potentials on one tree.

>>> tree = fairsplit.Tree(points)
>>> distances, ids = tree.query(k=16)
"""

from . import _c, _calls
from ._arrays import Order
from ._base import BaseTree, Migration, Skin
from ._boxes import Boxes, BoxSearch, OverlapSearch
from ._context import Communicator, Context
from ._fmm import FMM, Accuracy, Estimate
from ._halo import Halo
from ._knn import Nearest, knn, knn_halo
from ._lists import Neighbors
from ._mesh import ContactSearch, Mesh, MeshContacts, MeshSkin
from ._mesh_pairs import MeshPairs
from ._pairs import WSPD, Nodes, closest_pair, spanner, spanning_tree
from ._radius import RadiusSearch, contacts
from ._tree import Tree
from .errors import (
    ArgumentError,
    Error,
    InputError,
    InvariantError,
    LimitError,
    MPIError,
    OutOfMemoryError,
    UnsupportedError,
)

__version__: str = _c.FUNCTIONS["version"]()

__all__ = [
    "FMM",
    "WSPD",
    "Accuracy",
    "ArgumentError",
    "BaseTree",
    "BoxSearch",
    "Boxes",
    "Communicator",
    "ContactSearch",
    "Context",
    "Error",
    "Estimate",
    "Halo",
    "InputError",
    "InvariantError",
    "LimitError",
    "MPIError",
    "Mesh",
    "MeshContacts",
    "MeshPairs",
    "MeshSkin",
    "Migration",
    "Nearest",
    "Neighbors",
    "Nodes",
    "Order",
    "OutOfMemoryError",
    "OverlapSearch",
    "RadiusSearch",
    "Skin",
    "Tree",
    "UnsupportedError",
    "closest_pair",
    "contacts",
    "knn",
    "knn_halo",
    "spanner",
    "spanning_tree",
]

_calls.wrap_public(globals(), __all__)
