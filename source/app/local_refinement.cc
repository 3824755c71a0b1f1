// Mesh/Refine where.

#include <deque>

#include "model.h"
#include "problem/cell_part.h"

namespace dealflux::app
{
  using namespace dealii;

  namespace
  {
    /** Looks for a point in the cell at which the condition holds, by halving
     * the boxes that its enclosure leaves undecided. */
    template <int dim>
    bool
    holds_somewhere(const Expression<dim>             &condition,
                    const internal::CellGeometry<dim> &cell)
    {
      const auto &corners = internal::CellShape<dim>::get(false).vertices;
      const internal::CellPart<dim> cube{
        0, dim, cell.shape->is_simplex, {}, {}};
      const auto position = [&](const Point<dim> &p) {
        return cell.point(cube.own_point(p));
      };

      // Each box is a lowest corner and a width.
      std::deque<std::pair<Point<dim>, double>> boxes = {{Point<dim>(), 1.}};
      std::vector<internal::Interval>           of_steps;
      for (unsigned int n = 0; n < 4000 && !boxes.empty(); ++n)
        {
          const auto [low, width] = boxes.front();
          boxes.pop_front();
          if (const double value =
                condition.value(position(low + width / 2 * corners.back()));
              value != 0 && !std::isnan(value))
            return true;
          internal::Formulas::Hull hull;
          hull.n_points = corners.size();
          for (unsigned int v = 0; v < corners.size(); ++v)
            for (unsigned int d = 0; d < dim; ++d)
              hull.points[v][d] = position(low + width * corners[v])[d];
          condition.internal_formulas()->enclose(hull, of_steps);
          if (width > 1e-9 && condition.internal_formulas()
                                  ->enclosure(0, of_steps)
                                  .magnitude() > 0)
            for (const Point<dim> &corner : corners)
              boxes.emplace_back(low + width / 2 * corner, width / 2);
        }
      return false;
    }
  } // namespace

  template <int dim>
  void
  refine_locally(const Parameters &p,
                 const Model<dim> &model,
                 MeshAdapter<dim> &adapter)
  {
    const std::string     key       = "Mesh/Refine where";
    const Expression<dim> condition = parse_expression<dim>(
      key, p.mesh.refine_where, model.scope.without_time());
    if (condition.n_components != 1)
      internal::refuse(key, " takes one condition. Join several with \"or\".");
    for (unsigned int round = 0; round < p.mesh.local_refinements; ++round)
      {
        for (const auto &cell : model.triangulation->active_cell_iterators())
          if (cell->is_locally_owned() &&
              holds_somewhere(condition, internal::CellGeometry<dim>::of(cell)))
            cell->set_refine_flag();
        const auto forecast = read_for(key, [&] { return adapter.forecast(); });
        if (round == 0 && !forecast.changes_mesh)
          internal::refuse(key, ": the condition holds in no cell.");
        if (forecast.n_cells > p.adaptivity.max_cells)
          internal::refuse(key,
                           ": refinement ",
                           round + 1,
                           " would give ",
                           forecast.n_cells,
                           " cells, more than Adaptivity/Maximum cells.");
        adapter.execute();
      }
  }

  template void
  refine_locally(const Parameters &, const Model<2> &, MeshAdapter<2> &);
  template void
  refine_locally(const Parameters &, const Model<3> &, MeshAdapter<3> &);
} // namespace dealflux::app
