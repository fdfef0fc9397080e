! The fast multipole method.
module fairsplit_potentials
  use fairsplit_arrays
  use fairsplit_handles
  implicit none
  private
  public :: fsp_fmm_create, fsp_fmm_destroy, fsp_fmm_set_tolerance, fsp_fmm_set_softening
  public :: fsp_fmm_set_method, fsp_fmm_set_order, fsp_fmm_set_expansion_order
  public :: fsp_fmm_set_separation, fsp_fmm_plan, fsp_fmm_evaluate, fsp_fmm_verify
  public :: fsp_fmm_get_estimate, fsp_fmm_set_row_order, fsp_fmm_set_opening_angle
  public :: fsp_fmm_evaluate_strided

  interface fsp_fmm_evaluate
    module procedure fsp_fmm_evaluate, evaluate_floats
  end interface

  interface fsp_fmm_evaluate_strided
    module procedure evaluate_at
  end interface

contains

  subroutine fsp_fmm_create(tree, fmm, stat)
    type(fsp_tree), intent(in) :: tree
    type(fsp_fmm), intent(out) :: fmm
    integer, intent(out), optional :: stat
    integer :: status
    status = c_fmm_create(tree%c, fmm%c)
    call adopt(fmm, tree, status, stat)
  end subroutine

  subroutine fsp_fmm_destroy(fmm)
    type(fsp_fmm), intent(inout) :: fmm
    call c_fmm_destroy(fmm%c)
    fmm = fsp_fmm()
  end subroutine

  subroutine fsp_fmm_set_tolerance(fmm, tolerance, stat)
    type(fsp_fmm), intent(in) :: fmm
    real(dp), intent(in) :: tolerance
    integer, intent(out), optional :: stat
    call settle(fmm, c_fmm_set_tolerance(fmm%c, tolerance), stat)
  end subroutine

  subroutine fsp_fmm_set_softening(fmm, softening, stat)
    type(fsp_fmm), intent(in) :: fmm
    real(dp), intent(in) :: softening
    integer, intent(out), optional :: stat
    call settle(fmm, c_fmm_set_softening(fmm%c, softening), stat)
  end subroutine

  subroutine fsp_fmm_set_method(fmm, method, stat)
    type(fsp_fmm), intent(in) :: fmm
    integer, intent(in) :: method
    integer, intent(out), optional :: stat
    call settle(fmm, c_fmm_set_method(fmm%c, method), stat)
  end subroutine

  subroutine fsp_fmm_set_row_order(fmm, order, stat)
    type(fsp_fmm), intent(inout) :: fmm
    integer, intent(in) :: order
    integer, intent(out), optional :: stat
    integer :: status
    status = c_fmm_set_row_order(fmm%c, order)
    if (status == FSP_OK) fmm%next_order = order
    call settle(fmm, status, stat)
  end subroutine

  subroutine fsp_fmm_set_order(fmm, order, stat)
    type(fsp_fmm), intent(inout) :: fmm
    integer, intent(in) :: order
    integer, intent(out), optional :: stat
    call fsp_fmm_set_row_order(fmm, order, stat)
  end subroutine

  subroutine fsp_fmm_set_expansion_order(fmm, degree, stat)
    type(fsp_fmm), intent(in) :: fmm
    integer, intent(in) :: degree
    integer, intent(out), optional :: stat
    call settle(fmm, c_fmm_set_expansion_order(fmm%c, degree), stat)
  end subroutine

  subroutine fsp_fmm_set_opening_angle(fmm, theta, stat)
    type(fsp_fmm), intent(in) :: fmm
    real(dp), intent(in) :: theta
    integer, intent(out), optional :: stat
    call settle(fmm, c_fmm_set_opening_angle(fmm%c, theta), stat)
  end subroutine

  subroutine fsp_fmm_set_separation(fmm, ratio, stat)
    type(fsp_fmm), intent(in) :: fmm
    real(dp), intent(in) :: ratio
    integer, intent(out), optional :: stat
    call settle(fmm, c_fmm_set_separation(fmm%c, ratio), stat)
  end subroutine

  subroutine fsp_fmm_plan(fmm, targets, stat)
    type(fsp_fmm), intent(inout) :: fmm
    type(fsp_points), intent(in), optional :: targets
    integer, intent(out), optional :: stat
    call settle(fmm, c_fmm_plan(fmm%c, described(targets)), stat)
    fmm%order = fmm%next_order
    fmm%rows = rows_of(fmm, targets)
  end subroutine

  subroutine fsp_fmm_evaluate(fmm, charges, potential, gradient, stat)
    type(fsp_fmm), intent(in) :: fmm
    real(dp), target, intent(in) :: charges(:)
    real(dp), allocatable, target, intent(inout), optional :: potential(:), gradient(:, :)
    integer, intent(out), optional :: stat
    call require_charges(fmm, size(charges))
    call evaluate_at(fmm, FSP_DOUBLE, address(charges), real_stride(charges), FSP_DOUBLE, &
                     real_room(potential, fmm%rows), 0_i8, &
                     real_room(gradient, fmm%dim, fmm%rows), 0_i8, stat)
  end subroutine

  subroutine evaluate_floats(fmm, charges, potential, gradient, stat)
    type(fsp_fmm), intent(in) :: fmm
    real(c_float), target, intent(in) :: charges(:)
    real(c_float), allocatable, target, intent(inout), optional :: potential(:), gradient(:, :)
    integer, intent(out), optional :: stat
    call require_charges(fmm, size(charges))
    call evaluate_at(fmm, FSP_FLOAT, address(charges), float_stride(charges), FSP_FLOAT, &
                     float_room(potential, fmm%rows), 0_i8, &
                     float_room(gradient, fmm%dim, fmm%rows), 0_i8, stat)
  end subroutine

  ! By address. The form for array sections is in positions.inc.
  subroutine evaluate_at(fmm, charge_type, charges, charge_stride, result_type, potential, &
                         potential_stride, gradient, gradient_stride, stat)
    type(fsp_fmm), intent(in) :: fmm
    integer, intent(in) :: charge_type, result_type
    type(c_ptr), intent(in) :: charges, potential, gradient
    integer(i8), intent(in) :: charge_stride, potential_stride, gradient_stride
    integer, intent(out), optional :: stat
    call settle(fmm, c_fmm_evaluate_strided(fmm%c, charge_type, charges, charge_stride, &
                                            result_type, potential, potential_stride, gradient, &
                                            gradient_stride), stat)
  end subroutine

  subroutine fsp_fmm_get_estimate(fmm, errors, degree, met, stat)
    type(fsp_fmm), intent(in) :: fmm
    real(dp), intent(out), optional :: errors(2)
    integer, intent(out), optional :: degree
    logical, intent(out), optional :: met
    integer, intent(out), optional :: stat
    real(dp), target :: c_errors(2)
    integer(c_int), target :: c_degree, c_met
    c_errors = 0
    c_degree = 0
    c_met = 0
    call settle(fmm, c_fmm_get_estimate(fmm%c, c_loc(c_errors), c_loc(c_degree), c_loc(c_met)), &
                stat)
    if (present(errors)) errors = c_errors
    if (present(degree)) degree = c_degree
    if (present(met)) met = c_met /= 0
  end subroutine

  subroutine fsp_fmm_verify(fmm, samples, errors, stat)
    type(fsp_fmm), intent(in) :: fmm
    integer, intent(in) :: samples
    real(dp), target, intent(out) :: errors(4)
    integer, intent(out), optional :: stat
    call settle(fmm, c_fmm_verify(fmm%c, int(samples, i8), c_loc(errors)), stat)
  end subroutine

end module
