#include "cases.h"

#define POINTS "0 0 0\n10 0 0\n0 20 0\n"
#define PLY "ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\n"

const text_case unread_cases[] = {
    {"OFF\n# a comment\n3 0 0\n" POINTS, .expected = "!the file is OFF"},
    {"OFF\n3 0 0\n" POINTS, .expected = "!the file is OFF", .positions = "1,2,3"},
    {"COFF 3 0 0\n" POINTS, .expected = "!the file is OFF"},
    {PLY "end_header\n" POINTS, .expected = "!the file is PLY"},
    {PLY "end_header\n1 2 3 255\n", .expected = "=(1 2 3)|", .warning = "PLY, read as a table",
     .positions = "1,2,3"},
    {"v 1 2 3\nv 4 5 6\nf 1 2 1\n", .expected = "!the file is Wavefront OBJ"},
    {"v 1 2 3\nv 4 5 6\nf 1 2 1\n", .expected = "(1 2 1)|",
     .warning = "every row counts as a point", .positions = "2,3,4"},
    {"LAMMPS data file\n\n2 atoms\n\n0 10 xlo xhi\n0 10 ylo yhi\n\nAtoms\n\n1 1 1 1 1\n",
     .expected = "!the file is a LAMMPS data file"},
    {"LIGGGHTS\n1 atoms\n0 9 xlo xhi\nAtoms\n\n1 1 0.5 9 1.5 2.5 3.5\n",
     .expected = "=(1.5 2.5 3.5)|", .warning = "a LAMMPS data file, read as a table",
     .positions = "5,6,7"},
    {"LIGGGHTS\n0 9 xlo xhi\nAtoms\n1 1 0.5 9 1.5 2.5 3.5\nVelocities\n",
     .expected = "!the file is a LAMMPS data file", .positions = "5,6,7"},
    {"Wall\nsolid wall\n facet normal 0 0 1\n", .expected = "!the file is an STL mesh"},
    {"*Heading\n*Node, nset=all\n1, 0., 0., 0.\n", .expected = "!the file is an Abaqus mesh"},
    {"water\n    1\n    1SOL     OW    1   0.126   1.624   1.679\n 1.8 1.8 1.8\n",
     .expected = "!the file is a GROMACS .gro file"},
    {"@<TRIPOS>MOLECULE\nwater\n3 2 1\n", .expected = "!the file is Tripos MOL2"},
    {"data_NaCl\n_cell_length_a 5.6\nloop_\n", .expected = "!the file is CIF"},
    {"REMARK 0 torsions\nROOT\nATOM 1 C LIG 1 0.0 0.0 0.0 1.00 0.00 0.120 C\n",
     .expected = "!the file is AutoDock's PDBQT"},
    {"\n<?xml version=\"1.0\"?>\n", .expected = "!the file is XML"},
    {"\n# vtk DataFile Version 3.0\ntitle\nASCII\nDATASET POLYDATA\n",
     .expected = "!the file is legacy VTK"},

    /* Tables that only resemble them. */
    {"name x y z\nv 1 2 3\nv 4 5 6\n", .expected = "=(1 2 3)(4 5 6)|"},
    {"Gravity is now OFF\n" POINTS, .expected = "=(0 0 0)(10 0 0)(0 20 0)|"},
    {NULL, .expected = NULL}};
