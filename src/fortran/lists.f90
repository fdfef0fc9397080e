! Lists and halos. Offsets and local indices are copies that count from 1.
module fairsplit_lists
  use fairsplit_arrays, only: int_room, point_at
  use fairsplit_handles
  implicit none
  private
  public :: fsp_list_create, fsp_list_destroy, fsp_list_set_columns, fsp_list_rows
  public :: fsp_list_entries, fsp_list_offsets, fsp_list_ids, fsp_list_distances, fsp_list_gaps
  public :: fsp_list_shifts, fsp_list_get_pairs, fsp_halo_create, fsp_halo_destroy
  public :: fsp_halo_owned_count, fsp_halo_ghost_count, fsp_halo_rows, fsp_halo_offsets
  public :: fsp_halo_neighbors, fsp_halo_ghost_shifts, fsp_halo_end, fsp_halo_forward_begin
  public :: fsp_halo_positions_begin, fsp_halo_reverse_begin

  interface fsp_halo_forward_begin
    module procedure forward_at
  end interface

  interface fsp_halo_positions_begin
    module procedure positions_at
  end interface

  interface fsp_halo_reverse_begin
    module procedure reverse_at
  end interface

contains

  subroutine fsp_list_create(context, list, stat)
    type(fsp_context), intent(in) :: context
    type(fsp_list), intent(out) :: list
    integer, intent(out), optional :: stat
    integer :: status
    status = c_list_create(context%c, list%c)
    call adopt(list, context, status, stat)
  end subroutine

  subroutine fsp_list_destroy(list)
    type(fsp_list), intent(inout) :: list
    call c_list_destroy(list%c)
    list = fsp_list()
  end subroutine

  subroutine fsp_list_set_columns(list, columns, stat)
    type(fsp_list), intent(in) :: list
    integer, intent(in) :: columns
    integer, intent(out), optional :: stat
    call settle(list, c_list_set_columns(list%c, columns), stat)
  end subroutine

  pure integer(i8) function fsp_list_rows(list) result(number)
    type(fsp_list), intent(in) :: list
    number = c_list_rows(list%c)
  end function

  pure integer(i8) function fsp_list_entries(list) result(number)
    type(fsp_list), intent(in) :: list
    number = c_list_entries(list%c)
  end function

  ! Row i is entries offsets(i) to offsets(i + 1) - 1.
  function offsets_from_1(start, rows) result(offsets)
    type(c_ptr), intent(in) :: start
    integer(i8), intent(in) :: rows
    integer(i8) :: offsets(rows + 1)
    integer(i8), pointer :: from_0(:)
    call c_f_pointer(start, from_0, [rows + 1])
    offsets = from_0 + 1
  end function

  function fsp_list_offsets(list) result(offsets)
    type(fsp_list), intent(in) :: list
    integer(i8), allocatable :: offsets(:)
    offsets = offsets_from_1(c_list_offsets(list%c), c_list_rows(list%c))
  end function

  ! The columns point into the list. One that was not filled is empty.
  function fsp_list_ids(list) result(ids)
    type(fsp_list), intent(in) :: list
    integer(i8), pointer, contiguous :: ids(:)
    call point_at(c_list_ids(list%c), c_list_entries(list%c), ids)
  end function

  function fsp_list_distances(list) result(distances)
    type(fsp_list), intent(in) :: list
    real(dp), pointer, contiguous :: distances(:)
    call point_at(c_list_distances(list%c), c_list_entries(list%c), distances)
  end function

  function fsp_list_gaps(list) result(gaps)
    type(fsp_list), intent(in) :: list
    real(dp), pointer, contiguous :: gaps(:)
    call point_at(c_list_gaps(list%c), c_list_entries(list%c), gaps)
  end function

  function fsp_list_shifts(list) result(shifts)
    type(fsp_list), intent(in) :: list
    integer(c_int32_t), pointer, contiguous :: shifts(:, :)
    call point_at(c_list_shifts(list%c), list%dim, c_list_entries(list%c), shifts)
  end function

  subroutine fsp_list_get_pairs(list, pairs, stat)
    type(fsp_list), intent(in) :: list
    integer(i8), allocatable, target, intent(inout) :: pairs(:, :)
    integer, intent(out), optional :: stat
    call settle(list, c_list_get_pairs(list%c, int_room(pairs, 2, c_list_entries(list%c))), stat)
  end subroutine

  subroutine fsp_halo_create(context, halo, stat)
    type(fsp_context), intent(in) :: context
    type(fsp_halo), intent(out) :: halo
    integer, intent(out), optional :: stat
    integer :: status
    status = c_halo_create(context%c, halo%c)
    call adopt(halo, context, status, stat)
  end subroutine

  subroutine fsp_halo_destroy(halo)
    type(fsp_halo), intent(inout) :: halo
    call c_halo_destroy(halo%c)
    halo = fsp_halo()
  end subroutine

  pure integer(i8) function fsp_halo_owned_count(halo) result(number)
    type(fsp_halo), intent(in) :: halo
    number = c_halo_owned_count(halo%c)
  end function

  pure integer(i8) function fsp_halo_ghost_count(halo) result(number)
    type(fsp_halo), intent(in) :: halo
    number = c_halo_ghost_count(halo%c)
  end function

  pure integer(i8) function fsp_halo_rows(halo) result(number)
    type(fsp_halo), intent(in) :: halo
    number = c_halo_rows(halo%c)
  end function

  function fsp_halo_offsets(halo) result(offsets)
    type(fsp_halo), intent(in) :: halo
    integer(i8), allocatable :: offsets(:)
    offsets = offsets_from_1(c_halo_offsets(halo%c), c_halo_rows(halo%c))
  end function

  function fsp_halo_neighbors(halo) result(neighbors)
    type(fsp_halo), intent(in) :: halo
    integer(c_int32_t), allocatable :: neighbors(:)
    integer(c_int32_t), pointer, contiguous :: from_0(:)
    integer(i8), pointer, contiguous :: offsets(:)
    call point_at(c_halo_offsets(halo%c), c_halo_rows(halo%c) + 1, offsets)
    call point_at(c_halo_neighbors(halo%c), offsets(size(offsets)), from_0)
    neighbors = from_0 + 1
  end function

  function fsp_halo_ghost_shifts(halo) result(shifts)
    type(fsp_halo), intent(in) :: halo
    integer(c_int32_t), pointer, contiguous :: shifts(:, :)
    call point_at(c_halo_ghost_shifts(halo%c), halo%dim, c_halo_ghost_count(halo%c), shifts)
  end function

  ! Fields by address. As arrays they are in fields.inc and positions.inc.
  subroutine forward_at(halo, field, size, stride, stat)
    type(fsp_halo), intent(in) :: halo
    type(c_ptr), intent(in) :: field
    integer(i8), intent(in) :: size, stride
    integer, intent(out), optional :: stat
    call settle(halo, c_halo_forward_begin(halo%c, field, size, stride), stat)
  end subroutine

  ! `axis` counts from 1, and 0 stands for all.
  subroutine positions_at(halo, field, type, axis, stride, stat)
    type(fsp_halo), intent(in) :: halo
    type(c_ptr), intent(in) :: field
    integer, intent(in) :: type, axis
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    call settle(halo, c_halo_positions_begin(halo%c, field, type, axis - 1, stride), stat)
  end subroutine

  subroutine reverse_at(halo, field, type, components, stride, stat)
    type(fsp_halo), intent(in) :: halo
    type(c_ptr), intent(in) :: field
    integer, intent(in) :: type, components
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    call settle(halo, c_halo_reverse_begin(halo%c, field, type, components, stride), stat)
  end subroutine

  subroutine fsp_halo_end(halo, stat)
    type(fsp_halo), intent(in) :: halo
    integer, intent(out), optional :: stat
    call settle(halo, c_halo_end(halo%c), stat)
  end subroutine

end module
