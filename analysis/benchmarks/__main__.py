"""Times fairsplit and its peers in turn, checks that they agree, and writes a table and plot."""

import argparse
import importlib
from pathlib import Path

from . import report
from .frame import ROOT, Bench


def counts(text: str) -> list[int]:
    """Positive whole numbers between commas, in ascending order."""
    numbers = sorted({float(word) for word in text.split(",")})
    if not all(number >= 1 and number.is_integer() for number in numbers):
        raise ValueError(text)
    return [int(number) for number in numbers]


def labelled_program(text: str) -> tuple[str, Path]:
    """LABEL=PROGRAM."""
    label, program = text.split("=", 1)
    return label, Path(program).resolve()


def main(arguments: list[str] | None = None) -> None:
    """Runs the `run` function of each module named bench_TOPIC.py."""
    topics = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    parser = argparse.ArgumentParser(prog="python -m analysis.benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"any of {', '.join(topics)}; the default is all")
    parser.add_argument("--build", type=Path, default=ROOT / "build", help="the build folder")
    parser.add_argument("--out", type=Path, help="for inputs and results (BUILD/benchmarks)")
    parser.add_argument("--points", type=float, default=1e6, help="points in a set (1e6)")
    parser.add_argument("--repeats", type=int, default=3, help="turns of each contender (3)")
    parser.add_argument("--cases", default="", help="only cases that match this regular expression")
    parser.add_argument("--skip", default="", help="leave out the contenders that match this one")
    parser.add_argument("--peers", type=Path, help="a folder of more drivers, named TOPIC.PEER")
    parser.add_argument("--also-isa", default="", help="time our first contender with this one too")
    scaling = parser.add_argument_group("for the topic scaling")
    scaling.add_argument("--ranks", type=counts, default=[], help="counts, such as 8,27,50")
    scaling.add_argument("--quick", action="store_true", help="up to 27 ranks, and one turn")
    scaling.add_argument("--source", type=Path, default=ROOT, help="another checkout to measure")
    neighbors = parser.add_argument_group("for the topic neighbors")
    neighbors.add_argument("--sizes", type=counts, default=[], help="points a rank (2e3,2e4,1e6)")
    neighbors.add_argument("--release", type=Path, help="the prefix of another installed fairsplit")
    neighbors.add_argument(
        "--baseline",
        type=labelled_program,
        action="append",
        default=[],
        metavar="LABEL=PROGRAM",
        help="a program that makes half lists, called with POINTS BALL REPEATS; may be repeated",
    )
    options = parser.parse_args(arguments)
    if unknown := set(options.topics) - set(topics):
        parser.error(f"no such topic: {', '.join(sorted(unknown))}")

    build = options.build.resolve()
    # The simulation builds a library of its own, and the neighbour step and meshes need no program.
    chosen = set(options.topics or topics)
    if chosen - {"scaling", "neighbors", "mesh"} and not (build / "bin/fairsplit").exists():
        parser.error(f"{build} holds no build of the program")
    if chosen & {"neighbors", "mesh"} and not any(build.glob("lib/libfairsplit.*")):
        parser.error(f"{build} holds no build of the library")
    if options.release and not (options.release / "include/fairsplit").is_dir():
        parser.error(f"fairsplit is not installed under {options.release}")
    work = (options.out or build / "benchmarks").resolve()
    work.mkdir(parents=True, exist_ok=True)
    bench = Bench(
        build,
        work,
        int(options.points),
        options.repeats,
        options.cases,
        options.skip,
        options.peers,
        options.also_isa,
        options.source.resolve(),
        options.ranks,
        options.quick,
        options.sizes,
        dict(options.baseline),
        options.release and options.release.resolve(),
    )
    for topic in options.topics or topics:
        importlib.import_module(f".bench_{topic}", __package__).run(bench)
        report.write(bench.rows, work)
    print(f"The table and the plot are in {work}")


if __name__ == "__main__":
    main()
