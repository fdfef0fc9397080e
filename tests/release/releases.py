"""The baselines of the releases: one folder for each, which record.py has written."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parent
sys.path += [str(FOLDER.parent / "install"), str(FOLDER.parent / "support")]

RELEASES = sorted(FOLDER.glob("[0-9]*.*.*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)

# The mutation tests change a line of this baseline, which is as if the build had changed.
FIRST = FOLDER / "1.0.0"


def require(condition, what):
    """Skips a test that lacks something. In CI it fails, since a guard that is skipped is none."""
    if not condition:
        (pytest.fail if os.environ.get("FAIRSPLIT_REQUIRE_GUARD") else pytest.skip)(f"needs {what}")


def mutated(path, old, new):
    text = path.read_text()
    assert old in text
    return text.replace(old, new, 1)


def parse(text):
    """The lines of a baseline, by the [section] that they stand in."""
    sections = {}
    for line in filter(None, text.splitlines()):
        if line.startswith("["):
            lines = sections.setdefault(line[1:-1], [])
        else:
            lines.append(line)
    return sections


def write(path, sections):
    blocks = ["\n".join([f"[{name}]", *lines, ""]) for name, lines in sections.items()]
    path.write_text("\n".join(blocks))


def complaints(*command, source=None, cwd=None):
    """What a compiler or a checker prints if it fails, and otherwise nothing."""
    words = [str(word) for word in command]
    done = subprocess.run(words, input=source, cwd=cwd, capture_output=True, text=True)
    return f"status {done.returncode}\n{done.stdout}{done.stderr}" if done.returncode else ""
