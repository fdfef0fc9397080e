"""Insertion, deletion and moves, each beside a fresh build of the same points."""

from pathlib import Path

import numpy as np

from .frame import Bench, Word

# The operation, whether the cell is periodic, and the ranks and threads.
CASES = {
    "insert 1%": ("insert", False, 1, 1),
    "delete 1%": ("delete", False, 1, 1),
    "move": ("move", False, 1, 1),
    "move, periodic": ("move", True, 1, 1),
    "24 moves in line, mean": ("flow", False, 1, 1),
    "insert 1%, 2 threads": ("insert", False, 1, 2),
    "delete 1%, 2 threads": ("delete", False, 1, 2),
    "move, 2 threads": ("move", False, 1, 2),
    "insert 1%, 2 ranks": ("insert", False, 2, 1),
    "delete 1%, 2 ranks": ("delete", False, 2, 1),
    "move, 2 ranks": ("move", False, 2, 1),
}


def displacements(bench: Bench) -> Path:
    """A tenth of the mean spacing for each point, in a random direction."""
    path = bench.work / f"displacements-{bench.points}.f64"
    if not path.exists():
        directions = np.random.default_rng(1).normal(size=(bench.points, 3))
        lengths = np.linalg.norm(directions, axis=1, keepdims=True)
        (directions / lengths * 0.1 * bench.points ** (-1 / 3)).tofile(path)
    return path


def run(bench: Bench) -> None:
    """The points are uniform, and the caller's order is random."""
    for name, (operation, periodic, ranks, threads) in CASES.items():
        case = f"update, {name}"
        if not bench.wants(case):
            continue
        if operation == "insert":
            other = bench.raw(bench.hdf5("uniform", bench.points // 100, seed=2))
        else:
            other = displacements(bench)
        arguments: list[Word] = [operation, bench.raw(bench.hdf5("uniform")), other]
        arguments += ["periodic"] if periodic else []
        program = bench.compile("update_fairsplit.c")
        methods = ["update", "build"] + (["build-with-ids"] if operation == "delete" else [])
        contenders = {
            f"fairsplit {method}": bench.driver([program, method, *arguments], ranks, threads)
            for method in methods
        }
        bench.compare(case, contenders)
