# libfairsplit_fortran: the modules fairsplit and kdtree2_module.
add_custom_command(OUTPUT c_interfaces.f90 c_constants.f90
                   COMMAND "${CMAKE_COMMAND}" "-DHEADERS=${api_headers}"
                           -P "${CMAKE_CURRENT_SOURCE_DIR}/TranslateHeaders.cmake"
                   DEPENDS TranslateHeaders.cmake ${api_headers} VERBATIM)

file(GLOB sources CONFIGURE_DEPENDS *.f90 *.F90)
add_library(fairsplit_fortran SHARED ${sources}
            "${CMAKE_CURRENT_BINARY_DIR}/c_interfaces.f90"
            "${CMAKE_CURRENT_BINARY_DIR}/c_constants.f90")
target_link_libraries(fairsplit_fortran PUBLIC fairsplit)
target_compile_definitions(fairsplit_fortran PRIVATE
                           $<$<BOOL:${FAIRSPLIT_KDTREE2_DOUBLE}>:FSP_KDTREE2_DOUBLE>)
set_target_properties(fairsplit_fortran PROPERTIES
                      Fortran_MODULE_DIRECTORY "${PROJECT_BINARY_DIR}/modules"
                      VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

add_library(fairsplit_fortran_static STATIC $<TARGET_OBJECTS:fairsplit_fortran>)
add_dependencies(fairsplit_fortran_static fairsplit_fortran)

foreach(name fortran fortran_static)
  target_include_directories(fairsplit_${name} PUBLIC
                             $<BUILD_INTERFACE:${PROJECT_BINARY_DIR}/modules>)
  target_link_libraries(fairsplit_${name} PUBLIC $<BUILD_INTERFACE:MPI::MPI_Fortran>)
  set_target_properties(fairsplit_${name} PROPERTIES
                        OUTPUT_NAME fairsplit_fortran EXPORT_NAME ${name} LINKER_LANGUAGE Fortran)
  add_library(fairsplit::${name} ALIAS fairsplit_${name})
endforeach()
