"""Reading a table of ten times `--points` rows, beside numpy.loadtxt. The file is in the cache."""

import json
import re
import time
from functools import partial
from pathlib import Path

import numpy as np

from .frame import Bench, Figures

# The format of a number and the separator: as ParaView writes a table, and with every digit.
STYLES = {"6 digits": ("%.6g", ","), "17 digits": ("%.17g", " ")}
BLOCK_ROWS = 50_000


def write_table(path: Path, rows: int, number: str, separator: str) -> None:
    """Random rows of x, y, z and charge. One block is repeated, since writing is slow."""
    values = np.random.default_rng(1).normal(size=(BLOCK_ROWS, 4))
    row_format = separator.join([number] * 4) + "\n"
    lines = [row_format % tuple(row) for row in values]
    with path.open("w") as file:
        file.write(separator.join(["x", "y", "z", "charge"]) + "\n")
        for first in range(0, rows, BLOCK_ROWS):
            file.write("".join(lines[: rows - first]))


def figures_of(path: Path, seconds: float, ranks: int, answer: float) -> Figures:
    """The answer is the number of rows plus the largest charge."""
    rate = path.stat().st_size / seconds / ranks / 1e6
    return {"seconds": seconds, "MB/s a rank": rate, "answer": answer}


def read_with_fairsplit(bench: Bench, path: Path, ranks: int) -> Figures:
    """The `read` time of `info`."""
    timing = bench.work / "timing.json"
    summary = bench.run([bench.build / "bin/fairsplit", "info", path, "--timing", timing], ranks)
    report = json.loads(timing.read_text())
    largest = float(re.findall(r"(?m)^charges .* to (\S+)", summary)[0])
    return figures_of(path, report["seconds"]["read"], ranks, report["points"] + largest)


def read_with_numpy(path: Path, separator: str) -> Figures:
    """numpy.loadtxt, told the layout that fairsplit has to find."""
    start = time.perf_counter()
    table = np.loadtxt(path, delimiter=separator, skiprows=1, comments=None)
    return figures_of(path, time.perf_counter() - start, 1, len(table) + table[:, 3].max())


def run(bench: Bench) -> None:
    """Times each style on one rank and on two."""
    for style, (number, separator) in STYLES.items():
        case = f"table, {style}"
        if not bench.wants(case):
            continue
        path = bench.work / "table.txt"
        write_table(path, 10 * bench.points, number, separator)
        contenders = {
            "fairsplit": partial(read_with_fairsplit, bench, path, 1),
            "fairsplit, 2 ranks": partial(read_with_fairsplit, bench, path, 2),
            "numpy.loadtxt": partial(read_with_numpy, path, separator),
        }
        bench.compare(case, contenders, tolerance=1e-13)
        path.unlink()
