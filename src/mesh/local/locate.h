/* Finds the element that holds a point, by the rules of fairsplit/locate.h. */
#ifndef FSP_MESH_LOCAL_LOCATE_H
#define FSP_MESH_LOCAL_LOCATE_H

#include "mesh/local/patch.h"

#include <float.h>
#include <math.h>

/* How far elements reach beyond their boxes, and so beyond any box that holds those. */
typedef struct fsp_locate_reach {
    double tolerance;
    double growth; /* on each end of an axis, as a share of the box's side */
} fsp_locate_reach;

fsp_locate_reach fsp_locate_reach_of(int dim, double tolerance);

/* Whether an element in `box`, [2][dim], may take the point. Rounding is monotonic, so a box passes
 * if any box inside it does, and no result depends on the shape of a tree. */
FSP_INLINE bool fsp_box_may_hold(const double *box, int dim, const double *point, double growth)
{
    bool inside = true;
    for (int a = 0; a < dim; ++a) {
        const double margin = growth * (box[dim + a] - box[a]) + 4 * DBL_EPSILON * fabs(point[a]);
        inside &= (box[a] - point[a] <= margin) & (point[a] - box[dim + a] <= margin);
    }
    return inside;
}

/* Of two locations of a point, the one of least (excess, id) wins. */
typedef struct fsp_location {
    double excess; /* 0 if the element holds the point, and INFINITY if there is no element */
    int64_t id;
    double coordinates[3];
} fsp_location;

#define FSP_NO_LOCATION ((fsp_location){INFINITY, -1, {0}})

FSP_INLINE bool fsp_location_wins(const fsp_location *a, const fsp_location *b)
{
    return a->excess < b->excess || (a->excess == b->excess && a->id < b->id);
}

/* The point in one element, whose `nodes` corners are rows of 3 doubles. It leaves the id at -1. */
fsp_location fsp_locate_in_element(int dim, int nodes, const double (*corners)[3],
                                   const double *point, double tolerance);

/* The point among a patch's elements. Returns the cell, or -1. */
int32_t fsp_locate_in_patch(const fsp_patch *patch, const double *point, fsp_locate_reach reach,
                            fsp_location *best);

#endif
