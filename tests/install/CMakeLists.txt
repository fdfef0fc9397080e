# A sanitized library needs its compiler's runtime in every host, so it is not one to install.
if(NOT Python3_FOUND OR FAIRSPLIT_SANITIZE)
  return()
endif()

list(GET MPI_C_LIBRARIES 0 mpi_library)
list(APPEND fairsplit_test_environment "MPI4PY_LIBMPI=${mpi_library}"
     "FAIRSPLIT_HAS_FORTRAN=$<BOOL:${fairsplit_has_fortran}>")
foreach(name installed debian pip)
  add_test(NAME install.${name}
           COMMAND "${Python3_EXECUTABLE}" -B -m pytest -q -rs -p no:cacheprovider --noconftest
                   "${CMAKE_CURRENT_SOURCE_DIR}/test_${name}.py")
  set_tests_properties(install.${name} PROPERTIES
                       ENVIRONMENT "${fairsplit_test_environment}" TIMEOUT 1800
                       RESOURCE_LOCK install_manifest SKIP_REGULAR_EXPRESSION "\n[0-9]+ skipped in")
endforeach()
