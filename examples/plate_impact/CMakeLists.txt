fairsplit_example(plate_impact SOURCES plate_impact.c RANKS 1 3)
