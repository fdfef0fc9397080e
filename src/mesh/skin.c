/* Two sides are the same if they have the same nodes. A side with a node that is not shared can
 * only recur on its own rank, and is settled there. The others, few in a host's partition, meet on
 * the ranks that their hashes name. Side s of element e has the index FSP_MOST_SIDES * e + s. */
#include "mesh/skin.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "base/sort.h"
#include "comm/agreement.h"
#include "comm/repeats.h"
#include "mesh/local/patch_cells.h"
#include "mesh/local/sides.h"

/* The homes of a side's nodes, sorted, with -1 for those that it lacks first. */
typedef struct side_key {
    int64_t homes[FSP_MOST_FACE_CORNERS];
} side_key;

enum { INNER, OUTER, SHARED };

/* Sides of this rank's elements, or with `keys` those that have come in the mail. */
typedef struct side_set {
    const fsp_patch *elements;
    const side_key *keys;
    uint8_t *states; /* by index */

    /* The sides to be compared, each as a hash above its index. */
    uint64_t *words;
    int64_t count;
} side_set;

FSP_INLINE side_key key_of_nodes(const fsp_patch *elements, const int32_t *nodes)
{
    static const int network[5][2] = {{0, 1}, {2, 3}, {0, 2}, {1, 3}, {1, 2}};
    side_key key;
#pragma GCC unroll 4
    for (int c = 0; c < FSP_MOST_FACE_CORNERS; ++c)
        key.homes[c] = nodes[c] < 0 ? -1 : elements->node_homes[nodes[c]];
#pragma GCC unroll 5
    for (int step = 0; step < 5; ++step) {
        const int64_t a = key.homes[network[step][0]], b = key.homes[network[step][1]];
        key.homes[network[step][0]] = FSP_MIN(a, b);
        key.homes[network[step][1]] = FSP_MAX(a, b);
    }
    return key;
}

FSP_INLINE side_key key_of(const side_set *sides, int32_t index)
{
    if (sides->keys)
        return sides->keys[index];
    int32_t nodes[FSP_MOST_FACE_CORNERS];
    fsp_element_side(sides->elements, index / FSP_MOST_SIDES, index % FSP_MOST_SIDES, nodes);
    return key_of_nodes(sides->elements, nodes);
}

FSP_INLINE uint64_t hash_of(const side_key *key)
{
    uint64_t sum = 0;
#pragma GCC unroll 4
    for (int c = 0; c < FSP_MOST_FACE_CORNERS; ++c)
        sum = sum * UINT64_C(0x9e3779b97f4a7c15) + (uint64_t)key->homes[c];
    return fsp_mix(sum);
}

FSP_INLINE bool are_equal(side_key a, side_key b)
{
    return a.homes[0] == b.homes[0] && a.homes[1] == b.homes[1] && a.homes[2] == b.homes[2] &&
           a.homes[3] == b.homes[3];
}

/* Marks as inner the later sides with the hash of side `first` that equal it, and so it too. */
static void match_side(const side_set *sides, int64_t first, int64_t end)
{
    const int32_t index = fsp_word_index(sides->words[first]);
    if (sides->states[index] == INNER)
        return;
    const side_key key = key_of(sides, index);
    for (int64_t i = first + 1; i < end; ++i) {
        const int32_t other = fsp_word_index(sides->words[i]);
        if (are_equal(key, key_of(sides, other)))
            sides->states[index] = sides->states[other] = INNER;
    }
}

/* The listed sides are outer so far. Marks those that recur as inner. */
static fsp_status match_sides(fsp_context *ctx, const side_set *sides)
{
    uint64_t *words = sides->words, *scratch = fsp_alloc(ctx, sides->count, sizeof *scratch);
    if (scratch)
        fsp_sort_words_parallel(ctx, words, scratch, sides->count, FSP_KEY_SHIFT, 64);
    fsp_free(ctx, scratch);
    FSP_TRY(ctx->status);
    FSP_PARALLEL_FOR(ctx, sides->count > FSP_PARALLEL_ITEMS)
    for (int64_t first = 0; first < sides->count; ++first) {
        const uint32_t hash = fsp_word_key(words[first]);
        if (first > 0 && fsp_word_key(words[first - 1]) == hash)
            continue;
        int64_t end = first + 1;
        while (end < sides->count && fsp_word_key(words[end]) == hash)
            ++end;
        for (int64_t i = first; i + 1 < end; ++i)
            match_side(sides, i, end);
    }
    return FSP_OK;
}

