/* Continuous collision detection between two primitives whose nodes move in straight lines.
 *
 * `start` and `end` hold the nodes' finite positions at times 0 and 1, as rows of 3 doubles. Each
 * test returns the time in [0, 1] at which the primitives first come within the Euclidean distance
 * `capture`, which may be 0, or else INFINITY.
 *
 * The answer errs on one side only, whatever the rounding and however degenerate the primitives: no
 * collision is missed, and the time is never later than the true one. At that time the distance
 * exceeds `capture` by at most about 1e-9 of the pair's size and motion, unless the bound on the
 * work has cut the search short. The answer depends on nothing but the arguments.
 */
#ifndef FSP_MESH_LOCAL_CCD_H
#define FSP_MESH_LOCAL_CCD_H

/* Row 0 is the vertex, and the face's `nodes` follow: 2 of a segment in 2-D, whose third
 * coordinates are not read, 3 of a triangle, or 4 of a bilinear quadrilateral. */
double fsp_ccd_vertex_face(int nodes, const double (*start)[3], const double (*end)[3],
                           double capture);

/* Rows 0 and 1 are one edge, and rows 2 and 3 the other. The answer has the same bits for either
 * order of the edges, and of each edge's nodes. */
double fsp_ccd_edge_edge(const double (*start)[3], const double (*end)[3], double capture);

#endif
