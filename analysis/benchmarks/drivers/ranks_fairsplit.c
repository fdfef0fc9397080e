/* ranks_fairsplit POINTS OPERATION
 * What one step costs the busiest rank: a build and an operation, on points that the ranks already
 * hold in their Morton partition, as a simulation does. The operation "scatter" is instead the
 * first build, from points spread at random.
 *
 * The MPI calls that can wait are intercepted, so that CPU time leaves them out and stays
 * meaningful with more ranks than cores. */
#include "fairsplit_driver.h"

#include <math.h>
#include <string.h>

enum { MOST_RANKS = 1024 };

static struct {
    double waiting, reductions, reduced_bytes, received, partners;
    char is_partner[MOST_RANKS];
} seen;

/* A partner is any rank that this one sends a message to, or gets one from. */
static void meet(int rank)
{
    seen.partners += !seen.is_partner[rank];
    seen.is_partner[rank] = 1;
}

static double cpu_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static int waited(double start, int result, int idle)
{
    if (idle)
        nanosleep(&(struct timespec){0, 500000}, NULL);
    seen.waiting += cpu_now() - start;
    return result;
}

int MPI_Allreduce(const void *from, void *to, int count, MPI_Datatype type, MPI_Op op,
                  MPI_Comm comm)
{
    int size = 0;
    MPI_Type_size(type, &size);
    seen.reductions += 1;
    seen.reduced_bytes += (double)count * size;
    const double start = cpu_now();
    return waited(start, PMPI_Allreduce(from, to, count, type, op, comm), 0);
}

int MPI_Isend(const void *data, int count, MPI_Datatype type, int to, int tag, MPI_Comm comm,
              MPI_Request *request)
{
    meet(to);
    return PMPI_Isend(data, count, type, to, tag, comm, request);
}

int MPI_Irecv(void *data, int count, MPI_Datatype type, int from, int tag, MPI_Comm comm,
              MPI_Request *request)
{
    meet(from);
    seen.received += 1;
    return PMPI_Irecv(data, count, type, from, tag, comm, request);
}

int MPI_Scan(const void *from, void *to, int count, MPI_Datatype type, MPI_Op op, MPI_Comm comm)
{
    const double start = cpu_now();
    return waited(start, PMPI_Scan(from, to, count, type, op, comm), 0);
}

int MPI_Wait(MPI_Request *request, MPI_Status *status)
{
    const double start = cpu_now();
    return waited(start, PMPI_Wait(request, status), 0);
}

int MPI_Test(MPI_Request *request, int *flag, MPI_Status *status)
{
    const double start = cpu_now();
    return waited(start, PMPI_Test(request, flag, status), 0);
}

int MPI_Iprobe(int source, int tag, MPI_Comm comm, int *flag, MPI_Status *status)
{
    const double start = cpu_now();
    const int result = PMPI_Iprobe(source, tag, comm, flag, status);
    seen.received += *flag != 0;
    return waited(start, result, !*flag);
}

static void nearest(fsp_context *ctx, fsp_tree *tree)
{
    enum { K = 16 };
    int64_t *neighbors = driver_alloc(fsp_tree_caller_count(tree) * K, sizeof *neighbors);
    fsp_knn *knn = NULL;
    driver_check(ctx, fsp_knn_create(tree, &knn));
    driver_check(ctx, fsp_knn_all(knn, K, neighbors, NULL, NULL));
    fsp_knn_destroy(knn);
    free(neighbors);
}

/* About 50 neighbours each, in a unit cube. */
static void radius(fsp_context *ctx, fsp_tree *tree)
{
    fsp_radius *search = NULL;
    fsp_list *list = NULL;
    driver_check(ctx, fsp_radius_create(tree, &search));
    driver_check(ctx, fsp_list_create(ctx, &list));
    driver_check(ctx, fsp_radius_set_radius(search, cbrt(12 / (double)fsp_tree_total_count(tree))));
    driver_check(ctx, fsp_radius_list(search, NULL, list));
    fsp_list_destroy(list);
    fsp_radius_destroy(search);
}

