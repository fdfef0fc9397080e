! The handles, and how a failure reaches the caller.
module fairsplit_handles
  use, intrinsic :: iso_fortran_env, only: error_unit
  use fairsplit_c
  use fairsplit_constants
  implicit none

  integer, parameter :: dp = c_double, i8 = c_int64_t

  ! The size that is recorded for an array that was not given.
  integer(i8), parameter :: no_array = -1

  type :: handle
    type(c_ptr) :: c = c_null_ptr ! the C handle
    type(c_ptr) :: context = c_null_ptr, tree = c_null_ptr
    integer :: dim = 0
    integer :: order = FSP_ORDER_CALLER
  end type

  ! The caller's arrays are known to C by address alone, so their sizes are kept for checking.
  integer, parameter :: ID_ARRAY = 1, WEIGHT_ARRAY = 2, BODY_ARRAY = 3
  integer, parameter :: NODE_ARRAY = 4, SWEEP_ARRAY = 5
  type, extends(handle) :: description
    integer(i8) :: count = 0
    integer(i8) :: sizes(SWEEP_ARRAY) = no_array
  end type

  abstract interface
    subroutine fsp_progress_fn(task, fraction)
      import :: dp
      character(*), intent(in) :: task
      real(dp), intent(in) :: fraction
    end subroutine
  end interface

  type :: progress_closure
    procedure(fsp_progress_fn), pointer, nopass :: report => null()
  end type

  type, extends(handle) :: fsp_context
    type(progress_closure), pointer :: progress => null()
  end type

  type, extends(description) :: fsp_points
  end type

  type, extends(description) :: fsp_boxes
    integer :: type = FSP_DOUBLE
    integer(i8) :: stride = 0
  end type

  type, extends(handle) :: fsp_tree
  end type

  type, extends(handle) :: fsp_knn
  end type

  type, extends(handle) :: fsp_list
  end type

  type, extends(handle) :: fsp_halo
    integer :: dims = 0 ! the axes on which the search for its ghosts measured distance
  end type

  type, extends(handle) :: fsp_radius
    integer(i8) :: radii = no_array, query_radii = no_array
    integer, pointer :: dims => null() ! a pointer, since its setter has the handle as intent(in)
  end type

  type, extends(handle) :: fsp_box
    integer(i8) :: bodies = no_array
  end type

  type, extends(handle) :: fsp_overlap
  end type

  type, extends(handle) :: fsp_migration
    integer(i8) :: caller_rows = 0, tree_rows = 0
  end type

  type, extends(handle) :: fsp_skin
  end type

  type, extends(handle) :: fsp_wspd
  end type

  type, extends(handle) :: fsp_graph
  end type

  type, extends(handle) :: fsp_fmm
    integer :: next_order = FSP_ORDER_CALLER
    integer(i8) :: rows = 0
  end type

  type, extends(handle) :: fsp_mesh
    integer(i8) :: faces = no_array, elements = 0
    integer(i8) :: face_ids = no_array, thicknesses = no_array, eroded_faces = no_array
    integer(i8) :: element_ids = no_array, eroded_elements = no_array, bodies = no_array
    integer(i8), pointer :: nodes => null() ! of the last build, which an fsp_contact must see too
  end type

  type, extends(handle) :: fsp_contact
    integer(i8), pointer :: nodes => null()
  end type

  ! These describe the last search: the rows of a field, and the number of reference coordinates.
  type, extends(handle) :: fsp_mesh_pairs
    integer(i8) :: nodes = 0
    integer :: coordinates = 0
  end type

