#include <dealflux/methods/transient_solver.h>

#include <deque>

#include "base/mpi.h"
#include "methods/solver_core.h"
#include "problem/integration.h"

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  struct TransientSolver<dim>::Implementation
  {
    Implementation(const Triangulation<dim> &triangulation,
                   const Method              method,
                   const Options            &options)
      : core(triangulation, method, options)
      , mesh(core.mesh)
    {}

    /** The polynomial through the latest steps, at the present time. */
    typename internal::SolverCore<dim>::Guess
    extrapolation() const
    {
      typename internal::SolverCore<dim>::Guess guess;
      for (const auto &[then, iterate] : history)
        {
          double weight = 1;
          for (const auto &other : history)
            weight *= other.first == then ?
                        1 :
                        (time - other.first) / (then - other.first);
          guess.emplace_back(weight, iterate);
        }
      return guess;
    }

    /** Take over the pressures, and sum the volumes by the formula of the step.
     */
    void
    accept(const Solution<dim> &solution,
           const double         memory,
           const double         weight)
    {
      const internal::DiscreteProblem<dim> &discrete =
        solution.internal_problem();
      const bool has_gravity = discrete.loads.specific_weight.norm_square() > 0;
      double     stored = 0, inflow = 0;
      for (unsigned int c = 0; c < mesh->n_owned; ++c)
        if (discrete.topology.is_active[c])
          {
            const double p =
              solution.internal_flow().potential[c] +
              discrete.loads.datum(
                c, has_gravity ? mesh->geometry(c).center() : Point<dim>());
            change[c] = p - std::exchange(pressure[c], p);
            stored += storage[c] * change[c];
            inflow +=
              discrete.loads.source[c] -
              (discrete.coefficients.absorption[c] - step.capacity[c]) * p;
          }
        else
          change[c] = 0;

      inflow = Utilities::MPI::sum(inflow, mesh->communicator);
      for (const auto &entry : solution.boundary_fluxes())
        inflow -= entry.second;
      for (const WellState &well : solution.wells())
        inflow += well.rate;
      last_inflow = memory * last_inflow + weight * inflow;
      balance.net_inflow += last_inflow;
      balance.stored += Utilities::MPI::sum(stored, mesh->communicator);
      balance.throughput += last_step * solution.statistics().throughput;

      history.emplace_back(time, solution.internal_flow().iterate);
      if (history.size() > 4)
        history.pop_front();
    }

    Solution<dim>
    advance(const double        time_step,
            const Problem<dim> &data,
            const Changed       changed)
    {
      if (!(time + time_step > time) || !std::isfinite(time_step))
        internal::refuse(
          "The time step must be positive and finite, not ", time_step, '.');
      if (!mesh->is_up_to_date())
        internal::refuse("The vertices or the boundary ids have changed. Make "
                         "a new TransientSolver.");

      // Above 1 + sqrt(2) the formula would amplify what it remembers.
      const bool   restarts = time_step > 2.4 * last_step;
      const double ratio    = restarts ? 0 : time_step / last_step;
      const double memory   = ratio * ratio / (1 + 2 * ratio),
                   weight   = time_step * (1 + ratio) / (1 + 2 * ratio);
      if (restarts && !history.empty())
        history.erase(history.begin(), history.end() - 1);
      for (unsigned int c = 0; c < mesh->n_owned; ++c)
        {
          step.capacity[c] = storage[c] / weight;
          step.level[c]    = pressure[c] + memory * change[c];
        }

      const double before = std::exchange(time, time + time_step);
      try
        {
          core.assemble(data, false, changed, step);
          Solution<dim> solution = core.solve(extrapolation());
          last_step              = time_step;
          accept(solution, memory, weight);
          return solution;
        }
      catch (...)
        {
          time = before;
          // So that the next step takes no coefficients from this one.
          core.problem.reset();
          throw;
        }
    }

    internal::SolverCore<dim>                            core;
    const std::shared_ptr<const internal::FlatMesh<dim>> mesh;
    Problem<dim>                                         problem;

    /** For each owned cell: the integral of S, and p with its latest change. */
    std::vector<double> storage, pressure, change;
    internal::Storage   step;
    std::deque<std::pair<double, std::shared_ptr<const internal::Iterate>>>
      history;

    double        time = 0, last_step = 0, last_inflow = 0;
    VolumeBalance balance;
  };

  template <int dim>
  TransientSolver<dim>::TransientSolver(
    const Triangulation<dim> &triangulation,
    const Problem<dim>       &problem,
    const ScalarField<dim>   &storage,
    const ScalarField<dim>   &initial_pressure,
    const Method              method,
    const Options            &options)
    : implementation(
        std::make_unique<Implementation>(triangulation, method, options))
  {
    Implementation                &self = *implementation;
    const internal::FlatMesh<dim> &mesh = *self.mesh;
    self.problem                        = problem;
    self.change.resize(mesh.n_owned);
    self.step = {self.change, self.change};
    internal::collectively(mesh.communicator, [&] {
      self.storage =
        internal::Integrator<dim>(mesh, options.source_rule)
          .over_cells(
            storage, std::vector<std::uint8_t>(mesh.n_owned, 1), "storage", 0);
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (!std::isfinite(self.pressure.emplace_back(
              initial_pressure(mesh.iterator(c), mesh.geometry(c).center()))))
          internal::refuse("The initial pressure is not finite in the ",
                           mesh.describe(c),
                           '.');
    });
  }

  template <int dim>
  TransientSolver<dim>::TransientSolver(TransientSolver &&) noexcept = default;

  template <int dim>
  TransientSolver<dim> &
  TransientSolver<dim>::operator=(TransientSolver &&) noexcept = default;

  template <int dim>
  TransientSolver<dim>::~TransientSolver() = default;

  template <int dim>
  Solution<dim>
  TransientSolver<dim>::advance(const double time_step)
  {
    return implementation->advance(
      time_step, implementation->problem, Changed::loads);
  }

  template <int dim>
  Solution<dim>
  TransientSolver<dim>::advance(const double        time_step,
                                const Problem<dim> &problem,
                                const Changed       changed)
  {
    Solution<dim> solution =
      implementation->advance(time_step, problem, changed);
    implementation->problem = problem;
    return solution;
  }

  template <int dim>
  double
  TransientSolver<dim>::time() const
  {
    return implementation->time;
  }

  template <int dim>
  const VolumeBalance &
  TransientSolver<dim>::balance() const
  {
    return implementation->balance;
  }

  template <int dim>
  MeshQuality
  TransientSolver<dim>::mesh_quality() const
  {
    return implementation->core.quality;
  }

  template class TransientSolver<2>;
  template class TransientSolver<3>;
} // namespace dealflux
