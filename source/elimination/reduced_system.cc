#include "elimination/reduced_system.h"

#include <dealflux/base/exceptions.h>

#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** By y . A x = x . A y for two vectors without any order. */
    bool
    is_symmetric(const RowMatrix &matrix)
    {
      DistributedVector         x(matrix.layout), y(x), Ax(x), Ay(x);
      const std::vector<double> diagonal = matrix.diagonal();
      for (unsigned int row = 0; row < diagonal.size(); ++row)
        {
          const std::uint64_t i = matrix.layout->local_to_global(row) + 1;
          const double        scale =
            diagonal[row] > 0 ? 1 / std::sqrt(diagonal[row]) : 1;
          x.local_element(row) = scale * (double(i * i % 1009) / 1009 - 0.5);
          y.local_element(row) = scale * (double(i * i % 1013) / 1013 - 0.5);
        }
      matrix.vmult(Ax, x);
      matrix.vmult(Ay, y);
      // An elimination may cost many digits, and CG bears so small a defect.
      return std::abs(y * Ax - x * Ay) <= 1e-6 * std::sqrt(double(x.size()));
    }
  } // namespace

  ReducedSystem::ReducedSystem(Structure structure)
    : structure(std::move(structure))
  {}

  void
  ReducedSystem::set_matrix(RowMatrix matrix, RowFields row_fields)
  {
    const MPI_Comm communicator = matrix.layout->get_mpi_communicator();
    fields                      = std::move(row_fields);
    // Most couplings that the plan must allow for between fields are zero.
    if (!fields.vectors.empty())
      matrix.filter([](const unsigned int,
                       const unsigned int,
                       const double value) { return value != 0; });
    const std::vector<double> diagonal = matrix.diagonal();
    const auto               &rows     = fields.rows;
    signs.assign(diagonal.size(), 1);
    has_zero_diagonal = false;
    for (unsigned int row = 0; row < diagonal.size(); ++row)
      {
        has_zero_diagonal |= diagonal[row] == 0 || rows[row].is_delayed;
        if (diagonal[row] < 0 && !rows[row].is_delayed)
          {
            signs[row] = -1;
            for (const unsigned int i : matrix.entries_of(row))
              matrix.values[i] = -matrix.values[i];
          }
      }
    has_zero_diagonal =
      Utilities::MPI::logical_or(has_zero_diagonal, communicator);
    measure_rows(matrix);
    free_modes = std::make_unique<FreeModes>(matrix, fields, stiffnesses);

    LinearSolver::Hints hints;
    hints.dimension      = structure.dimension;
    hints.make_hierarchy = [coarsen = structure.coarsen] {
      return std::vector<Coarsening>{coarsen()};
    };
    hints.favors_multigrid = structure.has_higher_degree;
    // CG is for definite matrices only.
    hints.is_symmetric = !has_zero_diagonal && is_symmetric(matrix);
    hints.favors_aggregation =
      hints.is_symmetric && !hints.favors_multigrid && !fields.has_several;
    // An AMG for the whole matrix serves scalar fields that diffuse.
    has_groups = must_have_groups || !fields.vectors.empty() ||
                 (structure.has_continuous_field && fields.has_several &&
                  !hints.is_symmetric && !has_zero_diagonal);
    if (fields.has_several)
      hints.pivot_sizes.emplace(stiffnesses.begin(), stiffnesses.end());
    if (has_groups)
      hints.groups = structure.make_groups(fields);
    if (solver)
      solver->replace(std::move(matrix), std::move(hints));
    else
      solver = std::make_unique<LinearSolver>(
        std::move(matrix), std::move(hints), SolverOptions());
  }

  void
  ReducedSystem::insist_on_groups()
  {
    must_have_groups = has_groups = true;
    if (solver)
      solver->set_groups(structure.make_groups(fields));
  }

  void
  ReducedSystem::measure_rows(const RowMatrix &matrix)
  {
    const std::vector<double> diagonal = matrix.diagonal();
    const auto               &rows     = fields.rows;
    stiffnesses.reinit(matrix.layout);
    for (unsigned int row = 0; row < rows.size(); ++row)
      stiffnesses.local_element(row) = rows[row].is_delayed ? 0 : diagonal[row];
    stiffnesses.update_ghost_values();
    if (!has_zero_diagonal)
      return;

    const std::vector<double> sound(stiffnesses.begin(),
                                    stiffnesses.begin() + rows.size() +
                                      matrix.layout->n_ghost_indices());
    stiffnesses.zero_out_ghost_values();
    for (unsigned int row = 0; row < rows.size(); ++row)
      for (unsigned int i = matrix.pattern.starts[row];
           sound[row] == 0 && i < matrix.pattern.starts[row + 1];
           ++i)
        stiffnesses.local_element(row) += sound[matrix.pattern.entries[i]] > 0 ?
                                            matrix.values[i] *
                                              matrix.values[i] /
                                              sound[matrix.pattern.entries[i]] :
                                            std::abs(matrix.values[i]);
    stiffnesses.update_ghost_values();
  }

  void
  ReducedSystem::set_rhs(DistributedVector values)
  {
    rhs.swap(values);
    for (unsigned int row = 0; row < signs.size(); ++row)
      rhs.local_element(row) *= signs[row];
  }

  unsigned int
  ReducedSystem::solve(DistributedVector &x, const SolverOptions &options)
  {
    check_options(options);
    SolverOptions chosen = options;
    if (has_zero_diagonal && !has_groups &&
        (options.preconditioner == Preconditioner::automatic ||
         options.preconditioner == Preconditioner::blocks))
      chosen.preconditioner = Preconditioner::direct;
    solver->set_options(chosen);
    const unsigned int iterations = solver->solve(x, rhs, options.tolerance);
    if (!fields.vectors.empty())
      check_residual(x, options.tolerance);
    return iterations;
  }

  void
  ReducedSystem::check_residual(const DistributedVector &x,
                                const double             tolerance) const
  {
    const RowMatrix  &matrix = solver->get_matrix();
    DistributedVector copy(matrix.layout), product(matrix.layout);
    std::copy(x.begin(), x.end(), copy.begin());
    matrix.vmult(product, copy);
    std::vector<double> squares(2);
    for (unsigned int row = 0; row < signs.size(); ++row)
      if (const double load = matrix.scale * rhs.local_element(row),
          size              = stiffnesses.local_element(row);
          size > 0)
        {
          squares[0] += std::pow(product.local_element(row) - load, 2) / size;
          squares[1] += load * load / size;
        }
    sum_in_place(squares, matrix.layout->get_mpi_communicator());
    if (!(std::sqrt(squares[0]) <=
          std::max(1e-2, 1e6 * tolerance) * std::sqrt(squares[1])))
      refuse("The reduced matrix is singular to working precision. If a rigid "
             "rotation is free, constrain a DoF against it: on curved cells it "
             "is not detected.");
  }

  void
  ReducedSystem::normalize(DistributedVector &x) const
  {
    free_modes->remove(x, solver->get_matrix(), rhs, stiffnesses);
  }
} // namespace dealflux::internal
