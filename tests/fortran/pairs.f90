! The pair decomposition, the graphs and the potentials.
module pairs
  use scene
  implicit none
  integer(i8), private :: streamed(0:63)

contains

  subroutine test_wspd()
    type(fsp_wspd) :: wspd
    integer(i8), allocatable :: list(:, :), part(:, :), a(:, :), b(:, :), order(:), children(:, :)
    real(dp), allocatable :: boxes(:, :, :), ordered(:, :)
    integer, allocatable :: faced(:, :)
    integer :: i, stat
    call build()
    call fsp_wspd_create(tree, wspd)
    call fsp_wspd_set_separation(wspd, 1.0_dp)
    call fsp_wspd_set_extra_bytes(wspd, huge(1))
    call fsp_wspd_store(wspd, stat)
    call expect(stat == FSP_ERROR_MEMORY, 'pairs that would not fit')
    call fsp_wspd_set_extra_bytes(wspd, 16)
    call fsp_wspd_store(wspd)
    call fsp_wspd_get_pairs(wspd, list)
    call fsp_wspd_get_pairs(wspd, part, first=2_i8, count=3_i8)
    call expect(all(part == list(:, 2:4)), 'a run of pairs')
    call expect(all(list(1, :) >= fsp_wspd_first_node(wspd) .and. &
                    list(1, :) < fsp_wspd_first_node(wspd) + fsp_wspd_owned_nodes(wspd)), 'nodes')
    call fsp_wspd_get_nodes(wspd, list(1, :), a, boxes, children)
    call fsp_wspd_get_nodes(wspd, list(2, :), b)
    call fsp_wspd_get_points(wspd, order, ordered)
    call expect(all(ordered == x(:, order)) .and. size(order) == total, 'the refined order')
    allocate (faced(total, total), source=0)
    do i = 1, size(list, 2)
      faced(a(1, i):a(2, i), b(1, i):b(2, i)) = faced(a(1, i):a(2, i), b(1, i):b(2, i)) + 1
      call expect(all(boxes(:, 2, i) == maxval(ordered(:, a(1, i):a(2, i)), 2)), 'node boxes')
    end do
    call expect(all((children(1, :) == -1) .eqv. (a(1, :) == a(2, :))), 'children')
    call MPI_Allreduce(MPI_IN_PLACE, faced, size(faced), MPI_INTEGER, MPI_SUM, MPI_COMM_WORLD)
    call expect(all(faced == merge(1, 0, spread(ids, 2, total) < spread(ids, 1, total))), &
                'every two points face each other once')

    streamed = 0
    call fsp_wspd_stream(wspd, add_partners)
    call expect(sum(streamed) == sum(list(2, :) - list(1, :)), 'streamed pairs')
    call fsp_wspd_count(wspd)
    call expect(fsp_wspd_owned_pairs(wspd) == size(list, 2), 'owned pairs')
    call expect(sum_over_ranks(real(size(list, 2), dp)) == fsp_wspd_total_pairs(wspd), 'all pairs')
    call fsp_wspd_destroy(wspd)
  end subroutine

  recursive integer function add_partners(thread, node, partners)
    integer, intent(in) :: thread
    integer(i8), intent(in) :: node, partners(:)
    streamed(thread) = streamed(thread) + sum(partners - node)
    add_partners = 0
  end function

  subroutine test_graphs()
    type(fsp_graph) :: graph
    integer(i8), allocatable :: edges(:, :)
    real(dp), allocatable :: lengths(:)
    real(dp) :: reach(total), prim, shortest, closest
    integer(i8) :: pair(2)
    logical :: left(total)
    integer :: next
    left = ids > 1
    reach = distances_from(x(:, 1))
    prim = 0
    shortest = huge(shortest)
    do while (any(left))
      next = minloc(reach, 1, left)
      prim = prim + reach(next)
      shortest = min(shortest, reach(next))
      left(next) = .false.
      reach = min(reach, distances_from(x(:, next)))
    end do

    call build()
    call fsp_closest_pair(tree, pair, closest)
    reach = distances_from(x(:, pair(1)))
    call expect(closest == shortest .and. reach(pair(2)) == shortest, 'the closest pair')
    call fsp_graph_create(tree, graph)
    call fsp_graph_spanning_tree(graph)
    call fsp_graph_get_edges(graph, lengths=lengths)
    call expect(abs(sum_over_ranks(sum(lengths)) - prim) < 1e-12_dp, 'the spanning tree')
    call fsp_graph_spanner(graph, 3.0_dp)
    call fsp_graph_get_edges(graph, edges, lengths)
    call expect(fsp_graph_total_edges(graph) > total .and. &
                fsp_graph_owned_edges(graph) == size(lengths) .and. &
                all(abs(norm2(x(:, edges(1, :)) - x(:, edges(2, :)), 1) - lengths) < 1e-12_dp), &
                'a spanner')
    call fsp_graph_destroy(graph)
  end subroutine

  subroutine test_potentials()
    type(fsp_fmm) :: fmm
    logical :: met
    real(dp), allocatable :: potential(:), gradient(:, :)
    real(dp) :: r(total), errors(4)
    integer(i8), allocatable :: owned(:)
    integer :: i
    call build()
    call fsp_fmm_create(tree, fmm)
    call fsp_fmm_set_tolerance(fmm, 1e-9_dp)
    call fsp_fmm_set_softening(fmm, 0.1_dp)
    call fsp_fmm_set_row_order(fmm, FSP_ORDER_TREE)
    call fsp_fmm_set_opening_angle(fmm, 0.9_dp, i)
    call expect(i == FSP_ERROR_ARGUMENT, 'too wide an opening angle')
    call fsp_fmm_set_opening_angle(fmm, 0.4_dp)
    call fsp_fmm_plan(fmm, points)
    call fsp_tree_get_owned(tree, owned)
    call fsp_fmm_evaluate(fmm, radii(owned), potential, gradient)
    call expect(all(shape(gradient) == [3, n]), 'the rows of separate targets')
    do i = 1, n
      r = hypot(distances_from(x(:, first + i - 1)), 0.1_dp)
      call expect(abs(potential(i)/sum(radii/r) - 1) < 1e-7_dp, 'the potential')
      call expect(abs(gradient(2, i) - sum(radii*(x(2, :) - x(2, first + i - 1))/r**3)) < 1e-5_dp, &
                  'the gradient')
    end do
    call fsp_fmm_set_method(fmm, FSP_FMM_DIRECT)
    call fsp_fmm_plan(fmm)
    call fsp_fmm_evaluate(fmm, radii(owned), potential, gradient)
    call fsp_fmm_verify(fmm, 20, errors)
    call expect(size(potential) == size(owned) .and. all(errors < 1e-12_dp), 'the direct sum')
    call fsp_fmm_get_estimate(fmm, errors(1:2), i, met)
    call expect(met .and. i == 0 .and. all(errors(1:2) > 0 .and. errors(1:2) < 1e-12_dp), &
                'the estimate')
    call fsp_fmm_set_order(fmm, FSP_ORDER_CALLER)
    call fsp_fmm_plan(fmm)
    call fsp_fmm_evaluate(fmm, radii(first:last), potential)
    do i = 1, n
      r = hypot(distances_from(x(:, first + i - 1)), 0.1_dp)
      call expect(abs(potential(i)/sum(radii/r, ids /= first + i - 1) - 1) < 1e-12_dp, 'row order')
    end do
    call fsp_fmm_destroy(fmm)
  end subroutine

end module
