/* The definitions of the public headers, applied to every pair. Nothing is wrapped into the cell.
 */
#include "scene.h"

#include "base/util.h"

#include <math.h>
#include <stdlib.h>

double scene_offset(const scene *s, const int32_t *shift, int axis)
{
    double offset = 0;
    for (int v = 0; s->has_cell && v < s->dim; ++v)
        offset += s->periodic[v] ? shift[v] * s->vectors[v * s->dim + axis] : 0;
    return offset;
}

static double corner(const scene *s, const items *set, int64_t i, int axis, bool upper)
{
    const int64_t k = i * s->dim + axis;
    if (upper && set->upper)
        return set->later[1] ? fmax(set->upper[k], set->later[1][k]) : set->upper[k];
    return set->later[0] ? fmin(set->lower[k], set->later[0][k]) : set->lower[k];
}

static bool are_kept_apart(const scene *s, int64_t i, int64_t j)
{
    const items *q = s->queries;
    const items *t = &s->targets;
    if (q->bodies && t->bodies && q->bodies[i] >= 0 && q->bodies[i] == t->bodies[j])
        return true;
    for (int k = 0; q->nodes && k < NODES_PER_BOX * NODES_PER_BOX; ++k) {
        const int64_t node = q->nodes[i * NODES_PER_BOX + k / NODES_PER_BOX];
        const int64_t other = !t->upper  ? item_id(t, j)
                              : t->nodes ? t->nodes[j * NODES_PER_BOX + k % NODES_PER_BOX]
                                         : -1;
        if (node >= 0 && node == other)
            return true;
    }
    return llabs(item_id(q, i) - item_id(t, j)) < s->window ||
           (s->half && item_id(t, j) < item_id(q, i) + !s->skips_self);
}

static double ball_bound(const scene *s, int64_t i, int64_t j)
{
    if (!s->per_point)
        return s->radius + s->margin;
    const double own = s->scale * s->queries->radii[i];
    const double other = s->scale * s->targets.radii[j];
    const double bounds[] = {own, other, fmax(own, other), own + other};
    return bounds[s->rule] + s->margin;
}

/* The separations on an axis, from the lower corner of i to that of j, at which they can pair. */
static void allowed(const scene *s, int64_t i, int64_t j, int axis, double range[2])
{
    range[1] = s->boxes ? s->margin : ball_bound(s, i, j);
    range[0] =
        -range[1] - corner(s, &s->targets, j, axis, true) + corner(s, &s->targets, j, axis, false);
    range[1] += corner(s, s->queries, i, axis, true) - corner(s, s->queries, i, axis, false);
}

static bool accepts(const scene *s, int64_t i, entry *e)
{
    const int64_t j = e->target;
    const int sign = e->shift[0] ? e->shift[0] : e->shift[1] ? e->shift[1] : e->shift[2];
    if (s->skips_self && i == j && (sign == 0 || (s->half && sign < 0)))
        return false;
    double sum = 0;
    for (int a = 0; a < s->dims; ++a) {
        const double offset = scene_offset(s, e->shift, a);
        const double lower = corner(s, &s->targets, j, a, false);
        const double d = (lower - corner(s, s->queries, i, a, false)) + offset;
        sum += d * d;
        if (s->boxes && (lower + offset > corner(s, s->queries, i, a, true) + s->margin ||
                         corner(s, s->queries, i, a, false) - s->margin >
                             corner(s, &s->targets, j, a, true) + offset))
            return false;
    }
    e->distance = sqrt(sum);
    return s->boxes || e->distance <= ball_bound(s, i, j);
}

typedef struct growing {
    entry *entries;
    int64_t count, room;
} growing;

/* The scenes' cells are lower triangular, so the shift along vector v is bounded by axis v once
 * the later ones are chosen. */
// NOLINTNEXTLINE(misc-no-recursion)
static void add_images(const scene *s, int64_t i, entry e, int v, growing *out)
{
    if (v < 0 && accepts(s, i, &e)) {
        if (out->count == out->room) {
            out->room *= 2;
            entry *grown = realloc(out->entries, (size_t)out->room * sizeof e);
            CHECK(grown != NULL);
            out->entries = grown;
        }
        out->entries[out->count++] = e;
    }
    if (v < 0)
        return;
    double cells[2] = {0, 0};
    if (s->periodic[v]) {
        const double d = corner(s, &s->targets, e.target, v, false) -
                         corner(s, s->queries, i, v, false) + scene_offset(s, e.shift, v);
        allowed(s, i, e.target, v, cells);
        cells[0] = ceil((cells[0] - d) / s->vectors[v * s->dim + v] - 1e-6);
        cells[1] = floor((cells[1] - d) / s->vectors[v * s->dim + v] + 1e-6);
    }
    for (e.shift[v] = (int32_t)cells[0]; e.shift[v] <= (int32_t)cells[1]; ++e.shift[v])
        add_images(s, i, e, v - 1, out);
}

static int by_id(const void *left, const void *right)
{
    const entry *a = left;
    const entry *b = right;
    int order = (a->id > b->id) - (a->id < b->id);
    for (int v = 0; v < 3 && order == 0; ++v)
        order = a->shift[v] - b->shift[v];
    return order;
}

static int by_distance(const void *left, const void *right)
{
    const double a = ((const entry *)left)->distance;
    const double b = ((const entry *)right)->distance;
    return a == b ? by_id(left, right) : (a > b) - (a < b);
}

void sort_entries(entry *entries, int64_t count, fsp_sort sort)
{
    qsort(entries, (size_t)count, sizeof *entries, sort == FSP_SORT_DISTANCE ? by_distance : by_id);
}

answer expected_answer(const scene *s)
{
    int64_t *offsets = test_alloc(s->row_count + 1, sizeof *offsets);
    growing out = {test_alloc(1024, sizeof(entry)), 0, 1024};
    for (int64_t row = 0; row < s->row_count; ++row) {
        for (int64_t j = 0; j < s->targets.count; ++j) {
            const entry e = {.id = item_id(&s->targets, j), .target = j};
            if (!are_kept_apart(s, s->rows[row], j))
                add_images(s, s->rows[row], e, s->has_cell ? s->dim - 1 : -1, &out);
        }
        sort_entries(out.entries + offsets[row], out.count - offsets[row], s->sort);
        offsets[row + 1] = out.count;
    }
    return (answer){offsets, out.entries};
}

void answer_free(answer *a)
{
    free(a->offsets);
    free(a->entries);
}
