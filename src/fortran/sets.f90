! Descriptions of points and boxes. Coordinates come by address here, as arrays in positions.inc.
module fairsplit_sets
  use fairsplit_arrays
  use fairsplit_handles
  implicit none
  private
  public :: fsp_points_create, fsp_points_destroy, fsp_points_set_ids, fsp_points_set_weights
  public :: fsp_boxes_create, fsp_boxes_destroy, fsp_boxes_set_ids, fsp_boxes_set_bodies
  public :: fsp_boxes_set_nodes, fsp_boxes_set_sweep
  public :: fsp_points_set_coordinates, fsp_points_set_axes, fsp_boxes_set_corners
  public :: fsp_points_set_strided_ids, fsp_points_set_strided_weights, fsp_boxes_set_strided_ids
  public :: fsp_boxes_set_strided_bodies, fsp_boxes_set_strided_nodes

  ! A specific that has its generic's name can still be passed as an argument.
  interface fsp_points_set_weights
    module procedure fsp_points_set_weights, set_float_weights
  end interface

  interface fsp_boxes_set_sweep
    module procedure set_sweep_at, clear_sweep
  end interface

  interface fsp_points_set_coordinates
    module procedure set_coordinates_at
  end interface

  interface fsp_points_set_axes
    module procedure set_axes_at
  end interface

  interface fsp_boxes_set_corners
    module procedure set_corners_at
  end interface

