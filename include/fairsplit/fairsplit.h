/* The whole public interface of fairsplit. Start with context.h for the conventions. */
#ifndef FAIRSPLIT_FAIRSPLIT_H
#define FAIRSPLIT_FAIRSPLIT_H

#include "fairsplit/box.h"
#include "fairsplit/boxes.h"
#include "fairsplit/contact.h"
#include "fairsplit/context.h"
#include "fairsplit/fmm.h"
#include "fairsplit/graph.h"
#include "fairsplit/halo.h"
#include "fairsplit/knn.h"
#include "fairsplit/list.h"
#include "fairsplit/locate.h"
#include "fairsplit/mesh.h"
#include "fairsplit/mesh_pairs.h"
#include "fairsplit/migration.h"
#include "fairsplit/nearest_face.h"
#include "fairsplit/overlap.h"
#include "fairsplit/pairs.h"
#include "fairsplit/points.h"
#include "fairsplit/radius.h"
#include "fairsplit/skin.h"
#include "fairsplit/tree.h"
#include "fairsplit/update.h"
#include "fairsplit/version.h"
#include "fairsplit/wspd.h"

#endif
