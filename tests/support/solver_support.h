#ifndef dealflux_tests_support_solver_support_h
#define dealflux_tests_support_solver_support_h

#include <dealflux/analysis/errors.h>
#include <dealflux/methods/darcy_solver.h>

#include <boost/serialization/map.hpp>

#include "support/support.h"

template <int dim>
TensorField<dim>
random_cellwise_permeability(const unsigned int seed)
{
  return [seed](const typename TensorField<dim>::Cell &cell) {
    Random random = random_at(cell->center(), seed);
    return std::pow(10., random()) * random.permeability<dim>();
  };
}

template <int dim>
void
set_pressure_everywhere(Problem<dim> &problem, const ScalarField<dim> &pressure)
{
  for (types::boundary_id id = 0; id < 2 * dim; ++id)
    problem.boundary[id] = BoundaryCondition<dim>::pressure(pressure);
}

/** A unit pressure drop from xmin to xmax. */
template <int dim>
Problem<dim>
flow_along_x(const TensorField<dim> &permeability = 1.)
{
  Problem<dim> problem;
  problem.permeability = permeability;
  problem.boundary[0]  = BoundaryCondition<dim>::pressure(1.);
  problem.boundary[1]  = BoundaryCondition<dim>::pressure(0.);
  return problem;
}

inline Options
tight_options()
{
  Options options;
  options.on_warning                    = nullptr;
  options.solver.tolerance              = 1e-13;
  options.solver.mass_balance_tolerance = 1e-12;
  return options;
}

inline Options
quiet_options()
{
  Options options;
  options.on_warning = nullptr;
  return options;
}

template <int dim>
bool
has_warning(const Solution<dim> &solution, const std::string &words)
{
  const std::vector<std::string> &warnings = solution.statistics().warnings;
  return std::any_of(
    warnings.begin(), warnings.end(), [&](const std::string &warning) {
      return warning.find(words) != std::string::npos;
    });
}

/** The largest relative error of a solution that should be exact. */
template <int dim>
double
largest_error(const Solution<dim>      &solution,
              const Problem<dim>       &problem,
              const ExactSolution<dim> &exact)
{
  const Errors errors = compute_errors(solution, problem, exact);
  return std::max({errors.at(Norm::pressure_max).absolute /
                     std::max(errors.at(Norm::pressure_max).of_exact, 1.),
                   errors.at(Norm::flux_max).relative(),
                   errors.at(Norm::flux_vertices).relative()});
}

/**
 * Check through the public interface that each cell balances, and that the
 * flows out of the cells at each interior face cancel, across ranks too.
 */
template <int dim>
void
expect_conservation(const Solution<dim> &solution, const double tolerance)
{
  const MPI_Comm communicator =
    dealflux::internal::communicator_of(solution.triangulation());
  const double limit = tolerance * solution.statistics().throughput;

  // By the place of the face, or of its parent if it hangs.
  using Place = std::vector<long>;
  std::map<Place, double> sums;
  for (const auto &cell : owned_cells(solution.triangulation()))
    {
      double outflow = 0;
      for (const unsigned int f : cell->face_indices())
        {
          outflow += solution.face_flux(cell, f);
          if (cell->at_boundary(f))
            continue;
          const Point<dim> x = cell->neighbor_is_coarser(f) ?
                                 cell->neighbor(f)
                                   ->face(face_of_neighbor<dim>(cell, f))
                                   ->center() :
                                 cell->face(f)->center();
          Place            place;
          for (unsigned int d = 0; d < dim; ++d)
            place.push_back(std::lround(x[d] * 999983.1));
          sums[place] += solution.face_flux(cell, f);
        }
      EXPECT_NEAR(outflow, solution.net_source(cell), limit);
    }

  std::map<Place, double> totals;
  for (const auto &part : Utilities::MPI::all_gather(communicator, sums))
    for (const auto &[place, sum] : part)
      totals[place] += sum;
  for (const auto &entry : totals)
    EXPECT_NEAR(entry.second, 0, 1e-13 * solution.statistics().throughput);
}

/** Compare with the solution on a copy of the mesh that one rank holds whole.
 */
template <int dim>
void
expect_same_solution(const Solution<dim> &parallel,
                     const Solution<dim> &serial,
                     const double         tolerance)
{
  std::map<CellId, typename Triangulation<dim>::active_cell_iterator> twins;
  double largest = 0;
  for (const auto &cell : serial.triangulation().active_cell_iterators())
    {
      twins[cell->id()] = cell;
      largest           = std::max(largest, std::abs(serial.pressure(cell)));
    }
  ASSERT_EQ(parallel.statistics().cells, twins.size());
  EXPECT_EQ(parallel.statistics().unknowns, serial.statistics().unknowns);
  for (const auto &cell : owned_cells(parallel.triangulation()))
    {
      const auto twin = twins.at(cell->id());
      EXPECT_NEAR(
        parallel.pressure(cell), serial.pressure(twin), tolerance * largest);
      for (const unsigned int f : cell->face_indices())
        EXPECT_NEAR(parallel.face_flux(cell, f),
                    serial.face_flux(twin, f),
                    tolerance * serial.statistics().throughput);
    }
}

#endif
