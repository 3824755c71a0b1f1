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

  ReducedSystem::ReducedSystem(const std::vector<unsigned int> &patches,
                               const unsigned int               dimension,
                               const unsigned int               nodal_degree)
  {
    hints.dimension      = dimension;
    hints.make_hierarchy = [&patches, nodal_degree] {
      return std::vector<Coarsening>{to_patch_means(patches, nodal_degree)};
    };
    hints.favors_multigrid =
      !patches.empty() && patches.size() > 3 * (patches.back() + 1) / 2;
  }

  void
  ReducedSystem::set_matrix(RowMatrix matrix, std::vector<unsigned int> fields)
  {
    const MPI_Comm communicator        = matrix.layout->get_mpi_communicator();
    const std::vector<double> diagonal = matrix.diagonal();
    field_of                           = std::move(fields);
    signs.assign(diagonal.size(), 1);
    for (unsigned int row = 0; row < diagonal.size(); ++row)
      if (diagonal[row] < 0)
        {
          signs[row] = -1;
          for (unsigned int i = matrix.pattern.starts[row];
               i < matrix.pattern.starts[row + 1];
               ++i)
            matrix.values[i] = -matrix.values[i];
        }
    has_zero_diagonal = Utilities::MPI::logical_or(
      std::count(diagonal.begin(), diagonal.end(), 0.) > 0, communicator);
    tie_floating_fields(matrix);

    hints.is_symmetric = is_symmetric(matrix);
    hints.favors_multigrid =
      Utilities::MPI::logical_or(hints.favors_multigrid, communicator);

    const auto [lowest, highest] =
      std::minmax_element(field_of.begin(), field_of.end());
    const unsigned int first = Utilities::MPI::min(
                         field_of.empty() ? none : *lowest, communicator),
                       last = Utilities::MPI::max(
                         field_of.empty() ? 0 : *highest, communicator);
    hints.favors_aggregation = hints.is_symmetric && !hints.favors_multigrid &&
                               first == last && last != none;
    if (solver)
      solver->replace(std::move(matrix), hints);
    else
      solver = std::make_unique<LinearSolver>(
        std::move(matrix), hints, SolverOptions());
  }

  void
  ReducedSystem::tie_floating_fields(RowMatrix &matrix)
  {
    const MPI_Comm communicator = matrix.layout->get_mpi_communicator();
    unsigned int   n_fields     = 0;
    for (const unsigned int field : field_of)
      n_fields = field == none ? n_fields : std::max(n_fields, field + 1);
    n_fields = Utilities::MPI::max(n_fields, communicator);

    floating.clear();
    DistributedVector constant(matrix.layout);
    for (unsigned int field = 0; field < n_fields; ++field)
      {
        const auto own   = std::find(field_of.begin(), field_of.end(), field);
        const auto first = Utilities::MPI::min<std::uint64_t>(
          own == field_of.end() ?
            none :
            matrix.layout->local_to_global(own - field_of.begin()),
          communicator);
        if (first == none)
          continue;

        for (unsigned int row = 0; row < field_of.size(); ++row)
          constant.local_element(row) = field_of[row] == field ? 1 : 0;
        constant.update_ghost_values();
        bool is_held = false;
        for (unsigned int row = 0; !is_held && row < field_of.size(); ++row)
          {
            double size = 0;
            for (unsigned int i = matrix.pattern.starts[row];
                 i < matrix.pattern.starts[row + 1];
                 ++i)
              size += std::abs(matrix.values[i]);
            is_held =
              std::abs(matrix.row_times(row, constant.begin())) > 1e-12 * size;
          }
        constant.zero_out_ghost_values();
        if (!Utilities::MPI::logical_or(is_held, communicator))
          floating.push_back({field,
                              matrix.layout->in_local_range(first) ?
                                matrix.layout->global_to_local(first) :
                                none,
                              0.});
      }

    for (auto &[field, row, pin] : floating)
      for (unsigned int i = row == none ? 0 : matrix.pattern.starts[row];
           row != none && i < matrix.pattern.starts[row + 1];
           ++i)
        if (matrix.pattern.entries[i] == row)
          {
            pin = matrix.values[i] / matrix.scale;
            matrix.values[i] *= 2;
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

    for (const auto &[field, pinned, pin] : floating)
      {
        // What the tie carries, apart from the solver's error, has nowhere to
        // go.
        std::vector<double> sums = {
          pinned == none ? 0 : pin * x.local_element(pinned), 0, 0, 0};
        double &imbalance = sums[0], &gross = sums[1], &total = sums[2],
               &count = sums[3];
        for (unsigned int row = 0; row < field_of.size(); ++row)
          {
            gross += std::abs(rhs.local_element(row));
            if (field_of[row] == field)
              {
                imbalance += rhs.local_element(row) -
                             product.local_element(row) / matrix.scale;
                total += x.local_element(row);
                ++count;
              }
          }
        sum_in_place(sums, matrix.layout->get_mpi_communicator());
        if (std::abs(imbalance) > 1e-8 * gross)
          refuse("The solution is fixed only up to a constant, but the sources "
                 "and boundary fluxes do not balance: they miss by ",
                 std::abs(imbalance) / gross,
                 " of their size. Remove the mean of the source, or constrain "
                 "one pressure DoF, whose cell then takes the rest.");
        for (unsigned int row = 0; row < field_of.size(); ++row)
          if (field_of[row] == field)
            x.local_element(row) -= total / count;
      }
  }
} // namespace dealflux::internal
