/* Lemmas 7 and 8 of the paper. Let a and a' be at least (s + 1) r from the centre of a ball of
 * radius r, a' no farther than a, and less than s / (s + 1) radians apart as seen from it. Then a
 * is nearer to a' than to any point of the ball.
 *
 * The cones pass through a grid on the faces of a cube about the centre. A cell's diagonal, on a
 * face at distance 1, bounds its cone's angle.
 */
#include "base/memory.h"
#include "wspd/local/knn.h"

#include <math.h>
#include <stdlib.h>

/* The lemma's margin is a fraction of the distance of a'. Beyond this ratio of the two distances,
 * rounding could turn it into a tie. */
#define LARGEST_RATIO 0x1p30

typedef struct cone_entry {
    int64_t cone; /* -1 if it is too near the ball for the lemma */
    double distance;
    int32_t slot;
} cone_entry;

/* The angle is 1% under the lemma's, for the rounding in cone_of. */
static int cells_per_side(int dim)
{
    const double angle = 0.99 * FSP_KNN_SEPARATION / (FSP_KNN_SEPARATION + 1);
    return (int)(2 * sqrt(dim - 1) / angle) + 1;
}

/* Pruning leaves about `enough` queries in each cone, so it then halves the list. */
double fsp_cone_threshold(const fsp_pair_queries *queries)
{
    const int dim = queries->dim;
    return 2 * (double)queries->enough * 2 * dim * pow(cells_per_side(dim), dim - 1);
}

static int64_t cone_of(const double *x, const double *centre, int dim, int cells)
{
    int face = 0;
    for (int a = 1; a < dim; ++a)
        face = fabs(x[a] - centre[a]) > fabs(x[face] - centre[face]) ? a : face;
    const double depth = x[face] - centre[face];
    int64_t cone = 2 * face + (depth < 0);
    for (int a = 0; a < dim; ++a) {
        const int cell = (int)(((x[a] - centre[a]) / depth + 1) / 2 * cells);
        cone = a == face ? cone : cone * cells + FSP_MIN(cell, cells - 1);
    }
    return cone;
}

static int by_cone_and_distance(const void *first, const void *second)
{
    const cone_entry *a = first, *b = second;
    if (a->cone != b->cone)
        return a->cone < b->cone ? -1 : 1;
    return (a->distance > b->distance) - (a->distance < b->distance);
}

fsp_status fsp_prune_by_cones(fsp_context *ctx, const fsp_pair_queries *queries,
                              const double *centre, double radius, int32_t *slots, int64_t *count)
{
    const int dim = queries->dim, cells = cells_per_side(dim);
    cone_entry *seen = fsp_alloc(ctx, *count, sizeof *seen);
    if (!seen)
        return FSP_ERROR_MEMORY;
    const double clear =
        FSP_MAX((FSP_KNN_SEPARATION + 1) * radius, FSP_LEAST_LENGTH * LARGEST_RATIO);
    for (int64_t i = 0; i < *count; ++i) {
        const double *x = fsp_pair_query_at(queries, slots[i])->x;
        const double distance = sqrt(fsp_distance2(x, centre, NULL, dim));
        seen[i] = (cone_entry){distance < clear ? -1 : cone_of(x, centre, dim, cells), distance,
                               slots[i]};
    }
    qsort(seen, *count, sizeof *seen, by_cone_and_distance);

    int64_t kept = 0;
    for (int64_t i = 0; i < *count; ++i) {
        const cone_entry *nearer = i >= queries->enough ? &seen[i - queries->enough] : NULL;
        const bool shielded = nearer && seen[i].cone >= 0 && nearer->cone == seen[i].cone &&
                              seen[i].distance < LARGEST_RATIO * nearer->distance;
        slots[kept] = seen[i].slot;
        kept += !shielded;
    }
    *count = kept;
    fsp_free(ctx, seen);
    return FSP_OK;
}
