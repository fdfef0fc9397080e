! Lists. Their offsets are a copy that counts from 1.
module fairsplit_lists
  use fairsplit_arrays, only: int_room, point_at
  use fairsplit_handles
  implicit none
  private
  public :: fsp_list_create, fsp_list_destroy, fsp_list_set_columns, fsp_list_rows
  public :: fsp_list_entries, fsp_list_offsets, fsp_list_ids, fsp_list_distances, fsp_list_gaps
  public :: fsp_list_shifts, fsp_list_get_pairs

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

end module
