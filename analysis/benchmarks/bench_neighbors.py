"""A host's neighbour step: periodic lists, halo exchanges and a pair loop, beside their peers.

N points lie in a periodic cube of volume N, with persistent ids that are unrelated to place. Sizes
are points a rank, so two ranks get a larger cube. Each driver gives the median of its repeated
calls, and the best of its turns is kept. drivers/periodic_host.h explains the words.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from . import neighbors_peers as peers
from . import neighbors_report
from .frame import Bench, Contender, Word, check_answers, with_isa
from .neighbors_peers import radius_of

SIZES = (2_000, 20_000, 1_000_000)
FURTHER_SIZES = (20_000, 200_000)
# Larger sets get at most two turns, which keeps a whole run within five minutes.
LARGE = 200_000
FASTEST = "tree,half,any,unsorted"
OTHER_FORMS = {
    "fairsplit, random order": "half,any,unsorted",
    "fairsplit, by id and sorted": "tree,half",
    "fairsplit, all defaults": "half",
}
PAIR_LOOPS = {
    "clusters": "tree,clusters,unsorted",
    "clusters, sorted": "tree,clusters",
    "half clusters": "tree,half-clusters,any,unsorted",
    "blocks": "tree,blocks,unsorted",
    "half halo": FASTEST,
    "full halo": "tree,full,unsorted",
    "full halo, simd": "tree,simd,unsorted",
}
HOST_FLAGS = ("-O3", "-march=native", "-fno-math-errno", "-fopenmp-simd")


def case_name(work: str, size: int) -> str:
    """Such as "neighbors half 40, 2e4"."""
    short = np.format_float_scientific(size, trim="-", exp_digits=1).replace("+", "")
    return f"neighbors {work}, {short}"


def uniform(bench: Bench, count: int) -> Path:
    """Uniform points, in random order."""
    path = bench.work / f"neighbors-uniform-{count}.f64"
    if not path.exists():
        (np.random.default_rng(count).random((count, 3)) * np.cbrt(count)).tofile(path)
    return path


def ours(bench: Bench, driver: str, *arguments: Word, ranks: int = 1) -> Contender:
    """A driver on this build of the library."""
    return bench.driver([bench.compile(f"neighbors_{driver}.c", *HOST_FLAGS), *arguments], ranks)


def release(bench: Bench, driver: str, *arguments: Word, ranks: int = 1) -> dict[str, Contender]:
    """The same driver on the library that --release names, if there is one."""
    if not bench.release:
        return {}
    flags = [*HOST_FLAGS, "-DFIRST_RELEASE"]
    program = bench.compile(f"neighbors_{driver}.c", *flags, prefix=bench.release)
    return {"release": bench.driver([program, *arguments], ranks)}


def instruction_sets(bench: Bench) -> list[str]:
    """Those of this CPU, with the one that the library takes by itself first."""
    return bench.run([bench.compile("neighbors_isa.c")]).split()


def compare(
    bench: Bench,
    case: str,
    size: int,
    by_ranks: Mapping[int, Mapping[str, Contender]],
    tolerance: float = 1e-7,
) -> None:
    """Lets all contenders take turns. Those on as many ranks have the same points, and must agree.

    The usual tolerance allows for LAMMPS, which prints eight digits of its count.
    """
    groups = [
        {name if ranks == 1 else f"{name}, {ranks} ranks": run for name, run in group.items()}
        for ranks, group in by_ranks.items()
    ]
    best = bench.take_turns({name: run for group in groups for name, run in group.items()})
    for group in groups:
        answered = {name: best[name] for name in group if "answer" in best.get(name, {})}
        check_answers(case, answered, tolerance)
    for name, figures in best.items():
        ratio = figures["seconds"] / next(iter(best.values()))["seconds"]
        costs = {"ns/point": 1e9 * figures["seconds"] / size, "ratio": ratio}
        if "pass" in figures:
            costs["ns/point a pass"] = 1e9 * figures["pass"] / size
        bench.record(case, name, costs | figures)


def half_lists(bench: Bench, size: int, entries: int, ranks: int) -> dict[str, Contender]:
    """Our forms of a half list, and the peers'."""
    source, ball = uniform(bench, size * ranks), 2 * entries
    given: list[Word] = [source, radius_of(ball)]
    fastest = ours(bench, "lists", FASTEST, *given, ranks=ranks)
    contenders = {"fairsplit": fastest}
    for isa in instruction_sets(bench)[1:]:
        contenders[f"fairsplit, {isa}"] = with_isa(fastest, isa)
    if ranks == 1:
        contenders |= peers.baselines(bench, source, ball) | peers.vesin(bench, source, ball)
    contenders |= peers.lammps(bench, source, ball, ranks, "Neigh")
    for name, words in OTHER_FORMS.items():
        contenders[name] = ours(bench, "lists", words, *given, ranks=ranks)
    return contenders | release(bench, "lists", FASTEST, *given, ranks=ranks)


