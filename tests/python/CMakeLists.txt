# Python cannot load a library that needs the sanitizers' runtime.
if(NOT FAIRSPLIT_PYTHON OR NOT Python3_FOUND OR FAIRSPLIT_SANITIZE)
  return()
endif()

# MPI4PY_LIBMPI makes mpi4py's wheels load the MPI of this build.
list(GET MPI_C_LIBRARIES 0 mpi_library)
list(APPEND fairsplit_test_environment "PYTHONPATH=${PROJECT_BINARY_DIR}/python"
     "MPI4PY_LIBMPI=${mpi_library}" PYTHONDONTWRITEBYTECODE=1 OPENBLAS_NUM_THREADS=1)

add_test(NAME python.package
         COMMAND "${Python3_EXECUTABLE}" -m pytest -q -p no:cacheprovider --noconftest
                 "${CMAKE_CURRENT_SOURCE_DIR}")
set_tests_properties(python.package PROPERTIES
                     ENVIRONMENT "${fairsplit_test_environment}" TIMEOUT 300)
fairsplit_mpi_test(python.ranks Python3::Interpreter ARGS "${CMAKE_CURRENT_SOURCE_DIR}/on_ranks.py")
