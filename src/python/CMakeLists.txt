# The Python package: its sources, a copy of the library, and the headers from which it reads the
# library's signatures. <build>/python holds a package of links, which can be imported in place.
set(FAIRSPLIT_PYTHON_DIR lib/python3/dist-packages CACHE STRING
    "Where the Python package is installed, under the prefix")
set(package "${PROJECT_BINARY_DIR}/python/fairsplit")

add_library(fairsplit_python MODULE ${objects})
target_link_libraries(fairsplit_python PRIVATE MPI::MPI_C OpenMP::OpenMP_C m)
set_target_properties(fairsplit_python PROPERTIES SUFFIX .so INSTALL_RPATH_USE_LINK_PATH ON
                      LIBRARY_OUTPUT_DIRECTORY "${package}$<0:>")

file(GLOB sources CONFIGURE_DEPENDS fairsplit/*.py fairsplit/py.typed)
file(MAKE_DIRECTORY "${package}")
foreach(source IN LISTS sources api_headers)
  get_filename_component(name "${source}" NAME)
  file(CREATE_LINK "${source}" "${package}/${name}" SYMBOLIC COPY_ON_ERROR)
endforeach()

install(TARGETS fairsplit_python DESTINATION ${FAIRSPLIT_PYTHON_DIR}/fairsplit COMPONENT python)
install(FILES ${sources} ${api_headers} DESTINATION ${FAIRSPLIT_PYTHON_DIR}/fairsplit
        COMPONENT python)
