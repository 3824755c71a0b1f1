#ifndef dealflux_grid_mesh_source_h
#define dealflux_grid_mesh_source_h

#include <dealflux/grid/fixed_mesh.h>

namespace dealflux::internal
{
  /** What a FlatMesh is read from: a triangulation, which it refers to, or a
   * FixedMesh. */
  template <int dim>
  struct MeshSource
  {
    MeshSource(const dealii::Triangulation<dim> &triangulation)
      : made(&triangulation)
    {}

    MeshSource(const FixedMesh<dim> &mesh)
      : made(mesh.has_triangulation() ? &mesh.triangulation() : nullptr)
      , fixed(mesh)
    {}

    const dealii::Triangulation<dim> &
    triangulation() const
    {
      return fixed ? fixed->triangulation() : *made;
    }

    dealii::types::global_cell_index
    n_global_cells() const
    {
      return made != nullptr ? made->n_global_active_cells() :
                               fixed->coarse_mesh().cells.size();
    }

    /** Null for a FixedMesh that has no triangulation yet. */
    const dealii::Triangulation<dim> *made;
    std::optional<FixedMesh<dim>>     fixed;
  };
} // namespace dealflux::internal

#endif
