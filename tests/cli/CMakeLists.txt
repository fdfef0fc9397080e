if(NOT FAIRSPLIT_PROGRAM)
  return()
endif()

add_library(mock_cluster MODULE mock_cluster.c)
target_link_libraries(mock_cluster PRIVATE fairsplit_hdf5 MPI::MPI_C ${CMAKE_DL_LIBS})
set_target_properties(mock_cluster PROPERTIES
                      LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")

fairsplit_python_tests()
