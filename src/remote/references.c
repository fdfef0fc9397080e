#include "remote/references.h"

#include "base/memory.h"
#include "base/sort.h"

enum { KEYS = 2 + FSP_MAX_CELL_DIM };

fsp_status fsp_references_open(fsp_context *ctx, fsp_references *references, int parts)
{
    references->parts = fsp_alloc_zeroed(ctx, parts, sizeof *references->parts);
    references->part_count = references->parts ? parts : 0;
    return references->parts ? FSP_OK : FSP_ERROR_MEMORY;
}

void fsp_references_free(fsp_context *ctx, fsp_references *references)
{
    for (int part = 0; part < references->part_count; ++part)
        fsp_free(ctx, references->parts[part].references);
    void *blocks[] = {references->parts, references->words, references->indices,
                      references->replies};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    fsp_mailbox_free(ctx, &references->mail);
}

/* Field by field, since a wide load of what was just stored in parts would stall. */
FSP_INLINE bool same_reference(const fsp_reference *a, const fsp_reference *b)
{
    const int32_t *s = a->shift.cells, *t = b->shift.cells;
    return a->address == b->address && a->rank == b->rank && s[0] == t[0] && s[1] == t[1] &&
           s[2] == t[2];
}

static fsp_status require_countable(fsp_context *ctx, int64_t count)
{
    return count < INT32_MAX
               ? FSP_OK
               : fsp_fail(ctx, FSP_ERROR_LIMIT, "the halo has too many ghosts: use more ranks");
}

fsp_status fsp_refer_to_ghost(fsp_context *ctx, fsp_reference_part *part,
                              const fsp_reference *wanted, int32_t *handle)
{
    uint64_t hash = (uint64_t)wanted->address + ((uint64_t)wanted->rank << 40);
    for (int a = 0; a < FSP_MAX_CELL_DIM; ++a)
        hash = hash * 31 + (uint32_t)wanted->shift.cells[a];
    int32_t *place = &part->recent[fsp_mix(hash) % FSP_RECENT_REFERENCES];
    if (*place >= part->count || !same_reference(&part->references[*place], wanted)) {
        FSP_TRY(require_countable(ctx, part->count));
        FSP_TRY(FSP_RESIZE(ctx, part->references, FSP_MAX(part->count + 1, FSP_RECENT_REFERENCES)));
        *place = (int32_t)part->count;
        part->references[part->count++] = *wanted;
    }
    *handle = ~*place;
    return FSP_OK;
}

/* Puts the references of all parts into the mailbox. */
static fsp_status post_references(fsp_context *ctx, fsp_references *all)
{
    fsp_mailbox *mail = &all->mail;
    const fsp_reference_part *end = all->parts + all->part_count;
    int64_t count = 0;
    for (fsp_reference_part *part = all->parts; part < end; count += part++->count)
        part->first = count;
    FSP_TRY(require_countable(ctx, count));
    fsp_mailbox_open(mail, sizeof(fsp_reference));
    FSP_TRY(fsp_mailbox_address(ctx, mail, count));
    for (const fsp_reference_part *part = all->parts; part < end; ++part) {
        for (int64_t i = 0; i < part->count; ++i)
            mail->places[part->first + i] = part->references[i].rank;
    }
    FSP_TRY(fsp_mailbox_group(ctx, mail));
    for (const fsp_reference_part *part = all->parts; part < end; ++part) {
        for (int64_t i = 0; i < part->count; ++i)
            ((fsp_reference *)mail->sent)[mail->places[part->first + i]] = part->references[i];
    }
    return FSP_OK;
}

/* The references to this rank's ghosts. Each word holds the place of one in its low bits. */
typedef struct arrivals {
    const fsp_reference *list;
    int64_t count;
    uint64_t *words; /* [2][count]; the second half is work space */
    int place_bits;
} arrivals;

FSP_INLINE int64_t place_of(const arrivals *in, int64_t i)
{
    return (int64_t)(in->words[i] & ((UINT64_C(1) << in->place_bits) - 1));
}

/* Key 0 is the most significant. */
FSP_INLINE int64_t key_of(const fsp_reference *r, int key)
{
    return key == 0   ? fsp_origin_rank(r->address)
           : key == 1 ? fsp_origin_row(r->address)
                      : r->shift.cells[key - 2];
}

