! The interface of KDTREE 2 (M. B. Kennel, "KDTREE 2: Fortran 95 and C++ software to efficiently
! search for near neighbors in a multi-dimensional Euclidean space") on a serial fairsplit tree.
! Indices count from 1 and distances are squared. Searches change nothing, so any number of threads
! may run them on one tree.
module kdtree2_precision_module
  implicit none
  private
#ifdef FSP_KDTREE2_DOUBLE
  integer, parameter, public :: kdkind = kind(0.0d0)
#else
  integer, parameter, public :: kdkind = kind(0.0)
#endif
end module

module kdtree2_module
  use, intrinsic :: iso_fortran_env, only: error_unit
  use fairsplit
  use fairsplit_handles, only: dp, i8, require
  use kdtree2_precision_module
  implicit none
  private
  public :: kdkind, kdtree2, kdtree2_result, kdtree2_create, kdtree2_destroy, kdtree2_sort_results
  public :: kdtree2_n_nearest, kdtree2_n_nearest_around_point, kdtree2_n_nearest_brute_force
  public :: kdtree2_r_nearest, kdtree2_r_nearest_around_point, kdtree2_r_nearest_brute_force
  public :: kdtree2_r_count, kdtree2_r_count_around_point

  type :: kdtree2_result
    real(kdkind) :: dis
    integer :: idx
  end type

  ! `dimen` may be lowered, and `sort` changed, between searches.
  type :: kdtree2
    integer :: dimen = 0, n = 0
    real(kdkind), pointer :: the_data(:, :) => null()
    logical :: sort = .false., rearrange = .true.
    type(fsp_context), private :: context
    type(fsp_tree), private :: tree
    ! One search for each value of `dimen`, so that no call has to set an option.
    type(fsp_knn), allocatable, private :: knn(:)
    type(fsp_radius), allocatable, private :: ball(:)
  end type

  ! Skips the points j with |j - centre| < width. It is applied here, and not by the library's
  ! option, because each thread may have a width of its own.
  type :: window
    integer :: centre = 0, width = 0
  end type

  ! Fills the places for which there is no neighbour.
  type(kdtree2_result), parameter :: no_result = kdtree2_result(huge(0.0_kdkind), -1)

contains

  recursive function kdtree2_create(input_data, dim, sort, rearrange) result(mr)
    real(kdkind), target :: input_data(:, :)
    integer, intent(in), optional :: dim
    logical, intent(in), optional :: sort, rearrange
    type(kdtree2), pointer :: mr
    real(kdkind), allocatable, target :: packed(:, :)
    type(fsp_points) :: points
    integer :: d
    allocate (mr)
    mr%the_data => input_data
    mr%n = size(input_data, 2)
    mr%dimen = size(input_data, 1)
    if (present(dim)) mr%dimen = dim
    if (present(sort)) mr%sort = sort
    if (present(rearrange)) mr%rearrange = rearrange
    call require(mr%dimen <= size(input_data, 1), 'kdtree2: dim exceeds the rows of input_data')

    call fsp_context_create_serial(mr%context)
    call fsp_points_create(mr%context, mr%dimen, points)
    if (is_contiguous(input_data)) then
      call fsp_points_set_coordinates(points, input_data)
    else
      packed = input_data(:mr%dimen, :)
      call fsp_points_set_coordinates(points, packed)
    end if
    call fsp_tree_create(mr%context, mr%dimen, mr%tree)
    call fsp_tree_build(mr%tree, points)
    call fsp_points_destroy(points)

    allocate (mr%knn(mr%dimen), mr%ball(mr%dimen))
    do d = 1, mr%dimen
      call fsp_knn_create(mr%tree, mr%knn(d))
      call fsp_knn_set_dims(mr%knn(d), d)
      call fsp_radius_create(mr%tree, mr%ball(d))
      call fsp_radius_set_dims(mr%ball(d), d)
      call fsp_radius_set_sort(mr%ball(d), FSP_SORT_NONE)
    end do
  end function

  recursive subroutine kdtree2_destroy(tp)
    type(kdtree2), pointer :: tp
    integer :: d
    if (.not. associated(tp)) return
    do d = 1, size(tp%knn)
      call fsp_knn_destroy(tp%knn(d))
      call fsp_radius_destroy(tp%ball(d))
    end do
    call fsp_tree_destroy(tp%tree)
    call fsp_context_destroy(tp%context)
    deallocate (tp)
  end subroutine

  recursive subroutine kdtree2_n_nearest(tp, qv, nn, results)
    type(kdtree2), pointer :: tp
    real(kdkind), target, intent(in) :: qv(:)
    integer, intent(in) :: nn
    type(kdtree2_result), target :: results(:)
    call find_nearest(tp, qv, window(), nn, results)
  end subroutine

  recursive subroutine kdtree2_n_nearest_around_point(tp, idxin, correltime, nn, results)
    type(kdtree2), pointer :: tp
    integer, intent(in) :: idxin, correltime, nn
    type(kdtree2_result), target :: results(:)
    call require_point(tp, idxin)
    call find_nearest(tp, tp%the_data(:, idxin), window(idxin, correltime), nn, results)
  end subroutine

  ! `nfound` counts the whole ball, of which `results` gets at most `nalloc`.
  recursive subroutine kdtree2_r_nearest(tp, qv, r2, nfound, nalloc, results)
    type(kdtree2), pointer :: tp
    real(kdkind), target, intent(in) :: qv(:)
    real(kdkind), intent(in) :: r2
    integer, intent(out) :: nfound
    integer, intent(in) :: nalloc
    type(kdtree2_result), target :: results(:)
    call find_in_ball(tp, qv, window(), r2, nfound, nalloc, results)
  end subroutine

  recursive subroutine kdtree2_r_nearest_around_point(tp, idxin, correltime, r2, nfound, nalloc, &
                                                      results)
    type(kdtree2), pointer :: tp
    integer, intent(in) :: idxin, correltime, nalloc
    real(kdkind), intent(in) :: r2
    integer, intent(out) :: nfound
    type(kdtree2_result), target :: results(:)
    call require_point(tp, idxin)
    call find_in_ball(tp, tp%the_data(:, idxin), window(idxin, correltime), r2, nfound, nalloc, &
                      results)
  end subroutine

  recursive integer function kdtree2_r_count(tp, qv, r2) result(nfound)
    type(kdtree2), pointer :: tp
    real(kdkind), target, intent(in) :: qv(:)
    real(kdkind), intent(in) :: r2
    real(dp) :: position(FSP_MAX_DIM), distances(0)
    integer(i8) :: count, ids(0)
    call take_position(tp, qv, position)
    count = 0
    if (r2 >= 0) &
      call fsp_radius_single(tp%ball(tp%dimen), position, reach(r2), count, ids, distances)
    nfound = int(count)
  end function

  recursive integer function kdtree2_r_count_around_point(tp, idxin, correltime, r2) result(nfound)
    type(kdtree2), pointer :: tp
    integer, intent(in) :: correltime, idxin
    real(kdkind), intent(in) :: r2
    integer :: j
    call require_point(tp, idxin)
    nfound = kdtree2_r_count(tp, tp%the_data(:, idxin), r2)
    if (nfound == 0 .or. correltime < 1) return
    do j = max(1, idxin - correltime + 1), idxin + min(correltime - 1, tp%n - idxin)
      if (distance(tp, tp%the_data(:, idxin), j) <= reach(r2)) nfound = nfound - 1
    end do
  end function

  recursive subroutine kdtree2_n_nearest_brute_force(tp, qv, nn, results)
    type(kdtree2), pointer :: tp
    real(kdkind), intent(in) :: qv(:)
    integer, intent(in) :: nn
    type(kdtree2_result) :: results(:)
    integer :: nfound
    call require(nn <= size(results), 'kdtree2: results is shorter than nn')
    results(:nn) = no_result
    call kdtree2_r_nearest_brute_force(tp, qv, huge(qv), nfound, results(:nn))
  end subroutine

  ! Sorted. If there are more than `results` holds, it gets the nearest. Unlike that of the tree's
  ! search, `nfound` then counts only those, as in KDTREE 2, whose users loop up to it.
  recursive subroutine kdtree2_r_nearest_brute_force(tp, qv, r2, nfound, results)
    type(kdtree2), pointer :: tp
    real(kdkind), intent(in) :: qv(:), r2
    integer, intent(out) :: nfound
    type(kdtree2_result) :: results(:)
    type(kdtree2_result), allocatable :: found(:)
    real(dp) :: d
    integer :: j
    call require(size(qv) >= tp%dimen, 'kdtree2: qv has too few coordinates')
    allocate (found(tp%n))
    nfound = 0
    do j = 1, merge(tp%n, 0, r2 >= 0)
      d = distance(tp, qv, j)
      if (d > reach(r2)) cycle
      nfound = nfound + 1
      found(nfound) = kdtree2_result(min(real(d**2, kdkind), r2), j)
    end do
    call kdtree2_sort_results(nfound, found)
    nfound = min(nfound, size(results))
    results(:nfound) = found(:nfound)
  end subroutine

  ! By distance, then index: a heap sort.
  recursive subroutine kdtree2_sort_results(nfound, results)
    integer, intent(in) :: nfound
    type(kdtree2_result), target :: results(:)
    type(kdtree2_result) :: last
    integer :: count, i
    count = min(nfound, size(results))
    do i = count/2, 1, -1
      last = results(i)
      call sift_down(results(:count), i, last)
    end do
    do i = count, 2, -1
      last = results(i)
      results(i) = results(1)
      call sift_down(results(:i - 1), 1, last)
    end do
  end subroutine

  pure recursive subroutine sift_down(heap, start, item)
    type(kdtree2_result), intent(inout) :: heap(:)
    integer, intent(in) :: start
    type(kdtree2_result), intent(in) :: item
    integer :: at, child
    at = start
    do while (at <= size(heap)/2)
      child = 2*at
      if (child < size(heap)) child = child + merge(1, 0, precedes(heap(child), heap(child + 1)))
      if (.not. precedes(item, heap(child))) exit
      heap(at) = heap(child)
      at = child
    end do
    heap(at) = item
  end subroutine

  elemental logical function precedes(a, b)
    type(kdtree2_result), intent(in) :: a, b
    precedes = merge(a%idx < b%idx, a%dis < b%dis, a%dis == b%dis)
  end function

  ! Asks for more neighbours until nn are left outside the window.
  recursive subroutine find_nearest(tp, qv, skipped, nn, results)
    type(kdtree2), intent(in) :: tp
    real(kdkind), intent(in) :: qv(:)
    type(window), intent(in) :: skipped
    integer, intent(in) :: nn
    type(kdtree2_result), intent(inout) :: results(:)
    real(dp) :: position(FSP_MAX_DIM)
    real(dp), allocatable :: distances(:)
    integer(i8), allocatable :: ids(:)
    integer :: most, k, nfound
    call require(nn <= size(results), 'kdtree2: results is shorter than nn')
    call take_position(tp, qv, position)
    most = int(min(nn + span(skipped), int(tp%n, i8)))
    k = min(most, nn + 3)
    nfound = 0
    do while (nn > 0 .and. k > 0)
      allocate (ids(k), distances(k))
      call fsp_knn_single(tp%knn(tp%dimen), position, ids, distances)
      call keep(ids, distances, skipped, results(:nn), nfound)
      if (nfound >= nn .or. k == most) exit
      deallocate (ids, distances)
      k = k + min(k, most - k)
    end do
    results(nfound + 1:nn) = no_result
    ! Unsorted results come farthest first.
    if (.not. tp%sort) results(:nn) = results(nn:1:-1)
  end subroutine

  recursive subroutine find_in_ball(tp, qv, skipped, r2, nfound, nalloc, results)
    type(kdtree2), intent(in) :: tp
    real(kdkind), intent(in) :: qv(:), r2
    type(window), intent(in) :: skipped
    integer, intent(out) :: nfound
    integer, intent(in) :: nalloc
    type(kdtree2_result), intent(inout) :: results(:)
    real(dp) :: position(FSP_MAX_DIM)
    real(dp), allocatable :: distances(:)
    integer(i8), allocatable :: ids(:)
    integer(i8) :: count
    integer :: stored
    call require(nalloc <= size(results), 'kdtree2: results is shorter than nalloc')
    call take_position(tp, qv, position)
    nfound = 0
    if (r2 < 0) return
    count = min(max(nalloc, 0) + span(skipped), int(tp%n, i8))
    do
      allocate (ids(count), distances(count))
      call fsp_radius_single(tp%ball(tp%dimen), position, reach(r2), count, ids, distances)
      if (count <= size(ids)) exit
      deallocate (ids, distances)
    end do
    call keep(ids(:count), distances(:count), skipped, results(:nalloc), nfound)
    stored = min(nfound, nalloc)
    results(:stored)%dis = min(results(:stored)%dis, r2)
    if (tp%sort) call kdtree2_sort_results(stored, results)
    if (nfound > nalloc) write (error_unit, '(a, i0, a, i0)') &
      'fairsplit: warning: kdtree2 found ', nfound, ' neighbours, and has room for ', nalloc
  end subroutine

  ! Counts the neighbours outside the window, and stores as many as fit.
  pure recursive subroutine keep(ids, distances, skipped, results, nfound)
    integer(i8), intent(in) :: ids(:)
    real(dp), intent(in) :: distances(:)
    type(window), intent(in) :: skipped
    type(kdtree2_result), intent(inout) :: results(:)
    integer, intent(out) :: nfound
    integer :: i, idx
    nfound = 0
    do i = 1, size(ids)
      idx = int(ids(i)) + 1
      if (abs(idx - skipped%centre) < skipped%width) cycle
      nfound = nfound + 1
      if (nfound <= size(results)) &
        results(nfound) = kdtree2_result(real(distances(i)**2, kdkind), idx)
    end do
  end subroutine

  ! The most points that a window skips.
  elemental integer(i8) function span(skipped)
    type(window), intent(in) :: skipped
    span = max(2_i8*skipped%width - 1, 0_i8)
  end function

  ! The largest distance whose square rounds to r2, so that a ball whose r2 is a neighbour's `dis`
  ! holds that neighbour.
  elemental real(dp) function reach(r2)
    real(kdkind), intent(in) :: r2
    real(kdkind) :: finite
    finite = min(r2, nearest(huge(r2), -1.0))
    reach = sqrt(real(finite, dp) + real(spacing(finite), dp)/2)
  end function

  ! As the library computes it.
  pure recursive real(dp) function distance(tp, qv, j)
    type(kdtree2), intent(in) :: tp
    real(kdkind), intent(in) :: qv(:)
    integer, intent(in) :: j
    distance = sqrt(sum((real(tp%the_data(:tp%dimen, j), dp) - qv(:tp%dimen))**2))
  end function

  recursive subroutine take_position(tp, qv, position)
    type(kdtree2), intent(in) :: tp
    real(kdkind), intent(in) :: qv(:)
    real(dp), intent(out) :: position(:)
    call require(tp%dimen >= 1 .and. tp%dimen <= size(tp%knn), &
                 'kdtree2: dimen must be from 1 to that of kdtree2_create')
    call require(size(qv) >= tp%dimen, 'kdtree2: qv has too few coordinates')
    position(:tp%dimen) = qv(:tp%dimen)
    position(tp%dimen + 1:size(tp%knn)) = 0
  end subroutine

  recursive subroutine require_point(tp, idxin)
    type(kdtree2), intent(in) :: tp
    integer, intent(in) :: idxin
    call require(idxin >= 1 .and. idxin <= tp%n, 'kdtree2: idxin is not a point of the tree')
  end subroutine

end module
