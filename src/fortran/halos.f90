! Halos. Offsets and local indices are copies that count from 1; other arrays point into the halo.
module fairsplit_halos
  use fairsplit_arrays, only: point_at
  use fairsplit_handles
  implicit none
  private
  public :: fsp_halo_create, fsp_halo_destroy, fsp_halo_set_ghost_offset, fsp_halo_ghost_offset
  public :: fsp_halo_owned_count, fsp_halo_ghost_count, fsp_halo_rows, fsp_halo_offsets
  public :: fsp_halo_neighbors, fsp_halo_cluster_members, fsp_halo_cluster_sizes
  public :: fsp_halo_ghost_shifts, fsp_halo_ghost_ids, fsp_halo_ghost_owners
  public :: fsp_halo_partner_count, fsp_halo_partners, fsp_halo_send_offsets
  public :: fsp_halo_send_indices, fsp_halo_receive_offsets, fsp_halo_forward_begin
  public :: fsp_halo_positions_begin, fsp_halo_reverse_begin, fsp_halo_reduce_begin
  public :: fsp_halo_group, fsp_halo_group_begin, fsp_halo_end

  interface fsp_halo_forward_begin
    module procedure forward_at
  end interface

  interface fsp_halo_positions_begin
    module procedure positions_at
  end interface

  interface fsp_halo_reverse_begin
    module procedure reverse_at
  end interface

  interface fsp_halo_reduce_begin
    module procedure reduce_at
  end interface

