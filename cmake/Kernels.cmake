# A file named *_kernel.c is compiled once for each instruction set: see src/simd/isa.h.
set(FAIRSPLIT_PORTABLE_BYTES 16 CACHE STRING
    "Vector width of the portable kernels; 64 tests AVX-512's lane counts on any CPU")

set(fairsplit_isas portable)
set(fairsplit_flags_portable -DFSP_PORTABLE_BYTES=${FAIRSPLIT_PORTABLE_BYTES} -Wno-psabi)
set(fairsplit_flags_avx2 -mavx2 -mfma -mbmi -mbmi2 -mpopcnt)
set(fairsplit_flags_avx512 ${fairsplit_flags_avx2} -mavx512f -mavx512dq -mavx512bw -mavx512vl)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(x86_64|AMD64|amd64)$")
  list(APPEND fairsplit_isas avx2 avx512)
  if(FAIRSPLIT_SANITIZE)
    # The three builds share their source, and instrumenting one takes long enough. It is the one
    # that this CPU runs by default.
    include(CheckCSourceRuns)
    foreach(feature avx2 avx512vl)
      check_c_source_runs("int main(void) { return !__builtin_cpu_supports(\"${feature}\"); }"
                          FAIRSPLIT_CPU_HAS_${feature})
    endforeach()
    if(FAIRSPLIT_CPU_HAS_avx512vl)
      set(unchecked portable avx2)
    elseif(FAIRSPLIT_CPU_HAS_avx2)
      set(unchecked portable avx512)
    else()
      set(unchecked avx2 avx512)
    endif()
    foreach(isa IN LISTS unchecked)
      list(APPEND fairsplit_flags_${isa} -fno-sanitize=all)
    endforeach()
  endif()
endif()

# Makes an object library of private sources, with the library's include paths.
function(fairsplit_objects name)
  add_library(${name} OBJECT ${ARGN})
  target_include_directories(${name} PRIVATE
                             "${PROJECT_SOURCE_DIR}/include" "${PROJECT_SOURCE_DIR}/src")
  target_link_libraries(${name} PRIVATE MPI::MPI_C OpenMP::OpenMP_C)
endfunction()

# Compiles the kernels for each instruction set, and appends their objects to the list `out`.
function(fairsplit_kernels out)
  foreach(isa IN LISTS fairsplit_isas)
    string(TOUPPER ${isa} upper)
    fairsplit_objects(fairsplit_${isa} ${ARGN})
    target_compile_options(fairsplit_${isa} PRIVATE ${fairsplit_flags_${isa}})
    target_compile_definitions(fairsplit_${isa} PRIVATE FSP_TARGET_${upper})
    list(APPEND ${out} $<TARGET_OBJECTS:fairsplit_${isa}>)
  endforeach()
  set(${out} ${${out}} PARENT_SCOPE)
endfunction()
