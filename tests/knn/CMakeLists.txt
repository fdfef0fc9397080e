fairsplit_brute_force(reference.c)
fairsplit_c_test(knn.exact SOURCES test_exact.c reference.c)
fairsplit_c_test(knn.calls SOURCES test_calls.c reference.c RANKS 1 3)
fairsplit_c_test(knn.large SOURCES test_large.c reference.c RANKS 1 7)
