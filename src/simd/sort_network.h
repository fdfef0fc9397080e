/* A bitonic sorting network for short rows of 32-bit keys.
 *
 * With V vectors, key number e is thought of as lane e / V of vector e % V. Most stages then
 * compare whole vectors, and only the few widest need to shuffle lanes.
 */
#ifndef FSP_SIMD_SORT_NETWORK_H
#define FSP_SIMD_SORT_NETWORK_H

#include "simd/rows.h"

/* Up to this many vectors the network is unrolled into registers. */
enum { FSP_NETWORK_BLOCK = 16 };

/* Lane i of the result is lane i ^ flip of `v`. */
FSP_INLINE vi vi_flip_lanes(vi v, int flip)
{
#if defined(__clang__)
    vi flipped = v;
#pragma unroll
    for (int lane = 0; lane < VF_LANES; ++lane)
        flipped[lane] = v[lane ^ flip];
    return flipped;
#else
    return __builtin_shuffle(v, vi_iota() ^ flip);
#endif
}

/* The least lane of `v`, in every lane. */
FSP_INLINE vf vf_least(vf v)
{
#pragma GCC unroll 4
    for (int flip = 1; flip < VF_LANES; flip *= 2)
        v = vf_min(v, (vf)vi_flip_lanes((vi)v, flip));
    return v;
}

/* `upper` in the lanes whose number has the constant `bit`, `lower` in the others. */
FSP_INLINE vi vi_blend_lanes(vi lower, vi upper, int bit)
{
    const vi chosen = (vi_iota() & bit) != 0;
#if defined(__clang__)
    return vi_select(chosen, upper, lower);
#else
    return __builtin_shuffle(lower, upper, vi_iota() + (chosen & VF_LANES));
#endif
}

FSP_INLINE void network_order(vi *lower, vi *upper)
{
    const vi smaller = vi_min(*lower, *upper);
    *upper = vi_max(*lower, *upper);
    *lower = smaller;
}

/* Sorts each lane of 2^levels vectors, given that it is bitonic. */
FSP_INLINE void network_clean(vi *v, int levels)
{
    const int vectors = 1 << levels;
#pragma GCC unroll 4
    for (int level = levels - 1; level >= 0; --level) {
#pragma GCC unroll 16
        for (int i = 0; i < vectors; ++i) {
            if (!(i >> level & 1))
                network_order(&v[i], &v[i + (1 << level)]);
        }
    }
}

/* Sorts each lane of 2^levels vectors. */
FSP_INLINE void network_sort_lanes(vi *v, int levels)
{
    const int vectors = 1 << levels;
#pragma GCC unroll 4
    for (int level = 0; level < levels; ++level) {
#pragma GCC unroll 16
        for (int i = 0; i < vectors; ++i) {
            if (!(i >> level & 1))
                network_order(&v[i], &v[i ^ ((2 << level) - 1)]);
        }
#pragma GCC unroll 16
        for (int i = 0; i < vectors; i += 1 << level)
            network_clean(v + i, level);
    }
}

/* The stages that cross lanes when sorted runs of 2^level lanes are merged, for a vector and its
 * mirror image. */
FSP_INLINE void network_cross(vi *first, vi *last, int level)
{
    const int mirror = (2 << level) - 1;
    const vi partner = vi_flip_lanes(*last, mirror);
    const vi smaller = vi_min(*first, partner);
    const vi larger = vi_max(*first, partner);
    vi pair[2] = {vi_blend_lanes(smaller, larger, 1 << level),
                  vi_flip_lanes(vi_blend_lanes(larger, smaller, 1 << level), mirror)};
#pragma GCC unroll 4
    for (int below = level - 1; below >= 0; --below) {
#pragma GCC unroll 2
        for (int i = 0; i < 2; ++i) {
            const vi other = vi_flip_lanes(pair[i], 1 << below);
            pair[i] = vi_blend_lanes(vi_min(pair[i], other), vi_max(pair[i], other), 1 << below);
        }
    }
    *last = pair[1];
    *first = pair[0];
}

/* Vector i of the keys, with the largest key in the lanes past `count`. */
FSP_INLINE vi network_padded(const vi *keys, int i, int count)
{
    return vi_select(vi_iota() + i * VF_LANES < count, keys[i], vi_set(INT32_MAX));
}

