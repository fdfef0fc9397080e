/* Creating a context on an odd communicator, under a failing MPI, and on unlike CPUs. */
#include "support/harness.h"

#include "simd/isa.h"

#include <stdlib.h>
#include <string.h>

/* Through MPI's profiling interface these replace MPI's own functions. A call that is to fail still
 * takes part in the collective, as one does that fails in copying an attribute. */
static enum { NONE_FAILS, DUP_FAILS, SPLIT_FAILS } failing;
static int live_communicators;

static int made_unless(bool fails, int code, MPI_Comm *made)
{
    CHECK(code == MPI_SUCCESS);
    live_communicators += !fails;
    if (fails)
        PMPI_Comm_free(made);
    return fails ? MPI_ERR_INTERN : MPI_SUCCESS;
}

int MPI_Comm_dup(MPI_Comm comm, MPI_Comm *newcomm)
{
    return made_unless(failing == DUP_FAILS, PMPI_Comm_dup(comm, newcomm), newcomm);
}

int MPI_Comm_split_type(MPI_Comm comm, int split_type, int key, MPI_Info info, MPI_Comm *newcomm)
{
    const int code = PMPI_Comm_split_type(comm, split_type, key, info, newcomm);
    return made_unless(failing == SPLIT_FAILS, code, newcomm);
}

int MPI_Comm_free(MPI_Comm *comm)
{
    --live_communicators;
    return PMPI_Comm_free(comm);
}

static void check_refused(MPI_Comm comm, fsp_status expected)
{
    const int before = live_communicators;
    fsp_context *ctx = NULL;
    CHECK_FAILS(NULL, fsp_context_create(comm, &ctx), expected, NULL);
    CHECK(ctx == NULL && live_communicators == before);
    CHECK_FAILS(NULL, fsp_context_create_fortran(MPI_Comm_c2f(comm), &ctx), expected, NULL);
}

static void test_intercommunicator(int rank)
{
    test_case("an intercommunicator");
    MPI_Comm half, inter;
    MPI_Comm_split(MPI_COMM_WORLD, rank % 2, rank, &half);
    MPI_Intercomm_create(half, 0, MPI_COMM_WORLD, 1 - rank % 2, 0, &inter);
    check_refused(inter, FSP_ERROR_ARGUMENT);
    MPI_Comm_free(&inter);
    MPI_Comm_free(&half);
}

static void test_failing_calls(int rank, int ranks)
{
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
    for (int trial = 0; trial < 4; ++trial) {
        test_case("failing MPI call, trial %d", trial);
        if (trial < 2 || rank == ranks - 1)
            failing = trial % 2 ? SPLIT_FAILS : DUP_FAILS;
        check_refused(MPI_COMM_WORLD, FSP_ERROR_MPI);
        failing = NONE_FAILS;
    }
    MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_ARE_FATAL);
}

/* The last rank stands for a node with an older CPU. */
static void test_instruction_sets(int rank, int ranks)
{
    for (fsp_isa isa = FSP_ISA_PORTABLE; isa <= fsp_isa_widest(); ++isa) {
        test_case("one rank has %s", fsp_isa_name(isa));
        setenv("FAIRSPLIT_ISA", rank == ranks - 1 ? fsp_isa_name(isa) : "", 1);
        fsp_context *ctx;
        CHECK(fsp_context_create(MPI_COMM_WORLD, &ctx) == FSP_OK);
        CHECK(strcmp(fsp_context_isa(ctx), fsp_isa_name(isa)) == 0);
        fsp_context_destroy(ctx);
    }
    setenv("FAIRSPLIT_ISA", rank == ranks - 1 ? "sse1" : "", 1);
    check_refused(MPI_COMM_WORLD, FSP_ERROR_UNSUPPORTED);
}

static void test_agreeing(fsp_context *ctx, int rank, int ranks)
{
    test_case("a host agrees on local failures");
    const bool last = rank == ranks - 1;
    CHECK_OK(ctx, fsp_context_agree(ctx, FSP_OK, NULL));
    const fsp_status local = fsp_context_set_threads(ctx, last ? -7 : 1);
    CHECK_FAILS(ctx, fsp_context_agree(ctx, local, "set-up"), FSP_ERROR_ARGUMENT, "not -7");
    CHECK_FAILS(ctx, fsp_context_agree(ctx, last ? FSP_ERROR_IO : FSP_OK, NULL), FSP_ERROR_IO,
                "input or output failed on rank");
    if (ranks > 1)
        CHECK_FAILS(ctx, fsp_context_agree(ctx, FSP_OK, last ? "output" : "forces"),
                    FSP_ERROR_ARGUMENT, "rank 0 is in forces and rank");
    CHECK_OK(ctx, fsp_context_agree(ctx, FSP_OK, "forces"));
}

int main(int argc, char **argv)
{
    fsp_context *ctx = test_begin(&argc, &argv);
    const int rank = fsp_context_rank(ctx), ranks = fsp_context_ranks(ctx);
    if (ranks > 1)
        test_intercommunicator(rank);
    test_agreeing(ctx, rank, ranks);
    test_failing_calls(rank, ranks);
    test_instruction_sets(rank, ranks);
    return test_end(ctx);
}
