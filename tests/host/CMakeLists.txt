fairsplit_c_test(host.contexts SOURCES test_contexts.c)
fairsplit_c_test(host.disagreement SOURCES test_disagreement.c)
fairsplit_c_test(host.fp_env SOURCES test_fp_env.c)
add_test(NAME host.parallel_regions
         COMMAND "${CMAKE_COMMAND}" "-DSOURCES=${PROJECT_SOURCE_DIR}/src"
                 -P "${CMAKE_CURRENT_SOURCE_DIR}/ParallelRegions.cmake")
