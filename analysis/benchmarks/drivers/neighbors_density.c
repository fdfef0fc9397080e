/* Times an SPH density sum as a host writes it in plain C, for the arguments of periodic_host.h.
 * The kernel is Wendland's C2 without its constant factor, and RADIUS is its support.
 *
 * A word chooses the loop: "clusters", "half-clusters", "blocks", "half", "full", or "simd" for one
 * over a full halo that the compiler is asked to vectorise. The time is that of a build, a search,
 * the copies to the ghosts and one pass; `pass` is that of a further one. The answer is a sum of
 * the densities, each weighted by its id. */
#include "periodic_host.h"

typedef struct particle {
    double x[3], mass;
} particle;

typedef struct fluid {
    particle *particles;
    double *density;
    int64_t count, capacity;
    double inverse_support;
} fluid;

/* For a distance of `q` supports, at most 1. */
static inline double wendland(double q)
{
    const double square = (1 - q) * (1 - q);
    return square * square * (1 + 4 * q);
}

/* For any distance. GCC vectorises a comparison here only if it has AVX-512's masks. */
static inline double wendland_or_zero(double q)
{
    const double twice = (1 - q) + fabs(1 - q), square = twice * twice;
    return square * square * (0.0625 + 0.25 * q);
}

static inline double distance(const particle *p, double x, double y, double z)
{
    const double dx = p->x[0] - x, dy = p->x[1] - y, dz = p->x[2] - z;
    return sqrt(dx * dx + dy * dy + dz * dz);
}

static inline double weight(const particle *a, const particle *b, double inverse_support)
{
    return wendland(distance(b, a->x[0], a->x[1], a->x[2]) * inverse_support);
}

static void pass_full(const host *h, fluid *f)
{
    const int64_t *offsets = fsp_halo_offsets(h->halo);
    const int32_t *neighbors = fsp_halo_neighbors(h->halo);
    const particle *p = f->particles;
    const double scale = f->inverse_support;
    for (int64_t i = 0; i < f->count; ++i) {
        double sum = p[i].mass;
        for (int64_t e = offsets[i]; e < offsets[i + 1]; ++e)
            sum += p[neighbors[e]].mass * weight(p + i, p + neighbors[e], scale);
        f->density[i] = sum;
    }
}

static void pass_full_simd(const host *h, fluid *f)
{
    const int64_t *offsets = fsp_halo_offsets(h->halo);
    const int32_t *neighbors = fsp_halo_neighbors(h->halo);
    const particle *p = f->particles;
    const double scale = f->inverse_support;
    for (int64_t i = 0; i < f->count; ++i) {
        const double x = p[i].x[0], y = p[i].x[1], z = p[i].x[2];
        double sum = p[i].mass;
#pragma omp simd reduction(+ : sum)
        for (int64_t e = offsets[i]; e < offsets[i + 1]; ++e)
            sum += p[neighbors[e]].mass * wendland(distance(p + neighbors[e], x, y, z) * scale);
        f->density[i] = sum;
    }
}

static void clear_densities(const host *h, fluid *f)
{
    memset(f->density, 0, (size_t)(f->count + fsp_halo_ghost_count(h->halo)) * sizeof *f->density);
}

static void return_densities(const host *h, fluid *f)
{
    driver_check(h->ctx, fsp_halo_reverse_begin(h->halo, f->density, FSP_FIELD_DOUBLE, 1, 0));
    driver_check(h->ctx, fsp_halo_end(h->halo));
}

static void pass_half(const host *h, fluid *f)
{
    const int64_t *offsets = fsp_halo_offsets(h->halo);
    const int32_t *neighbors = fsp_halo_neighbors(h->halo);
    const particle *p = f->particles;
    const double scale = f->inverse_support;
    double *density = f->density;
    clear_densities(h, f);
    for (int64_t i = 0; i < f->count; ++i) {
        const particle own = p[i];
        double sum = own.mass;
        for (int64_t e = offsets[i]; e < offsets[i + 1]; ++e) {
            const int32_t j = neighbors[e];
            const double w = weight(&own, p + j, scale);
            sum += p[j].mass * w;
            density[j] += own.mass * w;
        }
        density[i] += sum;
    }
    return_densities(h, f);
}

#ifdef FSP_CLUSTER_SIZE
enum { SIZE = FSP_CLUSTER_SIZE };

