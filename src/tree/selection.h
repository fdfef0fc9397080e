/* Some of a tree's points: marked as bits by many threads, then listed in tree order. */
#ifndef FSP_TREE_SELECTION_H
#define FSP_TREE_SELECTION_H

#include "base/context.h"

/* Zero it before the first use. */
typedef struct fsp_selection {
    int32_t count;
    int32_t *points; /* ascending */
    int64_t words;
    uint64_t *marks; /* [words]: point i is bit i % 64 of word i / 64 */
} fsp_selection;

/* Makes room to mark `points` points, and marks none. */
fsp_status fsp_selection_clear(fsp_context *ctx, fsp_selection *selection, int32_t points);

/* Sets `points` and `count` from the marks. */
fsp_status fsp_selection_list(fsp_context *ctx, fsp_selection *selection);

void fsp_selection_free(fsp_context *ctx, fsp_selection *selection);

#endif