contains

  subroutine fsp_points_create(context, dim, points, stat)
    type(fsp_context), intent(in) :: context
    integer, intent(in) :: dim
    type(fsp_points), intent(out) :: points
    integer, intent(out), optional :: stat
    integer :: status
    points%dim = dim
    status = c_points_create(context%c, dim, points%c)
    call adopt(points, context, status, stat)
  end subroutine

  subroutine fsp_points_destroy(points)
    type(fsp_points), intent(inout) :: points
    call c_points_destroy(points%c)
    points = fsp_points()
  end subroutine

  subroutine set_coordinates_at(points, count, type, coordinates, stride, stat)
    type(fsp_points), intent(inout) :: points
    integer, intent(in) :: count, type
    type(c_ptr), intent(in) :: coordinates
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    integer :: status
    status = c_points_set_coordinates(points%c, int(count, i8), type, coordinates, stride)
    if (status == FSP_OK) points%count = count
    call settle(points, status, stat)
  end subroutine

  subroutine set_axes_at(points, count, type, axes, stride, stat)
    type(fsp_points), intent(inout) :: points
    integer, intent(in) :: count, type
    type(c_ptr), contiguous, target, intent(in) :: axes(:)
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    integer :: status
    call require(size(axes) >= max(points%dim, 1), 'there must be an axis for each dimension')
    status = c_points_set_axes(points%c, int(count, i8), type, c_loc(axes(1)), stride)
    if (status == FSP_OK) points%count = count
    call settle(points, status, stat)
  end subroutine

  subroutine fsp_points_set_ids(points, ids, stat)
    type(fsp_points), intent(inout) :: points
    integer(i8), pointer, intent(in), optional :: ids(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    start = int_kept(ids, points%sizes(ID_ARRAY))
    call settle(points, c_points_set_strided_ids(points%c, start, int_stride(ids)), stat)
  end subroutine

  subroutine fsp_points_set_strided_ids(points, ids, stride, stat)
    type(fsp_points), intent(inout) :: points
    type(c_ptr), intent(in) :: ids
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    integer :: status
    status = c_points_set_strided_ids(points%c, ids, stride)
    if (status == FSP_OK) points%sizes(ID_ARRAY) = no_array
    call settle(points, status, stat)
  end subroutine

  subroutine fsp_points_set_weights(points, weights, stat)
    type(fsp_points), intent(inout) :: points
    real(dp), pointer, intent(in), optional :: weights(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    start = real_kept(weights, points%sizes(WEIGHT_ARRAY))
    call settle(points, c_points_set_strided_weights(points%c, FSP_DOUBLE, start, &
                                                     real_stride(weights)), stat)
  end subroutine

  subroutine set_float_weights(points, weights, stat)
    type(fsp_points), intent(inout) :: points
    real(c_float), pointer, intent(in) :: weights(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    start = float_kept(weights, points%sizes(WEIGHT_ARRAY))
    call settle(points, c_points_set_strided_weights(points%c, FSP_FLOAT, start, &
                                                     float_stride(weights)), stat)
  end subroutine

  subroutine fsp_points_set_strided_weights(points, type, weights, stride, stat)
    type(fsp_points), intent(inout) :: points
    integer, intent(in) :: type
    type(c_ptr), intent(in) :: weights
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    integer :: status
    status = c_points_set_strided_weights(points%c, type, weights, stride)
    if (status == FSP_OK) points%sizes(WEIGHT_ARRAY) = no_array
    call settle(points, status, stat)
  end subroutine

  subroutine fsp_boxes_create(context, dim, boxes, stat)
    type(fsp_context), intent(in) :: context
    integer, intent(in) :: dim
    type(fsp_boxes), intent(out) :: boxes
    integer, intent(out), optional :: stat
    integer :: status
    boxes%dim = dim
    status = c_boxes_create(context%c, dim, boxes%c)
    call adopt(boxes, context, status, stat)
  end subroutine

  subroutine fsp_boxes_destroy(boxes)
    type(fsp_boxes), intent(inout) :: boxes
    call c_boxes_destroy(boxes%c)
    boxes = fsp_boxes()
  end subroutine

  subroutine set_corners_at(boxes, count, type, lower, upper, stride, stat)
    type(fsp_boxes), intent(inout) :: boxes
    integer, intent(in) :: count, type
    type(c_ptr), intent(in) :: lower, upper
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    integer :: status
    status = c_boxes_set_corners(boxes%c, int(count, i8), type, lower, upper, stride)
    if (status == FSP_OK) then
      boxes%count = count
      boxes%type = type
      boxes%stride = stride
    end if
    call settle(boxes, status, stat)
  end subroutine

  subroutine fsp_boxes_set_ids(boxes, ids, stat)
    type(fsp_boxes), intent(inout) :: boxes
    integer(i8), pointer, intent(in), optional :: ids(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    start = int_kept(ids, boxes%sizes(ID_ARRAY))
    call settle(boxes, c_boxes_set_strided_ids(boxes%c, start, int_stride(ids)), stat)
  end subroutine

  subroutine fsp_boxes_set_strided_ids(boxes, ids, stride, stat)
    type(fsp_boxes), intent(inout) :: boxes
    type(c_ptr), intent(in) :: ids
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    integer :: status
    status = c_boxes_set_strided_ids(boxes%c, ids, stride)
    if (status == FSP_OK) boxes%sizes(ID_ARRAY) = no_array
    call settle(boxes, status, stat)
  end subroutine

  subroutine fsp_boxes_set_bodies(boxes, bodies, stat)
    type(fsp_boxes), intent(inout) :: boxes
    integer(i8), pointer, intent(in), optional :: bodies(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    start = int_kept(bodies, boxes%sizes(BODY_ARRAY))
    call settle(boxes, c_boxes_set_strided_bodies(boxes%c, start, int_stride(bodies)), stat)
  end subroutine

  subroutine fsp_boxes_set_strided_bodies(boxes, bodies, stride, stat)
    type(fsp_boxes), intent(inout) :: boxes
    type(c_ptr), intent(in) :: bodies
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    integer :: status
    status = c_boxes_set_strided_bodies(boxes%c, bodies, stride)
    if (status == FSP_OK) boxes%sizes(BODY_ARRAY) = no_array
    call settle(boxes, status, stat)
  end subroutine

  ! nodes(per_box, count)
  subroutine fsp_boxes_set_nodes(boxes, nodes, stat)
    type(fsp_boxes), intent(inout) :: boxes
    integer(i8), pointer, intent(in), optional :: nodes(:, :)
    integer, intent(out), optional :: stat
    if (present(nodes)) then
      boxes%sizes(NODE_ARRAY) = size(nodes, 2, i8)
      call settle(boxes, c_boxes_set_strided_nodes(boxes%c, size(nodes, 1), address(nodes), &
                                                   int_stride(nodes)), stat)
    else
      boxes%sizes(NODE_ARRAY) = no_array
      call settle(boxes, c_boxes_set_nodes(boxes%c, 0, c_null_ptr), stat)
    end if
  end subroutine

  subroutine fsp_boxes_set_strided_nodes(boxes, per_box, nodes, stride, stat)
    type(fsp_boxes), intent(inout) :: boxes
    integer, intent(in) :: per_box
    type(c_ptr), intent(in) :: nodes
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    integer :: status
    status = c_boxes_set_strided_nodes(boxes%c, per_box, nodes, stride)
    if (status == FSP_OK) boxes%sizes(NODE_ARRAY) = no_array
    call settle(boxes, status, stat)
  end subroutine

  subroutine set_sweep_at(boxes, lower, upper, stat)
    type(fsp_boxes), intent(inout) :: boxes
    type(c_ptr), intent(in) :: lower, upper
    integer, intent(out), optional :: stat
    boxes%sizes(SWEEP_ARRAY) = no_array
    call settle(boxes, c_boxes_set_sweep(boxes%c, lower, upper), stat)
  end subroutine

  subroutine clear_sweep(boxes, stat)
    type(fsp_boxes), intent(inout) :: boxes
    integer, intent(out), optional :: stat
    call set_sweep_at(boxes, c_null_ptr, c_null_ptr, stat)
  end subroutine

end module
