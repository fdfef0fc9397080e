! Two elastic bars collide end to end: an explicit solver on hexahedra, with lumped masses and
! penalty contact. The elements are cut over the ranks, which share the nodes between them, and the
! two meshes do not match where they meet.
!
! With Poisson's ratio 0 the waves are those of one dimension. Bars of length L, section A, density
! rho and wave speed c, each moving at v, stay in contact for 2 L / c under the force rho c A v.
program fe_contact
  use, intrinsic :: iso_fortran_env, only: int64, dp => real64
  use fairsplit
  use mpi_f08
  implicit none

  integer, parameter :: along = 40, across(2) = [2, 3] ! the elements of each bar
  real(dp), parameter :: length = 1, width = 0.1_dp, density = 7800, young = 2e11_dp, speed = 10
  real(dp), parameter :: c = sqrt(young/density), h = length/along, dt = 0.4_dp*h/c
  real(dp), parameter :: relaxation = 0.2_dp*h/c, offset = h/25, clearance = offset + 10*speed*dt
  ! The nodes of both ends together are as stiff as one layer of elements.
  real(dp), parameter :: penalty = young*width**2/h/sum((across + 1)**2)
  integer, parameter :: steps = nint(2.4_dp*length/c/dt)
  integer, parameter :: corners(3, 8) = reshape([0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, &
                                                 0, 0, 1, 1, 0, 1, 1, 1, 1, 0, 1, 1], [3, 8])

  type(fsp_context) :: context
  type(fsp_points) :: nodes
  type(fsp_mesh) :: mesh
  type(fsp_contact) :: contact
  type(fsp_mesh_pairs) :: pairs
  real(dp), allocatable, target :: x(:, :), force(:, :), mass(:)
  real(dp), allocatable :: rest(:, :), v(:, :)
  integer(int64), allocatable, target :: node_ids(:), bodies(:)
  integer, allocatable, target :: elements(:, :)
  real(dp) :: history(steps) ! the force between the bars, from this rank's pairs
  integer :: provided, step

  call MPI_Init_thread(MPI_THREAD_FUNNELED, provided)
  call fsp_context_create(MPI_COMM_WORLD, context)
  call make_bars(fsp_context_rank(context), fsp_context_ranks(context))

  call fsp_points_create(context, 3, nodes)
  call fsp_points_set_coordinates(nodes, x)
  call fsp_points_set_ids(nodes, node_ids)
  call fsp_mesh_create(context, 3, mesh)
  call fsp_mesh_set_elements(mesh, elements)
  call fsp_mesh_set_bodies(mesh, bodies)
  call fsp_mesh_build(mesh, nodes)
  call fsp_contact_create(mesh, contact)
  call fsp_contact_set_capture(contact, offset)
  call fsp_contact_set_nearest_only(contact, .true.)
  call fsp_mesh_pairs_create(context, pairs)

  call fsp_mesh_assemble(mesh, mass)
  do step = 1, steps
    call find_elastic_forces()
    call fsp_mesh_assemble(mesh, force)
    call add_contact_forces(history(step))
    v = v + dt*force/spread(mass, 1, 3)
    x(:, :) = x + dt*v
  end do
  call compare_with_theory()

  call fsp_mesh_pairs_destroy(pairs)
  call fsp_contact_destroy(contact)
  call fsp_mesh_destroy(mesh)
  call fsp_points_destroy(nodes)
  call fsp_context_destroy(context)
  call MPI_Finalize()

