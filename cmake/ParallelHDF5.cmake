# Finds a parallel HDF5 that was built with the MPI in use, as the target fairsplit_hdf5.
# HDF5_ROOT, or a cluster module that puts h5pcc on the PATH, comes before the system's own.
include(CheckCSourceCompiles)
include(CheckSymbolExists)
include(CMakePushCheckState)

if(NOT HDF5_ROOT AND NOT DEFINED ENV{HDF5_ROOT})
  cmake_push_check_state(RESET)
  set(CMAKE_REQUIRED_LIBRARIES MPI::MPI_C)
  check_symbol_exists(OPEN_MPI mpi.h FAIRSPLIT_HAS_OPEN_MPI)
  cmake_pop_check_state()
  # Debian installs one HDF5 for each MPI, and its plain h5pcc may be the other one.
  set(flavour mpich)
  if(FAIRSPLIT_HAS_OPEN_MPI)
    set(flavour openmpi)
  endif()
  find_program(HDF5_C_COMPILER_EXECUTABLE NAMES h5pcc.${flavour} h5pcc NAMES_PER_DIR
               HINTS ENV HDF5_DIR ENV HDF5_HOME PATH_SUFFIXES bin)
endif()

set(HDF5_PREFER_PARALLEL ON)
find_package(HDF5 1.10 COMPONENTS C)

set(advice "Install it (libhdf5-openmpi-dev on Debian and Ubuntu), load its module or set \
HDF5_ROOT, and configure an empty build directory. With -DFAIRSPLIT_PROGRAM=OFF only the library \
is built, which needs no HDF5.")
if(NOT HDF5_FOUND)
  message(FATAL_ERROR "The program needs parallel HDF5 1.10 or later. ${advice}")
endif()

add_library(fairsplit_hdf5 INTERFACE IMPORTED GLOBAL)
target_include_directories(fairsplit_hdf5 INTERFACE ${HDF5_INCLUDE_DIRS})
target_link_libraries(fairsplit_hdf5 INTERFACE ${HDF5_LIBRARIES})

cmake_push_check_state(RESET)
set(CMAKE_REQUIRED_LIBRARIES fairsplit_hdf5 MPI::MPI_C)
check_c_source_compiles("#include <hdf5.h>
int main(void) { return H5Pset_fapl_mpio(H5P_DEFAULT, MPI_COMM_WORLD, MPI_INFO_NULL); }"
                        FAIRSPLIT_HDF5_IS_PARALLEL)
cmake_pop_check_state()
if(NOT FAIRSPLIT_HDF5_IS_PARALLEL)
  message(FATAL_ERROR "The HDF5 in ${HDF5_INCLUDE_DIRS} is serial, or does not link with this \
MPI. The program needs a parallel one. ${advice}")
endif()
