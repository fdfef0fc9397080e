fairsplit_python_tests()

option(FAIRSPLIT_TEST_SLURM "Test the job scripts on a private SLURM (needs root)" OFF)
if(FAIRSPLIT_TEST_SLURM AND FAIRSPLIT_PROGRAM AND Python3_FOUND)
  add_test(NAME jobs.slurm
           COMMAND "${PROJECT_SOURCE_DIR}/jobscripts/private-slurm" "${Python3_EXECUTABLE}" -B
                   -m pytest -q -p no:cacheprovider "${CMAKE_CURRENT_SOURCE_DIR}/submit_jobs.py")
  set_tests_properties(jobs.slurm PROPERTIES ENVIRONMENT "${fairsplit_test_environment}"
                       TIMEOUT 600 SKIP_RETURN_CODE 77 RUN_SERIAL ON)
endif()
