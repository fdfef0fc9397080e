option(FAIRSPLIT_TEST_HOSTS "Test on three hosts made of namespaces (needs root and Open MPI)" OFF)
if(FAIRSPLIT_TEST_HOSTS AND FAIRSPLIT_PROGRAM AND Python3_FOUND)
  add_test(NAME hosts.commands
           COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/private-hosts" "${Python3_EXECUTABLE}" -B -m pytest
                   -q -p no:cacheprovider "${CMAKE_CURRENT_SOURCE_DIR}/run_on_hosts.py")
  set_tests_properties(hosts.commands PROPERTIES ENVIRONMENT "${fairsplit_test_environment}"
                       TIMEOUT 600 SKIP_RETURN_CODE 77 RUN_SERIAL ON)
endif()
