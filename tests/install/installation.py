"""What the tests of installation know about the build."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("FAIRSPLIT_BUILD", ROOT / "build")).resolve()
CACHE = dict(re.findall(r"^(\w+):\w+=(.*)$", (BUILD / "CMakeCache.txt").read_text(), re.MULTILINE))
CMAKE = CACHE["CMAKE_COMMAND"]
VERSION = CACHE["CMAKE_PROJECT_VERSION"]


def enabled(option):
    return CACHE[option].upper() in ("ON", "1", "TRUE", "YES")


HAS_PROGRAM = enabled("FAIRSPLIT_PROGRAM")
HAS_PYTHON = enabled("FAIRSPLIT_PYTHON")
HAS_FORTRAN = os.environ.get("FAIRSPLIT_HAS_FORTRAN") == "1"


def c_compiler():
    """The build's C compiler, with the folder of mpi.h unless it finds that by itself."""
    folder = CACHE.get("MPI_C_HEADER_DIR")
    return [CACHE["CMAKE_C_COMPILER"], *(["-isystem", folder] if folder else [])]


def needs(*tools, when=True):
    """Marks a test to be skipped without these tools, or unless a part was built."""
    missing = [tool for tool in tools if not shutil.which(tool)]
    return pytest.mark.skipif(bool(missing) or not when, reason=f"needs {missing or 'that part'}")


def run(*command, cwd=None, **environment):
    """Runs a command, which must succeed, and returns what it printed."""
    words = [str(word) for word in command]
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    variables = inherited | {name: str(value) for name, value in environment.items()}
    done = subprocess.run(words, cwd=cwd, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, f"{' '.join(words)}\n{done.stdout}{done.stderr}"
    return done.stdout


def launch(ranks, *command, **options):
    return run(ROOT / "tests/support/launch", ranks, *command, **options)


def code_blocks(language):
    """The fenced blocks of the README and of the pages on bindings and installation, by name."""
    blocks = {}
    for page in ("README.md", "docs/fortran.md", "docs/python.md", "docs/install.md"):
        text = (ROOT / page).read_text()
        for number, block in enumerate(
            re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)
        ):
            blocks[f"{Path(page).stem}_{language}_{number}"] = block
    assert blocks
    return blocks
