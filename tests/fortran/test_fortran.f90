module contexts
  use scene
  implicit none
  character(:), allocatable, private :: last_task

contains

  subroutine test_context()
    type(fsp_context) :: other
    type(fsp_knn) :: knn
    integer(i8), allocatable :: neighbors(:, :)
    character(20) :: padded
    integer :: stat
    call create_from_old_module(other)
    call expect(fsp_context_ranks(other) == fsp_context_ranks(context), 'an integer communicator')
    padded = 'portable'
    call fsp_context_set_isa(other, padded)
    call expect(fsp_context_isa(other)//'.' == 'portable.', 'isa')
    call fsp_context_set_isa(other, 'abacus', stat)
    call expect(fsp_status_name(stat) == 'not supported', 'the name of a status')
    call expect(index(fsp_context_error(other), "'abacus'") == 1, 'the text of an error')
    call fsp_context_agree(other, merge(stat, FSP_OK, fsp_context_rank(other) == 0), 'set-up', stat)
    call expect(stat == FSP_ERROR_UNSUPPORTED, 'an agreement')
    call expect(index(fsp_context_error(other), "'abacus'") == 1, 'the text of an agreement')
    call fsp_context_destroy(other)
    call fsp_context_destroy(other)
    call fsp_context_create(MPI_COMM_NULL, other, stat)
    call expect(stat == FSP_ERROR_ARGUMENT, 'a null communicator')
    call expect(verify(fsp_version(), '0123456789.') == 0, 'version')

    call fsp_context_set_threads(context, 2)
    call expect(fsp_context_threads(context) == 2, 'threads')
    call fsp_context_set_message_cap(context, 2_i8**20)
    call fsp_context_set_memory_limit(context, 2_i8**33)
    call build()
    call expect(fsp_context_seconds(context, 'build ') > 0, 'a timer')
    call fsp_context_reset_statistics(context)
    call expect(fsp_context_counter(context, 'bytes') == 0, 'a counter')

    ! Only the first thread reports, so it has to do the work.
    last_task = ''
    call fsp_context_set_threads(context, 1)
    call fsp_context_set_progress(context, note_progress)
    call fsp_knn_create(tree, knn)
    call fsp_knn_all(knn, 1, neighbors)
    call expect(len(last_task) > 0, 'progress')
    call fsp_context_set_progress(context)
    call fsp_context_set_threads(context, 2)
    call fsp_knn_destroy(knn)
  end subroutine

  subroutine note_progress(task, fraction)
    character(*), intent(in) :: task
    real(dp), intent(in) :: fraction
    if (fraction >= 0 .and. fraction <= 1) last_task = task
  end subroutine

  subroutine create_from_old_module(made)
    use mpi, only: world => MPI_COMM_WORLD
    type(fsp_context), intent(out) :: made
    call fsp_context_create(world, made)
  end subroutine

end module

program test_fortran
  use changes
  use contexts
  use halos
  use meshes
  use pairs
  use searches
  use strides
  implicit none
  integer :: provided
  call MPI_Init_thread(MPI_THREAD_FUNNELED, provided)
  call fsp_context_create(MPI_COMM_WORLD, context)
  call make_scene()
  call test_context()
  call test_layouts()
  call test_knn()
  call test_cell()
  call test_radius()
  call test_boxes()
  call test_single_queries()
  call test_updates()
  call test_migration()
  call test_halo()
  call test_deferred_errors()
  call test_plan()
  call test_reductions()
  call test_shared_fields()
  call test_overlap_halo()
  call test_half_rule()
  call test_clusters()
  call test_blocks()
  call test_strided_points()
  call test_strided_radii()
  call test_strided_boxes()
  call test_strided_potentials()
  call test_wspd()
  call test_graphs()
  call test_potentials()
  call test_solid_mesh()
  call test_mesh_contact()
  call fsp_tree_destroy(tree)
  call fsp_points_destroy(points)
  call fsp_context_destroy(context)
  call MPI_Finalize()
end program
