# A sanitized library needs its compiler's runtime in every host, so it is not one to install.
if(NOT Python3_FOUND OR FAIRSPLIT_SANITIZE)
  return()
endif()

list(GET MPI_C_LIBRARIES 0 mpi_library)
list(APPEND fairsplit_test_environment "MPI4PY_LIBMPI=${mpi_library}"
     "FAIRSPLIT_HAS_FORTRAN=$<BOOL:${fairsplit_has_fortran}>")
foreach(name installed debian pip)
  fairsplit_pytest(install.${name} "${CMAKE_CURRENT_SOURCE_DIR}/test_${name}.py")
  set_tests_properties(install.${name} PROPERTIES TIMEOUT 1800 RESOURCE_LOCK install_manifest)
endforeach()
fairsplit_pytest(install.fragments "${CMAKE_CURRENT_SOURCE_DIR}/test_fragments.py")
