fairsplit_example(dem SOURCES dem.c RANKS 1 3)
