"""A forked child uses its parent's trees, or is told why it cannot. on_ranks.py has MPI's case."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "when",
    [
        "after_threads",
        "inside_an_exclusive_block",
        "while_a_thread_searches",
        "while_a_thread_is_in_a_callback",
        "while_a_thread_is_in_an_exclusive_block",
    ],
)
def test_fork(when):
    command = [sys.executable, Path(__file__).with_name("forks.py"), when]
    subprocess.run(command, check=True, timeout=60)
