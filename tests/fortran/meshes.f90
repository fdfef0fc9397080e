! Meshes whose answers are known in closed form: a bar of cubes, and two flat sheets.
module meshes
  use scene
  implicit none
  private
  public :: test_solid_mesh, test_mesh_contact

  integer, parameter :: cubes = 12, squares = 8

contains

  logical function near(a, b)
    real(dp), intent(in) :: a(:), b(:)
    near = size(a) == size(b)
    if (near) near = all(abs(a - b) < 1e-12_dp)
  end function

  ! This rank has the items after `before`, up to `upto`. Rank 1 has none.
  subroutine share_of(items, before, upto)
    integer, intent(in) :: items
    integer, intent(out) :: before, upto
    before = items*(first - 1)/total
    upto = items*last/total
  end subroutine

  ! Cube c, with the id 100 + c, spans c - 1 to c along x. Node 4 k + j is corner j at x = k.
  subroutine test_solid_mesh()
    integer, parameter :: ring(2, 4) = reshape([0, 0, 1, 0, 1, 1, 0, 1], [2, 4])
    type(fsp_mesh) :: mesh
    type(fsp_points) :: nodes
    real(dp), allocatable, target :: at(:, :), copies(:, :)
    integer(i8), allocatable, target :: node_ids(:), cube_ids(:), bodies(:)
    integer(int32), allocatable, target :: hexahedra(:, :), eroded(:)
    integer(i8), allocatable :: skin_ids(:), elements(:), corners(:, :)
    integer :: before, upto, own, j, k, stat
    call share_of(cubes, before, upto)
    own = upto - before
    allocate (node_ids, source=[(int(j, i8), j=4*before + 1, merge(4*upto + 4, 0, own > 0))])
    allocate (at(3, size(node_ids)), copies(3, size(node_ids)))
    do j = 1, size(node_ids)
      at(:, j) = [before + (j - 1)/4, ring(:, modulo(j - 1, 4) + 1)]
    end do
    allocate (hexahedra, source=reshape([((4*k + j, j=1, 8), k=0, own - 1)], [8, own]))
    allocate (cube_ids, source=[(100_i8 + k, k=before + 1, upto)])
    allocate (bodies(own), source=5_i8)
    call fsp_points_create(context, 3, nodes)
    call fsp_points_set_coordinates(nodes, at)
    call fsp_points_set_ids(nodes, node_ids)
    call fsp_mesh_create(context, 3, mesh)
    call fsp_mesh_set_elements(mesh, hexahedra)
    call fsp_mesh_set_element_ids(mesh, cube_ids)
    call fsp_mesh_set_bodies(mesh, bodies)
    call fsp_mesh_build(mesh, nodes)

    call expect(sum_over_ranks(real(fsp_mesh_skin_count(mesh), dp)) == 4*cubes + 2, 'skin count')
    call fsp_mesh_get_skin(mesh, skin_ids, elements, corners)
    call expect(same(skin_ids/6, cube_ids(elements)), 'the elements of the skin')
    do k = 1, size(elements)
      call expect(all([(any(hexahedra(:, elements(k)) == corners(j, k)), j=1, 4)]), 'skin nodes')
    end do
    copies = 1
    call fsp_mesh_assemble(mesh, copies(:2, :))
    call fsp_mesh_assemble(mesh, copies(3, :))
    call expect(all(copies == spread(merge(2, 1, (at(1, :) == before .and. before > 0) .or. &
                                           (at(1, :) == upto .and. upto < cubes)), 1, 3)), 'copies')
    call test_locate(mesh, at, node_ids)
    call test_nearest(mesh, at)

    allocate (eroded, source=merge(1, 0, cube_ids == 105))
    call fsp_mesh_set_eroded(mesh, elements=eroded)
    call fsp_mesh_build(mesh, nodes)
    call expect(sum_over_ranks(real(fsp_mesh_skin_count(mesh), dp)) == 4*cubes, 'erosion')
    if (before == 0 .and. own > 0) hexahedra(1, 1) = 0
    call fsp_mesh_build(mesh, nodes, stat)
    call expect(stat == FSP_ERROR_INPUT, 'nodes count from 1')
    call expect(index(fsp_context_error(context), 'row 1 ') > 0, 'so do the rows in a message')
    call fsp_mesh_destroy(mesh)
    call fsp_mesh_destroy(mesh)
    call fsp_points_destroy(nodes)
  end subroutine

  ! The scene's points, stretched to fill the bar.
  subroutine make_queries(queries, q)
    type(fsp_points), intent(out) :: queries
    real(dp), allocatable, target, intent(out) :: q(:, :)
    allocate (q, source=x(:, first:last))
    q(1, :) = cubes*q(1, :)
    call fsp_points_create(context, 3, queries)
    call fsp_points_set_coordinates(queries, q)
    call fsp_points_set_ids(queries, ids(first:last))
  end subroutine

  subroutine test_locate(mesh, at, node_ids)
    type(fsp_mesh), intent(in) :: mesh
    real(dp), intent(in) :: at(:, :)
    integer(i8), intent(in) :: node_ids(:)
    type(fsp_points) :: queries
    type(fsp_mesh_pairs) :: found
    real(dp), allocatable, target :: q(:, :)
    real(dp), allocatable :: one(:), two(:, :), three(:, :, :)
    real(dp), pointer :: coordinates(:, :), weights(:, :)
    integer(i8), pointer :: members(:, :), stencils(:, :)
    real(dp) :: field(4, size(at, 2)), mass(size(at, 2)), visits(size(at, 2))
    integer :: i
    call make_queries(queries, q)
    call fsp_mesh_pairs_create(context, found)
    call fsp_mesh_locate(mesh, queries, 0.0_dp, found)
    members => fsp_mesh_pairs_ids(found)
    coordinates => fsp_mesh_pairs_coordinates(found)
    stencils => fsp_mesh_pairs_nodes(found)
    weights => fsp_mesh_pairs_weights(found)
    call expect(fsp_mesh_pairs_count(found) == n .and. fsp_mesh_pairs_width(found) == 8, 'counts')
    call expect(same(members(1, :), ids(first:last)), 'the ids of queries')
    call expect(same(members(2, :), 100 + ceiling(q(1, :), i8)), 'the elements that hold them')
    call expect(same(fsp_mesh_pairs_rows(found), ids(:n)), 'rows from 1')
    call expect(near(coordinates(3, :), 2*modulo(q(1, :), 1.0_dp) - 1), 'reference coordinates')
    call expect(size(fsp_mesh_pairs_gaps(found)) == 0, 'a column that the search does not give')

    call fsp_mesh_pairs_interpolate(found, at, two)
    call expect(near([two], [q]), 'interpolated positions')
    call fsp_mesh_pairs_interpolate(found, at(2, :), one)
    call expect(near(one, q(2, :)), 'an interpolated section')
    call fsp_mesh_pairs_gather(found, real(node_ids, dp), two)
    call expect(near([two], [real(stencils, dp)]), 'gathered ids')
    call fsp_mesh_pairs_gather(found, at, three)
    call expect(near(sum(three(1, :, :)*weights, 1), q(1, :)), 'gathered positions')

    do i = 1, size(at, 2)
      associate (offsets => abs(x*spread([cubes, 1, 1], 2, total) - spread(at(:, i), 2, total)))
        mass(i) = sum(product(max(1 - offsets, 0.0_dp), 1))
        visits(i) = count(offsets(1, :) < 1)
      end associate
    end do
    field = 1
    call fsp_mesh_pairs_spread(found, [(1.0_dp, i=1, n)], field(1, :))
    call fsp_mesh_pairs_scatter(found, weights, field(2, :))
    call fsp_mesh_pairs_scatter(found, three, field(2:, :))
    call expect(near(field(1, :), 1 + mass), 'a spread mass')
    call expect(near(field(2, :), 1 + mass + visits*at(1, :)), 'a scattered mass')
    call expect(near(field(4, :), 1 + visits*at(3, :)), 'scattered positions')
    call fsp_mesh_pairs_destroy(found)
    call fsp_points_destroy(queries)
  end subroutine

  subroutine test_nearest(mesh, at)
    type(fsp_mesh), intent(in) :: mesh
    real(dp), intent(in) :: at(:, :)
    type(fsp_points) :: queries
    type(fsp_mesh_pairs) :: found
    real(dp), allocatable, target :: q(:, :)
    real(dp), allocatable :: feet(:, :)
    integer(i8), pointer :: members(:, :)
    real(dp) :: depth(n), sizes(2, n)
    integer(i8) :: bodies(n)
    bodies = modulo(ids(first:last), 7_i8)
    call make_queries(queries, q)
    depth = minval(min(q, spread([cubes, 1, 1], 2, n) - q), 1)
    call fsp_mesh_pairs_create(context, found)
    call fsp_mesh_nearest(mesh, queries, found)
    call expect(near(fsp_mesh_pairs_distances(found), depth), 'distances to the skin')
    call expect(near(fsp_mesh_pairs_gaps(found), -depth), 'gaps inside')
    call expect(near([fsp_mesh_pairs_closest(found)], &
                     [q + spread(depth, 1, 3)*fsp_mesh_pairs_normals(found)]), 'normals')
    call expect(size(fsp_mesh_pairs_coordinates(found)) == 2*n, 'coordinates on a face')
    call fsp_mesh_pairs_interpolate(found, at, feet)
    call expect(near([feet], [fsp_mesh_pairs_closest(found)]), 'closest points')
    call fsp_mesh_nearest(mesh, queries, found, 0.2_dp, bodies)
    members => fsp_mesh_pairs_ids(found)
    call expect(all(members(2, :) < 0 .eqv. (depth > 0.2_dp .or. bodies == 5)), &
                'a greatest distance, and bodies')

    ! Above the bar, a sphere has one contact or none.
    q(3, :) = q(3, :) + 1
    sizes = spread(radii(first:last), 1, 2)
    call fsp_mesh_touching(mesh, queries, 0.25_dp, found, sizes(2, :))
    call expect(near(fsp_mesh_pairs_gaps(found), &
                     pack(q(3, :) - 1 - sizes(2, :), q(3, :) <= 1.25_dp + sizes(2, :))), 'spheres')
    sizes = 0.25_dp
    call fsp_mesh_touching(mesh, queries, 0.25_dp, found, real(sizes(1, :), real32))
    call expect(same(fsp_mesh_pairs_rows(found), pack(ids(:n), q(3, :) <= 1.5_dp)), 'float radii')
    call fsp_mesh_touching(mesh, queries, 0.5_dp, found, bodies=bodies)
    call expect(same(fsp_mesh_pairs_rows(found), &
                     pack(ids(:n), q(3, :) <= 1.5_dp .and. bodies /= 5)), &
                'no radii')
    call fsp_mesh_pairs_destroy(found)
    call fsp_points_destroy(queries)
  end subroutine

  ! Unit square s, of body 1, has a small square of body 2 at a height of s / 16 above its middle.
  subroutine test_mesh_contact()
    real(dp), parameter :: square(3, 4) = reshape([0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0], [3, 4])
    type(fsp_mesh) :: mesh
    type(fsp_contact) :: contact
    type(fsp_points) :: nodes, next
    type(fsp_mesh_pairs) :: found, edges, faces
    real(dp), allocatable, target :: at(:, :), later(:, :), thicknesses(:)
    integer(i8), allocatable, target :: quadrilaterals(:, :), face_ids(:), bodies(:)
    real(dp), allocatable :: force(:, :), wanted(:)
    integer(i8), pointer :: members(:, :)
    integer :: before, upto, own, s, j
    call share_of(squares, before, upto)
    own = upto - before
    allocate (at(3, 8*own), force(3, 8*own), wanted(8*own), source=0.0_dp)
    do s = before + 1, upto
      j = 8*(s - before - 1)
      at(:, j + 1:j + 4) = square + spread([3*s, 0, 0], 2, 4)
      at(:, j + 5:j + 8) = square(:, 4:1:-1)/8 + spread([3*s + 7/16.0_dp, 7/16.0_dp, 1.0_dp], 2, 4)
      if (s <= 4) wanted(j + 1:j + 8) = [-1, -1, -1, -1, 1, 1, 1, 1]*(s/16.0_dp - 0.01_dp)
    end do
    allocate (quadrilaterals, source=reshape([(int(j, i8), j=1, 8*own)], [4, 2*own]))
    allocate (face_ids, source=[(10_i8*s, 10_i8*s + 1, s=before + 1, upto)])
    allocate (bodies, source=modulo(face_ids, 10_i8) + 1)
    allocate (thicknesses(2*own), source=0.01_dp)
    call fsp_points_create(context, 3, nodes)
    call fsp_points_set_coordinates(nodes, at)
    call fsp_mesh_create(context, 3, mesh)
    call fsp_contact_create(mesh, contact)
    call fsp_mesh_set_faces(mesh, quadrilaterals)
    call fsp_mesh_set_face_ids(mesh, face_ids)
    call fsp_mesh_set_bodies(mesh, bodies)
    call fsp_mesh_set_thicknesses(mesh, thicknesses)
    call fsp_mesh_build(mesh, nodes)
    at(3, :) = at(3, :)*[((s/16.0_dp, j=1, 8), s=before + 1, upto)]
    call fsp_mesh_move(mesh, nodes)

    call fsp_mesh_pairs_create(context, found)
    call fsp_mesh_pairs_create(context, edges)
    call fsp_mesh_pairs_create(context, faces)
    call fsp_contact_set_capture(contact, 0.27_dp)
    call fsp_contact_set_nearest_only(contact, .true.)
    call fsp_contact_find(contact, found, edges, faces)
    call expect(count_of(found) == 16, 'nodes in range')
    call expect(count_of(edges) == 0, 'edges in range')
    call expect(count_of(faces) == 4, 'faces in range')
    members => fsp_mesh_pairs_ids(faces)
    call expect(all(members(2, :) == members(1, :) + 1), 'the ids of faces')
    call fsp_mesh_pairs_spread(found, spread(fsp_mesh_pairs_gaps(found), 1, 3)* &
                               fsp_mesh_pairs_normals(found), force)
    call expect(near(force(3, :), wanted) .and. all(abs(force(:2, :)) < 1e-12_dp), 'forces')

    ! The small squares fall by 1, so square s is hit at the time s / 16 - 0.01.
    allocate (later, source=at)
    where (at(3, :) > 0) later(3, :) = at(3, :) - 1
    call fsp_points_create(context, 3, next)
    call fsp_points_set_coordinates(next, later)
    call fsp_contact_set_capture(contact, 0.0_dp)
    call fsp_contact_find(contact, found, next=next)
    members => fsp_mesh_pairs_ids(found)
    call expect(count_of(found) == 4*squares, 'a continuous search')
    call expect(all(abs(fsp_mesh_pairs_times(found) - (members(2, :)/160.0_dp - 0.01_dp)) < 5e-3), &
                'times')
    call fsp_contact_set_body_pair(contact, 1_i8, 2_i8, .false.)
    call fsp_contact_find(contact, face_face=faces, next=next)
    call expect(count_of(faces) == 0, 'bodies that may not touch')
    call fsp_mesh_pairs_destroy(found)
    call fsp_mesh_pairs_destroy(edges)
    call fsp_mesh_pairs_destroy(faces)
    call fsp_contact_destroy(contact)
    call fsp_mesh_destroy(mesh)
    call fsp_points_destroy(nodes)
    call fsp_points_destroy(next)
  end subroutine

  integer function count_of(pairs)
    type(fsp_mesh_pairs), intent(in) :: pairs
    count_of = nint(sum_over_ranks(real(fsp_mesh_pairs_count(pairs), dp)))
  end function

end module
