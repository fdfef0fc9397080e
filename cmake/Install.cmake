# What `cmake --install` installs. Every path in it is relative, so the tree can be moved.
include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

# fairsplit_sealed_archive(NAME STATIC_TARGET [OBJECT_TARGET ...]) makes a static library whose
# private symbols are local. Hidden visibility alone does not keep them from a static link.
function(fairsplit_sealed_archive name source)
  get_target_property(objects ${source} SOURCES)
  get_target_property(output_name ${source} OUTPUT_NAME)
  if(CMAKE_EXECUTABLE_FORMAT STREQUAL "ELF" AND CMAKE_OBJCOPY
     AND NOT CMAKE_INTERPROCEDURAL_OPTIMIZATION AND NOT CMAKE_C_FLAGS MATCHES "-flto")
    foreach(extra IN LISTS ARGN)
      list(APPEND objects $<TARGET_OBJECTS:${extra}>)
    endforeach()
    add_custom_command(OUTPUT ${name}.o
                       COMMAND "${CMAKE_LINKER}" -r -d -o ${name}.o ${objects}
                       COMMAND "${CMAKE_OBJCOPY}" --localize-hidden --wildcard
                               --keep-global-symbol=fsp_* ${name}.o
                       DEPENDS ${source} ${ARGN} ${objects} COMMAND_EXPAND_LISTS VERBATIM)
    set(objects "${PROJECT_BINARY_DIR}/${name}.o")
  endif()
  add_library(fairsplit_${name}_sealed STATIC ${objects})
  set_target_properties(fairsplit_${name}_sealed PROPERTIES
                        OUTPUT_NAME ${output_name} EXPORT_NAME ${name} LINKER_LANGUAGE C
                        ARCHIVE_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib/sealed")
  add_library(fairsplit::${name} ALIAS fairsplit_${name}_sealed)
endfunction()

# Linker flags for a list of libraries, as pkg-config wants them.
function(fairsplit_link_flags out)
  list(TRANSFORM ARGN REPLACE "^(.*)/lib([^/]+)\\.(so|a|dylib)$" "-L\\1 -l\\2"
       OUTPUT_VARIABLE flags)
  list(TRANSFORM flags PREPEND -l REGEX "^[^-/]")
  list(JOIN flags " " flags)
  set(${out} "${flags}" PARENT_SCOPE)
endfunction()

# fairsplit_pkg_config(NAME SUMMARY text [REQUIRES ...] [INCLUDES ...] [LIBS ...] [PRIVATE ...])
function(fairsplit_pkg_config name)
  cmake_parse_arguments(PARSE_ARGV 1 pc "" "SUMMARY;REQUIRES;DEFINES" "INCLUDES;LIBS;PRIVATE")
  string(REPLACE "-" "_" library ${name})
  fairsplit_link_flags(pc_LIBS ${library} ${pc_LIBS})
  fairsplit_link_flags(pc_PRIVATE ${pc_PRIVATE})
  list(TRANSFORM pc_INCLUDES PREPEND -I)
  list(JOIN pc_INCLUDES " " pc_INCLUDES)
  file(RELATIVE_PATH includes "${CMAKE_INSTALL_FULL_LIBDIR}" "${CMAKE_INSTALL_FULL_INCLUDEDIR}")
  configure_file(cmake/fairsplit.pc.in ${name}.pc @ONLY)
  install(FILES "${PROJECT_BINARY_DIR}/${name}.pc" DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()

# A static link needs the OpenMP runtime that the library was compiled for, not the host's.
fairsplit_sealed_archive(static fairsplit_static)
target_include_directories(fairsplit_static_sealed INTERFACE
                           $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(fairsplit_static_sealed INTERFACE
                      $<BUILD_INTERFACE:fairsplit_mpi> ${OpenMP_C_LIBRARIES} m)
set(libraries fairsplit fairsplit_static_sealed)
install(DIRECTORY include/fairsplit TYPE INCLUDE PATTERN io.h EXCLUDE)
fairsplit_pkg_config(fairsplit SUMMARY "${PROJECT_DESCRIPTION}"
                     DEFINES "-DOMPI_SKIP_MPICXX -DMPICH_SKIP_MPICXX"
                     INCLUDES "\${includedir}" ${MPI_C_INCLUDE_DIRS}
                     LIBS ${MPI_C_LIBRARIES} PRIVATE ${OpenMP_C_LIBRARIES} m)

if(FAIRSPLIT_PROGRAM)
  get_target_property(hdf5_libraries fairsplit_hdf5 INTERFACE_LINK_LIBRARIES)
  fairsplit_sealed_archive(io_static fairsplit_io_static fairsplit_foundation)
  target_link_libraries(fairsplit_io_static_sealed INTERFACE
                        fairsplit_static_sealed ${hdf5_libraries})
  list(APPEND libraries fairsplit_io fairsplit_io_static_sealed)
  install(FILES include/fairsplit/io.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/fairsplit)
  fairsplit_pkg_config(fairsplit-io SUMMARY "Particle files and result files for fairsplit"
                       REQUIRES fairsplit PRIVATE ${hdf5_libraries})

  file(RELATIVE_PATH to_libraries "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_LIBDIR}")
  set_property(TARGET fairsplit_program APPEND PROPERTY INSTALL_RPATH "$ORIGIN/${to_libraries}")
  set_target_properties(fairsplit_program PROPERTIES
                        EXPORT_NAME program INSTALL_RPATH_USE_LINK_PATH ON)
  set_target_properties(fairsplit_io PROPERTIES EXPORT_NAME io)
  install(TARGETS fairsplit_program EXPORT fairsplit)
endif()

if(fairsplit_has_fortran)
  set(modules ${CMAKE_INSTALL_INCLUDEDIR}/fairsplit/fortran)
  target_link_libraries(fairsplit_fortran_static INTERFACE fairsplit_static_sealed)
  foreach(library fairsplit_fortran fairsplit_fortran_static)
    target_include_directories(${library} INTERFACE $<INSTALL_INTERFACE:${modules}>)
    list(APPEND libraries ${library})
  endforeach()
  install(DIRECTORY "${PROJECT_BINARY_DIR}/modules/" DESTINATION ${modules}
          FILES_MATCHING PATTERN "*.mod")
  fairsplit_pkg_config(fairsplit-fortran SUMMARY "The Fortran modules of fairsplit"
                       REQUIRES fairsplit LIBS ${MPI_Fortran_LIBRARIES}
                       INCLUDES "\${includedir}/fairsplit/fortran" ${MPI_Fortran_INCLUDE_DIRS})
endif()

# The run path also names the MPI and HDF5 of the build, which on a cluster are in no system folder.
set_property(TARGET ${libraries} APPEND PROPERTY INSTALL_RPATH "$ORIGIN")
set_target_properties(${libraries} PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS ${libraries} EXPORT fairsplit INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(FILES LICENSE README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)

set(package ${CMAKE_INSTALL_LIBDIR}/cmake/fairsplit)
fairsplit_find_mpi_wrapper(MPI_CXX_COMPILER mpicxx)
configure_package_config_file(cmake/fairsplitConfig.cmake.in fairsplitConfig.cmake
                              INSTALL_DESTINATION ${package})
write_basic_package_version_file(fairsplitConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT fairsplit NAMESPACE fairsplit:: FILE fairsplitTargets.cmake DESTINATION ${package})
install(FILES "${PROJECT_BINARY_DIR}/fairsplitConfig.cmake"
              "${PROJECT_BINARY_DIR}/fairsplitConfigVersion.cmake" DESTINATION ${package})
