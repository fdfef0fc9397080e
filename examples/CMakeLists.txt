# Each folder is one example: a program on the public API that checks its own result.

# fairsplit_example(NAME SOURCES a.c ... [RANKS 1 3] [ARGS ...]) builds examples/bin/NAME, and adds
# the tests example.NAME.npN.
function(fairsplit_example name)
  cmake_parse_arguments(PARSE_ARGV 1 example "" "" "SOURCES;RANKS;ARGS")
  add_executable(example_${name} ${example_SOURCES})
  target_link_libraries(example_${name} PRIVATE fairsplit::fairsplit m)
  set_target_properties(example_${name} PROPERTIES OUTPUT_NAME ${name}
                        RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/examples/bin")
  fairsplit_mpi_test(example.${name} example_${name} RANKS ${example_RANKS} ARGS ${example_ARGS})
endfunction()

file(GLOB examples CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(example IN LISTS examples)
  get_filename_component(folder "${example}" DIRECTORY)
  add_subdirectory("${folder}")
endforeach()
