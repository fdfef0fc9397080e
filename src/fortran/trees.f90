! The tree, and its updates.
module fairsplit_trees
  use fairsplit_arrays
  use fairsplit_handles
  implicit none
  private
  public :: fsp_tree_create, fsp_tree_destroy, fsp_tree_set_leaf_size, fsp_tree_build
  public :: fsp_tree_move, fsp_tree_insert, fsp_tree_delete, fsp_tree_rebalance
  public :: fsp_tree_adopt_order, fsp_tree_check, fsp_tree_total_count, fsp_tree_caller_count
  public :: fsp_tree_owned_count, fsp_tree_rebuild_count, fsp_tree_get_owned
  public :: fsp_tree_get_caller_ids, fsp_tree_checksum

contains

  subroutine fsp_tree_create(context, dim, tree, stat)
    type(fsp_context), intent(in) :: context
    integer, intent(in) :: dim
    type(fsp_tree), intent(out) :: tree
    integer, intent(out), optional :: stat
    integer :: status
    tree%dim = dim
    status = c_tree_create(context%c, dim, tree%c)
    call adopt(tree, context, status, stat)
    tree%tree = tree%c
  end subroutine

  subroutine fsp_tree_destroy(tree)
    type(fsp_tree), intent(inout) :: tree
    call c_tree_destroy(tree%c)
    tree = fsp_tree()
  end subroutine

  subroutine fsp_tree_set_leaf_size(tree, leaf_size, stat)
    type(fsp_tree), intent(in) :: tree
    integer, intent(in) :: leaf_size
    integer, intent(out), optional :: stat
    call settle(tree, c_tree_set_leaf_size(tree%c, leaf_size), stat)
  end subroutine

  subroutine fsp_tree_build(tree, points, stat)
    type(fsp_tree), intent(in) :: tree
    type(fsp_points), intent(in) :: points
    integer, intent(out), optional :: stat
    call settle(tree, c_tree_build(tree%c, described(points)), stat)
  end subroutine

  subroutine fsp_tree_move(tree, points, stat)
    type(fsp_tree), intent(in) :: tree
    type(fsp_points), intent(in) :: points
    integer, intent(out), optional :: stat
    call settle(tree, c_tree_move(tree%c, described(points)), stat)
  end subroutine

  subroutine fsp_tree_insert(tree, points, stat)
    type(fsp_tree), intent(in) :: tree
    type(fsp_points), intent(in) :: points
    integer, intent(out), optional :: stat
    call settle(tree, c_tree_insert(tree%c, described(points)), stat)
  end subroutine

  subroutine fsp_tree_delete(tree, ids, stat)
    type(fsp_tree), intent(in) :: tree
    integer(i8), contiguous, target, intent(in) :: ids(:)
    integer, intent(out), optional :: stat
    call settle(tree, c_tree_delete(tree%c, size(ids, kind=i8), address(ids)), stat)
  end subroutine

  subroutine fsp_tree_rebalance(tree, stat)
    type(fsp_tree), intent(in) :: tree
    integer, intent(out), optional :: stat
    call settle(tree, c_tree_rebalance(tree%c), stat)
  end subroutine

  subroutine fsp_tree_adopt_order(tree, stat)
    type(fsp_tree), intent(in) :: tree
    integer, intent(out), optional :: stat
    call settle(tree, c_tree_adopt_order(tree%c), stat)
  end subroutine

  subroutine fsp_tree_check(tree, stat)
    type(fsp_tree), intent(in) :: tree
    integer, intent(out), optional :: stat
    call settle(tree, c_tree_check(tree%c), stat)
  end subroutine

  pure integer(i8) function fsp_tree_total_count(tree) result(number)
    type(fsp_tree), intent(in) :: tree
    number = c_tree_total_count(tree%c)
  end function

  pure integer(i8) function fsp_tree_caller_count(tree) result(number)
    type(fsp_tree), intent(in) :: tree
    number = c_tree_caller_count(tree%c)
  end function

  pure integer(i8) function fsp_tree_owned_count(tree) result(number)
    type(fsp_tree), intent(in) :: tree
    number = c_tree_owned_count(tree%c)
  end function

  pure integer(i8) function fsp_tree_rebuild_count(tree) result(number)
    type(fsp_tree), intent(in) :: tree
    number = c_tree_rebuild_count(tree%c)
  end function

  subroutine fsp_tree_get_owned(tree, ids, coordinates, stat)
    type(fsp_tree), intent(in) :: tree
    integer(i8), allocatable, target, intent(inout), optional :: ids(:)
    real(dp), allocatable, target, intent(inout), optional :: coordinates(:, :)
    integer, intent(out), optional :: stat
    integer(i8) :: rows
    rows = c_tree_owned_count(tree%c)
    call settle(tree, c_tree_get_owned(tree%c, int_room(ids, rows), &
                                       real_room(coordinates, tree%dim, rows)), stat)
  end subroutine

  subroutine fsp_tree_get_caller_ids(tree, ids, stat)
    type(fsp_tree), intent(in) :: tree
    integer(i8), allocatable, target, intent(inout) :: ids(:)
    integer, intent(out), optional :: stat
    call settle(tree, c_tree_get_caller_ids(tree%c, int_room(ids, rows_of(tree))), stat)
  end subroutine

  subroutine fsp_tree_checksum(tree, checksum, stat)
    type(fsp_tree), intent(in) :: tree
    integer(i8), target, intent(out) :: checksum
    integer, intent(out), optional :: stat
    call settle(tree, c_tree_checksum(tree%c, c_loc(checksum)), stat)
  end subroutine

end module
