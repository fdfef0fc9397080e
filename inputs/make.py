"""Writes the text inputs of this folder. Run it here: python3 make.py"""

from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

Reals = NDArray[np.float64]


def relax(centres: Reals, radii: Reals, side: float) -> Reals:
    """Lets soft discs in a periodic square push each other apart, with damping, until they rest."""
    velocities = np.zeros_like(centres)
    for _ in range(4000):
        i, j = KDTree(centres, boxsize=side).query_pairs(2 * radii.max(), output_type="ndarray").T
        offsets = (centres[i] - centres[j] + side / 2) % side - side / 2
        distances = np.linalg.norm(offsets, axis=1)
        pushes = offsets * (np.maximum(radii[i] + radii[j] - distances, 0) / distances)[:, None]
        velocities *= 0.95
        np.add.at(velocities, i, 0.2 * pushes)
        np.add.at(velocities, j, -0.2 * pushes)
        centres = (centres + velocities) % side
    return centres


def discs(count: int = 500, packing: float = 0.865) -> str:
    """A jammed packing of discs whose radii spread over 4:1, as a LAMMPS dump."""
    random = np.random.default_rng(1)
    radii = np.round(0.5 / np.sqrt(random.uniform(1 / 16, 1, count)), 3)
    side = round(float(np.sqrt(np.pi * np.sum(radii**2) / packing)), 2)
    centres = relax(random.uniform(0, side, (count, 2)), radii, side)
    header = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{count}\nITEM: BOX BOUNDS pp pp ff\n"
    header += f"0 {side}\n0 {side}\n-0.5 0.5\nITEM: ATOMS id x y radius\n"
    rows = (f"{i + 1} {x:.5f} {y:.5f} {radii[i]}\n" for i, (x, y) in enumerate(centres))
    return header + "".join(rows)


def copper(cells: int = 5, constant: float = 3.6) -> str:
    """A face-centred cubic crystal in its triclinic primitive cell, as extended XYZ."""
    vectors = constant / 2 * (1 - np.eye(3))
    lattice = " ".join(f"{value:g}" for value in (cells * vectors).ravel())
    header = f'{cells**3}\nLattice="{lattice}" Properties=species:S:1:pos:R:3 pbc="T T T"\n'
    sites = np.array(list(product(range(cells), repeat=3))) @ vectors
    return header + "".join(f"Cu {x:g} {y:g} {z:g}\n" for x, y, z in sites)


def rock_salt(side: int = 9) -> str:
    """A cube of alternating unit charges, one apart, as a table."""
    sites = product(range(-(side // 2), side // 2 + 1), repeat=3)
    return "x,y,z,charge\n" + "".join(
        f"{x},{y},{z},{(-1) ** ((x + y + z) % 2)}\n" for x, y, z in sites
    )


def blocks() -> str:
    """A block of 2 x 2 x 2 hexahedra, 0.01 above a plate of 4 x 4 x 1, as an Abaqus mesh."""
    corners = [
        (0, 0, 0),
        (1, 0, 0),
        (1, 1, 0),
        (0, 1, 0),
        (0, 0, 1),
        (1, 0, 1),
        (1, 1, 1),
        (0, 1, 1),
    ]
    numbers: dict[str, int] = {}
    elements = []
    for shape, origin, size in (((4, 4, 1), (0, 0, -1), 1), ((2, 2, 2), (1.3, 1.3, 0.01), 0.75)):
        for cell in np.ndindex(shape):
            places = origin + size * (np.array(corners) + cell)
            nodes = [", ".join(f"{value:g}" for value in place) for place in places]
            elements.append([numbers.setdefault(node, len(numbers) + 1) for node in nodes])
    lines = ["*NODE", *(f"{number}, {node}" for node, number in numbers.items())]
    lines.append("*ELEMENT, TYPE=C3D8")
    lines += [", ".join(map(str, [i + 1, *nodes])) for i, nodes in enumerate(elements)]
    return "\n".join(lines) + "\n"


def funnel(sectors: int = 12) -> str:
    """A cone of triangles within the lower half of the unit cube, facing in, as ASCII STL."""
    angles = 2 * np.pi * (np.arange(sectors + 1) % sectors) / sectors
    circle = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(sectors + 1)])
    spout, rim = (circle * radius + (0.5, 0.5, z) for radius, z in ((0.1, 0), (0.5, 0.5)))
    lines = ["solid funnel"]
    for i in range(sectors):
        for corners in ((spout[i], rim[i], rim[i + 1]), (spout[i], rim[i + 1], spout[i + 1])):
            normal = np.cross(corners[1] - corners[0], corners[2] - corners[0])
            vectors = [normal / np.linalg.norm(normal), *corners]
            texts = [" ".join(f"{value:.6f}" for value in vector) for vector in vectors]
            lines += [f"facet normal {texts[0]}", "  outer loop"]
            lines += [*(f"    vertex {text}" for text in texts[1:]), "  endloop", "endfacet"]
    return "\n".join([*lines, "endsolid funnel"]) + "\n"


if __name__ == "__main__":
    Path("discs.dump").write_text(discs())
    Path("copper.xyz").write_text(copper())
    Path("rock_salt.csv").write_text(rock_salt())
    Path("blocks.inp").write_text(blocks())
    Path("funnel.stl").write_text(funnel())
