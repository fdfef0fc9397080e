# libfairsplit_io: apart from libfairsplit, so that a host code need not link HDF5.
include(ParallelHDF5)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.c)
fairsplit_objects(fairsplit_io_objects ${sources})
target_link_libraries(fairsplit_io_objects PRIVATE fairsplit_hdf5)

# The shared libfairsplit hides the foundation, so the shared I/O library has a copy of its own.
add_library(fairsplit_io SHARED
            $<TARGET_OBJECTS:fairsplit_io_objects> $<TARGET_OBJECTS:fairsplit_foundation>)
target_link_libraries(fairsplit_io PUBLIC fairsplit PRIVATE fairsplit_hdf5 OpenMP::OpenMP_C m)
set_target_properties(fairsplit_io PROPERTIES
                      VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
add_library(fairsplit::io ALIAS fairsplit_io)

add_library(fairsplit_io_static STATIC $<TARGET_OBJECTS:fairsplit_io_objects>)
target_link_libraries(fairsplit_io_static PUBLIC fairsplit_static PRIVATE fairsplit_hdf5)
set_target_properties(fairsplit_io_static PROPERTIES OUTPUT_NAME fairsplit_io)
