/* From faces and elements as a file has them to the form that fsp_mesh_build takes. */
#include "base/memory.h"
#include "base/sort.h"
#include "base/util.h"
#include "comm/agreement.h"
#include "io/input.h"

#include <inttypes.h>
#include <math.h>

/* The nodes that a face or an element may have, by its table and the dimension. */
static const struct cell_rule {
    const char *noun;
    int fewest, most;
    const char *shapes;
} rules[2][2] = {{{"face", 2, 2, "2"}, {"face", 3, 4, "3 or 4"}},
                 {{"element", 3, 4, "3 or 4"}, {"element", 4, 8, "4 or 8"}}};

static fsp_status check_cell(const fsp_input *input, const struct cell_rule *rule, int64_t row,
                             const int64_t *nodes, int width)
{
    int used = width;
    while (used > 0 && nodes[used - 1] == -1)
        --used;
    for (int k = 0; k < used; ++k) {
        if (nodes[k] < 0 || nodes[k] >= input->total)
            return fsp_fail(input->ctx, FSP_ERROR_INPUT,
                            "%s %" PRId64 " names node %" PRId64 ", but there are %" PRId64
                            " nodes, numbered from 0",
                            rule->noun, row, nodes[k], input->total);
    }
    if (used != rule->fewest && used != rule->most)
        return fsp_fail(input->ctx, FSP_ERROR_INPUT,
                        "%s %" PRId64 " has %d nodes, and in %d-D it needs %s", rule->noun, row,
                        used, input->particles.dim, rule->shapes);
    return FSP_OK;
}

static fsp_status check_cells(const fsp_input *input, fsp_table_kind kind)
{
    const fsp_mesh_table *table = &input->particles.tables[kind];
    const int dim = input->particles.dim;
    const struct cell_rule *rule = &rules[kind == FSP_TABLE_ELEMENTS][dim - 2];
    if (table->items && table->width != rule->fewest && table->width != rule->most)
        return fsp_fail(
            input->ctx, FSP_ERROR_INPUT, "its %ss have %d nodes each, and in %d-D they need %s%s",
            rule->noun, table->width, dim, rule->shapes,
            dim == 3 && table->width < rule->fewest ? "; for a plane mesh, give --dims 2" : "");
    const int64_t *nodes = table->items;
    for (int64_t i = 0; nodes && i < table->count; ++i)
        FSP_TRY(check_cell(input, rule, table->first + i, nodes + i * table->width, table->width));
    return FSP_OK;
}

static fsp_status check_thicknesses(const fsp_input *input)
{
    const fsp_mesh_table *table = &input->particles.tables[FSP_TABLE_THICKNESSES];
    const double *values = table->items;
    for (int64_t i = 0; i < table->count; ++i) {
        if (!isfinite(values[i]) || values[i] < 0)
            return fsp_fail(input->ctx, FSP_ERROR_INPUT,
                            "face %" PRId64 " has the thickness %g, which is %s", table->first + i,
                            values[i], isfinite(values[i]) ? "negative" : "not finite");
    }
    return FSP_OK;
}

static bool is_foreign(const fsp_input *input, int64_t node)
{
    return node >= 0 && (node < input->first || node >= input->first + input->particles.count);
}

/* Counts the uses of other ranks' nodes, and lists them unless `list` is NULL. */
static int64_t find_foreign(const fsp_input *input, uint64_t *list)
{
    int64_t count = 0;
    for (int kind = FSP_TABLE_FACES; kind <= FSP_TABLE_ELEMENTS; ++kind) {
        const fsp_mesh_table *table = &input->particles.tables[kind];
        const int64_t *nodes = table->items;
        for (int64_t i = 0; i < table->count * table->width; ++i) {
            if (list && is_foreign(input, nodes[i]))
                list[count] = (uint64_t)nodes[i];
            count += is_foreign(input, nodes[i]);
        }
    }
    return count;
}

/* `foreign` has room for twice the `uses`. */
static fsp_status list_nodes(fsp_input *input, uint64_t *foreign, int64_t uses)
{
    find_foreign(input, foreign);
    fsp_sort_words(foreign, foreign + uses, uses, 0, fsp_bit_width((uint64_t)input->total));
    int64_t distinct = 0;
    for (int64_t i = 0; i < uses; ++i) {
        if (distinct == 0 || foreign[i] != foreign[distinct - 1])
            foreign[distinct++] = foreign[i];
    }
    const int64_t own = input->particles.count;
    int64_t *list = fsp_alloc(input->ctx, own + distinct, sizeof *list);
    if (!list)
        return FSP_ERROR_MEMORY;
    input->particles.tables[FSP_TABLE_NODES] =
        (fsp_mesh_table){.items = list, .count = own + distinct, .width = 1};
    for (int64_t i = 0; i < own + distinct; ++i)
        list[i] = i < own ? input->first + i : (int64_t)foreign[i - own];
    for (int kind = FSP_TABLE_FACES; kind <= FSP_TABLE_ELEMENTS; ++kind) {
        const fsp_mesh_table *table = &input->particles.tables[kind];
        int64_t *nodes = table->items;
        for (int64_t i = 0; i < table->count * table->width; ++i) {
            if (is_foreign(input, nodes[i]))
                nodes[i] = own + fsp_lower_bound(foreign, distinct, (uint64_t)nodes[i]);
            else if (nodes[i] >= 0)
                nodes[i] -= input->first;
        }
    }
    return FSP_OK;
}

fsp_status fsp_input_index_mesh(fsp_input *input)
{
    fsp_context *ctx = input->ctx;
    const fsp_particles *read = &input->particles;
    if (!read->tables[FSP_TABLE_FACES].items && !read->tables[FSP_TABLE_ELEMENTS].items)
        return FSP_OK;
    if (read->dim != 2 && read->dim != 3)
        return fsp_fail(ctx, FSP_ERROR_INPUT,
                        "its nodes have %d coordinates, and a mesh needs 2 or 3", read->dim);
    /* With an agreement after each table, the first fault is named on any number of ranks. */
    for (int kind = FSP_TABLE_FACES; kind <= FSP_TABLE_ELEMENTS; ++kind) {
        FSP_TRY(fsp_agree(ctx));
        FSP_TRY(check_cells(input, (fsp_table_kind)kind));
    }
    FSP_TRY(fsp_agree(ctx));
    FSP_TRY(check_thicknesses(input));
    const int64_t uses = find_foreign(input, NULL);
    uint64_t *foreign = fsp_alloc(ctx, 2 * uses, sizeof *foreign);
    const fsp_status status = foreign ? list_nodes(input, foreign, uses) : FSP_ERROR_MEMORY;
    fsp_free(ctx, foreign);
    return status;
}
