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
  public :: fsp_radius_single, fsp_radius_fn, fsp_radius_set_half_rule
  public :: fsp_radius_set_strided_radii, fsp_radius_set_strided_query_radii
  public :: fsp_radius_clusters, fsp_radius_ghosts, fsp_radius_pairs, fsp_pairs_fn

  interface fsp_radius_set_radii
    module procedure fsp_radius_set_radii, set_float_radii
  end interface

  interface fsp_radius_set_query_radii
    module procedure fsp_radius_set_query_radii, set_float_query_radii
  end interface

  ! Rows count from 1, and `shifts` is empty in an open domain. Anything but 0 stops the search.
  abstract interface
    integer function fsp_radius_fn(row, ids, distances, shifts)
      import :: c_int32_t, dp, i8
      integer(i8), intent(in) :: row, ids(:)
      real(dp), intent(in) :: distances(:)
      integer(c_int32_t), intent(in) :: shifts(:, :)
    end function
  end interface

  ! Row k, of the point points(k), has entries offsets(k) to offsets(k + 1) - 1. All count from 1.
  ! separations(entry, axis) has the axes on which the search measures distance.
  abstract interface
    integer function fsp_pairs_fn(points, offsets, neighbors, separations, distances)
      import :: c_int32_t, dp
      integer(c_int32_t), contiguous, intent(in) :: points(:), offsets(:), neighbors(:)
      real(dp), contiguous, intent(in) :: separations(:, :), distances(:)
    end function
  end interface

  type :: pairs_closure
    procedure(fsp_pairs_fn), pointer, nopass :: visit
    integer :: dims
  end type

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
    if (status == FSP_OK) allocate (search%dims, source=search%dim)
  end subroutine

  subroutine fsp_radius_destroy(search)
    type(fsp_radius), intent(inout) :: search
    call c_radius_destroy(search%c)
    if (associated(search%dims)) deallocate (search%dims)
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

  real(dp) function or_1(scale)
    real(dp), intent(in), optional :: scale
    or_1 = 1
    if (present(scale)) or_1 = scale
  end function

  subroutine fsp_radius_set_radii(search, rule, radii, scale, stat)
    type(fsp_radius), intent(inout) :: search
    integer, intent(in) :: rule
    real(dp), pointer, intent(in), optional :: radii(:)
    real(dp), intent(in), optional :: scale
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    start = real_kept(radii, search%radii)
    call settle(search, c_radius_set_strided_radii(search%c, rule, FSP_DOUBLE, start, &
                                                   real_stride(radii), or_1(scale)), stat)
  end subroutine

  subroutine set_float_radii(search, rule, radii, scale, stat)
    type(fsp_radius), intent(inout) :: search
    integer, intent(in) :: rule
    real(c_float), pointer, intent(in) :: radii(:)
    real(dp), intent(in), optional :: scale
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    start = float_kept(radii, search%radii)
    call settle(search, c_radius_set_strided_radii(search%c, rule, FSP_FLOAT, start, &
                                                   float_stride(radii), or_1(scale)), stat)
  end subroutine

  subroutine fsp_radius_set_strided_radii(search, rule, type, radii, stride, scale, stat)
    type(fsp_radius), intent(inout) :: search
    integer, intent(in) :: rule, type
    type(c_ptr), intent(in) :: radii
    integer(i8), intent(in) :: stride
    real(dp), intent(in), optional :: scale
    integer, intent(out), optional :: stat
    integer :: status
    status = c_radius_set_strided_radii(search%c, rule, type, radii, stride, or_1(scale))
    if (status == FSP_OK) search%radii = no_array
    call settle(search, status, stat)
  end subroutine

  subroutine fsp_radius_set_query_radii(search, radii, stat)
    type(fsp_radius), intent(inout) :: search
    real(dp), pointer, intent(in), optional :: radii(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    start = real_kept(radii, search%query_radii)
    call settle(search, c_radius_set_strided_query_radii(search%c, FSP_DOUBLE, start, &
                                                         real_stride(radii)), stat)
  end subroutine

  subroutine set_float_query_radii(search, radii, stat)
    type(fsp_radius), intent(inout) :: search
    real(c_float), pointer, intent(in) :: radii(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    start = float_kept(radii, search%query_radii)
    call settle(search, c_radius_set_strided_query_radii(search%c, FSP_FLOAT, start, &
                                                         float_stride(radii)), stat)
  end subroutine

  subroutine fsp_radius_set_strided_query_radii(search, type, radii, stride, stat)
    type(fsp_radius), intent(inout) :: search
    integer, intent(in) :: type
    type(c_ptr), intent(in) :: radii
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    integer :: status
    status = c_radius_set_strided_query_radii(search%c, type, radii, stride)
    if (status == FSP_OK) search%query_radii = no_array
    call settle(search, status, stat)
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

  subroutine fsp_radius_set_half_rule(search, rule, stat)
    type(fsp_radius), intent(in) :: search
    integer, intent(in) :: rule
    integer, intent(out), optional :: stat
    call settle(search, c_radius_set_half_rule(search%c, rule), stat)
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
    integer :: status
    status = c_radius_set_dims(search%c, dims)
    if (status == FSP_OK) search%dims = merge(dims, search%dim, dims > 0)
    call settle(search, status, stat)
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

  subroutine require_radii(search)
    type(fsp_radius), intent(in) :: search
    call require(covers(search%radii, rows_of(search)), 'there are fewer radii than points')
  end subroutine

  type(c_ptr) function checked(search, queries)
    type(fsp_radius), intent(in) :: search
    type(fsp_points), intent(in), optional :: queries
    call require_radii(search)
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

  subroutine fsp_radius_clusters(search, halo, stat)
    type(fsp_radius), intent(in) :: search
    type(fsp_halo), intent(inout) :: halo
    integer, intent(out), optional :: stat
    call require_radii(search)
    halo%dim = search%dim
    call settle(search, c_radius_clusters(search%c, halo%c), stat)
  end subroutine

  subroutine fsp_radius_ghosts(search, halo, stat)
    type(fsp_radius), intent(in) :: search
    type(fsp_halo), intent(inout) :: halo
    integer, intent(out), optional :: stat
    call require_radii(search)
    halo%dim = search%dim
    if (associated(search%dims)) halo%dims = search%dims
    call settle(search, c_radius_ghosts(search%c, halo%c), stat)
  end subroutine

  subroutine fsp_radius_pairs(search, halo, visit, stat)
    type(fsp_radius), intent(in) :: search
    type(fsp_halo), intent(in) :: halo
    procedure(fsp_pairs_fn) :: visit
    integer, intent(out), optional :: stat
    type(pairs_closure), target :: visitor
    visitor%visit => visit
    visitor%dims = halo%dims
    call settle(search, c_radius_pairs(search%c, halo%c, c_funloc(relay_block), c_loc(visitor)), &
                stat)
  end subroutine

  recursive integer(c_int) function relay_block(user, rows, points, offsets, count, neighbors, &
                                                separations, distances) bind(C, name="")
    type(c_ptr), value :: user, separations
    integer(i8), value :: rows, count
    integer(c_int32_t), intent(in) :: points(rows), offsets(rows + 1), neighbors(count)
    real(dp), intent(in) :: distances(count)
    type(pairs_closure), pointer :: visitor
    real(dp), pointer, contiguous :: by_axis(:, :)
    call c_f_pointer(user, visitor)
    call c_f_pointer(separations, by_axis, [count, int(visitor%dims, i8)])
    relay_block = visitor%visit(points + 1, offsets + 1, neighbors + 1, by_axis, distances)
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
