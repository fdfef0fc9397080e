/* Pairs kept in memory: for each own node, its partners' indices. */
#ifndef FSP_WSPD_LOCAL_STORE_H
#define FSP_WSPD_LOCAL_STORE_H

#include "wspd/local/pairs.h"

/* A batch that has been copied into a block. */
typedef struct fsp_stored_batch {
    fsp_pair_batch batch;
    int64_t first_pair;
} fsp_stored_batch;

/* Zero it before the first use. Later runs reuse its blocks. */
typedef struct fsp_pair_store {
    int32_t **blocks;
    int64_t block_count;
    fsp_stored_batch *batches; /* by first node */
    int64_t batch_count;
} fsp_pair_store;

/* Copies those of a node's partners that are wanted to `kept`, which is not after `partners`, and
 * returns their number. It is called from all threads at once. */
typedef int32_t (*fsp_pair_filter)(void *user, int32_t node, const int32_t *partners, int32_t count,
                                   int32_t *kept);

typedef struct fsp_store_options {
    const char *what;       /* the result, for a refusal */
    int64_t extra_bytes;    /* that each pair will need elsewhere */
    fsp_pair_filter filter; /* or NULL to keep all pairs */
    void *user;
} fsp_store_options;

/* The bytes that the pairs may take, counting those that the store holds already. */
int64_t fsp_store_room(const fsp_context *ctx, const fsp_pair_store *store);

/* Finds and keeps the pairs, or fails if they do not fit in memory. `*count` gets the
 * number found. */
fsp_status fsp_store_pairs(fsp_pair_store *store, const fsp_refined *refined,
                           fsp_store_options options, int64_t *count);

/* The stored partners of a node. */
const int32_t *fsp_store_partners(const fsp_pair_store *store, int32_t node, int32_t *count);

/* Pairs [first, first + count), as global numbers. */
void fsp_store_read(const fsp_pair_store *store, const fsp_refined *refined, int64_t first,
                    int64_t count, int64_t *pairs);

void fsp_store_free(fsp_context *ctx, fsp_pair_store *store);

#endif