/* Finds the least value of each key, and how many bits the others need beyond it. */
static void measure_keys(const arrivals *in, int64_t least[KEYS], int bits[KEYS])
{
    int64_t greatest[KEYS];
    for (int key = 0; key < KEYS; ++key)
        least[key] = greatest[key] = key_of(in->list, key);
    for (const fsp_reference *r = in->list; r < in->list + in->count; ++r) {
#pragma GCC unroll 5
        for (int key = 0; key < KEYS; ++key) {
            least[key] = FSP_MIN(least[key], key_of(r, key));
            greatest[key] = FSP_MAX(greatest[key], key_of(r, key));
        }
    }
    for (int key = 0; key < KEYS; ++key)
        bits[key] = fsp_bit_width((uint64_t)(greatest[key] - least[key]));
}

/* Sorts the words by owner, row and shift. Each pass takes as many of the last keys as fit a word,
 * which is all of them unless points were given many cells apart. */
static fsp_status sort_arrivals(fsp_context *ctx, const arrivals *in)
{
    if (in->count == 0)
        return FSP_OK;
    int64_t least[KEYS];
    int bits[KEYS];
    measure_keys(in, least, bits);
    for (int64_t i = 0; i < in->count; ++i)
        in->words[i] = (uint64_t)i;
    for (int first = KEYS, end = KEYS; end > 0; end = first) {
        int high = in->place_bits;
        while (first > 0 && high + bits[first - 1] <= 64)
            high += bits[--first];
        for (int64_t i = 0; i < in->count; ++i) {
            const int64_t place = place_of(in, i);
            uint64_t keys = 0;
            for (int key = first; key < end; ++key)
                keys = keys << bits[key] | (uint64_t)(key_of(&in->list[place], key) - least[key]);
            in->words[i] = keys << in->place_bits | (uint64_t)place;
        }
        if (high > in->place_bits)
            FSP_TRY(fsp_sort_words_parallel(ctx, in->words, in->words + in->count, in->count,
                                            in->place_bits, high));
    }
    return FSP_OK;
}

/* Sets the index of the ghost of each sorted arrival, and makes the route from the owners. */
static fsp_status number_ghosts(const arrivals *in, fsp_halo *halo, int32_t *indices)
{
    fsp_context *ctx = halo->ctx;
    FSP_TRY(fsp_halo_reserve_ghosts(halo, in->count));
    const int shift_dim = halo->periodic ? halo->dim : 0;
    int64_t *addresses = (int64_t *)in->words + in->count;
    int64_t ghosts = 0;
    const fsp_reference *last = NULL;
    for (int64_t i = 0; i < in->count; ++i) {
        const fsp_reference *r = &in->list[place_of(in, i)];
        if (!last || !same_reference(r, last)) {
            for (int a = 0; a < shift_dim; ++a)
                halo->shifts[ghosts * shift_dim + a] = r->shift.cells[a];
            halo->ids[ghosts] = r->id;
            addresses[ghosts++] = r->address;
        }
        indices[r - in->list] = (int32_t)(halo->owned + halo->ghost_offset + ghosts - 1);
        last = r;
    }
    FSP_TRY(fsp_route_from_origins(ctx, &halo->route, addresses, ghosts));
    fsp_free(ctx, halo->route.targets);
    halo->route.targets = NULL;
    return FSP_OK;
}

fsp_status fsp_references_number(fsp_references *references, fsp_halo *halo, bool travel)
{
    fsp_context *ctx = halo->ctx;
    fsp_mailbox *mail = &references->mail;
    FSP_TRY(post_references(ctx, references));
    if (travel)
        FSP_TRY(fsp_mailbox_send(ctx, mail));
    const int64_t count = travel ? mail->from.items : mail->count;
    FSP_TRY(require_countable(ctx, count));
    FSP_TRY(FSP_RESERVE(ctx, references->words, 2 * count));
    FSP_TRY(FSP_RESERVE(ctx, references->indices, count));
    const arrivals in = {travel ? mail->received : mail->sent, count, references->words,
                         fsp_bit_width((uint64_t)count)};
    FSP_TRY(sort_arrivals(ctx, &in));
    FSP_TRY(number_ghosts(&in, halo, references->indices));
    if (travel)
        FSP_TRY(fsp_mailbox_reply(ctx, mail, references->indices, &references->replies,
                                  sizeof(int32_t)));
    const int32_t *indices = travel ? references->replies : references->indices;
    for (int64_t i = 0; i < mail->count; ++i)
        mail->places[i] = indices[mail->places[i]];
    return FSP_OK;
}
