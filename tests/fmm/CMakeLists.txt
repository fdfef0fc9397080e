fairsplit_brute_force(fields.c)
add_library(fairsplit_test_fields STATIC fields.c)
target_link_libraries(fairsplit_test_fields PUBLIC fairsplit_test_support)

fairsplit_c_test(fmm.accuracy SOURCES test_accuracy.c LIBRARIES fairsplit_test_fields RANKS 1)
fairsplit_c_test(fmm.ranks SOURCES test_ranks.c LIBRARIES fairsplit_test_fields)
fairsplit_c_test(fmm.plans SOURCES test_plans.c LIBRARIES fairsplit_test_fields RANKS 1 3)
fairsplit_python_tests()
