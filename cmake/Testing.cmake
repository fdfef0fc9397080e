# How tests are launched. tests/support/launch holds the settings that depend on the MPI.
set(FAIRSPLIT_DATA "${PROJECT_SOURCE_DIR}/../shared/data" CACHE PATH
    "Real particle files; the tests that read them are skipped when it does not exist")
find_package(Python3 COMPONENTS Interpreter)

set(fairsplit_launch "${PROJECT_SOURCE_DIR}/tests/support/launch")
set(fairsplit_test_environment
    "FAIRSPLIT_MPIEXEC=${MPIEXEC_EXECUTABLE}"
    "FAIRSPLIT_BUILD=${PROJECT_BINARY_DIR}"
    "FAIRSPLIT_DATA=${FAIRSPLIT_DATA}"
    "FAIRSPLIT_SANITIZE=$<BOOL:${FAIRSPLIT_SANITIZE}>")

add_library(fairsplit_test_yield MODULE "${PROJECT_SOURCE_DIR}/tests/support/yield.c")
target_link_libraries(fairsplit_test_yield PRIVATE ${CMAKE_DL_LIBS})
if(MPI_C_LIB_NAMES MATCHES "mpich" AND NOT FAIRSPLIT_SANITIZE)
  list(APPEND fairsplit_test_environment "FAIRSPLIT_PRELOAD=$<TARGET_FILE:fairsplit_test_yield>")
endif()

# fairsplit_mpi_test(NAME TARGET [RANKS 1 3] [ARGS ...]) adds the tests NAME.npN.
function(fairsplit_mpi_test name target)
  cmake_parse_arguments(PARSE_ARGV 2 test "" "" "RANKS;ARGS")
  if(NOT test_RANKS)
    set(test_RANKS 1 2 3 7)
  endif()
  foreach(ranks IN LISTS test_RANKS)
    add_test(NAME ${name}.np${ranks}
             COMMAND "${fairsplit_launch}" ${ranks} $<TARGET_FILE:${target}> ${test_ARGS})
    # Ranks that share cores with another test wait out its time slices at every exchange.
    set_tests_properties(${name}.np${ranks} PROPERTIES PROCESSORS ${ranks}
                         ENVIRONMENT "${fairsplit_test_environment}" TIMEOUT 300
                         SKIP_RETURN_CODE 77)
  endforeach()
endfunction()

# fairsplit_c_test(NAME SOURCES a.c ... [RANKS 1 3] [LIBRARIES ...]) builds a test that may also
# include the private headers.
function(fairsplit_c_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "" "" "SOURCES;RANKS;LIBRARIES")
  add_executable(test_${name} ${test_SOURCES})
  target_link_libraries(test_${name} PRIVATE ${test_LIBRARIES} fairsplit_test_support)
  set_target_properties(test_${name} PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")
  fairsplit_mpi_test(${name} test_${name} RANKS ${test_RANKS})
endfunction()

# Marks sources of the calling folder as brute forces, which sanitizers would only slow down.
function(fairsplit_brute_force)
  if(FAIRSPLIT_SANITIZE)
    set_source_files_properties(${ARGN} PROPERTIES COMPILE_OPTIONS "-O2;-fno-sanitize=all")
  endif()
endfunction()

# fairsplit_pytest(NAME ARGUMENT...) runs pytest. The test counts as skipped if all its cases were,
# for which tests/conftest.py sets the exit status.
function(fairsplit_pytest name)
  add_test(NAME ${name}
           COMMAND "${Python3_EXECUTABLE}" -B -m pytest -q -rfEs -p no:cacheprovider
                   "--confcutdir=${PROJECT_SOURCE_DIR}/tests" ${ARGN})
  set_tests_properties(${name} PROPERTIES ENVIRONMENT "${fairsplit_test_environment}"
                       TIMEOUT 600 SKIP_RETURN_CODE 77)
endfunction()

# Adds each test_*.py of the calling folder as the test FOLDER.NAME. They all drive the program.
function(fairsplit_python_tests)
  if(NOT FAIRSPLIT_PROGRAM OR NOT Python3_FOUND)
    return()
  endif()
  get_filename_component(folder "${CMAKE_CURRENT_SOURCE_DIR}" NAME)
  file(GLOB scripts CONFIGURE_DEPENDS test_*.py)
  foreach(script IN LISTS scripts)
    string(REGEX REPLACE ".*/test_(.*)\\.py$" "${folder}.\\1" name "${script}")
    # The cases that read real files are a test apart, so that CTest can show them as skipped.
    file(STRINGS "${script}" with_data REGEX "^def test_.*[( ]data[,)]")
    file(STRINGS "${script}" cases REGEX "^def test_")
    if(with_data AND NOT with_data STREQUAL cases)
      string(REGEX REPLACE "\\.real_files$" "" name ${name})
      fairsplit_pytest(${name} "${script}" -m "not real_files")
      fairsplit_pytest(${name}.real_files "${script}" -m real_files)
    else()
      fairsplit_pytest(${name} "${script}")
    endif()
  endforeach()
endfunction()
