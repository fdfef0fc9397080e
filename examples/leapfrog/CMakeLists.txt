fairsplit_example(leapfrog SOURCES leapfrog.c RANKS 1 3)
