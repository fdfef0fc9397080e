! The whole public interface of fairsplit, under its C names. docs/fortran.md has the conventions.
module fairsplit
  use fairsplit_box_search
  use fairsplit_cells
  use fairsplit_constants
  use fairsplit_contexts
  use fairsplit_fields
  use fairsplit_halos
  use fairsplit_handles, only: fsp_box, fsp_boxes, fsp_contact, fsp_context, fsp_fmm, fsp_graph, &
                               fsp_halo, fsp_knn, fsp_list, fsp_mesh, fsp_mesh_pairs, &
                               fsp_migration, fsp_overlap, fsp_points, fsp_progress_fn, &
                               fsp_radius, fsp_skin, fsp_tree, fsp_wspd
  use fairsplit_lists
  use fairsplit_mesh_fields
  use fairsplit_mesh_results
  use fairsplit_mesh_search
  use fairsplit_meshes
  use fairsplit_moving
  use fairsplit_nearest
  use fairsplit_pairs
  use fairsplit_positions
  use fairsplit_potentials
  use fairsplit_radius_search
  use fairsplit_sets
  use fairsplit_trees
  implicit none
end module
