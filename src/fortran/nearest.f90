! Nearest neighbours. A query's are a column: neighbors(k, rows).
module fairsplit_nearest
  use fairsplit_arrays
  use fairsplit_handles
  implicit none
  private
  public :: fsp_knn_create, fsp_knn_destroy, fsp_knn_set_max_radius, fsp_knn_set_window
  public :: fsp_knn_set_dims, fsp_knn_set_order, fsp_knn_all, fsp_knn_query, fsp_knn_single
  public :: fsp_knn_halo, fsp_wspd_knn

contains

  subroutine fsp_knn_create(tree, knn, stat)
    type(fsp_tree), intent(in) :: tree
    type(fsp_knn), intent(out) :: knn
    integer, intent(out), optional :: stat
    integer :: status
    status = c_knn_create(tree%c, knn%c)
    call adopt(knn, tree, status, stat)
  end subroutine

  subroutine fsp_knn_destroy(knn)
    type(fsp_knn), intent(inout) :: knn
    call c_knn_destroy(knn%c)
    knn = fsp_knn()
  end subroutine

  subroutine fsp_knn_set_max_radius(knn, radius, stat)
    type(fsp_knn), intent(in) :: knn
    real(dp), intent(in) :: radius
    integer, intent(out), optional :: stat
    call settle(knn, c_knn_set_max_radius(knn%c, radius), stat)
  end subroutine

  subroutine fsp_knn_set_window(knn, window, stat)
    type(fsp_knn), intent(in) :: knn
    integer, intent(in) :: window
    integer, intent(out), optional :: stat
    call settle(knn, c_knn_set_window(knn%c, int(window, i8)), stat)
  end subroutine

  subroutine fsp_knn_set_dims(knn, dims, stat)
    type(fsp_knn), intent(in) :: knn
    integer, intent(in) :: dims
    integer, intent(out), optional :: stat
    call settle(knn, c_knn_set_dims(knn%c, dims), stat)
  end subroutine

  subroutine fsp_knn_set_order(knn, order, stat)
    type(fsp_knn), intent(inout) :: knn
    integer, intent(in) :: order
    integer, intent(out), optional :: stat
    integer :: status
    status = c_knn_set_order(knn%c, order)
    if (status == FSP_OK) knn%order = order
    call settle(knn, status, stat)
  end subroutine

  ! No room is made for a k that the library will refuse.
  integer function width(k)
    integer, intent(in) :: k
    width = merge(k, 0, k <= FSP_MAX_K)
  end function

  subroutine fsp_knn_all(knn, k, neighbors, distances, shifts, stat)
    type(fsp_knn), intent(in) :: knn
    integer, intent(in) :: k
    integer(i8), allocatable, target, intent(inout) :: neighbors(:, :)
    real(dp), allocatable, target, intent(inout), optional :: distances(:, :)
    integer(c_int32_t), allocatable, target, intent(inout), optional :: shifts(:, :, :)
    integer, intent(out), optional :: stat
    integer(i8) :: rows
    rows = rows_of(knn)
    call settle(knn, c_knn_all(knn%c, k, int_room(neighbors, width(k), rows), &
                               real_room(distances, width(k), rows), &
                               int32_room(shifts, knn%dim, width(k), rows)), stat)
  end subroutine

  subroutine fsp_knn_query(knn, queries, k, neighbors, distances, shifts, stat)
    type(fsp_knn), intent(in) :: knn
    type(fsp_points), intent(in) :: queries
    integer, intent(in) :: k
    integer(i8), allocatable, target, intent(inout) :: neighbors(:, :)
    real(dp), allocatable, target, intent(inout), optional :: distances(:, :)
    integer(c_int32_t), allocatable, target, intent(inout), optional :: shifts(:, :, :)
    integer, intent(out), optional :: stat
    call settle(knn, c_knn_query(knn%c, described(queries), k, &
                                 int_room(neighbors, width(k), queries%count), &
                                 real_room(distances, width(k), queries%count), &
                                 int32_room(shifts, knn%dim, width(k), queries%count)), stat)
  end subroutine

  subroutine fsp_knn_halo(knn, k, halo, queries, stat)
    type(fsp_knn), intent(in) :: knn
    integer, intent(in) :: k
    type(fsp_halo), intent(inout) :: halo
    type(fsp_points), intent(in), optional :: queries
    integer, intent(out), optional :: stat
    halo%dim = knn%dim
    call settle(knn, c_knn_halo(knn%c, described(queries), k, halo%c), stat)
  end subroutine

  ! k is the size of `neighbors`.
  recursive subroutine fsp_knn_single(knn, position, neighbors, distances, self, stat)
    type(fsp_knn), intent(in) :: knn
    real(dp), contiguous, target, intent(in) :: position(:)
    integer(i8), contiguous, target, intent(out) :: neighbors(:)
    real(dp), contiguous, target, intent(out) :: distances(:)
    integer(i8), intent(in), optional :: self
    integer, intent(out), optional :: stat
    call require_single(knn, size(position), size(neighbors), size(distances))
    call settle_quietly(c_knn_single(knn%c, address(position), id_or_none(self), size(neighbors), &
                                     address(neighbors), address(distances)), stat)
  end subroutine

  subroutine fsp_wspd_knn(tree, k, neighbors, distances, max_radius, window, order, stat)
    use, intrinsic :: ieee_arithmetic, only: ieee_positive_inf, ieee_value
    type(fsp_tree), intent(in) :: tree
    integer, intent(in) :: k
    integer(i8), allocatable, target, intent(inout) :: neighbors(:, :)
    real(dp), allocatable, target, intent(inout), optional :: distances(:, :)
    real(dp), intent(in), optional :: max_radius
    integer, intent(in), optional :: window, order
    integer, intent(out), optional :: stat
    type(fsp_tree) :: ordered
    real(dp) :: radius
    integer(i8) :: skipped, rows
    radius = ieee_value(0.0_dp, ieee_positive_inf)
    if (present(max_radius)) radius = max_radius
    skipped = 0
    if (present(window)) skipped = window
    ordered = tree
    if (present(order)) ordered%order = order
    rows = rows_of(ordered)
    call settle(tree, c_wspd_knn(tree%c, k, radius, skipped, ordered%order, &
                                 int_room(neighbors, width(k), rows), &
                                 real_room(distances, width(k), rows)), stat)
  end subroutine

end module
