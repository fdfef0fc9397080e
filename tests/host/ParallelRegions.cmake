# Fails if the libraries under SOURCES start threads other than through src/base/parallel.h, since
# those threads would compute in the host's floating-point environment.
cmake_minimum_required(VERSION 3.18)
file(GLOB_RECURSE files RELATIVE "${SOURCES}" "${SOURCES}/*.[ch]")
if(NOT "base/parallel.h" IN_LIST files)
  message(FATAL_ERROR "${SOURCES} is not the folder of the sources")
endif()
list(FILTER files EXCLUDE REGEX "^cli/|^base/parallel\\.h$")
foreach(file IN LISTS files)
  file(STRINGS "${SOURCES}/${file}" regions REGEX "omp +parallel")
  if(regions)
    message(SEND_ERROR "${file} must use FSP_PARALLEL or FSP_PARALLEL_FOR: ${regions}")
  endif()
endforeach()
