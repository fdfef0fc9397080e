#include "graph/graph.h"

#include "base/memory.h"
#include "comm/agreement.h"

/* The edges are freed once they are packed, so that there are never three copies. */
static fsp_status send_to_origins(fsp_context *ctx, fsp_edges *edges, fsp_mailbox *mail)
{
    fsp_mailbox_open(mail, sizeof(fsp_edge));
    FSP_TRY(fsp_mailbox_address(ctx, mail, edges->count));
    for (int64_t e = 0; e < edges->count; ++e)
        mail->places[e] = fsp_origin_rank(edges->items[e].origin);
    FSP_TRY(fsp_mailbox_group(ctx, mail));
    for (int64_t e = 0; e < edges->count; ++e)
        *(fsp_edge *)fsp_mailbox_item(mail, e) = edges->items[e];
    fsp_free(ctx, edges->items);
    const fsp_status status = fsp_mailbox_send(ctx, mail);
    *edges = (fsp_edges){mail->received, mail->from.items};
    mail->received = NULL;
    return status;
}

fsp_status fsp_graph_deliver(struct fsp_graph *graph)
{
    fsp_context *ctx = graph->tree->ctx;
    fsp_enter_phase(ctx, FSP_PHASE_EXCHANGE);
    graph->total = graph->edges.count;
    fsp_piggyback_int64(ctx, &graph->total, 1, FSP_SUM);
    fsp_mailbox mail = {0};
    const fsp_status status = ctx->ranks > 1 ? send_to_origins(ctx, &graph->edges, &mail) : FSP_OK;
    fsp_mailbox_free(ctx, &mail);
    FSP_TRY(status);
    return fsp_edges_sort(ctx, &graph->edges, graph->tree->caller_count);
}