contains

  function string_at(address) result(string)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: string
    character(kind=c_char), pointer :: letters(:)
    integer :: length
    call c_f_pointer(address, letters, [huge(length)])
    length = 0
    do while (letters(length + 1) /= c_null_char)
      length = length + 1
    end do
    allocate (character(length) :: string)
    string = transfer(letters(:length), string)
  end function

  subroutine fail(message)
    character(*), intent(in) :: message
    write (error_unit, '(2a)') 'fairsplit: ', message
    flush (error_unit)
    error stop 1
  end subroutine

  ! As with ALLOCATE, a failure ends the program unless there is a `stat` to take it.
  recursive subroutine settle(owner, status, stat)
    class(handle), intent(in) :: owner
    integer, intent(in) :: status
    integer, intent(out), optional :: stat
    if (present(stat) .or. .not. c_associated(owner%c)) then
      call settle_quietly(status, stat)
    else if (status /= FSP_OK) then
      call fail(string_at(c_context_error(owner%context)))
    end if
  end subroutine

  ! The same, for the calls that leave no text in the context.
  recursive subroutine settle_quietly(status, stat)
    integer, intent(in) :: status
    integer, intent(out), optional :: stat
    if (present(stat)) then
      stat = status
    else if (status /= FSP_OK) then
      call fail(string_at(c_status_name(status)))
    end if
  end subroutine

  ! Completes the handle that a C constructor has made from `parent`.
  subroutine adopt(child, parent, status, stat)
    class(handle), intent(inout) :: child
    class(handle), intent(in) :: parent
    integer, intent(in) :: status
    integer, intent(out), optional :: stat
    if (status /= FSP_OK) child%c = c_null_ptr
    child%context = parent%context
    child%tree = parent%tree
    if (child%dim == 0) child%dim = parent%dim
    call settle(parent, status, stat)
  end subroutine

  ! An array of the wrong shape is a fault of the program, and ends it as a bounds check would.
  recursive subroutine require(condition, message)
    logical, intent(in) :: condition
    character(*), intent(in) :: message
    if (.not. condition) call fail(message)
  end subroutine

  subroutine require_items(halo, items)
    type(fsp_halo), intent(in) :: halo
    integer, intent(in) :: items
    integer(i8) :: needed
    needed = c_halo_owned_count(halo%c) + c_halo_ghost_count(halo%c)
    call require(items >= needed, 'a field must have an item for each owned point and each ghost')
    call require(items >= needed + c_halo_ghost_offset(halo%c), &
                 'a field must also have the items of the ghost offset')
  end subroutine

  ! Row i is entries offsets(i) to offsets(i + 1) - 1.
  function offsets_from_1(start, rows) result(offsets)
    type(c_ptr), intent(in) :: start
    integer(i8), intent(in) :: rows
    integer(i8) :: offsets(rows + 1)
    integer(i8), pointer :: from_0(:)
    call c_f_pointer(start, from_0, [rows + 1])
    offsets = from_0 + 1
  end function

  subroutine require_charges(fmm, charges)
    type(fsp_fmm), intent(in) :: fmm
    integer, intent(in) :: charges
    call require(charges >= rows_of(fmm), 'there are fewer charges than points')
  end subroutine

  recursive subroutine require_single(search, coordinates, ids, distances)
    class(handle), intent(in) :: search
    integer, intent(in) :: coordinates, ids, distances
    call require(coordinates >= search%dim, 'a position has too few coordinates')
    call require(distances >= ids, 'there is room for fewer distances than ids')
  end subroutine

  elemental logical function covers(recorded_size, rows)
    integer(i8), intent(in) :: recorded_size, rows
    covers = recorded_size == no_array .or. recorded_size >= rows
  end function

  recursive integer(i8) function id_or_none(id)
    integer(i8), intent(in), optional :: id
    id_or_none = -1
    if (present(id)) id_or_none = id
  end function

  ! The C handle of a description whose arrays are long enough, or NULL for none.
  type(c_ptr) function described(set)
    class(description), intent(in), optional :: set
    described = c_null_ptr
    if (.not. present(set)) return
    call require(c_associated(set%c), 'the points or boxes have not been created')
    call require(all(covers(set%sizes, set%count)), &
                 'an array of ids, weights, bodies, nodes or corners is shorter than its set')
    described = set%c
  end function

  ! The rows of a result: those of `set`, or else the tree's in the search's order.
  integer(i8) function rows_of(search, set)
    class(handle), intent(in) :: search
    class(description), intent(in), optional :: set
    if (present(set)) then
      rows_of = set%count
    else if (search%order == FSP_ORDER_TREE) then
      rows_of = c_tree_owned_count(search%tree)
    else
      rows_of = c_tree_caller_count(search%tree)
    end if
  end function

end module
