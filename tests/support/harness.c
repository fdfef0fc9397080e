#include "support/harness.h"

#include "comm/network.h"

#include "base/context.h"
#include "simd/isa.h"

#include <fenv.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static char current_case[256];

/* The exceptions that trap: none on a CPU that cannot, such as most of Arm's. */
static int traps;

/* Threads that start later inherit them. */
static void turn_traps_on(void)
{
    feclearexcept(FE_ALL_EXCEPT);
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
    traps = fegetexcept();
}

/* The team has the size of the library's, so that the runtime gives it the same threads. */
static void check_traps(const fsp_context *ctx)
{
#pragma omp parallel num_threads(ctx->threads)
    CHECK_THAT(fegetexcept() == traps, "a thread has lost its floating-point traps");
}

fsp_context *test_begin(int *argc, char ***argv)
{
    int provided = 0;
    MPI_Init_thread(argc, argv, MPI_THREAD_FUNNELED, &provided);
    turn_traps_on();
    fsp_context *ctx = NULL;
    CHECK(fsp_context_create(MPI_COMM_WORLD, &ctx) == FSP_OK);
    test_variant(ctx, 0);
    return ctx;
}

int test_end(fsp_context *ctx)
{
    CHECK_THAT(ctx->live_blocks == 0, "%lld blocks leaked", (long long)ctx->live_blocks);
    check_traps(ctx);
    fsp_context_destroy(ctx);
    fedisableexcept(traps);
    MPI_Finalize();
    return EXIT_SUCCESS;
}

void test_case(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(current_case, sizeof current_case, format, arguments);
    va_end(arguments);
}

void test_fail(const char *file, int line, const char *format, ...)
{
    char text[2 * FSP_MESSAGE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    int rank = 0;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    fprintf(stderr, "%s:%d: rank %d, case '%s': %s\n", file, line, rank, current_case, text);
    _Exit(EXIT_FAILURE);
}

void test_expect_status(const char *file, int line, const fsp_context *ctx, fsp_status got,
                        fsp_status expected, const char *words)
{
    if (got != expected || (words && !strstr(fsp_context_error(ctx), words)))
        test_fail(file, line, "expected %s (%s), got %s (%s)", fsp_status_name(expected),
                  words ? words : "", fsp_status_name(got), got ? fsp_context_error(ctx) : "");
}

void *test_alloc(int64_t count, size_t size)
{
    void *block = calloc((size_t)count + 1, size);
    CHECK(block != NULL);
    return block;
}

int test_variant_count(void)
{
    return (int)fsp_isa_widest() + 2;
}

bool test_variant(fsp_context *ctx, int variant)
{
    const bool exists = variant < test_variant_count();
    if (!exists)
        variant = 0;
    check_traps(ctx);
    const int isa = variant == 0 ? (int)fsp_isa_widest() : variant - 1;
    CHECK_OK(ctx, fsp_context_set_isa(ctx, fsp_isa_name((fsp_isa)isa)));
    CHECK_OK(ctx, fsp_context_set_threads(ctx, variant == 0 ? 1 : 2 + (variant + 1) % 2));
    CHECK_OK(ctx, fsp_context_set_message_cap(ctx, variant == 1 ? 1024 : 1 << 30));
    if (ctx->ranks > 1) {
        /* Variant 1 relays all mail. Variant 2 sends some to partners, and some to strangers. */
        ctx->network->small_job = variant == 1 || variant == 2 ? 0 : ctx->ranks;
        ctx->network->most_partners = variant == 1 ? 0 : 4;
        ctx->network->always_relays = variant == 1;
        ctx->network->relay_fan = variant == 1 ? 3 : FSP_MOST_RELAY_FAN;
        memset(ctx->network->leases, 0, (size_t)ctx->ranks);
    }
    return exists;
}

fsp_status test_agree(fsp_status status)
{
    int worst = (int)status;
    MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_INT, MPI_MAX, MPI_COMM_WORLD);
    return (fsp_status)worst;
}

void test_each_allocation_failing(fsp_context *ctx, fsp_status (*attempt)(fsp_context *, void *),
                                  void *user)
{
    const long long blocks = ctx->live_blocks;
    const int last = ctx->ranks - 1;
    for (int failing = 1, fired = 1; fired; ++failing) {
        test_case("allocation %d fails", failing);
        ctx->fault_countdown = ctx->rank == last ? failing : 0;
        const fsp_status status = attempt(ctx, user);
        fired = ctx->fault_countdown <= 0;
        ctx->fault_countdown = 0;
        MPI_Bcast(&fired, 1, MPI_INT, last, MPI_COMM_WORLD);
        CHECK_THAT(status == (fired ? FSP_ERROR_MEMORY : FSP_OK), "got %s: %s",
                   fsp_status_name(status), fsp_context_error(ctx));
        CHECK(ctx->live_blocks == blocks);
        CHECK(fired || failing > 1);
    }
}
