"""Nearest faces of triangle meshes, with a query near each face, beside libigl and Embree."""

import importlib.util
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .frame import DRIVERS, Bench, Contender, check_answers

Reals = NDArray[np.float64]
Rows = NDArray[np.int64]

SHAPES = (
    "torus",
    "torus, shuffled",
    "plate",
    "plate, tilted",
    "slivers",
    "slivers, tilted",
)
SLIVER_ASPECT = 100
TILT = np.array([[2, -1, 2], [2, 2, -1], [-1, 2, 2]]) / 3


def _grid(along: int, around: int, closed: tuple[bool, bool]) -> tuple[Reals, Reals, Rows]:
    """The nodes' two parameters, from 0 to 1, and two triangles for each cell of a grid."""
    sizes = (along + (not closed[0]), around + (not closed[1]))
    i, j = np.indices((along, around)).reshape(2, -1)
    corners = [
        (i + di) % sizes[0] * sizes[1] + (j + dj) % sizes[1]
        for di, dj in ((0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1))
    ]
    u, v = np.indices(sizes).reshape(2, -1)
    return u / along, v / around, np.stack(corners, axis=1).reshape(-1, 3)


def _surface(kind: str, count: int) -> tuple[Reals, Rows]:
    """A bumpy torus, a square plate, or a drum of slivers that lie along its axis."""
    if kind == "plate":
        side = round((count / 2) ** 0.5)
        u, v, triangles = _grid(side, side, (False, False))
        return np.stack([u, v, 0 * u], axis=1), triangles
    if kind == "slivers":
        along = max(round((count / 2 / SLIVER_ASPECT / np.pi) ** 0.5), 1)
        around = max(count // (2 * along), 3)
        u, v, triangles = _grid(along, around, (False, True))
        length = along * SLIVER_ASPECT * 2 * np.pi / around
        return np.stack([np.cos(2 * np.pi * v), np.sin(2 * np.pi * v), length * u], 1), triangles
    around = max(round((count / 5) ** 0.5), 3)
    u, v, triangles = _grid(max(count // (2 * around), 3), around, (True, True))
    u, v = 2 * np.pi * u, 2 * np.pi * v
    tube = 0.4 + 0.04 * np.sin(9 * u) * np.sin(5 * v)
    ring = 1 + tube * np.cos(v)
    return np.stack([ring * np.cos(u), ring * np.sin(u), tube * np.sin(v)], axis=1), triangles


def inputs(folder: Path, shape: str, count: int) -> list[Path]:
    """Files of nodes, triangles and queries.

    A query is a random point of a face, moved along each axis by a normal deviate times the face's
    shortest edge. Unless shuffled, the queries are in the faces' order, which suits the peers.
    """
    name = shape.replace(", ", "-")
    paths = [folder / f"mesh-{name}-{count}.{part}.f64" for part in ("nodes", "faces", "queries")]
    if all(path.exists() for path in paths):
        return paths
    random = np.random.default_rng(1)
    nodes, triangles = _surface(shape.split(",", maxsplit=1)[0], count)
    corners = nodes[triangles]
    shortest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)
    queries = np.einsum("fk,fka->fa", random.dirichlet([1, 1, 1], len(triangles)), corners)
    queries += shortest[:, None] * random.standard_normal(queries.shape)
    if "tilted" in shape:
        nodes, queries = nodes @ TILT, queries @ TILT
    if "shuffled" in shape:
        order = random.permutation(len(nodes))
        nodes, triangles = nodes[order], random.permutation(np.argsort(order)[triangles])
        queries = random.permutation(queries)
    for path, array in zip(paths, (nodes, triangles, queries), strict=True):
        array.astype(np.float64).tofile(path)
    return paths


def _peers(bench: Bench, files: list[Path]) -> dict[str, Contender]:
    """Those that are installed."""
    peers: dict[str, Contender] = {}
    if importlib.util.find_spec("igl"):
        peers["libigl"] = bench.driver([sys.executable, DRIVERS / "mesh_libigl.py", *files])
    else:
        print("libigl is not installed, and is left out")
    if headers := sorted(Path("/usr/include").glob("embree[34]")):
        program = bench.compile("mesh_embree.cpp", f"-l{headers[-1].name}")
        for quality in ("low", "medium"):
            peers[f"Embree, {quality} quality"] = bench.driver([program, *files, quality])
    else:
        print("Embree is not installed, and is left out")
    return peers


def run(bench: Bench) -> None:
    """A wrong face can only add to the sum of the distances, which is the answer compared."""
    for count in (bench.points // 10, bench.points):
        for shape in SHAPES:
            if not bench.wants(case := f"mesh n={count} {shape}"):
                continue
            files = inputs(bench.work, shape, count)
            ours = bench.driver([bench.compile("mesh_fairsplit.c"), *files])
            bench.compare(case, {"fairsplit": ours} | _peers(bench, files), tolerance=1e-3)
            rows = [row for row in bench.rows if row.case == case]
            doubles = {r.contender: r.figures for r in rows if "Embree" not in r.contender}
            check_answers(case, doubles, 1e-11)
    if bench.wants(case := f"mesh-parallel n={bench.points} torus"):
        command = [bench.compile("mesh_fairsplit.c"), *inputs(bench.work, "torus", bench.points)]
        contenders = {
            "fairsplit, 1 core": bench.driver(command),
            "fairsplit, 2 threads": bench.driver(command, threads=2),
            "fairsplit, 2 ranks": bench.driver(command, ranks=2),
        }
        bench.compare(case, contenders)
