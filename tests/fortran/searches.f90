! The searches, against brute force.
module searches
  use scene
  implicit none
  logical, private :: visited(total)

contains

  subroutine test_knn()
    type(fsp_knn) :: knn
    integer(i8), allocatable :: found(:, :), again(:, :), owned(:)
    real(dp), allocatable :: d(:, :)
    real(dp) :: far(total)
    integer :: i, stat
    call build()
    call fsp_knn_create(tree, knn)
    call fsp_knn_set_window(knn, 3)
    allocate (found(0:4, n))
    call fsp_knn_all(knn, 5, found, d)
    call expect(all(lbound(found) == 1 .and. shape(d) == [5, n]), 'the shape of a result')
    do i = first, last
      far = distances_from(x(:, i))
      call expect(same(found(:, i - first + 1), nearest_of(far, abs(ids - i) >= 3, 5)), 'knn ids')
      call expect(all(d(:, i - first + 1) == far(found(:, i - first + 1))), 'knn distances')
    end do
    call fsp_wspd_knn(tree, 5, again, window=3)
    call expect(all(again == found), 'knn from the pairs')

    call fsp_knn_set_window(knn, 0)
    call fsp_knn_set_max_radius(knn, 0.0_dp)
    call fsp_knn_query(knn, points, 2, found)
    call expect(all(found(1, :) == ids(first:last) .and. found(2, :) == -1), 'separate queries')

    call fsp_knn_set_max_radius(knn, 9.0_dp)
    call fsp_knn_set_order(knn, FSP_ORDER_TREE)
    call fsp_knn_set_dims(knn, 1)
    call fsp_knn_all(knn, 1, found)
    call fsp_tree_get_owned(tree, owned)
    call expect(same(found(1, :), [(nearest_of(abs(x(1, :) - x(1, owned(i))), ids /= owned(i), 1), &
                                    i=1, size(owned))]), 'tree order on one coordinate')
    call fsp_knn_all(knn, huge(1), found, stat=stat)
    call expect(stat == FSP_ERROR_LIMIT, 'stat')
    call expect(index(fsp_context_error(context), 'k must') == 1, 'the message')
    call fsp_knn_destroy(knn)
  end subroutine

  ! A sheared cell tells its rows from its columns.
  subroutine test_cell()
    real(dp), parameter :: cell(3, 3) = reshape([2, 0, 0, 1, 2, 0, 0, 0, 2], [3, 3])/2.0_dp
    type(fsp_knn) :: knn
    type(fsp_radius) :: search
    type(fsp_list) :: list
    integer(i8), allocatable :: found(:, :), pairs(:, :)
    integer(int32), allocatable :: shifts(:, :, :)
    real(dp), allocatable :: d(:, :)
    call build()
    call fsp_tree_set_cell(tree, cell, [0.5_dp, 0.0_dp, 0.0_dp], [.true., .true., .false.])
    call fsp_tree_build(tree, points)
    call fsp_knn_create(tree, knn)
    call fsp_knn_all(knn, 1, found, d, shifts)
    call expect(all(abs(norm2(x(:, found(1, :)) + matmul(cell, shifts(:, 1, :)) - &
                              x(:, first:last), 1) - d(1, :)) < 1e-12_dp), 'knn shifts')
    call expect(all(shifts(3, :, :) == 0), 'an open axis')
    call expect(sum_over_ranks(real(count(shifts(2, :, :) /= 0), dp)) > 0, 'a periodic axis')

    call fsp_radius_create(tree, search)
    call fsp_radius_set_radius(search, 0.2_dp)
    call fsp_list_create(context, list)
    call fsp_list_set_columns(list, FSP_COLUMN_SHIFTS + FSP_COLUMN_DISTANCES)
    call fsp_radius_list(search, list)
    call fsp_list_get_pairs(list, pairs)
    d = x(:, pairs(2, :)) + matmul(cell, fsp_list_shifts(list)) - x(:, pairs(1, :))
    call expect(all(abs(norm2(d, 1) - fsp_list_distances(list)) < 1e-12_dp), 'list shifts')
    call expect(size(fsp_list_gaps(list)) == 0, 'a column that was not filled')
    call fsp_list_destroy(list)
    call fsp_radius_destroy(search)
    call fsp_knn_destroy(knn)
  end subroutine

  subroutine test_radius()
    type(fsp_radius) :: search
    type(fsp_list) :: list
    integer(i8), allocatable :: counts(:), pairs(:, :)
    integer :: i, stat
    call build()
    call fsp_radius_create(tree, search)
    call fsp_list_create(context, list)
    call fsp_list_set_columns(list, FSP_COLUMN_GAPS)
    call fsp_radius_set_radii(search, FSP_RULE_SUM, radii(first:last))
    call fsp_radius_set_margin(search, 0.01_dp)
    call fsp_radius_set_half(search, .true.)
    call fsp_radius_list(search, list)
    call expect(all([(row_is(list, i - first + 1, ids > i .and. distances_from(x(:, i)) <= &
                             radii + radii(i) + 0.01_dp), i=first, last)]), 'contacts')
    call fsp_list_get_pairs(list, pairs)
    call expect(fsp_list_rows(list) == n .and. fsp_list_entries(list) == size(pairs, 2), 'sizes')
    call expect(all(abs(norm2(x(:, pairs(1, :)) - x(:, pairs(2, :)), 1) - radii(pairs(1, :)) - &
                        radii(pairs(2, :)) - fsp_list_gaps(list)) < 1e-12_dp), 'gaps')

    call fsp_radius_set_half(search, .false.)
    call fsp_radius_set_margin(search, 0.0_dp)
    call fsp_radius_set_radii(search, FSP_RULE_GATHER, scale=2.0_dp)
    call fsp_radius_set_query_radii(search, radii(first:last))
    call fsp_radius_count(search, counts, points)
    call expect(all(counts == [(count(distances_from(x(:, i)) <= 2*radii(i)), i=first, last)]), &
                'counts for separate queries')

    call fsp_radius_set_radius(search, 0.2_dp)
    call fsp_radius_set_window(search, 10)
    visited = .false.
    call fsp_radius_visit(search, check_row)
    call expect(all(visited(:n)) .and. count(visited) == n, 'each row is visited')
    call fsp_radius_visit(search, check_row, stat=stat)
    call expect(stat == FSP_ERROR_CALLBACK, 'a callback stops the search')
    call fsp_list_destroy(list)
    call fsp_radius_destroy(search)
  end subroutine

  ! Refuses a row that it has seen.
  recursive integer function check_row(row, found, distances, shifts)
    integer(i8), intent(in) :: row, found(:)
    real(dp), intent(in) :: distances(:)
    integer(int32), intent(in) :: shifts(:, :)
    real(dp) :: d(total)
    d = distances_from(x(:, first + row - 1))
    check_row = merge(1, 0, visited(row))
    visited(row) = same(found, pack(ids, d <= 0.2_dp .and. abs(ids - (first + row - 1)) >= 10)) &
                   .and. all(distances == d(found)) .and. size(shifts) == 0
  end function

  subroutine test_boxes()
    real(dp), target :: lower(3, total), upper(3, total), moved(3, total)
    integer(i8), target :: bodies(total), nodes(2, total)
    integer(i8), allocatable :: counts(:)
    type(fsp_boxes) :: boxes
    type(fsp_box) :: search
    type(fsp_overlap) :: overlap
    type(fsp_list) :: list
    integer :: i
    lower = x - 0.1_dp
    upper = x + 0.1_dp
    moved = upper + 0.1_dp
    bodies = mod(ids, 3_i8)
    nodes = reshape([([ids(i) + 1, -1_i8], i=1, total)], shape(nodes))
    call build()
    call fsp_boxes_create(context, 3, boxes)
    call fsp_boxes_set_corners(boxes, lower(:, first:last), upper(:, first:last))
    call fsp_boxes_set_sweep(boxes, upper(:, first:last), moved(:, first:last))
    call fsp_boxes_set_bodies(boxes, bodies(first:last))
    call fsp_boxes_set_nodes(boxes, nodes(:, first:last))
    call fsp_list_create(context, list)
    call fsp_box_create(tree, search)
    call fsp_box_set_method(search, FSP_BOX_SWEGLE)
    call fsp_box_set_bodies(search, bodies(first:last))
    call fsp_box_list(search, list, boxes)
    call expect(all([(row_is(list, i - first + 1, meet(x, x, lower(:, i), moved(:, i)) .and. &
                             bodies /= bodies(i) .and. ids /= i + 1), i=first, last)]), 'boxes')
    call fsp_box_set_bodies(search)
    call fsp_box_set_margin(search, 0.1_dp)
    call fsp_box_count(search, counts)
    call expect(all(counts == [(count(meet(x, x, lower(:, i), upper(:, i))), i=first, last)]), &
                'a box at each point')

    call fsp_boxes_set_sweep(boxes)
    call fsp_boxes_set_bodies(boxes)
    call fsp_boxes_set_nodes(boxes)
    call fsp_boxes_set_ids(boxes, ids(first:last))
    call fsp_overlap_create(context, 3, overlap)
    call fsp_overlap_list(overlap, list, boxes)
    call expect(all([(row_is(list, i - first + 1, ids > i .and. &
                             meet(lower, upper, lower(:, i), upper(:, i))), i=first, last)]), &
                'overlaps')
    call fsp_overlap_set_cell(overlap, unit_cell)
    call fsp_overlap_set_margin(overlap, 0.3_dp)
    call fsp_overlap_count(overlap, counts, boxes, boxes)
    call expect(size(counts) == n .and. all(counts == total), 'boxes that span the cell')
    call fsp_overlap_destroy(overlap)
    call fsp_box_destroy(search)
    call fsp_list_destroy(list)
    call fsp_boxes_destroy(boxes)
  end subroutine

  pure function meet(lowers, uppers, lower, upper)
    real(dp), intent(in) :: lowers(3, total), uppers(3, total), lower(3), upper(3)
    logical :: meet(total)
    meet = all(lowers <= spread(upper, 2, total) .and. uppers >= spread(lower, 2, total), 1)
  end function

  subroutine test_single_queries()
    real(dp), parameter :: at(3) = 0.5_dp
    type(fsp_knn) :: knn
    type(fsp_radius) :: ball
    type(fsp_box) :: box
    integer(i8), allocatable :: owned(:)
    integer(i8) :: found(total), number
    real(dp) :: d(total)
    logical :: mine(total)
    call build()
    call fsp_tree_get_owned(tree, owned)
    mine = .false.
    mine(owned) = .true.
    call fsp_knn_create(tree, knn)
    call fsp_knn_single(knn, x(:, owned(1)), found(:3), d, self=owned(1))
    call expect(same(found(:3), nearest_of(distances_from(x(:, owned(1))), &
                                           mine .and. ids /= owned(1), 3)), 'a single knn')
    call fsp_radius_create(tree, ball)
    call fsp_radius_set_sort(ball, FSP_SORT_DISTANCE)
    call fsp_radius_single(ball, at, 0.5_dp, number, found, d)
    call expect(same(found(:number), nearest_of(distances_from(at), mine, &
                                                count(mine .and. distances_from(at) <= 0.5_dp))), &
                'a single ball')
    call fsp_box_create(tree, box)
    call fsp_box_single(box, at - 0.3_dp, at + 0.3_dp, number, found)
    call expect(same(found(:number), pack(ids, mine .and. meet(x, x, at - 0.3_dp, at + 0.3_dp))), &
                'a single box')
    call fsp_box_destroy(box)
    call fsp_radius_destroy(ball)
    call fsp_knn_destroy(knn)
  end subroutine

end module
