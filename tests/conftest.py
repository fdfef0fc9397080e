"""Fixtures for the tests that drive the program. The helpers are in support/program.py."""

import os
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent / "support"))
pytest.register_assert_rewrite("program", "reading")

from program import Program  # noqa: E402


@pytest.fixture
def fairsplit(tmp_path):
    """The program, run in the test's own directory."""
    return Program(tmp_path)


@pytest.fixture
def data():
    """The folder of real particle files. The test is skipped without it."""
    folder = Path(os.environ.get("FAIRSPLIT_DATA", ""))
    if not (folder / "gadget").is_dir():
        pytest.skip("FAIRSPLIT_DATA names no folder of real particle files")
    return folder.resolve()
