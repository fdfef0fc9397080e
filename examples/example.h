/* What the examples share: starting MPI, and stopping at an error or a wrong result. */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <fairsplit/fairsplit.h>

#include <stdio.h>
#include <stdlib.h>

static inline void require(int condition, const char *otherwise)
{
    if (condition)
        return;
    fprintf(stderr, "%s\n", otherwise);
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    exit(EXIT_FAILURE);
}

static inline void check(const fsp_context *ctx, fsp_status status)
{
    require(status == FSP_OK, fsp_context_error(ctx));
}

/* realloc for `count` items, which may be 0. */
static inline void *resize(void *array, int64_t count, size_t size)
{
    array = realloc(array, (size_t)(count + 1) * size);
    require(array != NULL, "out of memory");
    return array;
}

static inline double over_ranks(MPI_Op operation, double value)
{
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, operation, MPI_COMM_WORLD);
    return value;
}

/* Moves an array of particles, on which `tree` was built, to the tree's partition and order. */
static inline void *migrate(const fsp_context *ctx, fsp_tree *tree, void *particles, size_t size)
{
    void *moved = resize(NULL, fsp_tree_owned_count(tree), size);
    fsp_migration *plan = NULL;
    check(ctx, fsp_migration_create(tree, &plan));
    check(ctx, fsp_migration_forward(plan, particles, moved, (int64_t)size));
    check(ctx, fsp_tree_adopt_order(tree));
    fsp_migration_destroy(plan);
    free(particles);
    return moved;
}

static inline fsp_context *start(int *argc, char ***argv)
{
    int provided = 0;
    MPI_Init_thread(argc, argv, MPI_THREAD_FUNNELED, &provided);
    fsp_context *ctx = NULL;
    const fsp_status status = fsp_context_create(MPI_COMM_WORLD, &ctx);
    require(status == FSP_OK, fsp_status_name(status));
    return ctx;
}

static inline int finish(fsp_context *ctx)
{
    fsp_context_destroy(ctx);
    MPI_Finalize();
    return EXIT_SUCCESS;
}

#endif
