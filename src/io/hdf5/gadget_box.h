/* The box of a snapshot of the Gadget family, and which of its axes are periodic. */
#ifndef FSP_IO_HDF5_GADGET_BOX_H
#define FSP_IO_HDF5_GADGET_BOX_H

#include "io/hdf5/plan.h"

/* Sets the cell from the current file. `has_gas` tells whether the plan has rows of type 0. */
fsp_status fsp_gadget_read_box(fsp_h5_planner *planner, bool has_gas);

#endif
