"""What the job scripts ask of each launcher on several nodes, with stand-ins that print it."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SRUN = "--nodes={nodes} --ntasks={ranks} --ntasks-per-node={each} --cpus-per-task=8 "


def run_script(folder, stand_ins, script, *arguments, **settings):
    """The lines that a script prints in a job of 3 nodes, with `stand_ins` for commands."""
    for name, body in {"scontrol": "echo 'MpiDefault = none'", **stand_ins}.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    job = {"JOB_ID": "1", "JOB_NAME": "j", "JOB_NUM_NODES": "3", "NTASKS_PER_NODE": "4"}
    environment = {f"SLURM_{name}": value for name, value in job.items()}
    environment |= {"SLURM_CPUS_PER_TASK": "8", "PATH": f"{folder}:{os.environ['PATH']}"}
    environment |= {"FAIRSPLIT_ROOT": str(ROOT), "FAIRSPLIT": "true", **settings}
    command = ["bash", ROOT / f"jobscripts/{script}.sbatch", *arguments]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).splitlines()


@pytest.mark.parametrize(
    "launcher, version, expected",
    [
        ("srun", "pmi2 pmix", "pmix 8: " + SRUN),
        ("srun", "pmi2", "pmi2 8: " + SRUN),
        (
            "mpirun",
            "mpirun (Open MPI) 5",
            " 8: -n {ranks} --map-by ppr:{each}:node:PE=8 --bind-to core",
        ),
        ("mpirun", "HYDRA build details", " 8: -n {ranks} -ppn {each} -bind-to core:8"),
    ],
)
def test_weak_scaling_fills_node_after_node(tmp_path, launcher, version, expected):
    stand_ins = {
        "ldd": "echo libmpi.so.40 libopen-pal.so.40",
        launcher: f'case $1 in --version | --mpi=list) echo "{version}"; exit; esac\n'
        'echo "$SLURM_MPI_TYPE $OMP_NUM_THREADS: $*"\n'
        'while [ "$1" != -o ]; do shift; done; touch "$2"',
    }
    lines = run_script(tmp_path, stand_ins, "weak_scaling", "wspd", "--count", LAUNCHER=launcher)

    assert sum(" wspd " in line and " --count " in line for line in lines) == 5 * 3
    runs = [line for line in lines if "run-1.json" in line]
    shapes = [(1, 1, 1), (1, 2, 2), (1, 4, 4), (2, 8, 4), (3, 12, 4)]
    for line, (nodes, ranks, each) in zip(runs, shapes, strict=True):
        assert line.startswith(expected.format(nodes=nodes, ranks=ranks, each=each))
    sizes = [int(line.split(" -n ")[-1].split()[0]) for line in lines if " generate " in line]
    assert sizes == [ranks * 10**6 for _, ranks, _ in shapes]


@pytest.mark.parametrize(
    "libraries, version, plugin",
    [
        ("libmpi.so.40 libopen-pal.so.40", "HYDRA build details", "pmix"),
        ("libmpich.so.12 libucp.so.0", "mpirun (Open MPI) 4.1.4", "pmi2"),
        ("libmpi.so.12 libfabric.so.1", "Intel(R) MPI Library", "pmi2"),
        ("libmpi.so.12 libpmix.so.2", "", "pmix"),
        ("libmpi_gnu_123.so.12 libpals.so.0", "", "cray_shasta"),
        ("not a dynamic executable", "HYDRA build details", "pmi2"),
        ("not a dynamic executable", "mpirun (Open MPI) 4.1.4", "pmix"),
    ],
)
def test_plugin_suits_the_mpi_of_the_program(tmp_path, libraries, version, plugin):
    stand_ins = {
        "ldd": f"echo '{libraries}'",
        "mpirun": f"echo '{version}'",
        "srun": '[ "$1" = --mpi=list ] && echo cray_shasta pmi2 pmix || echo "$SLURM_MPI_TYPE"',
    }
    assert run_script(tmp_path, stand_ins, "hybrid", "info") == [plugin]
    assert run_script(tmp_path, stand_ins, "hybrid", "info", SLURM_MPI_TYPE="own") == ["own"]
