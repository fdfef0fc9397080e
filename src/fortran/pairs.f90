! The pair decomposition, and graphs. Places in a sequence count from 1.
module fairsplit_pairs
  use fairsplit_arrays
  use fairsplit_handles
  implicit none
  private
  public :: fsp_wspd_create, fsp_wspd_destroy, fsp_wspd_set_separation, fsp_wspd_count
  public :: fsp_wspd_store, fsp_wspd_stream, fsp_wspd_total_pairs, fsp_wspd_owned_pairs
  public :: fsp_wspd_first_node, fsp_wspd_owned_nodes, fsp_wspd_get_pairs, fsp_wspd_get_nodes
  public :: fsp_wspd_get_points, fsp_closest_pair, fsp_graph_create, fsp_graph_destroy
  public :: fsp_graph_spanning_tree, fsp_graph_spanner, fsp_graph_total_edges
  public :: fsp_graph_owned_edges, fsp_graph_get_edges, fsp_wspd_fn, fsp_wspd_set_extra_bytes

  ! Threads count from 0, as in OpenMP. Anything but 0 stops the run.
  abstract interface
    integer function fsp_wspd_fn(thread, node, partners)
      import :: i8
      integer, intent(in) :: thread
      integer(i8), intent(in) :: node, partners(:)
    end function
  end interface

  type :: closure
    procedure(fsp_wspd_fn), pointer, nopass :: visit
  end type

  ! `rows` is the room to make: `count`, unless the library will refuse that.
  type :: run
    integer(i8) :: first, count, rows
  end type

