"""The pair decomposition and what derives from it: beside peers, in parallel, and against n."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

from .frame import DRIVERS, Bench, Contender, Word

KINDS = {"grid": "grid", "uniform": "random", "shell": "shell"}


def _library(bench: Bench, what: str, source: Path, ranks: int = 1, threads: int = 1) -> Contender:
    return bench.driver(
        [bench.compile("wspd_fairsplit.c"), what, bench.raw(source)], ranks, threads
    )


def _times_only(contender: Contender) -> Contender:
    return lambda: contender() | {"answer": 0}


def _beside_peers(bench: Bench, kind: str) -> None:
    if bench.wants(case := f"wspd {kind}"):
        source = bench.hdf5(kind)
        peers = bench.outside_peers("wspd", [bench.raw(source)])
        bench.compare(case, {"fairsplit": _library(bench, "pairs", source)} | peers)
    if bench.wants(case := f"emst {kind}"):
        source = bench.hdf5(kind)
        script: list[Word] = [sys.executable, DRIVERS / "wspd_quitefastmst.py", bench.raw(source)]
        contenders = {
            "fairsplit": _library(bench, "tree", source),
            "quitefastmst": bench.driver(script),
        }
        bench.compare(case, contenders | bench.outside_peers("emst", [bench.raw(source)]))


def _scaling(bench: Bench, name: str, what: str) -> None:
    if bench.wants(case := f"{name}-parallel"):
        source = bench.hdf5("uniform")
        contenders = {
            "fairsplit, 1 core": _library(bench, what, source),
            "fairsplit, 2 threads": _library(bench, what, source, threads=2),
            "fairsplit, 2 ranks": _library(bench, what, source, ranks=2),
        }
        bench.compare(case, {label: _times_only(c) for label, c in contenders.items()})
    if bench.wants(case := f"{name}-growth"):
        contenders = {
            f"fairsplit, {count} points": _library(bench, what, bench.hdf5("uniform", count))
            for count in (bench.points, 10 * bench.points)
        }
        bench.compare(case, {label: _times_only(c) for label, c in contenders.items()})


def _knn_growth(bench: Bench) -> None:
    if bench.wants(case := "wspd-knn k=8"):
        contenders = {
            f"fairsplit, {count} points": bench.command(
                ["knn", bench.hdf5("uniform", count), "-k", 8, "--method", "wspd"], lambda _: 0
            )
            for count in (bench.points // 10, bench.points)
        }
        bench.compare(case, contenders)


def _plot_against_n(bench: Bench) -> None:
    """Draws wspd.png, from 1/100 to 4 times the usual number of points."""
    if not bench.wants(case := "wspd-plot"):
        return
    counts = [int(bench.points * factor) for factor in (0.01, 0.03, 0.1, 0.3, 1, 4)]
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    pairs, seconds = figure.subplots(1, 2)
    for kind, label in KINDS.items():
        runs = [_library(bench, "pairs", bench.hdf5(kind, count))() for count in counts]
        for count, figures in zip(counts, runs, strict=True):
            if figures["answer"] != count * (count - 1) // 2:
                raise RuntimeError(f"the pairs of {count} points ({kind}) do not cover them all")
            bench.record(f"{case} {kind}", f"fairsplit, {count} points", figures)
        pairs.semilogx(
            counts, [r["pairs"] / n for r, n in zip(runs, counts, strict=True)], "o-", label=label
        )
        seconds.loglog(counts, [r["seconds"] for r in runs], "o-")
    pairs.set(xlabel="points", ylabel="pairs a point, s = 2", ylim=(0, None))
    seconds.set(xlabel="points", ylabel="seconds on one thread, build included")
    pairs.legend()
    figure.savefig(bench.work / "wspd.png", dpi=90)


def run(bench: Bench) -> None:
    """Runs the cases of this topic that were asked for."""
    for kind in ("uniform", "plummer"):
        _beside_peers(bench, kind)
    _scaling(bench, "wspd", "pairs")
    _scaling(bench, "emst", "tree")
    _knn_growth(bench)
    _plot_against_n(bench)