/* Sets the states, and lists the sides that are settled here. The row of a node leads each hash, so
 * that the sorted sides keep the locality of the host's numbering. */
static void list_own_sides(const fsp_context *ctx, side_set *sides, const uint8_t *shared)
{
    const fsp_patch *elements = sides->elements;
    const int32_t all = FSP_MOST_SIDES * elements->count;
    const int row_bits = fsp_bit_width((uint64_t)elements->node_count | 1);
    FSP_PARALLEL_FOR(ctx, all > FSP_PARALLEL_ITEMS)
    for (int32_t i = 0; i < all; ++i) {
        int32_t nodes[FSP_MOST_FACE_CORNERS];
        const int count = fsp_element_side(elements, i / FSP_MOST_SIDES, i % FSP_MOST_SIDES, nodes);
        bool all_shared = true;
        for (int c = 0; all_shared && c < count; ++c)
            all_shared = shared[nodes[c]];
        sides->states[i] = count == 0 ? INNER : all_shared ? SHARED : OUTER;
        if (sides->states[i] != OUTER)
            continue;
        const side_key key = key_of_nodes(elements, nodes);
        const uint64_t row = (uint64_t)key.homes[FSP_MOST_FACE_CORNERS - 1];
        const uint64_t hash = row << (64 - row_bits) | hash_of(&key) >> row_bits;
        sides->words[i] = (hash & ~(uint64_t)UINT32_MAX) | (uint64_t)i;
    }
    for (int32_t i = 0; i < all; ++i) {
        if (sides->states[i] == OUTER)
            sides->words[sides->count++] = sides->words[i];
    }
}

static fsp_status settle_own_sides(fsp_mesh *mesh, side_set *sides)
{
    fsp_context *ctx = mesh->ctx;
    const int64_t all = FSP_MOST_SIDES * (int64_t)sides->elements->count;
    FSP_TRY(FSP_RESERVE(ctx, sides->states, all));
    FSP_TRY(FSP_RESERVE(ctx, sides->words, all));
    uint8_t *shared = fsp_alloc_zeroed(ctx, mesh->nodes.count, sizeof *shared);
    if (!shared)
        return FSP_ERROR_MEMORY;
    const fsp_route *copies = &mesh->nodes.copies;
    for (int64_t i = 0; i < copies->to.items; ++i)
        shared[copies->sources[i]] = 1;
    for (int64_t i = 0; i < copies->from.items; ++i)
        shared[copies->targets[i]] = 1;
    list_own_sides(ctx, sides, shared);
    fsp_free(ctx, shared);
    return match_sides(ctx, sides);
}

static fsp_status settle_mailed_sides(fsp_context *ctx, const fsp_mailbox *mail, side_set *met)
{
    met->keys = mail->received;
    met->count = mail->from.items;
    if (met->count > INT32_MAX)
        return fsp_fail(ctx, FSP_ERROR_LIMIT, "rank %d would match over %d sides: use more ranks",
                        ctx->rank, INT32_MAX);
    FSP_TRY(FSP_RESERVE(ctx, met->states, met->count));
    FSP_TRY(FSP_RESERVE(ctx, met->words, met->count));
    for (int64_t i = 0; i < met->count; ++i) {
        met->states[i] = OUTER;
        met->words[i] = hash_of(met->keys + i) << FSP_KEY_SHIFT | (uint64_t)i;
    }
    return match_sides(ctx, met);
}

