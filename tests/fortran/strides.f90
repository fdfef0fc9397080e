! Ids, weights, radii, bodies, nodes and charges as sections, in single precision and in structures.
module strides
  use, intrinsic :: iso_c_binding, only: c_float, c_int64_t, c_loc, c_null_ptr, c_sizeof
  use scene
  implicit none
  private
  public :: test_strided_points, test_strided_radii, test_strided_boxes, test_strided_potentials

  type, bind(C) :: record
    integer(c_int64_t) :: id, body, nodes(2)
    real(c_float) :: radius, potential
  end type

  ! The same values in each layout. A table has the id, the body and two nodes.
  type(record), target :: p(total + 1) ! An empty share may start after the last point.
  integer(i8), target :: table(4, total)
  real(real32), target :: singles(2, total)
  real(dp), target :: doubles(2, total)
  integer(i8), parameter :: step = c_sizeof(p(1))

contains

  subroutine set_up()
    integer :: i
    table = reshape([(i, mod(i, 3), i + 1, i + 2, i=1, total)], shape(table))
    singles = 0
    singles(2, :) = real(radii, real32)
    doubles = singles
    p(:total) = [(record(i, table(2, i), table(3:, i), singles(2, i), 0), i=1, total)]
    call build()
  end subroutine

  ! Weights show only in the partition, which must be that of a packed array.
  subroutine test_strided_points()
    real(dp), target :: packed(total)
    integer(i8), allocatable :: wanted(:), found(:)
    integer :: layout
    call set_up()
    packed = doubles(2, :)
    call fsp_points_set_weights(points, packed(first:last))
    call fsp_tree_build(tree, points)
    call fsp_tree_get_owned(tree, wanted)
    do layout = 1, 3
      call fsp_points_set_ids(points, table(1, first:last))
      call fsp_points_set_weights(points, doubles(2, first:last))
      if (layout == 2) call fsp_points_set_weights(points, singles(2, first:last))
      if (layout == 3) then
        call fsp_points_set_strided_ids(points, c_loc(p(first)%id), step)
        call fsp_points_set_strided_weights(points, FSP_FLOAT, c_loc(p(first)%radius), step)
      end if
      call fsp_tree_build(tree, points)
      call fsp_tree_get_owned(tree, found)
      call expect(same(found, wanted), 'strided ids and weights')
    end do
    call fsp_points_set_weights(points)
  end subroutine

  subroutine test_strided_radii()
    type(fsp_radius) :: search
    type(fsp_list) :: list
    integer :: layout, i
    call set_up()
    call fsp_radius_create(tree, search)
    call fsp_list_create(context, list)
    do layout = 1, 3
      select case (layout)
      case (1)
        call fsp_radius_set_radii(search, FSP_RULE_SUM, doubles(2, first:last), 2.0_dp)
        call fsp_radius_set_query_radii(search, doubles(2, first:last))
      case (2)
        call fsp_radius_set_radii(search, FSP_RULE_SUM, singles(2, first:last), 2.0_dp)
        call fsp_radius_set_query_radii(search, singles(2, first:last))
      case (3)
        call fsp_radius_set_strided_radii(search, FSP_RULE_SUM, FSP_FLOAT, c_loc(p(first)%radius), &
                                          step, 2.0_dp)
        call fsp_radius_set_strided_query_radii(search, FSP_FLOAT, c_loc(p(first)%radius), step)
      end select
      call fsp_radius_list(search, list, points)
      do i = first, last
        call expect(row_is(list, i - first + 1, &
                           distances_from(x(:, i)) <= 2*(doubles(2, i) + doubles(2, :))), &
                    'strided radii')
      end do
    end do
    call fsp_list_destroy(list)
    call fsp_radius_destroy(search)
  end subroutine

  subroutine test_strided_boxes()
    type(fsp_box) :: search
    type(fsp_boxes) :: boxes
    type(fsp_list) :: list
    integer(i8), allocatable :: pairs(:, :)
    integer :: i
    call set_up()
    call fsp_box_create(tree, search)
    call fsp_box_set_margin(search, 0.5_dp)
    call fsp_list_create(context, list)
    call fsp_boxes_create(context, 3, boxes)
    call fsp_boxes_set_corners(boxes, x(:, first:last), x(:, first:last))
    call fsp_boxes_set_ids(boxes, table(1, first:last))
    call fsp_boxes_set_bodies(boxes, table(2, first:last))
    call fsp_boxes_set_nodes(boxes, table(3:, first:last))
    call fsp_box_set_bodies(search, table(2, first:last))
    call check('sections for boxes')
    call fsp_boxes_set_strided_ids(boxes, c_loc(p(first)%id), step)
    call fsp_boxes_set_strided_bodies(boxes, c_loc(p(first)%body), step)
    call fsp_boxes_set_strided_nodes(boxes, 2, c_loc(p(first)%nodes), step)
    call fsp_box_set_strided_bodies(search, c_loc(p(first)%body), step)
    call check('structures for boxes')
    call fsp_boxes_destroy(boxes)
    call fsp_list_destroy(list)
    call fsp_box_destroy(search)
  contains
    subroutine check(layout)
      character(*), intent(in) :: layout
      logical :: wanted(total)
      call fsp_box_list(search, list, boxes)
      call fsp_list_get_pairs(list, pairs)
      do i = first, last
        wanted = all(abs(x - spread(x(:, i), 2, total)) <= 0.5_dp, 1) .and. &
                 mod(ids - i, 3_i8) /= 0 .and. ids /= i + 1 .and. ids /= i + 2
        call expect(same(pack(pairs(2, :), pairs(1, :) == i), pack(ids, wanted)), layout)
      end do
    end subroutine
  end subroutine

  subroutine test_strided_potentials()
    type(fsp_fmm) :: fmm
    real(dp), allocatable :: potential(:), gradient(:, :)
    real(real32), allocatable :: rounded(:), rounded_gradient(:, :)
    real(dp) :: results(5, n)
    integer :: i
    call set_up()
    call fsp_fmm_create(tree, fmm)
    call fsp_fmm_set_method(fmm, FSP_FMM_DIRECT)
    call fsp_fmm_plan(fmm)
    call fsp_fmm_evaluate(fmm, doubles(2, first:last), potential, gradient)
    do i = first, last
      associate (r => max(distances_from(x(:, i)), 1e-30_dp))
        call expect(abs(potential(i - first + 1)/sum(doubles(2, :)/r, ids /= i) - 1) < 1e-12_dp, &
                    'strided charges')
      end associate
    end do
    call fsp_fmm_evaluate(fmm, singles(2, first:last), rounded, rounded_gradient)
    call expect(all(rounded == real(potential, real32)) .and. &
                all(rounded_gradient == real(gradient, real32)), 'charges in single precision')
    results = 0
    call fsp_fmm_evaluate_strided(fmm, doubles(2, first:last), results(1, :), results(3:, :))
    call expect(all(results(1, :) == potential .and. results(2, :) == 0) .and. &
                all(results(3:, :) == gradient), 'results in sections')
    call fsp_fmm_evaluate_strided(fmm, FSP_FLOAT, c_loc(p(first)%radius), step, FSP_FLOAT, &
                                  c_loc(p(first)%potential), step, c_null_ptr, 0_i8)
    call expect(all(abs(p(first:last)%potential/rounded - 1) < 1e-6), 'results in structures')
    rounded(:) = p(first:last)%potential
    p%potential = 0
    call fsp_fmm_evaluate_strided(fmm, p(first:last)%radius, p(first:last)%potential)
    call expect(all(p(first:last)%potential == rounded), 'components of structures')
    call fsp_fmm_evaluate(fmm, p(first:last)%radius, rounded)
    call expect(all(p(first:last)%potential == rounded), 'charges that are components')
    call fsp_fmm_destroy(fmm)
  end subroutine

end module
