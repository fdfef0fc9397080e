# libfairsplit: every layer but I/O, the program and the bindings.
set(sources)
foreach(layer tree domain remote knn range wspd graph fmm mesh api)
  file(GLOB_RECURSE found CONFIGURE_DEPENDS "${layer}/*.c")
  list(APPEND sources ${found})
endforeach()
set(kernels ${sources})
list(FILTER kernels INCLUDE REGEX "_kernel\\.c$")
list(FILTER sources EXCLUDE REGEX "_kernel\\.c$")
# GCC would keep a group's four row pointers in one vector, and unpack it for every store.
set_source_files_properties(range/local/grid_scan_kernel.c PROPERTIES
                            COMPILE_OPTIONS -fno-tree-slp-vectorize)

# Errors, memory and exchanges, which the I/O library is built on too.
file(GLOB foundation CONFIGURE_DEPENDS base/*.c simd/*.c comm/*.c)
fairsplit_objects(fairsplit_foundation ${foundation})

fairsplit_objects(fairsplit_layers ${sources})
target_compile_definitions(fairsplit_layers PRIVATE FSP_VERSION_STRING="${PROJECT_VERSION}")

set(objects $<TARGET_OBJECTS:fairsplit_foundation> $<TARGET_OBJECTS:fairsplit_layers>)
fairsplit_kernels(objects ${kernels})

# Without these, a C++ host of this build would need the library of MPI's old C++ bindings.
add_library(fairsplit_mpi INTERFACE)
target_link_libraries(fairsplit_mpi INTERFACE MPI::MPI_C)
target_compile_definitions(fairsplit_mpi INTERFACE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)

# The static library here keeps its private symbols, for the tests. Install.cmake seals it.
add_library(fairsplit SHARED ${objects})
add_library(fairsplit_static STATIC ${objects})
foreach(library fairsplit fairsplit_static)
  target_include_directories(${library} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
  target_link_libraries(${library} PUBLIC $<BUILD_INTERFACE:fairsplit_mpi>
                        PRIVATE OpenMP::OpenMP_C m)
  set_target_properties(${library} PROPERTIES OUTPUT_NAME fairsplit)
endforeach()
set_target_properties(fairsplit PROPERTIES
                      VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
add_library(fairsplit::fairsplit ALIAS fairsplit)

# The bindings are made from the headers of libfairsplit.
file(GLOB api_headers CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/include/fairsplit/*.h")
list(FILTER api_headers EXCLUDE REGEX "/io\\.h$")

if(FAIRSPLIT_PROGRAM)
  add_subdirectory(io)
  add_subdirectory(cli)
endif()
if(fairsplit_has_fortran)
  add_subdirectory(fortran)
endif()
if(FAIRSPLIT_PYTHON)
  add_subdirectory(python)
endif()

# Hidden visibility does not reach the locks of named OpenMP critical sections.
foreach(library fairsplit fairsplit_io fairsplit_python)
  if(TARGET ${library} AND CMAKE_EXECUTABLE_FORMAT STREQUAL "ELF")
    target_link_options(${library} PRIVATE
                        "LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map")
  endif()
endforeach()
