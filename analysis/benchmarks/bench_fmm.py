"""Potentials and gradients of charges of both signs, at equal achieved error.

The error is the larger relative L2 error, of the potential or the gradient, on the first thousand
points, which are in random order. A peer is asked for a precision, and achieves some error. We then
run at about the loosest tolerance that does at least as well.

Cases are "fmm KIND POINTS PRECISION PEER", such as "fmm shell 200000 1e-06 FMM3D",
"fmm scaling ..." and "fmm targets ...". A peer from --peers takes the arguments of
drivers/fmm_fmm3d.py.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .frame import DRIVERS, Bench, Contender, Figures, Word

ROWS = 1000
FMM3D: list[Word] = [sys.executable, DRIVERS / "fmm_fmm3d.py"]
TOLERANCES = (1e-12, 1e-2)


@dataclass
class Problem:
    """One set of points."""

    bench: Bench
    kind: str
    count: int

    def arguments(self, sample: Path) -> list[Word]:
        """What every driver is given before its precision."""
        source = self.bench.hdf5(self.kind, self.count)
        return [self.bench.raw(source), self.bench.raw(source, "charges"), sample, ROWS]

    def scored(
        self, program: list[Word], *options: Word, ranks: int = 1, threads: int = 1
    ) -> Contender:
        """A contender whose figures include its error."""
        sample = self.bench.work / "fmm-sample.f64"
        reference = self.bench.work / f"fmm-direct-{self.kind}-{self.count}.f64"
        if not reference.exists():
            self.bench.run([*FMM3D, *self.arguments(reference), "direct"])
        driver = self.bench.driver([*program, *self.arguments(sample), *options], ranks, threads)

        def contender() -> Figures:
            figures = driver()
            found, exact = (np.fromfile(path).reshape(ROWS, 4) for path in (sample, reference))
            errors = [
                float(np.linalg.norm((found - exact)[:, part]) / np.linalg.norm(exact[:, part]))
                for part in (slice(0, 1), slice(1, 4))
            ]
            return figures | {"error": max(errors), "answer": float(np.linalg.norm(found))}

        return contender

    def ours(self, tolerance: float, *options: Word, ranks: int = 1, threads: int = 1) -> Contender:
        """fairsplit at a tolerance."""
        program = self.bench.compile("fmm_fairsplit.c")
        run = self.scored([program], tolerance, *options, ranks=ranks, threads=threads)
        return lambda: run() | {"tolerance": tolerance}

    def matching(self, error: float) -> Contender:
        """fairsplit at a tolerance that achieves `error`."""
        tolerance = float(np.clip(12 * error, *TOLERANCES))
        while (excess := self.ours(tolerance, "once")()["error"] / error) > 1:
            if tolerance == TOLERANCES[0]:
                break
            tolerance = max(0.8 * tolerance / excess, TOLERANCES[0])
        return self.ours(tolerance)


def against(problem: Problem, case: str, name: str, peer: Contender) -> None:
    """Compares with one peer. The run that finds the peer's error counts as its first turn."""
    turns = [peer()]
    error = turns[0]["error"]
    contenders = {
        "fairsplit": problem.matching(error),
        name: lambda: turns.pop() if turns else peer(),
    }
    problem.bench.compare(case, contenders, tolerance=max(4 * error, 1e-13))


def scaling(bench: Bench) -> None:
    """Two threads, two ranks and ten times the points, at a tolerance of 1e-6."""
    for kind in ("uniform", "plummer"):
        problem = Problem(bench, kind, bench.points)
        if bench.wants(case := f"fmm scaling {kind} cores"):
            contenders = {
                "fairsplit": problem.ours(1e-6),
                "fairsplit, 2 threads": problem.ours(1e-6, threads=2),
                "fairsplit, 2 ranks": problem.ours(1e-6, ranks=2),
            }
            bench.compare(case, contenders, tolerance=0)
        for count in (bench.points // 10, bench.points, 10 * bench.points):
            if bench.wants(case := f"fmm scaling {kind} {count} points"):
                bench.compare(case, {"fairsplit": Problem(bench, kind, count).ours(1e-6, "once")})


def few_targets(bench: Bench) -> None:
    """The command at more and more targets, among a tenth of the points as sources."""

    def norm(result: Path) -> float:
        return float(np.linalg.norm(bench.array(result, "potential")))

    sources = bench.points // 10
    for count in (10, 100, 300, 1000, 3000, 10_000, sources):
        if bench.wants(case := f"fmm targets {count}"):
            targets = bench.hdf5("uniform", count, seed=2)
            words: list[Word] = ["potential", bench.hdf5("uniform", sources), "--targets", targets]
            bench.compare(case, {"fairsplit": bench.command(words, norm)})


def run(bench: Bench) -> None:
    """Every set, size, precision and peer. Those from --peers run at 1e-6 and 1e-9."""
    outside = sorted(bench.peers.glob("fmm.*")) if bench.peers else []
    for count in (bench.points // 5, bench.points):
        for kind in ("uniform", "plummer", "shell"):
            problem = Problem(bench, kind, count)
            for precision in (1e-3, 1e-6, 1e-9, 1e-12):
                peers = {"FMM3D": FMM3D}
                if precision in (1e-6, 1e-9):
                    peers |= {path.name.split(".", 1)[1]: [path] for path in outside}
                for name, program in peers.items():
                    if bench.wants(case := f"fmm {kind} {count} {precision:.0e} {name}"):
                        against(problem, case, name, problem.scored(program, precision))
    scaling(bench)
    few_targets(bench)
