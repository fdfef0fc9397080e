/* A query's test of a vector of candidates, in single precision. For kernels.
 *
 * A test computes how far a candidate p exceeds the bound of a query q, and subtracts the largest
 * error of doing so, so that it is negative for every target in reach. For a ball the excess is
 * |p|^2 - 2 q . p + |q|^2 - bound^2. For a box it is the greatest on any axis: of the squared
 * separation for points, and of the separation itself for boxes. A hit is in doubt only if its test
 * is negative by less than twice that error.
 */
#ifndef FSP_RANGE_LOCAL_PROBE_H
#define FSP_RANGE_LOCAL_PROBE_H

#include "range/local/filter.h"

/* The rows of the table of fsp_criterion, as far as their arithmetic differs. */
typedef enum test_form {
    BALL,    /* a sum of radii is one more term of the product */
    LARGEST, /* the larger of two radii */
    POINT_IN_BOX,
    BOX_IN_BOX
} test_form;

typedef struct float_probe {
    float q[FSP_MAX_DIM + 1]; /* the query's point, or for a ball the factors of the product */
    float bound[FSP_MAX_DIM]; /* the half-widths or the radius; squared, except for BOX_IN_BOX */
    float constant;
    float doubt; /* a test above minus this is in doubt */
} float_probe;

FSP_INLINE void make_probe(const fsp_worker *worker, int32_t query, float error, float_probe *p,
                           test_form kind, int terms)
{
    const fsp_criterion *criterion = &worker->task->range->criterion;
    const fsp_shapes *queries = worker->task->queries;
    const fsp_candidates *c = &worker->candidates;
    const bool boxes = kind >= POINT_IN_BOX;
    const int dims = kind == BALL ? FSP_MIN(criterion->dims, terms) : terms;
    const double margin = fsp_query_margin(criterion);
    double sum = 0;
    float widest = 0;
    for (int a = 0; a < dims; ++a) {
        const double q = (fsp_axis(queries->tree, a)[query] - c->center[a]) * c->scale[a];
        p->q[a] = (float)(boxes ? q : -2 * q);
        sum += q * q;
        if (boxes) {
            const double extent = criterion->query_sized ? fsp_extent(queries, query, a) : 0;
            const float bound = (float)((extent + margin) * c->scale[a]) + error;
            p->bound[a] = kind == POINT_IN_BOX ? bound * bound : bound;
            widest = FSP_MAX(widest, bound);
        }
    }
    p->doubt = 2 * error * (kind == POINT_IN_BOX ? 2 * widest : 1);
    if (boxes)
        return;
    const double radius =
        ((criterion->query_sized ? queries->sizes[query] : 0) + margin) * c->scale[0];
    p->q[dims] = (float)(-2 * radius);
    p->bound[0] = (float)(radius * radius);
    p->constant = (float)(sum - (kind == BALL ? radius * radius : 0) - error);
}

FSP_INLINE vf test(const float *columns, int64_t stride, const float_probe *p, test_form kind,
                   int terms)
{
    if (kind >= POINT_IN_BOX) {
        vf worst = {0};
        for (int a = 0; a < terms; ++a) {
            const vf d = p->q[a] - vf_load(columns + a * stride);
            const vf excess = kind == POINT_IN_BOX ? vf_fma(d, d, vf_set(-p->bound[a]))
                                                   : vf_abs(d) - p->bound[a] -
                                                         vf_load(columns + (terms + a) * stride);
            worst = a ? vf_max(worst, excess) : excess;
        }
        return worst;
    }
    vf sum = vf_load(columns) + p->constant;
    for (int a = 0; a < terms; ++a)
        sum = vf_fma(vf_load(columns + (a + 1) * stride), vf_set(p->q[a]), sum);
    if (kind == LARGEST) {
        const vf extent = vf_load(columns + (terms + 1) * stride);
        sum += vf_min(vf_fma(extent, extent, vf_set(-p->bound[0])), vf_set(0));
    }
    return sum;
}

/* Read as integers, the negative numbers nearest to zero are the least of all. */
FSP_INLINE unsigned in_doubt(vi tests, const float_probe *p)
{
    return vi_lt(tests, (vi)vf_set(-p->doubt));
}

#endif
