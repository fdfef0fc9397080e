"""Reads the program's results, pictures and timing files."""

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


class PlotError(Exception):
    """A file that does not hold what a plot needs."""


def open_hdf5(path: Path) -> h5py.File:
    """Opens a file to read, or says which one it could not."""
    try:
        return h5py.File(path, "r")
    except OSError as error:
        cause = "it is not HDF5" if path.is_file() else "there is no such file"
        raise PlotError(f"{path}: {cause}") from error


def has(path: Path, name: str) -> bool:
    """Whether the file has this dataset."""
    with open_hdf5(path) as file:
        return name in file


def read(path: Path, name: str, source: str) -> Array:
    """One dataset. `source` says how to get a file that has it."""
    with open_hdf5(path) as file:
        if name not in file:
            raise PlotError(f"{path} has no /{name}: it should come from {source}")
        return np.asarray(file[name])


def read_points(picture: Path) -> Array:
    """The points of a file from --vtkhdf, in input order and always with three coordinates."""
    points = read(picture, "VTKHDF/Points", "--vtkhdf")
    if len(points) == 0:
        raise PlotError(f"{picture} has no points")
    return points


def read_field(picture: Path, name: str) -> Array:
    """The values at those points."""
    return read(picture, f"VTKHDF/PointData/{name}", "--vtkhdf")


def read_timing(path: Path) -> dict[str, Any]:
    """A file from --timing."""
    try:
        timing = dict(json.loads(path.read_text()))
    except (ValueError, TypeError):
        timing = {}
    if not {"points", "ranks", "threads", "seconds", "phases"} <= timing.keys():
        raise PlotError(f"{path} is not a file from --timing")
    return timing
