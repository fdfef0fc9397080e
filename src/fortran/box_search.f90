! Points in boxes, and boxes that overlap. Without `boxes`, there is one at each point.
module fairsplit_box_search
  use fairsplit_arrays
  use fairsplit_handles
  implicit none
  private
  public :: fsp_box_create, fsp_box_destroy, fsp_box_set_margin, fsp_box_set_method
  public :: fsp_box_set_bodies, fsp_box_set_dims, fsp_box_set_order, fsp_box_set_sort
  public :: fsp_box_list, fsp_box_halo, fsp_box_count, fsp_box_single, fsp_overlap_create
  public :: fsp_overlap_destroy, fsp_overlap_set_margin, fsp_overlap_list, fsp_overlap_count
  public :: fsp_box_set_strided_bodies, fsp_overlap_halo

contains

  subroutine fsp_box_create(tree, search, stat)
    type(fsp_tree), intent(in) :: tree
    type(fsp_box), intent(out) :: search
    integer, intent(out), optional :: stat
    integer :: status
    status = c_box_create(tree%c, search%c)
    call adopt(search, tree, status, stat)
  end subroutine

  subroutine fsp_box_destroy(search)
    type(fsp_box), intent(inout) :: search
    call c_box_destroy(search%c)
    search = fsp_box()
  end subroutine

  subroutine fsp_box_set_margin(search, margin, stat)
    type(fsp_box), intent(in) :: search
    real(dp), intent(in) :: margin
    integer, intent(out), optional :: stat
    call settle(search, c_box_set_margin(search%c, margin), stat)
  end subroutine

  subroutine fsp_box_set_method(search, method, stat)
    type(fsp_box), intent(in) :: search
    integer, intent(in) :: method
    integer, intent(out), optional :: stat
    call settle(search, c_box_set_method(search%c, method), stat)
  end subroutine

  subroutine fsp_box_set_bodies(search, bodies, stat)
    type(fsp_box), intent(inout) :: search
    integer(i8), pointer, intent(in), optional :: bodies(:)
    integer, intent(out), optional :: stat
    type(c_ptr) :: start
    start = int_kept(bodies, search%bodies)
    call settle(search, c_box_set_strided_bodies(search%c, start, int_stride(bodies)), stat)
  end subroutine

  subroutine fsp_box_set_strided_bodies(search, bodies, stride, stat)
    type(fsp_box), intent(inout) :: search
    type(c_ptr), intent(in) :: bodies
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    integer :: status
    status = c_box_set_strided_bodies(search%c, bodies, stride)
    if (status == FSP_OK) search%bodies = no_array
    call settle(search, status, stat)
  end subroutine

  subroutine fsp_box_set_dims(search, dims, stat)
    type(fsp_box), intent(in) :: search
    integer, intent(in) :: dims
    integer, intent(out), optional :: stat
    call settle(search, c_box_set_dims(search%c, dims), stat)
  end subroutine

  subroutine fsp_box_set_order(search, order, stat)
    type(fsp_box), intent(inout) :: search
    integer, intent(in) :: order
    integer, intent(out), optional :: stat
    integer :: status
    status = c_box_set_order(search%c, order)
    if (status == FSP_OK) search%order = order
    call settle(search, status, stat)
  end subroutine

  subroutine fsp_box_set_sort(search, sort, stat)
    type(fsp_box), intent(in) :: search
    integer, intent(in) :: sort
    integer, intent(out), optional :: stat
    call settle(search, c_box_set_sort(search%c, sort), stat)
  end subroutine

  type(c_ptr) function checked(search, boxes)
    type(fsp_box), intent(in) :: search
    type(fsp_boxes), intent(in), optional :: boxes
    call require(covers(search%bodies, rows_of(search)), 'there are fewer bodies than points')
    checked = described(boxes)
  end function

  subroutine fsp_box_list(search, list, boxes, stat)
    type(fsp_box), intent(in) :: search
    type(fsp_list), intent(inout) :: list
    type(fsp_boxes), intent(in), optional :: boxes
    integer, intent(out), optional :: stat
    list%dim = search%dim
    call settle(search, c_box_list(search%c, checked(search, boxes), list%c), stat)
  end subroutine

  subroutine fsp_box_halo(search, halo, boxes, stat)
    type(fsp_box), intent(in) :: search
    type(fsp_halo), intent(inout) :: halo
    type(fsp_boxes), intent(in), optional :: boxes
    integer, intent(out), optional :: stat
    halo%dim = search%dim
    call settle(search, c_box_halo(search%c, checked(search, boxes), halo%c), stat)
  end subroutine

  subroutine fsp_box_count(search, counts, boxes, stat)
    type(fsp_box), intent(in) :: search
    integer(i8), allocatable, target, intent(inout) :: counts(:)
    type(fsp_boxes), intent(in), optional :: boxes
    integer, intent(out), optional :: stat
    call settle(search, c_box_count(search%c, checked(search, boxes), &
                                    int_room(counts, rows_of(search, boxes))), stat)
  end subroutine

  ! `count` may exceed the size of `ids`, which then gets the first.
  recursive subroutine fsp_box_single(search, lower, upper, count, ids, stat)
    type(fsp_box), intent(in) :: search
    real(dp), contiguous, target, intent(in) :: lower(:), upper(:)
    integer(i8), target, intent(out) :: count
    integer(i8), contiguous, target, intent(out) :: ids(:)
    integer, intent(out), optional :: stat
    call require(min(size(lower), size(upper)) >= search%dim, 'a corner has too few coordinates')
    call settle_quietly(c_box_single(search%c, address(lower), address(upper), size(ids, kind=i8), &
                                     address(ids), c_loc(count)), stat)
  end subroutine

  subroutine fsp_overlap_create(context, dim, search, stat)
    type(fsp_context), intent(in) :: context
    integer, intent(in) :: dim
    type(fsp_overlap), intent(out) :: search
    integer, intent(out), optional :: stat
    integer :: status
    search%dim = dim
    status = c_overlap_create(context%c, dim, search%c)
    call adopt(search, context, status, stat)
  end subroutine

  subroutine fsp_overlap_destroy(search)
    type(fsp_overlap), intent(inout) :: search
    call c_overlap_destroy(search%c)
    search = fsp_overlap()
  end subroutine

  subroutine fsp_overlap_set_margin(search, margin, stat)
    type(fsp_overlap), intent(in) :: search
    real(dp), intent(in) :: margin
    integer, intent(out), optional :: stat
    call settle(search, c_overlap_set_margin(search%c, margin), stat)
  end subroutine

  subroutine fsp_overlap_list(search, list, boxes, others, stat)
    type(fsp_overlap), intent(in) :: search
    type(fsp_list), intent(inout) :: list
    type(fsp_boxes), intent(in) :: boxes
    type(fsp_boxes), intent(in), optional :: others
    integer, intent(out), optional :: stat
    list%dim = search%dim
    call settle(search, c_overlap_list(search%c, described(boxes), described(others), list%c), stat)
  end subroutine

  subroutine fsp_overlap_halo(search, halo, boxes, others, stat)
    type(fsp_overlap), intent(in) :: search
    type(fsp_halo), intent(inout) :: halo
    type(fsp_boxes), intent(in) :: boxes
    type(fsp_boxes), intent(in), optional :: others
    integer, intent(out), optional :: stat
    halo%dim = search%dim
    call settle(search, c_overlap_halo(search%c, described(boxes), described(others), halo%c), stat)
  end subroutine

  subroutine fsp_overlap_count(search, counts, boxes, others, stat)
    type(fsp_overlap), intent(in) :: search
    integer(i8), allocatable, target, intent(inout) :: counts(:)
    type(fsp_boxes), intent(in) :: boxes
    type(fsp_boxes), intent(in), optional :: others
    integer, intent(out), optional :: stat
    call settle(search, c_overlap_count(search%c, described(boxes), described(others), &
                                        int_room(counts, boxes%count)), stat)
  end subroutine

end module
