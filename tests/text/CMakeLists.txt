if(NOT FAIRSPLIT_PROGRAM)
  return()
endif()
option(FAIRSPLIT_FUZZ "Build the libFuzzer targets of the text readers (needs Clang)" OFF)

fairsplit_c_test(text_numbers SOURCES test_numbers.c RANKS 1 LIBRARIES fairsplit_io_static)
fairsplit_c_test(text_readers SOURCES test_readers.c table_cases.c format_cases.c unread_cases.c
                 vtk_cases.c LIBRARIES fairsplit_io_static)

# localedef comes with the C library. It exits with 1 since the locale has only one category.
set(locales "${CMAKE_CURRENT_BINARY_DIR}/locales")
file(MAKE_DIRECTORY "${locales}")
execute_process(COMMAND localedef --force -i ./comma.locale -f ./comma.charmap "${locales}/comma"
                WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}" OUTPUT_QUIET ERROR_QUIET)
target_compile_definitions(test_text_readers PRIVATE LOCALE_FOLDER="${locales}")

fairsplit_python_tests()

# The suite replays each corpus. With FAIRSPLIT_FUZZ, the target fuzz_CORPUS searches on from it.
set(FAIRSPLIT_FUZZ_SECONDS 600 CACHE STRING "How long a fuzz target runs")
foreach(harness number text)
  add_executable(replay_${harness} fuzz_${harness}.c replay.c)
  target_link_libraries(replay_${harness} PRIVATE fairsplit_io_static fairsplit_test_support)
  set_target_properties(replay_${harness} PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin")
  if(FAIRSPLIT_FUZZ)
    set(flags -g -fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all)
    file(GLOB readers CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/src/io/text/*.c")
    add_executable(fuzzer_${harness} fuzz_${harness}.c ${readers}
                   "${PROJECT_SOURCE_DIR}/src/io/reader.c"
                   $<TARGET_OBJECTS:fairsplit_foundation>)
    target_include_directories(fuzzer_${harness} PRIVATE
                               "${PROJECT_SOURCE_DIR}/include" "${PROJECT_SOURCE_DIR}/src")
    target_compile_options(fuzzer_${harness} PRIVATE ${flags})
    target_link_libraries(fuzzer_${harness} PRIVATE ${flags} MPI::MPI_C OpenMP::OpenMP_C m)
  endif()
endforeach()

foreach(corpus number table lammps xyz pqr)
  set(harness text)
  if(corpus STREQUAL number)
    set(harness number)
  endif()
  set(seeds "${CMAKE_CURRENT_SOURCE_DIR}/corpus/${corpus}")
  file(GLOB files CONFIGURE_DEPENDS "${seeds}/*")
  add_test(NAME text_corpus.${corpus} COMMAND replay_${harness} ${files})
  set_tests_properties(text_corpus.${corpus} PROPERTIES ENVIRONMENT ASAN_OPTIONS=detect_leaks=0)
  if(FAIRSPLIT_FUZZ)
    add_custom_target(fuzz_${corpus} USES_TERMINAL
                      COMMAND "${CMAKE_COMMAND}" -E make_directory found_${corpus}
                      COMMAND fuzzer_${harness} -max_total_time=${FAIRSPLIT_FUZZ_SECONDS}
                              -max_len=2048 -timeout=60 -malloc_limit_mb=256 -print_final_stats=1
                              found_${corpus} "${seeds}")
  endif()
endforeach()
