#include "cases.h"

#define ITEMS(count, box)                                                                          \
    "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n" count "\nITEM: BOX BOUNDS" box
#define CUBE " pp fm pp\n-1 1\n-1 3\n0 8\nITEM: ATOMS "
#define SLAB " pp pp pp\n0 10\n0 10\n-0.5 0.5\nITEM: ATOMS "
#define FLAT(radius) ITEMS("2", SLAB) "x y z radius\n1 2 0 0.1\n3 4 0 " radius "\n"
#define DUMP_FRAMES                                                                                \
    "ITEM: UNITS\nsi\nITEM: TIME\n0\n" ITEMS("1", CUBE) "x y z\n1 2 3\nITEM: TIME\n1\n" ITEMS(     \
        "0", CUBE) "x y z\nITEM: TIME\n2\n" ITEMS("2", CUBE) "id zu yu xu \n8 3 2 1 \n7 6 5 4 \n"
#define XYZ_FRAMES "1\n0\nH 1 2 3\n0\n\n2\n2\n8 1.0 2 3 9\n6\t4\t5\t6\t9\n\n"
#define ATOM "ATOM      1  N   ALA A   1       1.000   2.000   3.000 -0.5000 1.2500\n"
#define PDB_ATOM "ATOM      1  N   MET A   1       1.000   2.000   3.000  0.20  1.60"
#define B_FACTORS "REMARK    The B-factors in this file hold atomic "
#define LATTICE "\"6 0 0 0 7 0 0 0 8\""
#define CELL(p) "|(6 0 0 @0 p" #p ")(0 7 0 @0 p" #p ")(0 0 8 @0 p" #p ")"
#define MODELS "MODEL 1\n" ATOM "ENDMDL\nMODEL 2\n" ATOM ATOM "ENDMDL\nEND\n"

