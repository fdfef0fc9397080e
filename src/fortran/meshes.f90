! The description of a mesh, its build and its skin. Connectivity is nodes(width, count), from 1.
module fairsplit_meshes
  use fairsplit_arrays
  use fairsplit_handles
  implicit none
  private
  public :: fsp_mesh_create, fsp_mesh_destroy, fsp_mesh_set_faces, fsp_mesh_set_elements
  public :: fsp_mesh_set_face_ids, fsp_mesh_set_element_ids, fsp_mesh_set_bodies
  public :: fsp_mesh_set_thicknesses, fsp_mesh_set_eroded, fsp_mesh_build, fsp_mesh_move
  public :: fsp_mesh_skin_count, fsp_mesh_get_skin

  interface fsp_mesh_set_faces
    module procedure set_faces_32, set_faces_64
  end interface

  interface fsp_mesh_set_elements
    module procedure set_elements_32, set_elements_64
  end interface

contains

  subroutine fsp_mesh_create(context, dim, mesh, stat)
    type(fsp_context), intent(in) :: context
    integer, intent(in) :: dim
    type(fsp_mesh), intent(out) :: mesh
    integer, intent(out), optional :: stat
    integer :: status
    mesh%dim = dim
    status = c_mesh_create(context%c, dim, mesh%c)
    if (status == FSP_OK) allocate (mesh%nodes, source=0_i8)
    call adopt(mesh, context, status, stat)
  end subroutine

  subroutine fsp_mesh_destroy(mesh)
    type(fsp_mesh), intent(inout) :: mesh
    call c_mesh_destroy(mesh%c)
    if (associated(mesh%nodes)) deallocate (mesh%nodes)
    mesh = fsp_mesh()
  end subroutine

  ! C keeps a mesh's arrays without a stride.
  subroutine require_packed(stride, bytes)
    integer(i8), intent(in) :: stride
    integer, intent(in) :: bytes
    call require(stride == 0 .or. stride == bytes, 'the arrays of a mesh must be contiguous')
  end subroutine

  subroutine set_faces_32(mesh, nodes, stat)
    type(fsp_mesh), intent(inout) :: mesh
    integer(c_int32_t), pointer, intent(in) :: nodes(:, :)
    integer, intent(out), optional :: stat
    integer :: status
    call require_packed(int32_stride(nodes), 4*size(nodes, 1))
    status = c_mesh_set_faces(mesh%c, size(nodes, 2, i8), size(nodes, 1), FSP_INDEX_32, &
                              address(nodes), 1)
    if (status == FSP_OK) mesh%faces = size(nodes, 2, i8)
    call settle(mesh, status, stat)
  end subroutine

  subroutine set_faces_64(mesh, nodes, stat)
    type(fsp_mesh), intent(inout) :: mesh
    integer(i8), pointer, intent(in) :: nodes(:, :)
    integer, intent(out), optional :: stat
    integer :: status
    call require_packed(int_stride(nodes), 8*size(nodes, 1))
    status = c_mesh_set_faces(mesh%c, size(nodes, 2, i8), size(nodes, 1), FSP_INDEX_64, &
                              address(nodes), 1)
    if (status == FSP_OK) mesh%faces = size(nodes, 2, i8)
    call settle(mesh, status, stat)
  end subroutine

  subroutine set_elements_32(mesh, nodes, stat)
    type(fsp_mesh), intent(inout) :: mesh
    integer(c_int32_t), pointer, intent(in) :: nodes(:, :)
    integer, intent(out), optional :: stat
    integer :: status
    call require_packed(int32_stride(nodes), 4*size(nodes, 1))
    status = c_mesh_set_elements(mesh%c, size(nodes, 2, i8), size(nodes, 1), FSP_INDEX_32, &
                                 address(nodes), 1)
    if (status == FSP_OK) mesh%elements = size(nodes, 2, i8)
    call settle(mesh, status, stat)
  end subroutine

  subroutine set_elements_64(mesh, nodes, stat)
    type(fsp_mesh), intent(inout) :: mesh
    integer(i8), pointer, intent(in) :: nodes(:, :)
    integer, intent(out), optional :: stat
    integer :: status
    call require_packed(int_stride(nodes), 8*size(nodes, 1))
    status = c_mesh_set_elements(mesh%c, size(nodes, 2, i8), size(nodes, 1), FSP_INDEX_64, &
                                 address(nodes), 1)
    if (status == FSP_OK) mesh%elements = size(nodes, 2, i8)
    call settle(mesh, status, stat)
  end subroutine

  subroutine fsp_mesh_set_face_ids(mesh, ids, stat)
    type(fsp_mesh), intent(inout) :: mesh
    integer(i8), pointer, intent(in), optional :: ids(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    call require_packed(int_stride(ids), 8)
    start = int_kept(ids, mesh%face_ids)
    call settle(mesh, c_mesh_set_face_ids(mesh%c, start), stat)
  end subroutine

  subroutine fsp_mesh_set_element_ids(mesh, ids, stat)
    type(fsp_mesh), intent(inout) :: mesh
    integer(i8), pointer, intent(in), optional :: ids(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    call require_packed(int_stride(ids), 8)
    start = int_kept(ids, mesh%element_ids)
    call settle(mesh, c_mesh_set_element_ids(mesh%c, start), stat)
  end subroutine

  subroutine fsp_mesh_set_bodies(mesh, bodies, stat)
    type(fsp_mesh), intent(inout) :: mesh
    integer(i8), pointer, intent(in), optional :: bodies(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    call require_packed(int_stride(bodies), 8)
    start = int_kept(bodies, mesh%bodies)
    call settle(mesh, c_mesh_set_bodies(mesh%c, start), stat)
  end subroutine

  subroutine fsp_mesh_set_thicknesses(mesh, thicknesses, stat)
    type(fsp_mesh), intent(inout) :: mesh
    real(dp), pointer, intent(in), optional :: thicknesses(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    call require_packed(real_stride(thicknesses), 8)
    start = real_kept(thicknesses, mesh%thicknesses)
    call settle(mesh, c_mesh_set_thicknesses(mesh%c, start), stat)
  end subroutine

  subroutine fsp_mesh_set_eroded(mesh, faces, elements, stat)
    type(fsp_mesh), intent(inout) :: mesh
    integer(c_int32_t), pointer, intent(in), optional :: faces(:), elements(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: starts(2)
    call require_packed(int32_stride(faces), 4)
    call require_packed(int32_stride(elements), 4)
    starts(1) = int32_kept(faces, mesh%eroded_faces)
    starts(2) = int32_kept(elements, mesh%eroded_elements)
    call settle(mesh, c_mesh_set_eroded(mesh%c, starts(1), starts(2)), stat)
  end subroutine

  subroutine fsp_mesh_build(mesh, nodes, stat)
    type(fsp_mesh), intent(in) :: mesh
    type(fsp_points), intent(in) :: nodes
    integer, intent(out), optional :: stat
    integer :: status
    call require(all(covers([mesh%face_ids, mesh%thicknesses, mesh%eroded_faces], mesh%faces)), &
                 'an array of ids, thicknesses or flags is shorter than the faces')
    call require(all(covers([mesh%element_ids, mesh%eroded_elements], mesh%elements)), &
                 'an array of ids or flags is shorter than the elements')
    call require(covers(mesh%bodies, merge(mesh%elements, mesh%faces, mesh%faces == no_array)), &
                 'there are fewer bodies than faces or, without faces, than elements')
    status = c_mesh_build(mesh%c, described(nodes))
    if (status == FSP_OK) mesh%nodes = nodes%count
    call settle(mesh, status, stat)
  end subroutine

  subroutine fsp_mesh_move(mesh, nodes, stat)
    type(fsp_mesh), intent(in) :: mesh
    type(fsp_points), intent(in) :: nodes
    integer, intent(out), optional :: stat
    call settle(mesh, c_mesh_move(mesh%c, described(nodes)), stat)
  end subroutine

  pure integer(i8) function fsp_mesh_skin_count(mesh) result(number)
    type(fsp_mesh), intent(in) :: mesh
    number = c_mesh_skin_count(mesh%c)
  end function

  ! Rows count from 1, so nodes(4, count) is padded with 0.
  subroutine fsp_mesh_get_skin(mesh, ids, elements, nodes, stat)
    type(fsp_mesh), intent(in) :: mesh
    integer(i8), allocatable, target, intent(inout), optional :: ids(:), elements(:), nodes(:, :)
    integer, intent(out), optional :: stat
    integer(i8) :: count
    integer :: status
    count = c_mesh_skin_count(mesh%c)
    status = c_mesh_get_skin(mesh%c, int_room(ids, count), int_room(elements, count), &
                             int_room(nodes, 4, count))
    if (status == FSP_OK .and. present(elements)) elements = elements + 1
    if (status == FSP_OK .and. present(nodes)) nodes = nodes + 1
    call settle(mesh, status, stat)
  end subroutine

end module
