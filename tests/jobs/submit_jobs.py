"""Submits the job scripts. It runs under jobscripts/private-slurm, on two cores or more."""

import json
import os
import re
import socket
import subprocess
import time
from pathlib import Path

import pytest
from program import EXECUTABLE, Output, assert_same_bits

ROOT = Path(__file__).resolve().parents[2]
KNN = ["knn", ROOT / "inputs/plummer.h5", "-k", 8]

pytestmark = pytest.mark.skipif(
    "private-slurm" not in os.environ.get("SLURM_CONF", ""), reason="not on the private cluster"
)


def output_of(*command, **options):
    words = [str(word) for word in command]
    return subprocess.run(words, check=True, capture_output=True, text=True, **options).stdout


@pytest.fixture
def submit(tmp_path):
    """Runs a script as a job, and returns its exit status and its output."""

    def run(script, *arguments, ranks=2, threads=1, **settings):
        inherited = {k: v for k, v in os.environ.items() if "oversub" not in k and "bind" not in k}
        settings = {"FAIRSPLIT_ROOT": ROOT, "FAIRSPLIT": EXECUTABLE, **settings}
        job = output_of(
            *("sbatch", "--parsable", f"--ntasks-per-node={ranks}", f"--cpus-per-task={threads}"),
            *("--time=2", ROOT / f"jobscripts/{script}.sbatch", *arguments),
            cwd=tmp_path,
            env=inherited
            | {"ASAN_OPTIONS": "detect_leaks=0"}
            | {k: str(v) for k, v in settings.items()},
        ).strip()
        deadline = time.monotonic() + 150
        while output_of("squeue", "--noheader", "--jobs", job):
            assert time.monotonic() < deadline
            time.sleep(0.2)
        status = re.search(r"\bExitCode=(\d+):0", output_of("scontrol", "show", "job", job))
        return int(status[1]), next(tmp_path.glob(f"*-{job}.out")).read_text()

    return run


def test_only_the_loopback_is_up():
    assert [
        line.split()[0] for line in output_of("ip", "-brief", "link", "show", "up").splitlines()
    ] == ["lo"]
    assert socket.gethostname() == "localhost"
    listeners = [line.split()[3] for line in output_of("ss", "-Hltn").splitlines()]
    assert sorted(listeners) == ["127.0.0.1:6817", "127.0.0.1:6818"]


@pytest.mark.parametrize("launcher", ["srun", "mpirun"])
@pytest.mark.parametrize("ranks, threads", [(2, 1), (1, 2)])
def test_hybrid_run(fairsplit, submit, tmp_path, launcher, ranks, threads):
    """Each rank has a core for each thread and no more, and the result is that of one rank."""
    spy = tmp_path / "spy"
    spy.write_text(f'#!/bin/sh\ngrep Cpus_allowed: /proc/self/status\nexec "{EXECUTABLE}" "$@"\n')
    spy.chmod(0o755)
    status, log = submit(
        "hybrid",
        *KNN,
        "-o",
        "a b.h5",
        ranks=ranks,
        threads=threads,
        LAUNCHER=launcher,
        FAIRSPLIT=spy,
    )
    assert status == 0 and "warning" not in log, log
    assert re.search(rf"{ranks} ranks? x {threads} thread", log)
    masks = [int(mask.replace(",", ""), 16) for mask in re.findall(r"Cpus_allowed:\s*(\S+)", log)]
    siblings = int(output_of("sinfo", "--noheader", "--format=%Z"))
    assert len(masks) == ranks and (ranks == 1 or masks[0] & masks[1] == 0)
    assert all(threads <= bin(mask).count("1") <= threads * siblings for mask in masks)
    assert_same_bits(Output(tmp_path / "a b.h5"), fairsplit.result(*KNN))


@pytest.mark.parametrize("plugin", ["none", "pmix"])
def test_task_farm(fairsplit, tmp_path, plugin):
    """Each task of one step is a run of its own, started as docs/cluster.md says."""
    task = ["sh", "-c", 'mpirun -np 1 --bind-to none "$@" -o "$SLURM_PROCID.h5"', "task"]
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    srun = ["srun", "--ntasks=2", f"--mpi={plugin}"]
    output_of(*srun, *task, EXECUTABLE, *KNN, cwd=tmp_path, env=environment)
    for name in ["0.h5", "1.h5"]:
        assert_same_bits(Output(tmp_path / name), fairsplit.result(*KNN))


@pytest.mark.parametrize(
    "script, arguments, settings, points",
    [
        ("strong_scaling", [], {"POINTS": 3000}, [3000, 3000]),
        ("strong_scaling", ["knn", "-k", 1], {"INPUT": ROOT / "inputs/copper.xyz"}, [125, 125]),
        ("weak_scaling", [], {"POINTS_PER_RANK": 2000, "LAUNCHER": "mpirun"}, [2000, 4000]),
    ],
)
def test_scaling(submit, tmp_path, script, arguments, settings, points):
    status, log = submit(script, *arguments, RESULTS="times", REPEATS=1, **settings)
    assert status == 0, log
    runs = [json.loads(path.read_text()) for path in sorted((tmp_path / "times").iterdir())]
    assert [(run["ranks"], run["points"]) for run in runs] == list(zip([1, 2], points, strict=True))
    assert all(run["seconds"]["compute"] > 0 for run in runs)


@pytest.mark.parametrize(
    "arguments, settings, words",
    [
        (["knn", "absent.h5", "-k", 1], {}, "absent.h5"),
        (KNN, {"FAIRSPLIT": "absent"}, "there is no program"),
    ],
)
def test_a_failure_fails_the_job(submit, tmp_path, arguments, settings, words):
    status, log = submit("hybrid", *arguments, "-o", "out.h5", **settings)
    assert status != 0 and words in log, log
    assert not (tmp_path / "out.h5").exists()
