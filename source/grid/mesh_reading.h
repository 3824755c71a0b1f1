#ifndef dealflux_grid_mesh_reading_h
#define dealflux_grid_mesh_reading_h

// The steps that fill a FlatMesh once it has its cells.

#include "grid/flat_mesh.h"

namespace dealflux::internal
{
  template <int dim>
  using FlatFace = typename FlatMesh<dim>::Face;

  template <int dim>
  void
  read_contacts(FlatMesh<dim> &mesh, const Polyhedra &polyhedra);

  /** Collective. */
  template <int dim>
  void
  straighten_hanging_faces(FlatMesh<dim> &mesh);

  /** Refuses cells that are not convex, or that overlap. */
  template <int dim>
  void
  check_cells(const FlatMesh<dim> &mesh);

  template <int dim>
  bool
  follows_manifolds(const dealii::Mapping<dim> *mapping,
                    const unsigned int          degree);

  template <int dim>
  bool
  has_curved_face(const FlatMesh<dim> &mesh);

  /** Collective. Fine cells follow a coarse neighbor, so that no gaps are left.
   */
  template <int dim>
  void
  bend(FlatMesh<dim>              &mesh,
       const dealii::Mapping<dim> *mapping,
       const unsigned int          degree);
} // namespace dealflux::internal

#endif
