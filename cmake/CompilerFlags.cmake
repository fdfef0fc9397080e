# Flags for all C in the project. None of them reaches a host code.
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

# A distance must have the same bits on every instruction set, so the compiler may not fuse a
# multiply with an add. Kernels that want a fused one ask for it by name.
set(fairsplit_c_flags -Wall -Wextra -ffp-contract=off -fno-math-errno -fno-trapping-math)
if(CMAKE_C_COMPILER_ID MATCHES "Clang")
  # Unrolling is a hint, which Clang otherwise complains of when it is not optimising fully.
  list(APPEND fairsplit_c_flags -Wno-pass-failed)
endif()
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES AND NOT CMAKE_C_FLAGS MATCHES "-O")
  # Inside a host's build that asks for nothing, the kernels would be many times slower.
  list(APPEND fairsplit_c_flags -O3 -DNDEBUG)
endif()
if(FAIRSPLIT_WERROR)
  list(APPEND fairsplit_c_flags -Werror)
endif()
if(FAIRSPLIT_SANITIZE)
  list(APPEND fairsplit_c_flags -DFSP_SANITIZE
       -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=address,undefined)
endif()
add_compile_options("$<$<COMPILE_LANGUAGE:C>:${fairsplit_c_flags}>")
add_compile_definitions($<$<COMPILE_LANGUAGE:C>:_GNU_SOURCE>)
