#include "domain/update/id_match.h"

#include "base/memory.h"
#include "base/parallel.h"
#include "comm/comm.h"
#include "comm/repeats.h"
#include "domain/intake.h"
#include "domain/update/scan.h"

enum { BITS_PER_NAMED_ID = 32, BITS_PER_OWNED_ID = 8, IDS_PER_TASK = 1 << 14 };

/* A slot of the hash table of named ids. */
typedef struct slot {
    int64_t id;
    bool used, repeated, found;
} slot;

typedef struct match {
    const fsp_tree *tree;
    fsp_column named;
    int64_t named_count;
    bool wanted; /* whether the named ids are to be in the tree, or are not to be */
    fsp_selection *selection;

    uint64_t *filter;
    fsp_mailbox mail; /* an item is an owned id, or the complement of a named one */
    int64_t *met, *answers;
    slot *table;
    uint64_t table_mask;
} match;

/* What the rank where they meet replies to a named id, so that the rank that named it can say in
 * which row it is. Like named ids themselves these are negative. */
enum { ID_IS_FINE = -1, ID_IS_REPEATED = -2, ID_IS_UNKNOWN = -3, ID_IS_TAKEN = -4 };

static fsp_status refuse(const match *m, int64_t row, int64_t verdict)
{
    return fsp_refuse_id(m->tree->ctx, fsp_column_at(&m->named, row), row,
                         verdict == ID_IS_REPEATED  ? "is named more than once"
                         : verdict == ID_IS_UNKNOWN ? "is not in the tree"
                                                    : "is in the tree already");
}

static fsp_status select_candidates(match *m)
{
    fsp_context *ctx = m->tree->ctx;
    int64_t total = m->named_count;
    FSP_TRY(fsp_allreduce_int64(ctx, &total, 1, FSP_SUM));
    const int64_t largest = m->tree->total_count / ctx->ranks * BITS_PER_OWNED_ID;
    const int order = fsp_bit_width((uint64_t)FSP_MIN(total * BITS_PER_NAMED_ID, largest) / 64);
    const int64_t words = INT64_C(1) << order;
    m->filter = fsp_alloc_zeroed(ctx, words, sizeof *m->filter);
    if (!m->filter)
        return FSP_ERROR_MEMORY;
    for (int64_t i = 0; i < m->named_count; ++i) {
        if (fsp_column_at(&m->named, i) < 0)
            return refuse(m, i, ID_IS_UNKNOWN);
        const fsp_filter_bits named = fsp_filter_bits_of(fsp_column_at(&m->named, i), order);
        m->filter[named.word] |= named.bits;
    }
    FSP_TRY(fsp_allreduce_int64(ctx, (int64_t *)m->filter, words, FSP_OR));

    const fsp_local_tree *local = &m->tree->local;
    FSP_TRY(fsp_selection_clear(ctx, m->selection, local->count));
    FSP_PARALLEL_FOR(ctx, local->count > IDS_PER_TASK)
    for (int64_t i = 0; i < local->count; i += IDS_PER_TASK) {
        const int64_t count = FSP_MIN(IDS_PER_TASK, local->count - i);
        uint64_t *marks = m->selection->marks + i / 64;
        FSP_DISPATCH(ctx->isa, fsp_filter_ids)(local->ids + i, count, m->filter, order, marks);
    }
    return fsp_selection_list(ctx, m->selection);
}

/* The candidates come first. */
static int64_t entry(const match *m, int64_t i)
{
    const fsp_selection *candidates = m->selection;
    return i < candidates->count ? m->tree->local.ids[candidates->points[i]]
                                 : ~fsp_column_at(&m->named, i - candidates->count);
}

static fsp_status send_to_meeting(match *m)
{
    fsp_context *ctx = m->tree->ctx;
    const int64_t count = m->selection->count + m->named_count;
    fsp_mailbox *mail = &m->mail;
    fsp_mailbox_open(mail, sizeof(int64_t));
    FSP_TRY(fsp_mailbox_address(ctx, mail, count));
    for (int64_t i = 0; i < count; ++i)
        mail->places[i] = fsp_rank_of_key(ctx, FSP_MAX(entry(m, i), ~entry(m, i)));
    FSP_TRY(fsp_mailbox_group(ctx, mail));
    for (int64_t i = 0; i < count; ++i)
        ((int64_t *)mail->sent)[mail->places[i]] = entry(m, i);
    FSP_TRY(fsp_mailbox_send(ctx, mail));
    m->met = mail->received;
    return FSP_OK;
}

