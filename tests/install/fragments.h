/* What the manual's fragments of C take for granted. test_fragments.py puts each fragment in a
 * function after this file, where it may also declare any of these names itself. */
#ifndef TESTS_FRAGMENTS_H
#define TESTS_FRAGMENTS_H

#include <fairsplit/fairsplit.h>
#include <fairsplit/io.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef ABOUT_MESHES /* These fragments have other meanings for `pairs`, `faces` and more. */

extern fsp_context *ctx, *context;
extern fsp_input *input;
extern fsp_points *nodes, *points, *particles;
extern fsp_mesh *mesh;
extern fsp_contact *contact;
extern fsp_mesh_pairs *pairs;

/* The host's mesh. */
extern int width;
extern int64_t node_count, face_count, element_count, *global_ids, *bodies;
extern int32_t *connectivity;
extern double *x, *positions;

/* Its contact step. */
extern int steps;
extern double stiffness, deepest_penetration, edge_length, *push, *force, *forces;

/* Its particles in a fluid. */
extern double *fluid_velocity, *fluid_force, *velocity_at_particles, *drag;

#else

extern fsp_context *ctx;
extern fsp_points *points;
extern fsp_boxes *faces;
extern fsp_tree *tree;
extern fsp_knn *knn;
extern fsp_fmm *fmm;
extern fsp_radius *search;
extern fsp_box *box;
extern fsp_list *list;
extern fsp_halo *halo;
extern fsp_skin *skin;
extern fsp_migration *plan;

/* The host's particles. */
typedef struct particle {
    double x[3], v[3], f[3], radius, mass, density;
    int64_t id;
} particle;
extern particle *p, *particles, *moved;
extern int64_t n, *ids, *pairs;
extern double *x, *cell, *radii, *charges, *potential, *gradient;
void interact(particle *first, particle *second);

/* Its smoothing lengths, from k neighbours. */
extern int k;
extern double *h;
double kernel(double distance);
double distance(const double *first, const double *second);

/* Its time loop. */
extern double width;
extern int steps, expired;

/* Its mesh. */
extern int64_t face_count, *face_nodes, *node_ids;
extern double *lower, *upper, *next_lower, *next_upper, farthest_node_move;

#endif
#endif
