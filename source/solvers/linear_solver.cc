#include "solvers/linear_solver.h"

#include <dealflux/base/exceptions.h>

#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/solver_gmres.h>

#include <sys/resource.h>
#include <unistd.h>

#include <fstream>

#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    struct Operator
    {
      std::function<void(DistributedVector &, const DistributedVector &)> vmult;
    };

    /** In order of preference, for a matrix alone. */
    std::vector<Preconditioner>
    algebraic_candidates(const RowMatrix &matrix)
    {
      // Below this size a factorisation beats the set-up of any multigrid.
      if (matrix.layout->size() <= 1000)
        return {Preconditioner::direct};
      const Preconditioner last =
        has_trilinos() ? Preconditioner::ml : Preconditioner::aggregation;
      if (has_boomeramg())
        return {Preconditioner::boomeramg, last};
      return {last};
    }

    /** Whether, at the rate of the last @p window steps, @p budget are too few.
     */
    bool
    has_stalled(const std::vector<double> &residuals,
                const double               tolerance,
                const std::size_t          window,
                const double               budget)
    {
      if (residuals.size() <= 2 * window)
        return false;
      const double rate =
        std::pow(residuals.back() / residuals[residuals.size() - 1 - window],
                 1. / double(window));
      return residuals.back() * std::pow(rate, budget) > tolerance;
    }

    bool
    has_higher_degree(const std::vector<RowGroup> &groups)
    {
      return std::any_of(
        groups.begin(), groups.end(), [](const RowGroup &group) {
          return bool(group.coarsen);
        });
    }

    /** The machine's memory, or a limit on this process or its container. */
    double
    usable_bytes()
    {
      double bytes =
        double(sysconf(_SC_PHYS_PAGES)) * double(sysconf(_SC_PAGESIZE));
      if (rlimit limit{}; getrlimit(RLIMIT_AS, &limit) == 0)
        bytes = std::min(bytes, double(limit.rlim_cur));
      if (double limit = 0; std::ifstream("/sys/fs/cgroup/memory.max") >> limit)
        bytes = std::min(bytes, limit);
      return bytes;
    }
  } // namespace

  void
  check_options(const SolverOptions &options)
  {
    if (!(options.tolerance > 0 && options.tolerance < 1))
      refuse("The solver's tolerance must lie between 0 and 1, not at ",
             options.tolerance,
             '.');
    if (!(options.keep_preconditioner_within >= 0))
      refuse(
        "SolverOptions::keep_preconditioner_within must be zero or more, not ",
        options.keep_preconditioner_within,
        '.');
  }

  LinearSolver::LinearSolver(RowMatrix     rows,
                             Hints         matrix_hints,
                             SolverOptions solver_options)
    : matrix(std::move(rows))
    , hints(std::move(matrix_hints))
    , options(std::move(solver_options))
  {
    choose_candidates();
  }

  void
  LinearSolver::set_options(const SolverOptions &next)
  {
    if (std::exchange(options, next).preconditioner != next.preconditioner)
      choose_candidates();
  }

  void
  LinearSolver::set_groups(std::vector<RowGroup> groups)
  {
    hints.groups = std::move(groups);
    choose_candidates();
  }

  void
  LinearSolver::choose_candidates()
  {
    preconditioner.reset();
    candidates = algebraic_candidates(matrix);
    if (options.preconditioner != Preconditioner::automatic &&
        (options.preconditioner != Preconditioner::blocks ||
         !hints.groups.empty()))
      candidates = {options.preconditioner};
    else if (!hints.groups.empty() &&
             candidates.front() != Preconditioner::direct)
      {
        candidates = {Preconditioner::blocks};
        // Else the set-up and a short trial would add half to the time.
        if (iterations_of_a_factorization() <
            (has_higher_degree(hints.groups) ? 50 : 100))
          fall_back_to_direct();
      }
    else if (candidates.front() != Preconditioner::direct)
      {
        if (hints.favors_aggregation)
          candidates.insert(candidates.begin(), Preconditioner::aggregation);
        if (hints.favors_multigrid)
          candidates.insert(candidates.begin(), Preconditioner::multigrid);
      }
  }

  std::unique_ptr<ApproximateInverse>
  LinearSolver::make_preconditioner(const Preconditioner kind,
                                    const RowMatrix     &rows) const
  {
    switch (kind)
      {
        case Preconditioner::direct:
          return hints.pivot_sizes && &rows == &matrix ?
                   make_scaled_direct_solver(rows, *hints.pivot_sizes) :
                   make_direct_solver(rows);
        case Preconditioner::blocks:
          return std::make_unique<FieldBlocks>(rows, hints.groups);
        case Preconditioner::boomeramg:
          return make_boomeramg(
            rows, hints.favors_aggressive_coarsening && &rows == &matrix);
        case Preconditioner::aggregation:
          return make_aggregation(
            rows,
            &rows == &matrix ? hints.hanging_faces : RowBlocks(),
            [this](const RowMatrix &coarsest) {
              return make_preconditioner(coarsest.layout->size() > 20000 &&
                                             has_trilinos() ?
                                           Preconditioner::ml :
                                           Preconditioner::direct,
                                         coarsest);
            });
        case Preconditioner::multigrid:
          if (!hints.make_hierarchy)
            return make_preconditioner(Preconditioner::aggregation, rows);
          else
            {
              // The levels from the first that has a lattice are stencils.
              std::vector<Coarsening> levels       = hints.make_hierarchy();
              const auto              first_in_box = std::find_if(
                levels.begin(), levels.end(), [&](const Coarsening &level) {
                  return hints.is_symmetric && level.lattice.size[0] > 0;
                });
              const std::vector<Coarsening> in_box(
                std::make_move_iterator(first_in_box),
                std::make_move_iterator(levels.end()));
              levels.erase(first_in_box, levels.end());
              const InverseMaker at_bottom = [this](const RowMatrix &coarsest) {
                return make_on_fewer_ranks(
                  coarsest, [this](const RowMatrix &gathered) {
                    return make_preconditioner(
                      algebraic_candidates(gathered).front(), gathered);
                  });
              };
              const InverseMaker below = [&](const RowMatrix &coarse) {
                return in_box.empty() ?
                         at_bottom(coarse) :
                         make_stencil_multigrid(coarse, in_box, at_bottom);
              };
              return levels.empty() ? below(rows) :
                                      make_multigrid(rows, levels, below);
            }
        default:
          return make_ml(rows);
      }
  }

  bool
  LinearSolver::may_fall_back_to_direct() const
  {
    // Whoever allows only a few iterations wants a quick answer or none.
    if (options.preconditioner != Preconditioner::automatic ||
        candidates.front() == Preconditioner::direct ||
        options.max_iterations < 10)
      return false;

    // The fill of a minimum-degree ordering on grids. One rank holds it all.
    const MPI_Comm communicator = matrix.layout->get_mpi_communicator();
    const double   n            = matrix.layout->size();
    const double   entries =
      Utilities::MPI::sum(double(matrix.values.size()), communicator) *
      (hints.dimension == 2 ? std::log2(n) : 3 * std::cbrt(n));
    constexpr double bytes_per_entry = 20;
    return entries < std::numeric_limits<int>::max() &&
           bytes_per_entry * entries <
             Utilities::MPI::min(usable_bytes(), communicator) / 2;
  }

  bool
  LinearSolver::is_cheap_to_factorise() const
  {
    return hints.dimension == 2 && may_fall_back_to_direct();
  }

  bool
  LinearSolver::fall_back_to_direct()
  {
    if (!may_fall_back_to_direct())
      return false;
    candidates = {Preconditioner::direct};
    preconditioner.reset();
    return true;
  }

  bool
  LinearSolver::is_definite() const
  {
    return hints.is_symmetric &&
           (candidates.front() != Preconditioner::blocks ||
            hints.groups.size() == 1);
  }

  std::string
  LinearSolver::name() const
  {
    const char *const names[] = {"",
                                 name_of_ml(),
                                 "BoomerAMG",
                                 "multigrid",
                                 "LU",
                                 "aggregation AMG",
                                 "blocks"};
    return message(
      is_definite() ? "CG" : "GMRES",
      " with ",
      names[static_cast<unsigned int>(candidates.front())],
      field_blocks() != nullptr ? " of " + field_blocks()->names() : "");
  }

  double
  LinearSolver::iterations_of_a_factorization() const
  {
    constexpr double products_per_iteration = 5;
    return factorization_cost(
             matrix, hints.dimension, has_higher_degree(hints.groups)) /
           products_per_iteration;
  }

  std::optional<std::pair<std::size_t, double>>
  LinearSolver::patience() const
  {
    // Ours give way once the next would be quicker, and a library's to a
    // factorisation once it will not finish in time.
    const bool is_multigrid = candidates.front() == Preconditioner::multigrid,
               is_ours      = candidates.size() > 1 &&
                         (is_multigrid ||
                          candidates.front() == Preconditioner::aggregation);
    if (!is_ours && (is_multigrid || !may_fall_back_to_direct()))
      return std::nullopt;
    if (candidates.front() == Preconditioner::blocks)
      {
        // Krylov methods gain speed, so the early rate is too gloomy. In tight
        // rock the first eight steps gain nothing.
        const double budget = std::min<double>(
          1.3 * iterations_of_a_factorization(), options.max_iterations);
        return {{std::size_t(std::clamp(budget / 32, 6., 30.)), budget}};
      }
    const double budget = !is_ours     ? options.max_iterations :
                          is_multigrid ? 60 :
                                         200;
    if (is_multigrid || !is_cheap_to_factorise())
      return {{!is_ours ? 100 : is_multigrid ? 4 : 15, budget}};
    // About so many iterations take as long as the factorisation. Those of
    // our AMG cost half as much.
    const double n_ranks =
      Utilities::MPI::sum(1., matrix.layout->get_mpi_communicator());
    return {{10,
             std::clamp(n_ranks * std::sqrt(matrix.layout->size()) / 8,
                        std::min(is_ours ? 80. : 40., budget),
                        budget)}};
  }

  bool
  LinearSolver::give_way(DistributedVector &x, const DistributedVector &b)
  {
    if (is_stale)
      preconditioner.reset();
    else if (field_blocks() != nullptr && may_fall_back_to_direct())
      {
        DistributedVector residual(matrix.layout);
        matrix.vmult(residual, x);
        residual.sadd(-1, b);
        if (field_blocks()->factorize_slow_blocks(
              matrix, residual, hints.dimension))
          return true;
        // The factorisation weighs the rows in another way.
        x = 0.;
        return fall_back_to_direct();
      }
    else if (candidates.size() > 1 &&
             !(candidates[1] == Preconditioner::ml && is_cheap_to_factorise()))
      {
        candidates.erase(candidates.begin());
        preconditioner.reset();
      }
    else
      return fall_back_to_direct();
    return true;
  }

  bool
  LinearSolver::iterate(DistributedVector       &x,
                        const DistributedVector &b,
                        SolverControl           &control,
                        const unsigned int       earlier_iterations) const
  {
    const auto limits = patience();
    // A pinned constant makes GMRES rest for some steps, which is no stall.
    const auto window_at = [&](const std::size_t step) {
      return field_blocks() != nullptr ? std::max(limits->first, step / 2) :
                                         limits->first;
    };
    const double initial = b.l2_norm();

    const ReorderedSystem *const own =
      is_stale ? nullptr : preconditioner->reordered();
    DistributedVector own_x, own_b;
    if (own != nullptr)
      {
        own->reorder(x, own_x);
        own->reorder(b, own_b);
      }
    DistributedVector weights = is_definite() ?
                                  DistributedVector() :
                                  preconditioner->row_weights(matrix, b),
                      unweighted;
    const bool is_weighted = weights.size() > 0;
    if (is_weighted)
      {
        unweighted = own_b = b;
        own_b.scale(weights);
        // The tolerance is for the norm of b.
        const double factor = initial / own_b.l2_norm();
        weights *= factor;
        own_b *= factor;
      }

    // deal.II's shared pool would keep these vectors until the program ends.
    PrimitiveVectorMemory<DistributedVector> memory;
    std::vector<double>                      residuals;
    const auto                               run = [&](auto &&krylov) {
      krylov.connect([&](const unsigned int step,
                         const double       residual,
                         const DistributedVector &) {
        if (options.progress)
          collectively(matrix.layout->get_mpi_communicator(), [&] {
            options.progress(earlier_iterations + step, residual / initial);
          });
        residuals.push_back(residual);
        return limits && residual > control.tolerance() &&
                   has_stalled(residuals,
                               control.tolerance(),
                               window_at(step),
                               limits->second) ?
                                               SolverControl::failure :
                                               SolverControl::success;
      });
      if (is_weighted)
        krylov.solve(Operator{[&](auto &dst, const auto &src) {
                       matrix.vmult(dst, src);
                       dst.scale(weights);
                     }},
                     x,
                     own_b,
                     Operator{[&](auto &dst, const auto &src) {
                       std::transform(src.begin(),
                                      src.end(),
                                      weights.begin(),
                                      unweighted.begin(),
                                      std::divides<>());
                       preconditioner->vmult(dst, unweighted);
                     }});
      else if (own == nullptr)
        krylov.solve(
          Operator{[&](auto &dst, const auto &src) { matrix.vmult(dst, src); }},
          x,
          b,
          Operator{[&](auto &dst, const auto &src) {
            preconditioner->vmult(dst, src);
          }});
      else
        krylov.solve(Operator{[&](auto &dst, const auto &src) {
                       own->multiply(dst, src);
                     }},
                     own_x,
                     own_b,
                     Operator{[&](auto &dst, const auto &src) {
                       own->precondition(dst, src);
                     }});
    };

    bool has_converged = true;
    try
      {
        // From the right, GMRES measures the true residual.
        if (is_definite() && preconditioner->is_linear())
          run(SolverCG<DistributedVector>(control, memory));
        else if (is_definite())
          run(SolverFlexibleCG<DistributedVector>(control, memory));
        else if (!preconditioner->is_linear())
          run(SolverFGMRES<DistributedVector>(
            control,
            memory,
            SolverFGMRES<DistributedVector>::AdditionalData(is_weighted ? 100 :
                                                                          30)));
        else
          run(SolverGMRES<DistributedVector>(
            control,
            memory,
            SolverGMRES<DistributedVector>::AdditionalData(
              is_weighted ? 100 : 50, true)));
      }
    catch (const SolverControl::NoConvergence &)
      {
        has_converged = false;
      }
    if (own != nullptr)
      own->restore(own_x, x);
    return has_converged;
  }

  unsigned int
  LinearSolver::solve(DistributedVector       &solution,
                      const DistributedVector &rhs,
                      const double             reduction)
  {
    const double largest = matrix.layout->size() == 0 ? 0 : rhs.linfty_norm();
    // A subnormal number has no digits to solve for.
    if (largest < std::numeric_limits<double>::min())
      {
        solution = 0.;
        return 0;
      }

    const double      rhs_scale = power_of_two_near(1 / largest);
    DistributedVector x(matrix.layout), b(matrix.layout);
    std::transform(rhs.begin(), rhs.end(), b.begin(), [&](const double value) {
      return rhs_scale * value;
    });

    std::transform(
      solution.begin(), solution.end(), x.begin(), [&](const double value) {
        return value * (rhs_scale / matrix.scale);
      });
    // A start that is worse than none would only cost digits.
    if (x.linfty_norm() != 0)
      {
        DistributedVector misfit(matrix.layout);
        matrix.vmult(misfit, x);
        misfit -= b;
        if (!(misfit.l2_norm() < 10 * b.l2_norm()))
          x = 0.;
      }

    unsigned int iterations = 0;
    for (;;)
      {
        if (!preconditioner)
          {
            preconditioner = make_preconditioner(candidates.front(), matrix);
            first_diagonal = matrix.diagonal();
            is_stale       = false;
            pace           = 0;
            if (candidates.front() != Preconditioner::direct &&
                candidates.front() != Preconditioner::aggregation)
              preconditioner = add_block_correction(
                std::move(preconditioner), matrix, hints.hanging_faces);
          }

        // A factorisation needs a few iterations, unless round-off has ruined
        // it.
        const double needed = std::log(1 / reduction),
                     useful = is_stale ? 1.5 * pace * needed + 3 :
                              candidates.front() == Preconditioner::direct ?
                                         200 :
                                         HUGE_VAL;
        SolverControl control(
          unsigned(std::min<double>(options.max_iterations, useful)),
          reduction * b.l2_norm(),
          false,
          false);
        const bool has_converged = iterate(x, b, control, iterations);
        iterations += control.last_step();
        if (has_converged && pace == 0 && control.last_step() > 0)
          pace = control.last_step() /
                 std::log(control.initial_value() / control.last_value());
        if (has_converged)
          break;
        if (!give_way(x, b))
          throw ExcNotSolved(
            message(name(),
                    " did not converge: after ",
                    iterations,
                    " iterations the residual is ",
                    control.last_value() / b.l2_norm(),
                    " of its start, and the tolerance is ",
                    reduction,
                    '.',
                    candidates.front() == Preconditioner::direct ?
                      "" :
                      " Thin cells and strong anisotropy do this. Allow more "
                      "iterations, or try another "
                      "method, or the preconditioner \"direct\" if there is "
                      "memory for it."));
        if (!(control.last_value() < b.l2_norm()))
          x = 0.;
      }

    std::transform(
      x.begin(), x.end(), solution.begin(), [&](const double value) {
        return value * (matrix.scale / rhs_scale);
      });
    return iterations;
  }

  unsigned int
  LinearSolver::balance(DistributedVector       &solution,
                        const DistributedVector &rhs,
                        const double             allowed)
  {
    DistributedVector x(matrix.layout), residual(matrix.layout);
    std::copy(solution.begin(), solution.end(), x.begin());
    x.update_ghost_values();
    // The inflow and the residual; the largest residual and term.
    std::vector<double> sums(2), largest(2);
    const double *const values = x.begin();
    for (unsigned int row = 0; row < matrix.pattern.size(); ++row)
      {
        double row_sum = 0, outflow = 0;
        for (const unsigned int i : matrix.entries_of(row))
          {
            row_sum += matrix.values[i];
            outflow += matrix.values[i] *
                       (values[matrix.pattern.entries[i]] - values[row]);
          }
        const double inflow =
          rhs.local_element(row) - row_sum * values[row] / matrix.scale;
        residual.local_element(row) = inflow - outflow / matrix.scale;
        sums[0] += std::abs(inflow) / 2;
        sums[1] += residual.local_element(row);
        largest[0] =
          std::max(largest[0], std::abs(residual.local_element(row)));
        largest[1] =
          std::max(largest[1],
                   std::abs(matrix.values[matrix.pattern.starts[row]] *
                            values[row] / matrix.scale));
      }
    x.zero_out_ghost_values();
    sum_in_place(sums, matrix.layout->get_mpi_communicator());
    Utilities::MPI::max(
      largest, matrix.layout->get_mpi_communicator(), largest);

    const double limit     = allowed * sums[0],
                 imbalance = std::max(std::abs(sums[1]), largest[0]);
    if (!(imbalance > 0.8 * limit &&
          10 * std::numeric_limits<double>::epsilon() * largest[1] < limit))
      return 0;
    x = 0.;
    const unsigned int iterations =
      solve(x, residual, std::clamp(0.1 * limit / imbalance, 1e-8, 0.1));
    std::transform(
      x.begin(), x.end(), solution.begin(), solution.begin(), std::plus<>());
    return iterations;
  }

  void
  LinearSolver::replace(RowMatrix next, Hints next_hints)
  {
    const MPI_Comm communicator = matrix.layout->get_mpi_communicator();
    const auto     everywhere   = [&](const bool condition) {
      return !Utilities::MPI::logical_or(!condition, communicator);
    };
    const bool fits = everywhere(
      preconditioner && next_hints.is_symmetric == hints.is_symmetric &&
      next.layout->ghost_indices() == matrix.layout->ghost_indices());
    if (fits &&
        everywhere(next.pattern.starts == matrix.pattern.starts &&
                   next.pattern.entries == matrix.pattern.entries &&
                   next.values == matrix.values && next.scale == matrix.scale))
      return;

    // The preconditioner's vectors know the old layout.
    if (fits)
      next.layout = matrix.layout;
    matrix   = std::move(next);
    hints    = std::move(next_hints);
    is_stale = true;
    if (!fits)
      return choose_candidates();

    const std::vector<double> diagonal = matrix.diagonal();
    double least = std::numeric_limits<double>::max(), most = 0;
    for (std::size_t row = 0; row < diagonal.size(); ++row)
      {
        least = std::min(least, diagonal[row] / first_diagonal[row]);
        most  = std::max(most, diagonal[row] / first_diagonal[row]);
      }
    if (!(Utilities::MPI::max(most, communicator) <
          (1 + options.keep_preconditioner_within) *
            Utilities::MPI::min(least, communicator)))
      choose_candidates();
  }
} // namespace dealflux::internal
