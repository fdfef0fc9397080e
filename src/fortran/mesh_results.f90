! The pairs that a search of a mesh finds. A column points into the handle, and has no entries if
! the search does not give it.
module fairsplit_mesh_results
  use fairsplit_arrays
  use fairsplit_handles
  implicit none
  private
  public :: fsp_mesh_pairs_create, fsp_mesh_pairs_destroy, fsp_mesh_pairs_count
  public :: fsp_mesh_pairs_width, fsp_mesh_pairs_ids, fsp_mesh_pairs_rows, fsp_mesh_pairs_distances
  public :: fsp_mesh_pairs_gaps, fsp_mesh_pairs_normals, fsp_mesh_pairs_closest
  public :: fsp_mesh_pairs_coordinates, fsp_mesh_pairs_times, fsp_mesh_pairs_nodes
  public :: fsp_mesh_pairs_weights

contains

  subroutine fsp_mesh_pairs_create(context, pairs, stat)
    type(fsp_context), intent(in) :: context
    type(fsp_mesh_pairs), intent(out) :: pairs
    integer, intent(out), optional :: stat
    integer :: status
    status = c_mesh_pairs_create(context%c, pairs%c)
    call adopt(pairs, context, status, stat)
  end subroutine

  subroutine fsp_mesh_pairs_destroy(pairs)
    type(fsp_mesh_pairs), intent(inout) :: pairs
    call c_mesh_pairs_destroy(pairs%c)
    pairs = fsp_mesh_pairs()
  end subroutine

  pure integer(i8) function fsp_mesh_pairs_count(pairs) result(number)
    type(fsp_mesh_pairs), intent(in) :: pairs
    number = c_mesh_pairs_count(pairs%c)
  end function

  pure integer function fsp_mesh_pairs_width(pairs) result(number)
    type(fsp_mesh_pairs), intent(in) :: pairs
    number = c_mesh_pairs_width(pairs%c)
  end function

  ! A copy, since these count from 1.
  function fsp_mesh_pairs_rows(pairs) result(rows)
    type(fsp_mesh_pairs), intent(in) :: pairs
    integer(i8), allocatable :: rows(:)
    integer(i8), pointer, contiguous :: from_0(:)
    call point_at(c_mesh_pairs_rows(pairs%c), c_mesh_pairs_count(pairs%c), from_0)
    allocate (rows(size(from_0, kind=i8)))
    rows = from_0 + 1
  end function

  function fsp_mesh_pairs_ids(pairs) result(ids)
    type(fsp_mesh_pairs), intent(in) :: pairs
    integer(i8), pointer, contiguous :: ids(:, :)
    call point_at(c_mesh_pairs_ids(pairs%c), 2, c_mesh_pairs_count(pairs%c), ids)
  end function

  function fsp_mesh_pairs_distances(pairs) result(distances)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), pointer, contiguous :: distances(:)
    call point_at(c_mesh_pairs_distances(pairs%c), c_mesh_pairs_count(pairs%c), distances)
  end function

  function fsp_mesh_pairs_gaps(pairs) result(gaps)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), pointer, contiguous :: gaps(:)
    call point_at(c_mesh_pairs_gaps(pairs%c), c_mesh_pairs_count(pairs%c), gaps)
  end function

  function fsp_mesh_pairs_normals(pairs) result(normals)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), pointer, contiguous :: normals(:, :)
    call point_at(c_mesh_pairs_normals(pairs%c), pairs%dim, c_mesh_pairs_count(pairs%c), normals)
  end function

  function fsp_mesh_pairs_closest(pairs) result(closest)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), pointer, contiguous :: closest(:, :)
    call point_at(c_mesh_pairs_closest(pairs%c), pairs%dim, c_mesh_pairs_count(pairs%c), closest)
  end function

  function fsp_mesh_pairs_coordinates(pairs) result(coordinates)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), pointer, contiguous :: coordinates(:, :)
    call point_at(c_mesh_pairs_coordinates(pairs%c), pairs%coordinates, &
                  c_mesh_pairs_count(pairs%c), coordinates)
  end function

  function fsp_mesh_pairs_times(pairs) result(times)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), pointer, contiguous :: times(:)
    call point_at(c_mesh_pairs_times(pairs%c), c_mesh_pairs_count(pairs%c), times)
  end function

  function fsp_mesh_pairs_nodes(pairs) result(nodes)
    type(fsp_mesh_pairs), intent(in) :: pairs
    integer(i8), pointer, contiguous :: nodes(:, :)
    call point_at(c_mesh_pairs_nodes(pairs%c), c_mesh_pairs_width(pairs%c), &
                  c_mesh_pairs_count(pairs%c), nodes)
  end function

  function fsp_mesh_pairs_weights(pairs) result(weights)
    type(fsp_mesh_pairs), intent(in) :: pairs
    real(dp), pointer, contiguous :: weights(:, :)
    call point_at(c_mesh_pairs_weights(pairs%c), c_mesh_pairs_width(pairs%c), &
                  c_mesh_pairs_count(pairs%c), weights)
  end function

end module
