"""What every benchmark shares: inputs, drivers, alternating runs and the check of their answers.

A driver is a program that times one method and prints one line of JSON: `seconds`, for its best
repeated call; `first`, for its first call; `answer`, a number that sums up the whole result; and
any other figures worth keeping. Times include the build, and exclude reading the input.
"""

import json
import math
import os
import re
import subprocess
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
DRIVERS = Path(__file__).resolve().parent / "drivers"
PEER_FLAGS = ["-O3", "-march=native", "-DNDEBUG", "-std=c++17"]
# One rank of Open MPI then starts no daemon, and opens no port.
ALONE = {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self"}
# The figures of which a contender keeps the least over its turns.
TIMES = {"seconds", "first", "build", "pass"}

Figures = dict[str, float]
Contender = Callable[[], Figures]
Word = str | int | float | Path


@dataclass
class Row:
    """The best figures of one contender in one case."""

    case: str
    contender: str
    figures: Figures


def with_isa(contender: Contender, isa: str) -> Contender:
    """One of our contenders, held to an instruction set."""

    def held() -> Figures:
        usual = os.environ.get("FAIRSPLIT_ISA", "")
        os.environ["FAIRSPLIT_ISA"] = isa
        try:
            return contender()
        finally:
            os.environ["FAIRSPLIT_ISA"] = usual

    return held


def check_answers(case: str, results: Mapping[str, Figures], tolerance: float) -> None:
    """Raises an error unless all answers agree with the first."""
    for name, figures in results.items():
        answer, expected = figures["answer"], next(iter(results.values()))["answer"]
        if not math.isclose(answer, expected, rel_tol=tolerance):
            raise RuntimeError(f"{case}: {name} gives {answer}, not {expected}")


@dataclass
class Bench:
    """One run of the benchmarks."""

    build: Path
    work: Path
    points: int = 1_000_000
    repeats: int = 3
    cases: str = ""
    skip: str = ""
    peers: Path | None = None
    also_isa: str = ""
    source: Path = ROOT
    ranks: Sequence[int] = ()
    quick: bool = False
    sizes: Sequence[int] = ()
    baselines: Mapping[str, Path] = field(default_factory=dict)
    release: Path | None = None
    rows: list[Row] = field(default_factory=list)

    def wants(self, case: str) -> bool:
        """Whether a case was asked for. Ask before making its input."""
        return re.search(self.cases, case) is not None

    def run(self, command: Sequence[Word], ranks: int = 1, threads: int = 1) -> str:
        """Runs a program with a core for each thread, and returns what it printed."""
        words = [str(word) for word in command]
        environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
        if ranks * threads <= (os.cpu_count() or 1):
            environment |= {"OMP_WAIT_POLICY": "active"}
        if ranks > 1:
            words = [str(ROOT / "tests/support/launch"), str(ranks), *words]
        else:
            environment |= ALONE
        done = subprocess.run(words, env=environment, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise RuntimeError(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    def hdf5(self, kind: str, count: int = 0, dim: int = 3, seed: int = 1) -> Path:
        """A file from `fairsplit generate`, of `points` points unless `count` is given."""
        count = count or self.points
        path = self.work / f"{kind}-{count}-{dim}-{seed}.h5"
        if not path.exists():
            options: list[Word] = ["-n", count, "--dim", dim, "--seed", seed, "-o", path]
            self.run([self.build / "bin/fairsplit", "generate", kind, *options])
        return path

    def array(self, source: Path, dataset: str = "positions") -> NDArray[Any]:
        """One dataset of an HDF5 file."""
        with h5py.File(source) as file:
            return np.asarray(file[dataset])

    def raw(self, source: Path, dataset: str = "positions") -> Path:
        """The same as bare doubles, which is what drivers read."""
        path = source.with_suffix(f".{dataset}.f64")
        if not path.exists():
            self.array(source, dataset).astype(np.float64).tofile(path)
        return path

    def compile(self, name: str, *flags: str, prefix: Path | None = None) -> Path:
        """Builds drivers/NAME: a C file on the public API, or a peer's C++ file at its best.

        A C file uses this build of the library, or the one that is installed under `prefix`.
        """
        source = DRIVERS / name
        program = self.work / (f"{source.stem}-{prefix.name}" if prefix else source.stem)
        include, library = (prefix or ROOT) / "include", (prefix or self.build) / "lib"
        inputs = [source, *DRIVERS.glob("*.h*"), *include.glob("fairsplit/*.h")]
        if program.exists() and all(program.stat().st_mtime > p.stat().st_mtime for p in inputs):
            return program
        ours = [f"-I{include}", f"-L{library}", f"-Wl,-rpath,{library}", "-lfairsplit"]
        if source.suffix == ".c":
            self.run(["mpicc", "-O2", "-D_GNU_SOURCE", source, "-o", program, *ours, "-lm", *flags])
        else:
            self.run(["c++", *PEER_FLAGS, source, "-o", program, *flags])
        return program

    def driver(self, command: Sequence[Word], ranks: int = 1, threads: int = 1) -> Contender:
        """A contender that runs a driver."""
        return lambda: dict(json.loads(self.run(command, ranks, threads).splitlines()[-1]))

    def command(
        self,
        arguments: Sequence[Word],
        answer: Callable[[Path], float],
        ranks: int = 1,
        threads: int = 1,
    ) -> Contender:
        """A contender that runs the program and reports its `compute` time and peak memory.

        As a driver repeats its call, this repeats a quick run. Each is a new process, which
        allocates all its memory afresh.
        """

        def contender() -> Figures:
            output, timing = self.work / "result.h5", self.work / "timing.json"
            options: list[Word] = ["-o", output, "--timing", timing]
            seconds: list[float] = []
            while len(seconds) < 2 or (len(seconds) < 5 and sum(seconds) < 2):
                output.unlink(missing_ok=True)
                self.run([self.build / "bin/fairsplit", *arguments, *options], ranks, threads)
                report = json.loads(timing.read_text())
                seconds.append(report["seconds"]["compute"])
            figures = {
                "seconds": min(seconds),
                "first": seconds[0],
                "answer": answer(output),
                "bytes/point": report["peak_bytes_per_rank"] * ranks / max(report["points"], 1),
            }
            output.unlink()
            return figures

        return contender

    def outside_peers(
        self, topic: str, arguments: Sequence[Word], ranks: int = 1
    ) -> dict[str, Contender]:
        """The drivers named TOPIC.PEER in the folder given by --peers."""
        programs = sorted(self.peers.glob(f"{topic}.*")) if self.peers else []
        return {p.name.split(".", 1)[1]: self.driver([p, *arguments], ranks) for p in programs}

    def take_turns(self, contenders: Mapping[str, Contender]) -> dict[str, Figures]:
        """Runs the contenders in turn, `repeats` times over, and keeps each one's best times."""
        best: dict[str, Figures] = {}
        for _ in range(self.repeats):
            for name, contender in contenders.items():
                if best and self.skip and re.search(self.skip, name):
                    continue
                figures = contender()
                for key in TIMES & figures.keys() & best.get(name, {}).keys():
                    figures[key] = min(figures[key], best[name][key])
                best[name] = figures
        return best

    def compare(
        self, case: str, contenders: Mapping[str, Contender], tolerance: float = 1e-9
    ) -> None:
        """Lets the contenders take turns, and records their best times.

        The first is ours: the others' ratios are to it, and their answers must agree with its.
        """
        if self.also_isa:
            name, first = next(iter(contenders.items()))
            twin = with_isa(first, self.also_isa)
            contenders = {name: first, f"{name}, {self.also_isa}": twin, **contenders}
        best = self.take_turns(contenders) if self.wants(case) else {}
        check_answers(case, best, tolerance)
        for name, figures in best.items():
            ours = next(iter(best.values()))
            self.record(case, name, figures | {"ratio": figures["seconds"] / ours["seconds"]})

    def record(self, case: str, contender: str, figures: Figures) -> None:
        """Adds a row to the table."""
        self.rows.append(Row(case, contender, figures))
        shown = ", ".join(f"{key} {value:.4g}" for key, value in figures.items() if key != "answer")
        print(f"{case}: {contender}: {shown}", flush=True)
