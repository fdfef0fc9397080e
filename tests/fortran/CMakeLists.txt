if(NOT fairsplit_has_fortran)
  return()
endif()

function(fortran_test name)
  cmake_parse_arguments(PARSE_ARGV 1 test "" "" "SOURCES;LIBRARIES")
  add_executable(test_${name} ${test_SOURCES})
  target_link_libraries(test_${name} PRIVATE ${test_LIBRARIES} fairsplit::fortran)
  set_target_properties(test_${name} PROPERTIES
                        RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/bin"
                        Fortran_MODULE_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}/${name}")
endfunction()

fortran_test(fortran SOURCES scene.f90 searches.f90 changes.f90 halos.f90 strides.f90 pairs.f90
                             meshes.f90 test_fortran.f90)
fairsplit_mpi_test(fortran.module test_fortran)

# These run without a launcher. The second has its own copy of the module, in double precision.
find_package(OpenMP COMPONENTS Fortran)
fortran_test(kdtree2 SOURCES test_kdtree2.f90
             LIBRARIES $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_Fortran>)
fortran_test(kdtree2_double
             SOURCES test_kdtree2.f90 "${PROJECT_SOURCE_DIR}/src/fortran/kdtree2.F90")
target_compile_definitions(test_kdtree2_double PRIVATE FSP_KDTREE2_DOUBLE)
target_include_directories(test_kdtree2_double BEFORE PRIVATE
                           "${CMAKE_CURRENT_BINARY_DIR}/kdtree2_double")
add_test(NAME fortran.kdtree2 COMMAND test_kdtree2)
add_test(NAME fortran.kdtree2_double COMMAND test_kdtree2_double double)
set_tests_properties(fortran.kdtree2 fortran.kdtree2_double PROPERTIES
                     ENVIRONMENT "OMP_STACKSIZE=256K;ASAN_OPTIONS=detect_leaks=0")

fortran_test(fortran_stops SOURCES stops.f90)
add_test(NAME fortran.stops
         COMMAND "${CMAKE_COMMAND}" -DPROGRAM=$<TARGET_FILE:test_fortran_stops>
                 -P "${CMAKE_CURRENT_SOURCE_DIR}/Stops.cmake")
