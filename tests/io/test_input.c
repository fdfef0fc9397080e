/* What only a host in C can do to an input: hold its file open, give the ranks different
 * settings, or fill its lists. */
#include "fairsplit/io.h"
#include "io/reader.h"
#include "support/harness.h"

#include <hdf5.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { ROWS = 10 };

static char directory[] = "input-XXXXXX";
static char path[64];

/* Row i is the point (first + i). The rows stay in HDF5's cache while the dataset is open. */
static hid_t write_positions(hid_t file, double first)
{
    double values[ROWS];
    for (int i = 0; i < ROWS; ++i)
        values[i] = first + i;
    const hid_t space = H5Screate_simple(2, (hsize_t[]){ROWS, 1}, NULL);
    const hid_t list = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_chunk(list, 2, (hsize_t[]){4, 1});
    const hid_t dataset =
        H5Dcreate2(file, "positions", H5T_NATIVE_DOUBLE, space, H5P_DEFAULT, list, H5P_DEFAULT);
    CHECK(H5Dwrite(dataset, H5T_NATIVE_DOUBLE, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) >= 0);
    H5Pclose(list);
    H5Sclose(space);
    return dataset;
}

static void check_read(fsp_context *ctx, double first)
{
    const ssize_t open = H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL);
    fsp_input *input;
    CHECK_OK(ctx, fsp_input_create(ctx, &input));
    CHECK_OK(ctx, fsp_input_read(input, path, FSP_READ_POINTS));
    CHECK(fsp_input_total(input) == ROWS);
    for (int64_t i = 0; i < fsp_input_count(input); ++i)
        CHECK(fsp_input_array(input, "positions")[i] ==
              first + (double)(fsp_input_first(input) + i));
    fsp_input_destroy(input);
    CHECK(H5Fget_obj_count(H5F_OBJ_ALL, H5F_OBJ_ALL) == open);
}

static void test_open_for_reading(fsp_context *ctx)
{
    if (fsp_context_rank(ctx) == 0) {
        const hid_t file = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
        H5Dclose(write_positions(file, 100));
        H5Fclose(file);
    }
    MPI_Barrier(MPI_COMM_WORLD);
    for (int way = 0; way < 4; ++way) {
        test_case("the host reads the file, in way %d", way);
        const hid_t list = H5Pcreate(H5P_FILE_ACCESS);
        if (way == 1)
            H5Pset_fclose_degree(list, H5F_CLOSE_STRONG);
        if (way == 2)
            H5Pset_fapl_mpio(list, MPI_COMM_WORLD, MPI_INFO_NULL);
        const hid_t file = H5Fopen(path, H5F_ACC_RDONLY, list);
        const hid_t dataset = H5Dopen2(file, "positions", H5P_DEFAULT);
        if (way == 3)
            H5Fclose(file);
        check_read(ctx, 100);
        CHECK(H5Dclose(dataset) >= 0);
        CHECK(way == 3 || H5Fclose(file) >= 0);
        H5Pclose(list);
    }
}

static void test_open_for_writing(fsp_context *ctx)
{
    test_case("the host has not flushed the file");
    const hid_t file = H5Fcreate(path, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT);
    CHECK(H5Fflush(file, H5F_SCOPE_LOCAL) >= 0);
    const hid_t dataset = write_positions(file, 200);
    check_read(ctx, 200);
    CHECK(H5Dclose(dataset) >= 0 && H5Fclose(file) >= 0);
}

static void test_unequal_choices(fsp_context *ctx)
{
    test_case("one rank has other settings");
    fsp_input *input;
    CHECK_OK(ctx, fsp_input_create(ctx, &input));
    if (fsp_context_rank(ctx) == 1)
        CHECK_OK(ctx, fsp_input_set_cell(input, 1, &(double){500}));
    CHECK_FAILS(ctx, fsp_input_read(input, path, FSP_READ_POINTS), FSP_ERROR_ARGUMENT,
                "settings and flags must be the same");
    fsp_input_destroy(input);
}

static void test_full_lists(void)
{
    test_case("full lists");
    fsp_particles particles = {0};
    for (int i = 0; i < FSP_TEXT_BYTES; ++i)
        fsp_add_note(&particles, "note %d", i);
    for (int i = 0; !particles.lost_warnings; ++i) {
        CHECK(i < FSP_WARNING_BYTES);
        char warning[32];
        snprintf(warning, sizeof warning, "warning %d.", i);
        fsp_add_warning(&particles, "%s", warning);
        fsp_add_warning(&particles, "warning 0.");
        CHECK(particles.lost_warnings == !strstr(particles.warnings, warning));
    }
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    const bool first = fsp_context_rank(ctx) == 0;
    CHECK(!first || mkdtemp(directory));
    MPI_Bcast(directory, sizeof directory, MPI_CHAR, 0, MPI_COMM_WORLD);
    snprintf(path, sizeof path, "%s/in.h5", directory);
    test_open_for_reading(ctx);
    if (fsp_context_ranks(ctx) == 1)
        test_open_for_writing(ctx);
    else
        test_unequal_choices(ctx);
    test_full_lists();
    MPI_Barrier(MPI_COMM_WORLD);
    CHECK(!first || (unlink(path) == 0 && rmdir(directory) == 0));
    return test_end(ctx);
}
