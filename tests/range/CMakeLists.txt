fairsplit_brute_force(expected.c)
add_library(range_support STATIC scene.c expected.c results.c)
target_link_libraries(range_support PUBLIC fairsplit_test_support)

fairsplit_c_test(range_radius SOURCES test_radius.c LIBRARIES range_support)
fairsplit_c_test(range_boxes SOURCES test_boxes.c LIBRARIES range_support)
fairsplit_c_test(range_edges SOURCES test_edges.c LIBRARIES range_support RANKS 1 3 7)
fairsplit_c_test(range_errors SOURCES test_errors.c LIBRARIES range_support RANKS 1 3)
fairsplit_python_tests()
