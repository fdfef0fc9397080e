! A Fortran host is told of a bad value as it counts: x(2, 4) is coordinate 2 of local row 4.
program bad_rows
  use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use mpi_f08
  use fairsplit
  implicit none
  type(fsp_context) :: context

  call MPI_Init()
  call fsp_context_create(MPI_COMM_WORLD, context)
  call check_message()
  call fsp_context_create_serial(context)
  call check_message()
  call MPI_Finalize()

contains

  subroutine check_message()
    type(fsp_points) :: points
    type(fsp_tree) :: tree
    real(real64), target :: x(3, 10)
    integer(int64), target :: ids(10)
    character(200) :: expected, message
    integer :: i, last, stat
    last = fsp_context_ranks(context) - 1
    call random_number(x)
    if (fsp_context_rank(context) == last) x(2, 4) = ieee_value(x(2, 4), ieee_quiet_nan)
    ids = [(1000*(fsp_context_rank(context) + 1) + i, i=1, 10)]
    call fsp_points_create(context, 3, points)
    call fsp_points_set_coordinates(points, x)
    call fsp_points_set_ids(points, ids)
    call fsp_tree_create(context, 3, tree)
    call fsp_tree_build(tree, points, stat)
    write (expected, '(3(a, i0), a)') 'the point in row ', 10*last + 4, &
      ' is not finite: coordinate 2 is NaN (rank ', last, ', local row 4, id ', &
      1000*(last + 1) + 4, ')'
    message = fsp_context_error(context)
    if (stat /= FSP_ERROR_INPUT .or. message /= expected) then
      print '(a)', trim(message)
      error stop 1
    end if
    call fsp_tree_destroy(tree)
    call fsp_points_destroy(points)
    call fsp_context_destroy(context)
  end subroutine

end program
