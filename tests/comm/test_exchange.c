/* Mail between partners, to strangers and by relay, against a table of runs that every rank can
 * work out. */
#include "base/memory.h"
#include "base/util.h"
#include "comm/comm.h"
#include "comm/mailbox.h"
#include "comm/network.h"
#include "comm/relay.h"
#include "support/harness.h"

#include <math.h>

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
    fsp_mailbox mail = {0};
    fsp_begin(ctx);
    fsp_mailbox_open(&mail, t->size);
    fsp_reserve(ctx, &mail.sent, ctx->ranks, FSP_RELAYED_BYTES + 10 * t->size);
    for (int target = 0; target < ctx->ranks && ctx->status == FSP_OK; ++target) {
        const int64_t count = run_length(t, ctx->rank, target);
        char *run = (char *)mail.sent + mail.to.items * (int64_t)t->size;
        for (int64_t at = 0; at < count * (int64_t)t->size; ++at)
            run[at] = byte_of(t, ctx->rank, target, at);
        fsp_peers_add(ctx, &mail.to, target, count);
    }
    if (ctx->status == FSP_OK)
        fsp_mailbox_send(ctx, &mail);
    const fsp_status status = fsp_agree(ctx);
    if (status == FSP_OK)
        check_received(ctx, t, &mail.from, mail.received);
    fsp_mailbox_free(ctx, &mail);
    return status;
}

typedef struct path {
    const char *name;
    int small_job, most_partners, relay_fan;
    bool always_relays;
} path;

static void take_path(fsp_context *ctx, path p)
{
    if (ctx->ranks == 1)
        return;
    fsp_network *network = ctx->network;
    network->small_job = p.small_job;
    network->most_partners = p.most_partners;
    network->relay_fan = p.relay_fan;
    network->always_relays = p.always_relays;
    memset(network->leases, 0, (size_t)ctx->ranks);
}

/* With a fan of 2, a stage costs a rank one envelope and one bundle. */
static void check_messages_are_logarithmic(fsp_context *ctx)
{
    test_case("messages");
    take_path(ctx, (path){"relayed", 0, 0, 2, true});
    fsp_context_reset_statistics(ctx);
    CHECK_OK(ctx, exchange(ctx, &(trial){ALL_TO_ALL, 8, 1}));
    const int stages = fsp_bit_width((uint64_t)ctx->ranks - 1);
    CHECK(fsp_context_counter(ctx, "messages") <= 2 * (int64_t)stages);
}

/* The collectives of a send, without the agreement that ends the trial. */
static int64_t count_collectives(fsp_context *ctx, pattern p)
{
    fsp_context_reset_statistics(ctx);
    CHECK_OK(ctx, exchange(ctx, &(trial){p, 8, 1}));
    return fsp_context_counter(ctx, "collectives") - 1;
}

static void check_partners_are_kept_and_dropped(fsp_context *ctx)
{
    test_case("partners");
    if (ctx->ranks == 1)
        return;
    take_path(ctx, (path){"leased", 0, 80, 8, false});
    CHECK(count_collectives(ctx, ALL_TO_ONE) == 3);
    CHECK(count_collectives(ctx, ALL_TO_ONE) == 1);
    CHECK(count_collectives(ctx, ONE_TO_ALL) == 1);
    for (int i = 0; i < UINT8_MAX; ++i)
        CHECK(count_collectives(ctx, SILENT) == 1);
    CHECK(fsp_context_counter(ctx, "messages") == 0);
    CHECK(count_collectives(ctx, ALL_TO_ONE) == 3);
}

/* Request i of a rank asks for i copies of itself. */
static fsp_status repeat_requests(void *user, const fsp_mailbox *requests, fsp_mailbox *answers)
{
    for (int c = 0; c < requests->from.count; ++c) {
        const fsp_peer client = requests->from.list[c];
        for (int64_t i = client.first; i < client.first + client.count; ++i) {
            const int32_t *request = fsp_mailbox_received(requests, i);
            for (int32_t copy = 0; copy < *request; ++copy)
                FSP_TRY(fsp_mailbox_post(user, answers, client.rank, request));
        }
    }
    return FSP_OK;
}

