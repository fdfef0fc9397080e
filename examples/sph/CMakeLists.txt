fairsplit_example(sph SOURCES sph.c RANKS 1 3)
# The pair loop vectorises if sqrt need not set errno, and both sides of a branch may be computed.
# -march=native would give it wider vectors.
target_compile_options(example_sph PRIVATE -fopenmp-simd -fno-math-errno -fno-trapping-math)
