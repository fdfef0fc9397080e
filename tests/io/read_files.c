/* read_files JOBS OUT.h5 [faults]
 *
 * Reads many files in one MPI job, for the tests in Python to judge. A line of JOBS is a path and
 * then settings such as "frame=2", with tabs between. What job 3 read is written to /3/positions
 * and so on, and its description or its error to the attributes of /3. With "faults", each job is
 * also run with each of its allocations failing.
 */
#include "fairsplit/io.h"
#include "support/harness.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { LINE_BYTES = 8192, MOST_JOBS = 2048 };

/* When HDF5 projects onto a strided selection, it copies the bounds of one axis too many, and so
 * reads 8 bytes past a block of its own. It never uses them. AddressSanitizer calls this function.
 */
// NOLINTNEXTLINE(bugprone-reserved-identifier)
__attribute__((visibility("default"))) const char *__asan_default_suppressions(void);
const char *__asan_default_suppressions(void) // NOLINT(bugprone-reserved-identifier)
{
    return "interceptor_via_fun:H5Sselect_project_intersection";
}

typedef struct job {
    char line[LINE_BYTES];
    int number;
    fsp_input *input;
    fsp_output *output;
} job;

static fsp_status apply(fsp_input *input, const char *name, char *value, int *flags)
{
    if (strcmp(name, "flags") == 0) {
        *flags = atoi(value);
        return FSP_OK;
    }
    if (strcmp(name, "cell") == 0) {
        double lengths[3];
        int count = 0;
        while (count < 3 && *value)
            lengths[count++] = strtod(value, &value);
        return fsp_input_set_cell(input, count, lengths);
    }
    return strcmp(name, "frame") == 0      ? fsp_input_set_frame(input, atoi(value))
           : strcmp(name, "dims") == 0     ? fsp_input_set_dims(input, atoi(value))
           : strcmp(name, "periodic") == 0 ? fsp_input_set_periodic(input, value)
                                           : fsp_input_set_names(input, name, value);
}

static fsp_status read_job(fsp_context *ctx, job *work)
{
    char line[LINE_BYTES];
    memcpy(line, work->line, sizeof line);
    const char *path = strtok(line, "\t\n");
    int flags = FSP_READ_POINTS | FSP_READ_RADII | FSP_READ_CHARGES;
    fsp_status status = test_agree(fsp_input_create(ctx, &work->input));
    for (const char *name; status == FSP_OK && (name = strtok(NULL, "=\n"));)
        status = apply(work->input, name, strtok(NULL, "\t\n"), &flags);
    return status == FSP_OK ? fsp_input_read(work->input, path, flags) : status;
}

static fsp_status read_and_forget(fsp_context *ctx, void *user)
{
    job *work = user;
    const fsp_status status = read_job(ctx, work);
    fsp_input_destroy(work->input);
    return status;
}

static const char *path_of(const job *work, const char *name)
{
    static char path[64];
    snprintf(path, sizeof path, "%d/%s", work->number, name);
    return path;
}

static void record_rows(fsp_context *ctx, const job *work)
{
    static const char *const arrays[] = {"positions", "lower", "upper", "radii", "charges"};
    const int64_t count = fsp_input_count(work->input);
    for (int i = 0; i < 5; ++i) {
        const double *values = fsp_input_array(work->input, arrays[i]);
        if (values)
            CHECK_OK(ctx, fsp_output_add(work->output, path_of(work, arrays[i]), FSP_ITEM_DOUBLE,
                                         count, i < 3 ? fsp_input_dim(work->input) : 0, values));
    }
    fsp_item item;
    const int64_t *ids = fsp_input_ids(work->input, &item);
    if (ids)
        CHECK_OK(ctx, fsp_output_add(work->output, path_of(work, "ids"), item, count, 0, ids));
}

static void record_description(fsp_context *ctx, const job *work)
{
    static const char *const texts[] = {"format", "fields", "notes", "warnings"};
    fsp_output *output = work->output;
    for (int i = 0; i < 4; ++i)
        CHECK_OK(ctx, fsp_output_add_text(output, path_of(work, texts[i]),
                                          fsp_input_text(work->input, texts[i])));
    double cell[9];
    double origin[3];
    int periodic[3];
    const int dim = fsp_input_dim(work->input);
    if (!fsp_input_get_cell(work->input, cell, origin, periodic))
        return;
    CHECK_OK(ctx, fsp_output_add_attribute(output, path_of(work, "cell"), FSP_ITEM_DOUBLE, dim, dim,
                                           cell));
    CHECK_OK(ctx, fsp_output_add_attribute(output, path_of(work, "origin"), FSP_ITEM_DOUBLE, dim, 0,
                                           origin));
    CHECK_OK(ctx, fsp_output_add_attribute(output, path_of(work, "periodic"), FSP_ITEM_INT32, dim,
                                           0, periodic));
}

static void run_job(fsp_context *ctx, job *work, bool faults)
{
    test_case("%s", work->line);
    job trial = *work;
    if (read_job(ctx, work) != FSP_OK) {
        char error[LINE_BYTES];
        snprintf(error, sizeof error, "%s", fsp_context_error(ctx));
        CHECK_OK(ctx, fsp_output_add_text(work->output, path_of(work, "error"), error));
        return;
    }
    record_rows(ctx, work);
    record_description(ctx, work);
    if (faults)
        test_each_allocation_failing(ctx, read_and_forget, &trial);
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    CHECK(argc >= 3);
    FILE *jobs = fopen(argv[1], "r");
    CHECK(jobs);
    static fsp_input *inputs[MOST_JOBS];
    job work = {0};
    CHECK_OK(ctx, fsp_output_create(ctx, argv[2], &work.output));
    for (; work.number < MOST_JOBS && fgets(work.line, LINE_BYTES, jobs); ++work.number) {
        run_job(ctx, &work, argc > 3);
        inputs[work.number] = work.input;
    }
    fclose(jobs);
    CHECK_OK(ctx, fsp_context_set_message_cap(ctx, 1 << 30));
    CHECK_OK(ctx, fsp_output_write(work.output));
    CHECK_OK(ctx, fsp_output_publish(work.output));
    fsp_output_destroy(work.output);
    for (int i = 0; i < work.number; ++i)
        fsp_input_destroy(inputs[i]);
    return test_end(ctx);
}
