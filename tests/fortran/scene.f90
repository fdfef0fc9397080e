! What the tests of the module share: points that every rank knows, of which it passes in a part.
module scene
  use, intrinsic :: iso_fortran_env, only: dp => real64, i8 => int64, int32, real32
  use fairsplit
  use mpi_f08
  implicit none

  integer, parameter :: total = 150
  real(dp), parameter :: unit_cell(3, 3) = reshape([1, 0, 0, 0, 1, 0, 0, 0, 1], [3, 3])

  type(fsp_context) :: context
  type(fsp_points) :: points
  type(fsp_tree) :: tree
  real(dp), target :: x(3, total), radii(total)
  integer(i8), target :: ids(total) ! each point's column in x
  integer :: first, last, n

contains

  subroutine expect(condition, what)
    logical, intent(in) :: condition
    character(*), intent(in) :: what
    if (condition) return
    print '(2a)', 'FAILED: ', what
    error stop 1
  end subroutine

  ! The coordinates are exact in single precision. Rank 1 has no points.
  subroutine make_scene()
    integer :: i, rank, shares
    ids = [(i, i=1, total)]
    x = real(reshape([(modulo(1e3_dp*sin(real(i, dp)), 1.0_dp), i=1, size(x))], shape(x)), real32)
    radii = 0.05_dp + 0.1_dp*x(1, total:1:-1)
    rank = fsp_context_rank(context)
    shares = max(fsp_context_ranks(context) - 1, 1)
    first = total*max(rank - 1, merge(1, 0, rank == 1))/shares + 1
    last = total*max(rank, 1)/shares
    n = last - first + 1
    call fsp_points_create(context, 3, points)
    call fsp_tree_create(context, 3, tree)
    call fsp_tree_set_leaf_size(tree, 8)
  end subroutine

  subroutine build(cell)
    real(dp), intent(in), optional :: cell(:, :)
    call fsp_points_set_coordinates(points, x(:, first:last))
    call fsp_points_set_ids(points, ids(first:last))
    call fsp_tree_set_cell(tree, cell)
    call fsp_tree_build(tree, points)
  end subroutine

  pure function distances_from(position) result(d)
    real(dp), intent(in) :: position(3)
    real(dp) :: d(total)
    d = sqrt(sum((x - spread(position, 2, total))**2, 1))
  end function

  ! The k points of least distance among the allowed.
  pure function nearest_of(d, allowed, k) result(chosen)
    real(dp), intent(in) :: d(:)
    logical, intent(in) :: allowed(:)
    integer, intent(in) :: k
    integer(i8) :: chosen(k)
    logical :: left(size(d))
    integer :: i
    left = allowed
    do i = 1, k
      chosen(i) = minloc(d, 1, left)
      left(chosen(i)) = .false.
    end do
  end function

  pure logical function same(a, b)
    integer(i8), intent(in) :: a(:), b(:)
    same = size(a) == size(b)
    if (same) same = all(a == b)
  end function

  ! Whether row i of a list is the points that are wanted.
  logical function row_is(list, i, wanted)
    type(fsp_list), intent(in) :: list
    integer, intent(in) :: i
    logical, intent(in) :: wanted(:)
    integer(i8), pointer :: found(:)
    integer(i8) :: offsets(n + 1)
    offsets = fsp_list_offsets(list)
    found => fsp_list_ids(list)
    row_is = same(found(offsets(i):offsets(i + 1) - 1), pack(ids, wanted))
  end function

  real(dp) function sum_over_ranks(own)
    real(dp), intent(in) :: own
    call MPI_Allreduce(own, sum_over_ranks, 1, MPI_DOUBLE_PRECISION, MPI_SUM, MPI_COMM_WORLD)
  end function

end module
