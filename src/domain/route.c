#include "domain/route.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "tree/view.h"

enum { PARALLEL_ROWS = 4096 };

static fsp_status plan_route(fsp_context *ctx, fsp_route *route, const int64_t *origins,
                             int64_t count, int32_t *places, int32_t *rows)
{
    FSP_TRY(FSP_RESERVE(ctx, route->targets, count));
    for (int64_t i = 0; i < count; ++i)
        places[i] = fsp_origin_rank(origins[i]);
    FSP_TRY(fsp_peers_group(ctx, &route->from, places, count));
    for (int64_t i = 0; i < count; ++i) {
        route->targets[places[i]] = (int32_t)i;
        rows[places[i]] = fsp_origin_row(origins[i]);
    }
    return fsp_exchange(ctx, &route->from, rows, &route->to, &route->sources, sizeof *rows);
}

fsp_status fsp_route_from_origins(fsp_context *ctx, fsp_route *route, const int64_t *origins,
                                  int64_t count)
{
    int32_t *work = fsp_alloc(ctx, 2 * count, sizeof *work);
    if (!work)
        return FSP_ERROR_MEMORY;
    const fsp_status status = plan_route(ctx, route, origins, count, work, work + count);
    fsp_free(ctx, work);
    return status;
}

/* Row `from_rows[i]` to row `to_rows[i]`, where a NULL list means row i. */
static void copy_rows(const fsp_context *ctx, char *to, const int32_t *to_rows, const char *from,
                      const int32_t *from_rows, int64_t count, size_t size)
{
    FSP_PARALLEL_FOR(ctx, count > PARALLEL_ROWS)
    for (int64_t i = 0; i < count; ++i) {
        char *target = to + (size_t)(to_rows ? to_rows[i] : i) * size;
        const char *source = from + (size_t)(from_rows ? from_rows[i] : i) * size;
        if (size == sizeof(double))
            memcpy(target, source, sizeof(double));
        else if (size == 3 * sizeof(double))
            memcpy(target, source, 3 * sizeof(double));
        else
            memcpy(target, source, size);
    }
}

fsp_status fsp_route_collect(fsp_context *ctx, const fsp_route *route, const void *source,
                             void *received, size_t size)
{
    char *sent = fsp_alloc(ctx, route->to.items, size);
    if (!sent)
        return FSP_ERROR_MEMORY;
    copy_rows(ctx, sent, NULL, source, route->sources, route->to.items, size);
    const fsp_status status = fsp_transfer_now(ctx, &route->to, sent, &route->from, received, size);
    fsp_free(ctx, sent);
    return status;
}

static fsp_status move_rows(fsp_context *ctx, const fsp_route *route, const void *source,
                            void *target, size_t size)
{
    if (ctx->ranks == 1) {
        FSP_TRY(fsp_agree(ctx));
        copy_rows(ctx, target, route->targets, source, route->sources, route->to.items, size);
        return FSP_OK;
    }
    char *received = fsp_alloc(ctx, route->from.items, size);
    if (!received)
        return FSP_ERROR_MEMORY;
    const fsp_status status = fsp_route_collect(ctx, route, source, received, size);
    if (status == FSP_OK)
        copy_rows(ctx, target, route->targets, received, NULL, route->from.items, size);
    fsp_free(ctx, received);
    return status;
}

fsp_status fsp_route_forward(fsp_context *ctx, const fsp_route *route, const void *source,
                             void *target, size_t size)
{
    return move_rows(ctx, route, source, target, size);
}

fsp_status fsp_route_backward(fsp_context *ctx, const fsp_route *route, const void *target,
                              void *source, size_t size)
{
    const fsp_route reverse = {route->from, route->to, route->targets, route->sources};
    return move_rows(ctx, &reverse, target, source, size);
}

void fsp_route_free(fsp_context *ctx, fsp_route *route)
{
    fsp_peers_free(ctx, &route->to);
    fsp_peers_free(ctx, &route->from);
    fsp_free(ctx, route->sources);
    fsp_free(ctx, route->targets);
    *route = (fsp_route){0};
}
