"""Builds the library for SimGrid's SMPI, and runs a driver on a simulated cluster."""

import hashlib
import json
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .frame import DRIVERS, Bench, Word

MISSING = (
    "The scaling benchmark needs smpicc and smpirun, from SimGrid. "
    "On Debian or Ubuntu: apt install libsimgrid-dev"
)

# The hosts have the speed that smpi/host-speed gives the real core, so a second there is one here.
SPEED = "1Gf"
PLATFORM = """<?xml version="1.0"?>
<!DOCTYPE platform SYSTEM "https://simgrid.org/simgrid.dtd">
<platform version="4.1">
  <cluster id="cluster" prefix="node-" suffix="" radical="0-{last}" speed="{speed}"
           bw="1GBps" lat="1us" sharing_policy="SPLITDUPLEX"/>
</platform>
"""
SETTINGS = (
    f"smpi/host-speed:{SPEED}",
    "smpi/coll-selector:mpich",
    # The links are as the platform states them, at every size of message and in both directions.
    "smpi/bw-factor:0:1",
    "smpi/lat-factor:0:1",
    "network/crosstraffic:0",
    # Each poll takes a microsecond, however many came before it.
    "smpi/iprobe:1e-6",
    "smpi/test:1e-6",
    "smpi/grow-injected-times:no",
    # Each rank has its own copy of the driver's counters.
    "smpi/privatization:dlopen",
)
# The ranks are coroutines of one thread, since a thread for each makes the simulation many times
# slower. OpenMP keeps a loop's state in the thread, so ranks that call MPI within a parallel loop
# would take each other's iterations. Such loops are therefore compiled as plain ones.
SERIAL_LOOPS = (
    "-DOpenMP_C_FLAGS=-Wno-unknown-pragmas",
    "-DOpenMP_C_LIB_NAMES=gomp",
    "-DOpenMP_gomp_LIBRARY=gomp",
)


def is_installed() -> bool:
    """Whether SMPI's compiler and launcher are on the path."""
    return all(shutil.which(name) for name in ("smpicc", "smpirun"))


def compile_driver(bench: Bench, name: str) -> Path:
    """Builds the library of `bench.source` with its own CMake files, and drivers/NAME on it.

    Each checkout has a build folder of its own, in which only what has changed is compiled again.
    """
    folder = bench.work / f"smpi-{hashlib.sha256(bytes(bench.source)).hexdigest()[:8]}"
    # SMPI would otherwise keep a record of each allocation, whose time would count as ours.
    own_malloc = "-DSMPI_NO_OVERRIDE_MALLOC"
    if not (folder / "compile_commands.json").exists():
        compilers = ("CMAKE_C_COMPILER", "MPI_C_COMPILER")
        options = [f"-DFAIRSPLIT_{part}=OFF" for part in ("PROGRAM", "FORTRAN", "PYTHON", "TESTS")]
        options += [f"-D{key}={shutil.which('smpicc')}" for key in compilers]
        options += [f"-DCMAKE_C_FLAGS={own_malloc}", *SERIAL_LOOPS]
        # CMake's probes must link as programs, where smpicc makes shared objects.
        bench.run(["env", "SMPI_PRETEND_CC=1", "cmake", "-S", bench.source, "-B", folder, *options])
    bench.run(["cmake", "--build", folder, "--target", "fairsplit_static"])

    include = bench.source / "include"
    flags = ["-O2", "-Wall", "-Wextra", own_malloc, f"-I{include}"]
    if "fsp_context_set_deferred_errors" in (include / "fairsplit/context.h").read_text():
        flags.append("-DHAS_DEFERRED_ERRORS")
    # -Bsymbolic binds the library's MPI calls to the driver's counting versions.
    libraries: list[Word] = [folder / "lib/libfairsplit.a", "-lgomp", "-Wl,-Bsymbolic"]
    program = folder / Path(name).stem
    bench.run(["smpicc", *flags, DRIVERS / name, *libraries, "-o", program])
    return program


def simulate(
    bench: Bench, command: Sequence[Word], ranks: int, with_computing: bool
) -> list[dict[str, Any]]:
    """Runs a driver with a node for each rank, and returns its lines of JSON."""
    platform, hosts = bench.work / f"cluster-{ranks}.xml", bench.work / f"cluster-{ranks}.txt"
    platform.write_text(PLATFORM.format(last=ranks - 1, speed=SPEED))
    hosts.write_text("".join(f"node-{rank}\n" for rank in range(ranks)))
    settings = [*SETTINGS, f"smpi/simulate-computation:{'yes' if with_computing else 'no'}"]
    launch: list[Word] = ["smpirun", "-np", ranks, "-platform", platform, "-hostfile", hosts]
    launch += [f"--cfg={setting}" for setting in settings]
    printed = bench.run([*launch, "--log=root.thres:warning", *command])
    lines = [json.loads(line) for line in printed.splitlines() if line.startswith("{")]
    # SimGrid ends a run whose ranks all wait for each other, but does not call that a failure.
    if not lines or "answer" not in lines[-1]:
        raise RuntimeError(f"{' '.join(map(str, [*launch, *command]))} did not finish:\n{printed}")
    return lines
