! A halo's plan, groups and reductions, and the forms of pairs, against brute force.
module halos
  use scene
  implicit none
  private
  public :: test_plan, test_reductions, test_shared_fields, test_overlap_halo, test_half_rule
  public :: test_clusters, test_blocks

  real(dp), parameter :: reach = 0.25_dp

  type(fsp_radius) :: search
  type(fsp_halo) :: halo
  integer(i8), allocatable, target :: named(:) ! the id of each item
  real(dp), allocatable, target :: y(:, :) ! and its position
  integer :: listed(total, total) ! how often each id is in the row of each

contains

  ! To the nearest images in the unit cube.
  pure function wrapped(i) result(d)
    integer, intent(in) :: i
    real(dp) :: d(3, total)
    d = x - spread(x(:, i), 2, total)
    d = d - anint(d)
  end function

  pure function near(i)
    integer, intent(in) :: i
    logical :: near(total)
    near = norm2(wrapped(i), 1) <= reach .and. ids /= i
  end function

  subroutine set_up(cell)
    real(dp), intent(in), optional :: cell(:, :)
    call build(cell)
    call fsp_radius_create(tree, search)
    call fsp_radius_set_radius(search, reach)
    call fsp_halo_create(context, halo)
    listed = 0
  end subroutine

  subroutine tear_down()
    call fsp_halo_destroy(halo)
    call fsp_radius_destroy(search)
  end subroutine

  ! Fills `named` and `y` in one group.
  subroutine fill_ghosts()
    integer :: items
    items = n + int(fsp_halo_ghost_offset(halo) + fsp_halo_ghost_count(halo))
    named = reshape(ids(first:last), [items], pad=[0_i8])
    y = reshape(x(:, first:last), [3, items], pad=[0.0_dp])
    call fsp_halo_group(halo)
    call fsp_halo_forward_begin(halo, named)
    call fsp_halo_positions_begin(halo, y)
    call fsp_halo_group_begin(halo)
    call fsp_halo_end(halo)
  end subroutine

  function row(i)
    integer, intent(in) :: i
    integer, allocatable :: row(:), neighbors(:)
    integer(i8), allocatable :: offsets(:)
    allocate (offsets, source=fsp_halo_offsets(halo))
    allocate (neighbors, source=fsp_halo_neighbors(halo))
    row = neighbors(offsets(i):offsets(i + 1) - 1)
  end function

  ! Only the thread that has the row of item i writes its column.
  recursive subroutine note(i, items)
    integer, intent(in) :: i, items(:)
    integer :: e
    do e = 1, size(items)
      listed(named(items(e)), named(i)) = listed(named(items(e)), named(i)) + 1
    end do
  end subroutine

  ! The ids, sent by the plan with MPI itself, must arrive as those of the ghosts.
  subroutine test_plan()
    integer(i8), allocatable :: sends(:), receives(:), arrived(:), packed(:)
    integer, pointer :: partners(:), owners(:)
    integer :: k
    call set_up(unit_cell)
    call fsp_radius_halo(search, halo)
    call fill_ghosts()
    call expect(same(fsp_halo_ghost_ids(halo), named(n + 1:)), 'the ids of ghosts')
    call expect(all(y(:, n + 1:) == x(:, named(n + 1:)) + fsp_halo_ghost_shifts(halo)), 'a group')
    call expect(size(fsp_halo_cluster_members(halo)) == 0, 'no clusters')
    partners => fsp_halo_partners(halo)
    owners => fsp_halo_ghost_owners(halo)
    allocate (sends, source=fsp_halo_send_offsets(halo))
    allocate (receives, source=fsp_halo_receive_offsets(halo))
    allocate (packed(sends(size(sends)) - 1))
    packed(:) = named(fsp_halo_send_indices(halo))
    allocate (arrived(size(owners)), source=0_i8)
    do k = 1, fsp_halo_partner_count(halo)
      call MPI_Sendrecv(packed(sends(k):), int(sends(k + 1) - sends(k)), MPI_INTEGER8, &
                        partners(k), 0, arrived(receives(k):), int(receives(k + 1) - receives(k)), &
                        MPI_INTEGER8, partners(k), 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
      call expect(all(owners(receives(k):receives(k + 1) - 1) == partners(k)), 'their owners')
    end do
    call expect(same(arrived, named(n + 1:)), 'the plan')
    call tear_down()
  end subroutine

  ! Each row writes its id to its neighbours.
  subroutine test_reductions()
    use, intrinsic :: iso_c_binding, only: c_loc
    integer(i8), allocatable, target :: least(:)
    real(real32), allocatable, target :: most(:)
    real(dp), allocatable, target :: closest(:, :)
    integer, allocatable :: js(:)
    integer :: i, e
    call set_up(unit_cell)
    call fsp_radius_halo(search, halo)
    call fill_ghosts()
    allocate (least(size(named) + 1), source=huge(1_i8))
    allocate (most(size(named)), source=0.0_real32)
    allocate (closest(2, size(named)), source=9.0_dp)
    do i = 1, n
      js = row(i)
      least(js) = min(least(js), named(i))
      most(js) = max(most(js), real(named(i), real32))
      do e = 1, size(js)
        associate (d => norm2(y(:, js(e)) - y(:, i)))
          if (d < closest(1, js(e))) closest(:, js(e)) = [d, real(named(i), dp)]
        end associate
      end do
    end do
    call fsp_halo_group(halo)
    call fsp_halo_reduce_begin(halo, c_loc(least), FSP_OP_MIN, FSP_FIELD_INT64, 1, 0_i8)
    call fsp_halo_reduce_begin(halo, most, FSP_OP_MAX)
    call fsp_halo_reduce_begin(halo, closest, FSP_OP_MIN_BY_KEY)
    call fsp_halo_end(halo)
    do i = 1, n
      associate (d => norm2(wrapped(first + i - 1), 1), others => near(first + i - 1))
        call expect(least(i) == minval(ids, others), 'a minimum')
        call expect(nint(most(i)) == maxval(ids, others), 'a maximum')
        call expect(nint(closest(2, i)) == minloc(d, 1, others), 'a minimum by key')
      end associate
    end do
    call tear_down()
  end subroutine

  ! The ghosts of the nearest neighbours follow those of a radius search.
  subroutine test_shared_fields()
    type(fsp_halo) :: before
    type(fsp_knn) :: knn
    integer :: i
    call set_up(unit_cell)
    call fsp_halo_create(context, before)
    call fsp_radius_halo(search, before)
    call fsp_knn_create(tree, knn)
    call fsp_halo_set_ghost_offset(halo, fsp_halo_ghost_count(before))
    call fsp_knn_halo(knn, 3, halo)
    call fill_ghosts()
    call fsp_halo_forward_begin(before, named)
    call fsp_halo_end(before)
    call expect(same(named, [ids(first:last), fsp_halo_ghost_ids(before), &
                             fsp_halo_ghost_ids(halo)]), 'two halos in one field')
    do i = first, last
      call expect(same(named(row(i - first + 1)), nearest_of(norm2(wrapped(i), 1), ids /= i, 3)), &
                  'a halo of nearest neighbours')
    end do
    call fsp_knn_halo(knn, 1, halo, points)
    call expect(same(int(fsp_halo_neighbors(halo), i8), ids(:n)), 'one of separate queries')
    call fsp_knn_destroy(knn)
    call fsp_halo_destroy(before)
    call tear_down()
  end subroutine

  subroutine test_overlap_halo()
    type(fsp_overlap) :: overlap
    type(fsp_boxes) :: boxes
    integer :: i
    call set_up()
    call fsp_boxes_create(context, 3, boxes)
    call fsp_boxes_set_corners(boxes, x(:, first:last), x(:, first:last))
    call fsp_overlap_create(context, 3, overlap)
    call fsp_overlap_set_margin(overlap, reach)
    call fsp_overlap_halo(overlap, halo, boxes, others=boxes)
    call fill_ghosts()
    do i = first, last
      call expect(same(named(row(i - first + 1)), &
                       pack(ids, all(abs(x - spread(x(:, i), 2, total)) <= reach, 1))), &
                  'a halo of overlaps')
    end do
    call fsp_overlap_destroy(overlap)
    call fsp_boxes_destroy(boxes)
    call tear_down()
  end subroutine

  subroutine test_half_rule()
    integer :: i
    call set_up(unit_cell)
    call fsp_radius_set_half(search, .true.)
    call fsp_radius_set_half_rule(search, FSP_HALF_ANY)
    call fsp_radius_set_sort(search, FSP_SORT_NONE)
    call fsp_radius_halo(search, halo)
    call fill_ghosts()
    do i = 1, n
      call note(i, row(i))
    end do
    call MPI_Allreduce(MPI_IN_PLACE, listed, size(listed), MPI_INTEGER, MPI_SUM, MPI_COMM_WORLD)
    do i = 1, total
      call expect(all(listed(:, i) + listed(i, :) == merge(1, 0, near(i))), 'a half list')
    end do
    call fsp_radius_set_half_rule(search, 7, i)
    call expect(i == FSP_ERROR_ARGUMENT, 'no such rule')
    call tear_down()
  end subroutine

  subroutine test_clusters()
    integer, allocatable :: members(:, :), js(:)
    integer, pointer :: sizes(:)
    integer :: c, k, i
    call set_up(unit_cell)
    call fsp_radius_clusters(search, halo)
    call fill_ghosts()
    allocate (members, source=fsp_halo_cluster_members(halo))
    sizes => fsp_halo_cluster_sizes(halo)
    do c = 1, int(fsp_halo_rows(halo))
      js = row(c)
      do k = 1, sizes(c)
        i = members(k, c)
        call note(i, pack(js, norm2(y(:, js) - spread(y(:, i), 2, size(js)), 1) <= reach))
      end do
    end do
    do i = first, last
      call expect(all(listed(:, i) == merge(1, 0, near(i) .or. ids == i)), 'a cluster-pair list')
    end do
    call tear_down()
  end subroutine

  subroutine test_blocks()
    integer :: i, stat
    call set_up(unit_cell)
    call fsp_halo_set_ghost_offset(halo, 2_i8)
    call fsp_radius_ghosts(search, halo)
    call fill_ghosts()
    call fsp_radius_pairs(search, halo, note_block)
    do i = first, last
      call expect(all(listed(:, i) == merge(1, 0, near(i))), 'blocks of pairs')
    end do
    y = 0
    call fsp_radius_pairs(search, halo, note_block, stat)
    call expect(stat == FSP_ERROR_CALLBACK, 'a visit that is stopped')
    call tear_down()

    call set_up()
    call fsp_radius_set_dims(search, 2)
    call fsp_radius_ghosts(search, halo)
    call fsp_radius_set_dims(search, 0)
    call fill_ghosts()
    call fsp_radius_pairs(search, halo, note_block)
    do i = first, last
      associate (d => norm2(x(:2, :) - spread(x(:2, i), 2, total), 1))
        call expect(all(listed(:, i) == merge(1, 0, d <= reach .and. ids /= i)), 'on two axes')
      end associate
    end do
    call tear_down()
  end subroutine

  ! Stops the search at a separation or a distance that `y` does not bear out.
  recursive integer function note_block(points, offsets, neighbors, separations, distances)
    integer(int32), contiguous, intent(in) :: points(:), offsets(:), neighbors(:)
    real(dp), contiguous, intent(in) :: separations(:, :), distances(:)
    integer :: k, e, dims
    dims = size(separations, 2)
    note_block = count(abs(norm2(separations, 2) - distances) > 1e-15_dp)
    do k = 1, size(points)
      call note(points(k), neighbors(offsets(k):offsets(k + 1) - 1))
      do e = offsets(k), offsets(k + 1) - 1
        if (any(separations(e, :) /= y(:dims, neighbors(e)) - y(:dims, points(k)))) note_block = 1
      end do
    end do
  end function

end module
