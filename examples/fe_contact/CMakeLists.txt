fairsplit_example(fe_contact SOURCES fe_contact.c RANKS 1 3)
