if(fairsplit_has_fortran)
  fairsplit_example(lennard_jones SOURCES lennard_jones.f90 RANKS 1 3)
  target_link_libraries(example_lennard_jones PRIVATE fairsplit::fortran)
endif()