contains

  subroutine fsp_halo_create(context, halo, stat)
    type(fsp_context), intent(in) :: context
    type(fsp_halo), intent(out) :: halo
    integer, intent(out), optional :: stat
    integer :: status
    status = c_halo_create(context%c, halo%c)
    call adopt(halo, context, status, stat)
  end subroutine

  subroutine fsp_halo_destroy(halo)
    type(fsp_halo), intent(inout) :: halo
    call c_halo_destroy(halo%c)
    halo = fsp_halo()
  end subroutine

  subroutine fsp_halo_set_ghost_offset(halo, offset, stat)
    type(fsp_halo), intent(in) :: halo
    integer(i8), intent(in) :: offset
    integer, intent(out), optional :: stat
    call settle(halo, c_halo_set_ghost_offset(halo%c, offset), stat)
  end subroutine

  pure integer(i8) function fsp_halo_ghost_offset(halo) result(number)
    type(fsp_halo), intent(in) :: halo
    number = c_halo_ghost_offset(halo%c)
  end function

  pure integer(i8) function fsp_halo_owned_count(halo) result(number)
    type(fsp_halo), intent(in) :: halo
    number = c_halo_owned_count(halo%c)
  end function

  pure integer(i8) function fsp_halo_ghost_count(halo) result(number)
    type(fsp_halo), intent(in) :: halo
    number = c_halo_ghost_count(halo%c)
  end function

  pure integer(i8) function fsp_halo_rows(halo) result(number)
    type(fsp_halo), intent(in) :: halo
    number = c_halo_rows(halo%c)
  end function

  function fsp_halo_offsets(halo) result(offsets)
    type(fsp_halo), intent(in) :: halo
    integer(i8), allocatable :: offsets(:)
    offsets = offsets_from_1(c_halo_offsets(halo%c), c_halo_rows(halo%c))
  end function

  ! The local indices in `rows` rows, whose offsets are those of C.
  subroutine copy_from_1(start, offsets_start, rows, indices)
    type(c_ptr), intent(in) :: start, offsets_start
    integer(i8), intent(in) :: rows
    integer(c_int32_t), allocatable, intent(out) :: indices(:)
    integer(c_int32_t), pointer, contiguous :: from_0(:)
    integer(i8), pointer, contiguous :: offsets(:)
    call point_at(offsets_start, rows + 1, offsets)
    call point_at(start, offsets(rows + 1), from_0)
    indices = from_0 + 1
  end subroutine

  function fsp_halo_neighbors(halo) result(neighbors)
    type(fsp_halo), intent(in) :: halo
    integer(c_int32_t), allocatable :: neighbors(:)
    call copy_from_1(c_halo_neighbors(halo%c), c_halo_offsets(halo%c), c_halo_rows(halo%c), &
                     neighbors)
  end function

  ! members(FSP_CLUSTER_SIZE, rows). This and the sizes are empty unless the halo holds clusters.
  function fsp_halo_cluster_members(halo) result(members)
    type(fsp_halo), intent(in) :: halo
    integer(c_int32_t), allocatable :: members(:, :)
    integer(c_int32_t), pointer, contiguous :: from_0(:, :)
    call point_at(c_halo_cluster_members(halo%c), FSP_CLUSTER_SIZE, c_halo_rows(halo%c), from_0)
    allocate (members, source=from_0 + 1)
  end function

  function fsp_halo_cluster_sizes(halo) result(sizes)
    type(fsp_halo), intent(in) :: halo
    integer(c_int32_t), pointer, contiguous :: sizes(:)
    call point_at(c_halo_cluster_sizes(halo%c), c_halo_rows(halo%c), sizes)
  end function

  function fsp_halo_ghost_shifts(halo) result(shifts)
    type(fsp_halo), intent(in) :: halo
    integer(c_int32_t), pointer, contiguous :: shifts(:, :)
    call point_at(c_halo_ghost_shifts(halo%c), halo%dim, c_halo_ghost_count(halo%c), shifts)
  end function

  function fsp_halo_ghost_ids(halo) result(ids)
    type(fsp_halo), intent(in) :: halo
    integer(i8), pointer, contiguous :: ids(:)
    call point_at(c_halo_ghost_ids(halo%c), c_halo_ghost_count(halo%c), ids)
  end function

  function fsp_halo_ghost_owners(halo) result(owners)
    type(fsp_halo), intent(in) :: halo
    integer(c_int32_t), pointer, contiguous :: owners(:)
    call point_at(c_halo_ghost_owners(halo%c), c_halo_ghost_count(halo%c), owners)
  end function

  pure integer function fsp_halo_partner_count(halo) result(number)
    type(fsp_halo), intent(in) :: halo
    number = c_halo_partner_count(halo%c)
  end function

  pure integer(i8) function partner_rows(halo)
    type(fsp_halo), intent(in) :: halo
    partner_rows = c_halo_partner_count(halo%c)
  end function

  function fsp_halo_partners(halo) result(partners)
    type(fsp_halo), intent(in) :: halo
    integer(c_int32_t), pointer, contiguous :: partners(:)
    call point_at(c_halo_partners(halo%c), partner_rows(halo), partners)
  end function

  function fsp_halo_send_offsets(halo) result(offsets)
    type(fsp_halo), intent(in) :: halo
    integer(i8), allocatable :: offsets(:)
    offsets = offsets_from_1(c_halo_send_offsets(halo%c), partner_rows(halo))
  end function

  function fsp_halo_send_indices(halo) result(indices)
    type(fsp_halo), intent(in) :: halo
    integer(c_int32_t), allocatable :: indices(:)
    call copy_from_1(c_halo_send_indices(halo%c), c_halo_send_offsets(halo%c), &
                     partner_rows(halo), indices)
  end function

  function fsp_halo_receive_offsets(halo) result(offsets)
    type(fsp_halo), intent(in) :: halo
    integer(i8), allocatable :: offsets(:)
    offsets = offsets_from_1(c_halo_receive_offsets(halo%c), partner_rows(halo))
  end function

  ! Fields by address. As arrays they are in fields.inc and positions.inc.
  subroutine forward_at(halo, field, size, stride, stat)
    type(fsp_halo), intent(in) :: halo
    type(c_ptr), intent(in) :: field
    integer(i8), intent(in) :: size, stride
    integer, intent(out), optional :: stat
    call settle(halo, c_halo_forward_begin(halo%c, field, size, stride), stat)
  end subroutine

  ! `axis` counts from 1, and 0 stands for all.
  subroutine positions_at(halo, field, type, axis, stride, stat)
    type(fsp_halo), intent(in) :: halo
    type(c_ptr), intent(in) :: field
    integer, intent(in) :: type, axis
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    call settle(halo, c_halo_positions_begin(halo%c, field, type, axis - 1, stride), stat)
  end subroutine

  subroutine reverse_at(halo, field, type, components, stride, stat)
    type(fsp_halo), intent(in) :: halo
    type(c_ptr), intent(in) :: field
    integer, intent(in) :: type, components
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    call settle(halo, c_halo_reverse_begin(halo%c, field, type, components, stride), stat)
  end subroutine

  subroutine reduce_at(halo, field, op, type, components, stride, stat)
    type(fsp_halo), intent(in) :: halo
    type(c_ptr), intent(in) :: field
    integer, intent(in) :: op, type, components
    integer(i8), intent(in) :: stride
    integer, intent(out), optional :: stat
    call settle(halo, c_halo_reduce_begin(halo%c, field, op, type, components, stride), stat)
  end subroutine

  subroutine fsp_halo_group(halo, stat)
    type(fsp_halo), intent(in) :: halo
    integer, intent(out), optional :: stat
    call settle(halo, c_halo_group(halo%c), stat)
  end subroutine

  subroutine fsp_halo_group_begin(halo, stat)
    type(fsp_halo), intent(in) :: halo
    integer, intent(out), optional :: stat
    call settle(halo, c_halo_group_begin(halo%c), stat)
  end subroutine

  subroutine fsp_halo_end(halo, stat)
    type(fsp_halo), intent(in) :: halo
    integer, intent(out), optional :: stat
    call settle(halo, c_halo_end(halo%c), stat)
  end subroutine

end module
