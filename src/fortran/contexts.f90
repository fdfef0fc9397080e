! The context.
module fairsplit_contexts
  use mpi_f08, only: MPI_Comm
  use fairsplit_handles
  implicit none
  private
  public :: fsp_version, fsp_status_name, fsp_context_create_fortran, fsp_context_create_serial
  public :: fsp_context_destroy, fsp_context_error, fsp_context_rank, fsp_context_ranks
  public :: fsp_context_threads, fsp_context_set_threads, fsp_context_set_isa, fsp_context_isa
  public :: fsp_context_set_deferred_errors
  public :: fsp_context_set_message_cap, fsp_context_set_memory_limit, fsp_context_set_progress
  public :: fsp_context_seconds, fsp_context_counter, fsp_context_reset_statistics
  public :: fsp_context_create, fsp_context_set_index_base, fsp_context_agree

  interface fsp_context_create
    module procedure create_from_f08, fsp_context_create_fortran
  end interface

contains

  function fsp_version() result(version)
    character(:), allocatable :: version
    version = string_at(c_version())
  end function

  function fsp_status_name(status) result(name)
    integer, intent(in) :: status
    character(:), allocatable :: name
    name = string_at(c_status_name(status))
  end function

  subroutine create_from_f08(comm, context, stat)
    type(MPI_Comm), intent(in) :: comm
    type(fsp_context), intent(out) :: context
    integer, intent(out), optional :: stat
    call fsp_context_create_fortran(comm%MPI_VAL, context, stat)
  end subroutine

  subroutine fsp_context_create_fortran(comm, context, stat)
    integer, intent(in) :: comm
    type(fsp_context), intent(out) :: context
    integer, intent(out), optional :: stat
    call settle_quietly(c_context_create_fortran(comm, context%c), stat)
    call complete(context)
  end subroutine

  subroutine fsp_context_create_serial(context, stat)
    type(fsp_context), intent(out) :: context
    integer, intent(out), optional :: stat
    call settle_quietly(c_context_create_serial(context%c), stat)
    call complete(context)
  end subroutine

  ! Completes a context that C has just created, unless that failed.
  subroutine complete(context)
    type(fsp_context), intent(inout) :: context
    context%context = context%c
    if (c_associated(context%c)) call fsp_context_set_index_base(context, 1)
  end subroutine

  subroutine fsp_context_set_index_base(context, base, stat)
    type(fsp_context), intent(in) :: context
    integer, intent(in) :: base
    integer, intent(out), optional :: stat
    call settle(context, c_context_set_index_base(context%c, base), stat)
  end subroutine

  subroutine fsp_context_destroy(context)
    type(fsp_context), intent(inout) :: context
    call c_context_destroy(context%c)
    if (associated(context%progress)) deallocate (context%progress)
    context = fsp_context()
  end subroutine

  function fsp_context_error(context) result(message)
    type(fsp_context), intent(in) :: context
    character(:), allocatable :: message
    message = string_at(c_context_error(context%c))
  end function

  subroutine fsp_context_agree(context, status, step, stat)
    type(fsp_context), intent(in) :: context
    integer, value :: status
    character(*), intent(in), optional :: step
    integer, intent(out), optional :: stat
    character(:), allocatable :: name
    name = 'fsp_context_agree'
    if (present(step)) name = trim(step)
    call settle(context, c_context_agree(context%c, status, name//c_null_char), stat)
  end subroutine

  pure integer function fsp_context_rank(context) result(number)
    type(fsp_context), intent(in) :: context
    number = c_context_rank(context%c)
  end function

  pure integer function fsp_context_ranks(context) result(number)
    type(fsp_context), intent(in) :: context
    number = c_context_ranks(context%c)
  end function

  pure integer function fsp_context_threads(context) result(number)
    type(fsp_context), intent(in) :: context
    number = c_context_threads(context%c)
  end function

  subroutine fsp_context_set_threads(context, threads, stat)
    type(fsp_context), intent(in) :: context
    integer, intent(in) :: threads
    integer, intent(out), optional :: stat
    call settle(context, c_context_set_threads(context%c, threads), stat)
  end subroutine

  subroutine fsp_context_set_isa(context, name, stat)
    type(fsp_context), intent(in) :: context
    character(*), intent(in) :: name
    integer, intent(out), optional :: stat
    call settle(context, c_context_set_isa(context%c, trim(name)//c_null_char), stat)
  end subroutine

  function fsp_context_isa(context) result(name)
    type(fsp_context), intent(in) :: context
    character(:), allocatable :: name
    name = string_at(c_context_isa(context%c))
  end function

  subroutine fsp_context_set_message_cap(context, bytes, stat)
    type(fsp_context), intent(in) :: context
    integer(i8), intent(in) :: bytes
    integer, intent(out), optional :: stat
    call settle(context, c_context_set_message_cap(context%c, bytes), stat)
  end subroutine

  subroutine fsp_context_set_deferred_errors(context, deferred, stat)
    type(fsp_context), intent(in) :: context
    logical, intent(in) :: deferred
    integer, intent(out), optional :: stat
    call settle(context, c_context_set_deferred_errors(context%c, merge(1, 0, deferred)), stat)
  end subroutine

  subroutine fsp_context_set_memory_limit(context, bytes, stat)
    type(fsp_context), intent(in) :: context
    integer(i8), intent(in) :: bytes
    integer, intent(out), optional :: stat
    call settle(context, c_context_set_memory_limit(context%c, bytes), stat)
  end subroutine

  subroutine fsp_context_set_progress(context, report, stat)
    type(fsp_context), intent(inout) :: context
    procedure(fsp_progress_fn), optional :: report
    integer, intent(out), optional :: stat
    type(c_funptr) :: relay
    if (.not. associated(context%progress)) allocate (context%progress)
    relay = c_null_funptr
    if (present(report)) then
      context%progress%report => report
      relay = c_funloc(relay_progress)
    end if
    call settle(context, c_context_set_progress(context%c, relay, c_loc(context%progress)), stat)
  end subroutine

  subroutine relay_progress(user, task, fraction) bind(C, name="")
    type(c_ptr), value :: user, task
    real(dp), value :: fraction
    type(progress_closure), pointer :: closure
    call c_f_pointer(user, closure)
    call closure%report(string_at(task), fraction)
  end subroutine

  pure real(dp) function fsp_context_seconds(context, phase) result(seconds)
    type(fsp_context), intent(in) :: context
    character(*), intent(in) :: phase
    seconds = c_context_seconds(context%c, trim(phase)//c_null_char)
  end function

  pure integer(i8) function fsp_context_counter(context, name) result(number)
    type(fsp_context), intent(in) :: context
    character(*), intent(in) :: name
    number = c_context_counter(context%c, trim(name)//c_null_char)
  end function

  subroutine fsp_context_reset_statistics(context)
    type(fsp_context), intent(in) :: context
    call c_context_reset_statistics(context%c)
  end subroutine

end module
