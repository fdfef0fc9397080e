/* Range searches whose queries are balls: with one radius, or with one for each query or target. */
#ifndef FSP_RANGE_BALLS_H
#define FSP_RANGE_BALLS_H

#include "fairsplit/radius.h"
#include "range/search.h"

typedef struct fsp_radii {
    double fixed;               /* the one radius, or 0 */
    fsp_reals targets, queries; /* the caller's arrays */
    double scale;               /* of both */
    double *copy;               /* work space for either, unless it is packed doubles */
} fsp_radii;

struct fsp_radius {
    fsp_context *ctx;
    fsp_range_search range;
    fsp_radii radii;
};

/* Collective. Prepares a search around `queries`, or with NULL around the tree's points. */
fsp_status fsp_range_prepare_balls(fsp_range_search *search, fsp_radii *radii,
                                   const fsp_points *queries);

/* Collective. Hands each row of a prepared search to a host's callback. */
fsp_status fsp_range_call_back(fsp_range_search *search, fsp_radius_fn visit, void *user);

#endif
