#ifndef dealflux_solvers_exported_system_h
#define dealflux_solvers_exported_system_h

#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparsity_pattern.h>

#include "solvers/row_matrix.h"

namespace dealflux::internal
{
  /** Copies a matrix into the types of deal.II, and keeps its pattern for the
   * next. */
  class MatrixExport
  {
  public:
    /**
     * Collective. For SparseMatrix<double>, and those of Trilinos and PETSc.
     * The copy is @p factor times the matrix without its scale.
     */
    template <typename MatrixType>
    void
    copy(const RowMatrix &rows, MatrixType &matrix, const double factor = 1);

  private:
    std::unique_ptr<dealii::DynamicSparsityPattern> pattern;
    std::shared_ptr<dealii::SparsityPattern>        serial_pattern;
  };

  /** Collective. For Vector<double>, DistributedVector, Trilinos and PETSc. */
  template <typename VectorType>
  void
  export_vector(const DistributedVector &values, VectorType &vector);
} // namespace dealflux::internal

#endif
