#ifndef dealflux_performance_each_amg_h
#define dealflux_performance_each_amg_h

#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>

#include "measurement.h"

namespace benchmark
{
  /** CG with each of the libraries' AMGs, the fastest first. Each is the better
   * of two runs, or one if that is far behind. */
  std::vector<Measurement>
  solve_with_each_amg(const dealii::TrilinosWrappers::SparseMatrix &matrix,
                      dealii::TrilinosWrappers::MPI::Vector        &x,
                      const dealii::TrilinosWrappers::MPI::Vector  &rhs,
                      const bool has_higher_degree = false);
} // namespace benchmark

#endif
