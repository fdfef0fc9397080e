! The body of a module that hands arrays of type ITEM to C.
  use fairsplit_handles
  implicit none
  private
  public :: address, kept, point_at, room, stride

  ! The address of the first item, or NULL if there is none.
  interface address
    module procedure address_1, address_2
  end interface

  ! The bytes from one item, or one column, to the next; or 0 if there is no next.
  interface stride
    module procedure stride_1, stride_2
  end interface

  ! Gives a result its shape, and returns its address. An array that has that shape is reused.
  interface room
    module procedure room_1, room_2, room_3
  end interface

  ! The address of an optional array that C keeps. Its size is recorded.
  interface kept
    module procedure kept_1
  end interface

  ! Points at an array that C owns, or at an empty one for NULL.
  interface point_at
    module procedure point_at_1, point_at_2
  end interface

  ITEM, target :: nothing(1)

contains

  recursive type(c_ptr) function address_1(array)
    ITEM, pointer, intent(in) :: array(:)
    address_1 = c_null_ptr
    if (size(array, kind=i8) > 0) address_1 = c_loc(array(lbound(array, 1)))
  end function

  type(c_ptr) function address_2(array)
    ITEM, pointer, intent(in) :: array(:, :)
    address_2 = c_null_ptr
    if (size(array, kind=i8) == 0) return
    address_2 = c_loc(array(lbound(array, 1), lbound(array, 2)))
    if (size(array, 1) > 1) then
      call require(gap(address_2, c_loc(array(lbound(array, 1) + 1, lbound(array, 2)))) == &
                   storage_size(array)/8, 'the first dimension of an array is not contiguous')
    end if
  end function

  integer(i8) function stride_1(array)
    ITEM, pointer, intent(in), optional :: array(:)
    stride_1 = 0
    if (.not. present(array)) return
    if (size(array, kind=i8) < 2) return
    stride_1 = gap(address(array), c_loc(array(lbound(array, 1) + 1)))
    ! GNU Fortran loses the component's offset when it passes a section such as particles%mass to a
    ! pointer. It also gives such a section another stride as a plain dummy, which betrays it.
    call require(stride_1 == plain_stride(array), &
                 'this compiler cannot pass a component of an array of structures: use C_LOC')
  end function

  integer(i8) function plain_stride(array)
    ITEM, target, intent(in) :: array(:)
    plain_stride = gap(c_loc(array(1)), c_loc(array(2)))
  end function

  integer(i8) function stride_2(array)
    ITEM, pointer, intent(in) :: array(:, :)
    stride_2 = 0
    if (size(array, 1) == 0 .or. size(array, 2) < 2) return
    stride_2 = gap(address(array), c_loc(array(lbound(array, 1), lbound(array, 2) + 1)))
  end function

  integer(i8) function gap(first, second)
    type(c_ptr), intent(in) :: first, second
    gap = transfer(second, 0_c_intptr_t) - transfer(first, 0_c_intptr_t)
  end function

  recursive type(c_ptr) function room_1(array, rows) result(at)
    ITEM, allocatable, target, intent(inout), optional :: array(:)
    integer(i8), intent(in) :: rows
    at = c_null_ptr
    if (.not. present(array)) return
    if (allocated(array)) then
      if (lbound(array, 1) /= 1 .or. size(array, kind=i8) /= rows) deallocate (array)
    end if
    if (.not. allocated(array)) allocate (array(rows))
    if (rows > 0) at = c_loc(array)
  end function

  recursive type(c_ptr) function room_2(array, width, rows) result(at)
    ITEM, allocatable, target, intent(inout), optional :: array(:, :)
    integer, intent(in) :: width
    integer(i8), intent(in) :: rows
    at = c_null_ptr
    if (.not. present(array)) return
    if (allocated(array)) then
      if (any(lbound(array) /= 1 .or. shape(array, i8) /= [int(width, i8), rows])) &
        deallocate (array)
    end if
    if (.not. allocated(array)) allocate (array(width, rows))
    if (size(array, kind=i8) > 0) at = c_loc(array)
  end function

  recursive type(c_ptr) function room_3(array, dim, width, rows) result(at)
    ITEM, allocatable, target, intent(inout), optional :: array(:, :, :)
    integer, intent(in) :: dim, width
    integer(i8), intent(in) :: rows
    at = c_null_ptr
    if (.not. present(array)) return
    if (allocated(array)) then
      if (any(lbound(array) /= 1 .or. shape(array, i8) /= [integer(i8) :: dim, width, rows])) &
        deallocate (array)
    end if
    if (.not. allocated(array)) allocate (array(dim, width, rows))
    if (size(array, kind=i8) > 0) at = c_loc(array)
  end function

  type(c_ptr) function kept_1(array, recorded_size) result(at)
    ITEM, pointer, intent(in), optional :: array(:)
    integer(i8), intent(out) :: recorded_size
    at = c_null_ptr
    recorded_size = no_array
    if (.not. present(array)) return
    recorded_size = size(array, kind=i8)
    at = address(array)
  end function

  recursive subroutine point_at_1(start, count, array)
    type(c_ptr), intent(in) :: start
    integer(i8), intent(in) :: count
    ITEM, pointer, contiguous, intent(out) :: array(:)
    array => nothing(1:0)
    if (c_associated(start)) call c_f_pointer(start, array, [count])
  end subroutine

  recursive subroutine point_at_2(start, width, rows, array)
    type(c_ptr), intent(in) :: start
    integer, intent(in) :: width
    integer(i8), intent(in) :: rows
    ITEM, pointer, contiguous, intent(out) :: array(:, :)
    array(1:width, 1:0) => nothing
    if (c_associated(start)) call c_f_pointer(start, array, [int(width, i8), rows])
  end subroutine
