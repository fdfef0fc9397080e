/* What a context of several ranks keeps between collectives. Only comm/ and the tests use it.
 *
 * All of it is allocated with the context, so a rank that has run out of memory can still take its
 * part in an exchange.
 */
#ifndef FSP_COMM_NETWORK_H
#define FSP_COMM_NETWORK_H

#include "comm/agreement.h"
#include "comm/peers.h"

/* No message is longer, so that any can be received into `sink`. Its latency is negligible. */
enum { FSP_LONGEST_MESSAGE = 1 << 20 };

enum { FSP_MOST_RELAY_FAN = 8 };

/* What an agreement has room for. */
enum { FSP_OPTION_TERMS = 3, FSP_TERMS = FSP_TERM_OPTIONS + FSP_OPTION_TERMS };
enum { FSP_MINIMA = 16, FSP_SUMS = 6 };

typedef struct fsp_stated_term {
    int64_t value;
    const char *what; /* NULL if this rank has no value to compare */
} fsp_stated_term;

/* A value that waits for the next agreement, as an integer to be summed or minimised. */
typedef struct fsp_rider {
    int64_t word;
    void *result;
    bool real, negated;
} fsp_rider;

/* What the next agreement carries. */
typedef struct fsp_agenda {
    int64_t call; /* the context's `calls` when it was drawn up; a later call starts afresh */
    fsp_stated_term terms[FSP_TERMS];
    fsp_rider minima[FSP_MINIMA], sums[FSP_SUMS];
    int minimum_count, sum_count;
} fsp_agenda;

/* The message that announces a run of items: see comm/messages.h. */
typedef struct fsp_envelope {
    int64_t bytes; /* or FSP_SENDER_FAILED */
    int64_t signature;
} fsp_envelope;

enum { FSP_SENDER_FAILED = -1 };

struct fsp_network {
    fsp_agenda agenda;
    MPI_Datatype ballot_type;
    MPI_Op ballot_op;

    /* The ranks with which this one has exchanged mail lately: see comm/mailbox.h. */
    fsp_peers partners;
    uint8_t *leases; /* [ranks]: for how many more exchanges each stays a partner */

    fsp_envelope *envelopes; /* [2][ranks] */
    MPI_Request *requests;   /* [2][ranks] */
    char *sink;              /* [FSP_LONGEST_MESSAGE] */

    /* Tests change these, so that a few ranks take the paths of many. */
    int small_job;     /* in a job of at most so many ranks, all are partners */
    int most_partners; /* an exchange in which some rank has more makes no partners */
    int relay_fan;
    bool always_relays;
};

#endif
