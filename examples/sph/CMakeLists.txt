fairsplit_example(sph SOURCES sph.c RANKS 1 3)