/* Request i goes to the i-th rank after this one. */
static fsp_status ask(fsp_context *ctx, void *user)
{
    (void)user;
    enum { REQUESTS = 4 };
    fsp_mailbox requests = {0}, answers = {0};
    fsp_begin(ctx);
    fsp_mailbox_open(&requests, sizeof(int32_t));
    fsp_mailbox_open(&answers, sizeof(int32_t));
    for (int32_t i = 0; i < REQUESTS; ++i)
        fsp_mailbox_post(ctx, &requests, (ctx->rank + i) % ctx->ranks, &i);
    if (ctx->status == FSP_OK)
        fsp_mailbox_ask(ctx, &requests, repeat_requests, ctx, &answers, 1);
    fsp_mailbox_wait(ctx, &answers);
    const fsp_status status = fsp_agree(ctx);
    int64_t next = 0;
    for (int rank = 0; status == FSP_OK && rank < ctx->ranks; ++rank) {
        for (int32_t i = 0; i < REQUESTS; ++i) {
            for (int32_t copy = 0; (ctx->rank + i) % ctx->ranks == rank && copy < i; ++copy)
                CHECK(next < answers.from.items && ((int32_t *)answers.received)[next++] == i);
        }
    }
    CHECK(status != FSP_OK || next == answers.from.items);
    fsp_mailbox_free(ctx, &requests);
    fsp_mailbox_free(ctx, &answers);
    return status;
}

static void check_piggybacking(fsp_context *ctx)
{
    test_case("piggybacking");
    fsp_begin(ctx);
    const int64_t ranks = ctx->ranks, rank = ctx->rank;
    int64_t sum = rank, least = INT64_MIN + rank, greatest = INT64_MAX - rank;
    double lowest[2] = {-1.5 * (double)(rank + 1), INFINITY}, highest = -0.25 * (double)(rank + 1);
    fsp_piggyback_int64(ctx, &sum, 1, FSP_SUM);
    fsp_piggyback_int64(ctx, &least, 1, FSP_LEAST);
    fsp_piggyback_double(ctx, lowest, 2, FSP_LEAST);
    fsp_piggyback_double(ctx, &highest, 1, FSP_GREATEST);
    fsp_context_reset_statistics(ctx);
    CHECK_OK(ctx, fsp_allreduce_int64(ctx, &greatest, 1, FSP_GREATEST));
    CHECK(fsp_context_counter(ctx, "collectives") == (ranks > 1));
    CHECK(sum == ranks * (ranks - 1) / 2 && least == INT64_MIN && greatest == INT64_MAX);
    CHECK(lowest[0] == -1.5 * (double)ranks && lowest[1] == INFINITY && highest == -0.25);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    const size_t sizes[] = {1, 8, 20};
    const path paths[] = {{"small job", 16, 80, 8, false}, {"leased", 0, 80, 8, false},
                          {"some leased", 0, 4, 3, false}, {"strangers", 0, 0, 8, false},
                          {"fan 2", 0, 0, 2, true},        {"fan 3", 0, 0, 3, true},
                          {"fan 4", 0, 4, 4, true},        {"fan 8", 0, 0, 8, true}};
    uint64_t seed = 0;
    for (const path *p = paths; p < paths + sizeof paths / sizeof *paths; ++p) {
        take_path(ctx, *p);
        for (int i = 3 * PATTERNS - 1; i >= 0; --i) {
            test_case("%s, trial %d", p->name, i);
            CHECK_OK(ctx, fsp_context_set_message_cap(ctx, i % 2 ? 256 : 1 << 30));
            CHECK_OK(ctx, exchange(ctx, &(trial){i % PATTERNS, sizes[i / PATTERNS], ++seed}));
        }
        test_case("%s, without memory", p->name);
        test_each_allocation_failing(ctx, exchange, &(trial){MIXED, 8, 3});
        test_each_allocation_failing(ctx, ask, NULL);
    }
    check_messages_are_logarithmic(ctx);
    check_partners_are_kept_and_dropped(ctx);
    check_piggybacking(ctx);
    return test_end(ctx);
}