def exchanges(bench: Bench, size: int, ranks: int) -> dict[str, Contender]:
    """The halo is that of a half list of 40 entries a point."""
    source, ball = uniform(bench, size * ranks), 80
    given: list[Word] = [source, radius_of(ball)]
    forms = {"fairsplit": FASTEST, "fairsplit, errors deferred": f"{FASTEST},deferred"}
    contenders = {n: ours(bench, "exchange", w, *given, ranks=ranks) for n, w in forms.items()}
    contenders |= peers.lammps(bench, source, ball, ranks, "Comm")
    return contenders | release(bench, "exchange", FASTEST, *given, ranks=ranks)


def densities(bench: Bench, size: int) -> dict[str, Contender]:
    """Each way to sum over 50 neighbours. Of these, release 1.0.0 is timed on its full halo."""
    given: list[Word] = [uniform(bench, size), radius_of(50)]
    contenders = {
        f"fairsplit, {name}": ours(bench, "density", words, *given)
        for name, words in PAIR_LOOPS.items()
    }
    for name in ("full halo", "full halo, simd"):
        for label, contender in release(bench, "density", PAIR_LOOPS[name], *given).items():
            contenders[f"{label}, {name}"] = contender
    return contenders


def clustered(bench: Bench, count: int, ball: int) -> list[Word]:
    """A Plummer sphere, wrapped into the cube, and the radius that holds about `ball` points."""
    side = np.cbrt(count)
    core = side / 20
    path = bench.work / f"neighbors-plummer-{count}.f64"
    if not path.exists():
        random = np.random.default_rng(count)
        x = random.normal(size=(count, 3))
        distances = core / np.sqrt(random.random(count) ** (-2 / 3) - 1)
        x *= (distances / np.linalg.norm(x, axis=1))[:, None]
        ((x + side / 2) % side).tofile(path)
    # The integral of the squared density, over the count: the mean density at a point.
    density = 45 / 1024 * count / core**3
    return [path, radius_of(ball / density)]


def spread(bench: Bench, count: int, ratio: float, ball: int, contact: bool) -> list[Word]:
    """Uniform points, and radii spread evenly in their logarithm, scaled to about `ball` a row."""
    path = bench.work / f"neighbors-radii-{ratio}-{count}.f64"
    radii = ratio ** -np.random.default_rng(1).random(count)
    radii.tofile(path)
    bounds = radii + radii[::-1] if contact else np.maximum(radii, radii[::-1])
    return [uniform(bench, count), radius_of(ball / float(np.mean(bounds**3))), path]


def further_sets(bench: Bench, n: int) -> dict[str, tuple[str, Callable[[], list[Word]]]]:
    """The words and the input of each further case, all half lists."""
    return {
        "clustered": ("", lambda: clustered(bench, n, 80)),
        "contacts 100:1": (",contact", lambda: spread(bench, n, 100, 10, True)),
        "contacts 1.4:1": (",contact", lambda: spread(bench, n, 1.4, 10, True)),
        "radii 1.4:1": ("", lambda: spread(bench, n, 1.4, 50, False)),
        "ball 200": ("", lambda: [uniform(bench, n), radius_of(200)]),
        "ball 500": ("", lambda: [uniform(bench, n), radius_of(500)]),
    }


def further_lists(bench: Bench, words: str, given: list[Word]) -> dict[str, Contender]:
    """Our fastest form, and the one that an earlier release's fastest program asks for."""
    return {
        "fairsplit": ours(bench, "lists", FASTEST + words, *given),
        "fairsplit, by id": ours(bench, "lists", "tree,half,unsorted" + words, *given),
    } | release(bench, "lists", FASTEST + words, *given)


def run_size(bench: Bench, size: int) -> None:
    """The cases on uniform points of one radius."""
    for entries in (40, 5):
        if bench.wants(case := case_name(f"half {entries}", size)):
            compare(bench, case, size, {r: half_lists(bench, size, entries, r) for r in (1, 2)})
    if bench.wants(case := case_name("exchange", size)):
        compare(bench, case, size, {r: exchanges(bench, size, r) for r in (1, 2)})
    if bench.wants(case := case_name("density", size)):
        compare(bench, case, size, {1: densities(bench, size)}, tolerance=1e-11)


def run(bench: Bench) -> None:
    """All the cases, and their tables."""
    sizes = bench.sizes or SIZES
    for size in sizes:
        turns = min(bench.repeats, 2) if size > LARGE else bench.repeats
        run_size(replace(bench, repeats=turns), size)
    for size in bench.sizes or FURTHER_SIZES:
        for work, (words, make) in further_sets(bench, size).items():
            if bench.wants(case := case_name(work, size)):
                compare(bench, case, size, {1: further_lists(bench, words, make())}, tolerance=0)
    neighbors_report.write(bench.rows, bench.work)
