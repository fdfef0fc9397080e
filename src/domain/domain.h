/* The distributed tree: the top tree, and this rank's subtrees joined into one local tree. */
#ifndef FSP_DOMAIN_DOMAIN_H
#define FSP_DOMAIN_DOMAIN_H

#include "base/ints.h"
#include "comm/route.h"
#include "domain/top_tree.h"
#include "fairsplit/tree.h"
#include "tree/cell.h"
#include "tree/local_tree.h"

typedef struct fsp_tree_options {
    fsp_cell cell;
    int dim, leaf_size;
} fsp_tree_options;

typedef struct fsp_ghost_cell fsp_ghost_cell;

/* A route that is made on first use. That can fail on some ranks only, so any failure of the
 * context makes it stale. */
typedef struct fsp_cached_route {
    fsp_route route;
    bool made;
    int64_t failures; /* the context's, when it was made */
} fsp_cached_route;

static inline bool fsp_route_is_current(const fsp_context *ctx, const fsp_cached_route *cached)
{
    return cached->made && cached->failures == ctx->failures;
}

struct fsp_tree {
    fsp_context *ctx;
    fsp_tree_options options;      /* in use */
    fsp_tree_options next_options; /* as the setters have left them */
    bool built;
    int64_t stamp;       /* of the last build: see fsp_stamp */
    uint64_t generation; /* changes whenever the points do, so that plans can tell */
    int64_t total_count, caller_count;
    int64_t wrapped_count; /* of the points on all ranks, those given outside the cell */

    fsp_top_tree top;
    fsp_local_tree local;

    /* Since the generation last changed: what a skin needs to know of the lists that were made. */
    double reach;               /* the longest of any search, in a periodic cell; or else 0 */
    fsp_ghost_cell *ghost_cell; /* NULL until a halo is filled */

    /* Since the last partition: see domain/update/upkeep.c. */
    bool updated; /* if so, splits may be unfair and siblings may overlap */
    int32_t fresh_depth;
    int64_t degradation;

    /* Since fsp_tree_build. */
    int64_t max_id, rebuilds;
    double *weights; /* of the caller's rows; NULL on all ranks or on none */

    fsp_cached_route caller_route, remote_route;

    /* What makes the next build cheaper. The ranks compare them before they rely on them. */
    uint64_t unique_ids;  /* the digest of ids that are known to be unique: see domain/intake.h */
    fsp_ints opened_keys; /* the nodes that the last partition opened: see domain/partition.c */

    /* Work space. Until an update, `order.words` keeps the owned points' keys, and the local tree
     * begins with the nodes that it shares with the top tree. The FMM relies on both. */
    fsp_ordering order;
    fsp_local_tree spare; /* holds the points during a rebuild */
    double *positions;    /* on their way to their owners */
};

/* Collective. Builds from a view made by fsp_intake, or from another tree's fsp_local_tree_view,
 * whose ids and origins are kept. `weights` has been checked, or is NULL. It uses `options`, and
 * leaves `caller_count` to the caller. It cannot fail after its last collective. */
fsp_status fsp_domain_build(fsp_tree *tree, const fsp_view *view, const double *weights);

/* Collective. fsp_top_tree_share for the tree's points, which also sets `wrapped_count`. */
fsp_status fsp_domain_share(fsp_tree *tree, fsp_rank_report *report);

/* Frees what the tree holds, but not the structure itself. */
void fsp_domain_free(fsp_tree *tree);

/* Fails unless the tree is built, and has the next agreement check that all ranks mean this one. */
fsp_status fsp_domain_require_built(const fsp_tree *tree);

/* Collective. The route from the caller's order to tree order, made on first use. */
fsp_status fsp_domain_caller_route(fsp_tree *tree, const fsp_route **route);

/* Begins a new generation. */
void fsp_domain_mark_changed(fsp_tree *tree);

/* Call it on all ranks when points change their places or their origins. */
void fsp_domain_forget_routes(fsp_tree *tree);

#endif
