# libfairsplit: every layer but I/O, the program and the bindings.
set(sources)
foreach(layer tree search wspd fmm domain api)
  file(GLOB_RECURSE found CONFIGURE_DEPENDS "${layer}/*.c")
  list(APPEND sources ${found})
endforeach()
set(kernels ${sources})
list(FILTER kernels INCLUDE REGEX "_kernel\\.c$")
list(FILTER sources EXCLUDE REGEX "_kernel\\.c$")

# Errors, memory and exchanges, which the I/O library is built on too.
file(GLOB foundation CONFIGURE_DEPENDS base/*.c simd/*.c comm/*.c)
fairsplit_objects(fairsplit_foundation ${foundation})

fairsplit_objects(fairsplit_layers ${sources})
target_compile_definitions(fairsplit_layers PRIVATE FSP_VERSION_STRING="${PROJECT_VERSION}")

set(objects $<TARGET_OBJECTS:fairsplit_foundation> $<TARGET_OBJECTS:fairsplit_layers>)
if(kernels)
  fairsplit_kernels(objects ${kernels})
endif()

add_library(fairsplit SHARED ${objects})
add_library(fairsplit_static STATIC ${objects})
foreach(library fairsplit fairsplit_static)
  target_include_directories(${library} PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
  target_link_libraries(${library} PUBLIC MPI::MPI_C PRIVATE OpenMP::OpenMP_C m)
  set_target_properties(${library} PROPERTIES OUTPUT_NAME fairsplit)
  add_library(fairsplit::${library} ALIAS ${library})
endforeach()
set_target_properties(fairsplit PROPERTIES
                      VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

if(FAIRSPLIT_PROGRAM AND EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/io/CMakeLists.txt")
  add_subdirectory(io)
endif()
if(FAIRSPLIT_PROGRAM AND EXISTS "${CMAKE_CURRENT_SOURCE_DIR}/cli/CMakeLists.txt")
  add_subdirectory(cli)
endif()
