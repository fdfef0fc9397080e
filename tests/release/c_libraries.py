"""The binary interface of the shared C libraries, which libabigail reads from their DWARF."""

import re

from installation import CACHE, run
from releases import complaints

LIBRARIES = ("libfairsplit", "libfairsplit_io")
OMITTED = ("corpus-path", "comp-dir-path", "show-locs", "elf-needed", "architecture")
# Each MPI has its own type of communicator.
SUPPRESSIONS = "[suppress_type]\n  name = MPI_Comm\n"


def has_debug_information(library):
    return ".debug_info" in run("readelf", "--section-headers", library)


def describe(library):
    """Without the debug information, abidw would list the names and leave out their types."""
    assert has_debug_information(library), "configure with -DCMAKE_C_FLAGS=-g"
    options = ["--headers-dir", f"{CACHE['CMAKE_HOME_DIRECTORY']}/include", "--drop-private-types"]
    options += ["--exported-interfaces-only", "--short-locs", "--no-parameter-names"]
    text = run("abidw", *options, *(f"--no-{part}" for part in OMITTED), library)
    # Every public struct is an opaque handle. abidw still lists the members of one whose private
    # header has the name of a public header, such as context.h.
    definition = r"(<class-decl name='\w+') size-in-bits='\d+'([^>]*[^/])>.*?</class-decl>"
    return re.sub(definition, r"\1 is-declaration-only='yes'\2/>", text, flags=re.DOTALL)


def breaks(baseline, description, folder):
    files = {"mpi.abignore": SUPPRESSIONS, "release.abi": baseline, "today.abi": description}
    for name, text in files.items():
        (folder / name).write_text(text)
    options = ("--no-added-syms", "--no-default-suppression", "--suppressions")
    return complaints("abidiff", *options, *files, cwd=folder)
