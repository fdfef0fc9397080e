fairsplit_c_test(comm.exchange SOURCES test_exchange.c)