static slot *find_slot(const match *m, int64_t id)
{
    uint64_t at = fsp_mix((uint64_t)id) & m->table_mask;
    while (m->table[at].used && m->table[at].id != id)
        at = (at + 1) & m->table_mask;
    return &m->table[at];
}

static fsp_status table_named_ids(match *m)
{
    fsp_context *ctx = m->tree->ctx;
    uint64_t named = 0;
    for (int64_t i = 0; i < m->mail.from.items; ++i)
        named += m->met[i] < 0;
    m->table_mask = (UINT64_C(2) << fsp_bit_width(named)) - 1;
    m->table = fsp_alloc_zeroed(ctx, (int64_t)m->table_mask + 1, sizeof *m->table);
    if (!m->table)
        return FSP_ERROR_MEMORY;
    for (int64_t i = 0; i < m->mail.from.items; ++i) {
        if (m->met[i] >= 0)
            continue;
        slot *s = find_slot(m, ~m->met[i]);
        *s = (slot){.id = ~m->met[i], .used = true, .repeated = s->used};
    }
    return FSP_OK;
}

/* Turns each owned id that was met into whether it is named, and each named one into a verdict. */
static void answer(match *m)
{
    for (int64_t i = 0; i < m->mail.from.items; ++i) {
        if (m->met[i] >= 0) {
            slot *s = find_slot(m, m->met[i]);
            m->met[i] = s->found = s->used;
        }
    }
    for (int64_t i = 0; i < m->mail.from.items; ++i) {
        if (m->met[i] >= 0)
            continue;
        const slot *s = find_slot(m, ~m->met[i]);
        m->met[i] = s->repeated             ? ID_IS_REPEATED
                    : s->found == m->wanted ? ID_IS_FINE
                    : m->wanted             ? ID_IS_UNKNOWN
                                            : ID_IS_TAKEN;
    }
}

static fsp_status meet(match *m)
{
    FSP_TRY(select_candidates(m));
    FSP_TRY(send_to_meeting(m));
    FSP_TRY(table_named_ids(m));
    answer(m);
    FSP_TRY(fsp_mailbox_reply(m->tree->ctx, &m->mail, m->met, &m->answers, sizeof *m->met));
    fsp_selection *selection = m->selection;
    for (int64_t row = 0; row < m->named_count; ++row) {
        const int64_t verdict = m->answers[m->mail.places[selection->count + row]];
        if (verdict != ID_IS_FINE)
            return refuse(m, row, verdict);
    }
    int32_t kept = 0;
    for (int32_t i = 0; i < selection->count; ++i) {
        selection->points[kept] = selection->points[i];
        kept += (int32_t)m->answers[m->mail.places[i]];
    }
    selection->count = kept;
    return FSP_OK;
}

static fsp_status run_match(match m)
{
    fsp_context *ctx = m.tree->ctx;
    const fsp_status status = meet(&m);
    fsp_mailbox_free(ctx, &m.mail);
    void *blocks[] = {m.filter, m.answers, m.table};
    for (size_t i = 0; i < sizeof blocks / sizeof *blocks; ++i)
        fsp_free(ctx, blocks[i]);
    return status;
}

fsp_status fsp_select_ids(const fsp_tree *tree, const int64_t *ids, int64_t count,
                          fsp_selection *selection)
{
    return run_match((match){.tree = tree,
                             .named = fsp_column_of(ids),
                             .named_count = count,
                             .wanted = true,
                             .selection = selection});
}

fsp_status fsp_require_new_ids(const fsp_tree *tree, fsp_column ids, int64_t count)
{
    fsp_selection candidates = {0};
    const fsp_status status = run_match(
        (match){.tree = tree, .named = ids, .named_count = count, .selection = &candidates});
    fsp_selection_free(tree->ctx, &candidates);
    return status;
}
