fairsplit_c_test(host.bad_rows SOURCES test_bad_rows.c)
fairsplit_c_test(host.contexts SOURCES test_contexts.c)
fairsplit_c_test(host.disagreement SOURCES test_disagreement.c)
fairsplit_c_test(host.fp_env SOURCES test_fp_env.c)
add_test(NAME host.parallel_regions
         COMMAND "${CMAKE_COMMAND}" "-DSOURCES=${PROJECT_SOURCE_DIR}/src"
                 -P "${CMAKE_CURRENT_SOURCE_DIR}/ParallelRegions.cmake")
fairsplit_python_tests()

if(fairsplit_has_fortran)
  add_executable(test_host.bad_rows_fortran test_bad_rows.f90)
  target_link_libraries(test_host.bad_rows_fortran PRIVATE fairsplit::fortran)
  set_target_properties(test_host.bad_rows_fortran PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")
  fairsplit_mpi_test(host.bad_rows_fortran test_host.bad_rows_fortran RANKS 1 3)
endif()
