"""Radius lists and boxes, beside nanoflann.

The peers get their points in their own best order, and write unsorted 32-bit rows into reused
memory. Our "halo" contender does the same. The others take shuffled points, or list sorted 64-bit
ids, or both. Outside peers are radius.PEER and box.PEER, with the arguments POINTS LENGTH.
"""

from pathlib import Path

import h5py
import numpy as np
from scipy.spatial import KDTree

from .frame import Bench, Contender, Word

SAMPLE = 20_000
LIBRARY_FORMS = {
    "fairsplit halo": "halo,tree,unsorted,adopted",
    "fairsplit halo, shuffled input": "halo,tree,unsorted",
    "fairsplit ids, shuffled input": "tree,unsorted",
    "fairsplit sorted ids, caller's order": "list",
}


def length_for(bench: Bench, source: Path, mean: int, norm: float) -> float:
    """The radius, or with the maximum norm the half-width, that holds `mean` points on average."""
    cache = source.with_suffix(f".{mean}.length")
    if not cache.exists():
        points = bench.array(source)
        tree = KDTree(points, balanced_tree=False, compact_nodes=False)
        length = float(np.median(tree.query(points[:100], k=mean, p=norm)[0][:, -1]))
        for _ in range(4):
            counts = tree.query_ball_point(points[:SAMPLE], length, p=norm, return_length=True)
            length *= (mean / (counts.mean() - (norm == 2))) ** (1 / 3)
        cache.write_text(repr(float(length)))
    return float(cache.read_text())


def entries_in(path: Path) -> float:
    """The entries of a result of the program."""
    with h5py.File(path) as file:
        return float(file["offsets"][-1])


def ours(bench: Bench, *arguments: Word, ranks: int = 1, threads: int = 1) -> Contender:
    """A contender that runs our driver."""
    return bench.driver([bench.compile("range_fairsplit.c"), *arguments], ranks, threads)


def compare_lists(bench: Bench, search: str, kind: str) -> None:
    """One length for all points: about 50 in a ball, or 10 in a box."""
    mean, norm, option = (50, 2, "-r") if search == "radius" else (10, np.inf, "--half-width")
    case = f"{search} {mean}, {kind}"
    if not bench.wants(case):
        return
    source = bench.hdf5(kind)
    given: list[Word] = [bench.raw(source), length_for(bench, source, mean, norm)]
    contenders = {name: ours(bench, f"{search},{w}", *given) for name, w in LIBRARY_FORMS.items()}
    fastest = f"{search},{LIBRARY_FORMS['fairsplit halo']}"
    contenders |= {
        "fairsplit halo, 2 threads": ours(bench, fastest, *given, threads=2),
        "fairsplit halo, 2 ranks": ours(bench, fastest, *given, ranks=2),
        "fairsplit command": bench.command([search, source, option, given[1]], entries_in),
        "nanoflann": bench.driver([bench.compile("range_nanoflann.cpp"), search, *given]),
    }
    # A peer in single precision differs in a few pairs at the bound.
    bench.compare(case, contenders | bench.outside_peers(search, given), tolerance=1e-5)


def compare_distributed(bench: Bench, kind: str) -> None:
    """Two ranks, beside the outside peers named radius-distributed.PEER."""
    case = f"radius-distributed, {kind}"
    if not bench.wants(case):
        return
    source = bench.hdf5(kind)
    given: list[Word] = [bench.raw(source), length_for(bench, source, 50, 2)]
    if peers := bench.outside_peers("radius-distributed", given, ranks=2):
        contender = ours(bench, f"radius,{LIBRARY_FORMS['fairsplit halo']}", *given, ranks=2)
        bench.compare(case, {"fairsplit halo": contender} | peers, tolerance=1e-5)


def compare_spreads(bench: Bench, rule: str) -> None:
    """Equal radii against radii spread evenly in their logarithm over 100:1, at about 50 a row."""
    case = f"radii 100:1, {rule}"
    if not bench.wants(case):
        return
    points = bench.raw(bench.hdf5("uniform"))
    words = "contact,half" if rule == "contact" else rule
    contenders = {}
    for spread in (1, 100):
        path = bench.work / f"radii-{spread}.f64"
        radii = float(spread) ** -np.random.default_rng(1).random(bench.points)
        radii.tofile(path)
        bounds = {"max": np.maximum(radii, radii[::-1]), "contact": radii + radii[::-1]}
        volume = 4 / 3 * np.pi * float(np.mean(bounds.get(rule, radii) ** 3))
        scale = (50 / bench.points / volume) ** (1 / 3)
        contenders[f"fairsplit, radii {spread}:1"] = ours(bench, words, points, scale, path)
    turns = [[contender() for contender in contenders.values()] for _ in range(bench.repeats)]
    best = [min(runs, key=lambda f: f["seconds"]) for runs in zip(*turns, strict=True)]
    costs = [1e9 * figures["seconds"] / figures["answer"] for figures in best]
    for name, figures, cost in zip(contenders, best, costs, strict=True):
        bench.record(case, name, figures | {"ns/pair": cost, "ratio": cost / costs[0]})


def compare_separate_boxes(bench: Bench) -> None:
    """Boxes that the library has to place, one at each point, in the points' order."""
    case = "separate boxes 10, uniform"
    if not bench.wants(case):
        return
    source = bench.hdf5("uniform")
    given: list[Word] = [bench.raw(source), length_for(bench, source, 10, np.inf)]
    contenders = {
        "fairsplit halo": ours(bench, f"box,separate,{LIBRARY_FORMS['fairsplit halo']}", *given),
        "fairsplit sorted ids, caller's order": ours(bench, "box,separate", *given),
        "nanoflann": bench.driver([bench.compile("range_nanoflann.cpp"), "box", *given]),
    }
    bench.compare(case, contenders | bench.outside_peers("box", given))


def compare_sizes(bench: Bench, search: str) -> None:
    """Ten times the points, at the same number a row."""
    case = f"tenfold, {search}"
    if not bench.wants(case):
        return
    mean, norm = (50, 2) if search == "radius" else (10, np.inf)
    length = length_for(bench, bench.hdf5("uniform"), mean, norm)
    for name in ("fairsplit halo", "fairsplit sorted ids, caller's order"):
        words = f"{search},{LIBRARY_FORMS[name]}"
        small, large = (
            ours(
                bench,
                words,
                bench.raw(bench.hdf5("uniform", k * bench.points)),
                length / k ** (1 / 3),
            )()
            for k in (1, 10)
        )
        bench.record(case, name, large | {"ratio": large["seconds"] / small["seconds"]})


def run(bench: Bench) -> None:
    """All the cases."""
    for search in ("radius", "box"):
        for kind in ("uniform", "plummer"):
            compare_lists(bench, search, kind)
        compare_sizes(bench, search)
    for kind in ("uniform", "plummer"):
        compare_distributed(bench, kind)
    compare_separate_boxes(bench)
    for rule in ("gather", "scatter", "max", "contact"):
        compare_spreads(bench, rule)