/* Puts a few vectors into plain order, by as many perfect shuffles as there are levels. */
FSP_INLINE void network_straighten(vi *v, int levels)
{
    const int half = (1 << levels) / 2;
#pragma GCC unroll 2
    for (int level = 0; level < levels; ++level) {
        vi zipped[VD_LANES];
#pragma GCC unroll 2
        for (int64_t i = 0; i < half; ++i)
            vi_store_zipped((int32_t *)&zipped[2 * i], v[i], v[half + i]);
#pragma GCC unroll 4
        for (int i = 0; i < 2 * half; ++i)
            v[i] = zipped[i];
    }
}

/* network_sort for 2^levels vectors, which stay in registers. */
FSP_INLINE int network_sort_block(vi *keys, int count, int levels)
{
    const int vectors = 1 << levels;
    const int pairs = (vectors + 1) / 2;
    vi v[FSP_NETWORK_BLOCK];
#pragma GCC unroll 16
    for (int i = 0; i < vectors; ++i)
        v[i] = i < vectors / 2 ? keys[i] : network_padded(keys, i, count);
    network_sort_lanes(v, levels);
#pragma GCC unroll 4
    for (int level = 0; level < __builtin_ctz(VF_LANES); ++level) {
#pragma GCC unroll 8
        for (int i = 0; i < pairs; ++i)
            network_cross(&v[i], &v[vectors - 1 - i], level);
        network_clean(v, levels);
    }
    if (vectors < VD_LANES)
        network_straighten(v, levels);
#pragma GCC unroll 16
    for (int i = 0; i < vectors; ++i)
        keys[i] = v[i];
    return vectors < VD_LANES ? 0 : levels;
}

/* network_clean on each run of `run` vectors, at least 8, among `vectors` in memory. */
static __attribute__((noinline, unused)) void network_clean_runs(vi *v, int vectors, int run)
{
    for (int step = run / 2; step >= 8; step /= 2) {
        for (int start = 0; start < vectors; start += 2 * step) {
            for (int i = start; i < start + step; ++i)
                network_order(&v[i], &v[i + step]);
        }
    }
    for (int start = 0; start < vectors; start += 8)
        network_clean(v + start, 3);
}

static __attribute__((noinline, unused)) void network_sort_long(vi *v, int vectors)
{
    for (int start = 0; start < vectors; start += 8)
        network_sort_lanes(v + start, 3);
    for (int run = 8; run < vectors; run *= 2) {
        for (int start = 0; start < vectors; start += 2 * run) {
            for (int i = 0; i < run; ++i)
                network_order(&v[start + i], &v[start + 2 * run - 1 - i]);
        }
        network_clean_runs(v, vectors, run);
    }
#pragma GCC unroll 4
    for (int level = 0; level < __builtin_ctz(VF_LANES); ++level) {
        for (int i = 0; i < vectors / 2; ++i)
            network_cross(&v[i], &v[vectors - 1 - i], level);
        network_clean_runs(v, vectors, vectors);
    }
}

/* Sorts `count` keys, ascending as signed integers. `keys` is aligned as a vector and has room for
 * 2 * count + VF_LANES. Returns the `levels` with which network_key reads the result. */
static __attribute__((noinline, unused)) int network_sort(int32_t *keys, int count)
{
    const int levels = fsp_bit_width((uint64_t)FSP_MAX(count - 1, 0) / VF_LANES);
    vi *v = (vi *)keys;
    switch (levels) {
    case 0:
        return network_sort_block(v, count, 0);
    case 1:
        return network_sort_block(v, count, 1);
    case 2:
        return network_sort_block(v, count, 2);
    case 3:
        return network_sort_block(v, count, 3);
    case 4:
        return network_sort_block(v, count, 4);
    default:
        for (int i = 1 << (levels - 1); i < 1 << levels; ++i)
            v[i] = network_padded(v, i, count);
        network_sort_long(v, 1 << levels);
    }
    return levels;
}

/* The key of rank `rank` after network_sort. */
FSP_INLINE int32_t network_key(const int32_t *keys, int levels, int rank)
{
    return keys[(rank & ((1 << levels) - 1)) * VF_LANES + (rank >> levels)];
}

/* The next VD_LANES keys from `rank`, a multiple of that. Past the count they are INT32_MAX. */
FSP_INLINE void network_keys(const int32_t *keys, int levels, int rank, int64_t next[VD_LANES])
{
    if (levels > 0) {
        keys += (rank & ((1 << levels) - 1)) * VF_LANES + (rank >> levels);
#pragma GCC unroll 8
        for (int64_t lane = 0; lane < VD_LANES; ++lane)
            next[lane] = keys[lane * VF_LANES];
    } else {
#pragma GCC unroll 8
        for (int64_t lane = 0; lane < VD_LANES; ++lane)
            next[lane] = keys[rank + lane];
    }
}

#endif
