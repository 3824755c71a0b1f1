#include "methods/balanced_solve.h"

#include "base/stopwatch.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    void
    start_from(const DiscreteProblem<dim> &problem,
               const Discretization<dim>  &discretization,
               const Guess                &guess,
               DistributedVector          &x)
    {
      if (guess.empty() ||
          std::any_of(guess.begin(), guess.end(), [&](const auto &part) {
            return !part.second ||
                   part.second->numbering.lock() != discretization.numbering();
          }))
        return;
      std::vector<double> shifts(problem.loads.offsets.size());
      for (const auto &[weight, iterate] : guess)
        {
          for (std::size_t i = 0; i < iterate->values.size(); ++i)
            x.local_element(i) += weight * iterate->values[i];
          for (std::size_t r = 0; r < shifts.size(); ++r)
            shifts[r] +=
              weight * (iterate->offsets[r] - problem.loads.offsets[r]);
        }
      discretization.get_unknowns().shift(problem.topology, shifts, x.begin());
    }
  } // namespace

  template <int dim>
  DiscreteFlow
  solve_until_balanced(const DiscreteProblem<dim> &problem,
                       const Discretization<dim>  &discretization,
                       LinearSolver               &linear_solver,
                       const SolverOptions        &options,
                       const Guess                &guess,
                       Statistics                 &statistics)
  {
    // A small residual does not yet mean a small imbalance: with a high
    // contrast the pressures lack the digits. So corrections are added to the
    // fluxes.
    const double      allowed = options.mass_balance_tolerance;
    Stopwatch         watch;
    DistributedVector x, residual, earlier;
    DiscreteFlow      flow;
    x.reinit(discretization.rhs());
    start_from(problem, discretization, guess, x);
    const auto iterate = std::make_shared<Iterate>(
      Iterate{discretization.numbering(), {}, problem.loads.offsets});
    double imbalance = 0, before = 0;
    for (unsigned int pass = 0; pass == 0 || !(imbalance <= allowed); ++pass)
      {
        // After the first few, only while each pass still gains.
        if (!std::isfinite(imbalance) || pass == 30 ||
            (pass >= 6 && imbalance > before / 2))
          {
            if (linear_solver.fall_back_to_direct())
              return solve_until_balanced(problem,
                                          discretization,
                                          linear_solver,
                                          options,
                                          guess,
                                          statistics);
            throw ExcNotSolved(message(
              "The solver did not converge: the mass balance error is still ",
              imbalance,
              " of the throughput, and the tolerance is ",
              allowed,
              ". The cells may be too thin, or the contrast too high, for "
              "double precision."));
          }

        if (pass > 0)
          x = 0.;
        earlier.swap(residual);
        const DistributedVector &right =
          pass == 0 ? discretization.rhs() : earlier;
        const double reduction =
          pass == 0 ? options.tolerance :
                      std::clamp(0.1 * allowed / imbalance, 1e-8, 0.1);
        statistics.iterations += linear_solver.solve(x, right, reduction);
        // That mostly saves a second recovery.
        if (pass == 0 && problem.coefficients.spaces.degree == 1)
          statistics.iterations += linear_solver.balance(x, right, allowed);
        statistics.solve_seconds += watch.lap(problem.mesh->communicator);

        DiscreteFlow part = discretization.recover(x, pass == 0, residual);
        if (pass == 0)
          {
            flow = std::move(part);
            iterate->values.assign(x.begin(), x.end());
          }
        else
          {
            flow.add(part);
            residual += right;
            std::transform(x.begin(),
                           x.end(),
                           iterate->values.begin(),
                           iterate->values.begin(),
                           std::plus<>());
          }
        measure_balance(problem, flow, statistics);
        before = std::exchange(imbalance,
                               std::max(statistics.mass_balance_error,
                                        statistics.total_balance_error));
        statistics.recover_seconds += watch.lap(problem.mesh->communicator);
      }
    statistics.solver = linear_solver.name();
    flow.iterate      = iterate;
    return flow;
  }

#define INSTANTIATE(dim)                                                       \
  template DiscreteFlow solve_until_balanced(const DiscreteProblem<dim> &,     \
                                             const Discretization<dim> &,      \
                                             LinearSolver &,                   \
                                             const SolverOptions &,            \
                                             const Guess &,                    \
                                             Statistics &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
