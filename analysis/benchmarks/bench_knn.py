"""Nearest neighbours: the command, the library, awkward sets, and the KDTREE 2 paper's tables."""

from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from .frame import Bench, Contender, Word


def _command(bench: Bench, source: Path, k: int, ranks: int = 1, threads: int = 1) -> Contender:
    def answer(output: Path) -> float:
        return float(bench.array(output, "distances").sum())

    return bench.command(["knn", source, "-k", k], answer, ranks, threads)


def _library(bench: Bench, order: str, arguments: list[Word], ranks: int = 1) -> Contender:
    return bench.driver([bench.compile("knn_fairsplit.c"), order, *arguments], ranks)


def _nanoflann(bench: Bench, arguments: list[Word]) -> Contender:
    return bench.driver([bench.compile("knn_nanoflann.cpp"), *arguments])


def _all_neighbors(bench: Bench, kind: str, k: int) -> None:
    if bench.wants(case := f"knn {kind} k={k}"):
        source = bench.hdf5(kind)
        arguments: list[Word] = [bench.raw(source), 3, k]
        contenders = {
            "fairsplit library": _library(bench, "adopted", arguments),
            "fairsplit library, shuffled input": _library(bench, "tree", arguments),
            "fairsplit command": _command(bench, source, k),
            "nanoflann": _nanoflann(bench, arguments),
        }
        bench.compare(case, contenders | bench.outside_peers("knn", arguments))


def _two_cores(bench: Bench, kind: str, k: int) -> None:
    if bench.wants(case := f"knn-parallel {kind} k={k}"):
        source = bench.hdf5(kind)
        contenders = {
            "fairsplit, 1 core": _command(bench, source, k),
            "fairsplit, 2 threads": _command(bench, source, k, threads=2),
            "fairsplit, 2 ranks": _command(bench, source, k, ranks=2),
        }
        bench.compare(case, contenders)
    if bench.wants(case := f"knn-distributed {kind} k={k}"):
        arguments: list[Word] = [bench.raw(bench.hdf5(kind)), 3, k]
        if peers := bench.outside_peers("knn-distributed", arguments, ranks=2):
            ours = {
                f"fairsplit, {order} order": _library(bench, order, arguments, 2)
                for order in ("adopted", "tree", "caller")
            }
            bench.compare(case, ours | peers)


def _awkward_sets(bench: Bench) -> None:
    """Each beside the uniform set. Their answers differ, so only the times are compared."""
    if not bench.wants(case := "knn-awkward k=16"):
        return
    uniform = bench.array(bench.hdf5("uniform"))
    count = len(uniform)
    picks = np.random.default_rng(1).integers(0, count, count)
    makers: dict[str, Callable[[], NDArray[np.float64]]] = {
        "uniform": lambda: uniform,
        "lattice": lambda: bench.array(bench.hdf5("grid")),
        "one place": lambda: np.ones_like(uniform),
        "places held twice": lambda: uniform[picks // 2],
        "places held 10 times": lambda: uniform[picks // 10],
        "places held 100 times": lambda: uniform[picks // 100],
        "sheet": lambda: (uniform - 0.5) * [1, 1, 1e-9],
        "outlier": lambda: np.vstack([uniform[1:], [[1e17, 0, 0]]]),
    }
    contenders: dict[str, Contender] = {}
    for number, (name, make) in enumerate(makers.items()):
        path = bench.work / f"awkward-{number}.h5"
        with h5py.File(path, "w") as file:
            file["positions"] = make()
        contenders[f"fairsplit, {name}"] = bench.command(["knn", path, "-k", 16], lambda _: 0)
    bench.compare(case, contenders)


def _kdtree2_tables(bench: Bench) -> None:
    """Random queries: as many as there are points, up to 20,000."""
    for dim, count in ((3, 10_000), (3, 200_000), (8, 5_000), (8, 50_000)):
        for m in (1, 5, 10, 25, 500):
            if not bench.wants(case := f"knn-table {dim}-D n={count} m={m}"):
                continue
            points = bench.raw(bench.hdf5("uniform", count, dim))
            queries = bench.raw(bench.hdf5("uniform", min(count, 20_000), dim, seed=2))
            arguments: list[Word] = [points, dim, m, queries]
            contenders = {
                "fairsplit": _library(bench, "caller", arguments),
                "nanoflann": _nanoflann(bench, arguments),
            }
            bench.compare(case, contenders)


def _growth(bench: Bench) -> None:
    for k in (1, 16):
        if bench.wants(case := f"knn-growth k={k}"):
            contenders = {
                f"fairsplit, {count} points": bench.command(
                    ["knn", bench.hdf5("uniform", count), "-k", k], lambda _: 0
                )
                for count in (bench.points, 10 * bench.points)
            }
            bench.compare(case, contenders)


def run(bench: Bench) -> None:
    """Runs the cases of this topic that were asked for."""
    for kind in ("uniform", "plummer"):
        for k in (1, 16, 64):
            _all_neighbors(bench, kind, k)
        _two_cores(bench, kind, 16)
    _two_cores(bench, "uniform", 1)
    _awkward_sets(bench)
    _kdtree2_tables(bench)
    _growth(bench)
