/* The one pass over a caller's points that checks them and bounds them. */
#ifndef FSP_TREE_SURVEY_H
#define FSP_TREE_SURVEY_H

#include "tree/keys.h"

typedef struct fsp_id_summary {
    int64_t least, greatest; /* INT64_MAX and -1 if no id is given */
    uint64_t digest;         /* a sum of hashes, so it is the same in any order */
} fsp_id_summary;

struct fsp_survey {
    bool out_of_range;    /* some coordinate or id; the rest then means nothing */
    bool far;             /* some point cannot be wrapped; likewise */
    const fsp_cell *cell; /* NULL unless some point is outside it */
    fsp_id_summary ids;
    fsp_frame frame; /* the box of the points, once they are wrapped */
};

void fsp_survey_points(const fsp_context *ctx, const fsp_view *view, const fsp_cell *cell,
                       fsp_survey *survey);

/* Adds ids [begin, end) of a column that has data. */
FSP_DECLARE_KERNEL(void, fsp_summarise_ids,
                   (fsp_column ids, int64_t begin, int64_t end, fsp_id_summary *summary));

#endif
