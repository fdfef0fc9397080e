cmake_minimum_required(VERSION 3.18)

# The version is written in one place, the header.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS include/fairsplit/version.h)
file(STRINGS include/fairsplit/version.h fairsplit_version REGEX "^#define FSP_VERSION_.* [0-9]+$")
list(TRANSFORM fairsplit_version REPLACE ".* " "")
list(JOIN fairsplit_version . fairsplit_version)
project(fairsplit VERSION ${fairsplit_version} LANGUAGES C
        DESCRIPTION "Distributed fair split tree for particle and contact codes")

# Inside a host's own build, the build type and the tests are the host's business.
string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" fairsplit_is_top_level)
if(fairsplit_is_top_level AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

option(FAIRSPLIT_PROGRAM "Build the I/O library and the program (needs parallel HDF5)" ON)
set(FAIRSPLIT_FORTRAN AUTO CACHE STRING "Build the Fortran modules: ON, OFF or AUTO")
option(FAIRSPLIT_KDTREE2_DOUBLE "Make kdkind, the real kind of kdtree2_module, double" OFF)
option(FAIRSPLIT_PYTHON "Build the Python package" ON)
option(FAIRSPLIT_TESTS "Build the tests and the examples" ${fairsplit_is_top_level})
option(FAIRSPLIT_WERROR "Treat warnings as errors" OFF)
option(FAIRSPLIT_SANITIZE "Build with the address and undefined-behaviour sanitizers" OFF)

list(APPEND CMAKE_MODULE_PATH "${PROJECT_SOURCE_DIR}/cmake")
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib")
set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib")
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_package(MPI 3.0 REQUIRED COMPONENTS C)
find_package(OpenMP REQUIRED COMPONENTS C)
include(CompilerFlags)
include(Kernels)
include(Fortran)

add_subdirectory(src)
include(Install)
if(fairsplit_is_top_level)
  include(DebianPackage)
endif()

if(FAIRSPLIT_TESTS)
  enable_testing()
  include(Testing)
  add_subdirectory(tests)
  add_subdirectory(examples)
endif()
