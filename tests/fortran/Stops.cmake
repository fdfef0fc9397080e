# Each case of stops.f90 must end the program, with a message that names the cause.
set(ENV{GFORTRAN_ERROR_BACKTRACE} 0)
foreach(case "status|k must be from 1" "uncreated|invalid argument" "ids|shorter than its set"
             "radii|fewer radii than points" "field|each owned point and each ghost"
             "layout|not contiguous" "results|shorter than nn" "index|not a point of the tree"
             "component|use C_LOC" "offset|the ghost offset" "clusters|fewer radii than points"
             "connectivity|must be contiguous" "thicknesses|shorter than the faces"
             "bodies|fewer bodies than faces" "nodal|an item for each node"
             "values|fewer values than pairs" "components|the components of the field")
  string(REPLACE "|" ";" case "${case}")
  list(POP_FRONT case name)
  execute_process(COMMAND "${PROGRAM}" ${name} RESULT_VARIABLE status ERROR_VARIABLE message)
  if(name STREQUAL "component" AND status EQUAL 2)
    continue()
  elseif(NOT status EQUAL 1 OR NOT message MATCHES "^fairsplit: [^\n]*${case}")
    message(SEND_ERROR "${name}: status ${status}: ${message}")
  endif()
endforeach()
