"""The four ways to install with pip. Each compiles the library and fetches the build's tools, so
they run only if FAIRSPLIT_TEST_PIP is set."""

import os
import sys

import pytest
from installation import ROOT, VERSION, code_blocks, run

pytestmark = pytest.mark.skipif(
    not os.environ.get("FAIRSPLIT_TEST_PIP"), reason="set FAIRSPLIT_TEST_PIP=1"
)

PROBE = """
import importlib.metadata, sys
print(fairsplit.__file__.startswith(sys.prefix), "libhdf5" in open("/proc/self/maps").read())
print(fairsplit.__version__, importlib.metadata.version("fairsplit"))
"""


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", folder)
    run(folder / "bin/pip", "install", "build")
    return folder / "bin/python"


@pytest.mark.parametrize("way", ["folder", "wheel", "sdist", "git"])
def test_install(environment, tmp_path, way):
    source = {"folder": ".", "git": f"git+{ROOT.as_uri()}"}.get(way)
    if not source:
        run(environment, "-m", "build", f"--{way}", "--outdir", tmp_path, ROOT, cwd=tmp_path)
        (source,) = tmp_path.glob("fairsplit-*")
    run(environment, "-m", "pip", "uninstall", "--yes", "fairsplit")
    run(environment, "-m", "pip", "install", source, cwd=ROOT)
    script = code_blocks("python")["README_python_0"] + PROBE
    printed = run(environment, "-c", script, cwd=tmp_path, PATH="")
    assert printed.split()[-4:] == ["True", "False", VERSION, VERSION]
