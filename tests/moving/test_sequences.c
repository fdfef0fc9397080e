/* Seeded random sequences of insertions, deletions, moves and queries, against brute force. */
#include "model.h"

#include <math.h>
#include <stdlib.h>

enum { POINTS = 700, STEPS = 16 };

static int64_t pick(uint64_t *seed, int64_t choices)
{
    return (int64_t)(test_random(seed) * (double)choices);
}

static double jitter(uint64_t *seed, double size)
{
    return (2 * test_random(seed) - 1) * size;
}

static bool holds_id(const particle *particles, int64_t count, int64_t id)
{
    while (count > 0 && particles[count - 1].id != id)
        --count;
    return count > 0;
}

/* Copies of present points, points near them, a clump, or points far outside. */
static void insert_some(model *m, uint64_t *seed)
{
    const int64_t count = pick(seed, 8) ? pick(seed, 24) : POINTS / 2;
    const double sizes[] = {0, 0.05, 0.05, 1e-6, 30};
    const double size = sizes[pick(seed, 5)];
    const int64_t sources = pick(seed, 3) ? m->count : m->count > 0;
    particle *batch = test_alloc(count, sizeof *batch);
    for (int64_t i = 0; i < count; ++i) {
        if (sources > 0)
            batch[i] = m->all[pick(seed, sources)];
        for (int a = 0; a < m->options.dim; ++a)
            batch[i].x[a] += jitter(seed, size);
        batch[i].home = (int)pick(seed, fsp_context_ranks(m->ctx));
        do
            batch[i].id = pick(seed, m->max_id + 100);
        while (holds_id(m->all, m->count, batch[i].id) || holds_id(batch, i, batch[i].id));
    }
    model_insert(m, batch, count, pick(seed, 2));
    free(batch);
}

/* A few anywhere, all those near one, or everything. */
static void delete_some(model *m, uint64_t *seed)
{
    const int64_t kind = pick(seed, m->options.periodic ? 9 : 10);
    const particle *center = &m->all[pick(seed, m->count)];
    for (particle *p = m->all; p < m->all + m->count; ++p) {
        int32_t shift[MODEL_MAX_DIM];
        p->doomed = kind < 6   ? pick(seed, 30) == 0
                    : kind < 9 ? model_distance(m, center, p, shift) < 0.15
                               : true;
    }
    model_delete(m);
}

/* Small steps, with or without a few leaps or a common drift, or large steps. */
static void move_some(model *m, uint64_t *seed)
{
    const int64_t kind = pick(seed, 7);
    for (particle *p = m->all; p < m->all + m->count; ++p) {
        const bool leaps = kind == 0 || (kind < 4 && pick(seed, 60) == 0);
        for (int a = 0; a < m->options.dim; ++a)
            p->x[a] += jitter(seed, leaps ? 0.5 : 0.002) + (kind == 4 ? 0.01 : 0);
    }
    model_move(m, pick(seed, 2));
}

static void check_rebalance_gives_fresh_tree(model *m)
{
    fsp_tree *fresh = model_fresh_tree(m);
    uint64_t checksums[2];
    CHECK_OK(m->ctx, fsp_tree_rebalance(m->tree));
    CHECK_OK(m->ctx, fsp_tree_checksum(m->tree, &checksums[0]));
    CHECK_OK(m->ctx, fsp_tree_checksum(fresh, &checksums[1]));
    CHECK(checksums[0] == checksums[1]);
    CHECK(fsp_tree_owned_count(m->tree) == fsp_tree_owned_count(fresh));
    fsp_tree_destroy(fresh);
}

/* Returns how many updates ended in a rebuild. */
static int64_t run_sequence(fsp_context *ctx, model_options options, uint64_t seed)
{
    const uint64_t first_seed = seed;
    model m = model_create(ctx, options, POINTS);
    for (int step = 0; step < STEPS; ++step) {
        const int64_t operation = pick(&seed, 10);
        test_case("%s, seed %d, step %d, operation %d", test_set_name(options.set), (int)first_seed,
                  step, (int)operation);
        if (operation < 3)
            insert_some(&m, &seed);
        else if (operation < 6)
            delete_some(&m, &seed);
        else if (operation < 9)
            move_some(&m, &seed);
        else
            model_adopt(&m);
        model_verify(&m, step == STEPS - 1 ? 1 : 7);
    }
    const int64_t rebuilds = fsp_tree_rebuild_count(m.tree);
    check_rebalance_gives_fresh_tree(&m);
    model_verify(&m, 7);
    model_destroy(&m);
    return rebuilds;
}

/* An argument sets the number of sequences, each with a seed of its own. */
int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    static const model_options cases[] = {
        {SET_UNIFORM, 3, 8, SPREAD_EVEN, false, false},
        {SET_UNIFORM, 3, 8, SPREAD_GAPS, true, false},
        {SET_UNIFORM, 2, 4, SPREAD_EVEN, true, true},
        {SET_PLUMMER, 3, 64, SPREAD_LAST, false, true},
        {SET_LATTICE, 2, 1, SPREAD_EVEN, false, false},
        {SET_DUPLICATES, 3, 8, SPREAD_GAPS, false, false},
        {SET_ONE_PLACE, 2, 8, SPREAD_EVEN, false, false},
        {SET_OUTLIER, 5, 16, SPREAD_EVEN, false, false},
        {SET_EXPONENTIAL, 1, 4, SPREAD_EVEN, false, false},
        {SET_SHEET, 3, 8, SPREAD_LAST, false, false},
    };
    const int count = sizeof cases / sizeof *cases;
    /* Many ranks on few cores are slow, and more so with threads. */
    const bool crowded = fsp_context_ranks(ctx) > 3;
    const int64_t sequences = argc > 1 ? strtol(argv[1], NULL, 10) : crowded ? 4 : count;
    int64_t rebuilds = 0;
    for (int i = 0; i < sequences; ++i) {
        test_variant(ctx, crowded ? 0 : i % test_variant_count());
        rebuilds += run_sequence(ctx, cases[i % count], (uint64_t)i + 1);
    }
    test_case("both edits and rebuilds were tested");
    CHECK_THAT(rebuilds > 0 && rebuilds < sequences * STEPS / 2, "%d rebuilds", (int)rebuilds);
    return test_end(ctx);
}
