if(NOT FAIRSPLIT_PROGRAM)
  return()
endif()

fairsplit_c_test(io.output SOURCES test_output.c LIBRARIES fairsplit_io_static fairsplit_hdf5)
fairsplit_c_test(io.input SOURCES test_input.c RANKS 1 3
                 LIBRARIES fairsplit_io_static fairsplit_hdf5)

# Helpers of the tests in Python.
add_executable(read_files read_files.c)
target_link_libraries(read_files PRIVATE fairsplit_io_static fairsplit_test_support)
add_library(faults MODULE faults.c)
target_link_libraries(faults PRIVATE fairsplit_hdf5 MPI::MPI_C ${CMAKE_DL_LIBS})
set_target_properties(read_files faults PROPERTIES
                      RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin"
                      LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")

fairsplit_python_tests()
