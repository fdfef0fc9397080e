/* The whole public interface of fairsplit. Start with context.h for the conventions. */
#ifndef FAIRSPLIT_FAIRSPLIT_H
#define FAIRSPLIT_FAIRSPLIT_H

#include "fairsplit/context.h"
#include "fairsplit/knn.h"
#include "fairsplit/points.h"
#include "fairsplit/tree.h"

#endif
