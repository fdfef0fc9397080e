"""Runs `potential` at several tolerances, and draws the error it achieves against its time."""

import argparse
import shlex
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from . import view
from .files import Array, PlotError, read, read_field, read_points, read_timing

PROGRAM = Path(__file__).resolve().parents[2] / "build/bin/fairsplit"
TOLERANCES = [1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12]
SAMPLES = 300
FIELDS = {"potential": view.BLUE, "gradient": view.ORANGE}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The points, and how to run the program on them."""
    parser.add_argument("input", type=Path, help="a file of points with charges")
    parser.add_argument("--tol", type=float, nargs="+", default=TOLERANCES, help="(1e-2 to 1e-12)")
    parser.add_argument(
        "--program",
        default=shlex.quote(str(PROGRAM)),
        help="such as 'mpirun -np 4 fairsplit' (build/bin/fairsplit)",
    )
    parser.add_argument("--input-options", default="", help="such as '--periodic none --dims 2'")


def direct_sum(points: Array, charges: Array, rows: Array) -> dict[str, Array]:
    """The potential and the gradient at some of the points, in 2-D or 3-D."""
    potential, gradient = [], []
    for row in rows:
        offsets = points[row] - points
        r = np.linalg.norm(offsets, axis=1)
        q, offsets, r = charges[r > 0], offsets[r > 0], r[r > 0]
        potential.append(np.sum(q / r if points.shape[1] == 3 else -q * np.log(r)))
        gradient.append(-(q / r ** points.shape[1]) @ offsets)
    return {"potential": np.array(potential), "gradient": np.array(gradient)}


def run(options: argparse.Namespace, tolerance: float, *outputs: str | Path) -> None:
    """Runs the program once."""
    command = [*shlex.split(options.program), "potential", options.input, "--tol", str(tolerance)]
    command += [*shlex.split(options.input_options), *outputs]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise PlotError(done.stderr.strip())


def sweep(options: argparse.Namespace, folder: Path) -> dict[str, list[float]]:
    """The seconds and the relative L2 error of each field, for each tolerance."""
    result, picture, timing = folder / "result.h5", folder / "picture.vtkhdf", folder / "time.json"
    figures: dict[str, list[float]] = {"seconds": [], "potential": [], "gradient": []}
    exact: dict[str, Array] = {}
    for tolerance in options.tol:
        with_picture: list[str | Path] = [] if exact else ["--vtkhdf", picture]
        run(options, tolerance, "-o", result, "--timing", timing, *with_picture)
        found = {name: read(result, name, "potential") for name in FIELDS}
        if not exact:
            count, dim = found["gradient"].shape
            rows = np.random.default_rng(0).choice(count, min(count, SAMPLES), replace=False)
            exact = direct_sum(read_points(picture)[:, :dim], read_field(picture, "charges"), rows)
        figures["seconds"].append(read_timing(timing)["seconds"]["compute"])
        for name, values in found.items():
            error = np.linalg.norm(values[rows] - exact[name]) / (np.linalg.norm(exact[name]) or 1)
            figures[name].append(max(float(error), 1e-17))
    return figures


def draw(options: argparse.Namespace) -> Figure:
    """Draws the errors against the time, and against what was asked for."""
    # Other nodes may not see this one's temporary folder, but they do see the output's.
    with tempfile.TemporaryDirectory(dir=options.output.parent) as folder:
        figures = sweep(options, Path(folder))
    figure, left, right = view.two_panels()
    for name, colour in FIELDS.items():
        left.semilogy(figures["seconds"], figures[name], "o-", color=colour, label=name)
        right.loglog(options.tol, figures[name], "o-", color=colour)
    left.set(xlabel="compute time, s", ylabel="relative L2 error", title=options.input.name)
    left.set_xlim(left=0)
    left.legend(frameon=False)
    right.loglog(options.tol, options.tol, "--", color=view.GREY, label="error = tolerance")
    right.set(xlabel="tolerance", title="Achieved and asked for")
    right.sharey(left)
    right.invert_xaxis()
    right.legend(frameon=False)
    return figure
