"""The library on a simulated cluster: the network's cost of a time step, and scaling."""

import itertools
import math
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import scaling_report, smpi
from .frame import Bench, Figures, Word
from .scaling_report import Series

NETWORK_RANKS = {"network": (8, 27, 50, 64, 100, 125, 216), "first": (8, 27, 50, 64, 100, 125)}
OPERATIONS = ("lists", "knn", "fmm")
COMPUTING_RANKS = (1, 8, 27, 50)
QUICK_RANKS = 27
PAIRS = 20
# The density around the average point of a set of unit mass: the integral of its square.
MEAN_DENSITY = {"uniform": 1, "plummer": 45 / 1024}


def spatial_order(positions: NDArray[np.float64]) -> NDArray[np.intp]:
    """A Morton order on 256 quantiles of each axis."""
    cells = positions.argsort(axis=0).argsort(axis=0) * 256 // len(positions)
    return np.lexsort([cells[:, axis] >> bit & 1 for bit in range(8) for axis in range(3)])


def particles(bench: Bench, kind: str, count: int, shuffled: bool = False) -> Path:
    """Rows of a position, a velocity in the unit ball and an id that is unrelated to either.

    Unless shuffled they are in a spatial order, since an exchange between all pairs of ranks takes
    far longer to simulate than the steps that follow it.
    """
    path = bench.work / f"particles-{kind}-{count}-{'shuffled' if shuffled else 'ordered'}.f64"
    if not path.exists():
        random = np.random.default_rng(1)
        directions = random.normal(size=(2, count, 3))
        directions /= np.linalg.norm(directions, axis=2, keepdims=True)
        speeds, mass_within = np.cbrt(random.random((count, 1))), random.random((count, 1))
        if kind == "uniform":
            positions = random.random((count, 3))
        else:
            positions = directions[0] / np.sqrt(mass_within ** (-2 / 3) - 1)
        rows = np.column_stack([positions, directions[1] * speeds, np.arange(count)])
        (rows if shuffled else rows[spatial_order(positions)]).tofile(path)
    return path


def reach(kind: str, count: int) -> float:
    """The radius at which a half list has about PAIRS pairs for each point."""
    return math.cbrt(2 * PAIRS / (4 / 3 * math.pi * count * MEAN_DENSITY[kind]))


class Cluster:
    """Runs the driver, and checks each answer against that of one rank."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.program: Path | None = None
        self.answers: dict[tuple[str, str, int], float] = {}

    def simulate(
        self, work: str, kind: str, count: int, ranks: int, repeats: int
    ) -> list[dict[str, Any]]:
        """The driver's lines. The FMM takes no cell, and kNN is given none."""
        self.program = self.program or smpi.compile_driver(self.bench, "scaling_fairsplit.c")
        domain = "periodic" if kind == "uniform" and work not in ("knn", "fmm") else "open"
        rows = particles(self.bench, kind, count, shuffled=work == "first")
        command: list[Word] = [self.program, rows, work, reach(kind, count), domain, repeats]
        return smpi.simulate(self.bench, command, ranks, with_computing=work in OPERATIONS)

    def measure(self, work: str, kind: str, count: int, ranks: int) -> dict[str, list[Figures]]:
        """The figures of each turn of each step."""
        repeats = 1 if self.bench.quick else self.bench.repeats
        *lines, last = self.simulate(work, kind, count, ranks, repeats)
        key = (work, kind, count)
        if ranks == 1:
            self.answers[key] = last["answer"]
        elif key not in self.answers:
            # Only moving points give an answer that depends on the number of turns.
            turns = repeats if work == "network" else 0
            self.answers[key] = self.simulate(work, kind, count, 1, turns)[-1]["answer"]
        if not math.isclose(last["answer"], self.answers[key], rel_tol=1e-10):
            raise RuntimeError(
                f"{work}, {kind}: {ranks} ranks give {last['answer']}, and one {self.answers[key]}"
            )
        steps: dict[str, list[Figures]] = {}
        for line in lines:
            steps.setdefault(line.pop("step"), []).append(line | {"answer": last["answer"]})
        return steps


def rank_counts(bench: Bench, usual: Sequence[int]) -> Sequence[int]:
    """Those that were asked for, or else the usual ones."""
    return bench.ranks or [ranks for ranks in usual if ranks <= QUICK_RANKS or not bench.quick]


def network(cluster: Cluster, points_a_rank: int) -> dict[str, Series]:
    """The steps of molecular dynamics with computing free: the mean of the turns, and the worst."""
    bench = cluster.bench
    results: dict[str, Series] = {}
    runs = [(work, n) for work, usual in NETWORK_RANKS.items() for n in rank_counts(bench, usual)]
    for work, ranks in runs:
        if not bench.wants(case := f"scaling {work} np={ranks}"):
            continue
        for step, turns in cluster.measure(work, "uniform", ranks * points_a_rank, ranks).items():
            figures = {key: fmean(turn[key] for turn in turns) for key in turns[0]}
            figures["worst seconds"] = max(turn["seconds"] for turn in turns)
            figures["most collectives"] = max(turn["collectives"] for turn in turns)
            results.setdefault(step, {})[ranks] = figures
            bench.record(case, f"fairsplit {step}, simulated", figures)
    return results


def computing(cluster: Cluster, mode: str, points: int) -> dict[str, Series]:
    """`points` is for each rank if the mode is weak, and else for all. The best turn counts."""
    bench = cluster.bench
    results: dict[str, Series] = {}
    for work, kind in itertools.product(OPERATIONS, MEAN_DENSITY):
        for ranks in rank_counts(bench, COMPUTING_RANKS):
            if not bench.wants(case := f"scaling {mode} {work} {kind} np={ranks}"):
                continue
            count = points * ranks if mode == "weak" else points
            turns = cluster.measure(work, kind, count, ranks)[work]
            figures = min(turns, key=lambda turn: turn["seconds"]) | {"points": count}
            results.setdefault(f"{work}, {kind}", {})[ranks] = figures
            bench.record(case, "fairsplit, simulated", figures)
    return results


def run(bench: Bench) -> None:
    """A rank has 1/250 of the usual number of points, and strong scaling half of it in all."""
    if not smpi.is_installed():
        print(smpi.MISSING, file=sys.stderr)
        return
    start = time.monotonic()
    cluster = Cluster(bench)
    points_a_rank = max(bench.points // 250, 1)
    steps = network(cluster, points_a_rank)
    sizes = {"weak": points_a_rank, "strong": max(bench.points // 2, 1)}
    scaling = {mode: computing(cluster, mode, points) for mode, points in sizes.items()}
    tables = scaling_report.tables(steps, scaling, sizes)
    (bench.work / "scaling.md").write_text(tables)
    scaling_report.plot(steps, scaling, bench.work / "scaling.png")
    print(f"\n{tables}\nThe simulations took {time.monotonic() - start:.0f} s.")
