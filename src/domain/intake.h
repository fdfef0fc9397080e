/* Takes in a caller's points: checks them, numbers them and wraps them into the cell. */
#ifndef FSP_DOMAIN_INTAKE_H
#define FSP_DOMAIN_INTAKE_H

#include "domain/bad_rows.h"
#include "tree/survey.h"

typedef struct fsp_intake {
    fsp_view view; /* with ids and origins; in an open domain, still on the caller's arrays */
    int64_t total_count;
    int64_t first_row; /* among all ranks'; it is found only if some point has no id */
    void *records;     /* the wrapped copy, if some point is outside the cell */
    fsp_survey survey; /* of this rank's points */

    /* Set by fsp_intake_tree_points, over all ranks. */
    bool weighted;
    int64_t least_id, greatest_id; /* of those given, or INT64_MAX and -1 */
} fsp_intake;

/* Collective. A message calls a bad point `noun`. Free the intake whether or not this succeeds. */
fsp_status fsp_intake_points(fsp_context *ctx, fsp_intake *intake, const fsp_points *points,
                             int dim, const fsp_cell *cell, const char *noun);

/* Collective. The same for points that join a tree, which need unique ids and valid weights too,
 * each given on all ranks that have points or on none.
 *
 * Equal ids are found in a bitmap if they are dense, or else by sending all to ranks that their
 * hashes name. That is spared if their digest, a 64-bit sum of hashes, is `*unique_ids`, which is
 * set to that of ids that have passed.
 *
 * A view `for_build` has the survey, and no copy is made: the build wraps points as it reads them.
 */
fsp_status fsp_intake_tree_points(fsp_context *ctx, fsp_intake *intake, const fsp_points *points,
                                  const fsp_tree_options *options, const char *noun, bool for_build,
                                  uint64_t *unique_ids);

void fsp_intake_free(fsp_context *ctx, fsp_intake *intake);

/* Local. The steps of those two, for points that need no intake. A point is bad if it is out of
 * range or cannot be wrapped into the cell; the search for one fills a `survey`. `given` of the
 * `total` points of all ranks have some `labels`. */
fsp_status fsp_require_points(fsp_context *ctx, const fsp_points *points, int dim,
                              const char *noun);
fsp_bad_row fsp_find_bad_point(const fsp_context *ctx, const fsp_view *view, const fsp_cell *cell,
                               const char *noun, fsp_survey *survey);
fsp_bad_row fsp_find_bad_weight(const fsp_points *points);
fsp_status fsp_require_all_or_none(fsp_context *ctx, int64_t given, int64_t total,
                                   const char *labels);

#endif
