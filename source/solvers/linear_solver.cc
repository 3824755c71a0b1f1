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
    /** Below this size a factorisation beats the set-up of any multigrid. */
    constexpr unsigned int direct_limit = 1000;

    double
    inverse_power_of_two(const double magnitude)
    {
      return magnitude > 0 && std::isfinite(magnitude) ?
               std::ldexp(1., -std::ilogb(magnitude)) :
               1.;
    }
  } // namespace

  LinearSolver::LinearSolver(RowMatrix     rows,
                             const bool    is_symmetric,
                             SolverOptions solver_options)
    : matrix(std::move(rows))
    , is_symmetric(is_symmetric)
    , options(std::move(solver_options))
  {
    // The AMG libraries have absolute thresholds, and K may be 1e-21.
    double largest = 0;
    for (const double value : matrix.values)
      largest = std::max(largest, value);
    scale = inverse_power_of_two(
      Utilities::MPI::max(largest, matrix.layout->get_mpi_communicator()) /
      1024);
    for (double &value : matrix.values)
      value *= scale;

    if (options.preconditioner != Preconditioner::automatic)
      candidates = {options.preconditioner};
    else if (matrix.layout->size() <= direct_limit)
      candidates = {Preconditioner::direct};
    else if (has_boomeramg())
      candidates = {Preconditioner::boomeramg, Preconditioner::ml};
    else
      candidates = {Preconditioner::ml};
  }

  std::unique_ptr<ApproximateInverse>
  LinearSolver::make_preconditioner() const
  {
    switch (candidates.front())
      {
        case Preconditioner::direct:
          return make_direct_solver(matrix);
        case Preconditioner::boomeramg:
          return make_boomeramg(matrix);
        default:
          return make_ml(matrix);
      }
  }

  std::string
  LinearSolver::name() const
  {
    const char *const names[] = {"", "ML", "BoomerAMG", "multigrid", "LU"};
    return message(is_symmetric ? "CG" : "GMRES",
                   " with ",
                   names[static_cast<unsigned int>(candidates.front())]);
  }

  unsigned int
  LinearSolver::solve(DistributedVector       &solution,
                      const DistributedVector &rhs,
                      const double             reduction)
  {
    solution = 0.;
    if (matrix.layout->size() == 0 || rhs.linfty_norm() == 0)
      return 0;

    const double      rhs_scale = inverse_power_of_two(rhs.linfty_norm());
    DistributedVector x(matrix.layout), b(matrix.layout);
    std::transform(rhs.begin(), rhs.end(), b.begin(), [&](const double value) {
      return rhs_scale * value;
    });
    const double initial = b.l2_norm();

    unsigned int iterations = 0;
    for (;;)
      {
        if (!preconditioner)
          preconditioner = make_preconditioner();

        SolverControl control(
          options.max_iterations, reduction * initial, false, false);
        const auto run = [&](auto &&krylov) {
          if (options.progress)
            krylov.connect([&](const unsigned int step,
                               const double       residual,
                               const DistributedVector &) {
              options.progress(iterations + step, residual / initial);
              return SolverControl::success;
            });
          krylov.solve(matrix, x, b, *preconditioner);
        };

        try
          {
            // From the right, GMRES measures the true residual.
            if (is_symmetric)
              run(SolverCG<DistributedVector>(control));
            else
              run(SolverGMRES<DistributedVector>(
                control,
                SolverGMRES<DistributedVector>::AdditionalData(50, true)));
            iterations += control.last_step();
            break;
          }
        catch (const SolverControl::NoConvergence &)
          {
            iterations += control.last_step();
            if (candidates.size() == 1)
              throw ExcNotSolved(message(name(),
                                         " did not converge: after ",
                                         iterations,
                                         " iterations the residual is ",
                                         control.last_value() / initial,
                                         " of its start, and the tolerance is ",
                                         reduction,
                                         '.'));
            candidates.erase(candidates.begin());
            preconditioner.reset();
            x = 0.;
          }
      }

    std::transform(
      x.begin(), x.end(), solution.begin(), [&](const double value) {
        return value * (scale / rhs_scale);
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
      std::equal(
        other.values.begin(),
        other.values.end(),
        matrix.values.begin(),
        [this](const double a, const double b) { return a * scale == b; });
    return !Utilities::MPI::logical_or(!is_same,
                                       matrix.layout->get_mpi_communicator());
  }

  std::shared_ptr<Epetra_CrsMatrix>
  LinearSolver::unscaled_matrix() const
  {
    auto result = matrix.to_epetra();
    result->Scale(1 / scale);
    return result;
  }
} // namespace dealflux::internal
