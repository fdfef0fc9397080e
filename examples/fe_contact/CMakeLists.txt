if(fairsplit_has_fortran)
  fairsplit_example(fe_contact SOURCES fe_contact.f90)
  target_link_libraries(example_fe_contact PRIVATE fairsplit::fortran)
endif()
