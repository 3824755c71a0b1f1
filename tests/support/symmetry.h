#ifndef dealflux_tests_support_symmetry_h
#define dealflux_tests_support_symmetry_h

#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>

#include "support/solver_support.h"

template <int dim>
void
expect_symmetry(const DarcySolver<dim> &solver)
{
  TrilinosWrappers::MPI::Vector x(solver.system_rhs()), Ax(x), transposed(x);
  Random                        random(1);
  for (const auto i : x.locally_owned_elements())
    x(i) = random();
  x.compress(VectorOperation::insert);
  solver.system_matrix().vmult(Ax, x);
  solver.system_matrix().Tvmult(transposed, x);
  EXPECT_GT(x * Ax, 0);
  transposed -= Ax;
  EXPECT_LT(transposed.l2_norm(), 1e-14 * Ax.l2_norm());
}

#endif
