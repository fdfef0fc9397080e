/* Numbers a halo's ghosts after a search, from the entries of its rows.
 *
 * An entry that is not an unshifted point of the rank that gets its row is a *reference* to a ghost
 * there. The references go to that rank, which numbers its ghosts by owner, row and shift, replies,
 * and tells their owners. So the halo has just the ghosts that its rows name.
 *
 *     fsp_references references = {0};
 *     fsp_references_open(ctx, &references, parts);
 *     ... fsp_refer gives a handle for each entry, with one thread to a part ...
 *     fsp_references_number(&references, halo, travel);
 *     ... a negative handle h of a part stands for fsp_referred_indices(&references, part)[~h] ...
 *     fsp_references_free(ctx, &references);
 */
#ifndef FSP_REMOTE_REFERENCES_H
#define FSP_REMOTE_REFERENCES_H

#include "remote/halo.h"

typedef struct fsp_reference {
    int64_t address; /* the rank and row of the point's item, as an origin */
    int64_t id;
    fsp_shift shift;
    int32_t rank; /* that gets the row */
} fsp_reference;

enum { FSP_RECENT_REFERENCES = 4096 };

/* The references of some rows. Nearby rows make the same ones, so a hash table of the places of
 * `recent` ones removes most repeats. */
typedef struct fsp_reference_part {
    fsp_reference *references;
    int64_t count, first;
    int32_t recent[FSP_RECENT_REFERENCES];
} fsp_reference_part;

/* Zero it before use. */
typedef struct fsp_references {
    fsp_reference_part *parts;
    int part_count;
    fsp_mailbox mail; /* once the ghosts are numbered, its `places` are their indices */
    uint64_t *words;
    int32_t *indices, *replies; /* of the references received, and of those sent */
} fsp_references;

/* Local. */
fsp_status fsp_references_open(fsp_context *ctx, fsp_references *references, int parts);
void fsp_references_free(fsp_context *ctx, fsp_references *references);

/* The step of fsp_refer for a ghost. */
fsp_status fsp_refer_to_ghost(fsp_context *ctx, fsp_reference_part *part,
                              const fsp_reference *wanted, int32_t *handle);

/* Local. Sets `handle` to the index of an entry that needs no ghost, and otherwise to a negative
 * number above INT32_MIN. */
FSP_INLINE fsp_status fsp_refer(fsp_context *ctx, fsp_reference_part *part,
                                const fsp_reference *wanted, int32_t *handle)
{
    if (fsp_origin_rank(wanted->address) != wanted->rank || !fsp_shift_is_zero(wanted->shift))
        return fsp_refer_to_ghost(ctx, part, wanted, handle);
    *handle = fsp_origin_row(wanted->address);
    return FSP_OK;
}

/* Collective. Sets the route, shifts and ids of an open halo. Unless the rows `travel`, on all
 * ranks, each reference is for the rank that made it. */
fsp_status fsp_references_number(fsp_references *references, fsp_halo *halo, bool travel);

/* After that, the indices in the halo's fields of a part's ghosts, by the complements of their
 * handles. */
FSP_INLINE const int32_t *fsp_referred_indices(const fsp_references *references, int part)
{
    return references->mail.places + references->parts[part].first;
}

#endif
