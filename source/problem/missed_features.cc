#include "problem/missed_features.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /**
     * @p seen gives the range that the solver uses in any cell. @p excess gets
     * a value and the range around its cell, and says how many times too far
     * out the value is.
     */
    template <int dim>
    std::string
    worst_miss(
      const FlatMesh<dim>                                         &mesh,
      const DataRules<dim>                                        &rules,
      const std::function<Interval(const unsigned int)>           &seen,
      const std::function<double(const double, const Interval &)> &excess)
    {
      const auto join = [](Interval &a, const Interval &b) {
        a = {std::min(a.low, b.low), std::max(a.high, b.high)};
      };
      const Interval        empty{HUGE_VAL, -HUGE_VAL};
      std::vector<Interval> at_vertices(mesh.points.size(), empty);
      for (unsigned int c = 0; c < mesh.n_cells(); ++c)
        for (unsigned int v = 0; v < mesh.shape(c).n_vertices; ++v)
          join(at_vertices[mesh.cell_vertices[c][v]], seen(c));

      double      worst = 1;
      Point<dim>  place;
      std::string name;
      for (const auto &[c, partition] : rules.partitions)
        {
          Interval around = empty;
          for (unsigned int v = 0; v < mesh.shape(c).n_vertices; ++v)
            join(around, at_vertices[mesh.cell_vertices[c][v]]);
          for (const auto &[box, findings, bounds] : partition.leaves)
            // In single precision, so that equal cells stay equal on any ranks.
            if (const float size = std::max(excess(findings[0].low, around),
                                            excess(findings[0].high, around));
                size > 1 && size >= worst && findings[0].is_defined)
              if (const Point<dim> x =
                    mesh.geometry(c).point(partition.part.unit_point(
                      (box.corner(0) + box.corner(max_vertices<dim> - 1)) / 2));
                  size > worst || comes_first(x, place))
                std::tie(worst, place, name) =
                  std::tuple(size, x, rules.name(0, c));
        }
      const bool is_worst =
        worst == Utilities::MPI::max(worst, mesh.communicator) && worst > 1;
      return first_by_place(
        is_worst ?
          message("The mesh misses a feature of the ",
                  name,
                  " near (",
                  place,
                  "). Refine the mesh there, or let adaptivity do so.") :
          "",
        place,
        mesh.communicator);
    }
  } // namespace

  template <int dim>
  std::string
  missed_permeability(const FlatMesh<dim> &mesh,
                      const Problem<dim>  &problem,
                      const Mobility<dim> &mobility)
  {
    const Datum<dim>     K{"permeability", nullptr, &problem.permeability};
    const DataRules<dim> rules(mesh,
                               {K},
                               mesh.n_owned,
                               [&](const unsigned int c) {
                                 return K.text_on(mesh.handle(c)) != nullptr &&
                                            !mobility.has_closed_axis(c) ?
                                          std::optional(
                                            CellPart<dim>::of_cell(mesh, c)) :
                                          std::nullopt;
                               },
                               {1, 1e-2, 5e3});
    if (rules.n_partitions == 0)
      return "";
    return worst_miss<dim>(
      mesh,
      rules,
      [&](const unsigned int c) {
        Interval range{HUGE_VAL, 0};
        for (unsigned int v = 0; v < mesh.shape(c).n_vertices; ++v)
          {
            const double size =
              determinant(mobility.viscosity() * mobility.at_corner(c, v));
            range = {std::min(range.low, size), std::max(range.high, size)};
          }
        return range;
      },
      // A factor of three in each direction.
      [](const double value, const Interval &around) {
        return around.contains(value) ?
                 0 :
                 std::min(1e30,
                          value > around.high ? value / around.high :
                                                around.low / value) /
                   std::pow(3., dim);
      });
  }

  template <int dim>
  std::string
  missed_source(const FlatMesh<dim>       &mesh,
                const DataRules<dim>      &rules,
                const std::vector<double> &totals)
  {
    if (rules.n_partitions == 0)
      return "";
    std::vector<double> means(mesh.n_cells());
    double              largest = 0;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      largest = std::max(
        largest, std::abs(means[c] = totals[c] / mesh.geometry(c).volume()));
    mesh.update_ghosts(means);
    largest = Utilities::MPI::max(largest, mesh.communicator);
    return worst_miss<dim>(
      mesh,
      rules,
      [&](const unsigned int c) {
        return Interval{means[c], means[c]};
      },
      // The far tail of a peak is steep too, but does not matter.
      [largest](const double value, const Interval &around) {
        return value == 0 ?
                 0 :
                 std::min(1e30,
                          std::abs(value) /
                            std::max(4 * around.magnitude(), largest / 10));
      });
  }

#define INSTANTIATE(dim)                                                       \
  template std::string missed_permeability(                                    \
    const FlatMesh<dim> &, const Problem<dim> &, const Mobility<dim> &);       \
  template std::string missed_source(const FlatMesh<dim> &,                    \
                                     const DataRules<dim> &,                   \
                                     const std::vector<double> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
