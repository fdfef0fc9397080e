# cmake -DHEADERS=... -P TranslateHeaders.cmake
# Writes the C API as two Fortran modules, so that neither can drift from the headers: the
# constants, and an interface c_NAME for each function fsp_NAME.
cmake_minimum_required(VERSION 3.18)

# The Fortran type of a C type that is passed by value.
function(translate_type out type)
  if(type MATCHES "\\*")
    set(${out} "type(c_ptr)" PARENT_SCOPE)
  elseif(type MATCHES "_fn$")
    set(${out} "type(c_funptr)" PARENT_SCOPE)
  elseif(type STREQUAL "double")
    set(${out} "real(c_double)" PARENT_SCOPE)
  elseif(type STREQUAL "int64_t")
    set(${out} "integer(c_int64_t)" PARENT_SCOPE)
  elseif(type MATCHES "^(int|fsp_[a-z_]+)$")
    set(${out} "integer(c_int)" PARENT_SCOPE)
  else()
    message(FATAL_ERROR "Fortran has no counterpart of the type '${type}'")
  endif()
endfunction()

function(translate_function out result name parameters)
  set(names)
  set(body "      import\n      implicit none\n")
  string(REPLACE ", " ";" parameters "${parameters}")
  list(REMOVE_ITEM parameters void)
  foreach(parameter IN LISTS parameters)
    string(REGEX MATCH "^(.*[^ ]) ([*const ]*[* ])?([a-z_0-9]+)$" found "${parameter}")
    set(type "${CMAKE_MATCH_1}${CMAKE_MATCH_2}")
    set(argument ${CMAKE_MATCH_3})
    list(APPEND names ${argument})
    if(type STREQUAL "const char*")
      string(APPEND body "      character(kind=c_char), intent(in) :: ${argument}(*)\n")
    elseif(type MATCHES "\\*\\*$")
      string(APPEND body "      type(c_ptr), intent(out) :: ${argument}\n")
    else()
      translate_type(type "${type}")
      string(APPEND body "      ${type}, value :: ${argument}\n")
    endif()
  endforeach()
  # A function that reads one handle and cannot fail has no side effects.
  set(pure)
  if(parameters MATCHES "^const fsp_[^;]*(;const char [^;]*)?$"
     AND NOT result STREQUAL "fsp_status")
    set(pure "pure ")
  endif()
  set(kind subroutine)
  if(NOT result STREQUAL "void")
    set(kind function)
    translate_type(type "${result}")
    string(APPEND body "      ${type} :: c_${name}\n")
  endif()
  # A line of Fortran has at most 132 characters.
  list(JOIN names ", &\n        " names)
  set(${out} "${${out}}    ${pure}${kind} c_${name}(${names}) &
        bind(C, name=\"fsp_${name}\")\n${body}    end ${kind}\n" PARENT_SCOPE)
endfunction()

foreach(header IN LISTS HEADERS)
  file(READ "${header}" text)
  string(REGEX REPLACE "/\\*[^*]*\\*+([^/*][^*]*\\*+)*/" "" text "${text}")
  string(REGEX REPLACE "[ \n]+" " " text "${text}")

  string(REGEX MATCHALL "FSP_[A-Z0-9_]+ (= )?[0-9][0-9e.-]*" definitions "${text}")
  foreach(definition IN LISTS definitions)
    string(REGEX REPLACE " (= )?" " = " definition "${definition}")
    # Fortran ignores case, so FSP_LIST_GAPS would be the function fsp_list_gaps.
    string(REPLACE FSP_LIST_ FSP_COLUMN_ definition "${definition}")
    if(definition MATCHES "[e.]")
      string(APPEND constants "  real(c_double), parameter, public :: ${definition}_c_double\n")
    else()
      string(APPEND constants "  integer, parameter, public :: ${definition}\n")
    endif()
  endforeach()

  # A macro may also be a sum of products of earlier ones, which reads the same in Fortran.
  string(REGEX MATCHALL "FSP_[A-Z0-9_]+ \\([A-Z0-9_ *+]+\\)" definitions "${text}")
  foreach(definition IN LISTS definitions)
    string(REPLACE " (" " = &\n    (" definition "${definition}")
    string(APPEND constants "  integer, parameter, public :: ${definition}\n")
  endforeach()

  set(prototype "FSP_API ([a-z_0-9 ]+) (\\*?) ?fsp_([a-z_0-9]+)\\(([^)]*)\\)")
  string(REGEX MATCHALL "${prototype}" declarations "${text}")
  foreach(declaration IN LISTS declarations)
    string(REGEX MATCH "${prototype}" found "${declaration}")
    # Fortran has no MPI_Comm of C's: it calls fsp_context_create_fortran.
    if(NOT CMAKE_MATCH_3 STREQUAL "context_create")
      translate_function(interfaces "${CMAKE_MATCH_1}${CMAKE_MATCH_2}" ${CMAKE_MATCH_3}
                         "${CMAKE_MATCH_4}")
    endif()
  endforeach()
endforeach()

file(WRITE c_constants.f90 "module fairsplit_constants
  use, intrinsic :: iso_c_binding, only: c_double
  implicit none
  private
${constants}end module\n")
file(WRITE c_interfaces.f90 "module fairsplit_c
  use, intrinsic :: iso_c_binding
  implicit none
  interface
${interfaces}  end interface
end module\n")
