"""Fixtures for the tests that drive the program. The helpers are in support/program.py."""

import os
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent / "support"))
pytest.register_assert_rewrite("program", "reading")


SKIPPED = 77  # The SKIP_RETURN_CODE of cmake/Testing.cmake.


def pytest_configure(config):
    config.addinivalue_line("markers", "real_files: the test uses the fixture `data`")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "data" in item.fixturenames:
            item.add_marker("real_files")


def pytest_sessionfinish(session, exitstatus):
    """pytest succeeds when it has skipped every case, which CTest would show as passed."""
    outcomes = session.config.pluginmanager.get_plugin("terminalreporter").stats
    is_clean = exitstatus in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED)
    if is_clean and "skipped" in outcomes and "passed" not in outcomes:
        session.exitstatus = SKIPPED


@pytest.fixture
def fairsplit(tmp_path):
    """The program, run in the test's own directory."""
    from program import Program  # It needs h5py, which tests without the program do not.

    return Program(tmp_path)


@pytest.fixture
def data():
    """The folder of real particle files. The test is skipped without it."""
    folder = Path(os.environ.get("FAIRSPLIT_DATA", ""))
    if not (folder / "gadget").is_dir():
        pytest.skip("FAIRSPLIT_DATA names no folder of real particle files")
    return folder.resolve()
