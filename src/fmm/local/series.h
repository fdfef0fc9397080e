/* Expansions of a field about the centre of a ball, and the operators on them.
 *
 * A multipole expansion gives the field of the ball's sources outside it, and a local expansion
 * the field of distant sources inside it. Both measure lengths in units of the radius, so only
 * ratios are raised to powers. A ball of radius 0 has no local expansion.
 *
 * A series is one kind of expansion up to some degree: solid harmonics (fmm/local/solid.h) for 1 /
 * r, and Taylor polynomials (fmm/local/taylor.h) for every other potential. Terms are stored by
 * rising degree.
 */
#ifndef FSP_FMM_LOCAL_SERIES_H
#define FSP_FMM_LOCAL_SERIES_H

#include "fmm/local/sources.h"
#include "simd/isa.h"

typedef struct fsp_ball {
    double center[FSP_FMM_MAX_DIM], radius;
} fsp_ball;

/* The series of a pair of nodes converges like the powers of its angle, r_large / (d - r_small).
 * Degrees and costs are tabulated for so many equal bins of the angles from 0 to 1. */
enum { FSP_ANGLE_BINS = 64 };

/* An entry of an interaction list. */
typedef struct fsp_partner {
    int32_t node;
    union {
        int32_t angle_bin;
        int32_t clearance; /* in a P2P list: see fmm/local/lists.h */
    };
} fsp_partner;

/* An M2M or L2L: moves an expansion between a node and its parent, adding to `to`. */
typedef struct fsp_expansion_shift {
    const fsp_ball *parent, *child;
    const void *from;
    void *to;
} fsp_expansion_shift;

typedef enum fsp_expansion { FSP_MULTIPOLE, FSP_LOCAL } fsp_expansion;

/* Only the nodes whose multipole a rank makes or uses have one. */
typedef struct fsp_multipoles {
    char *terms;
    const int32_t *slots; /* of each node's among them */
} fsp_multipoles;

typedef struct fsp_series fsp_series;

/* All of these add to their result. `work` is aligned, and holds the series' `work_bytes`. */
typedef struct fsp_operators {
    /* P2M or P2L: the expansion of `sources`, up to `degree`. */
    void (*expand)(const fsp_series *series, void *work, fsp_expansion kind, const fsp_ball *ball,
                   int degree, const fsp_charged *sources, void *terms);

    /* M2P or L2P: the field at `targets` of the terms up to `degree`. */
    void (*evaluate)(const fsp_series *series, void *work, fsp_expansion kind, const fsp_ball *ball,
                     int degree, const void *terms, const fsp_charged *targets,
                     const fsp_fmm_field *field);

    /* M2M or L2L: multipoles go up and locals down. Each is worked out on its own, and added in
     * turn. */
    void (*shift)(const fsp_series *series, void *work, fsp_expansion kind,
                  const fsp_expansion_shift *list, int count);

    /* M2L: the local expansion about `target` of the multipoles of `partners`, which are sorted by
     * falling angle bin. `balls` are those of all nodes. */
    void (*m2l)(const fsp_series *series, void *work, const fsp_ball *target,
                const fsp_partner *partners, int32_t count, const fsp_ball *balls,
                const fsp_multipoles *multipoles, void *local);
} fsp_operators;

struct fsp_series {
    fsp_isa isa;
    int dim, degree;
    double softening;
    bool harmonic;                   /* solid harmonics, or else Taylor polynomials */
    uint8_t degrees[FSP_ANGLE_BINS]; /* what a pair of each angle needs; at most `degree` */

    /* High degrees add so little that single precision is enough for their M2L. If there is
     * a `tail`, it is a series on the same expansions whose M2L covers the terms in which
     * either degree exceeds `split`, and this series' covers the others. Or else `split` is
     * `degree`. */
    fsp_series *tail;
    int split;
    bool is_tail;

    size_t bytes, work_bytes; /* `bytes` of one expansion, a multiple of FSP_ALIGNMENT */
    const fsp_operators *operators;
    void *tables;

    /* The squared norm of each degree of a multipole, [degree + 1]. For one charge q at the part u
     * of the radius, degree n has the norm |q| u^n. */
    void (*square_norms)(const fsp_series *series, const void *multipole, double *squares);
};

static inline char *fsp_multipole_of(const fsp_series *series, const fsp_multipoles *multipoles,
                                     int32_t node)
{
    return multipoles->terms + (size_t)multipoles->slots[node] * series->bytes;
}

/* The factor that turns lengths into units of a radius. */
static inline double fsp_per_radius(const fsp_ball *ball)
{
    return ball->radius > 0 ? 1 / ball->radius : 0;
}

#endif
