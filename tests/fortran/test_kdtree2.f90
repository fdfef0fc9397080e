! A program as one would write it for KDTREE 2: it knows nothing of MPI or fairsplit.
program test_kdtree2
  use kdtree2_module
  implicit none
  integer, parameter :: n = 400, dp = kind(0.0d0)
  real(kdkind), parameter :: tolerance = 4*epsilon(0.0_kdkind)
  real(kdkind), target :: series(16, n)
  type(kdtree2), pointer :: tree
  integer :: i, a, d

  if (command_argument_count() > 0) call expect(kdkind == dp, 'kdkind')
  ! A slow curve, so that the nearest points are those in the window.
  series = reshape([((real(sin(0.01_dp*i*sqrt(a + 1.0_dp) + 1e-4_dp*i**2), kdkind), a=1, 16), &
                     i=1, n)], shape(series))
  do d = 1, 16, 5
    tree => kdtree2_create(series, dim=d, sort=.true., rearrange=d > 6)
    call expect(tree%dimen == d .and. tree%n == n, 'the fields of a tree')
    call test_all_points()
    tree%dimen = (d + 1)/2
    tree%sort = .false.
    call test_all_points()
    call kdtree2_destroy(tree)
    call expect(.not. associated(tree), 'a destroyed tree')
  end do
  tree => kdtree2_create(input_data=series(1:5:2, :))
  call test_all_points()
  call kdtree2_destroy(tree)
  call test_lattice()
  call test_too_few()

