fairsplit_c_test(halo.exchanges SOURCES test_exchanges.c)
