! Radius and contact searches. Without `queries`, the queries are the tree's points.
module fairsplit_radius_search
  use fairsplit_arrays
  use fairsplit_handles
  implicit none
  private
  public :: fsp_radius_create, fsp_radius_destroy, fsp_radius_set_radius, fsp_radius_set_radii
  public :: fsp_radius_set_query_radii, fsp_radius_set_margin, fsp_radius_set_half
  public :: fsp_radius_set_window, fsp_radius_set_dims, fsp_radius_set_order, fsp_radius_set_sort
  public :: fsp_radius_list, fsp_radius_halo, fsp_radius_count, fsp_radius_visit
  public :: fsp_radius_single, fsp_radius_fn

  ! Rows count from 1, and `shifts` is empty in an open domain. Anything but 0 stops the search.
  abstract interface
    integer function fsp_radius_fn(row, ids, distances, shifts)
      import :: c_int32_t, dp, i8
      integer(i8), intent(in) :: row, ids(:)
      real(dp), intent(in) :: distances(:)
      integer(c_int32_t), intent(in) :: shifts(:, :)
    end function
  end interface

  type :: closure
    procedure(fsp_radius_fn), pointer, nopass :: visit
    integer :: dim
  end type

contains

  subroutine fsp_radius_create(tree, search, stat)
    type(fsp_tree), intent(in) :: tree
    type(fsp_radius), intent(out) :: search
    integer, intent(out), optional :: stat
    integer :: status
    status = c_radius_create(tree%c, search%c)
    call adopt(search, tree, status, stat)
  end subroutine

  subroutine fsp_radius_destroy(search)
    type(fsp_radius), intent(inout) :: search
    call c_radius_destroy(search%c)
    search = fsp_radius()
  end subroutine

  subroutine fsp_radius_set_radius(search, radius, stat)
    type(fsp_radius), intent(inout) :: search
    real(dp), intent(in) :: radius
    integer, intent(out), optional :: stat
    integer :: status
    status = c_radius_set_radius(search%c, radius)
    if (status == FSP_OK) search%radii = no_array
    call settle(search, status, stat)
  end subroutine

  subroutine fsp_radius_set_radii(search, rule, radii, scale, stat)
    type(fsp_radius), intent(inout) :: search
    integer, intent(in) :: rule
    real(dp), pointer, contiguous, intent(in), optional :: radii(:)
    real(dp), intent(in), optional :: scale
    integer, intent(out), optional :: stat
    real(dp) :: factor
    factor = 1
    if (present(scale)) factor = scale
    call settle(search, c_radius_set_radii(search%c, rule, real_kept(radii, search%radii), &
                                           factor), stat)
  end subroutine

  subroutine fsp_radius_set_query_radii(search, radii, stat)
    type(fsp_radius), intent(inout) :: search
    real(dp), pointer, contiguous, intent(in), optional :: radii(:)
    integer, intent(out), optional :: stat
    call settle(search, c_radius_set_query_radii(search%c, &
                                                 real_kept(radii, search%query_radii)), stat)
  end subroutine

  subroutine fsp_radius_set_margin(search, margin, stat)
    type(fsp_radius), intent(in) :: search
    real(dp), intent(in) :: margin
    integer, intent(out), optional :: stat
    call settle(search, c_radius_set_margin(search%c, margin), stat)
  end subroutine

  subroutine fsp_radius_set_half(search, half, stat)
    type(fsp_radius), intent(in) :: search
    logical, intent(in) :: half
    integer, intent(out), optional :: stat
    call settle(search, c_radius_set_half(search%c, merge(1, 0, half)), stat)
  end subroutine

  subroutine fsp_radius_set_window(search, window, stat)
    type(fsp_radius), intent(in) :: search
    integer, intent(in) :: window
    integer, intent(out), optional :: stat
    call settle(search, c_radius_set_window(search%c, int(window, i8)), stat)
  end subroutine

  subroutine fsp_radius_set_dims(search, dims, stat)
    type(fsp_radius), intent(in) :: search
    integer, intent(in) :: dims
    integer, intent(out), optional :: stat
    call settle(search, c_radius_set_dims(search%c, dims), stat)
  end subroutine

  subroutine fsp_radius_set_order(search, order, stat)
    type(fsp_radius), intent(inout) :: search
    integer, intent(in) :: order
    integer, intent(out), optional :: stat
    integer :: status
    status = c_radius_set_order(search%c, order)
    if (status == FSP_OK) search%order = order
    call settle(search, status, stat)
  end subroutine

  subroutine fsp_radius_set_sort(search, sort, stat)
    type(fsp_radius), intent(in) :: search
    integer, intent(in) :: sort
    integer, intent(out), optional :: stat
    call settle(search, c_radius_set_sort(search%c, sort), stat)
  end subroutine

  type(c_ptr) function checked(search, queries)
    type(fsp_radius), intent(in) :: search
    type(fsp_points), intent(in), optional :: queries
    call require(covers(search%radii, rows_of(search)), 'there are fewer radii than points')
    if (present(queries)) &
      call require(covers(search%query_radii, queries%count), 'there are fewer radii than queries')
    checked = described(queries)
  end function

  subroutine fsp_radius_list(search, list, queries, stat)
    type(fsp_radius), intent(in) :: search
    type(fsp_list), intent(inout) :: list
    type(fsp_points), intent(in), optional :: queries
    integer, intent(out), optional :: stat
    list%dim = search%dim
    call settle(search, c_radius_list(search%c, checked(search, queries), list%c), stat)
  end subroutine

  subroutine fsp_radius_halo(search, halo, queries, stat)
    type(fsp_radius), intent(in) :: search
    type(fsp_halo), intent(inout) :: halo
    type(fsp_points), intent(in), optional :: queries
    integer, intent(out), optional :: stat
    halo%dim = search%dim
    call settle(search, c_radius_halo(search%c, checked(search, queries), halo%c), stat)
  end subroutine

  subroutine fsp_radius_count(search, counts, queries, stat)
    type(fsp_radius), intent(in) :: search
    integer(i8), allocatable, target, intent(inout) :: counts(:)
    type(fsp_points), intent(in), optional :: queries
    integer, intent(out), optional :: stat
    call settle(search, c_radius_count(search%c, checked(search, queries), &
                                       int_room(counts, rows_of(search, queries))), stat)
  end subroutine

  subroutine fsp_radius_visit(search, visit, queries, stat)
    type(fsp_radius), intent(in) :: search
    procedure(fsp_radius_fn) :: visit
    type(fsp_points), intent(in), optional :: queries
    integer, intent(out), optional :: stat
    type(closure), target :: visitor
    visitor%visit => visit
    visitor%dim = search%dim
    call settle(search, c_radius_visit(search%c, checked(search, queries), c_funloc(relay_row), &
                                       c_loc(visitor)), stat)
  end subroutine

  recursive integer(c_int) function relay_row(user, row, count, ids, distances, shifts) &
    bind(C, name="")
    type(c_ptr), value :: user, shifts
    integer(i8), value :: row, count
    integer(i8), intent(in) :: ids(count)
    real(dp), intent(in) :: distances(count)
    type(closure), pointer :: visitor
    integer(c_int32_t), pointer, contiguous :: images(:, :)
    call c_f_pointer(user, visitor)
    call point_at(shifts, visitor%dim, count, images)
    relay_row = visitor%visit(row + 1, ids, distances, images)
  end function

  ! `count` may exceed the size of `ids`, which then gets the first.
  recursive subroutine fsp_radius_single(search, position, radius, count, ids, distances, self, &
                                         stat)
    type(fsp_radius), intent(in) :: search
    real(dp), contiguous, target, intent(in) :: position(:)
    real(dp), intent(in) :: radius
    integer(i8), target, intent(out) :: count
    integer(i8), contiguous, target, intent(out) :: ids(:)
    real(dp), contiguous, target, intent(out) :: distances(:)
    integer(i8), intent(in), optional :: self
    integer, intent(out), optional :: stat
    call require_single(search, size(position), size(ids), size(distances))
    call settle_quietly(c_radius_single(search%c, address(position), id_or_none(self), radius, &
                                        size(ids, kind=i8), address(ids), address(distances), &
                                        c_loc(count)), stat)
  end subroutine

end module
