#ifndef dealflux_grid_distribution_h
#define dealflux_grid_distribution_h

#include <dealflux/grid/coarse_mesh.h>

#include <deal.II/base/mpi.h>

#include <memory>

namespace dealflux
{
  enum class MeshUse
  {
    /** It may be refined: p4est for hypercubes, else a shared triangulation. */
    refinable,
    /** It stays as it is: each rank gets its own cells and their neighbors
       only. */
    fixed
  };

  /**
   * Collective. The triangulation that suits a mesh and its use. @p mesh is
   * read on the first rank only. Its cell i gets the coarse_cell_number() i.
   *
   * That of a polyhedral mesh carries the contacts, and its cells share no
   * vertices. It can be neither refined nor copied: see refine_uniformly().
   */
  template <int dim>
  std::unique_ptr<dealii::Triangulation<dim>>
  make_triangulation(const CoarseMesh<dim> &mesh,
                     const MPI_Comm         communicator,
                     const MeshUse          use = MeshUse::refinable);

  /**
   * Values for the coarse cells that a rank has, and through them for their
   * descendants.
   */
  template <int dim>
  class CoarseCellValues
  {
  public:
    /**
     * Collective. On the first rank, @p values has @p stride entries for each
     * coarse_cell_number().
     */
    CoarseCellValues(const dealii::Triangulation<dim> &triangulation,
                     const std::vector<double>        &values,
                     const unsigned int                stride);

    const double *
    operator()(typename dealii::Triangulation<dim>::cell_iterator cell) const
    {
      while (cell->level() > 0)
        cell = cell->parent();
      return &local[cell->index() * stride];
    }

  private:
    std::vector<double> local;
    std::size_t         stride;
  };
} // namespace dealflux

#endif
