add_library(fairsplit_test_support STATIC support/harness.c support/point_sets.c)
target_include_directories(fairsplit_test_support PUBLIC . "${PROJECT_SOURCE_DIR}/src")
target_link_libraries(fairsplit_test_support PUBLIC fairsplit_static OpenMP::OpenMP_C m)

# One folder for each topic.
file(GLOB topics CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(topic IN LISTS topics)
  get_filename_component(folder "${topic}" DIRECTORY)
  add_subdirectory("${folder}")
endforeach()