contains

  ! A spring keeps each node the offset away from its nearest face. Without an offset, a node of
  ! the rim would sink in, and lose its force whenever it slid out through the other bar's side.
  subroutine add_contact_forces(total)
    real(dp), intent(out) :: total
    real(dp), allocatable :: push(:, :)
    call fsp_mesh_move(mesh, nodes)
    call fsp_contact_find(contact, node_face=pairs)
    push = penalty*spread(offset - fsp_mesh_pairs_gaps(pairs), 1, 3)*fsp_mesh_pairs_normals(pairs)
    call fsp_mesh_pairs_spread(pairs, push, force)
    total = sum(abs(push(1, :)))
  end subroutine

  ! Small strains in trilinear bricks, with 2 x 2 x 2 Gauss points. A little viscosity damps the
  ! ringing of the mesh behind a sharp wave.
  subroutine find_elastic_forces()
    real(dp) :: unit_cube(3, 8, 8), shapes(3), edges(3, 8), gradients(3, 8)
    real(dp) :: u(3, 8), du(3, 3), f(3, 8)
    integer :: e, point, a
    do point = 1, 8
      do a = 1, 8 ! the gradient of each shape function in a unit cube
        shapes = (1 + merge(1, -1, corners(:, a) == corners(:, point))/sqrt(3.0_dp))/2
        unit_cube(:, a, point) = (2*corners(:, a) - 1)*product(shapes)/shapes
      end do
    end do
    force(:, :) = 0
    do e = 1, size(elements, 2)
      edges = spread(rest(:, elements(7, e)) - rest(:, elements(1, e)), 2, 8)
      u = x(:, elements(:, e)) - rest(:, elements(:, e)) + relaxation*v(:, elements(:, e))
      f = 0
      do point = 1, 8
        gradients = unit_cube(:, :, point)/edges
        du = matmul(u, transpose(gradients))
        f = f - product(edges(:, 1))/8*matmul(young*(du + transpose(du))/2, gradients)
      end do
      force(:, elements(:, e)) = force(:, elements(:, e)) + f
    end do
  end subroutine

  ! In place of a mesh reader and a partitioner: each rank takes a run of each bar's elements, and
  ! numbers their nodes from 1. The runs go lengthwise, so that the cuts cross the contact.
  subroutine make_bars(rank, ranks)
    integer, intent(in) :: rank, ranks
    integer :: bar, n, e, a, at(3), element(8)
    integer(int64) :: id
    real(dp) :: edges(3), origin(3)
    allocate (node_ids(0), bodies(0), elements(8, 0), rest(3, 0), mass(0))
    do bar = 1, 2
      n = across(bar)
      edges = [h, width/n, width/n]
      origin = [merge(-length, clearance, bar == 1), 0.0_dp, 0.0_dp]
      do e = along*n**2*rank/ranks, along*n**2*(rank + 1)/ranks - 1
        do a = 1, 8
          at = mod(e/[1, along, along*n], [along, n, n]) + corners(:, a)
          id = bar + 2*(at(1) + (along + 1)*(at(2) + (n + 1)*at(3)))
          if (all(node_ids /= id)) then
            node_ids = [node_ids, id]
            rest = reshape([rest, origin + at*edges], [3, size(node_ids)])
            mass = [mass, 0.0_dp]
          end if
          element(a) = maxloc(merge(1, 0, node_ids == id), 1)
        end do
        bodies = [bodies, int(bar, int64)]
        elements = reshape([elements, element], [8, size(bodies)])
        mass(element) = mass(element) + density*product(edges)/8
      end do
    end do
    x = rest
    allocate (v, force, source=0*x)
    v(1, :) = merge(speed, -speed, x(1, :) < clearance/2)
  end subroutine

  ! The force is checked at every step of the middle half of the contact, between its rise and fall.
  subroutine compare_with_theory()
    real(dp) :: duration, extremes(2)
    integer :: first, last
    call MPI_Allreduce(MPI_IN_PLACE, history, steps, MPI_DOUBLE_PRECISION, MPI_SUM, MPI_COMM_WORLD)
    if (all(history == 0)) error stop 'the bars did not touch'
    first = minval([(step, step=1, steps)], history > 0)
    last = maxval([(step, step=1, steps)], history > 0)
    duration = (last - first + 1)*dt/(2*length/c)
    associate (plateau => history((3*first + last)/4:(first + 3*last)/4))
      extremes = [minval(plateau), maxval(plateau)]/(density*c*width**2*speed)
    end associate
    if (fsp_context_rank(context) == 0) &
      print '(3(a, f6.4), a)', 'the contact lasts ', duration, ' of 2 L / c, with a force from ', &
                               extremes(1), ' to ', extremes(2), ' of rho c A v'
    if (.not. all(abs([duration, extremes] - 1) < 0.05_dp)) error stop 'that is not within 5%'
  end subroutine

end program
