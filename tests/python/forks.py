"""Programs that fork. test_forks.py gives each a process of its own, since a failure hangs."""

import multiprocessing
import sys
import threading

import fairsplit as fs
import numpy as np

X = np.random.default_rng(1).random((20_000, 3))
TREE = fs.Tree(X, workers=3)
NEAREST = TREE.query(k=3)[1]


def answer(_=None):
    """Whether the inherited tree and a new one are right, or else the error."""
    assert np.array_equal(fs.Tree(X, workers=2).query(k=3)[1], NEAREST)
    try:
        return np.array_equal(TREE.query(k=3)[1], NEAREST) and TREE.context.workers == 3
    except fs.Error as error:
        return str(error)


def in_children(count=1):
    with multiprocessing.get_context("fork").Pool(count) as pool:
        return pool.map_async(answer, range(count)).get(timeout=20)


def after_threads():
    assert in_children(2) == [True, True]


def inside_an_exclusive_block():
    with TREE.context.exclusive():
        assert in_children() == [True]


def while_a_thread_searches():
    stop = threading.Event()

    def search():
        while not stop.is_set():
            TREE.query(k=20, workers=2)

    thread = threading.Thread(target=search, daemon=True)
    thread.start()
    assert in_children(3) == [True] * 3
    stop.set()
    thread.join()


def while_a_thread_waits(hold):
    """The thread waits for the fork to end, so the fork must not wait for the thread."""
    inside, forked = threading.Event(), threading.Event()
    thread = threading.Thread(
        target=hold, args=[lambda *_: inside.set() or forked.wait()], daemon=True
    )
    thread.start()
    inside.wait()
    (message,) = in_children()
    assert message.startswith("Tree.query: this process was forked while"), message
    forked.set()
    thread.join()


def while_a_thread_is_in_a_callback():
    while_a_thread_waits(lambda wait: fs.RadiusSearch(TREE).visit(wait, X[:1]))


def while_a_thread_is_in_an_exclusive_block():
    def hold(wait):
        with TREE.context.exclusive():
            wait()

    while_a_thread_waits(hold)


if __name__ == "__main__":
    globals()[sys.argv[1]]()
    assert answer() is True
