#include <dealflux/base/exceptions.h>
#include <dealflux/grid/curvature.h>

#include <deal.II/distributed/fully_distributed_tria.h>
#include <deal.II/grid/manifold.h>

#include "base/mpi.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** The chart is the reference cell of one quadratic cell. */
    template <int dim>
    class QuadraticCell : public ChartManifold<dim, dim, dim>
    {
    public:
      QuadraticCell(const internal::CellGeometry<dim>                 &cell,
                    std::shared_ptr<const std::vector<Tensor<1, dim>>> bends)
        : cell(cell)
        , bends(std::move(bends))
      {}

      std::unique_ptr<Manifold<dim>>
      clone() const override
      {
        return std::make_unique<QuadraticCell>(cell, bends);
      }

      Point<dim>
      pull_back(const Point<dim> &x) const override
      {
        const auto p = cell.unit_point(x);
        if (!p)
          internal::refuse("The point (",
                           x,
                           ") cannot be found in the curved cell at (",
                           cell.center(),
                           ").");
        return *p;
      }

      Point<dim>
      push_forward(const Point<dim> &p) const override
      {
        return cell.point(p);
      }

      DerivativeForm<1, dim, dim>
      push_forward_gradient(const Point<dim> &p) const override
      {
        return cell.jacobian(p);
      }

    private:
      const internal::CellGeometry<dim> cell;
      /** Which the cell points into. */
      const std::shared_ptr<const std::vector<Tensor<1, dim>>> bends;
    };
  } // namespace

  template <int dim>
  void
  add_curvature(const CoarseMesh<dim> &mesh, Triangulation<dim> &triangulation)
  {
    const auto bends = std::make_shared<const std::vector<Tensor<1, dim>>>(
      internal::broadcast_records(mesh.bends,
                                  internal::communicator_of(triangulation)));
    if (bends->empty())
      return;
    if (triangulation.is_mixed_mesh())
      internal::refuse(
        "A mesh of both triangles and quadrilaterals cannot be curved.");
    const auto &basis = internal::BendBasis<dim>::get(
      !triangulation.all_reference_cells_are_hyper_cube(), 2);
    const std::size_t n = basis.nodes.size();
    if (dynamic_cast<const parallel::fullydistributed::Triangulation<dim> *>(
          &triangulation) != nullptr ||
        triangulation.n_global_levels() > 1 ||
        bends->size() != n * triangulation.n_cells(0))
      internal::refuse("Curvature needs the unrefined triangulation of the "
                       "same mesh, made with MeshUse::refinable.");

    for (const auto &cell : triangulation.cell_iterators())
      {
        auto geometry       = internal::CellGeometry<dim>::of(cell);
        geometry.bend_basis = &basis;
        geometry.bend       = &(*bends)[cell->index() * n];
        if (std::all_of(
              geometry.bend, geometry.bend + n, [](const Tensor<1, dim> &bend) {
                return bend.norm_square() == 0;
              }))
          continue;
        for (const Point<dim> &p : basis.nodes)
          if (!(determinant(geometry.jacobian(p)) > 0))
            internal::refuse("The cell ",
                             cell->index(),
                             " is curved so much that it folds at (",
                             geometry.point(p),
                             ").");
        triangulation.set_manifold(cell->index(),
                                   QuadraticCell<dim>(geometry, bends));
        // On what two cells share, their charts agree.
        cell->set_all_manifold_ids(cell->index());
      }
  }

  template void
  add_curvature(const CoarseMesh<2> &, Triangulation<2> &);
  template void
  add_curvature(const CoarseMesh<3> &, Triangulation<3> &);
} // namespace dealflux
