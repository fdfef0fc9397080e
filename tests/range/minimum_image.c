/* A brute force that is quick enough for scenes of many tiles. */
#include "pair_forms.h"

#include <math.h>
#include <stdlib.h>

enum { MOST_NEIGHBORS = 400 };

static bool is_neighbor(const scene *s, int64_t i, entry *e, double greatest)
{
    double sum = 0;
    for (int a = 0; a < s->dim; ++a) {
        const double side = s->vectors[a * s->dim + a];
        double d = s->targets.lower[e->target * s->dim + a] - s->targets.lower[i * s->dim + a];
        e->shift[a] = (d < -side / 2) - (d > side / 2);
        d += e->shift[a] * side;
        if (fabs(d) > greatest)
            return false;
        sum += d * d;
    }
    const double own = s->per_point ? s->targets.radii[i] : s->radius;
    const double other = s->per_point ? s->targets.radii[e->target] : s->radius;
    const double bounds[] = {own, other, fmax(own, other), own + other};
    e->distance = sqrt(sum);
    return e->distance <= bounds[s->per_point ? s->rule : FSP_RULE_GATHER] + s->margin;
}

answer minimum_image_answer(const scene *s)
{
    double greatest = s->radius;
    for (int64_t j = 0; s->per_point && j < s->targets.count; ++j)
        greatest = fmax(greatest, 2 * s->targets.radii[j]);
    const int64_t room = MOST_NEIGHBORS * (s->row_count + 1);
    const answer a = {test_alloc(s->row_count + 1, sizeof *a.offsets),
                      test_alloc(room, sizeof *a.entries)};
    for (int64_t row = 0, count = 0; row < s->row_count; a.offsets[++row] = count) {
        for (int64_t j = 0; j < s->targets.count; ++j) {
            entry e = {.target = j};
            if (j == s->rows[row] || !is_neighbor(s, s->rows[row], &e, greatest + s->margin))
                continue;
            CHECK(count < room);
            e.id = item_id(&s->targets, j);
            a.entries[count++] = e;
        }
        sort_entries(a.entries + a.offsets[row], count - a.offsets[row], s->sort);
    }
    return a;
}
