#ifndef dealflux_grid_flat_mesh_h
#define dealflux_grid_flat_mesh_h

#include <dealflux/base/cell_geometry.h>
#include <dealflux/grid/cell_handle.h>

#include <deal.II/fe/mapping.h>

#include "base/fingerprint.h"
#include "grid/mesh_source.h"
#include "grid/patches.h"
#include "skeleton/flat_cells.h"

namespace dealflux::internal
{

  template <int dim>
  struct CellTree;

  /**
   * FlatCells with their geometry. A hanging vertex that a manifold has put
   * beside its coarse face is moved onto it.
   *
   * In a polyhedral mesh the faces are the contacts of the owned cells, and
   * what those leave bare. The ghost cells are the ones in contact.
   */
  template <int dim>
  class FlatMesh : public FlatCells<dim>
  {
  public:
    using FlatCells<dim>::boundary_faces;
    using FlatCells<dim>::cell_vertices;
    using FlatCells<dim>::communicator;
    using FlatCells<dim>::faces;
    using FlatCells<dim>::is_polyhedral;
    using FlatCells<dim>::iterator;
    using FlatCells<dim>::points;
    using FlatCells<dim>::shape;

    /**
     * Collective. The owned cells are curved as by @p mapping, or without one
     * as by the manifolds, to the given degree. Refuses cells that are not
     * convex, and meshes it cannot hold.
     */
    explicit FlatMesh(const MeshSource<dim>      &from,
                      const dealii::Mapping<dim> *mapping = nullptr,
                      const unsigned int          degree  = 1);

    /**
     * Collective. Whether the boundary ids and the vertices are still as they
     * were read. deal.II sends no signal when they change.
     */
    bool
    is_up_to_date() const;

    /** For evaluating a Field, without having a triangulation made. */
    CellHandle<dim>
    handle(const unsigned int cell) const
    {
      return this->is_listed() ? CellHandle<dim>(*fixed, cell) :
                                 CellHandle<dim>(iterator(cell));
    }

    using FlatCells<dim>::owned_index;

    unsigned int
    owned_index(const CellHandle<dim> &cell) const
    {
      return fixed && cell.is_listed_in(*fixed) ? cell.active_cell_index() :
                                                  owned_index(cell.iterator());
    }

    CellGeometry<dim>
    geometry(const unsigned int cell) const
    {
      CellGeometry<dim> result{&shape(cell), {}};
      for (unsigned int v = 0; v < result.shape->n_vertices; ++v)
        result.vertices[v] = points[cell_vertices[cell][v]];
      if (cell < first_bends.size() && first_bends[cell] != none)
        {
          result.bend_basis = bend_basis;
          result.bend       = &bends[first_bends[cell]];
        }
      if (is_polyhedral)
        result.collapsed = collapsed[cell];
      return result;
    }

    /** The mean over the reference face, on a curved face too; of a
     * polyhedron's face, the centroid. */
    dealii::Point<dim>
    face_center(const unsigned int face) const;

    /** The cell's id and place, for messages. */
    std::string
    describe(const unsigned int cell) const;

    dealii::types::global_cell_index n_global_cells;
    /** On any rank. */
    bool has_simplices, has_hypercubes;
    /** Whether a manifold bends a face, on any rank. */
    bool is_curved = false;
    /** Null unless a cell is curved, on any rank. */
    const BendBasis<dim> *bend_basis = nullptr;

    /** In a polyhedral mesh: each face from its two sides, and the first faces
     * as contacts. */
    std::vector<std::array<Patch<dim>, 2>> patches;
    std::vector<Contact>                   contacts;

    /** The boundary ids of all ranks, sorted. */
    std::vector<dealii::types::boundary_id> boundary_ids;

    /** An R-tree of the owned cells, made when the first point is looked for.
     */
    mutable std::shared_ptr<const CellTree<dim>> cell_tree;

    std::vector<Collapsed> collapsed;
    /** For each owned cell; none if it is straight. */
    std::vector<unsigned int>           first_bends;
    std::vector<dealii::Tensor<1, dim>> bends;

  private:
    Fingerprint
    fingerprint() const;

    void
    read_lists(const CoarseMesh<dim> &lists);

    const std::optional<FixedMesh<dim>> fixed;
    Fingerprint                         as_read;
  };
} // namespace dealflux::internal

#endif