contains

  recursive subroutine expect(condition, what)
    logical, intent(in) :: condition
    character(*), intent(in) :: what
    if (condition) return
    print '(2a)', 'FAILED: ', what
    error stop 1
  end subroutine

  ! Each thread has windows of its own.
  subroutine test_all_points()
    integer :: point
    !$omp parallel do num_threads(4) schedule(static, 1)
    do point = 1, n, 7
      call test_point(point, mod(point, 5)**3, 1 + mod(point, 23))
    end do
  end subroutine

  recursive subroutine test_point(point, width, nn)
    integer, intent(in) :: point, width, nn
    type(kdtree2_result) :: results(n)
    real(kdkind) :: qv(tree%dimen), r2
    real(dp) :: d2(n)
    logical :: outside(n)
    integer :: nfound, j
    qv = tree%the_data(:tree%dimen, point)
    d2 = sum((real(tree%the_data(:tree%dimen, :), dp) - spread(qv, 2, n))**2, 1)
    outside = abs([(j, j=1, n)] - point) >= width
    call kdtree2_n_nearest_around_point(tp=tree, idxin=point, correltime=width, nn=nn, &
                                        results=results)
    if (.not. tree%sort) call expect(results(1)%dis == maxval(results(:nn)%dis), 'farthest first')
    call check(results(:nn), d2, outside, tree%sort, 'n_nearest_around_point')
    r2 = maxval(results(:nn)%dis)
    call kdtree2_r_nearest_around_point(tp=tree, idxin=point, correltime=width, r2=r2, &
                                        nfound=nfound, nalloc=n, results=results)
    call check(results(:nfound), d2, outside, tree%sort, 'r_nearest_around_point')
    call expect(nfound >= nn .and. all(results(:nfound)%dis <= r2), 'a ball through a neighbour')
    call expect(kdtree2_r_count_around_point(tp=tree, idxin=point, correltime=width, r2=r2) == &
                nfound, 'r_count_around_point')

    qv = qv + 0.01_kdkind
    d2 = sum((real(tree%the_data(:tree%dimen, :), dp) - spread(qv, 2, n))**2, 1)
    outside = .true.
    call kdtree2_n_nearest(tp=tree, qv=qv, nn=nn, results=results)
    call check(results(:nn), d2, outside, tree%sort, 'n_nearest')
    call kdtree2_n_nearest_brute_force(tp=tree, qv=qv, nn=nn, results=results)
    call check(results(:nn), d2, outside, .true., 'n_nearest_brute_force')
    call kdtree2_r_nearest(tp=tree, qv=qv, r2=0.3_kdkind, nfound=nfound, nalloc=n, results=results)
    call check(results(:nfound), d2, outside, tree%sort, 'r_nearest')
    call expect(nfound == count(d2 <= 0.3_kdkind), 'the size of a ball')
    call expect(kdtree2_r_count(tp=tree, qv=qv, r2=0.3_kdkind) == nfound, 'r_count')
    call kdtree2_r_nearest_brute_force(tp=tree, qv=qv, r2=0.3_kdkind, nfound=j, results=results)
    call check(results(:j), d2, outside, .true., 'r_nearest_brute_force')
    call expect(j == nfound, 'the size of a ball by brute force')
  end subroutine

  ! The results must be distinct, allowed, and no farther than any allowed point that is left out.
  recursive subroutine check(results, d2, allowed, sorted, what)
    type(kdtree2_result), intent(inout) :: results(:)
    real(dp), intent(in) :: d2(:)
    logical, intent(in) :: allowed(:), sorted
    character(*), intent(in) :: what
    logical :: left(n)
    integer :: m
    m = size(results)
    if (.not. sorted) call kdtree2_sort_results(nfound=m, results=results)
    left = allowed
    left(results%idx) = .false.
    call expect(count(allowed) - count(left) == m, what//': indices')
    call expect(maxval(d2(results%idx)) <= minval(d2, left)*(1 + tolerance), what//': the nearest')
    call expect(all(abs(results%dis - d2(results%idx)) <= tolerance*results%dis), what//': dis')
    call expect(all(results(2:)%dis >= results(:m - 1)%dis), what//': order')
  end subroutine

  ! Bounds are closed, even where the root of r2 is not exact. The input is a temporary.
  subroutine test_lattice()
    real(kdkind), parameter :: centre(3) = 2
    integer, parameter :: within(-1:3) = [0, 1, 7, 19, 27]
    type(kdtree2_result) :: results(6)
    integer :: lattice(3, 125), nfound, j
    lattice = reshape([((([a, d, j], a=0, 4), d=0, 4), j=0, 4)], shape(lattice))
    tree => kdtree2_create(real(lattice, kdkind), sort=.true.)
    call expect(all([(kdtree2_r_count(tree, centre, real(j, kdkind)), j=-1, 3)] == within), 'r2')
    call expect(kdtree2_r_count(tree, centre, huge(centre)) == 125, 'a huge ball')
    results(6)%idx = 0
    call kdtree2_r_nearest(tree, centre, 2.0_kdkind, nfound, 5, results)
    call expect(nfound == 19 .and. results(6)%idx == 0, 'a ball that overflows')
    call kdtree2_r_nearest_brute_force(tree, centre, 2.0_kdkind, nfound, results(:3))
    call expect(nfound == 3 .and. all(results(:3)%dis == [0, 1, 1]), 'an overflow by brute force')
    call kdtree2_destroy(tree)
  end subroutine

  subroutine test_too_few()
    type(kdtree2_result) :: results(5)
    tree => kdtree2_create(series(:, :4), sort=.true.)
    call kdtree2_n_nearest_around_point(tree, 1, 2, 5, results)
    call expect(all(results%idx == [3, 4, -1, -1, -1]), 'too few points')
    call kdtree2_n_nearest_around_point(tree, 2, huge(1), 5, results)
    call expect(all(results%idx == -1), 'a window over all')
    call expect(kdtree2_r_count_around_point(tree, 2, huge(1), 99.0_kdkind) == 0, 'its count')
    call kdtree2_destroy(tree)
    tree => kdtree2_create(series(:, :0))
    call kdtree2_n_nearest(tree, series(:, 1), 1, results)
    call expect(results(1)%idx == -1, 'no points')
    call kdtree2_destroy(tree)
  end subroutine

end program
