#include "mesh/local/contact_bodies.h"

#include "base/memory.h"

static bool by_default(int64_t first, int64_t second)
{
    return first != second || first < 0;
}

/* Whether there is a rule for `key`'s bodies. Sets `place` to where it is, or belongs. */
static bool find_rule(const fsp_body_filter *filter, fsp_body_rule key, int64_t *place)
{
    const fsp_body_rule *rules = filter->rules;
    int64_t low = 0, high = filter->count;
    while (low < high) {
        const int64_t middle = (low + high) / 2;
        const fsp_body_rule *rule = &rules[middle];
        if (rule->first < key.first || (rule->first == key.first && rule->second < key.second))
            low = middle + 1;
        else
            high = middle;
    }
    *place = low;
    return low < filter->count && rules[low].first == key.first && rules[low].second == key.second;
}

fsp_status fsp_body_filter_set(fsp_context *ctx, fsp_body_filter *filter, int64_t first,
                               int64_t second, bool touch)
{
    const fsp_body_rule rule = {FSP_MIN(first, second), FSP_MAX(first, second), touch};
    int64_t place;
    const bool known = find_rule(filter, rule, &place);
    if (known == (touch != by_default(first, second)))
        return FSP_OK;

    /* Only exceptions are kept, so ranks that mean the same have the same rules. */
    if (!known)
        FSP_TRY(FSP_RESIZE(ctx, filter->rules, filter->count + 1));
    fsp_body_rule *at = filter->rules + place;
    memmove(at + !known, at + known, (size_t)(filter->count - place - known) * sizeof rule);
    filter->count += known ? -1 : 1;
    if (!known)
        *at = rule;

    if (rule.first >= 0 && rule.second < 63) {
        filter->reversed[first] ^= fsp_body_bit(second);
        if (first != second)
            filter->reversed[second] ^= fsp_body_bit(first);
    }
    return FSP_OK;
}

bool fsp_bodies_touch(const fsp_body_filter *filter, int64_t first, int64_t second)
{
    const fsp_body_rule key = {FSP_MIN(first, second), FSP_MAX(first, second), 0};
    int64_t place;
    return by_default(first, second) != find_rule(filter, key, &place);
}

uint64_t fsp_touchable_bits(const fsp_body_filter *filter, fsp_body_set set)
{
    if (set.mask >> 63)
        return UINT64_MAX;
    uint64_t bits = 0;
    for (uint64_t rest = set.mask; rest; rest &= rest - 1) {
        const int body = __builtin_ctzll(rest);
        bits |= ~fsp_body_bit(body) ^ filter->reversed[body];
    }
    return bits;
}
