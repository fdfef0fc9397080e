add_library(fairsplit_test_meshes STATIC meshes.c)
target_link_libraries(fairsplit_test_meshes PUBLIC fairsplit_test_support)

# Each test_NAME.c is a test, with any NAME_*.c beside it. Those are its brute force.
file(GLOB programs CONFIGURE_DEPENDS test_*.c)
foreach(program IN LISTS programs)
  string(REGEX REPLACE ".*/test_(.*)\\.c$" "\\1" name "${program}")
  file(GLOB parts CONFIGURE_DEPENDS ${name}_*.c)
  if(parts)
    fairsplit_brute_force(${parts})
  endif()
  fairsplit_c_test(mesh.${name} SOURCES "${program}" ${parts} LIBRARIES fairsplit_test_meshes)
endforeach()
fairsplit_python_tests()
