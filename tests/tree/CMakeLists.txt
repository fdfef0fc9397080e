fairsplit_c_test(tree.build SOURCES test_build.c)
fairsplit_c_test(tree.errors SOURCES test_errors.c RANKS 1 3)
fairsplit_c_test(tree.intake SOURCES test_intake.c)
fairsplit_c_test(tree.sort SOURCES test_sort.c RANKS 1)
