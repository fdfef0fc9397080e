# The program. It links the shared libraries, so it can use their public functions only.
find_package(Threads REQUIRED)
file(GLOB frame CONFIGURE_DEPENDS *.c)
file(GLOB commands CONFIGURE_DEPENDS commands/*.c)

set(table "")
foreach(source IN LISTS commands)
  get_filename_component(name "${source}" NAME_WE)
  string(APPEND table "CLI_COMMAND(${name})\n")
endforeach()
file(CONFIGURE OUTPUT commands.inc CONTENT "${table}")

# The readers of the system's limits need no context, so the program has a copy of its own.
add_executable(fairsplit_program ${frame} ${commands} ../base/cgroup.c ../base/system_file.c)
set_target_properties(fairsplit_program PROPERTIES OUTPUT_NAME fairsplit)
target_include_directories(fairsplit_program PRIVATE .. "${CMAKE_CURRENT_BINARY_DIR}")
target_link_libraries(fairsplit_program PRIVATE fairsplit_io OpenMP::OpenMP_C Threads::Threads m)
