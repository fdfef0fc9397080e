! The searches of a mesh: nearest faces, spheres on faces, point location and contact.
module fairsplit_mesh_search
  use fairsplit_arrays
  use fairsplit_handles
  implicit none
  private
  public :: fsp_mesh_nearest, fsp_mesh_touching, fsp_mesh_locate, fsp_contact_create
  public :: fsp_contact_destroy, fsp_contact_set_capture, fsp_contact_set_body_pair
  public :: fsp_contact_set_nearest_only, fsp_contact_find

  interface fsp_mesh_touching
    module procedure touching_double, touching_float
  end interface

contains

  ! The C handle of a result that a search is about to fill, or NULL for none. The result learns the
  ! shapes of its columns and fields.
  type(c_ptr) function to_fill(pairs, dim, coordinates, nodes)
    type(fsp_mesh_pairs), intent(inout), optional :: pairs
    integer, intent(in) :: dim, coordinates
    integer(i8), pointer, intent(in) :: nodes
    to_fill = c_null_ptr
    if (.not. present(pairs)) return
    call require(c_associated(pairs%c), 'the pairs have not been created')
    pairs%dim = dim
    pairs%coordinates = coordinates
    if (associated(nodes)) pairs%nodes = nodes
    to_fill = pairs%c
  end function

  type(c_ptr) function bodies_of(queries, bodies)
    type(fsp_points), intent(in) :: queries
    integer(i8), target, intent(in), optional :: bodies(:)
    bodies_of = c_null_ptr
    if (.not. present(bodies)) return
    call require(size(bodies) >= queries%count, 'there are fewer bodies than queries')
    bodies_of = address(bodies)
  end function

  subroutine fsp_mesh_nearest(mesh, queries, pairs, max_distance, bodies, stat)
    use, intrinsic :: ieee_arithmetic, only: ieee_positive_inf, ieee_value
    type(fsp_mesh), intent(in) :: mesh
    type(fsp_points), intent(in) :: queries
    type(fsp_mesh_pairs), intent(inout) :: pairs
    real(dp), intent(in), optional :: max_distance
    integer(i8), contiguous, target, intent(in), optional :: bodies(:)
    integer, intent(out), optional :: stat
    real(dp) :: reach
    reach = ieee_value(0.0_dp, ieee_positive_inf)
    if (present(max_distance)) reach = max_distance
    call settle(mesh, c_mesh_nearest(mesh%c, described(queries), bodies_of(queries, bodies), &
                                     reach, to_fill(pairs, mesh%dim, mesh%dim - 1, mesh%nodes)), &
                stat)
  end subroutine

  subroutine touching_double(mesh, centers, margin, pairs, radii, bodies, stat)
    type(fsp_mesh), intent(in) :: mesh
    type(fsp_points), intent(in) :: centers
    real(dp), intent(in) :: margin
    type(fsp_mesh_pairs), intent(inout) :: pairs
    real(dp), target, intent(in), optional :: radii(:)
    integer(i8), contiguous, target, intent(in), optional :: bodies(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    integer(i8) :: stride
    start = c_null_ptr
    stride = 0
    if (present(radii)) then
      call require(size(radii) >= centers%count, 'there are fewer radii than centres')
      start = address(radii)
      stride = real_stride(radii)
    end if
    call settle(mesh, c_mesh_touching(mesh%c, described(centers), bodies_of(centers, bodies), &
                                      FSP_DOUBLE, start, stride, margin, &
                                      to_fill(pairs, mesh%dim, mesh%dim - 1, mesh%nodes)), stat)
  end subroutine

  subroutine touching_float(mesh, centers, margin, pairs, radii, bodies, stat)
    type(fsp_mesh), intent(in) :: mesh
    type(fsp_points), intent(in) :: centers
    real(dp), intent(in) :: margin
    type(fsp_mesh_pairs), intent(inout) :: pairs
    real(c_float), target, intent(in) :: radii(:)
    integer(i8), contiguous, target, intent(in), optional :: bodies(:)
    integer, intent(out), optional :: stat
    call require(size(radii) >= centers%count, 'there are fewer radii than centres')
    call settle(mesh, c_mesh_touching(mesh%c, described(centers), bodies_of(centers, bodies), &
                                      FSP_FLOAT, address(radii), float_stride(radii), margin, &
                                      to_fill(pairs, mesh%dim, mesh%dim - 1, mesh%nodes)), stat)
  end subroutine

  subroutine fsp_mesh_locate(mesh, queries, tolerance, pairs, stat)
    type(fsp_mesh), intent(in) :: mesh
    type(fsp_points), intent(in) :: queries
    real(dp), intent(in) :: tolerance
    type(fsp_mesh_pairs), intent(inout) :: pairs
    integer, intent(out), optional :: stat
    call settle(mesh, c_mesh_locate(mesh%c, described(queries), tolerance, &
                                    to_fill(pairs, mesh%dim, mesh%dim, mesh%nodes)), stat)
  end subroutine

  subroutine fsp_contact_create(mesh, contact, stat)
    type(fsp_mesh), intent(in) :: mesh
    type(fsp_contact), intent(out) :: contact
    integer, intent(out), optional :: stat
    integer :: status
    contact%nodes => mesh%nodes
    status = c_contact_create(mesh%c, contact%c)
    call adopt(contact, mesh, status, stat)
  end subroutine

  subroutine fsp_contact_destroy(contact)
    type(fsp_contact), intent(inout) :: contact
    call c_contact_destroy(contact%c)
    contact = fsp_contact()
  end subroutine

  subroutine fsp_contact_set_capture(contact, distance, stat)
    type(fsp_contact), intent(in) :: contact
    real(dp), intent(in) :: distance
    integer, intent(out), optional :: stat
    call settle(contact, c_contact_set_capture(contact%c, distance), stat)
  end subroutine

  subroutine fsp_contact_set_body_pair(contact, first, second, touch, stat)
    type(fsp_contact), intent(in) :: contact
    integer(i8), intent(in) :: first, second
    logical, intent(in) :: touch
    integer, intent(out), optional :: stat
    call settle(contact, c_contact_set_body_pair(contact%c, first, second, merge(1, 0, touch)), &
                stat)
  end subroutine

  subroutine fsp_contact_set_nearest_only(contact, nearest, stat)
    type(fsp_contact), intent(in) :: contact
    logical, intent(in) :: nearest
    integer, intent(out), optional :: stat
    call settle(contact, c_contact_set_nearest_only(contact%c, merge(1, 0, nearest)), stat)
  end subroutine

  subroutine fsp_contact_find(contact, node_face, edge_edge, face_face, next, stat)
    type(fsp_contact), intent(in) :: contact
    type(fsp_mesh_pairs), intent(inout), optional :: node_face, edge_edge, face_face
    type(fsp_points), intent(in), optional :: next
    integer, intent(out), optional :: stat
    associate (dim => contact%dim)
      call settle(contact, c_contact_find(contact%c, described(next), &
                                          to_fill(node_face, dim, dim - 1, contact%nodes), &
                                          to_fill(edge_edge, dim, dim - 1, contact%nodes), &
                                          to_fill(face_face, dim, dim - 1, contact%nodes)), stat)
    end associate
  end subroutine

end module
