/* A Verlet skin: it tells when points have moved so far that lists made with it may miss a pair. */
#ifndef FSP_DOMAIN_UPDATE_SKIN_H
#define FSP_DOMAIN_UPDATE_SKIN_H

#include "domain/domain.h"
#include "fairsplit/skin.h"

struct fsp_skin {
    fsp_tree *tree;
    double width;
    bool set;
    int64_t stamp; /* of the last reset: see fsp_stamp */
    uint64_t generation;
    int64_t count;
    double *positions; /* [count][dim], at the last reset */
    fsp_cell cell;     /* in which the lists were made */
};

/* Collective. Each takes one agreement, and cannot fail after it. */
fsp_status fsp_skin_record(fsp_skin *skin, const fsp_points *points);
fsp_status fsp_skin_compare(const fsp_skin *skin, const fsp_points *points, int *expired);

#endif
