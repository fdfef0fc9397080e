"""The peers of the neighbour step: LAMMPS, vesin, and any program given by --baseline.

All take N points in a periodic cube of volume N, sorted into rows of cells, which is the order
that a cell list reads fastest. `ball` is the mean number of points within the radius. A peer that
is not installed yields no contender.
"""

import importlib.util
import math
import re
import shutil
import statistics
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .frame import Bench, Contender, Figures

# With no integrator the atoms stay where they are, so the sort before the first step lasts. The
# widths of the bins, for the sort and for the list, are the fastest of 0.25 to 1.3 radii. The
# list's default, of half a radius, takes a tenth longer.
LAMMPS_SETUP = """
newton on
read_restart "{restart}"
atom_modify sort 1000000000 {half_radius!r}
pair_style zero {radius!r}
pair_coeff * *
neighbor 0 bin
neigh_modify every 1 delay {delay} check no binsize {radius!r}
"""


def radius_of(ball: float) -> float:
    """The radius that holds `ball` points at unit density."""
    return float((3 * ball / (4 * math.pi)) ** (1 / 3))


def read_points(path: Path) -> NDArray[np.float64]:
    """A file of bare coordinates."""
    return np.fromfile(path).reshape(-1, 3)


def in_cell_order(source: Path, ball: int) -> Path:
    """The same points by z and y in cells of at least the radius, and then by x."""
    path = source.with_suffix(f".cells-{ball}.f64")
    if not path.exists():
        x = read_points(source)
        side = len(x) ** (1 / 3)
        cells = max(side // radius_of(ball), 1)
        rows = np.floor(x[:, 1:] * (cells / side)) @ [1, cells]
        x[np.argsort(rows * side + x[:, 0])].tofile(path)
    return path


def run_lammps(bench: Bench, script: str, ranks: int = 1) -> str:
    """Returns what it printed."""
    path = bench.work / "neighbors.in"
    path.write_text(script)
    return bench.run(["lmp", "-in", path, "-log", "none", "-nocite"], ranks)


def lammps_restart(bench: Bench, source: Path) -> Path:
    """The points as a restart file, which LAMMPS reads much faster than text. It sorts them."""
    path, data = source.with_suffix(".restart"), source.with_suffix(".data")
    if not path.exists():
        x = read_points(source)
        bounds = "".join(f"0 {float(np.cbrt(len(x)))!r} {a}lo {a}hi\n" for a in "xyz")
        with data.open("w") as file:
            file.write(f"points\n\n{len(x)} atoms\n1 atom types\n{bounds}\nAtoms\n\n")
            file.writelines(
                f"{k} 1 {a!r} {b!r} {c!r}\n" for k, (a, b, c) in enumerate(x.tolist(), 1)
            )
        script = f'atom_modify sort 0 0\nread_data "{data}"\nmass 1 1\nwrite_restart "{path}"\n'
        run_lammps(bench, script)
        data.unlink()
    return path


def lammps(bench: Bench, source: Path, ball: int, ranks: int, section: str) -> dict[str, Contender]:
    """A section of LAMMPS's timing table, for each step, as the mean over the ranks.

    "Neigh" is a binned half list at every step. It leaves out the sort of the atoms and the making
    of ghosts. "Comm" is the forward and reverse exchange of steps that build no list.
    """
    if not shutil.which("lmp"):
        return {}
    size = len(read_points(source)) // ranks
    rebuilds = section == "Neigh"
    steps = 1 + 10_000 // size if rebuilds else min(10 + 1_000_000 // size, 200)
    runs = 2 if rebuilds and size > 100_000 else 5

    def contender() -> Figures:
        radius = radius_of(ball)
        setup = LAMMPS_SETUP.format(
            restart=lammps_restart(bench, source),
            radius=radius,
            half_radius=radius / 2,
            delay=0 if rebuilds else 1_000_000_000,
        )
        log = run_lammps(bench, setup + f"run {steps} pre no\n" * runs, ranks)
        times = re.findall(rf"^{section} +\| +\S+ +\| +(\S+)", log, re.MULTILINE)
        builds = int(re.findall(r"Neighbor list builds = (\d+)", log)[0])
        if builds != (steps if rebuilds else 0):
            raise RuntimeError(f"LAMMPS built {builds} lists in {steps} steps:\n{log}")
        return {
            "seconds": statistics.median_low(map(float, times)) / steps,
            "answer": float(re.findall(r"Total # of neighbors = (\S+)", log)[-1]),
            "ghosts": float(re.findall(r"Nghost: +(\S+)", log)[-1]),
        }

    return {"LAMMPS": contender}


def vesin(bench: Bench, source: Path, ball: int) -> dict[str, Contender]:
    """The C library that comes with vesin's Python package."""
    package = importlib.util.find_spec("vesin")
    if package is None or package.origin is None:
        return {}
    include, library = (Path(package.origin).parent / name for name in ("include", "lib"))
    flags = [f"-I{include}", f"-L{library}", f"-Wl,-rpath,{library}", "-lvesin"]
    program = bench.compile("neighbors_vesin.cpp", *flags)
    return {"vesin": bench.driver([program, in_cell_order(source, ball), radius_of(ball)])}


def baselines(bench: Bench, source: Path, ball: int) -> dict[str, Contender]:
    """Programs that take POINTS BALL REPEATS, and print a line of JSON.

    Its `ns` is the time for each point. Its `entries`, if it has them, are checked.
    """
    count = len(read_points(source))

    def contender(program: Path) -> Contender:
        repeats = max(3, 500_000 // count)
        driver = bench.driver([program, in_cell_order(source, ball), ball, repeats])

        def converted() -> Figures:
            figures = driver()
            answer = {"answer": figures["entries"]} if "entries" in figures else {}
            return {"seconds": 1e-9 * figures["ns"] * count} | answer

        return converted

    return {f"baseline {label}": contender(path) for label, path in bench.baselines.items()}
