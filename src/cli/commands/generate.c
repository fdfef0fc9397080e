/* Test sets. A row depends only on the seed and its number, so any ranks make the same file. Only
 * arithmetic and square roots are used, which have the same bits in every maths library. */
#include "cli/cli.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

static const double ROD_RADIUS = 0.1;
static const double PLATE_THICKNESS = 0.1;
static const double SHELL_THICKNESS = 0.05;
static const double PLUMMER_EDGE = 100; /* in scale radii */
enum { MOST_DOUBLINGS = 490 };          /* 2^490 is below the limit on coordinates */

typedef struct recipe {
    int64_t count;
    int dim;
    uint64_t seed;
    int64_t side;   /* of the smallest lattice with at least `count` points */
    double spacing; /* of as many points in the unit cube */
} recipe;

/* SplitMix64. */
static uint64_t next_bits(uint64_t *state)
{
    uint64_t x = *state += UINT64_C(0x9e3779b97f4a7c15);
    x = (x ^ (x >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ (x >> 27)) * UINT64_C(0x94d049bb133111eb);
    return x ^ (x >> 31);
}

/* Between 0 and 1, and neither. */
static double uniform(uint64_t *state)
{
    return ((double)(next_bits(state) >> 12) + 0.5) * 0x1p-52;
}

static double dot(const double *x, const double *y, int dim)
{
    double sum = 0;
    for (int a = 0; a < dim; ++a)
        sum += x[a] * y[a];
    return sum;
}

/* The largest of `dim` uniform numbers is distributed as the radius of a point in a ball. */
static double ball_radius(uint64_t *state, int dim)
{
    double radius = 0;
    for (int a = 0; a < dim; ++a)
        radius = fmax(radius, uniform(state));
    return radius;
}

/* A uniform direction. Its coordinates come in pairs on circles, whose squared radii are the gaps
 * between sorted uniform numbers; dropping an odd one out leaves the direction uniform. */
static void direction(uint64_t *state, int dim, double *x)
{
    const int pairs = (dim + 1) / 2;
    double cuts[FSP_MAX_DIM / 2 + 1] = {0};
    for (int p = 1; p < pairs; ++p) {
        const double cut = uniform(state);
        int place = p;
        for (; cuts[place - 1] > cut; --place)
            cuts[place] = cuts[place - 1];
        cuts[place] = cut;
    }
    cuts[pairs] = 1;
    for (int a = 0; a < dim; a += 2) {
        double disc[2];
        do {
            disc[0] = 2 * uniform(state) - 1;
            disc[1] = 2 * uniform(state) - 1;
        } while (dot(disc, disc, 2) > 1);
        const double scale = sqrt((cuts[a / 2 + 1] - cuts[a / 2]) / dot(disc, disc, 2));
        for (int b = a; b < a + 2 && b < dim; ++b)
            x[b] = scale * disc[b - a];
    }
    const double length = sqrt(dot(x, x, dim));
    for (int a = 0; a < dim; ++a)
        x[a] /= length;
}

/* Each kind sets the position of a row, and returns about the distance between points there. */

static double make_uniform(const recipe *set, int64_t row, uint64_t *state, double *x)
{
    (void)row;
    for (int a = 0; a < set->dim; ++a)
        x[a] = uniform(state);
    return set->spacing;
}

/* Whole numbers, so that equal distances are exactly equal. */
static double make_grid(const recipe *set, int64_t row, uint64_t *state, double *x)
{
    (void)state;
    for (int a = set->dim - 1; a >= 0; --a, row /= set->side)
        x[a] = (double)(row % set->side);
    return 1;
}

/* The mass within r is s^dim, where s = r / sqrt(1 + r^2). */
static double make_plummer(const recipe *set, int64_t row, uint64_t *state, double *x)
{
    (void)row;
    double radius;
    do {
        const double s = ball_radius(state, set->dim);
        radius = s / sqrt(1 - s * s);
    } while (radius > PLUMMER_EDGE);
    direction(state, set->dim, x);
    for (int a = 0; a < set->dim; ++a)
        x[a] *= radius;
    return 1.6 * set->spacing * fmin(1 + radius * radius, 10);
}

static double make_shell(const recipe *set, int64_t row, uint64_t *state, double *x)
{
    (void)row;
    const double radius = 1 - SHELL_THICKNESS * uniform(state);
    direction(state, set->dim, x);
    for (int a = 0; a < set->dim; ++a)
        x[a] *= radius;
    return 0.8 * set->spacing;
}

/* A cylinder about the diagonal of the unit cube, from `start` on that diagonal to its end. */
static void place_in_rod(int dim, double start, uint64_t *state, double *x)
{
    const double along = start + (1 - start) * uniform(state);
    const double radius = ROD_RADIUS * ball_radius(state, dim - 1);
    direction(state, dim, x);
    double mean = 0;
    for (int a = 0; a < dim; ++a)
        mean += x[a] / dim;
    for (int a = 0; a < dim; ++a)
        x[a] -= mean;
    const double length = sqrt(dot(x, x, dim));
    for (int a = 0; a < dim; ++a)
        x[a] = along + (length > 0 ? radius * x[a] / length : 0);
}

static double make_rod(const recipe *set, int64_t row, uint64_t *state, double *x)
{
    (void)row;
    place_in_rod(set->dim, 0, state, x);
    return 0.4 * set->spacing;
}

/* The first two thirds of the rows are a plate across the last axis, which the rod stands on. */
static double make_rod_plate(const recipe *set, int64_t row, uint64_t *state, double *x)
{
    double *height = &x[set->dim - 1];
    if (row < set->count - set->count / 3) {
        make_uniform(set, row, state, x);
        *height *= PLATE_THICKNESS;
    } else {
        do
            place_in_rod(set->dim, PLATE_THICKNESS, state, x);
        while (*height < PLATE_THICKNESS);
    }
    return 0.5 * set->spacing;
}

/* Powers of 2 on the first axis, for which any fair split tree is as deep as it is large. If there
 * are too many for that, further points divide each doubling evenly. */
static double make_exponential(const recipe *set, int64_t row, uint64_t *state, double *x)
{
    (void)state;
    const int64_t steps = (set->count + MOST_DOUBLINGS - 1) / MOST_DOUBLINGS;
    const int doublings = (int)(row / steps);
    memset(x, 0, (size_t)set->dim * sizeof *x);
    x[0] = ldexp(1 + (double)(row % steps) / (double)steps, doublings);
    return ldexp(1 / (double)steps, doublings);
}

typedef double (*maker)(const recipe *set, int64_t row, uint64_t *state, double *x);

static maker find_maker(const char *kind)
{
    static const struct {
        const char *name;
        maker make;
    } kinds[] = {{"plummer", make_plummer},     {"grid", make_grid},
                 {"shell", make_shell},         {"rod", make_rod},
                 {"rod-plate", make_rod_plate}, {"exponential", make_exponential}};
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; ++i) {
        if (strcmp(kind, kinds[i].name) == 0)
            return kinds[i].make;
    }
    return make_uniform;
}

