"""The package without MPI: its features, its arrays, its errors and its lifetimes."""

import copy
import gc
import pickle
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import brute_force
import fairsplit as fs
import numpy as np
import pytest
from brute_force import X
from numpy.testing import assert_array_equal


@pytest.mark.parametrize("check", brute_force.CHECKS)
def test_feature(check):
    check(brute_force.Share(None))


def layouts(x):
    records = np.zeros(len(x), [("flag", "i1"), ("x", "f8", 3)])
    records["x"] = x
    return {
        "columns": np.asfortranarray(x),
        "strided": np.repeat(np.repeat(x, 2, axis=0), 2, axis=1)[::2, ::2],
        "reversed": x[::-1, ::-1].copy()[::-1, ::-1],
        "single": x.astype(np.float32),
        "unaligned": records["x"],
        "swapped": x.astype(">f8"),
        "integers": x.astype(np.int32),
        "lists": x.tolist(),
    }


def test_every_layout_gives_the_same_points():
    x = np.floor(X * 1000)
    for name, layout in layouts(x).items():
        assert_array_equal(fs.Tree(layout).data, x, name)
        boxes = fs.Boxes(layout, layout)
        assert fs.BoxSearch(fs.Tree(x)).list(boxes).ids.tolist() == list(range(len(x))), name
    assert_array_equal(fs.Tree(np.broadcast_to(x[0], (5, 3))).data, [x[0]] * 5)


