! Migration plans and the Verlet skin. Fields of numbers migrate in fields.inc.
module fairsplit_moving
  use fairsplit_handles
  implicit none
  private
  public :: fsp_migration_create, fsp_migration_destroy, fsp_skin_create, fsp_skin_destroy
  public :: fsp_skin_reset, fsp_skin_check, fsp_migration_forward, fsp_migration_reverse

  interface fsp_migration_forward
    module procedure bytes_to_tree
  end interface

  interface fsp_migration_reverse
    module procedure bytes_to_caller
  end interface

contains

  subroutine fsp_migration_create(tree, migration, stat)
    type(fsp_tree), intent(in) :: tree
    type(fsp_migration), intent(out) :: migration
    integer, intent(out), optional :: stat
    integer :: status
    status = c_migration_create(tree%c, migration%c)
    migration%caller_rows = c_tree_caller_count(tree%c)
    migration%tree_rows = c_tree_owned_count(tree%c)
    call adopt(migration, tree, status, stat)
  end subroutine

  subroutine fsp_migration_destroy(migration)
    type(fsp_migration), intent(inout) :: migration
    call c_migration_destroy(migration%c)
    migration = fsp_migration()
  end subroutine

  ! Rows of any type, by C_LOC and size in bytes.
  subroutine bytes_to_tree(migration, caller_rows, tree_rows, row_bytes, stat)
    type(fsp_migration), intent(in) :: migration
    type(c_ptr), intent(in) :: caller_rows, tree_rows
    integer(i8), intent(in) :: row_bytes
    integer, intent(out), optional :: stat
    call settle(migration, c_migration_forward(migration%c, caller_rows, tree_rows, row_bytes), &
                stat)
  end subroutine

  subroutine bytes_to_caller(migration, tree_rows, caller_rows, row_bytes, stat)
    type(fsp_migration), intent(in) :: migration
    type(c_ptr), intent(in) :: tree_rows, caller_rows
    integer(i8), intent(in) :: row_bytes
    integer, intent(out), optional :: stat
    call settle(migration, c_migration_reverse(migration%c, tree_rows, caller_rows, row_bytes), &
                stat)
  end subroutine

  subroutine fsp_skin_create(tree, width, skin, stat)
    type(fsp_tree), intent(in) :: tree
    real(dp), intent(in) :: width
    type(fsp_skin), intent(out) :: skin
    integer, intent(out), optional :: stat
    integer :: status
    status = c_skin_create(tree%c, width, skin%c)
    call adopt(skin, tree, status, stat)
  end subroutine

  subroutine fsp_skin_destroy(skin)
    type(fsp_skin), intent(inout) :: skin
    call c_skin_destroy(skin%c)
    skin = fsp_skin()
  end subroutine

  subroutine fsp_skin_reset(skin, points, stat)
    type(fsp_skin), intent(in) :: skin
    type(fsp_points), intent(in) :: points
    integer, intent(out), optional :: stat
    call settle(skin, c_skin_reset(skin%c, described(points)), stat)
  end subroutine

  subroutine fsp_skin_check(skin, points, expired, stat)
    type(fsp_skin), intent(in) :: skin
    type(fsp_points), intent(in) :: points
    logical, intent(out) :: expired
    integer, intent(out), optional :: stat
    integer(c_int), target :: flag
    flag = 1
    call settle(skin, c_skin_check(skin%c, described(points), c_loc(flag)), stat)
    expired = flag /= 0
  end subroutine

end module
