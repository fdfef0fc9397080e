/* All k nearest neighbours from the pairs, across ranks: see wspd/local/knn.h. */
#ifndef FSP_WSPD_KNN_H
#define FSP_WSPD_KNN_H

#include "knn/search.h"

/* Collective, on an open and fair tree. It writes no shifts, and uses all dimensions. */
fsp_status fsp_knn_from_pairs(fsp_tree *tree, fsp_knn_options options, fsp_knn_output output);

#endif
