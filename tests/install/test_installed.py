"""Installs the build, moves it, and uses it as hosts in C, C++, Fortran and Python would."""

import os
import re
import shlex
import sys
from pathlib import Path

import pytest
from installation import (
    BUILD,
    CACHE,
    CMAKE,
    HAS_FORTRAN,
    HAS_PROGRAM,
    HAS_PYTHON,
    ROOT,
    VERSION,
    code_blocks,
    launch,
    needs,
    run,
)

HOSTS = Path(__file__).parent / "host"
LIB = CACHE["CMAKE_INSTALL_LIBDIR"]
FORTRAN = CACHE.get("CMAKE_Fortran_COMPILER")
SAMPLE = ROOT / "inputs/copper.xyz"
SAMPLE_POINTS = SAMPLE.read_text().split()[0]


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    folder = tmp_path_factory.mktemp("install")
    run(CMAKE, "--install", BUILD, "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved")


def declared(*headers):
    """The functions that headers declare."""
    return {n for h in headers for n in re.findall(r"^FSP_API [^(]*\b(\w+)\(", h.read_text(), re.M)}


def api(prefix):
    return declared(*(h for h in prefix.glob("include/fairsplit/*.h") if h.name != "io.h"))


def exported(library):
    table = "--extern-only" if library.suffix == ".a" else "--dynamic"
    return set(re.findall(r"^\w+ \w (\S+)$", run("nm", table, "--defined-only", library), re.M))


def python(prefix, *arguments, ranks=0):
    options = {"cwd": prefix, "PYTHONPATH": prefix / CACHE["FAIRSPLIT_PYTHON_DIR"]}
    command = (sys.executable, *arguments)
    return launch(ranks, *command, **options) if ranks else run(*command, **options)


def cmake_host(prefix, folder, text):
    (folder / "CMakeLists.txt").write_text(text)
    compilers = {"CC": CACHE["CMAKE_C_COMPILER"], "FC": FORTRAN or ""}
    run(CMAKE, "-S", folder, "-B", folder / "build", f"-DCMAKE_PREFIX_PATH={prefix}", **compilers)
    run(CMAKE, "--build", folder / "build")
    return folder / "build"


def project(languages, source, components="", **targets):
    """A CMakeLists.txt that builds one source against each of the named targets."""
    text = f"cmake_minimum_required(VERSION 3.18)\nproject(host {languages})\n"
    text += f"find_package(fairsplit 1.0 REQUIRED {components})\n" * 2
    for name, target in targets.items():
        text += f'add_executable({name} "{source}")\n'
        text += f"target_link_libraries({name} fairsplit::{target})\n"
    return text


def pkg_config_host(prefix, compiler, source, package, program, static=False):
    query = ["pkg-config", "--cflags", "--libs", package, *["--static"] * static]
    flags = shlex.split(run(*query, PKG_CONFIG_PATH=prefix / LIB / "pkgconfig"))
    if static:
        flags = [re.sub(r"^-l(fairsplit.*)", r"-l:lib\1.a", flag) for flag in flags]
    else:
        flags.append(f"-Wl,-rpath,{prefix / LIB}")
    run(compiler, "-Wall", "-Werror", source, "-o", program, *flags, cwd=program.parent)
    return program


def is_static(program):
    return "libfairsplit" not in run("readelf", "--dynamic", program)


@needs("nm", "readelf")
def test_libraries_are_versioned_and_export_the_api_alone(prefix):
    wanted = {"fairsplit": api(prefix)}
    if HAS_PROGRAM:
        wanted["fairsplit_io"] = declared(prefix / "include/fairsplit/io.h")
    for name, functions in wanted.items():
        for suffix in ("so", "a"):
            assert exported(prefix / LIB / f"lib{name}.{suffix}") == functions
    for name in [*wanted, *["fairsplit_fortran"] * HAS_FORTRAN]:
        shared = prefix / LIB / f"lib{name}.so"
        assert shared.resolve().name == f"lib{name}.so.{VERSION}"
        dynamic = run("readelf", "--dynamic", shared)
        assert f"soname: [lib{name}.so.{VERSION.split('.')[0]}]" in dynamic
        assert ("libhdf5" in dynamic) == (name == "fairsplit_io")
        assert str(BUILD) not in dynamic


@needs("ldd", when=HAS_PROGRAM)
def test_program_finds_its_libraries(prefix, tmp_path):
    program = prefix / "bin/fairsplit"
    found = re.findall(r"libfairsplit\S* => (\S+)", run("ldd", program))
    assert [Path(path).resolve().parent for path in found] == [prefix.resolve() / LIB] * 2
    launch(2, program, "knn", SAMPLE, "-k", 2, "-o", tmp_path / "out.h5")
    assert (tmp_path / "out.h5").stat().st_size > 0


def test_c_by_cmake_as_the_page_says(prefix, tmp_path):
    (tmp_path / "host.c").write_text(code_blocks("c")["README_c_0"])
    (text,) = code_blocks("cmake").values()
    assert launch(2, cmake_host(prefix, tmp_path, text) / "host").count("nearest") == 2


@needs("c++", "readelf")
@pytest.mark.parametrize("languages", ["CXX", "C CXX"])
def test_cpp_by_cmake(prefix, tmp_path, languages):
    static = languages == "CXX"
    text = project(languages, HOSTS / "host.cpp", host="static" if static else "fairsplit")
    program = cmake_host(prefix, tmp_path, text) / "host"
    assert launch(2, program) == "1 2 1\n" and is_static(program) == static


