# `cpack` in the build folder makes one Debian package of all that is installed.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The fairsplit developers" CACHE STRING "The package's maintainer")
set(CPACK_PACKAGE_DESCRIPTION "Nearest neighbours, radius lists, contacts, box searches, the
well-separated pair decomposition and fast multipole potentials, with MPI and
OpenMP: libraries, headers, bindings and the program.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")

# The libraries' dependencies are found from their symbols. The headers also need mpi.h.
if(MPI_C_INCLUDE_DIRS MATCHES "openmpi|mpich")
  set(CPACK_DEBIAN_PACKAGE_DEPENDS lib${CMAKE_MATCH_0}-dev)
endif()
if(FAIRSPLIT_PYTHON)
  set(CPACK_DEBIAN_PACKAGE_RECOMMENDS python3-numpy)
  set(CPACK_DEBIAN_PACKAGE_SUGGESTS python3-mpi4py)
endif()
include(CPack)
