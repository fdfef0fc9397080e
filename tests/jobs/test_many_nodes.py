"""What the job scripts ask of each launcher on several nodes, with stand-ins that print it."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SRUN = "--nodes={nodes} --ntasks={ranks} --ntasks-per-node={each} --cpus-per-task=8 "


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
        "scontrol": "echo 'MpiDefault = none'",
        launcher: f'case $1 in --version | --mpi=list) echo "{version}"; exit; esac\n'
        'echo "$SLURM_MPI_TYPE $OMP_NUM_THREADS: $*"\n'
        'while [ "$1" != -o ]; do shift; done; touch "$2"',
    }
    for name, body in stand_ins.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    job = {"JOB_ID": "1", "JOB_NAME": "j", "JOB_NUM_NODES": "3", "NTASKS_PER_NODE": "4"}
    environment = {f"SLURM_{name}": value for name, value in job.items()}
    environment |= {"SLURM_CPUS_PER_TASK": "8", "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    environment |= {"FAIRSPLIT_ROOT": str(ROOT), "FAIRSPLIT": "true", "LAUNCHER": launcher}
    command = ["bash", ROOT / "jobscripts/weak_scaling.sbatch", "wspd", "--count"]
    lines = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).splitlines()

    assert sum(" wspd " in line and " --count " in line for line in lines) == 5 * 3
    runs = [line for line in lines if "run-1.json" in line]
    shapes = [(1, 1, 1), (1, 2, 2), (1, 4, 4), (2, 8, 4), (3, 12, 4)]
    for line, (nodes, ranks, each) in zip(runs, shapes, strict=True):
        assert line.startswith(expected.format(nodes=nodes, ranks=ranks, each=each))
    sizes = [int(line.split(" -n ")[-1].split()[0]) for line in lines if " generate " in line]
    assert sizes == [ranks * 10**6 for _, ranks, _ in shapes]