@needs("readelf", when=HAS_PROGRAM)
def test_io_by_cmake(prefix, tmp_path):
    text = project("C", HOSTS / "reader.c", "io", shared="io", static="io_static")
    folder = cmake_host(prefix, tmp_path, text)
    for name in ("shared", "static"):
        assert launch(1, folder / name, SAMPLE).strip() == SAMPLE_POINTS
        assert is_static(folder / name) == (name == "static")


@needs("readelf", when=HAS_FORTRAN)
def test_fortran_by_cmake(prefix, tmp_path):
    source = ROOT / "examples/fortran/lennard_jones.f90"
    text = project("Fortran", source, "fortran", shared="fortran", static="fortran_static")
    folder = cmake_host(prefix, tmp_path, text)
    for name in ("shared", "static"):
        assert "energy drift" in launch(2, folder / name)
        assert is_static(folder / name) == (name == "static")


@needs("c++", when=HAS_PROGRAM)
def test_targets_by_add_subdirectory(tmp_path):
    """CMake refuses a target that is missing. The build itself takes minutes, so it is optional."""
    hosts = {"fairsplit": HOSTS / "host.cpp", "static": HOSTS / "host.cpp"}
    hosts |= {"io": HOSTS / "reader.c", "io_static": HOSTS / "reader.c"}
    if HAS_FORTRAN:
        source = ROOT / "examples/fortran/lennard_jones.f90"
        hosts |= {"fortran": source, "fortran_static": source}
    text = f"cmake_minimum_required(VERSION 3.18)\nproject(host C CXX{' Fortran' * HAS_FORTRAN})\n"
    text += f'add_subdirectory("{ROOT}" fairsplit)\n'
    for target, source in hosts.items():
        text += f'add_executable(host_{target} "{source}")\n'
        text += f"target_link_libraries(host_{target} fairsplit::{target})\n"
    (tmp_path / "CMakeLists.txt").write_text(text)
    folder = tmp_path / "build"
    mpi = [
        f"-D{name}={path}" for name, path in CACHE.items() if re.match(r"MPI_\w+_COMPILER$", name)
    ]
    run(CMAKE, "-S", tmp_path, "-B", folder, *mpi, CC=CACHE["CMAKE_C_COMPILER"], FC=FORTRAN or "")
    assert "CMAKE_BUILD_TYPE:STRING=\n" in (folder / "CMakeCache.txt").read_text()
    if os.environ.get("FAIRSPLIT_TEST_SUBDIRECTORY"):
        run(CMAKE, "--build", folder, "-j", os.cpu_count())
        answers = {".cpp": "1 2 1", ".c": SAMPLE_POINTS, ".f90": "energy drift"}
        for target, source in hosts.items():
            arguments = [SAMPLE] if source.suffix == ".c" else []
            printed = launch(1 if arguments else 2, folder / f"host_{target}", *arguments)
            assert answers[source.suffix] in printed


@needs("pkg-config", "c++", "readelf")
def test_cpp_by_pkg_config(prefix, tmp_path):
    program = pkg_config_host(prefix, "c++", HOSTS / "host.cpp", "fairsplit", tmp_path / "host")
    assert launch(2, program) == "1 2 1\n" and not is_static(program)


@needs("pkg-config", "readelf", when=HAS_PROGRAM)
def test_static_link_by_pkg_config(prefix, tmp_path):
    source, program = HOSTS / "reader.c", tmp_path / "host"
    pkg_config_host(prefix, "cc", source, "fairsplit-io", program, static=True)
    assert launch(1, program, SAMPLE).strip() == SAMPLE_POINTS and is_static(program)


@needs("pkg-config")
@pytest.mark.parametrize("name", code_blocks("c"))
def test_c_block_by_pkg_config(prefix, tmp_path, name):
    (tmp_path / "host.c").write_text(code_blocks("c")[name])
    assert launch(2, pkg_config_host(prefix, "cc", "host.c", "fairsplit", tmp_path / "host"))


@needs("pkg-config", when=HAS_FORTRAN)
@pytest.mark.parametrize("name", code_blocks("fortran"))
def test_fortran_block_by_pkg_config(prefix, tmp_path, name):
    block = code_blocks("fortran")[name]
    (tmp_path / "host.f90").write_text(block)
    program = pkg_config_host(prefix, FORTRAN, "host.f90", "fairsplit-fortran", tmp_path / "host")
    assert launch(2, program) if "MPI_Init" in block else run(program)


@needs(when=HAS_PYTHON)
@pytest.mark.parametrize("name", code_blocks("python"))
def test_python_block(prefix, name):
    block = code_blocks("python")[name]
    if "import MPI" in block:
        if not python(prefix, ROOT / "tests/python/mpi4py_fits.py"):
            pytest.skip("needs mpi4py for this MPI")
        python(prefix, "-c", block, ranks=2)
    else:
        python(prefix, "-c", block)


@needs(when=HAS_FORTRAN)
def test_fortran_has_the_whole_api(prefix, tmp_path):
    uses = "".join(f"use fairsplit, only: {name}\n" for name in sorted(api(prefix)))
    (tmp_path / "whole.f90").write_text(uses + "end\n")
    run(FORTRAN, "-c", "whole.f90", f"-I{prefix}/include/fairsplit/fortran", cwd=tmp_path)


@needs("nm", when=HAS_PYTHON)
def test_python_binds_what_its_library_exports(prefix):
    """tests/python/test_bindings.py shows that the public calls reach these functions."""
    bound = python(prefix, "-c", "from fairsplit import _c; print(*_c.FUNCTIONS)").split()
    package = prefix / CACHE["FAIRSPLIT_PYTHON_DIR"] / "fairsplit"
    functions = exported(package / "libfairsplit_python.so")
    assert functions == exported(prefix / LIB / "libfairsplit.so")
    assert {f"fsp_{name}" for name in bound} == functions - {"fsp_context_create"}
    assert (package / "py.typed").exists()
