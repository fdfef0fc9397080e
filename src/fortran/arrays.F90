! Addresses, strides and room for results, for each type of number.

module fairsplit_arrays_double
#define ITEM real(c_double)
#include "arrays.inc"
#undef ITEM
end module

module fairsplit_arrays_float
#define ITEM real(c_float)
#include "arrays.inc"
#undef ITEM
end module

module fairsplit_arrays_int32
#define ITEM integer(c_int32_t)
#include "arrays.inc"
#undef ITEM
end module

module fairsplit_arrays_int64
#define ITEM integer(c_int64_t)
#include "arrays.inc"
#undef ITEM
end module

! An optional argument cannot choose among the specifics of a generic, so these get a name each.
module fairsplit_arrays
  use fairsplit_arrays_double, only: address, point_at, real_kept => kept, real_room => room, &
                                     real_stride => stride
  use fairsplit_arrays_float, only: address, float_kept => kept, float_room => room, &
                                    float_stride => stride
  use fairsplit_arrays_int32, only: address, point_at, int32_kept => kept, int32_room => room, &
                                    int32_stride => stride
  use fairsplit_arrays_int64, only: address, point_at, int_kept => kept, int_room => room, &
                                    int_stride => stride
end module
