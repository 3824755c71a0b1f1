#include <dealflux/methods/darcy_solver.h>
#include <dealflux/methods/equivalent_radius.h>

#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/grid_tools.h>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** One layer of cells, about as wide as high, with the well's cell at 0. */
    template <int dim>
    void
    make_lattice(const CrossSection &section, Triangulation<dim> &lattice)
    {
      const double              height = section.second_edge[1];
      std::vector<unsigned int> counts(dim, 1);
      Point<dim>                low, high;
      for (const unsigned int d : {0, 1})
        {
          const double reach = std::min(
            300., std::ceil(10 * std::max(1., d == 0 ? height : 1 / height)));
          counts[d] = 2 * static_cast<unsigned int>(reach) + 1;
          low[d]    = -reach - (section.is_triangle ? 1. / 3 : 0.5);
          high[d]   = low[d] + counts[d];
        }
      if (dim == 3)
        high[dim - 1] = section.thickness;

      if (section.is_triangle)
        GridGenerator::subdivided_hyper_rectangle_with_simplices(
          lattice, counts, low, high);
      else
        GridGenerator::subdivided_hyper_rectangle(
          lattice, counts, low, high, true);
      GridTools::transform(
        [&](Point<dim> p) {
          p[0] += p[1] * section.second_edge[0];
          p[1] *= height;
          return p;
        },
        lattice);
    }

    template <int dim>
    double
    measure_radius(const Method method, const CrossSection &section)
    {
      Triangulation<dim> lattice;
      make_lattice(section, lattice);

      Problem<dim> problem;
      Point<dim>   well;
      if (dim == 3)
        well[dim - 1] = section.thickness / 2;
      problem.point_sources.push_back(
        {well, 2 * numbers::PI * (dim == 3 ? section.thickness : 1)});
      for (const types::boundary_id id : lattice.get_boundary_ids())
        if (id < 4)
          problem.boundary[id] =
            BoundaryCondition<dim>::pressure([](const Point<dim> &x) {
              return -std::log(std::hypot(x[0], x[1]));
            });

      Options options;
      options.solver.preconditioner = Preconditioner::direct;
      const Solution<dim> solution =
        DarcySolver<dim>(lattice, method, options).solve(problem);
      const auto        &sources = solution.internal_problem().source;
      const unsigned int cell =
        std::max_element(sources.begin(), sources.end()) - sources.begin();
      return std::exp(
        -solution.pressure(solution.internal_problem().mesh->iterator(cell)));
    }
  } // namespace

  template <int dim>
  EquivalentRadius
  measured_equivalent_radius(const Method method)
  {
    return [method, known = std::map<std::array<long, 4>, double>()](
             CrossSection section) mutable {
      // Only the rotated Q1 element feels the direction along the well. Cells
      // that agree to a thousandth share one experiment.
      const bool needs_3d = dim == 3 && method == Method::mixed_fv;
      const std::array<long, 4> key{
        {std::lround(1e3 * section.second_edge[0] / section.second_edge[1]),
         std::lround(1e3 * std::log(section.second_edge[1])),
         needs_3d ? std::lround(1e2 * std::log(section.thickness)) : 0,
         section.is_triangle ? 1 : 0}};
      const auto [entry, is_new] = known.try_emplace(key, 0.);
      if (is_new)
        {
          // From the key, so that it does not matter which cell came first.
          section.second_edge[1] = std::exp(1e-3 * double(key[1]));
          section.second_edge[0] =
            1e-3 * double(key[0]) * section.second_edge[1];
          section.thickness = std::exp(1e-2 * double(key[2]));
          entry->second     = needs_3d ? measure_radius<3>(method, section) :
                                         measure_radius<2>(method, section);
        }
      return entry->second;
    };
  }

  template EquivalentRadius
  measured_equivalent_radius<2>(const Method);
  template EquivalentRadius
  measured_equivalent_radius<3>(const Method);
} // namespace dealflux::internal
