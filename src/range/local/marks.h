/* Finds the points of one rank that another's queries may reach, in one periodic image. */
#ifndef FSP_RANGE_LOCAL_MARKS_H
#define FSP_RANGE_LOCAL_MARKS_H

#include "range/local/batch.h"

/* A bit for each owned point, in tree order. All are in words `first` to `end` - 1. */
typedef struct fsp_marks {
    uint64_t *words; /* [points / 64 + 2] */
    int64_t first, end;
} fsp_marks;

/* Marks the owned targets of a search for balls that, moved by `offset`, are in `reach`. */
FSP_DECLARE_KERNEL(void, fsp_mark_reached,
                   (const fsp_range *range, const fsp_reach *reach, const double *offset,
                    fsp_marks *marks));

#endif