/* In halves, where a reduction clause would add one lane at a time. */
static inline double sum_of_lanes(const double *lanes)
{
    _Static_assert(SIZE == 8, "the sum is written for eight lanes");
    double half[4];
#pragma omp simd
    for (int k = 0; k < 4; ++k)
        half[k] = lanes[k] + lanes[k + 4];
    return (half[0] + half[2]) + (half[1] + half[3]);
}

/* The members' lanes are local arrays in both cluster loops. GCC keeps those in registers, which it
 * does not do for the arrays of a struct. */
static void pass_clusters(const host *h, fluid *f)
{
    const int64_t *offsets = fsp_halo_offsets(h->halo);
    const int32_t *neighbors = fsp_halo_neighbors(h->halo);
    const int32_t *members = fsp_halo_cluster_members(h->halo);
    const int64_t clusters = fsp_halo_rows(h->halo);
    const particle *p = f->particles;
    const double scale = f->inverse_support;
    for (int64_t c = 0; c < clusters; ++c, members += SIZE) {
        double x[SIZE], y[SIZE], z[SIZE], sum[SIZE] = {0};
        for (int k = 0; k < SIZE; ++k) {
            x[k] = p[members[k]].x[0];
            y[k] = p[members[k]].x[1];
            z[k] = p[members[k]].x[2];
        }
        for (int64_t e = offsets[c]; e < offsets[c + 1]; ++e) {
            const particle other = p[neighbors[e]];
#pragma omp simd
            for (int k = 0; k < SIZE; ++k)
                sum[k] += other.mass * wendland_or_zero(distance(&other, x[k], y[k], z[k]) * scale);
        }
        /* The padding of a short cluster repeats its first point, and so that point's sum. */
        for (int k = 0; k < SIZE; ++k)
            f->density[members[k]] = sum[k];
    }
}

static void pass_half_clusters(const host *h, fluid *f)
{
    const int64_t *offsets = fsp_halo_offsets(h->halo);
    const int32_t *neighbors = fsp_halo_neighbors(h->halo);
    const int32_t *members = fsp_halo_cluster_members(h->halo);
    const int32_t *sizes = fsp_halo_cluster_sizes(h->halo);
    const int64_t clusters = fsp_halo_rows(h->halo);
    const particle *p = f->particles;
    const double scale = f->inverse_support;
    double *density = f->density;
    clear_densities(h, f);
    for (int64_t c = 0; c < clusters; ++c, members += SIZE) {
        double x[SIZE], y[SIZE], z[SIZE], mass[SIZE], sum[SIZE] = {0};
        for (int k = 0; k < SIZE; ++k) {
            x[k] = p[members[k]].x[0];
            y[k] = p[members[k]].x[1];
            z[k] = p[members[k]].x[2];
            mass[k] = p[members[k]].mass * (k < sizes[c]);
        }
        for (int m = 0; m < sizes[c]; ++m) {
            const particle other = p[members[m]];
#pragma omp simd
            for (int k = 0; k < SIZE; ++k)
                sum[k] += other.mass * wendland_or_zero(distance(&other, x[k], y[k], z[k]) * scale);
        }
        for (int64_t e = offsets[c]; e < offsets[c + 1]; ++e) {
            const particle other = p[neighbors[e]];
            double back[SIZE];
#pragma omp simd
            for (int k = 0; k < SIZE; ++k) {
                const double w = wendland_or_zero(distance(&other, x[k], y[k], z[k]) * scale);
                sum[k] += other.mass * w;
                back[k] = mass[k] * w;
            }
            density[neighbors[e]] += sum_of_lanes(back);
        }
        for (int k = 0; k < SIZE; ++k)
            density[members[k]] += sum[k] * (k < sizes[c]);
    }
    return_densities(h, f);
}

static int sum_block(void *user, int64_t rows, const int32_t *points, const int32_t *offsets,
                     int64_t count, const int32_t *neighbors, const double *separations,
                     const double *distances)
{
    (void)count;
    (void)separations;
    const fluid *f = user;
    const particle *p = f->particles;
    const double scale = f->inverse_support;
    for (int64_t k = 0; k < rows; ++k) {
        double sum = p[points[k]].mass;
#pragma omp simd reduction(+ : sum)
        for (int32_t e = offsets[k]; e < offsets[k + 1]; ++e)
            sum += p[neighbors[e]].mass * wendland(distances[e] * scale);
        f->density[points[k]] = sum;
    }
    return 0;
}

