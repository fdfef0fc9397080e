"""Records the baseline of a release, once, from a complete build with -g and GNU Fortran.

    FAIRSPLIT_BUILD=build python tests/release/record.py

It runs the lines of VERSION/commands.txt, which must be there and use every flag of every command.
"""

import re
from pathlib import Path

import releases  # isort: split

import c_headers
import c_libraries
import commands
import gfortran_module
import h5py
import numpy as np
import python_package
from installation import BUILD, CACHE, VERSION
from program import Program


def write_inputs(folder):
    """The inputs that `generate` cannot make: boxes, and an H5MD trajectory of two groups."""
    random = np.random.default_rng(1).random
    with h5py.File(folder / "boxes.h5", "w") as file:
        file["lower"] = random((20, 3))
        file["upper"] = file["lower"] + 0.4 * random((20, 3))
    with h5py.File(folder / "film.h5", "w", libver="latest") as file:
        file.create_group("h5md").attrs["version"] = [1, 1]
        for name in "ab":
            group = file.create_group(f"particles/{name}")
            group.create_group("box").attrs["boundary"] = ["none"] * 3
            for element in ("position", "moved"):
                group[f"{element}/value"], group[f"{element}/step"] = random((2, 16, 3)), [0, 10]
            for element in ("radius", "reach", "charge", "load"):
                group[element] = 0.2 * random(16)


def unused_flags(program, runs):
    """The flags and choices that a command's help names and none of its runs uses."""
    listing = program.run("--help", ranks=0).stdout
    for command in re.findall(r"^  ([a-z-]+)  ", listing, re.MULTILINE):
        usage = program.run(command, "--help", ranks=0).stdout
        named = re.findall(r"^  (-[\w-]+)", usage, re.MULTILINE)
        for choices in re.findall(r"[ ]([a-z-]+(?:\|[a-z-]+)+)\s", usage):
            named += choices.split("|")
        used = {
            part for words in runs if words[0] == command for w in words for part in w.split("=")
        }
        yield from (f"{command} {word}" for word in named if word not in used)


def record_commands(release):
    (release / "files").mkdir()
    program = Program(release / "files")
    write_inputs(program.directory)
    lines = releases.parse((release / "commands.txt").read_text())
    runs = {f"{c} {line}": commands.words_of(c, line) for c in lines for line in lines[c]}
    # No format of boxes has groups, so that flag has no run that succeeds.
    unused = set(unused_flags(program, runs.values())) - {"overlap --group"}
    assert not unused, unused
    observed = {}
    for name, words in runs.items():
        stdout = program.run(*words, ranks=0).stdout
        observed[name] = ["; ".join(commands.observations(words, stdout, program.directory))]
    (program.directory / "times.json").unlink()
    releases.write(release / "observed.txt", observed)


def main():
    release = releases.FOLDER / VERSION
    record_commands(release)
    include = Path(CACHE["CMAKE_HOME_DIRECTORY"]) / "include"
    releases.write(release / "c.txt", c_headers.describe(include))
    for name in c_libraries.LIBRARIES:
        (release / f"{name}.abi").write_text(c_libraries.describe(BUILD / f"lib/{name}.so"))
    releases.write(release / "fortran.txt", gfortran_module.describe(BUILD / "modules"))
    releases.write(release / "python.txt", python_package.describe())


if __name__ == "__main__":
    main()