static int64_t lattice_side(int64_t count, int dim)
{
    for (int64_t side = (int64_t)fmax(pow((double)count, 1.0 / dim) - 1, 1);; ++side) {
        double points = 1;
        for (int a = 0; a < dim; ++a)
            points *= (double)side;
        if (points >= (double)count)
            return side;
    }
}

static fsp_status run_generate(cli_run *run)
{
    recipe set = {.count = cli_integer(run, "-n"), .dim = (int)cli_integer(run, "--dim")};
    uint64_t seed = (uint64_t)cli_integer(run, "--seed");
    set.seed = next_bits(&seed);
    set.side = lattice_side(set.count, set.dim);
    set.spacing = 1 / (double)set.side;
    const int64_t first = set.count * run->rank / run->ranks;
    const int64_t rows = set.count * (run->rank + 1) / run->ranks - first;
    double *positions;
    CLI_TRY(run, CLI_ALLOCATE(run, positions, rows * (set.dim + 2)));
    double *radii = positions + rows * set.dim;
    double *charges = radii + rows;
    const maker make = find_maker(cli_operand(run));
#pragma omp parallel for num_threads(fsp_context_threads(run->ctx))
    for (int64_t i = 0; i < rows; ++i) {
        uint64_t start = set.seed + (uint64_t)(first + i);
        uint64_t state = next_bits(&start);
        const double spacing = make(&set, first + i, &state, positions + i * set.dim);
        radii[i] = spacing * (0.25 + 0.5 * uniform(&state));
        charges[i] = 2 * uniform(&state) - 1;
    }
    run->input = (cli_set){.dim = set.dim,
                           .count = rows,
                           .first = first,
                           .total = set.count,
                           .positions = positions,
                           .radii = radii,
                           .charges = charges};
    CLI_TRY(run, cli_add_result(run, &fsp_result_positions, rows, positions));
    CLI_TRY(run, cli_add_result(run, &fsp_result_radii, rows, radii));
    CLI_TRY(run, cli_add_result(run, &fsp_result_charges, rows, charges));
    cli_print(run, "generated", "%s, %" PRId64 " points in %d-D", cli_operand(run), set.count,
              set.dim);
    return cli_commit(run);
}

static const cli_option options[] = {
    {"-n", CLI_INTEGER, "N", "number of points", .required = true, .most = 1e12},
    {"--dim", CLI_INTEGER, "D", "dimension", "3", .least = 1, .most = FSP_MAX_DIM},
    {"--seed", CLI_INTEGER, "S", "seed of the random numbers", .fallback = "0"},
    {0}};

const cli_command cli_command_generate = {
    .name = "generate",
    .summary = "Make a test set, the same on any number of ranks.",
    .details = "Writes /positions [N][D], /radii [N] and /charges [N].",
    .options = options,
    .run = run_generate,
    .kinds = "uniform|plummer|grid|shell|rod|rod-plate|exponential"};
