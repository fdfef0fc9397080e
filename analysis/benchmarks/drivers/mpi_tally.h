/* Counts a rank's MPI calls through MPI's profiling interface, so that the counts do not rest on
 * the library's own word. It defines MPI functions: include it in one file of a program. A driver
 * keeps its own calls out of the counts by using their PMPI names. */
#ifndef BENCHMARK_MPI_TALLY_H
#define BENCHMARK_MPI_TALLY_H

#include "driver.h"

#include <mpi.h>

enum { TALLY_MOST_RANKS = 4096 };

/* All but `collectives` are of point-to-point messages. A partner is a rank at their other end. */
typedef struct mpi_tally {
    double collectives, sent, received, bytes;
    char is_partner[TALLY_MOST_RANKS];
} mpi_tally;

static mpi_tally tally;

static void tally_send(int count, MPI_Datatype type, int to)
{
    if (to == MPI_PROC_NULL)
        return;
    int size = 0;
    PMPI_Type_size(type, &size);
    tally.sent += 1;
    tally.bytes += (double)count * size;
    tally.is_partner[to] = 1;
}

static void tally_receive(int from)
{
    if (from == MPI_PROC_NULL)
        return;
    tally.received += 1;
    if (from != MPI_ANY_SOURCE)
        tally.is_partner[from] = 1;
}

/* SMPI's PMPI functions do not call the error handler, so a failure stops the run here. */
#define INTERCEPT(name, note, parameters, arguments)                                               \
    int MPI_##name parameters                                                                      \
    {                                                                                              \
        note;                                                                                      \
        driver_require(PMPI_##name arguments == MPI_SUCCESS, "MPI_" #name " failed");              \
        return MPI_SUCCESS;                                                                        \
    }

#define UNWRAP(...) __VA_ARGS__

/* A call and its non-blocking twin, which takes a request as well. */
#define INTERCEPT_BOTH(name, twin, note, parameters, arguments)                                    \
    INTERCEPT(name, note, parameters, arguments)                                                   \
    INTERCEPT(twin, note, (UNWRAP parameters, MPI_Request * request), (UNWRAP arguments, request))

#define COLLECTIVE(name, twin, parameters, arguments)                                              \
    INTERCEPT_BOTH(name, twin, tally.collectives += 1, (UNWRAP parameters, MPI_Comm comm),         \
                   (UNWRAP arguments, comm))

/* The usual groups of parameters: a buffer to send from or receive into, with one count or with a
 * count and an offset for each rank, and the operands of a reduction. */
#define FROM const void *from, int n, MPI_Datatype type
#define FROM_V const void *from, const int *n, const int *at, MPI_Datatype type
#define INTO void *into, int m, MPI_Datatype into_type
#define INTO_V void *into, const int *m, const int *into_at, MPI_Datatype into_type
#define OPERANDS const void *from, void *into, int n, MPI_Datatype type, MPI_Op op

/* MPI_Ibarrier is in true_ibarrier.h. */
INTERCEPT(Barrier, tally.collectives += 1, (MPI_Comm comm), (comm))
COLLECTIVE(Bcast, Ibcast, (INTO, int root), (into, m, into_type, root))
COLLECTIVE(Gather, Igather, (FROM, INTO, int root), (from, n, type, into, m, into_type, root))
COLLECTIVE(Gatherv, Igatherv, (FROM, INTO_V, int root),
           (from, n, type, into, m, into_at, into_type, root))
COLLECTIVE(Scatter, Iscatter, (FROM, INTO, int root), (from, n, type, into, m, into_type, root))
COLLECTIVE(Scatterv, Iscatterv, (FROM_V, INTO, int root),
           (from, n, at, type, into, m, into_type, root))
COLLECTIVE(Allgather, Iallgather, (FROM, INTO), (from, n, type, into, m, into_type))
COLLECTIVE(Allgatherv, Iallgatherv, (FROM, INTO_V), (from, n, type, into, m, into_at, into_type))
COLLECTIVE(Alltoall, Ialltoall, (FROM, INTO), (from, n, type, into, m, into_type))
COLLECTIVE(Alltoallv, Ialltoallv, (FROM_V, INTO_V),
           (from, n, at, type, into, m, into_at, into_type))
COLLECTIVE(Alltoallw, Ialltoallw,
           (const void *from, const int *n, const int *at, const MPI_Datatype *types, void *into,
            const int *m, const int *into_at, const MPI_Datatype *into_types),
           (from, n, at, types, into, m, into_at, into_types))
COLLECTIVE(Reduce, Ireduce, (OPERANDS, int root), (from, into, n, type, op, root))
COLLECTIVE(Allreduce, Iallreduce, (OPERANDS), (from, into, n, type, op))
COLLECTIVE(Scan, Iscan, (OPERANDS), (from, into, n, type, op))
COLLECTIVE(Exscan, Iexscan, (OPERANDS), (from, into, n, type, op))
COLLECTIVE(Reduce_scatter_block, Ireduce_scatter_block, (OPERANDS), (from, into, n, type, op))
COLLECTIVE(Reduce_scatter, Ireduce_scatter,
           (const void *from, void *into, const int *n, MPI_Datatype type, MPI_Op op),
           (from, into, n, type, op))
INTERCEPT(Comm_dup, tally.collectives += 1, (MPI_Comm comm, MPI_Comm *made), (comm, made))
INTERCEPT(Comm_split, tally.collectives += 1, (MPI_Comm comm, int colour, int key, MPI_Comm *made),
          (comm, colour, key, made))

INTERCEPT_BOTH(Send, Isend, tally_send(n, type, to), (FROM, int to, int tag, MPI_Comm comm),
               (from, n, type, to, tag, comm))
INTERCEPT_BOTH(Ssend, Issend, tally_send(n, type, to), (FROM, int to, int tag, MPI_Comm comm),
               (from, n, type, to, tag, comm))
INTERCEPT(Recv, tally_receive(source),
          (INTO, int source, int tag, MPI_Comm comm, MPI_Status *status),
          (into, m, into_type, source, tag, comm, status))
INTERCEPT(Irecv, tally_receive(source),
          (INTO, int source, int tag, MPI_Comm comm, MPI_Request *request),
          (into, m, into_type, source, tag, comm, request))
INTERCEPT(Sendrecv, (tally_send(n, type, to), tally_receive(source)),
          (FROM, int to, int tag, INTO, int source, int into_tag, MPI_Comm comm,
           MPI_Status *status),
          (from, n, type, to, tag, into, m, into_type, source, into_tag, comm, status))

#endif
