/* A point query for the cells of a patch, and the list that takes the answers. */
#ifndef FSP_MESH_LOCAL_CELL_QUERY_H
#define FSP_MESH_LOCAL_CELL_QUERY_H

#include "base/memory.h"

typedef struct fsp_cell_query {
    double x[3];    /* z = 0 in 2-D */
    double reach;   /* it may be INFINITY */
    int64_t body;   /* negative if it skips none */
    int64_t origin; /* its rank and row: see base/origin.h */
} fsp_cell_query;

/* An answer is a structure of the search's own, whose first member is the query's `origin`. */
typedef struct fsp_cell_answers {
    fsp_context *ctx;
    size_t size;
    int64_t count;
    char *items;
} fsp_cell_answers;

/* Room for one more answer to `query`, with its origin set; NULL if memory has run out. */
static inline void *fsp_cell_answers_add(fsp_cell_answers *answers, const fsp_cell_query *query)
{
    const size_t used = (size_t)answers->count * answers->size;
    if (used + answers->size > fsp_capacity(answers->items) &&
        fsp_resize(answers->ctx, &answers->items, answers->count + 1, answers->size) != FSP_OK)
        return NULL;
    ++answers->count;
    *(int64_t *)(answers->items + used) = query->origin;
    return answers->items + used;
}

#endif
