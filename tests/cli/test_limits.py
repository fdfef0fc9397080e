"""The limits that a cluster sets: control groups, which mock_cluster.c reads from a folder, and the
room for threads."""

import os

import numpy as np
import pytest
from program import SANITIZED, preload

NO_LIMIT = 9223372036854771712  # as version 1 writes it
HYBRID = "5:cpu,cpuacct:/slurm/job/step\n4:memory:/slurm/job/step\n3:cpuset:/other\n0::/user\n"
KNN = ["knn", "in.h5", "-k", 2, "-o", "out.h5"]


@pytest.fixture(autouse=True)
def points(fairsplit):
    fairsplit.write("in.h5", positions=np.random.default_rng(7).random((100, 3)))


def groups(fairsplit, membership, files):
    """Options for a run whose /proc/self/cgroup is `membership`, with `files` in /sys/fs/cgroup."""
    root = fairsplit.directory / "root"
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": membership, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}".rstrip("\n") + "\n")
    return preload("mock_cluster", root=root)


V1_JOB = {
    "memory/memory.limit_in_bytes": NO_LIMIT,
    "memory/slurm/job/memory.limit_in_bytes": 50_000_000,
    "memory/slurm/job/memory.use_hierarchy": 1,
    "memory/slurm/job/memory.usage_in_bytes": 49_000_000,
    "memory/slurm/job/memory.stat": "cache 0\nrss 0\ntotal_cache 41000000\ntotal_rss 8000000\n"
    "total_rss_huge 0\ntotal_shmem 2000000",
    "memory/slurm/job/step/memory.limit_in_bytes": 900_000_000,
    "unified/user/cgroup.procs": "",
}
V2_JOB = {
    "job/memory.max": 50_000_000,
    "job/memory.stat": "anon 8000000\nfile 41000000\nshmem 2000000",
    "job/step/memory.max": "max",
}
CONTAINER = {"memory/memory.limit_in_bytes": 50_000_000}


@pytest.mark.parametrize(
    ("membership", "files", "ranks", "gigabytes"),
    [
        (HYBRID, V1_JOB, 0, 0.04),
        (HYBRID, V1_JOB, 2, 0.02),
        (HYBRID, V1_JOB | {"memory/slurm/job/memory.use_hierarchy": 0}, 0, 0.9),
        ("4:memory:/docker/id", CONTAINER, 0, 0.05),
        ("4:memory:/docker/id/a", CONTAINER | {"memory/a/memory.limit_in_bytes": 10**7}, 0, 0.01),
        ("0::/job/step", V2_JOB, 0, 0.04),
        ("1:cpu:/\n0::/job/step", {f"unified/{k}": v for k, v in V2_JOB.items()}, 0, 0.04),
    ],
    ids=["v1", "shared", "exempt", "container", "in-container", "v2", "hybrid"],
)
def test_memory_limit(fairsplit, membership, files, ranks, gigabytes):
    """The job holds 10 MB, and 39 MB of cached files that do not count. The result needs 1 GB."""
    options = groups(fairsplit, membership, files)
    command = ["generate", "grid", "-n", 25_000_000, "-o", "out.h5"]
    fairsplit.fails(*command, words=f"where {gigabytes} GB is available", ranks=ranks, **options)


def test_result_that_fits_once_the_cache_is_dropped(fairsplit):
    options = groups(fairsplit, HYBRID, V1_JOB)
    fairsplit.run("generate", "grid", "-n", 100_000, "-o", "out.h5", ranks=0, **options)


def v1_quota(quota):
    return {
        "cpu/slurm/job/cpu.cfs_quota_us": quota,
        "cpu/slurm/job/cpu.cfs_period_us": 50000,
        "cpu/slurm/job/step/cpu.cfs_quota_us": -1,
        "cpu/slurm/job/step/cpu.cfs_period_us": 100000,
    }


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two CPUs")
@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        (HYBRID, v1_quota(50000), 1),
        (HYBRID, v1_quota(75000), 2),
        ("0::/job/step", {"job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000"}, 1),
        ("0::/", {"cpu.max": "100000 100000"}, 1),
    ],
    ids=["v1", "rounded-up", "v2", "container"],
)
def test_cpu_quota(fairsplit, membership, files, threads):
    done = fairsplit.run(
        "info", "in.h5", ranks=0, threads=0, **groups(fairsplit, membership, files)
    )
    assert f"1 rank x {threads} thread" in done.stdout


@pytest.mark.skipif(SANITIZED, reason="the sanitizers need all of the address space")
def test_threads_past_the_address_space(fairsplit):
    options = {"wrapper": ["prlimit", "--as=2000000000"], "env": {"OMP_STACKSIZE": " 64 m"}}
    words = ["of 64 threads", "67.1 MB", "ulimit -v"]
    fairsplit.fails(*KNN, "--threads", 64, words=words, ranks=2, **options)
    fairsplit.run(*KNN, "--threads", 4, ranks=0, **options)
    alone = fairsplit.more_ranks("info", "in.h5")
    assert "x 1 thread" in fairsplit.run("info", "in.h5", "--threads", 64, *alone, **options).stdout
    options["env"]["OMP_THREAD_LIMIT"] = 4
    fairsplit.run(*KNN, "--threads", 64, ranks=0, **options)


def test_threads_that_fail_on_one_rank(fairsplit):
    """No address space holds the stack. Rank 0 needs none, as it has only its first thread."""
    second = fairsplit.more_ranks(*KNN, "--threads", 2)
    words = "rank 1 could start only 1 of 2 threads"
    fairsplit.fails(*KNN, *second, words=words, env={"OMP_STACKSIZE": "1000000000G"})
