! Periodic cells: vectors(:, a) is cell vector a.
module fairsplit_cells
  use fairsplit_arrays
  use fairsplit_handles
  implicit none
  private
  public :: fsp_tree_set_cell, fsp_overlap_set_cell

contains

  subroutine fsp_tree_set_cell(tree, vectors, origin, periodic, stat)
    type(fsp_tree), intent(in) :: tree
    real(dp), intent(in), optional :: vectors(:, :), origin(:)
    logical, intent(in), optional :: periodic(:)
    integer, intent(out), optional :: stat
    call set_cell(tree, c_tree_set_cell, vectors, origin, periodic, stat)
  end subroutine

  subroutine fsp_overlap_set_cell(search, vectors, origin, periodic, stat)
    type(fsp_overlap), intent(in) :: search
    real(dp), intent(in), optional :: vectors(:, :), origin(:)
    logical, intent(in), optional :: periodic(:)
    integer, intent(out), optional :: stat
    call set_cell(search, c_overlap_set_cell, vectors, origin, periodic, stat)
  end subroutine

  subroutine set_cell(owner, setter, vectors, origin, periodic, stat)
    class(handle), intent(in) :: owner
    procedure(c_tree_set_cell) :: setter
    real(dp), intent(in), optional :: vectors(:, :), origin(:)
    logical, intent(in), optional :: periodic(:)
    integer, intent(out), optional :: stat
    real(dp), target :: rows(owner%dim, owner%dim), corner(owner%dim)
    integer(c_int), target :: repeats(owner%dim)
    type(c_ptr) :: cell
    cell = c_null_ptr
    corner = 0
    repeats = 1
    if (present(vectors)) then
      call require(all(shape(vectors) == owner%dim), 'a cell must have the shape (dim, dim)')
      rows = vectors
      cell = address(rows)
    end if
    if (present(origin)) then
      call require(size(origin) == owner%dim, 'an origin must have dim coordinates')
      corner = origin
    end if
    if (present(periodic)) then
      call require(size(periodic) == owner%dim, 'periodic must have dim values')
      repeats = merge(1, 0, periodic)
    end if
    call settle(owner, setter(owner%c, cell, address(corner), address(repeats)), stat)
  end subroutine

end module
