#include "solvers/exported_system.h"

#include <dealflux/base/exceptions.h>

#include <deal.II/lac/petsc_sparse_matrix.h>
#include <deal.II/lac/petsc_vector.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>

#include <mutex>

#include "base/mpi.h"
#include "solvers/packages.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** A SparseMatrix does not own its pattern, and may outlive its maker. */
    std::shared_ptr<SparsityPattern>
    make_lasting_pattern()
    {
      static auto &patterns =
        *new std::vector<std::shared_ptr<SparsityPattern>>();
      static std::mutex                 mutex;
      const std::lock_guard<std::mutex> lock(mutex);
      patterns.erase(std::remove_if(patterns.begin(),
                                    patterns.end(),
                                    [](const auto &pattern) {
                                      return pattern.use_count() == 1 &&
                                             pattern->n_subscriptions() == 0;
                                    }),
                     patterns.end());
      return patterns.emplace_back(std::make_shared<SparsityPattern>());
    }

    void
    require_one_rank(const MPI_Comm communicator)
    {
      if (has_several_ranks(communicator))
        refuse("A SparseMatrix or Vector cannot hold a system that is spread "
               "over ranks. Use those of Trilinos or PETSc.");
    }
  } // namespace

  template <typename MatrixType>
  void
  MatrixExport::copy(const RowMatrix &rows,
                     MatrixType      &matrix,
                     const double     factor)
  {
    const Utilities::MPI::Partitioner   &layout = *rows.layout;
    const IndexSet                      &owned  = layout.locally_owned_range();
    std::vector<types::global_dof_index> columns;
    std::vector<double>                  values;
    const auto for_each_row = [&](const auto &action) {
      for (unsigned int row = 0; row < rows.pattern.size(); ++row)
        {
          columns.clear();
          values.clear();
          for (const unsigned int i : rows.entries_of(row))
            {
              columns.push_back(
                layout.local_to_global(rows.pattern.entries[i]));
              values.push_back(rows.values[i] * (factor / rows.scale));
            }
          action(layout.local_to_global(row));
        }
    };

    if (!pattern)
      pattern = std::make_unique<DynamicSparsityPattern>(
        layout.size(), layout.size(), owned);
    // An entry that was zero may have been left out.
    const auto n_known = pattern->n_nonzero_elements();
    for_each_row([&](const auto row) {
      pattern->add_entries(row, columns.begin(), columns.end());
    });
    if (pattern->n_nonzero_elements() != n_known)
      serial_pattern.reset();
    if constexpr (std::is_same_v<MatrixType, SparseMatrix<double>>)
      {
        require_one_rank(layout.get_mpi_communicator());
        if (!serial_pattern)
          (serial_pattern = make_lasting_pattern())->copy_from(*pattern);
        matrix.reinit(*serial_pattern);
      }
    else
      matrix.reinit(owned, owned, *pattern, layout.get_mpi_communicator());
    for_each_row([&](const auto row) { matrix.set(row, columns, values); });
    matrix.compress(VectorOperation::insert);
  }

  template <typename VectorType>
  void
  export_vector(const DistributedVector &values, VectorType &vector)
  {
    const IndexSet owned = values.locally_owned_elements();
    if constexpr (std::is_same_v<VectorType, Vector<double>>)
      {
        require_one_rank(values.get_mpi_communicator());
        vector.reinit(values.size());
      }
    else
      vector.reinit(owned, values.get_mpi_communicator());
    for (const auto i : owned)
      vector(i) = values(i);
    vector.compress(VectorOperation::insert);
  }

#define INSTANTIATE(Matrix, Vector)                                            \
  template void MatrixExport::copy(const RowMatrix &, Matrix &, const double); \
  template void export_vector(const DistributedVector &, Vector &)
  INSTANTIATE(SparseMatrix<double>, Vector<double>);
  template void
  export_vector(const DistributedVector &, DistributedVector &);
#ifdef DEALFLUX_WITH_TRILINOS
  INSTANTIATE(TrilinosWrappers::SparseMatrix, TrilinosWrappers::MPI::Vector);
#endif
#ifdef DEALFLUX_WITH_PETSC
  INSTANTIATE(PETScWrappers::MPI::SparseMatrix, PETScWrappers::MPI::Vector);
#endif
#undef INSTANTIATE
} // namespace dealflux::internal