contains

  subroutine fsp_wspd_create(tree, wspd, stat)
    type(fsp_tree), intent(in) :: tree
    type(fsp_wspd), intent(out) :: wspd
    integer, intent(out), optional :: stat
    integer :: status
    status = c_wspd_create(tree%c, wspd%c)
    call adopt(wspd, tree, status, stat)
  end subroutine

  subroutine fsp_wspd_destroy(wspd)
    type(fsp_wspd), intent(inout) :: wspd
    call c_wspd_destroy(wspd%c)
    wspd = fsp_wspd()
  end subroutine

  subroutine fsp_wspd_set_separation(wspd, separation, stat)
    type(fsp_wspd), intent(in) :: wspd
    real(dp), intent(in) :: separation
    integer, intent(out), optional :: stat
    call settle(wspd, c_wspd_set_separation(wspd%c, separation), stat)
  end subroutine

  subroutine fsp_wspd_set_extra_bytes(wspd, bytes, stat)
    type(fsp_wspd), intent(in) :: wspd
    integer, intent(in) :: bytes
    integer, intent(out), optional :: stat
    call settle(wspd, c_wspd_set_extra_bytes(wspd%c, bytes), stat)
  end subroutine

  subroutine fsp_wspd_count(wspd, stat)
    type(fsp_wspd), intent(in) :: wspd
    integer, intent(out), optional :: stat
    call settle(wspd, c_wspd_count(wspd%c), stat)
  end subroutine

  subroutine fsp_wspd_store(wspd, stat)
    type(fsp_wspd), intent(in) :: wspd
    integer, intent(out), optional :: stat
    call settle(wspd, c_wspd_store(wspd%c), stat)
  end subroutine

  subroutine fsp_wspd_stream(wspd, visit, stat)
    type(fsp_wspd), intent(in) :: wspd
    procedure(fsp_wspd_fn) :: visit
    integer, intent(out), optional :: stat
    type(closure), target :: visitor
    visitor%visit => visit
    call settle(wspd, c_wspd_stream(wspd%c, c_funloc(relay_pairs), c_loc(visitor)), stat)
  end subroutine

  recursive integer(c_int) function relay_pairs(user, thread, node, partners, count) &
    bind(C, name="")
    type(c_ptr), value :: user
    integer(c_int), value :: thread
    integer(i8), value :: node, count
    integer(i8), intent(in) :: partners(count)
    type(closure), pointer :: visitor
    call c_f_pointer(user, visitor)
    relay_pairs = visitor%visit(thread, node, partners)
  end function

  pure integer(i8) function fsp_wspd_total_pairs(wspd) result(number)
    type(fsp_wspd), intent(in) :: wspd
    number = c_wspd_total_pairs(wspd%c)
  end function

  pure integer(i8) function fsp_wspd_owned_pairs(wspd) result(number)
    type(fsp_wspd), intent(in) :: wspd
    number = c_wspd_owned_pairs(wspd%c)
  end function

  pure integer(i8) function fsp_wspd_first_node(wspd) result(number)
    type(fsp_wspd), intent(in) :: wspd
    number = c_wspd_first_node(wspd%c)
  end function

  pure integer(i8) function fsp_wspd_owned_nodes(wspd) result(number)
    type(fsp_wspd), intent(in) :: wspd
    number = c_wspd_owned_nodes(wspd%c)
  end function

  ! The run of `count` items from `first`, by default all of `total`, as C numbers it.
  type(run) function run_of(total, first, count)
    integer(i8), intent(in) :: total
    integer(i8), intent(in), optional :: first, count
    run_of%first = 0
    if (present(first)) run_of%first = first - 1
    run_of%count = total - run_of%first
    if (present(count)) run_of%count = count
    run_of%rows = max(0_i8, min(run_of%count, total))
  end function

  subroutine fsp_wspd_get_pairs(wspd, pairs, first, count, stat)
    type(fsp_wspd), intent(in) :: wspd
    integer(i8), allocatable, target, intent(inout) :: pairs(:, :)
    integer(i8), intent(in), optional :: first, count
    integer, intent(out), optional :: stat
    type(run) :: r
    r = run_of(c_wspd_owned_pairs(wspd%c), first, count)
    call settle(wspd, c_wspd_get_pairs(wspd%c, r%first, r%count, int_room(pairs, 2, r%rows)), stat)
  end subroutine

  ! Node n holds the positions ranges(1, n) to ranges(2, n).
  recursive subroutine fsp_wspd_get_nodes(wspd, nodes, ranges, boxes, children, stat)
    type(fsp_wspd), intent(in) :: wspd
    integer(i8), contiguous, target, intent(in) :: nodes(:)
    integer(i8), allocatable, target, intent(inout), optional :: ranges(:, :), children(:, :)
    real(dp), allocatable, target, intent(inout), optional :: boxes(:, :, :)
    integer, intent(out), optional :: stat
    integer(i8) :: count
    integer :: status
    count = size(nodes, kind=i8)
    status = c_wspd_get_nodes(wspd%c, count, address(nodes), int_room(ranges, 2, count), &
                              real_room(boxes, wspd%dim, 2, count), int_room(children, 2, count))
    if (status == FSP_OK .and. present(ranges)) ranges(1, :) = ranges(1, :) + 1
    call settle_quietly(status, stat)
  end subroutine

  subroutine fsp_wspd_get_points(wspd, ids, coordinates, first, count, stat)
    type(fsp_wspd), intent(in) :: wspd
    integer(i8), allocatable, target, intent(inout), optional :: ids(:)
    real(dp), allocatable, target, intent(inout), optional :: coordinates(:, :)
    integer(i8), intent(in), optional :: first, count
    integer, intent(out), optional :: stat
    type(run) :: r
    r = run_of(c_tree_total_count(wspd%tree), first, count)
    call settle(wspd, c_wspd_get_points(wspd%c, r%first, r%count, int_room(ids, r%rows), &
                                        real_room(coordinates, wspd%dim, r%rows)), stat)
  end subroutine

  subroutine fsp_closest_pair(tree, pair, distance, stat)
    type(fsp_tree), intent(in) :: tree
    integer(i8), target, intent(out) :: pair(2)
    real(dp), target, intent(out) :: distance
    integer, intent(out), optional :: stat
    call settle(tree, c_closest_pair(tree%c, c_loc(pair), c_loc(distance)), stat)
  end subroutine

  subroutine fsp_graph_create(tree, graph, stat)
    type(fsp_tree), intent(in) :: tree
    type(fsp_graph), intent(out) :: graph
    integer, intent(out), optional :: stat
    integer :: status
    status = c_graph_create(tree%c, graph%c)
    call adopt(graph, tree, status, stat)
  end subroutine

  subroutine fsp_graph_destroy(graph)
    type(fsp_graph), intent(inout) :: graph
    call c_graph_destroy(graph%c)
    graph = fsp_graph()
  end subroutine

  subroutine fsp_graph_spanning_tree(graph, stat)
    type(fsp_graph), intent(in) :: graph
    integer, intent(out), optional :: stat
    call settle(graph, c_graph_spanning_tree(graph%c), stat)
  end subroutine

  subroutine fsp_graph_spanner(graph, stretch, stat)
    type(fsp_graph), intent(in) :: graph
    real(dp), intent(in) :: stretch
    integer, intent(out), optional :: stat
    call settle(graph, c_graph_spanner(graph%c, stretch), stat)
  end subroutine

  pure integer(i8) function fsp_graph_total_edges(graph) result(number)
    type(fsp_graph), intent(in) :: graph
    number = c_graph_total_edges(graph%c)
  end function

  pure integer(i8) function fsp_graph_owned_edges(graph) result(number)
    type(fsp_graph), intent(in) :: graph
    number = c_graph_owned_edges(graph%c)
  end function

  subroutine fsp_graph_get_edges(graph, edges, lengths, first, count, stat)
    type(fsp_graph), intent(in) :: graph
    integer(i8), allocatable, target, intent(inout), optional :: edges(:, :)
    real(dp), allocatable, target, intent(inout), optional :: lengths(:)
    integer(i8), intent(in), optional :: first, count
    integer, intent(out), optional :: stat
    type(run) :: r
    r = run_of(c_graph_owned_edges(graph%c), first, count)
    call settle(graph, c_graph_get_edges(graph%c, r%first, r%count, int_room(edges, 2, r%rows), &
                                         real_room(lengths, r%rows)), stat)
  end subroutine

end module
