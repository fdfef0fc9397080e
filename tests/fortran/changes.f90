! Layouts of arrays, updates, migration and halo exchanges.
module changes
  use, intrinsic :: iso_c_binding, only: c_double, c_int64_t, c_loc, c_sizeof
  use scene
  implicit none

  type, bind(C) :: particle
    real(c_double) :: mass, x, y, z
    integer(c_int64_t) :: id
  end type

contains

  ! The same points in any layout give the same tree.
  subroutine test_layouts()
    real(dp), target :: columns(total, 3), padded(5, 2*total)
    real(real32), target :: single(3, total)
    type(particle), target :: p(total)
    integer(i8) :: wanted
    integer :: i
    call build()
    call fsp_tree_checksum(tree, wanted)
    columns = transpose(x)
    padded(2:4, ::2) = x
    single = real(x, real32)
    p = [(particle(1, x(1, i), x(2, i), x(3, i), i), i=1, total)]
    call fsp_points_set_weights(points, radii(first:last))
    call fsp_points_set_axes(points, columns(first:last, :))
    call check('columns')
    call fsp_points_set_coordinates(points, padded(2:, 2*first - 1:2*last:2))
    call check('a strided section')
    call fsp_points_set_coordinates(points, single(:, first:last))
    call check('single precision')
    call fsp_points_set_axes(points, x(1, first:last), x(2, first:last), x(3, first:last))
    call check('an array for each axis')
    call fsp_points_set_coordinates(points, n, FSP_DOUBLE, c_loc(p(first)%x), c_sizeof(p(1)))
    call check('structures')
    call fsp_points_set_weights(points)
  contains
    subroutine check(layout)
      character(*), intent(in) :: layout
      integer(i8) :: checksum
      call fsp_tree_build(tree, points)
      call fsp_tree_check(tree)
      call fsp_tree_checksum(tree, checksum)
      call expect(checksum == wanted, layout)
    end subroutine
  end subroutine

  subroutine test_updates()
    type(fsp_skin) :: skin
    real(dp), target :: moved(3, n)
    real(dp), allocatable :: owned(:, :)
    integer(i8), allocatable :: rows(:)
    logical :: expired
    integer :: stat
    call build()
    call fsp_tree_delete(tree, ids(first:last:2))
    call fsp_tree_get_caller_ids(tree, rows)
    call expect(same(rows, ids(first + 1:last:2)), 'the rows after a deletion')
    call fsp_tree_insert(tree, points, stat)
    call expect(stat == FSP_ERROR_INPUT, 'a repeated id')
    call fsp_tree_delete(tree, rows)
    call fsp_tree_insert(tree, points)
    call expect(fsp_tree_total_count(tree) == total .and. fsp_tree_caller_count(tree) == n, 'count')

    call fsp_skin_create(tree, 0.1_dp, skin)
    call fsp_skin_reset(skin, points)
    call fsp_skin_check(skin, points, expired)
    call expect(.not. expired, 'a fresh skin')
    moved = 2*x(:, first:last)
    call fsp_points_set_coordinates(points, moved)
    call fsp_skin_check(skin, points, expired)
    call expect(expired, 'an expired skin')
    call fsp_tree_move(tree, points)
    call fsp_tree_rebalance(tree)
    call fsp_tree_get_owned(tree, rows, owned)
    call expect(all(owned == 2*x(:, rows)) .and. size(rows) == fsp_tree_owned_count(tree), 'a move')
    call expect(fsp_tree_rebuild_count(tree) > 0, 'rebuilds')
    call fsp_skin_destroy(skin)
  end subroutine

  subroutine test_migration()
    type(fsp_migration) :: plan
    integer(i8), allocatable :: owned(:), moved_ids(:), back_ids(:)
    real(dp), allocatable :: moved(:, :), back(:, :)
    type(particle), target :: p(total), q(total)
    call build()
    call fsp_tree_get_owned(tree, owned)
    call fsp_migration_create(tree, plan)
    call fsp_migration_forward(plan, ids(first:last), moved_ids)
    call fsp_migration_forward(plan, x(2:, first:last), moved)
    call expect(same(moved_ids, owned) .and. all(moved == x(2:, owned)), 'migration')
    call fsp_migration_reverse(plan, moved_ids, back_ids)
    call fsp_migration_reverse(plan, moved, back)
    call expect(same(back_ids, ids(first:last)) .and. all(back == x(2:, first:last)), 'its reverse')
    p(:n)%id = ids(first:last)
    call fsp_migration_forward(plan, c_loc(p), c_loc(q), c_sizeof(p(1)))
    p%id = 0
    call fsp_migration_reverse(plan, c_loc(q), c_loc(p), c_sizeof(p(1)))
    call expect(all(q(:size(owned))%id == owned) .and. all(p(:n)%id == back_ids), 'structures')
    call fsp_tree_adopt_order(tree)
    call fsp_tree_get_caller_ids(tree, back_ids)
    call expect(same(back_ids, owned), 'the adopted order')
    call fsp_migration_destroy(plan)
  end subroutine

  subroutine test_halo()
    type(fsp_box) :: search
    type(fsp_halo) :: halo
    type(fsp_list) :: list
    type(particle), allocatable, target :: p(:)
    real(dp), allocatable, target :: y(:, :)
    integer, allocatable, target :: uses(:), tally(:, :)
    integer, allocatable :: neighbors(:)
    integer(i8), allocatable :: counts(:)
    integer :: items, i
    call build(unit_cell)
    call fsp_box_create(tree, search)
    call fsp_box_set_margin(search, 0.125_dp)
    call fsp_halo_create(context, halo)
    call fsp_list_create(context, list)
    call fsp_box_halo(search, halo)
    call fsp_box_list(search, list)
    call fsp_box_count(search, counts)
    call expect(fsp_halo_owned_count(halo) == n .and. fsp_halo_rows(halo) == n, 'halo sizes')
    items = n + int(fsp_halo_ghost_count(halo))
    allocate (p(items + 1), y(5, items), uses(items), tally(2, items))
    p(:n)%id = ids(first:last)
    p(:n)%y = x(2, first:last)
    y(:, :n) = x([1, 2, 3, 1, 3], first:last)
    call fsp_halo_forward_begin(halo, c_loc(p(1)%id), c_sizeof(p(1)%id), c_sizeof(p(1)))
    call fsp_halo_positions_begin(halo, c_loc(p(1)%y), FSP_DOUBLE, 2, c_sizeof(p(1)))
    call fsp_halo_forward_begin(halo, y(4, :))
    call fsp_halo_positions_begin(halo, y(5, :), axis=3)
    call fsp_halo_positions_begin(halo, y)
    call fsp_halo_end(halo)
    allocate (neighbors, source=fsp_halo_neighbors(halo))
    call expect(same(fsp_halo_offsets(halo), fsp_list_offsets(list)), 'halo offsets')
    call expect(same(p(neighbors)%id, fsp_list_ids(list)), 'halo neighbours')
    call expect(all(y(:3, n + 1:) == x(:, p(n + 1:items)%id) + fsp_halo_ghost_shifts(halo)), &
                'ghost positions')
    call expect(all(p(:items)%y == y(2, :) .and. y(5, :) == y(3, :)), 'one axis of them')
    call expect(all(y(4, :) == x(1, p(:items)%id)), 'a section')

    ! The search is symmetric, so a point is listed as often as its own row is long.
    uses = [(count(neighbors == i), i=1, items)]
    tally = spread(uses, 1, 2)
    p(:items)%mass = uses
    call fsp_halo_reverse_begin(halo, c_loc(p(1)%mass), FSP_FIELD_DOUBLE, 1, c_sizeof(p(1)))
    call fsp_halo_reverse_begin(halo, uses)
    call fsp_halo_reverse_begin(halo, tally)
    call fsp_halo_end(halo)
    call expect(all(uses(:n) == counts .and. tally(2, :n) == counts .and. p(:n)%mass == counts), &
                'reverse sums')
    tally(1, :n) = int(p(:n)%id)
    call fsp_halo_forward_begin(halo, tally)
    call fsp_halo_end(halo)
    call expect(all(tally(1, :) == p(:items)%id), 'a field with components')
    call fsp_list_destroy(list)
    call fsp_halo_destroy(halo)
    call fsp_box_destroy(search)
  end subroutine

  subroutine test_deferred_errors()
    type(fsp_radius) :: search
    type(fsp_halo) :: halo
    integer(i8), allocatable, target :: wanted(:), found(:)
    integer(i8) :: item_bytes
    integer :: stat
    call build(unit_cell)
    call fsp_radius_create(tree, search)
    call fsp_radius_set_radius(search, 0.2_dp)
    call fsp_halo_create(context, halo)
    call fsp_radius_halo(search, halo)
    allocate (wanted(n + fsp_halo_ghost_count(halo)), source=0_i8)
    wanted(:n) = ids(first:last)
    allocate (found, source=wanted)
    call fsp_context_reset_statistics(context)
    call fsp_halo_forward_begin(halo, wanted)
    call fsp_halo_end(halo)
    call expect(fsp_context_counter(context, 'collectives') > 0 .eqv. &
                fsp_context_ranks(context) > 1, 'the collectives of an exchange')

    call fsp_context_set_deferred_errors(context, .true.)
    call fsp_context_reset_statistics(context)
    call fsp_halo_forward_begin(halo, found)
    call fsp_halo_end(halo)
    call expect(same(found, wanted) .and. all(found > 0), 'an exchange with deferred errors')
    call expect(fsp_context_counter(context, 'collectives') == 0, 'no collective in it')

    item_bytes = merge(-8, 8, fsp_context_rank(context) == 0)
    call fsp_halo_forward_begin(halo, c_loc(found), item_bytes, 8_i8, stat)
    call fsp_halo_end(halo)
    call expect(stat == FSP_OK, 'an error that is deferred')
    call fsp_tree_check(tree, stat)
    call expect(stat == FSP_ERROR_ARGUMENT, 'its status in the next collective call')
    call expect(index(fsp_context_error(context), 'fsp_halo_forward_begin on rank 0') > 0, 'its text')
    call fsp_context_set_deferred_errors(context, .false.)
    call fsp_halo_forward_begin(halo, c_loc(found), item_bytes, 8_i8, stat)
    call expect(stat == FSP_ERROR_ARGUMENT, 'the same error at once')
    call fsp_halo_destroy(halo)
    call fsp_radius_destroy(search)
  end subroutine

end module
