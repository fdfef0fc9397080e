! A Lennard-Jones crystal in a periodic cube, with half lists, a halo, a Verlet skin and migration.
! It checks that the total energy is conserved.
program lennard_jones
  use, intrinsic :: iso_fortran_env, only: int64, dp => real64
  use fairsplit
  use mpi_f08
  implicit none

  integer, parameter :: side = 8, steps = 200
  real(dp), parameter :: spacing = 1.1_dp, cutoff = 2.0_dp, width = 0.3_dp, dt = 0.002_dp

  type(fsp_context) :: context
  type(fsp_points) :: points
  type(fsp_tree) :: tree
  type(fsp_radius) :: search
  type(fsp_halo) :: halo
  type(fsp_skin) :: skin
  real(dp), allocatable, target :: x(:, :), force(:, :) ! the n owned atoms, then the ghosts
  real(dp), allocatable :: v(:, :)
  integer(int64), allocatable :: offsets(:)
  integer, allocatable :: neighbors(:)
  real(dp) :: potential, initial, drift
  integer :: provided, n, atom, step, lists = 0
  logical :: expired

  call MPI_Init_thread(MPI_THREAD_FUNNELED, provided)
  call fsp_context_create(MPI_COMM_WORLD, context)
  n = merge(side**3, 0, fsp_context_rank(context) == 0) ! The first migration spreads the atoms.
  x = reshape([(spacing*mod(atom/[1, side, side**2], side), atom=0, n - 1)], [3, n])
  v = reshape([(sin(atom*[1.7_dp, 2.9_dp, 4.3_dp]), atom=0, n - 1)], [3, n])

  call fsp_points_create(context, 3, points)
  call fsp_points_set_coordinates(points, x)
  call fsp_tree_create(context, 3, tree)
  call fsp_tree_set_cell(tree, side*spacing*reshape([1, 0, 0, 0, 1, 0, 0, 0, 1], [3, 3]))
  call fsp_tree_build(tree, points)
  call fsp_radius_create(tree, search)
  call fsp_radius_set_radius(search, cutoff)
  call fsp_radius_set_margin(search, width)
  call fsp_radius_set_order(search, FSP_ORDER_TREE)
  call fsp_radius_set_sort(search, FSP_SORT_NONE)
  call fsp_radius_set_half(search, .true.)
  call fsp_radius_set_half_rule(search, FSP_HALF_ANY)
  call fsp_halo_create(context, halo)
  call fsp_skin_create(tree, width, skin)

  call find_forces()
  initial = energy()
  do step = 1, steps
    v = v + dt/2*force(:, :n)
    x(:, :n) = x(:, :n) + dt*v
    call find_forces()
    v = v + dt/2*force(:, :n)
  end do
  drift = abs(energy()/initial - 1)
  if (fsp_context_rank(context) == 0) &
    print '(i0, a, i0, a, es8.2)', steps, ' steps on ', lists, ' lists; energy drift ', drift
  if (.not. (drift < 1e-3_dp .and. lists > 1)) error stop 'the energy is not conserved'

  call fsp_skin_destroy(skin)
  call fsp_halo_destroy(halo)
  call fsp_radius_destroy(search)
  call fsp_tree_destroy(tree)
  call fsp_points_destroy(points)
  call fsp_context_destroy(context)
  call MPI_Finalize()

contains

  subroutine make_lists()
    type(fsp_migration) :: plan
    call fsp_tree_move(tree, points)
    call fsp_migration_create(tree, plan)
    call fsp_migration_forward(plan, (x), x) ! The parentheses make a copy to read from.
    call fsp_migration_forward(plan, (v), v)
    call fsp_migration_destroy(plan)
    call fsp_tree_adopt_order(tree)
    n = size(v, 2)
    call fsp_radius_halo(search, halo)
    offsets = fsp_halo_offsets(halo)
    neighbors = fsp_halo_neighbors(halo)
    x = reshape(x, [3, n + int(fsp_halo_ghost_count(halo))], pad=[0.0_dp])
    call fsp_points_set_coordinates(points, x(:, :n))
    call fsp_skin_reset(skin, points)
    lists = lists + 1
  end subroutine

  subroutine find_forces()
    real(dp) :: d(3), r2, push(3)
    integer(int64) :: entry
    integer :: i, j
    call fsp_skin_check(skin, points, expired)
    if (expired) call make_lists()
    call fsp_halo_positions_begin(halo, x)
    call fsp_halo_end(halo)

    force = 0*x
    potential = 0
    do i = 1, n
      do entry = offsets(i), offsets(i + 1) - 1
        j = neighbors(entry)
        d = x(:, j) - x(:, i)
        r2 = sum(d**2)
        if (r2 > cutoff**2) cycle
        potential = potential + 4*(r2**(-6) - r2**(-3) - cutoff**(-12) + cutoff**(-6))
        push = 24*(2*r2**(-7) - r2**(-4))*d
        force(:, i) = force(:, i) - push
        force(:, j) = force(:, j) + push
      end do
    end do
    call fsp_halo_reverse_begin(halo, force)
    call fsp_halo_end(halo)
  end subroutine

  real(dp) function energy()
    call MPI_Allreduce(potential + sum(v**2)/2, energy, 1, MPI_DOUBLE_PRECISION, MPI_SUM, &
                       MPI_COMM_WORLD)
  end function

end program
