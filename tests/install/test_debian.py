"""The Debian package: what it holds and what it depends on."""

import re
from pathlib import Path

from installation import BUILD, CACHE, HAS_FORTRAN, HAS_PROGRAM, HAS_PYTHON, VERSION, needs, run


def is_debians(path):
    return any(
        path in listing.read_text() for listing in Path("/var/lib/dpkg/info").glob("*mpi*.list")
    )


@needs("dpkg-deb", "dpkg-shlibdeps", "file", when=is_debians(CACHE["MPI_C_HEADER_DIR"]))
def test_debian_package(tmp_path):
    run(CACHE["CMAKE_CPACK_COMMAND"], "-B", tmp_path, cwd=BUILD)
    (package,) = tmp_path.glob(f"fairsplit_{VERSION}_*.deb")
    depends = run("dpkg-deb", "--field", package, "Depends")
    needed = ["libc6", "libg?omp", r"lib(openmpi|mpich)\d", "lib(openmpi|mpich)-dev"]
    for pattern in needed + ["libhdf5"] * HAS_PROGRAM + ["libgfortran"] * HAS_FORTRAN:
        assert re.search(pattern, depends), pattern
    assert "fairsplit" not in depends
    assert set(re.findall(r" (\w+/\w+) ", run("dpkg-deb", "--contents", package))) == {"root/root"}

    run("dpkg-deb", "--extract", package, tmp_path / "root")
    usr, lib = tmp_path / "root/usr", CACHE["CMAKE_INSTALL_LIBDIR"]
    files = {
        f"{lib}/libfairsplit.so.{VERSION}": True,
        f"{lib}/libfairsplit.a": True,
        f"{lib}/cmake/fairsplit/fairsplitConfig.cmake": True,
        f"{lib}/pkgconfig/fairsplit.pc": True,
        "include/fairsplit/fairsplit.h": True,
        "share/doc/fairsplit/LICENSE": True,
        "include/fairsplit/fortran/kdtree2_module.mod": HAS_FORTRAN,
        f"{CACHE['FAIRSPLIT_PYTHON_DIR']}/fairsplit/__init__.py": HAS_PYTHON,
        "bin/fairsplit": HAS_PROGRAM,
    }
    assert {name: (usr / name).exists() for name in files} == files
    if HAS_PROGRAM:
        assert VERSION in run(usr / "bin/fairsplit", "--version")
