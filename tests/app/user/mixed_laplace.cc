// A program that knows nothing of dealflux, in the manner of deal.II's step-20.
// test_package.py changes a few of its lines to use the reductions.

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_renumbering.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/block_sparse_matrix.h>
#include <deal.II/lac/block_vector.h>
#include <deal.II/lac/linear_operator.h>
#include <deal.II/lac/packaged_operation.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>

#include <iomanip>
#include <iostream>

using namespace dealii;

namespace
{
  /** Harmonic, so that there is no source. */
  double
  exact_pressure(const Point<2> &x)
  {
    return std::exp(x[0]) * std::cos(x[1]);
  }

  class MixedLaplace
  {
  public:
    explicit MixedLaplace(const unsigned int refinements)
      : fe(FE_RaviartThomas<2>(0), 1, FE_DGQ<2>(0), 1)
      , dof_handler(mesh)
    {
      GridGenerator::hyper_cube(mesh);
      mesh.refine_global(refinements);
      dof_handler.distribute_dofs(fe);
      DoFRenumbering::block_wise(dof_handler);
      const auto sizes = DoFTools::count_dofs_per_fe_block(dof_handler);
      BlockDynamicSparsityPattern couplings(sizes, sizes);
      DoFTools::make_sparsity_pattern(dof_handler, couplings);
      pattern.copy_from(couplings);
      matrix.reinit(pattern);
      rhs.reinit(sizes);
      solution.reinit(sizes);
    }

    /** Returns the largest error of the pressure at the centre of a cell. */
    double
    run()
    {
      assemble();
      solve();
      double         error = 0;
      Vector<double> values(fe.n_dofs_per_cell());
      for (const auto &cell : dof_handler.active_cell_iterators())
        {
          cell->get_dof_values(solution, values);
          error = std::max(error,
                           std::abs(values[values.size() - 1] -
                                    exact_pressure(cell->center())));
        }
      return error;
    }

  private:
    void
    assemble()
    {
      const QGauss<2> cell_rule(2);
      const QGauss<1> face_rule(2);
      FEValues<2>     values(
        fe, cell_rule, update_values | update_gradients | update_JxW_values);
      FEFaceValues<2>                  face_values(fe,
                                  face_rule,
                                  update_values | update_normal_vectors |
                                    update_quadrature_points |
                                    update_JxW_values);
      const FEValuesExtractors::Vector u(0);
      const FEValuesExtractors::Scalar p(2);

      FullMatrix<double>                   cell_matrix(fe.n_dofs_per_cell());
      Vector<double>                       cell_rhs(fe.n_dofs_per_cell());
      std::vector<types::global_dof_index> dofs(fe.n_dofs_per_cell());
      for (const auto &cell : dof_handler.active_cell_iterators())
        {
          values.reinit(cell);
          cell_matrix = 0;
          cell_rhs    = 0;
          for (const unsigned int q : values.quadrature_point_indices())
            for (const unsigned int i : values.dof_indices())
              for (const unsigned int j : values.dof_indices())
                cell_matrix(i, j) +=
                  (values[u].value(i, q) * values[u].value(j, q) -
                   values[u].divergence(i, q) * values[p].value(j, q) -
                   values[p].value(i, q) * values[u].divergence(j, q)) *
                  values.JxW(q);
          for (const unsigned int f : cell->face_indices())
            if (cell->at_boundary(f))
              {
                face_values.reinit(cell, f);
                for (const unsigned int q :
                     face_values.quadrature_point_indices())
                  for (const unsigned int i : values.dof_indices())
                    cell_rhs[i] -=
                      face_values[u].value(i, q) *
                      face_values.normal_vector(q) *
                      exact_pressure(face_values.quadrature_point(q)) *
                      face_values.JxW(q);
              }
          cell->get_dof_indices(dofs);
          matrix.add(dofs, cell_matrix);
          rhs.add(dofs, cell_rhs);
        }
    }

    void
    solve()
    {
      // The Schur complement solver begins.
      ReductionControl inner_control(1000, 0, 1e-13),
        outer_control(1000, 0, 1e-12);
      SolverCG<Vector<double>>   inner(inner_control), outer(outer_control);
      const PreconditionIdentity identity;
      const auto                 B = linear_operator(matrix.block(0, 1));
      const auto                 inverse_M =
        inverse_operator(linear_operator(matrix.block(0, 0)), inner, identity);
      const Vector<double> schur_rhs =
        transpose_operator(B) * inverse_M * rhs.block(0);
      outer.solve(transpose_operator(B) * inverse_M * B,
                  solution.block(1),
                  schur_rhs,
                  identity);
      solution.block(0) = inverse_M * (rhs.block(0) - B * solution.block(1));
      // The Schur complement solver ends.
    }

    Triangulation<2>          mesh;
    const FESystem<2>         fe;
    DoFHandler<2>             dof_handler;
    BlockSparsityPattern      pattern;
    BlockSparseMatrix<double> matrix;
    BlockVector<double>       rhs, solution;
  };
} // namespace

int
main()
{
  for (const unsigned int refinements : {5, 6})
    std::cout << std::setprecision(12) << MixedLaplace(refinements).run()
              << '\n';
}
