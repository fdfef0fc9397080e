! Makes the mistake that its argument names. See Stops.cmake.
program stops
  use, intrinsic :: iso_fortran_env, only: int64, real64
  use fairsplit
  use kdtree2_module
  implicit none
  type :: particle
    real(real64) :: mass = 1, x = 2, y = 3
  end type
  type(particle), target :: p(10)
  type(fsp_context) :: context
  type(fsp_points) :: points
  type(fsp_tree) :: tree
  type(fsp_knn) :: knn
  type(fsp_radius) :: search
  type(fsp_halo) :: halo
  type(fsp_mesh) :: mesh
  type(fsp_mesh_pairs) :: pairs
  integer, target :: cells(3, 10) = spread([1, 2, 3], 2, 10), sides(2, 10) = spread([1, 2], 2, 10)
  type(kdtree2), pointer :: old
  type(kdtree2_result) :: results(2)
  real(real64), target :: x(3, 10), short(9) = 1, field(10) = 1
  integer(int64), target :: ids(9) = 1
  integer(int64), allocatable :: neighbors(:, :)
  real(real64), allocatable :: owned(:, :)
  real(kdkind) :: y(3, 10)
  character(20) :: mistake

  call get_command_argument(1, mistake)
  call random_number(x)
  call random_number(y)
  old => kdtree2_create(y)
  call fsp_context_create_serial(context)
  call fsp_points_create(context, 2, points)
  call fsp_points_set_coordinates(points, x)
  if (mistake == 'layout') call fsp_points_set_coordinates(points, x(1:3:2, :))
  if (mistake == 'component') call fsp_points_set_axes(points, p%x, p%y)
  if (mistake == 'ids') call fsp_points_set_ids(points, ids)
  call fsp_tree_create(context, 2, tree)
  call fsp_tree_build(tree, points)
  if (mistake == 'component') then
    call fsp_tree_get_owned(tree, coordinates=owned)
    if (all(owned(1, :) == 2 .and. owned(2, :) == 3)) stop 2 ! This compiler passes it correctly.
  end if
  if (mistake /= 'uncreated') call fsp_knn_create(tree, knn)
  call fsp_knn_all(knn, merge(-1, 1, mistake == 'status'), neighbors)
  call fsp_radius_create(tree, search)
  if (mistake == 'radii' .or. mistake == 'clusters') &
    call fsp_radius_set_radii(search, FSP_RULE_SUM, short)
  call fsp_halo_create(context, halo)
  if (mistake == 'offset') call fsp_halo_set_ghost_offset(halo, 1_int64)
  if (mistake == 'clusters') call fsp_radius_clusters(search, halo)
  call fsp_radius_halo(search, halo)
  call fsp_halo_reduce_begin(halo, field, FSP_OP_MAX)
  if (mistake == 'field') call fsp_halo_forward_begin(halo, short)
  call fsp_mesh_create(context, 2, mesh)
  call fsp_mesh_set_elements(mesh, cells)
  call fsp_mesh_set_faces(mesh, sides)
  if (mistake == 'connectivity') call fsp_mesh_set_faces(mesh, cells(:2, :))
  if (mistake == 'thicknesses') call fsp_mesh_set_thicknesses(mesh, short)
  if (mistake == 'bodies') call fsp_mesh_set_bodies(mesh, ids)
  call fsp_mesh_build(mesh, points)
  call fsp_mesh_pairs_create(context, pairs)
  call fsp_mesh_locate(mesh, points, 0.0_real64, pairs)
  if (mistake == 'nodal') call fsp_mesh_pairs_spread(pairs, field, short)
  if (mistake == 'values') call fsp_mesh_pairs_spread(pairs, short, field)
  if (mistake == 'components') call fsp_mesh_pairs_spread(pairs, x(:2, :), x)
  call kdtree2_n_nearest_around_point(old, merge(11, 1, mistake == 'index'), 1, &
                                      merge(3, 2, mistake == 'results'), results)
end program
