/* Writes through the public functions, and reads back with HDF5 alone. */
#include "fairsplit/io.h"
#include "support/harness.h"

#include <hdf5.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST_RANKS = 7, WIDTH = 150, DIM = 3 };

static char directory[] = "output-XXXXXX";
static char path[64];

/* Each rank's rows. Their numbers of pieces differ under a cap of 1 kB, which one row is above. */
static const int64_t layouts[][MOST_RANKS] = {
    {5, 0, 2}, {0, 0, 0}, {0, 3, 0, 4}, {1, 9, 0, 0, 0, 0, 2}};

static int64_t *count_from(int64_t first, int64_t count)
{
    int64_t *values = test_alloc(count, sizeof *values);
    for (int64_t i = 0; i < count; ++i)
        values[i] = first + i;
    return values;
}

/* The dataset has this shape, where 0 ends it after the first axis, and holds 0, step, 2 step... */
static void check_dataset(hid_t file, const char *name, const int64_t shape[3], int64_t step)
{
    const hid_t dataset = H5Dopen2(file, name, H5P_DEFAULT);
    const hid_t space = H5Dget_space(dataset);
    hsize_t extent[3] = {0};
    CHECK(H5Sget_simple_extent_dims(space, extent, NULL) == 1 + (shape[1] > 0) + (shape[2] > 0));
    for (int a = 0; a < 3; ++a)
        CHECK_THAT((int64_t)extent[a] == shape[a], "axis %d of %s", a, name);
    const int64_t count = H5Sget_simple_extent_npoints(space);
    int64_t *values = test_alloc(count, sizeof *values);
    CHECK(H5Dread(dataset, H5T_NATIVE_INT64, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0);
    for (int64_t i = 0; i < count; ++i)
        CHECK_THAT(values[i] == i * step, "item %d of %s", (int)i, name);
    free(values);
    H5Sclose(space);
    H5Dclose(dataset);
}

static void check_file(int64_t total)
{
    const hid_t file = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT);
    CHECK(file >= 0);
    check_dataset(file, "table", (int64_t[3]){total, WIDTH}, 1);
    check_dataset(file, "group/vectors", (int64_t[3]){total, WIDTH / DIM, DIM}, 1);
    check_dataset(file, "twice", (int64_t[3]){2 * total}, 1);
    check_dataset(file, "offsets", (int64_t[3]){total + 1}, INT64_C(1) << 32);
    H5Fclose(file);
}

static void test_layout(fsp_context *ctx, const int64_t *layout)
{
    const int rank = fsp_context_rank(ctx);
    const int64_t rows = layout[rank];
    int64_t first = 0;
    int64_t total = 0;
    for (int r = 0; r < fsp_context_ranks(ctx); ++r) {
        first += r < rank ? layout[r] : 0;
        total += layout[r];
    }
    int64_t *table = count_from(first * WIDTH, rows * WIDTH);
    int64_t *column = count_from(first, total + rows);
    int64_t *offsets = count_from(0, rows + 1);
    for (int64_t i = 0; i <= rows; ++i)
        offsets[i] <<= 32;
    fsp_output *output;
    CHECK_OK(ctx, fsp_output_create(ctx, path, &output));
    CHECK_OK(ctx, fsp_output_add(output, "twice", FSP_ITEM_INT64, rows, 0, column));
    CHECK_OK(ctx,
             fsp_output_add(output, "table", FSP_ITEM_INT64, rows, WIDTH, rows ? table : NULL));
    CHECK_OK(ctx, fsp_output_add(output, "twice", FSP_ITEM_INT64, rows, 0, column + total));
    CHECK_OK(ctx, fsp_output_add_vectors(output, "group/vectors", FSP_ITEM_INT64, rows, WIDTH / DIM,
                                         DIM, table));
    CHECK_OK(ctx, fsp_output_add_offsets(output, "offsets", rows, offsets));
    CHECK_OK(ctx, fsp_output_write(output));
    CHECK(access(path, F_OK) != 0);
    CHECK_OK(ctx, fsp_output_publish(output));
    fsp_output_destroy(output);
    if (rank == 0) {
        check_file(total);
        CHECK(unlink(path) == 0);
    }
    free(table);
    free(column);
    free(offsets);
}

