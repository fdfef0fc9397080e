# The guard on the releases: see docs/compatibility.md. Sanitizers would add nothing to it.
if(FAIRSPLIT_SANITIZE)
  return()
endif()

fairsplit_c_test(release.defaults SOURCES test_defaults.c RANKS 2)

list(APPEND fairsplit_test_environment "FAIRSPLIT_HAS_FORTRAN=$<BOOL:${fairsplit_has_fortran}>")
fairsplit_python_tests()
