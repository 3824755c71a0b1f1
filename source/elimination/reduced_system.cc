#include "elimination/reduced_system.h"

#include <dealflux/base/exceptions.h>

#include "base/mpi.h"
#include "base/none.h"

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
      return std::abs(y * Ax - x * Ay) <= 1e-10 * std::sqrt(double(x.size()));
    }
  } // namespace

  ReducedSystem::ReducedSystem(const Structure &structure)
    : has_continuous_field(structure.has_continuous_field)
  {
    hints.dimension      = structure.dimension;
    hints.make_hierarchy = [coarsen = structure.coarsen] {
      return std::vector<Coarsening>{coarsen()};
    };
    hints.favors_multigrid = structure.has_higher_degree;
  }

  void
  ReducedSystem::set_matrix(RowMatrix matrix, std::vector<Row> owned_rows)
  {
    const MPI_Comm communicator        = matrix.layout->get_mpi_communicator();
    const std::vector<double> diagonal = matrix.diagonal();
    rows                               = std::move(owned_rows);
    signs.assign(diagonal.size(), 1);
    has_zero_diagonal  = false;
    unsigned int first = none, last = 0;
    for (unsigned int row = 0; row < diagonal.size(); ++row)
      {
        first = std::min(first, rows[row].field);
        last  = std::max(last, rows[row].field);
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
    last = Utilities::MPI::max(last, communicator);
    has_several_fields =
      Utilities::MPI::min(first, communicator) != last || last == none;
    measure_rows(matrix);
    tie_floating_fields(matrix);

    // CG is for definite matrices only.
    hints.is_symmetric = !has_zero_diagonal && is_symmetric(matrix);
    hints.favors_aggregation =
      hints.is_symmetric && !hints.favors_multigrid && !has_several_fields;
    if (solver)
      solver->replace(std::move(matrix), hints);
    else
      solver = std::make_unique<LinearSolver>(
        std::move(matrix), hints, SolverOptions());
  }

  void
  ReducedSystem::measure_rows(const RowMatrix &matrix)
  {
    const std::vector<double> diagonal = matrix.diagonal();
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

  bool
  ReducedSystem::floats(const RowMatrix &matrix, const unsigned int field) const
  {
    DistributedVector constant(matrix.layout);
    for (unsigned int row = 0; row < rows.size(); ++row)
      constant.local_element(row) = is_in_constant(row, field) ? 1 : 0;
    constant.update_ghost_values();
    bool is_held = false;
    for (unsigned int row = 0; !is_held && row < rows.size(); ++row)
      {
        // All entries of a row in this field may be round-off, so those alone
        // cannot set the scale.
        double sum = 0, size = 0;
        for (const unsigned int i : matrix.entries_of(row))
          if (const unsigned int column = matrix.pattern.entries[i];
              constant.local_element(column) != 0)
            {
              sum += matrix.values[i];
              size += std::abs(matrix.values[i]);
              if (!is_in_constant(row, field) || rows[row].is_delayed)
                size += std::sqrt(stiffnesses.local_element(row)) *
                        std::sqrt(stiffnesses.local_element(column));
            }
        is_held = std::abs(sum) > 1e-12 * size;
      }
    return !Utilities::MPI::logical_or(is_held,
                                       matrix.layout->get_mpi_communicator());
  }

  void
  ReducedSystem::tie_floating_fields(RowMatrix &matrix)
  {
    const MPI_Comm communicator = matrix.layout->get_mpi_communicator();
    unsigned int   n_fields     = 0;
    for (const Row &row : rows)
      n_fields =
        row.is_in_constant ? std::max(n_fields, row.field + 1) : n_fields;
    n_fields = Utilities::MPI::max(n_fields, communicator);

    floating.clear();
    for (unsigned int field = 0; field < n_fields; ++field)
      {
        unsigned int own = 0;
        while (own < rows.size() && !is_in_constant(own, field))
          ++own;
        const auto first = Utilities::MPI::min<std::uint64_t>(
          own == rows.size() ? none : matrix.layout->local_to_global(own),
          communicator);
        if (first != none && floats(matrix, field))
          floating.push_back(
            {field, matrix.layout->in_local_range(first) ? own : none, 0.});
      }

    for (auto &[field, row, pin] : floating)
      for (unsigned int i = row == none ? 0 : matrix.pattern.starts[row];
           row != none && i < matrix.pattern.starts[row + 1];
           ++i)
        if (matrix.pattern.entries[i] == row)
          {
            pin = stiffnesses.local_element(row) / matrix.scale;
            matrix.values[i] += stiffnesses.local_element(row);
          }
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
    if (has_zero_diagonal &&
        options.preconditioner == Preconditioner::automatic)
      chosen.preconditioner = Preconditioner::direct;
    solver->set_options(chosen);
    // The multigrids are for diffusion, and would only waste time on such a
    // system.
    if (has_continuous_field && has_several_fields && !hints.is_symmetric)
      solver->fall_back_to_direct();
    return solver->solve(x, rhs, options.tolerance);
  }

  void
  ReducedSystem::normalize(DistributedVector &x) const
  {
    if (floating.empty())
      return;
    const RowMatrix  &matrix = solver->get_matrix();
    DistributedVector copy(matrix.layout), product(matrix.layout);
    std::copy(x.begin(), x.end(), copy.begin());
    matrix.vmult(product, copy);
    copy.update_ghost_values();

    for (const auto &[field, pinned, pin] : floating)
      {
        // What the tie carries, apart from the solver's error, has nowhere to
        // go.
        std::vector<double> sums = {
          pinned == none ? 0 : pin * x.local_element(pinned), 0, 0, 0, 0};
        double &imbalance = sums[0], &gross = sums[1], &total = sums[2],
               &count = sums[3], &terms = sums[4];
        for (unsigned int row = 0; row < rows.size(); ++row)
          if (is_in_constant(row, field))
            {
              imbalance += rhs.local_element(row) -
                           product.local_element(row) / matrix.scale;
              total += x.local_element(row);
              ++count;
              gross += std::abs(rhs.local_element(row));
              // A field may have no data of its own, and still the round-off of
              // these terms.
              for (unsigned int i = matrix.pattern.starts[row];
                   has_several_fields && i < matrix.pattern.starts[row + 1];
                   ++i)
                terms +=
                  std::abs((matrix.pattern.entries[i] == row ?
                              stiffnesses.local_element(row) :
                              matrix.values[i]) *
                           copy.local_element(matrix.pattern.entries[i])) /
                  matrix.scale;
            }
        sum_in_place(sums, matrix.layout->get_mpi_communicator());
        if (std::abs(imbalance) > 1e-8 * gross + 1e-12 * terms)
          refuse("The solution is fixed only up to a constant, but the sources "
                 "and boundary fluxes do not balance: they miss by ",
                 std::abs(imbalance) / gross,
                 " of their size. Remove the mean of the source, or constrain "
                 "one pressure DoF, whose cell then takes the rest.");
        for (unsigned int row = 0; row < rows.size(); ++row)
          if (is_in_constant(row, field))
            x.local_element(row) -= total / count;
      }
  }
} // namespace dealflux::internal
