! Halo exchanges and migration, for each type of number.

module fairsplit_fields_double
  use fairsplit_arrays_double
#define ITEM real(c_double)
#define ITEM_TYPE FSP_FIELD_DOUBLE
#include "fields.inc"
#undef ITEM
#undef ITEM_TYPE
end module

module fairsplit_fields_float
  use fairsplit_arrays_float
#define ITEM real(c_float)
#define ITEM_TYPE FSP_FIELD_FLOAT
#include "fields.inc"
#undef ITEM
#undef ITEM_TYPE
end module

module fairsplit_fields_int32
  use fairsplit_arrays_int32
#define ITEM integer(c_int32_t)
#define ITEM_TYPE FSP_FIELD_INT32
#include "fields.inc"
#undef ITEM
#undef ITEM_TYPE
end module

module fairsplit_fields_int64
  use fairsplit_arrays_int64
#define ITEM integer(c_int64_t)
#define ITEM_TYPE FSP_FIELD_INT64
#include "fields.inc"
#undef ITEM
#undef ITEM_TYPE
end module

module fairsplit_fields
  use fairsplit_fields_double
  use fairsplit_fields_float
  use fairsplit_fields_int32
  use fairsplit_fields_int64
end module