static void pairs(fsp_context *ctx, fsp_tree *tree)
{
    fsp_wspd *wspd = NULL;
    driver_check(ctx, fsp_wspd_create(tree, &wspd));
    driver_check(ctx, fsp_wspd_store(wspd));
    fsp_wspd_destroy(wspd);
}

static void spanning_tree(fsp_context *ctx, fsp_tree *tree)
{
    fsp_graph *graph = NULL;
    driver_check(ctx, fsp_graph_create(tree, &graph));
    driver_check(ctx, fsp_graph_spanning_tree(graph));
    fsp_graph_destroy(graph);
}

static void potential(fsp_context *ctx, fsp_tree *tree)
{
    const int64_t count = fsp_tree_caller_count(tree);
    double *values = driver_alloc(5 * count, sizeof *values);
    for (int64_t i = 0; i < count; ++i)
        values[i] = i % 2 ? 1 : -1;
    fsp_fmm *fmm = NULL;
    driver_check(ctx, fsp_fmm_create(tree, &fmm));
    driver_check(ctx, fsp_fmm_plan(fmm, NULL));
    driver_check(ctx, fsp_fmm_evaluate(fmm, values, values + count, values + 2 * count));
    fsp_fmm_destroy(fmm);
    free(values);
}

static void operate(fsp_context *ctx, fsp_tree *tree, const char *name)
{
    static const struct {
        const char *name;
        void (*run)(fsp_context *, fsp_tree *);
    } operations[] = {{"knn", nearest},
                      {"radius", radius},
                      {"wspd", pairs},
                      {"emst", spanning_tree},
                      {"potential", potential}};
    for (size_t i = 0; i < sizeof operations / sizeof *operations; ++i) {
        if (strcmp(name, operations[i].name) == 0)
            operations[i].run(ctx, tree);
    }
}

int main(int argc, char **argv)
{
    fsp_context *ctx = driver_begin(&argc, &argv);
    driver_require(argc == 3, "usage: ranks_fairsplit POINTS OPERATION");
    driver_require(fsp_context_ranks(ctx) <= MOST_RANKS, "too many ranks");
    const double idle_bytes = driver_peak_bytes();
    driver_points set = driver_load(ctx, argv[1], 3);
    fsp_tree *tree = NULL;
    driver_check(ctx, fsp_tree_create(ctx, 3, &tree));
    if (strcmp(argv[2], "scatter") != 0)
        driver_adopt(ctx, tree, &set, 3);

    fsp_context_reset_statistics(ctx);
    memset(&seen, 0, sizeof seen);
    const double start = cpu_now();
    driver_check(ctx, fsp_tree_build(tree, set.points));
    operate(ctx, tree, argv[2]);
    double ghosts = (double)fsp_context_counter(ctx, "ghosts");
    double most[] = {cpu_now() - start - seen.waiting,
                     (double)fsp_context_counter(ctx, "bytes") / 1e6,
                     fmax((double)fsp_context_counter(ctx, "messages"), seen.received),
                     seen.partners,
                     ghosts,
                     seen.reductions,
                     seen.reduced_bytes / 1e3,
                     (driver_peak_bytes() - idle_bytes) / 1e6};
    MPI_Allreduce(MPI_IN_PLACE, most, sizeof most / sizeof *most, MPI_DOUBLE, MPI_MAX,
                  MPI_COMM_WORLD);
    MPI_Allreduce(MPI_IN_PLACE, &ghosts, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    char more[512];
    snprintf(more, sizeof more,
             ", \"MB sent\": %g, \"messages\": %g, \"partners\": %g, \"ghosts\": %g, "
             "\"reductions\": %g, \"kB reduced\": %g, \"MB peak\": %g, \"all ghosts/points\": %g",
             most[1], most[2], most[3], most[4], most[5], most[6], most[7],
             ghosts / (double)fsp_tree_total_count(tree));
    fsp_tree_destroy(tree);
    driver_unload(&set);
    return driver_end(ctx, &(driver_times){.first = most[0], .best = most[0]}, 0, more);
}
