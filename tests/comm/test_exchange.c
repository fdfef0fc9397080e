/* Sparse exchanges, direct and relayed, against a table of runs that every rank can work out. */
#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"
#include "comm/exchange.h"
#include "comm/relay.h"
#include "support/harness.h"

#include <stdlib.h>

typedef enum pattern { ALL_TO_ALL, ALL_TO_ONE, ONE_TO_ALL, MIXED, SILENT, PATTERNS } pattern;

typedef struct trial {
    pattern pattern;
    size_t size;
    uint64_t seed;
} trial;

static uint64_t draw(const trial *t, int source, int target)
{
    return fsp_mix(fsp_mix(t->seed) + (uint64_t)source * 1000 + (uint64_t)target);
}

/* A mixed trial has empty runs, short ones, and ones on both sides of the relay's limit. */
static int64_t run_length(const trial *t, int source, int target)
{
    const int64_t few = 1 + (int64_t)(draw(t, source, target) >> 8) % 9;
    const int64_t limit = fsp_ceil_div(FSP_RELAYED_BYTES, (int64_t)t->size);
    const int64_t mixed[] = {0, few, few, limit - 1, limit};
    const int64_t lengths[] = {few, target == 0 ? few : 0, source == 0 ? few : 0,
                               mixed[draw(t, source, target) % 5], 0};
    return lengths[t->pattern];
}

static char byte_of(const trial *t, int source, int target, int64_t at)
{
    return (char)fsp_mix(draw(t, source, target) + (uint64_t)at);
}

static void check_received(const fsp_context *ctx, const trial *t, const fsp_peers *from,
                           const char *received)
{
    int runs = 0;
    int64_t first = 0;
    for (int source = 0; source < ctx->ranks; ++source) {
        const int64_t count = run_length(t, source, ctx->rank);
        if (count == 0)
            continue;
        CHECK(runs < from->count);
        const fsp_peer run = from->list[runs++];
        CHECK(run.rank == source && run.first == first && run.count == count);
        for (int64_t at = 0; at < count * (int64_t)t->size; ++at)
            CHECK(received[first * (int64_t)t->size + at] == byte_of(t, source, ctx->rank, at));
        first += count;
    }
    CHECK(runs == from->count && first == from->items);
}

static fsp_status exchange(fsp_context *ctx, void *user)
{
    const trial *t = user;
    fsp_peers to = {0}, from = {0};
    char *sent = test_alloc(ctx->ranks, FSP_RELAYED_BYTES + 10 * t->size);
    char *received = NULL;
    fsp_begin(ctx);
    for (int target = 0; target < ctx->ranks; ++target) {
        const int64_t count = run_length(t, ctx->rank, target);
        for (int64_t at = 0; at < count * (int64_t)t->size; ++at)
            sent[to.items * (int64_t)t->size + at] = byte_of(t, ctx->rank, target, at);
        fsp_peers_add(ctx, &to, target, count);
    }
    if (ctx->status == FSP_OK)
        fsp_exchange(ctx, &to, sent, &from, &received, t->size);
    const fsp_status status = fsp_agree(ctx);
    if (status == FSP_OK)
        check_received(ctx, t, &from, received);
    fsp_peers_free(ctx, &to);
    fsp_peers_free(ctx, &from);
    fsp_free(ctx, received);
    free(sent);
    return status;
}

/* With a fan of 2, a stage costs a rank one count and one bundle, for each of the two relays. */
static void check_messages_are_logarithmic(fsp_context *ctx)
{
    test_case("messages");
    ctx->relay_partners = 0;
    ctx->relay_fan = 2;
    fsp_context_reset_statistics(ctx);
    CHECK_OK(ctx, exchange(ctx, &(trial){ALL_TO_ALL, 8, 1}));
    const int stages = fsp_bit_width((uint64_t)ctx->ranks - 1);
    CHECK(fsp_context_counter(ctx, "messages") <= 4 * (int64_t)stages);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    const size_t sizes[] = {1, 8, 20};
    uint64_t seed = 0;
    for (int fan = 1; fan <= FSP_RELAY_FAN; fan += fan < 4 ? 1 : 4) {
        ctx->relay_partners = fan == 1 ? FSP_RELAY_PARTNERS : 0;
        ctx->relay_fan = FSP_MAX(fan, 2);
        for (int i = 0; i < 3 * PATTERNS; ++i) {
            test_case("fan %d, trial %d", fan, i);
            CHECK_OK(ctx, fsp_context_set_message_cap(ctx, i % 2 ? 1024 : 1 << 30));
            CHECK_OK(ctx, exchange(ctx, &(trial){i % PATTERNS, sizes[i / PATTERNS], ++seed}));
        }
    }
    check_messages_are_logarithmic(ctx);
    test_each_allocation_failing(ctx, exchange, &(trial){MIXED, 8, 3});
    return test_end(ctx);
}