static void pass_blocks(const host *h, fluid *f)
{
    driver_check(h->ctx, fsp_radius_pairs(h->search, h->halo, sum_block, f));
}
#endif

static fsp_status search_rows(fsp_radius *search, fsp_halo *halo)
{
    return fsp_radius_halo(search, NULL, halo);
}

typedef struct method {
    const char *word;
    fsp_status (*search)(fsp_radius *, fsp_halo *);
    void (*pass)(const host *, fluid *);
    /* The int32 values that each row has beside its entries. */
    int row_values;
} method;

static const method METHODS[] = {
#ifdef FSP_CLUSTER_SIZE
    {"half-clusters", fsp_radius_clusters, pass_half_clusters, FSP_CLUSTER_SIZE + 1},
    {"clusters", fsp_radius_clusters, pass_clusters, FSP_CLUSTER_SIZE + 1},
    {"blocks", fsp_radius_ghosts, pass_blocks, 0},
#endif
    {"half", search_rows, pass_half, 0},
    {"simd", search_rows, pass_full_simd, 0},
    {"full", search_rows, pass_full, 0},
};

static const method *chosen_method(const host *h)
{
    size_t k = 0;
    while (!host_has(h, METHODS[k].word))
        driver_require(++k < sizeof METHODS / sizeof *METHODS, "the words name no loop");
    return METHODS + k;
}

/* Makes room for the ghosts, and copies positions and masses to them. */
static void fill_ghosts(const host *h, fluid *f)
{
    const int64_t items = f->count + fsp_halo_ghost_count(h->halo);
    if (!f->particles || items > f->capacity) {
        free(f->particles);
        free(f->density);
        f->capacity = items;
        /* Each particle then lies in one cache line. */
        f->particles = aligned_alloc(sizeof(particle), (size_t)(items + 1) * sizeof(particle));
        driver_require(f->particles != NULL, "out of memory");
        f->density = driver_alloc(items, sizeof *f->density);
        for (int64_t i = 0; i < f->count; ++i) {
            memcpy(f->particles[i].x, h->set.coordinates + 3 * i, sizeof f->particles[i].x);
            f->particles[i].mass = 1 + (double)(h->ids[i] % 7) / 7;
        }
    }
    particle *p = f->particles;
    driver_check(h->ctx, fsp_halo_positions_begin(h->halo, p->x, FSP_DOUBLE, -1, sizeof *p));
    driver_check(h->ctx, fsp_halo_forward_begin(h->halo, &p->mass, sizeof p->mass, sizeof *p));
    driver_check(h->ctx, fsp_halo_end(h->halo));
}

static double list_bytes(const host *h, const method *m)
{
    const double row = sizeof(int64_t) + sizeof(int32_t) * (double)m->row_values;
    return row * (double)fsp_halo_rows(h->halo) + sizeof(int32_t) * (double)host_entries(h);
}

int main(int argc, char **argv)
{
    host h = host_begin(argc, argv);
    const method *m = chosen_method(&h);
    fluid f = {.count = h.set.count, .inverse_support = 1 / h.radius};
    driver_check(h.ctx, fsp_tree_build(h.tree, h.set.points));
    const double resident_before = driver_status_bytes("VmRSS:");

    driver_samples steps = {0}, passes = {0};
    while (driver_wants_sample(&steps)) {
        const double start = driver_now_together();
        driver_check(h.ctx, fsp_tree_build(h.tree, h.set.points));
        driver_check(h.ctx, m->search(h.search, h.halo));
        fill_ghosts(&h, &f);
        m->pass(&h, &f);
        const double middle = driver_now_together();
        m->pass(&h, &f);
        driver_add_sample(&passes, driver_now_together() - middle);
        driver_add_sample(&steps, middle - start);
    }

    const double own_bytes = (double)f.capacity * (sizeof *f.particles + sizeof *f.density);
    const double growth = driver_status_bytes("VmRSS:") - resident_before - own_bytes;
    const double total = host_sum((double)f.count);
    char more[128];
    snprintf(more, sizeof more, ", \"pass\": %.6g, \"list\": %.4g, \"resident\": %.4g",
             driver_median(&passes).best, host_sum(list_bytes(&h, m)) / total,
             host_sum(growth) / total);
    double answer = 0;
    for (int64_t i = 0; i < f.count; ++i)
        answer += f.density[i] * (double)(1 + h.ids[i] % 101);
    free(f.particles);
    free(f.density);
    return host_end(&h, &steps, answer, more);
}
