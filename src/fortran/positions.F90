! The calls that take coordinates or give gradients, in double and in single precision.

module fairsplit_positions_double
  use fairsplit_arrays_double
#define ITEM real(c_double)
#define ITEM_TYPE FSP_DOUBLE
#include "positions.inc"
#undef ITEM
#undef ITEM_TYPE
end module

module fairsplit_positions_float
  use fairsplit_arrays_float
#define ITEM real(c_float)
#define ITEM_TYPE FSP_FLOAT
#include "positions.inc"
#undef ITEM
#undef ITEM_TYPE
end module

module fairsplit_positions
  use fairsplit_positions_double
  use fairsplit_positions_float
end module
