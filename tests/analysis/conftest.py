import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))


@pytest.fixture
def inputs():
    """The folder of the project's own small inputs."""
    return ROOT / "inputs"
