"""A signal leaves no partial file and does not touch an earlier output. mock_cluster.c raises it at
a chosen call, so no test depends on timing."""

import signal

import numpy as np
import pytest
from program import Output, preload

KNN = ["knn", "in.h5", "-k", 2, "-o", "out.h5", "--timing", "times.json"]


@pytest.fixture(autouse=True)
def files(fairsplit):
    fairsplit.write("in.h5", positions=np.random.default_rng(6).random((100, 3)))
    fairsplit.write("out.h5", earlier=[1])


def attempt(fairsplit, name, moment="write", ranks=0, rank=0, **settings):
    number = getattr(signal, f"SIG{name}")
    options = preload("mock_cluster", signal=int(number), moment=moment, rank=rank, **settings)
    return fairsplit.attempt(*KNN, ranks=ranks, outside=["prlimit", "--core=0"], **options)


def end(fairsplit, name, **options):
    before = fairsplit.files()
    done = attempt(fairsplit, name, **options)
    assert done.returncode != 0 and "fairsplit: " not in done.stderr, done.stderr
    assert fairsplit.files() == before
    return done


@pytest.mark.parametrize("name", ["USR1", "USR2", "XCPU", "QUIT", "ALRM", "ABRT", "RTMIN"])
def test_signal_during_the_write(fairsplit, name):
    assert end(fairsplit, name).returncode == -getattr(signal, f"SIG{name}")


@pytest.mark.parametrize(
    ("name", "moment", "ranks", "rank"),
    [
        ("TERM", "appear", 0, 0),
        ("TERM", "appear", 2, 0),
        ("TERM", "appear", 2, 1),
        ("USR2", "create", 2, 0),
        ("USR1", "write", 3, 1),
    ],
)
def test_any_moment_and_rank(fairsplit, name, moment, ranks, rank):
    end(fairsplit, name, moment=moment, ranks=ranks, rank=rank)


@pytest.mark.parametrize(
    ("name", "handler", "status"),
    [
        ("TERM", "_exit", 3),
        ("TERM", "return", -signal.SIGTERM),
        ("USR2", "exit", 3),
        ("USR2", "raise", -signal.SIGUSR2),
    ],
)
def test_handler_of_mpi_gets_its_turn(fairsplit, name, handler, status):
    done = end(fairsplit, name, handler=handler)
    assert done.returncode == status and done.stderr.count("the handler of MPI") == 1


@pytest.mark.parametrize(("name", "handler"), [("USR1", "return"), ("HUP", "ignore")])
def test_run_goes_on(fairsplit, name, handler):
    """MPICH uses SIGUSR1 for itself, and nohup ignores SIGHUP."""
    done = attempt(fairsplit, name, handler=handler)
    assert done.returncode == 0 and ("the handler of MPI" in done.stderr) == (handler == "return")
    assert Output(fairsplit.directory / "out.h5")["neighbors"].shape == (100, 2)