static void test_misuse(fsp_context *ctx)
{
    const bool last = fsp_context_rank(ctx) == fsp_context_ranks(ctx) - 1;
    const double value = 1;
    void *block;
    fsp_output *output;
    CHECK_FAILS(ctx, fsp_output_create(ctx, directory, &output), FSP_ERROR_IO, "directory");
    CHECK_FAILS(ctx, fsp_output_create(ctx, "", &output), FSP_ERROR_IO, "No such file");
    CHECK_OK(ctx, fsp_output_create(ctx, path, &output));
    CHECK_FAILS(ctx, fsp_output_publish(output), FSP_ERROR_ARGUMENT, "not been written");
    CHECK_FAILS(ctx, fsp_output_add(output, "a", FSP_ITEM_DOUBLE, last, 0, NULL),
                FSP_ERROR_ARGUMENT, "no data");
    CHECK_OK(ctx, fsp_output_add(output, "a", FSP_ITEM_DOUBLE, 1, 0, &value));
    CHECK_FAILS(ctx, fsp_output_add(output, "a", FSP_ITEM_INT64, 1, 0, &value), FSP_ERROR_ARGUMENT,
                "another type");
    if (fsp_context_ranks(ctx) > 1)
        CHECK_FAILS(ctx, fsp_output_add(output, last ? "b" : "c", FSP_ITEM_DOUBLE, 1, 0, &value),
                    FSP_ERROR_ARGUMENT, "the name");
    CHECK_FAILS(ctx, fsp_output_allocate(output, 1, 8, last ? NULL : &block), FSP_ERROR_ARGUMENT,
                "the address is NULL on rank");
    fsp_output *other = NULL;
    CHECK_FAILS(ctx, fsp_output_create(ctx, last ? NULL : path, &other), FSP_ERROR_ARGUMENT,
                "the path is NULL on rank");
    CHECK_FAILS(ctx, fsp_output_allocate(output, last ? INT64_MAX : 0, 8, &block), FSP_ERROR_MEMORY,
                "7.38e+10 GB");
    CHECK_OK(ctx, fsp_output_write(output));
    fsp_output_destroy(output);
}

static fsp_status fill_picture(fsp_context *ctx, fsp_output *output)
{
    static const double positions[] = {0, 1};
    static const int64_t pair[] = {0, 0};
    const int64_t row = fsp_context_ranks(ctx) - 1 - fsp_context_rank(ctx);
    fsp_status status =
        fsp_picture_add_geometry(output, 1, 2, positions, 1, pair, "gaps", positions);
    if (status == FSP_OK)
        status = fsp_picture_add_ranks(output, 1, 1, &row);
    if (status == FSP_OK)
        status = fsp_output_add_offsets(output, "offsets", 1, pair);
    return status == FSP_OK ? fsp_output_write(output) : status;
}

static fsp_status write_picture(fsp_context *ctx, void *user)
{
    (void)user;
    fsp_output *output;
    fsp_status status = fsp_output_create(ctx, path, &output);
    if (status == FSP_OK)
        status = fill_picture(ctx, output);
    fsp_output_destroy(output);
    return status;
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    const bool first = fsp_context_rank(ctx) == 0;
    CHECK(!first || mkdtemp(directory));
    MPI_Bcast(directory, sizeof directory, MPI_CHAR, 0, MPI_COMM_WORLD);
    snprintf(path, sizeof path, "%s/out.h5", directory);
    for (int cap = 1 << 10; cap <= 1 << 20; cap <<= 10) {
        CHECK_OK(ctx, fsp_context_set_message_cap(ctx, cap));
        for (int i = 0; i < (int)(sizeof layouts / sizeof layouts[0]); ++i) {
            test_case("layout %d, cap %d", i, cap);
            test_layout(ctx, layouts[i]);
        }
    }
    test_case("misuse and failures");
    test_misuse(ctx);
    if (fsp_context_ranks(ctx) <= 2)
        test_each_allocation_failing(ctx, write_picture, NULL);
    /* Only an empty directory can be removed, so nothing was left behind. */
    CHECK(!first || rmdir(directory) == 0);
    return test_end(ctx);
}
