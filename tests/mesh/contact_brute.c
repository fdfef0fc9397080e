#include "contact_brute.h"

#include "support/harness.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static const double TOLERANCE = 1e-7;
static const double COSINE_OF_55_DEGREES = 0.573576436351046;

typedef struct vec {
    double x, y, z;
} vec;

static vec minus(vec a, vec b)
{
    return (vec){a.x - b.x, a.y - b.y, a.z - b.z};
}

static vec plus(vec a, double factor, vec b)
{
    return (vec){a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z};
}

static vec between(vec a, vec b, double t)
{
    return plus(a, t, minus(b, a));
}

static double dot(vec a, vec b)
{
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

static double norm(vec a)
{
    return sqrt(dot(a, a));
}

static double volume(vec a, vec b, vec c)
{
    return dot(a, (vec){b.y * c.z - b.z * c.y, b.z * c.x - b.x * c.z, b.x * c.y - b.y * c.x});
}

static double unit_ratio(double above, double below)
{
    return above <= 0 || below <= 0 ? 0 : above >= below ? 1 : above / below;
}

/* Where in [0, 1] a function is least: a scan, and golden sections at each of its dips. */
static double minimize(double (*f)(const void *, double), const void *user)
{
    enum { STEPS = 16 };
    double values[STEPS + 1], best = 0, least = INFINITY;
    for (int i = 0; i <= STEPS; ++i)
        values[i] = f(user, (double)i / STEPS);
    for (int i = 0; i <= STEPS; ++i) {
        if ((i > 0 && values[i - 1] <= values[i]) || (i < STEPS && values[i + 1] < values[i]))
            continue;
        if (values[i] < least)
            least = values[i], best = (double)i / STEPS;
        double far = fmax(i - 1.0, 0) / STEPS, near = fmin(i + 1.0, STEPS) / STEPS;
        double x = near + 0.381966011250105 * (far - near), value = f(user, x);
        for (int round = 0; round < 40; ++round) {
            const double y = x + 0.381966011250105 * (far - x), other = f(user, y);
            if (other < value)
                near = x, x = y, value = other;
            else
                far = near, near = y;
        }
        if (value < least)
            least = value, best = x;
    }
    return best;
}

/* A node, an edge or a face. */
typedef struct member {
    int count;
    int64_t id, nodes[4], body, part;
    double half;
    vec lower, upper; /* over the step */
} member;

typedef struct world {
    const contact_case *problem;
    const test_mesh *surface; /* the mesh, or its skin */
    int64_t *parts;           /* of the nodes */
    member *members[3];       /* nodes, edges, faces */
    int64_t counts[3];
} world;

static vec position(const world *w, int64_t node, double time)
{
    const int dim = w->surface->dim;
    const double *a = w->surface->positions + node * dim;
    const double *b = w->problem->next ? w->problem->next + node * dim : a;
    return between((vec){a[0], a[1], dim == 3 ? a[2] : 0}, (vec){b[0], b[1], dim == 3 ? b[2] : 0},
                   time);
}

typedef struct approach {
    double distance, weights[2][4];
} approach;

/* A segment, and a face as the segments from (0, 1) to (3, 2), of which some corners may be one. */
typedef struct ruled {
    vec ends[2], corners[4];
} ruled;

static double ruling_distance(const ruled *r, double u, double *s, double *t)
{
    const vec from = between(r->corners[0], r->corners[1], u);
    const vec p = minus(r->ends[1], r->ends[0]), apart = minus(r->ends[0], from);
    const vec q = minus(between(r->corners[3], r->corners[2], u), from);
    const double pp = dot(p, p), pq = dot(p, q), qq = dot(q, q);
    const double pa = dot(p, apart), qa = dot(q, apart);
    *s = unit_ratio(pq * qa - pa * qq, pp * qq - pq * pq);
    *t = unit_ratio(pq * *s + qa, qq);
    *s = unit_ratio(pq * *t - pa, pp);
    return norm(plus(plus(apart, *s, p), -*t, q));
}

static double ruling_value(const void *user, double u)
{
    double s, t;
    return ruling_distance(user, u, &s, &t);
}

/* Each edge of member `side`, or the node itself, against the other. */
static void try_edges(const world *w, const member *const *pair, int side, double time,
                      approach *best)
{
    const member *a = pair[side], *b = pair[!side];
    const int places[4] = {0, b->count > 2, b->count > 2 ? 2 : 1, b->count - 1};
    ruled r;
    for (int k = 0; k < 4; ++k)
        r.corners[k] = position(w, b->nodes[places[k]], time);
    for (int k = 0; k < (a->count > 2 ? a->count : 1); ++k) {
        const int next = (k + 1) % a->count;
        r.ends[0] = position(w, a->nodes[k], time), r.ends[1] = position(w, a->nodes[next], time);
        double s, t;
        const double u = b->count > 2 ? minimize(ruling_value, &r) : 0;
        const double distance = ruling_distance(&r, u, &s, &t);
        if (distance >= best->distance)
            continue;
        *best = (approach){.distance = distance};
        best->weights[side][k] += 1 - s, best->weights[side][next] += s;
        const double shares[4] = {(1 - u) * (1 - t), u * (1 - t), u * t, (1 - u) * t};
        for (int c = 0; c < 4; ++c)
            best->weights[!side][places[c]] += shares[c];
    }
}

static approach measure(const world *w, const member *const *pair, double time)
{
    approach best = {.distance = INFINITY};
    try_edges(w, pair, 0, time, &best);
    if (pair[0]->count > 2)
        try_edges(w, pair, 1, time, &best);
    return best;
}

static vec point_of(const world *w, const member *m, const double *weights, double time)
{
    vec point = {0};
    for (int k = 0; k < m->count; ++k)
        point = plus(point, weights[k], position(w, m->nodes[k], time));
    return point;
}

static bool has_node(const member *m, int64_t node)
{
    for (int k = 0; k < m->count; ++k)
        if (m->nodes[k] == node)
            return true;
    return false;
}

/* Whether `cell` has the corner, edge or face of `m` that the point with `weights` is in. */
static bool has_point(const member *cell, const member *m, const double *weights)
{
    for (int k = 0; k < m->count; ++k)
        if (weights[k] > 1e-6 && !has_node(cell, m->nodes[k]))
            return false;
    return true;
}

/* `user` is a direction, and the two ends of an edge as seen from a point. */
static double negative_cosine(const void *user, double t)
{
    const vec *v = user, ray = between(v[1], v[2], t);
    return norm(ray) > 1e-6 ? -dot(ray, v[0]) / (norm(ray) * norm(v[0])) : 1;
}

/* The greatest cosine between a line from a point of a member and the surface there; or -1 if the
 * line is short, by more than the `doubt`. */
static double cosine_at(const world *w, const member *m, const double *weights, vec line,
                        double time, double doubt)
{
    const vec point = point_of(w, m, weights, time);
    double greatest = -INFINITY, way_out = INFINITY;
    for (const member *face = w->members[2]; face < w->members[2] + w->counts[2]; ++face) {
        if (!has_point(face, m, weights))
            continue;
        for (int k = 0; k < face->count; ++k) {
            const member edge = {
                2, .nodes = {face->nodes[k],
                             face->nodes[face->count > 2 ? (k + 1) % face->count : k]}};
            const vec v[3] = {line, minus(position(w, edge.nodes[0], time), point),
                              minus(position(w, edge.nodes[1], time), point)};
            if (greatest < 0.7)
                greatest = fmax(greatest, -negative_cosine(v, minimize(negative_cosine, v)));
            if (!has_point(&edge, m, weights))
                way_out =
                    fmin(way_out, ruling_value(&(ruled){.corners = {v[1], v[1], v[2], v[2]}}, 0));
        }
    }
    return isinf(greatest) ? 1 : 2 * norm(line) < way_out * (1 + doubt) ? -1 : greatest;
}

/* Whether the members face each other, with so much `doubt` in their favour. */
static bool face_at(const world *w, const member *const *pair, const approach *at, double time,
                    double doubt)
{
    const vec line = minus(point_of(w, pair[1], at->weights[1], time),
                           point_of(w, pair[0], at->weights[0], time));
    const double limit = COSINE_OF_55_DEGREES + doubt;
    return at->distance < TOLERANCE ||
           (cosine_at(w, pair[0], at->weights[0], line, time, doubt) < limit &&
            cosine_at(w, pair[1], at->weights[1], minus((vec){0}, line), time, doubt) < limit);
}

static bool is_inside(const world *w, vec point, int64_t part)
{
    double angle = 0;
    for (const member *face = w->members[2]; face < w->members[2] + w->counts[2]; ++face) {
        if (face->part != part)
            continue;
        const vec a = minus(position(w, face->nodes[0], 0), point);
        for (int k = 1; k == 1 || k + 1 < face->count; ++k) {
            const vec b = minus(position(w, face->nodes[k], 0), point);
            if (face->count == 2) {
                angle += atan2(a.x * b.y - a.y * b.x, dot(a, b));
                continue;
            }
            const vec c = minus(position(w, face->nodes[k + 1], 0), point);
            angle += atan2(volume(a, b, c), norm(a) * norm(b) * norm(c) + dot(a, b) * norm(c) +
                                                dot(b, c) * norm(a) + dot(c, a) * norm(b));
        }
    }
    return angle > 3;
}

static void check_geometry(const world *w, const member *const *pair, const contact_row *row,
                           double distance)
{
    CHECK_THAT(fabs(row->distance - distance) < TOLERANCE, "pair %lld, %lld is at %.17g, not %.17g",
               (long long)pair[0]->id, (long long)pair[1]->id, distance, row->distance);
    for (int m = 0; m < 2; ++m) {
        double sum = 0;
        for (int k = 0; k < 4; ++k) {
            const double weight = m ? -row->weights[m][k] : row->weights[m][k];
            CHECK(row->nodes[m][k] == (k < pair[m]->count ? pair[m]->nodes[k] : -1));
            CHECK(weight > -1e-12 && (k < pair[m]->count || weight == 0));
            sum += weight;
        }
        CHECK(fabs(sum - 1) < 1e-12);
    }
    const vec first = point_of(w, pair[0], row->weights[0], 0);
    const vec opposite = point_of(w, pair[1], row->weights[1], 0);
    const vec normal = {row->normal[0], row->normal[1], row->normal[2]};
    const double signed_distance = row->gap + pair[0]->half + pair[1]->half;
    CHECK(norm(plus(opposite, 1, (vec){row->closest[0], row->closest[1], row->closest[2]})) < 1e-9);
    CHECK(fabs(norm(normal) - 1) < 1e-9 && fabs(fabs(signed_distance) - row->distance) < 1e-12);
    CHECK(norm(plus(plus(first, 1, opposite), -signed_distance, normal)) < 1e-9);
    CHECK(signed_distance > -1e-12 || !pair[0]->half || !pair[1]->half);
    if (pair[0]->count > 1)
        return;
    const double *c = row->coordinates, *weights = row->weights[1];
    CHECK(fabs(weights[1] + (pair[1]->count == 4 ? (1 + c[0]) * (1 - c[1]) / 4 : c[0])) < 1e-12);
    if (w->problem->closed && pair[0]->part != pair[1]->part && distance > TOLERANCE && !row->time)
        CHECK_THAT((signed_distance < 0) == is_inside(w, first, pair[1]->part),
                   "node %lld has the gap %g", (long long)pair[0]->id, row->gap);
}

static bool face(const world *w, const member *const *pair, double time, double doubt)
{
    const approach at = measure(w, pair, time);
    return face_at(w, pair, &at, time, doubt);
}

static bool check_static(const world *w, const member *const *pair, const contact_row *row)
{
    const double reach = w->problem->capture + pair[0]->half + pair[1]->half;
    const bool connected = pair[0]->part == pair[1]->part;
    approach at = measure(w, pair, 0);
    if (!row)
        return at.distance > reach - TOLERANCE * (reach > 0 ? 1 : -1e-7) ||
               (connected && !face_at(w, pair, &at, 0, -1e-3));
    check_geometry(w, pair, row, at.distance);
    for (int k = 0; k < 4; ++k) /* of several closest points, the library's decide */
        at.weights[0][k] = row->weights[0][k], at.weights[1][k] = -row->weights[1][k];
    return at.distance < reach + TOLERANCE && (!connected || face_at(w, pair, &at, 0, 1e-3));
}

/* The signed volume of four nodes, or the area of three in 2-D. */
static double orientation(const world *w, const member *const *pair, double time)
{
    vec x[4];
    int count = 0;
    for (int m = 0; m < 2; ++m)
        for (int k = 0; k < pair[m]->count; ++k)
            x[count++] = position(w, pair[m]->nodes[k], time);
    return volume(minus(x[1], x[0]), minus(x[2], x[0]),
                  count == 4 ? minus(x[3], x[0]) : (vec){0, 0, 1});
}

/* A time in an interval at which two simplices pass through one another, or INFINITY. */
static double crossing(const world *w, const member *const *pair, double from, double to)
{
    if (pair[0]->count + pair[1]->count != w->surface->dim + 1)
        return INFINITY;
    const double before = orientation(w, pair, from);
    if (before * orientation(w, pair, to) >= 0)
        return INFINITY;
    for (int halving = 0; halving < 45; ++halving) {
        const double middle = (from + to) / 2;
        *(before * orientation(w, pair, middle) > 0 ? &from : &to) = middle;
    }
    return measure(w, pair, to).distance < 1e-9 ? to : INFINITY;
}

static bool check_continuous(const world *w, const member *const *pair, const contact_row *row)
{
    enum { SAMPLES = 6 };
    const double reach = w->problem->capture + pair[0]->half + pair[1]->half;
    const bool connected = pair[0]->part == pair[1]->part;
    double in_range = INFINITY, collision = INFINITY;
    for (int i = 0; i <= SAMPLES && collision > 1; ++i) {
        const double time = (double)i / SAMPLES;
        if (in_range > 1 && measure(w, pair, time).distance < fmax(reach - TOLERANCE, 1e-9))
            in_range = time;
        if (i < SAMPLES)
            collision = crossing(w, pair, time, (i + 1.0) / SAMPLES);
    }
    if (!row)
        return collision > 1 && (in_range > 1 || (connected && !face(w, pair, 0, -1e-3) &&
                                                  !face(w, pair, 1, -1e-3)));
    check_geometry(w, pair, row, measure(w, pair, 0).distance);
    CHECK(row->time >= 0 && row->time <= fmin(1, fmin(in_range, collision)));
    const bool simplices = pair[0]->count + pair[1]->count == w->surface->dim + 1;
    return measure(w, pair, row->time).distance < reach + 1e-4 &&
           (!connected || !simplices || collision <= 1 || face(w, pair, 0, 1e-3) ||
            face(w, pair, row->time, 1e-3) || face(w, pair, 1, 1e-3));
}

static bool may_touch(const contact_case *problem, const member *a, const member *b)
{
    for (int k = 0; k < a->count; ++k)
        if (has_node(b, a->nodes[k]))
            return false;
    const double reach = problem->capture + a->half + b->half + TOLERANCE;
    const vec one = minus(a->lower, b->upper), other = minus(b->lower, a->upper);
    if (one.x > reach || one.y > reach || one.z > reach || other.x > reach || other.y > reach ||
        other.z > reach)
        return false;
    for (int r = problem->rule_count; r-- > 0;) {
        const int64_t *rule = problem->rules[r];
        if ((rule[0] == a->body && rule[1] == b->body) ||
            (rule[1] == a->body && rule[0] == b->body))
            return rule[2];
    }
    return a->body != b->body || a->body < 0;
}

static void connect_cells(int64_t *parts, const int64_t *cells, int64_t count, int width)
{
    for (bool changed = true; changed;) {
        changed = false;
        for (int64_t k = 0; k < count * width; ++k) {
            const int64_t first = cells[k / width * width];
            if (cells[k] < 0 || parts[cells[k]] == parts[first])
                continue;
            const int64_t least = parts[first] < parts[cells[k]] ? parts[first] : parts[cells[k]];
            parts[first] = parts[cells[k]] = least;
            changed = true;
        }
    }
}

/* Adds a member of a list, or updates the one with the same nodes if this one is thicker. */
static void enter(world *w, int list, member m)
{
    m.part = w->parts[m.nodes[0]];
    m.lower = m.upper = position(w, m.nodes[0], 0);
    for (int k = 0; k < 2 * m.count; ++k) {
        const vec x = position(w, m.nodes[k / 2], k % 2);
        m.lower = (vec){fmin(m.lower.x, x.x), fmin(m.lower.y, x.y), fmin(m.lower.z, x.z)};
        m.upper = (vec){fmax(m.upper.x, x.x), fmax(m.upper.y, x.y), fmax(m.upper.z, x.z)};
    }
    for (member *old = w->members[list]; list < 2 && old < w->members[list] + w->counts[list];
         ++old)
        if (!memcmp(old->nodes, m.nodes, sizeof m.nodes)) {
            *old = m.half > old->half ? m : *old;
            return;
        }
    w->members[list][w->counts[list]++] = m;
}

static void enter_face(world *w, int64_t f)
{
    const test_mesh *mesh = w->surface;
    const int64_t *row = mesh->faces + f * mesh->face_width;
    member m = {.count = test_corner_count(row, mesh->face_width),
                .id = mesh->face_ids ? mesh->face_ids[f] : f,
                .body = mesh->bodies ? mesh->bodies[f] : -1,
                .half = mesh->thicknesses ? mesh->thicknesses[f] / 2 : 0};
    memcpy(m.nodes, row, m.count * sizeof *row);
    enter(w, 2, m);
    for (int k = 0; k < m.count; ++k) {
        const int64_t a = row[k], b = row[(k + 1) % m.count], low = a < b ? a : b;
        enter(w, 0, (member){1, a, {a}, m.body, .half = m.half});
        if (mesh->dim == 3 && a != b)
            enter(w, 1, (member){2, low, {low, a + b - low}, m.body, .half = m.half});
    }
}

static world make_world(const contact_case *problem, const test_mesh *surface)
{
    const test_mesh *mesh = problem->mesh;
    world w = {.problem = problem, surface, test_alloc(mesh->node_count, sizeof(int64_t))};
    for (int64_t n = 0; n < mesh->node_count; ++n)
        w.parts[n] = n;
    connect_cells(w.parts, mesh->faces, mesh->face_count, mesh->face_width);
    connect_cells(w.parts, mesh->elements, mesh->element_count, mesh->element_width);
    for (int list = 0; list < 3; ++list)
        w.members[list] = test_alloc(mesh->node_count + 4 * surface->face_count, sizeof(member));
    for (int64_t f = 0; f < surface->face_count; ++f)
        enter_face(&w, f);
    for (int64_t n = 0; n < mesh->node_count; ++n) {
        int64_t body = -1;
        for (int64_t k = 0; mesh->bodies && k < mesh->element_count * mesh->element_width; ++k)
            if (mesh->elements[k] == n)
                body = mesh->bodies[k / mesh->element_width];
        enter(&w, 0, (member){1, n, {n}, .body = body});
    }
    return w;
}

int contact_compare_keys(const void *left, const void *right)
{
    const int64_t *a = left, *b = right;
    for (int k = 0; k < 4; ++k)
        if (a[k] != b[k])
            return a[k] < b[k] ? -1 : 1;
    return 0;
}

/* Returns whether the pair has been found. */
static bool check_pair(const world *w, int kind, const member *a, const member *b,
                       const contact_rows *found)
{
    int64_t key[4] = {a->id, b->id};
    if (kind == EDGE_EDGE)
        key[1] = a->nodes[1], key[2] = b->id, key[3] = b->nodes[1];
    const contact_row *row =
        bsearch(key, found->rows, (size_t)found->count, sizeof *row, contact_compare_keys);
    const member *pair[2] = {a, b};
    CHECK_THAT(w->problem->next ? check_continuous(w, pair, row) : check_static(w, pair, row),
               "pair %lld, %lld of kind %d, at %g, is %s", (long long)a->id, (long long)b->id, kind,
               measure(w, pair, 0).distance, row ? "spurious" : "missing");
    return row;
}

void contact_check(const contact_case *problem, int kind, const contact_rows *found)
{
    test_mesh skin = problem->mesh->face_count ? (test_mesh){0} : test_mesh_skin(problem->mesh);
    world w = make_world(problem, problem->mesh->face_count ? problem->mesh : &skin);
    const int first = kind, second = kind == EDGE_EDGE ? 1 : 2;
    int64_t met = 0;
    for (const member *a = w.members[first]; a < w.members[first] + w.counts[first]; ++a)
        for (const member *b = w.members[second]; b < w.members[second] + w.counts[second]; ++b)
            if ((kind == NODE_FACE || a->id < b->id) && may_touch(problem, a, b))
                met += check_pair(&w, kind, a, b, found);
    CHECK_THAT(met == found->count, "%lld pairs of kind %d, of which %lld can be",
               (long long)found->count, kind, (long long)met);
    for (int list = 0; list < 3; ++list)
        free(w.members[list]);
    free(w.parts);
    test_mesh_free(&skin);
}
