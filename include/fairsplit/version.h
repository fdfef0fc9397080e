/* The version of these headers. fsp_version gives that of the library that a program runs with. */
#ifndef FAIRSPLIT_VERSION_H
#define FAIRSPLIT_VERSION_H

/* The build and the Python package read the version from these three lines. */
#define FSP_VERSION_MAJOR 1
#define FSP_VERSION_MINOR 0
#define FSP_VERSION_PATCH 0

/* For comparisons: 1.2.3 is 10203. */
#define FSP_VERSION_NUMBER (10000 * FSP_VERSION_MAJOR + 100 * FSP_VERSION_MINOR + FSP_VERSION_PATCH)

#endif
