! The body of a module that takes coordinates of type ITEM. Where C keeps an array's address the
! dummy is a pointer, so that the compiler insists on a TARGET and never passes a copy.
  use fairsplit_handles
  use fairsplit_sets
  implicit none
  private
  public :: fsp_points_set_coordinates, fsp_points_set_axes, fsp_boxes_set_corners
  public :: fsp_boxes_set_sweep, fsp_halo_positions_begin, fsp_fmm_evaluate_strided

  interface fsp_points_set_coordinates
    module procedure set_coordinates
  end interface

  interface fsp_points_set_axes
    module procedure set_columns, set_axes
  end interface

  interface fsp_boxes_set_corners
    module procedure set_corners
  end interface

  interface fsp_boxes_set_sweep
    module procedure set_sweep
  end interface

  interface fsp_halo_positions_begin
    module procedure positions_begin, axis_begin
  end interface

  interface fsp_fmm_evaluate_strided
    module procedure evaluate_into
  end interface

contains

  ! coordinates(dim, count). A longer first dimension is passed over.
  subroutine set_coordinates(points, coordinates, stat)
    type(fsp_points), intent(inout) :: points
    ITEM, pointer, intent(in) :: coordinates(:, :)
    integer, intent(out), optional :: stat
    call require(size(coordinates, 1) >= points%dim, 'coordinates must have the shape (dim, count)')
    call fsp_points_set_coordinates(points, size(coordinates, 2), ITEM_TYPE, address(coordinates), &
                                    stride(coordinates), stat)
  end subroutine

  ! axes(count, dim)
  subroutine set_columns(points, axes, stat)
    type(fsp_points), intent(inout) :: points
    ITEM, pointer, intent(in) :: axes(:, :)
    integer, intent(out), optional :: stat
    ITEM, pointer :: axis(:)
    type(c_ptr) :: starts(FSP_MAX_DIM)
    integer :: a
    call require(size(axes, 2) >= max(points%dim, 1), 'axes must have the shape (count, dim)')
    do a = max(points%dim, 1), 1, -1
      axis => axes(:, lbound(axes, 2) + a - 1)
      starts(a) = address(axis)
    end do
    call fsp_points_set_axes(points, size(axis), ITEM_TYPE, starts, stride(axis), stat)
  end subroutine

  subroutine set_axes(points, x, y, z, stat)
    type(fsp_points), intent(inout) :: points
    ITEM, pointer, intent(in) :: x(:)
    ITEM, pointer, intent(in), optional :: y(:), z(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: starts(3)
    call require(points%dim <= 3 .and. (present(y) .eqv. points%dim > 1) .and. &
                 (present(z) .eqv. points%dim > 2), 'there must be one array for each dimension')
    starts = address(x)
    if (present(y)) starts(2) = start_of(y)
    if (present(z)) starts(3) = start_of(z)
    call fsp_points_set_axes(points, size(x), ITEM_TYPE, starts, stride(x), stat)
  contains
    type(c_ptr) function start_of(axis)
      ITEM, pointer, intent(in) :: axis(:)
      call require(size(axis) == size(x), 'the axes differ in size')
      call require(stride(axis) == stride(x), 'the axes differ in stride')
      start_of = address(axis)
    end function
  end subroutine

  subroutine require_corners(boxes, lower, upper)
    type(fsp_boxes), intent(in) :: boxes
    ITEM, pointer, intent(in) :: lower(:, :), upper(:, :)
    call require(size(lower, 1) >= boxes%dim .and. all(shape(lower) == shape(upper)), &
                 'both corners must have the shape (dim, count)')
    call require(stride(lower) == stride(upper), 'the corners differ in stride')
  end subroutine

  subroutine set_corners(boxes, lower, upper, stat)
    type(fsp_boxes), intent(inout) :: boxes
    ITEM, pointer, intent(in) :: lower(:, :), upper(:, :)
    integer, intent(out), optional :: stat
    call require_corners(boxes, lower, upper)
    call fsp_boxes_set_corners(boxes, size(lower, 2), ITEM_TYPE, address(lower), address(upper), &
                               stride(lower), stat)
  end subroutine

  subroutine set_sweep(boxes, lower, upper, stat)
    type(fsp_boxes), intent(inout) :: boxes
    ITEM, pointer, intent(in) :: lower(:, :), upper(:, :)
    integer, intent(out), optional :: stat
    call require_corners(boxes, lower, upper)
    call require(stride(lower) == boxes%stride .and. boxes%type == ITEM_TYPE, &
                 'the sweep must have the kind and the stride of the corners')
    boxes%sizes(SWEEP_ARRAY) = size(lower, 2, i8)
    call settle(boxes, c_boxes_set_sweep(boxes%c, address(lower), address(upper)), stat)
  end subroutine

  ! field(dim, items)
  subroutine positions_begin(halo, field, stat)
    type(fsp_halo), intent(in) :: halo
    ITEM, pointer, intent(in) :: field(:, :)
    integer, intent(out), optional :: stat
    call require_items(halo, size(field, 2))
    call require(size(field, 1) >= halo%dim, 'positions must have the shape (dim, items)')
    call settle(halo, c_halo_positions_begin(halo%c, address(field), ITEM_TYPE, -1, &
                                             stride(field)), stat)
  end subroutine

  ! field(items) holds coordinate `axis`, from 1.
  subroutine axis_begin(halo, field, axis, stat)
    type(fsp_halo), intent(in) :: halo
    ITEM, pointer, intent(in) :: field(:)
    integer, intent(in) :: axis
    integer, intent(out), optional :: stat
    call require_items(halo, size(field))
    call require(axis >= 1, 'axes are numbered from 1')
    call settle(halo, c_halo_positions_begin(halo%c, address(field), ITEM_TYPE, axis - 1, &
                                             stride(field)), stat)
  end subroutine

  ! Writes into sections of the caller's arrays: potential(rows) and gradient(dim, rows).
  subroutine evaluate_into(fmm, charges, potential, gradient, stat)
    type(fsp_fmm), intent(in) :: fmm
    ITEM, target, intent(in) :: charges(:)
    ITEM, target, intent(inout), optional :: potential(:), gradient(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: starts(2)
    integer(i8) :: strides(2)
    call require_charges(fmm, size(charges))
    starts = c_null_ptr
    strides = 0
    if (present(potential)) then
      call require(size(potential) >= fmm%rows, 'there is room for fewer potentials than targets')
      starts(1) = address(potential)
      strides(1) = stride(potential)
    end if
    if (present(gradient)) then
      call require(size(gradient, 1) >= fmm%dim .and. size(gradient, 2) >= fmm%rows, &
                   'the gradient must have the shape (dim, targets)')
      starts(2) = address(gradient)
      strides(2) = stride(gradient)
    end if
    call settle(fmm, c_fmm_evaluate_strided(fmm%c, ITEM_TYPE, address(charges), stride(charges), &
                                            ITEM_TYPE, starts(1), strides(1), starts(2), &
                                            strides(2)), stat)
  end subroutine
