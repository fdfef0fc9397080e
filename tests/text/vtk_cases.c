/* ASCII legacy VTK. Binary files are in test_legacy_vtk.py and ../io/cases_vtk.py. */
#include "cases.h"

#define TOP "# vtk DataFile Version 5.1\ntitle\nASCII\nDATASET POLYDATA\n"
#define POINTS "POINTS 2 float\n0 0 0.5 1.25 0 0\n\nPOINT_DATA 2\n"
#define FIELD(arrays) TOP POINTS "FIELD FieldData " #arrays "\n"
#define RADII "radius 1 2 double\n0.75 0.5\n"
#define SPHERES .expected = "legacy VTK=(0 0 0.5 r0.75)(1.25 0 0 r0.5)|"
#define VECTOR "v 3 2 double\n0 0 0 3 0 0\n\nMETADATA\n"
#define TEN(text) text text text text text text text text text text

const text_case vtk_cases[] = {
    {FIELD(1) RADII, SPHERES},
    {FIELD(1) "diameter 1 2 double\n1.5 1\n", SPHERES},
    {FIELD(1) "diameter 1 2 double\n1.5 1\n", SPHERES, .radii = "diameter", .warning = "is halved"},
    {FIELD(1) "Grain%20Diam 1 2 float\n1.5 1\n", SPHERES, .radii = "Grain Diam",
     .warning = "is halved"},
    {FIELD(1) "my%20r 1 2 float\n0.75 0.5\n", SPHERES, .radii = "my%20r"},
    {FIELD(2) "diameter 1 2 double\n9 9\n" RADII, SPHERES},
    {FIELD(2) VECTOR "COMPONENT_NAMES\nu\n\n\nINFORMATION 1\n"
                     "NAME L2_NORM_RANGE LOCATION vtkDataArray\nDATA 2 0 6\n\n" RADII,
     SPHERES},
    {FIELD(2) VECTOR "COMPONENT_NAMES\n\nv\nw\n\n" RADII, SPHERES},
    {FIELD(3) VECTOR
     "INFORMATION 2\nNAME A LOCATION B\nDATA 3\n\na\n\nNAME C LOCATION B\nDATA 1\n\n"
     "NULL_ARRAY\n" RADII,
     SPHERES},
    {TOP "FIELD FieldData 1\nlabel 1 1 string\nsand\n\n" POINTS "FIELD FieldData 1\n" RADII,
     SPHERES},
    {FIELD(3) "radii 1 2 string\n\n7\n\nq 1 2 bit\n0 1\n" RADII, SPHERES},
    {TOP POINTS "EDGE_FLAGS e vtktypeuint8\n1 1\nFIELD f 1\n" RADII, SPHERES},
    {"# vtk DataFile Version 3.0\n" TEN(TEN("a long title ")) "\nASCII\n" POINTS
                                                              "FIELD f 1\n" RADII,
     SPHERES},
    {FIELD(1) "id 1 2 int\n1.2e+06 7.0\n", .expected = " #1200000)(1.25 0 0 #7)|"},
    {FIELD(1) "id 1 2 int\n1 1.5\n", .expected = "!row 1 of id is not an integer"},
    {FIELD(1) "s 1 2 string\na\n", .expected = "!ends within the 2 rows of s"},
    {FIELD(1) "d 1 2 float\n1 2\n", .expected = "!named 'r'; their fields are: d", .radii = "r"},
    {FIELD(1) "d 1 2 float\n1 2 3\n", .expected = "!'3', before byte"},
    {TOP "POINTS 1 string\na\nb\nc\n", .expected = "!no POINTS that are numbers"},
    {TOP "POINTS 1 float\n0,5 0 0\n", .expected = "!row 0 of POINTS is not a number"},
    {"# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\n",
     .expected = "!its DATASET is STRUCTURED_POINTS"},
    {NULL, .expected = NULL}};
