! Nodal fields, field(nodes) or field(components, nodes), on their way to the pairs and back.
module fairsplit_mesh_fields
  use fairsplit_arrays_double
  use fairsplit_handles
  implicit none
  private
  public :: fsp_mesh_assemble, fsp_mesh_pairs_gather, fsp_mesh_pairs_interpolate
  public :: fsp_mesh_pairs_scatter, fsp_mesh_pairs_spread

  interface fsp_mesh_assemble
    module procedure assemble_1, assemble_2
  end interface

  interface fsp_mesh_pairs_gather
    module procedure gather_1, gather_2
  end interface

  interface fsp_mesh_pairs_interpolate
    module procedure interpolate_1, interpolate_2
  end interface

  interface fsp_mesh_pairs_scatter
    module procedure scatter_1, scatter_2
  end interface

  interface fsp_mesh_pairs_spread
    module procedure spread_1, spread_2
  end interface

contains

  subroutine require_nodes(items, nodes)
    integer, intent(in) :: items
    integer(i8), intent(in), optional :: nodes ! absent for a mesh that has not been created
    if (present(nodes)) call require(items >= nodes, 'a field must have an item for each node')
  end subroutine

  ! `each` is the shape of one pair's values. There may be values to spare.
  subroutine require_values(pairs, extents, each)
    type(fsp_mesh_pairs), intent(in) :: pairs
    integer, intent(in) :: extents(:), each(:)
    if (c_mesh_pairs_count(pairs%c) == 0) return
    call require(all(extents(:size(each)) == each), &
                 'the values must have the components of the field, and the width of the pairs')
    call require(extents(size(extents)) >= c_mesh_pairs_count(pairs%c), &
                 'there are fewer values than pairs')
  end subroutine

  subroutine assemble_1(mesh, field, stat)
    type(fsp_mesh), intent(in) :: mesh
    real(dp), target, intent(inout) :: field(:)
    integer, intent(out), optional :: stat
    call require_nodes(size(field), mesh%nodes)
    call settle(mesh, c_mesh_assemble(mesh%c, address(field), 1, stride(field)), stat)
  end subroutine

  subroutine assemble_2(mesh, field, stat)
    type(fsp_mesh), intent(in) :: mesh
    real(dp), target, intent(inout) :: field(:, :)
    integer, intent(out), optional :: stat
    call require_nodes(size(field, 2), mesh%nodes)
    call settle(mesh, c_mesh_assemble(mesh%c, address(field), size(field, 1), stride(field)), stat)
  end subroutine

  subroutine gather_1(pairs, field, values, stat)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), target, intent(in) :: field(:)
    real(dp), allocatable, target, intent(inout) :: values(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    call require_nodes(size(field), pairs%nodes)
    start = room(values, c_mesh_pairs_width(pairs%c), c_mesh_pairs_count(pairs%c))
    call settle(pairs, c_mesh_pairs_gather(pairs%c, address(field), 1, &
                                           stride(field), start), stat)
  end subroutine

  subroutine gather_2(pairs, field, values, stat)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), target, intent(in) :: field(:, :)
    real(dp), allocatable, target, intent(inout) :: values(:, :, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    call require_nodes(size(field, 2), pairs%nodes)
    start = room(values, size(field, 1), c_mesh_pairs_width(pairs%c), c_mesh_pairs_count(pairs%c))
    call settle(pairs, c_mesh_pairs_gather(pairs%c, address(field), size(field, 1), &
                                           stride(field), start), stat)
  end subroutine

  subroutine interpolate_1(pairs, field, values, stat)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), target, intent(in) :: field(:)
    real(dp), allocatable, target, intent(inout) :: values(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    call require_nodes(size(field), pairs%nodes)
    start = room(values, c_mesh_pairs_count(pairs%c))
    call settle(pairs, c_mesh_pairs_interpolate(pairs%c, address(field), 1, &
                                                stride(field), start), stat)
  end subroutine

  subroutine interpolate_2(pairs, field, values, stat)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), target, intent(in) :: field(:, :)
    real(dp), allocatable, target, intent(inout) :: values(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    call require_nodes(size(field, 2), pairs%nodes)
    start = room(values, size(field, 1), c_mesh_pairs_count(pairs%c))
    call settle(pairs, c_mesh_pairs_interpolate(pairs%c, address(field), size(field, 1), &
                                                stride(field), start), stat)
  end subroutine

  subroutine scatter_1(pairs, values, field, stat)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), contiguous, target, intent(in) :: values(:, :)
    real(dp), target, intent(inout) :: field(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    call require_nodes(size(field), pairs%nodes)
    call require_values(pairs, shape(values), [c_mesh_pairs_width(pairs%c)])
    start = c_null_ptr
    if (size(values, kind=i8) > 0) start = c_loc(values)
    call settle(pairs, c_mesh_pairs_scatter(pairs%c, start, address(field), 1, &
                                            stride(field)), stat)
  end subroutine

  subroutine scatter_2(pairs, values, field, stat)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), contiguous, target, intent(in) :: values(:, :, :)
    real(dp), target, intent(inout) :: field(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    call require_nodes(size(field, 2), pairs%nodes)
    call require_values(pairs, shape(values), [size(field, 1), c_mesh_pairs_width(pairs%c)])
    start = c_null_ptr
    if (size(values, kind=i8) > 0) start = c_loc(values)
    call settle(pairs, c_mesh_pairs_scatter(pairs%c, start, address(field), size(field, 1), &
                                            stride(field)), stat)
  end subroutine

  subroutine spread_1(pairs, values, field, stat)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), contiguous, target, intent(in) :: values(:)
    real(dp), target, intent(inout) :: field(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    call require_nodes(size(field), pairs%nodes)
    call require_values(pairs, shape(values), [integer ::])
    start = c_null_ptr
    if (size(values, kind=i8) > 0) start = c_loc(values)
    call settle(pairs, c_mesh_pairs_spread(pairs%c, start, address(field), 1, &
                                           stride(field)), stat)
  end subroutine

  subroutine spread_2(pairs, values, field, stat)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), contiguous, target, intent(in) :: values(:, :)
    real(dp), target, intent(inout) :: field(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    call require_nodes(size(field, 2), pairs%nodes)
    call require_values(pairs, shape(values), [size(field, 1)])
    start = c_null_ptr
    if (size(values, kind=i8) > 0) start = c_loc(values)
    call settle(pairs, c_mesh_pairs_spread(pairs%c, start, address(field), size(field, 1), &
                                           stride(field)), stat)
  end subroutine

end module
