fairsplit_python_tests()
