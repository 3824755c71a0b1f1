#include <dealflux/base/exceptions.h>
#include <dealflux/solvers/linear_solver.h>

#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/solver_gmres.h>

#include <Epetra_CrsMatrix.h>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** In order of preference, for a matrix alone. */
    std::vector<Preconditioner>
    algebraic_candidates(const RowMatrix &matrix)
    {
      // Below this size a factorisation beats the set-up of any multigrid.
      if (matrix.layout->size() <= 1000)
        return {Preconditioner::direct};
      if (has_boomeramg())
        return {Preconditioner::boomeramg, Preconditioner::ml};
      return {Preconditioner::ml};
    }

    /** Whether, at its latest rate, the multigrid needs longer than AMG would.
     */
    bool
    has_stalled(const std::vector<double> &residuals, const double tolerance)
    {
      constexpr std::size_t window = 4, amg_cost_in_cycles = 60;
      if (residuals.size() <= 2 * window)
        return false;
      const double rate =
        std::pow(residuals.back() / residuals[residuals.size() - 1 - window],
                 1. / window);
      return residuals.back() * std::pow(rate, amg_cost_in_cycles) > tolerance;
    }
  } // namespace

  LinearSolver::LinearSolver(RowMatrix     rows,
                             Hints         matrix_hints,
                             SolverOptions solver_options)
    : matrix(std::move(rows))
    , hints(std::move(matrix_hints))
    , options(std::move(solver_options))
    , candidates(algebraic_candidates(matrix))
  {
    if (options.preconditioner != Preconditioner::automatic)
      candidates = {options.preconditioner};
    else if (hints.favors_multigrid &&
             candidates.front() != Preconditioner::direct)
      candidates.insert(candidates.begin(), Preconditioner::multigrid);
  }

  std::unique_ptr<ApproximateInverse>
  LinearSolver::make_preconditioner(const Preconditioner kind,
                                    const RowMatrix     &rows) const
  {
    switch (kind)
      {
        case Preconditioner::direct:
          return make_direct_solver(rows);
        case Preconditioner::boomeramg:
          return make_boomeramg(
            rows, hints.favors_aggressive_coarsening && &rows == &matrix);
        case Preconditioner::multigrid:
          return make_multigrid(
            rows, hints.make_hierarchy(), [this](const RowMatrix &coarsest) {
              return make_preconditioner(algebraic_candidates(coarsest).front(),
                                         coarsest);
            });
        default:
          return make_ml(rows);
      }
  }

  std::string
  LinearSolver::name() const
  {
    const char *const names[] = {"", "ML", "BoomerAMG", "multigrid", "LU"};
    return message(hints.is_symmetric ? "CG" : "GMRES",
                   " with ",
                   names[static_cast<unsigned int>(candidates.front())]);
  }

  bool
  LinearSolver::iterate(DistributedVector       &x,
                        const DistributedVector &b,
                        SolverControl           &control,
                        const unsigned int       earlier_iterations) const
  {
    const bool may_give_way =
      candidates.front() == Preconditioner::multigrid && candidates.size() > 1;
    const double initial = b.l2_norm();

    // deal.II's shared pool would keep these vectors until the program ends.
    PrimitiveVectorMemory<DistributedVector> memory;
    std::vector<double>                      residuals;
    const auto                               run = [&](auto &&krylov) {
      krylov.connect([&](const unsigned int step,
                         const double       residual,
                         const DistributedVector &) {
        if (options.progress)
          options.progress(earlier_iterations + step, residual / initial);
        residuals.push_back(residual);
        return may_give_way && residual > control.tolerance() &&
                   has_stalled(residuals, control.tolerance()) ?
                                               SolverControl::failure :
                                               SolverControl::success;
      });
      krylov.solve(matrix, x, b, *preconditioner);
    };

    try
      {
        // From the right, GMRES measures the true residual.
        if (hints.is_symmetric)
          run(SolverCG<DistributedVector>(control, memory));
        else
          run(SolverGMRES<DistributedVector>(
            control,
            memory,
            SolverGMRES<DistributedVector>::AdditionalData(50, true)));
        return true;
      }
    catch (const SolverControl::NoConvergence &)
      {
        return false;
      }
  }

  unsigned int
  LinearSolver::solve(DistributedVector       &solution,
                      const DistributedVector &rhs,
                      const double             reduction)
  {
    solution             = 0.;
    const double largest = matrix.layout->size() == 0 ? 0 : rhs.linfty_norm();
    if (largest == 0)
      return 0;

    const double      rhs_scale = power_of_two_near(1 / largest);
    DistributedVector x(matrix.layout), b(matrix.layout);
    std::transform(rhs.begin(), rhs.end(), b.begin(), [&](const double value) {
      return rhs_scale * value;
    });

    unsigned int iterations = 0;
    for (;;)
      {
        if (!preconditioner)
          {
            preconditioner = make_preconditioner(candidates.front(), matrix);
            if (candidates.front() != Preconditioner::direct)
              preconditioner = add_block_correction(
                std::move(preconditioner), matrix, hints.hanging_faces);
          }

        SolverControl control(
          options.max_iterations, reduction * b.l2_norm(), false, false);
        const bool has_converged = iterate(x, b, control, iterations);
        iterations += control.last_step();
        if (has_converged)
          break;
        if (candidates.size() == 1)
          throw ExcNotSolved(message(name(),
                                     " did not converge: after ",
                                     iterations,
                                     " iterations the residual is ",
                                     control.last_value() / b.l2_norm(),
                                     " of its start, and the tolerance is ",
                                     reduction,
                                     '.'));
        candidates.erase(candidates.begin());
        preconditioner.reset();
        if (!(control.last_value() < b.l2_norm()))
          x = 0.;
      }

    std::transform(
      x.begin(), x.end(), solution.begin(), [&](const double value) {
        return value * (matrix.scale / rhs_scale);
      });
    return iterations;
  }

  bool
  LinearSolver::is_for(const RowMatrix &other) const
  {
    const bool is_same =
      other.layout->size() == matrix.layout->size() &&
      other.layout->ghost_indices() == matrix.layout->ghost_indices() &&
      other.pattern.starts == matrix.pattern.starts &&
      other.pattern.entries == matrix.pattern.entries &&
      other.values == matrix.values && other.scale == matrix.scale;
    return !Utilities::MPI::logical_or(!is_same,
                                       matrix.layout->get_mpi_communicator());
  }

  std::shared_ptr<Epetra_CrsMatrix>
  LinearSolver::unscaled_matrix() const
  {
    auto result = matrix.to_epetra();
    result->Scale(1 / matrix.scale);
    return result;
  }
} // namespace dealflux::internal
