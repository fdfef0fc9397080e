"""Each public call with good arguments, and bad values to put in the place of each argument."""

import inspect

import fairsplit as fs
import numpy as np

X = np.random.default_rng(1).random((12, 3))
ONES, IDS = np.ones(len(X)), np.arange(len(X))
BOXES = fs.Boxes(X, X + 0.1)
FACES, TETRAHEDRA = IDS.reshape(-1, 3), IDS.reshape(-1, 4)

BAD_VALUES = {
    "None": None,
    "a word": "word",
    "an object": object(),
    "complex": 1j,
    "negative": -7,
    "a fraction": 2.5,
    "NaN": np.nan,
    "huge": 2**70,
    "too huge for a float": 10**400,
    "ragged": [[1, 2], [3]],
    "words": [["a", "b", "c"]] * len(X),
    "five numbers": np.arange(5),
    "three axes": np.ones((2, 2, 2)),
}


def halo():
    return fs.RadiusSearch(fs.Tree(X), 0.3).halo()


def counted(wspd):
    wspd.count()
    return wspd


def evaluated(solver):
    solver.potential(ONES)
    return solver


def calls():
    """Pairs of a function or bound method, and the arguments that it needs."""
    tree = fs.Tree(X)
    yield fs.Context, {}
    yield fs.Context().set_memory_limit, {"size": 10**9}
    yield fs.Context().set_message_cap, {"size": 1024}
    yield fs.Tree, {"data": X}
    yield fs.Tree, {"data": X, "boxsize": 1}
    yield fs.Tree(X).move, {"data": X}
    yield fs.Tree(X).insert, {"data": X}
    yield fs.Tree(X).delete, {"ids": [3]}
    yield tree.query, {"x": X}
    yield tree.query, {"x": X[0]}
    yield tree.query_ball_point, {"x": X, "r": 0.3}
    yield tree.query_ball_point, {"x": X[0], "r": 0.3}
    yield tree.query_ball_tree, {"other": tree, "r": 0.3}
    yield tree.query_pairs, {"r": 0.3}
    yield tree.count_neighbors, {"other": tree, "r": 0.3}
    yield tree.sparse_distance_matrix, {"other": tree, "max_distance": 0.3}
    yield fs.knn, {"tree": tree, "k": 2, "x": X}
    yield fs.knn_halo, {"tree": tree, "k": 2, "x": X}
    yield fs.contacts, {"tree": tree, "radii": ONES}
    yield fs.closest_pair, {"tree": tree}
    yield fs.spanning_tree, {"tree": tree}
    yield fs.spanner, {"tree": tree, "stretch": 2}
    yield fs.RadiusSearch, {"tree": tree}
    for method in ("list", "count", "halo"):
        yield getattr(fs.RadiusSearch(tree, 0.3), method), {"x": X}
        yield getattr(fs.BoxSearch(tree), method), {}
    yield fs.RadiusSearch(tree, 0.3).visit, {"visit": lambda *row: None, "x": X}
    yield fs.RadiusSearch(tree, 0.3).clusters, {}
    yield fs.RadiusSearch(tree, 0.3).ghosts, {}
    search = fs.RadiusSearch(tree, 0.3)
    yield search.pairs, {"halo": search.ghosts(), "visit": lambda *block: None}
    yield fs.RadiusSearch(tree, 0.3).list().__getitem__, {"row": 0}
    yield fs.BoxSearch, {"tree": tree}
    yield fs.OverlapSearch, {"m": 3}
    yield fs.OverlapSearch(3).list, {"boxes": BOXES}
    yield fs.OverlapSearch(3).count, {"boxes": BOXES}
    yield fs.OverlapSearch(3).halo, {"boxes": BOXES}
    yield halo().extend, {"field": X}
    for method in ("forward", "forward_positions", "reverse"):
        yield getattr(halo(), method), {"field": X.copy()}
    yield halo().forward_positions, {"field": ONES.copy(), "axis": 0}
    yield halo().forward_group, {"fields": [X.copy(), ONES.copy()]}
    yield halo().reverse_group, {"fields": [X.copy(), ONES.copy()]}
    yield fs.Migration, {"tree": tree}
    yield fs.Migration(tree).forward, {"field": X}
    yield fs.Migration(tree).reverse, {"field": X}
    yield fs.Skin, {"tree": tree, "width": 0.1}
    yield fs.Skin(tree, 0.1).reset, {"data": X}
    yield fs.Skin(tree, 0.1).expired, {"data": X}
    yield fs.WSPD, {"tree": tree}
    yield fs.WSPD(tree).stream, {"visit": lambda *pairs: None}
    yield counted(fs.WSPD(tree)).nodes, {"numbers": [0]}
    yield counted(fs.WSPD(tree)).points, {}
    yield fs.FMM, {"tree": tree}
    yield fs.FMM(tree).plan, {}
    yield fs.FMM(tree).evaluate, {"charges": ONES}
    yield fs.FMM(tree).potential, {"charges": ONES}
    yield evaluated(fs.FMM(tree)).verify, {}
    mesh = fs.Mesh(X, FACES, TETRAHEDRA)
    for call in (fs.Mesh, fs.Mesh(X, FACES).build):
        yield call, {"nodes": X, "faces": FACES, "elements": TETRAHEDRA}
    yield fs.Mesh(X, FACES).move, {"nodes": X}
    yield mesh.assemble, {"field": X.copy()}
    for call in (mesh.nearest, mesh.touching, mesh.locate):
        yield call, {"x": X}
    pairs = mesh.nearest(X)
    yield pairs.gather, {"field": X}
    yield pairs.interpolate, {"field": X}
    yield pairs.scatter, {"values": pairs.weights, "field": ONES.copy()}
    yield pairs.spread, {"values": X}
    yield fs.ContactSearch, {"mesh": mesh}
    yield fs.ContactSearch(mesh).set_capture, {"capture": 0.1}
    yield fs.ContactSearch(mesh).set_body_pair, {"first": 1, "second": 2, "touch": False}
    yield fs.ContactSearch(mesh).find, {}


def name_of(call):
    owner = getattr(call, "__self__", None)
    return call.__name__ if owner is None else f"{type(owner).__name__}.{call.__name__}"


def attempts():
    """The name of a call, that of an argument, and a function that passes it a value."""
    for call, good in calls():
        for name in inspect.signature(call).parameters:
            yield name_of(call), name, lambda bad, c=call, g=good, n=name: c(**g | {n: bad})
    for name in inspect.signature(fs.Boxes).parameters:
        search = fs.OverlapSearch(3)
        yield (
            "OverlapSearch.list",
            name,
            lambda bad, s=search, n=name: s.list(fs.Boxes(**vars(BOXES) | {n: bad})),
        )
    for name in ("workers", "isa"):
        yield f"Context.{name}", name, lambda bad, n=name: setattr(fs.Context(), n, bad)


def failures():
    """The call, the argument, the kind of value and the exception, for each value refused."""
    for call, argument, attempt in attempts():
        for kind, value in BAD_VALUES.items():
            try:
                attempt(value)
            except Exception as error:
                yield call, argument, kind, error