/* Collective. */
static fsp_status settle_shared_sides(fsp_context *ctx, const side_set *own)
{
    const int32_t all = FSP_MOST_SIDES * own->elements->count;
    fsp_mailbox mail = {0};
    side_set met = {0};
    uint8_t *answers = NULL;
    fsp_mailbox_open(&mail, sizeof(side_key));
    for (int32_t i = 0; i < all && ctx->status == FSP_OK; ++i) {
        if (own->states[i] != SHARED)
            continue;
        const side_key key = key_of(own, i);
        fsp_mailbox_post(ctx, &mail, fsp_rank_of_key(ctx, (int64_t)hash_of(&key)), &key);
    }
    if (ctx->status == FSP_OK && fsp_mailbox_send(ctx, &mail) == FSP_OK &&
        settle_mailed_sides(ctx, &mail, &met) == FSP_OK &&
        fsp_mailbox_reply(ctx, &mail, met.states, &answers, sizeof *answers) == FSP_OK) {
        for (int32_t i = 0, posted = 0; i < all; ++i) {
            if (own->states[i] == SHARED)
                own->states[i] = answers[mail.places[posted++]];
        }
    }
    fsp_mailbox_free(ctx, &mail);
    fsp_free(ctx, met.states);
    fsp_free(ctx, met.words);
    fsp_free(ctx, answers);
    return ctx->status;
}

/* Reverses the order of a face's nodes. A polygon keeps its first. */
static void turn_over(int32_t *nodes, int count)
{
    const int first = count > 2;
    const int32_t swapped = nodes[first];
    nodes[first] = nodes[count - 1];
    nodes[count - 1] = swapped;
}

static fsp_status write_faces(fsp_mesh *mesh, const fsp_host_cells *host, const side_set *sides,
                              fsp_patch *faces)
{
    fsp_context *ctx = mesh->ctx;
    const fsp_patch *elements = sides->elements;
    const int32_t all = FSP_MOST_SIDES * elements->count;
    int64_t count = 0;
    for (int32_t i = 0; i < all; ++i)
        count += sides->states[i] == OUTER;
    faces->dim = mesh->dim;
    faces->width = elements->width == FSP_MOST_CORNERS ? FSP_MOST_FACE_CORNERS : mesh->dim;
    fsp_mesh_skin *skin = &mesh->skin;
    FSP_TRY(fsp_patch_resize(ctx, faces, count, elements->bodies, false));
    FSP_TRY(FSP_RESERVE(ctx, skin->ids, count));
    FSP_TRY(FSP_RESERVE(ctx, skin->elements, count));
    FSP_TRY(FSP_RESERVE(ctx, skin->nodes, count * FSP_MOST_FACE_CORNERS));
    for (int32_t i = 0; i < all; ++i) {
        if (sides->states[i] != OUTER)
            continue;
        const int32_t element = i / FSP_MOST_SIDES, side = i % FSP_MOST_SIDES;
        const int64_t face = faces->count++;
        int32_t *nodes = skin->nodes + face * FSP_MOST_FACE_CORNERS;
        const int corners = fsp_element_side(elements, element, side, nodes);
        if (fsp_element_is_inverted(elements, element))
            turn_over(nodes, corners);
        memcpy(faces->corners + face * faces->width, nodes, faces->width * sizeof *nodes);
        faces->ids[face] = skin->ids[face] = FSP_MOST_SIDES * elements->ids[element] + side;
        skin->elements[face] = fsp_host_row(host, element);
        if (faces->bodies)
            faces->bodies[face] = elements->bodies[element];
    }
    skin->count = faces->count;
    return FSP_OK;
}

fsp_status fsp_find_skin(fsp_mesh *mesh, const fsp_host_cells *elements, fsp_patch *faces)
{
    fsp_context *ctx = mesh->ctx;
    const fsp_patch patch = fsp_with_host_nodes(mesh, &elements->patch);
    side_set sides = {.elements = &patch};
    settle_own_sides(mesh, &sides);
    fsp_free(ctx, sides.words);
    if (ctx->status == FSP_OK && mesh->nodes.any_shared)
        settle_shared_sides(ctx, &sides);
    if (ctx->status == FSP_OK)
        write_faces(mesh, elements, &sides, faces);
    fsp_free(ctx, sides.states);
    return ctx->status;
}