@pytest.mark.parametrize("layout", ["columns", "strided", "reversed", "single"])
def test_nothing_is_copied(layout):
    x = layouts(np.random.default_rng(1).random((20_000, 3)))[layout]
    tracemalloc.start()
    tree = fs.Tree(x)
    found = fs.RadiusSearch(tree, 0.05).list(distances=True)
    without_results = tracemalloc.get_traced_memory()[1]
    distances, ids = tree.query(k=4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert without_results < x.nbytes / 4 < found.ids.nbytes
    assert peak < 1.2 * (distances.nbytes + ids.nbytes)


def test_fields_of_records_are_not_copied():
    n, random = 20_000, np.random.default_rng(1).random
    p = np.zeros(n, brute_force.RECORD)
    p["x"], p["real"], p["id"], p["nodes"] = random((n, 3)), 0.01, np.arange(n), -1
    boxes = fs.Boxes(p["x"], p["x"], ids=p["id"], bodies=p["id"], nodes=p["nodes"])
    tracemalloc.start()
    tree = fs.Tree(p["x"], ids=p["id"], weights=p["real"])
    fs.RadiusSearch(tree, p["real"], rule="sum").list(p["x"], p["real"])
    fs.BoxSearch(tree, bodies=p["id"]).list(boxes)
    fs.FMM(tree, tol=0.01).evaluate(p["real"], out=(p["potential"], p["gradient"]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * n and p["potential"].min() > 0


def test_arrays_outlive_their_search_and_everything_is_freed():
    tree = fs.Tree(X)
    context = weakref.ref(tree.context.handle)
    gc.disable()
    ids = fs.RadiusSearch(tree, 0.2).list().ids[5:]
    wanted = ids.copy()
    del tree
    fs.RadiusSearch(fs.Tree(X[::-1]), 0.2).list()
    assert_array_equal(ids, wanted)
    assert context()
    del ids
    assert not context()
    gc.enable()


def test_threads_may_share_a_tree():
    tree = fs.Tree(X)

    def answer(k):
        if k % 3 == 0:
            with pytest.raises(fs.InputError):
                tree.query([np.nan] * 3)
        return tree.query(k=k, workers=1 + k % 2)[1].tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(answer, range(1, 40))) == [answer(k) for k in range(1, 40)]


def test_pickle_and_copy():
    tree = fs.Tree(X, 4, boxsize=[1, 0, 1], ids=np.arange(len(X)) + 2**40)
    for twin in (pickle.loads(pickle.dumps(tree)), copy.deepcopy(tree)):
        assert twin.checksum() == tree.checksum()
        assert_array_equal(twin.query(k=3), tree.query(k=3))
    with pytest.raises(TypeError, match="pickled"):
        copy.deepcopy(fs.WSPD(tree))


def test_context():
    context = fs.Context(workers=3)
    context.isa = "portable"
    tree = fs.Tree(X, context=context)
    reports = []
    context.set_progress(lambda task, fraction: reports.append((type(task), 0 <= fraction <= 1)))
    tree.query(workers=1)
    assert set(reports) == {(str, True)}
    assert (context.workers, context.isa, context.ranks) == (3, "portable", 1)
    assert context.statistics()["query"] > 0
    context.reset_statistics()
    assert not any(context.statistics().values())
    context.set_progress(None)
    context.set_message_cap(1024)
    context.set_memory_limit(1000)
    with pytest.raises(MemoryError):
        tree.query_pairs(1)


def test_what_a_callback_raises_reaches_the_caller():
    tree = fs.Tree(X, workers=2)
    with pytest.raises(ZeroDivisionError):
        fs.WSPD(tree).stream(lambda node, partners: 1 / 0)
    with pytest.raises(fs.ArgumentError, match="callback"):
        fs.RadiusSearch(tree, 0.1).visit(lambda *row: tree.query())
    tree.check()


def stale_plan(tree):
    solver = fs.FMM(tree)
    tree.insert(X + 1)
    solver.evaluate(1)


def stale_radii(tree):
    search = fs.RadiusSearch(tree, np.ones(len(X)))
    tree.insert(X + 1)
    search.list()


@pytest.mark.parametrize(
    "mistake, kind, words",
    [
        (lambda tree: fs.Tree(X[0]), ValueError, "shape"),
        (lambda tree: fs.Tree(X + 1j), TypeError, "complex"),
        (lambda tree: fs.Tree(np.zeros((2, 65))), ValueError, "65"),
        (lambda tree: fs.Tree(X, ids=X[:, 0]), ValueError, "integers"),
        (lambda tree: fs.Tree(X[:2], ids=[7, 7]), fs.InputError, "7"),
        (lambda tree: fs.Tree(X, boxsize=-1), ValueError, "negative"),
        (lambda tree: fs.Tree(X, periodic=True), ValueError, "need a boxsize"),
        (lambda tree: fs.Tree(X, 2**32 + 8), ValueError, "leafsize"),
        (lambda tree: tree.query(k=0), ValueError, "k must"),
        (lambda tree: tree.query(k=2**32 + 1), ValueError, "k is"),
        (lambda tree: tree.query(p=1), NotImplementedError, "Euclidean"),
        (lambda tree: tree.query(workers=0), ValueError, "workers"),
        (lambda tree: tree.query_pairs(np.nan), ValueError, "radius"),
        (lambda tree: tree.move(X[1:]), ValueError, "159"),
        (lambda tree: tree.delete([999]), fs.InputError, "999"),
        (lambda tree: fs.RadiusSearch(tree, 1, rule="mean"), ValueError, "'gather'"),
        (lambda tree: fs.RadiusSearch(tree, X[:, 0]).list(X), ValueError, "each query"),
        (lambda tree: fs.BoxSearch(tree).list(fs.Boxes(X, X[1:])), ValueError, "differ"),
        (lambda tree: fs.Migration(tree).forward([None] * len(X)), ValueError, "objects"),
        (lambda tree: fs.WSPD(tree).nodes([0]), ValueError, "last run"),
        (lambda tree: fs.FMM(fs.Tree(X, boxsize=1)), fs.UnsupportedError, "periodic"),
        (stale_plan, ValueError, "plan"),
        (stale_radii, ValueError, "shape"),
    ],
)
def test_mistake(mistake, kind, words):
    with pytest.raises(kind, match=words):
        mistake(fs.Tree(X))