const text_case format_cases[] = {
    {ITEMS("1", CUBE) "id type x y z radius mass\n5 1 1 2 3 0.5 7\n",
     .expected = "LAMMPS dump=(1 2 3 r0.5 q7 #5)|(2 0 0 @-1 p1)(0 4 0 @-1 p0)(0 0 8 @0 p1)"},
    {ITEMS("1", CUBE) "xs ys zs diameter mass q\n0.5 0.25 2 1 7 -1\n",
     .expected = "=(0 0 16 r0.5 q-1)|"},
    {ITEMS("1",
           " xy xz yz pp pp pp\n-2 5 1\n0 4.5 -2\n1 3 0.5\nITEM: ATOMS ") "xsu ysu zsu\n1 1 1\n",
     .expected = "=(3 4.5 3)|(4 0 0 @0 p1)(1 4 0 @0 p1)(-2 0.5 2 @1 p1)"},
    {ITEMS("1",
           " abc origin ff pp ff\n1 2 0 5\n0 1 0 6\n0 1 3 7\nITEM: ATOMS ") "xs ys zs\n1 1 1\n",
     .expected = "=(6 10 10)|(1 2 0 @5 p0)(0 1 0 @6 p1)(0 1 3 @7 p0)"},
    {ITEMS("1", "\n0 1\n0 1\n0 1\nITEM: ATOMS ") "x y\n1 2\n", .expected = "p0)",
     .warning = "taken as open"},
    {ITEMS("1", "\n0 1\n0 1\n0 1\nITEM: ATOMS ") "x y z\n1 2 3\n", .expected = "=(1 2 3)|",
     .overrides_periodicity = true},
    {FLAT("0.5"), .expected = "=(1 2 0 r0.1)(3 4 0 r0.5)|",
     .warning = "discs touch their own images; a 2-D run needs --dims 2"},
    {FLAT("0.4"), .expected = "a 2-D run needs --dims 2"},
    {FLAT("0.4"), .expected = "=(1 2 0)(3 4 0)|", .warning = "own images count as neighbours",
     .no_fields = true},
    {FLAT("0.5"), .expected = "r0.5)|", .dims = 2},
    {FLAT("0.5"), .expected = "r0.5)|", .overrides_periodicity = true},
    {ITEMS("2", SLAB) "x y z radius\n1 2 0 1\n3 4 0.1 1\n", .expected = "(3 4 0.1 r1)|"},
    {ITEMS("2", CUBE) "id x y xs ys zs\n1 0 0 0.5 0.25 0.125\n2 0 0 0.5 0.25 0.375\n",
     .expected = "=(0 0 1 #1)(0 0 3 #2)|"},
    {ITEMS("1", CUBE) "x y xs ys xu yu zu\n0 0 0 0 1 2 3\n", .expected = "=(1 2 3)|"},
    {ITEMS("1", CUBE) "x y xs ys zs\n1 2 0 0 0\n", .expected = "=(1 2)|", .dims = 2},
    {ITEMS("1", CUBE) "x y\n1 2\n", .expected = "=(1 2)|", .warning = "the atoms have no z"},
    {ITEMS("1", SLAB) "x y\n1 2\n", .expected = "=(1 2)|"},
    {ITEMS("1", CUBE) "x y z\n1 2 3", .expected = "=(1 2 3)|", .warning = "has no line end"},
    {DUMP_FRAMES, .expected = "=(1 2 3 #8)(4 5 6 #7)|"},
    {DUMP_FRAMES, .expected = "=(1 2 3)|", .frame_from_1 = 1},
    {DUMP_FRAMES, .expected = "=|", .frame_from_1 = 2},
    {DUMP_FRAMES, .expected = "!frames 0 to 2", .frame_from_1 = 4},
    {DUMP_FRAMES "ITEM: TIMESTEP\n3\n", .expected = "!line 40: the file ends in a frame's header"},
    {DUMP_FRAMES "ITEM: TIMESTEP\n3\n", .expected = "=(1 2 3 #8)(4 5 6 #7)|", .frame_from_1 = 3},
    {ITEMS("9000000000000000000", CUBE) "x y z\n1 2 3\n",
     .expected = "!announces 9000000000000000000 atoms, but 1 follow"},
    {ITEMS("1", CUBE) "x y z\n1 2 3\n4 5 6\n", .expected = "!announces 1 atoms, but 2 follow"},
    {ITEMS("-1", CUBE) "x y z\n", .expected = "!line 4: '-1' is not a number of atoms"},
    {ITEMS("1", CUBE) "id x y z\n1.5 1 2 3\n", .expected = "!line 10: '1.5' in column 'id'"},
    {ITEMS("1", CUBE) "x y zu\n1 2 3\n", .expected = "!column 'zu' has another form"},
    {ITEMS("1", CUBE) "x y zs\n1 2 3\n", .expected = "!all axes scaled", .positions = "x,y,zs"},
    {ITEMS("1", CUBE) "\n1 1 0 0 0\n", .expected = "!gives no names of columns"},
    {ITEMS("1", " pp pp pp\n0 1 0\n"), .expected = "!line 6: expected 2 finite numbers"},
    {"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n0\nITEM: ATOMS x y z\n",
     .expected = "!line 5: no 'ITEM: BOX BOUNDS'"},
    {ITEMS("1", " pp pq pp\n"), .expected = "!line 5: 'pq' is no kind"},
    {"ITEM: TIMESTEP\n0\n" ITEMS("0", CUBE) "x y z\n", .expected = "!line 3: a frame begins",
     .frame_from_1 = 1},

    {XYZ_FRAMES, .expected = "XYZ=(1 2 3)(4 5 6)|frame: 2 of 0 to 2"},
    {XYZ_FRAMES, .expected = "=(1 2 3)|", .frame_from_1 = 1},
    {XYZ_FRAMES, .expected = "=|", .frame_from_1 = 2},
    {"1\nBob's \"title\nH 1 2 3\n", .expected = "=(1 2 3)|"},
    {"1\nnote=\"a \\\" pbc=F\" lattice = \"2 0 0 1 3 0 0 1 4\" flag\nH 1 2 3\n",
     .expected = "extended XYZ=(1 2 3)|(2 0 0 @0 p1)(1 3 0 @0 p1)(0 1 4 @0 p1)"},
    {"1\nLattice=[[2, 0, 0], [0, 3, 0], [0, 0, 4]] pbc='T F True' Origin={1 2 3}\nH 1 2 3\n",
     .expected = "|(2 0 0 @1 p1)(0 3 0 @2 p0)(0 0 4 @3 p1)"},
    {"1\nProperties=id:I:1:s:S:2:pos:R:3:radius:R:1:charges:R:1\n7 a \"b c\" 1 2 3 4 5\n",
     .expected = "=(1 2 3 r4 q5 #7)|"},
    {"1\nProperties=pos:R:3:velo:R:2\n1 2 3 4 5\n", .expected = "=(4 5)|", .positions = "velo"},
    {"3\n\nH 1 2 3\nH 1 2 3\n", .expected = "!announces 3 atoms, but 2 follow"},
    {"2\n\nH 1 2 3\nH 1 2\n", .expected = "!line 4: expected 4 columns, found 3"},
    {XYZ_FRAMES "5\n", .expected = "!line 11: the file ends after a number of atoms"},
    {"1\nLattice=\"1 2 3\"\nH 1 2 3\n", .expected = "!line 2: Lattice needs 9 finite numbers"},
    {"1\n\"Lattice\"=" LATTICE "\nH 1 2 3\n", .expected = CELL(1)},
    {"1\n'Lattice' = " LATTICE " \"pbc\"=\"F F F\"\nH 1 2 3\n", .expected = CELL(0)},
    {"1\n\"Properties\"=id:I:1:r:R:1:pos:R:3\n7 4 1 2 3\n", .expected = "=(1 2 3 r4 #7)|"},
    {"1\nLattice=" LATTICE " pbc=F\nH 1 2 3\n", .expected = CELL(0)},
    {"1\nLattice=" LATTICE " pbc=T\nH 1 2 3\n", .expected = CELL(1)},
    {"1\nLattice=" LATTICE " pbc=\"T F\"\nH 1 2 3\n",
     .expected = "!line 2: pbc needs one or three"},
    {"1\nLattice=" LATTICE " pbc=\"T T T F\"\nH 1 2 3\n", .expected = "!pbc needs one or three"},
    {"1\npbc=\"F F T\"\nH 1 2 3\n", .expected = "=(1 2 3)|", .warning = "cell: taken as open"},
    {"1\ncell=\"6 7 8\"\nH 1 2 3\n", .expected = "=(1 2 3)|", .warning = "cell: taken as open"},
    {"1\n# CELL(abcABC): 6 7 8 90 90 90\nH 1 2 3\n", .expected = "=(1 2 3)|",
     .warning = "line 2 speaks"},
    {"1\na=\"b Lattice=" LATTICE "\nH 1 2 3\n", .expected = "=(1 2 3)|", .warning = "as open"},
    {"1\ncell=\"6 7 8\"\nH 1 2 3\n", .expected = "=(1 2 3)|", .overrides_periodicity = true},
    {"1\nwater box at step 5 pbc=\"F F F\"\nH 1 2 3\n", .expected = "=(1 2 3)|"},
    {"1\nid x y radius\n7 1 2 3\n", .expected = "!line 2 names other columns"},
    {"1\nid x y radius\n7 1 2 3\n", .expected = "=(1 2)|", .positions = "2,3"},
    {"1\ntype x y z\n7 1 2 3\n", .expected = "=(1 2 3)|"},
    {"1\n\n7 2 0.5 0.25 0.75\n", .expected = "=(2 0.5 0.25)|", .warning = "a type or an index"},
    {"1\n\nH 0.5 1 2 -0.4\n", .expected = "columns: 5, of which the first four"},
    {"1\nProperties=pos:R\n1 2 3\n", .expected = "!property 'pos' needs a type"},
    {"1\nProperties=pos:R:4000000000\n1 2 3\n", .expected = "!limit of 16384 columns"},
    {"1\nProperties=pos:R:65\n1 2 3\n", .expected = "!limit of 64 dimensions"},

    {"REMARK   1 PQR\n" ATOM
     "TER\nHETATM10002  O   HOH  1000    -100.000-200.000 3.5 1e-1 0 O\nEND",
     .expected = "PQR=(1 2 3 r1.25 q-0.5 #1)(-100 -200 3.5 r0 q0.1 #10002)|"},
    {"ATOM 1 N ALA 1 1.0 2.0 3.0 1.00 1.87\n", .expected = "=(1 2 3 r1.87 q1 #1)|"},
    {"ATOM 1 N ALA 1 1.0 2.0 3.0 1.00 20.50\n", .expected = "!line 1: this looks like PDB"},
    {"ATOM 1 N ALA 1 1.0 2.0 3.0 0.50 2.00 N\n", .expected = "!line 1: this looks like PDB"},
    {ATOM "ATOM  *****  H   HOH 9 4.0 5 6 1 1\n", .expected = "=(1 2 3 r1.25 q-0.5)(4 5 6 r1 q1)|"},
    {MODELS, .expected = "#1)(1 2 3 r1.25 q-0.5 #1)|frame: 1 of 0 to 1"},
    {MODELS, .expected = "=(1 2 3 r1.25 q-0.5 #1)|", .frame_from_1 = 1},
    {ATOM "ATOM      2  N   ALA A   1       1.000   2.000   3.000 -0.5\n",
     .expected = "!does not end in x, y, z, charge and radius"},
    {B_FACTORS "radii\nCRYST1   30.000\nMODEL        1\n" PDB_ATOM "           N\n"
               "ATOM      2  N   POPCb 400       4.000   5.000   6.000 -0.30  1.70           N\n"
               "ATOM  10003  N   POPC01401       7.000   8.000   9.000  1.00  0.00           "
               "N\nTER\nENDMDL\n",
     .expected = "=(1 2 3 r1.6 q0.2 #1)(4 5 6 r1.7 q-0.3 #2)(7 8 9 r0 q1 #10003)|"},
    {"GRASP PDB FILE\nFORMAT NUMBER=1\n" B_FACTORS "charges\n" PDB_ATOM "           N\n",
     .expected = "=(1 2 3 r0.2 q1.6 #1)|"},
    {PDB_ATOM "\n", .expected = "=(1 2 3 r1.6 q0.2 #1)|", .warning = "PDB's columns"},
    {PDB_ATOM "\n", .expected = "=(1 2 3 r1.6 q0.2 #1)|", .radii = "radius", .charges = "charge"},
    {PDB_ATOM "      PROT\n", .expected = "!looks like PDB", .no_fields = true},
    {PDB_ATOM "      1\n", .expected = "!has more numbers", .no_fields = true},
    {PDB_ATOM "     0.120 C \n", .expected = "!as AutoDock's PDBQT has"},
    {"ATOM 1 N ALA 1 1.0 2.0 3.0 -0.5000 1.2500 N.pl3\n", .expected = "=(1 2 3 r1.25 q-0.5 #1)|"},
    {"ATOM      1  CA  ALA A   1      45.5001000.2501119.500 -0.5000 1.5000\n"
     "ATOM      2  CA  ALA A   2    1046.500-100.2501119.500-10.5000 1.7500\n",
     .expected = "=(45.5 1000.25 1119.5 r1.5 q-0.5 #1)(1046.5 -100.25 1119.5 r1.75 q-10.5 #2)|"},
    {"ATOM 1 N ALA 1 12345.678 2.0 3.0 -0.5 1.25\n", .expected = "=(12345.7 2 3 r1.25 q-0.5 #1)|"},
    {ATOM "ATO\n", .expected = "!line 2: 'ATO' is no record of PQR"},
    {NULL, .expected = NULL}};
