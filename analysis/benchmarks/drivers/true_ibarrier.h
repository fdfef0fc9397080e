/* Replaces the MPI_Ibarrier of SMPI 3.32, which lets a rank leave as soon as rank 0 has entered.
 * Code that relies on the barrier to know that no message is left can hang there.
 *
 * This one is a dissemination barrier: in round k a rank signals the one 2^k above it, and waits
 * for the one 2^k below. It advances in MPI_Test and MPI_Wait, so one of those has to complete it.
 * Its messages use MPI_COMM_WORLD, which the library leaves alone. */
#ifndef BENCHMARK_TRUE_IBARRIER_H
#define BENCHMARK_TRUE_IBARRIER_H

#include "mpi_tally.h"

static struct {
    int rank, ranks;
    int distance;       /* of this round; 0 if no barrier is under way */
    MPI_Request handle; /* what the caller holds: a request that is never started */
} barrier;

static void barrier_begin_round(void)
{
    if (barrier.distance >= barrier.ranks)
        return;
    const int above = (barrier.rank + barrier.distance) % barrier.ranks;
    /* SMPI buffers short messages, so this does not wait. */
    PMPI_Send(NULL, 0, MPI_BYTE, above, 0, MPI_COMM_WORLD);
}

/* Goes through the rounds whose signals have come, or through all if it may wait. Returns whether
 * the barrier is over, and then frees `request`. */
static int barrier_advance(MPI_Request *request, int may_wait)
{
    while (barrier.distance < barrier.ranks) {
        const int below = (barrier.rank - barrier.distance + barrier.ranks) % barrier.ranks;
        /* A probe, because each request that a test completes slows SimGrid for good. */
        int arrived = 1;
        if (!may_wait)
            PMPI_Iprobe(below, 0, MPI_COMM_WORLD, &arrived, MPI_STATUS_IGNORE);
        if (!arrived)
            return 0;
        PMPI_Recv(NULL, 0, MPI_BYTE, below, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        barrier.distance *= 2;
        barrier_begin_round();
    }
    barrier.distance = 0;
    PMPI_Request_free(request);
    return 1;
}

int MPI_Ibarrier(MPI_Comm comm, MPI_Request *request)
{
    int ranks = 0;
    PMPI_Comm_size(comm, &ranks);
    PMPI_Comm_size(MPI_COMM_WORLD, &barrier.ranks);
    PMPI_Comm_rank(MPI_COMM_WORLD, &barrier.rank);
    driver_require(ranks == barrier.ranks && barrier.distance == 0,
                   "MPI_Ibarrier is simulated for all ranks, and one at a time");
    tally.collectives += 1;
    PMPI_Recv_init(NULL, 0, MPI_BYTE, barrier.rank, 0, MPI_COMM_WORLD, &barrier.handle);
    *request = barrier.handle;
    barrier.distance = 1;
    barrier_begin_round();
    return MPI_SUCCESS;
}

int MPI_Test(MPI_Request *request, int *flag, MPI_Status *status)
{
    if (barrier.distance == 0 || *request != barrier.handle)
        return PMPI_Test(request, flag, status);
    *flag = barrier_advance(request, 0);
    return MPI_SUCCESS;
}

int MPI_Wait(MPI_Request *request, MPI_Status *status)
{
    if (barrier.distance == 0 || *request != barrier.handle)
        return PMPI_Wait(request, status);
    barrier_advance(request, 1);
    return MPI_SUCCESS;
}

#endif
