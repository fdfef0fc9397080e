"""Runs the program, writes its inputs and reads its outputs."""

import os
import subprocess
import tempfile
from pathlib import Path

import h5py
import numpy as np

SUPPORT = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("FAIRSPLIT_BUILD", SUPPORT.parents[1] / "build")).resolve()
EXECUTABLE = BUILD / "bin" / "fairsplit"
SANITIZED = os.environ.get("FAIRSPLIT_SANITIZE") == "1"
SESSIONS = tempfile.TemporaryDirectory()


class Output(dict):
    """The datasets of a file by name, with its root `attrs`, and the `summary` of the run."""

    def __init__(self, path, summary=""):
        with h5py.File(path, "r") as file:
            super().__init__({k: v[()] for k, v in file.items() if isinstance(v, h5py.Dataset)})
            self.attrs = dict(file.attrs)
        self.summary = summary


def assert_same_bits(first, second):
    assert first.keys() == second.keys()
    for name, values in first.items():
        other = second[name]
        assert (name, values.dtype, values.shape) == (name, other.dtype, other.shape)
        same = values.tobytes() == other.tobytes()
        assert same, f"/{name} differs"


def preload(library, **settings):
    """Options that load a module of the tests into each rank, with the variables TEST_SETTING."""
    libraries = f"{BUILD}/tests/bin/lib{library}.so {os.environ.get('FAIRSPLIT_PRELOAD', '')}"
    variables = [f"TEST_{name.upper()}={value}" for name, value in settings.items()]
    return {
        "wrapper": ["env", f"LD_PRELOAD={libraries}", *variables],
        "env": {"ASAN_OPTIONS": "verify_asan_link_order=0"},
    }


def warnings_of(done):
    """The warnings of a finished run, without their prefix."""
    prefix = "fairsplit: warning: "
    return [line[len(prefix) :] for line in done.stderr.splitlines() if line.startswith(prefix)]


class Program:
    def __init__(self, directory):
        self.directory = Path(directory)

    def write(self, name, attrs=None, **datasets):
        """Writes a file in fairsplit's own layout, and returns its path."""
        path = self.directory / name
        with h5py.File(path, "w") as file:
            for key, values in datasets.items():
                file[key] = np.asarray(values)
            file.attrs.update(attrs or {})
        return path

    def start(self, *arguments, ranks=1, threads=1, env=None, wrapper=(), outside=()):
        """Starts the program. With `ranks` of 0 there is no launcher, and with `threads` of 0 the
        program chooses. `wrapper` is a command that each rank is started through, and `outside`
        one that the launcher is."""
        environment = {**os.environ, "OMP_NUM_THREADS": threads, **(env or {})}
        if not threads:
            del environment["OMP_NUM_THREADS"]
        if not ranks:
            environment["FAIRSPLIT_MPIEXEC"] = "nice"  # "nice -n 0 PROGRAM" just runs it.
            # Open MPI starts faster without its daemon, but such runs cannot share a directory.
            environment["OMPI_MCA_ess_singleton_isolated"] = 1
            environment["OMPI_MCA_orte_tmpdir_base"] = SESSIONS.name
        words = [*outside, SUPPORT / "launch", ranks, *wrapper, EXECUTABLE, *arguments]
        return subprocess.Popen(
            [str(word) for word in words],
            cwd=self.directory,
            env={name: str(value) for name, value in environment.items()},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
        )

    def more_ranks(self, *arguments, ranks=1):
        """Words to end a command with, which start further ranks with `arguments` of their own."""
        return [":", "-n", ranks, EXECUTABLE, *arguments]

    def attempt(self, *arguments, timeout=120, **options):
        """Runs the program to its end, whatever its exit status."""
        with self.start(*arguments, **options) as process:
            try:
                stdout, stderr = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                process.terminate()  # The launcher then ends its ranks.
                raise
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def run(self, *arguments, **options):
        """Runs the program, which must succeed."""
        done = self.attempt(*arguments, **options)
        assert done.returncode == 0, done.stderr
        return done

    def result(self, *arguments, **options):
        """Runs a command with an -o of its own, and returns the Output."""
        path = self.directory / "result.h5"
        path.unlink(missing_ok=True)
        done = self.run(*arguments, "-o", path, **options)
        return Output(path, done.stdout)

    def fails(self, *arguments, status=1, words=(), **options):
        """Runs the program, which must exit with `status` and one message that has all `words`,
        and leave the files of its directory as they were. Returns the message."""
        before = self.files()
        done = self.attempt(*arguments, **options)
        messages = [
            line
            for line in done.stderr.splitlines()
            if line.startswith("fairsplit: ") and not line.startswith("fairsplit: warning")
        ]
        assert done.returncode == status and len(messages) == 1, done.stderr
        for word in [words] if isinstance(words, str) else words:
            assert word in messages[0]
        assert self.files() == before
        return messages[0]

    def files(self):
        """What would change if a file were made, replaced or written to."""
        states = {path: path.lstat() for path in self.directory.rglob("*") if not path.is_dir()}
        return {path: (s.st_ino, s.st_size, s.st_mtime_ns) for path, s in states.items()}
