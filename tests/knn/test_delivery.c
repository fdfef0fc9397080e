/* The delivery of rows, in one round and in several, against entries that every rank can work out.
 */
#include "base/util.h"
#include "comm/agreement.h"
#include "remote/delivery.h"
#include "support/harness.h"

#include <stdlib.h>

/* Rows are numbered over all ranks. Rank r gets `rows` of them, from r * `rows` on. */
typedef struct trial {
    int32_t rows;
    int longest;    /* of the rows, or 0 for rows of one entry with no offsets */
    bool one_maker; /* the last rank makes all rows; otherwise they are dealt at random */
    int64_t *made;  /* the numbers of the rows that this rank makes */
    int64_t rounds; /* how many agreements the delivery took */
} trial;

enum { COLUMNS = 3 };
static const size_t sizes[COLUMNS] = {8, 12, 3};

static int64_t length_of(const trial *t, int64_t number)
{
    return t->longest ? (int64_t)(fsp_mix((uint64_t)number) % (uint64_t)(t->longest + 1)) : 1;
}

static unsigned char byte_of(int64_t number, int column, size_t at)
{
    return (unsigned char)fsp_mix(((uint64_t)number * COLUMNS + (uint64_t)column) << 20 | at);
}

static void write_row(const void *user, int32_t row, void *const *out)
{
    const trial *t = user;
    const int64_t number = t->made[row];
    for (int c = 0; c < COLUMNS; ++c) {
        for (size_t at = 0; out[c] && at < length_of(t, number) * sizes[c]; ++at)
            ((unsigned char *)out[c])[at] = byte_of(number, c, at);
    }
}

static void check_table(const fsp_context *ctx, const trial *t, const fsp_row_table *table,
                        const int64_t *offsets)
{
    for (int c = 0; c < COLUMNS; ++c) {
        for (int64_t row = 0; table->arrays[c] && row < t->rows; ++row) {
            const unsigned char *bytes =
                (unsigned char *)table->arrays[c] + offsets[row] * sizes[c];
            for (size_t at = 0; at < (offsets[row + 1] - offsets[row]) * sizes[c]; ++at)
                CHECK(bytes[at] == byte_of((int64_t)ctx->rank * t->rows + row, c, at));
        }
    }
}

static fsp_status deliver(fsp_context *ctx, void *user)
{
    FSP_CALL_SCOPE(ctx);
    trial *t = user;
    const int64_t total = (int64_t)t->rows * ctx->ranks;
    int64_t *origins = test_alloc(total, sizeof *origins);
    int64_t *lengths = test_alloc(total, sizeof *lengths);
    int64_t *offsets = test_alloc(t->rows + 1, sizeof *offsets);
    t->made = test_alloc(total, sizeof *t->made);
    fsp_row_source source = {0, origins, lengths, write_row, t};
    for (int64_t number = total - 1; number >= 0; --number) {
        const int dealt = (int)(fsp_mix(~(uint64_t)number) % (uint64_t)ctx->ranks);
        if (ctx->rank != (t->one_maker ? ctx->ranks - 1 : dealt))
            continue;
        origins[source.count] = fsp_origin((int)(number / t->rows), number % t->rows);
        lengths[source.count] = length_of(t, number);
        t->made[source.count++] = number;
    }
    for (int64_t row = 0; row < t->rows; ++row)
        offsets[row + 1] = offsets[row] + length_of(t, (int64_t)ctx->rank * t->rows + row);

    /* Rank 1 does without the second column. */
    fsp_row_table table = {.column_count = COLUMNS, .offsets = t->longest ? offsets : NULL};
    for (int c = 0; c < COLUMNS; ++c) {
        table.sizes[c] = sizes[c];
        table.arrays[c] = c == 1 && ctx->rank == 1 ? NULL : test_alloc(offsets[t->rows], sizes[c]);
    }
    fsp_delivery delivery = {0};
    const int64_t before = ctx->agreements;
    fsp_deliver_rows(ctx, &delivery, &source, &table);
    t->rounds = ctx->agreements - before;
    fsp_delivery_free(ctx, &delivery);
    const fsp_status status = fsp_finish(ctx);
    if (status == FSP_OK)
        check_table(ctx, t, &table, offsets);
    void *blocks[] = {origins,         lengths,         offsets,        t->made,
                      table.arrays[0], table.arrays[1], table.arrays[2]};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        free(blocks[i]);
    return status;
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    for (int variant = 0; test_variant(ctx, variant); ++variant) {
        for (int i = 0; i < 6; ++i) {
            trial t = {.rows = i < 2 ? 0 : 1500, .longest = i % 2 * 5, .one_maker = i >= 4};
            test_case("variant %d, trial %d", variant, i);
            CHECK_OK(ctx, deliver(ctx, &t));
        }
    }
    test_variant(ctx, 0);
    CHECK_OK(ctx, fsp_context_set_threads(ctx, 1));
    trial large[] = {{.rows = 70000},
                     {.rows = 300, .longest = 900},
                     {.rows = 150, .longest = 900, .one_maker = true}};
    for (int i = 0; i < 3; ++i) {
        test_case("several rounds, trial %d", i);
        CHECK_OK(ctx, deliver(ctx, &large[i]));
        CHECK(ctx->ranks == 1 ? large[i].rounds == 0 : large[i].rounds >= 3);
    }
    test_case("failing allocations");
    if (ctx->ranks > 1)
        test_each_allocation_failing(ctx, deliver, &(trial){.rows = 120, .longest = 900});
    return test_end(ctx);
}
