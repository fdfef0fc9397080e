! The body of a module that moves fields of type ITEM: field(items) or field(components, items).
  use fairsplit_handles
  implicit none
  private
  public :: fsp_halo_forward_begin, fsp_halo_reverse_begin, fsp_halo_reduce_begin
  public :: fsp_migration_forward, fsp_migration_reverse

  interface fsp_halo_forward_begin
    module procedure forward_1, forward_2
  end interface

  interface fsp_halo_reverse_begin
    module procedure reverse_1, reverse_2
  end interface

  interface fsp_halo_reduce_begin
    module procedure reduce_1, reduce_2
  end interface

  interface fsp_migration_forward
    module procedure to_tree_1, to_tree_2
  end interface

  interface fsp_migration_reverse
    module procedure to_caller_1, to_caller_2
  end interface

  ITEM, parameter :: zero = 0
  integer(i8), parameter :: bytes = storage_size(zero)/8

contains

  subroutine forward_1(halo, field, stat)
    type(fsp_halo), intent(in) :: halo
    ITEM, pointer, intent(in) :: field(:)
    integer, intent(out), optional :: stat
    call require_items(halo, size(field))
    call settle(halo, c_halo_forward_begin(halo%c, address(field), bytes, stride(field)), stat)
  end subroutine

  subroutine forward_2(halo, field, stat)
    type(fsp_halo), intent(in) :: halo
    ITEM, pointer, intent(in) :: field(:, :)
    integer, intent(out), optional :: stat
    call require_items(halo, size(field, 2))
    call settle(halo, c_halo_forward_begin(halo%c, address(field), bytes*size(field, 1), &
                                           stride(field)), stat)
  end subroutine

  subroutine reverse_1(halo, field, stat)
    type(fsp_halo), intent(in) :: halo
    ITEM, pointer, intent(in) :: field(:)
    integer, intent(out), optional :: stat
    call require_items(halo, size(field))
    call settle(halo, c_halo_reverse_begin(halo%c, address(field), ITEM_TYPE, 1, &
                                           stride(field)), stat)
  end subroutine

  subroutine reverse_2(halo, field, stat)
    type(fsp_halo), intent(in) :: halo
    ITEM, pointer, intent(in) :: field(:, :)
    integer, intent(out), optional :: stat
    call require_items(halo, size(field, 2))
    call settle(halo, c_halo_reverse_begin(halo%c, address(field), ITEM_TYPE, size(field, 1), &
                                           stride(field)), stat)
  end subroutine

  subroutine reduce_1(halo, field, op, stat)
    type(fsp_halo), intent(in) :: halo
    ITEM, pointer, intent(in) :: field(:)
    integer, intent(in) :: op
    integer, intent(out), optional :: stat
    call require_items(halo, size(field))
    call settle(halo, c_halo_reduce_begin(halo%c, address(field), op, ITEM_TYPE, 1, &
                                          stride(field)), stat)
  end subroutine

  subroutine reduce_2(halo, field, op, stat)
    type(fsp_halo), intent(in) :: halo
    ITEM, pointer, intent(in) :: field(:, :)
    integer, intent(in) :: op
    integer, intent(out), optional :: stat
    call require_items(halo, size(field, 2))
    call settle(halo, c_halo_reduce_begin(halo%c, address(field), op, ITEM_TYPE, size(field, 1), &
                                          stride(field)), stat)
  end subroutine

  subroutine to_tree_1(migration, caller_rows, tree_rows, stat)
    type(fsp_migration), intent(in) :: migration
    ITEM, contiguous, target, intent(in) :: caller_rows(:)
    ITEM, allocatable, target, intent(inout) :: tree_rows(:)
    integer, intent(out), optional :: stat
    call require(size(caller_rows) >= migration%caller_rows, 'the field has too few rows')
    call settle(migration, c_migration_forward(migration%c, address(caller_rows), &
                                               room(tree_rows, migration%tree_rows), bytes), stat)
  end subroutine

  subroutine to_tree_2(migration, caller_rows, tree_rows, stat)
    type(fsp_migration), intent(in) :: migration
    ITEM, contiguous, target, intent(in) :: caller_rows(:, :)
    ITEM, allocatable, target, intent(inout) :: tree_rows(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: rows
    call require(size(caller_rows, 2) >= migration%caller_rows, 'the field has too few rows')
    rows = room(tree_rows, size(caller_rows, 1), migration%tree_rows)
    call settle(migration, c_migration_forward(migration%c, address(caller_rows), rows, &
                                               bytes*size(caller_rows, 1)), stat)
  end subroutine

  subroutine to_caller_1(migration, tree_rows, caller_rows, stat)
    type(fsp_migration), intent(in) :: migration
    ITEM, contiguous, target, intent(in) :: tree_rows(:)
    ITEM, allocatable, target, intent(inout) :: caller_rows(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: rows
    call require(size(tree_rows) >= migration%tree_rows, 'the field has too few rows')
    rows = room(caller_rows, migration%caller_rows)
    call settle(migration, c_migration_reverse(migration%c, address(tree_rows), rows, bytes), stat)
  end subroutine

  subroutine to_caller_2(migration, tree_rows, caller_rows, stat)
    type(fsp_migration), intent(in) :: migration
    ITEM, contiguous, target, intent(in) :: tree_rows(:, :)
    ITEM, allocatable, target, intent(inout) :: caller_rows(:, :)
    integer, intent(out), optional :: stat
    type(c_ptr) :: rows
    call require(size(tree_rows, 2) >= migration%tree_rows, 'the field has too few rows')
    rows = room(caller_rows, size(tree_rows, 1), migration%caller_rows)
    call settle(migration, c_migration_reverse(migration%c, address(tree_rows), rows, &
                                               bytes*size(tree_rows, 1)), stat)
  end subroutine
