"""What all commands share: usage, the summary, the timing file, threads and launchers."""

import json
import os
import re
import shlex

import numpy as np
import pytest

X = np.random.default_rng(2).random((1000, 3))
KNN = ["knn", "in.h5", "-k", "2"]
COMMANDS = """box closest-pair contact emst generate info knn locate mesh-contact nearest-face
overlap potential radius spanner wspd"""


@pytest.fixture(autouse=True)
def points(fairsplit):
    return fairsplit.write("in.h5", positions=X, radii=X[:, 0] + 1)


def test_help_and_version(fairsplit):
    assert re.fullmatch(r"fairsplit \d+\.\d+\.\d+\n", fairsplit.run("--version", ranks=2).stdout)
    overview = fairsplit.run("--help", ranks=0).stdout
    assert re.findall(r"^  ([a-z-]+) ", overview, re.MULTILINE) == COMMANDS.split()
    assert "--max-radius R" in fairsplit.run("knn", "--help", ranks=0).stdout


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "no command"),
        ("nearest in.h5", "no command 'nearest'"),
        ("knn -k 1 -o out.h5", "needs an input"),
        ("knn in.h5 -k 1", "needs -o"),
        ("knn in.h5 -o out.h5", "needs -k"),
        ("knn in.h5 -k -o out.h5", "-k needs a value"),
        ("knn in.h5 -o out.h5 -k -1", "-k must be at least 1"),
        ("knn in.h5 -o out.h5 -k 2.5", "whole number"),
        ("knn in.h5 -o out.h5 -k 1e12", "-k must be at most 10000000"),
        ("knn in.h5 -o out.h5 -k 1 --max-radius nan", "needs a number"),
        ("knn in.h5 -o out.h5 -k 1 --method best", "tree|wspd"),
        ("knn in.h5 -o out.h5 -k 1 --method wspd --queries in.h5", "--queries"),
        ("knn in.h5 -o out.h5 -k 1 --colour", "no option --colour"),
        ("knn in.h5 more.h5 -o out.h5 -k 1", "one input"),
        ("info in.h5 --cell 1,1,", "--cell"),
        ("generate torus -n 1 -o out.h5", "'torus'"),
        ("generate grid -n 1 --dim 65 -o out.h5", "at most 64"),
    ],
)
def test_wrong_usage(fairsplit, line, words):
    fairsplit.fails(*line.split(), status=2, words=words, ranks=0)


def test_spellings_and_attributes(fairsplit, points):
    path = points.rename(points.with_name("it's here.h5"))
    arguments = ["knn", "-k1e1", "--dims=2", "--quiet", path.name]
    out = fairsplit.result(*arguments, ranks=0)
    assert out["neighbors"].shape == (1000, 10) and out.summary == ""
    assert shlex.split(out.attrs["command_line"].decode())[:6] == ["fairsplit", *arguments]
    assert out.attrs["format_version"] == 1
    assert fairsplit.run("--version", ranks=0).stdout.split()[1] == out.attrs["version"].decode()


def test_info(fairsplit):
    text = fairsplit.run("info", "in.h5", "--cell", "2,3,4", "--periodic", "xz", ranks=3).stdout
    lines = {line[:10].strip(): line[11:] for line in text.splitlines()}
    assert lines["input"] == "in.h5: plain HDF5, 1000 points in 3-D"
    assert lines["cell"].startswith("periodic in xz; vectors (2, 0, 0) (0, 3, 0) (0, 0, 4)")
    assert lines["fields"] == "positions, radii"
    bounds = [float(number) for number in re.findall(r"[\d.e-]+", lines["bounds"])]
    np.testing.assert_allclose(bounds, [*X.min(axis=0), *X.max(axis=0)], rtol=1e-8)


def test_one_length_is_a_cube(fairsplit):
    out = fairsplit.result(*KNN, "--cell", 50000, ranks=2)
    assert np.array_equal(out.attrs["cell"], 50000 * np.eye(3)) and out.attrs["periodic"].all()


def test_timing_file_and_progress(fairsplit):
    options = ["-o", "out.h5", "--timing", "times.json", "--progress", 0]
    done = fairsplit.run(*KNN, *options, ranks=2, threads=3, env={"FAIRSPLIT_ISA": "portable"})
    assert "progress: writing, 100%" in done.stderr
    times = json.loads((fairsplit.directory / "times.json").read_text())
    assert [times[k] for k in ["points", "ranks", "threads", "isa"]] == [1000, 2, 3, "portable"]
    assert list(times["seconds"]) == ["read", "compute", "write"]
    assert list(times["phases"]) == ["partition", "build", "exchange", "query"]
    assert min(times["phases"].values()) > 0 and min(times["seconds"].values()) > 0
    assert 500 <= times["max_points_per_rank"] < 600 and 0 < times["ghosts"] <= 1000
    assert 1e6 < times["peak_bytes_per_rank"] < 2e9


def test_threads_that_share_a_core(fairsplit):
    one_cpu = {"ranks": 0, "wrapper": ["taskset", "-c", min(os.sched_getaffinity(0))]}
    crowded = fairsplit.run("info", "in.h5", threads=2, **one_cpu)
    assert "2 threads share 1 CPU" in crowded.stderr and "--bind-to none" in crowded.stderr
    chosen = fairsplit.run("info", "in.h5", threads=0, **one_cpu)
    assert "1 rank x 1 thread," in chosen.stdout and chosen.stderr == ""


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two CPUs")
def test_default_threads(fairsplit):
    cpus = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
    options = {"threads": 0, "wrapper": ["taskset", "-c", cpus]}
    for ranks, env, words in [
        (0, {}, "1 rank x 2 threads"),
        (0, {"OMP_PROC_BIND": "true", "OMP_PLACES": "threads"}, "1 rank x 2 threads"),
        (0, {"SLURM_CPUS_PER_TASK": 1}, "1 rank x 1 thread,"),
        (2, {}, "2 ranks x 1 thread,"),
    ]:
        done = fairsplit.run("info", "in.h5", ranks=ranks, env=env, **options)
        assert words in done.stdout and "warning" not in done.stderr


def test_unconnected_copies(fairsplit):
    env = {"SLURM_STEP_NUM_TASKS": 4, "SLURM_PROCID": 1}
    fairsplit.fails(*KNN, "-o", "out.h5", words="4 unconnected copies", ranks=0, env=env)
    fairsplit.run(*KNN, "-o", "out.h5", ranks=1, env=env)


@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "PMI_SIZE"])
def test_task_farm_can_follow_the_advice(fairsplit, variable):
    options = {"ranks": 0, "env": {"SLURM_STEP_NUM_TASKS": 8, variable: 8}}
    message = fairsplit.fails(*KNN, "-o", "out.h5", words="task farm", **options)
    advice = re.search(r"'(env \S+) fairsplit \.\.\.'", message)[1]
    fairsplit.run(*KNN, "-o", "out.h5", wrapper=advice.split(), **options)
