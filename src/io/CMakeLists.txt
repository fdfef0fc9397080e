# libfairsplit_io: apart from libfairsplit, so that a host code need not link HDF5.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
fairsplit_objects(fairsplit_io_objects ${sources})
