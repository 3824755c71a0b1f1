// FE_Q of high degree: condensed, and as deal.II's step-40 would solve it.

#include <dealflux/elimination/static_condensation.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>

#include <boost/format.hpp>

#include <iostream>

#include "each_amg.h"

namespace benchmark
{
  using namespace dealii;

  namespace
  {
    /** Poisson's equation on a box. All cells have one matrix, so the cell
     * integrals cost nothing. */
    template <int dim>
    class LagrangeProblem
    {
    public:
      LagrangeProblem(const unsigned int degree, const unsigned int n)
        : dof_handler(mesh)
      {
        GridGenerator::subdivided_hyper_cube(mesh, n);
        dof_handler.distribute_dofs(FE_Q<dim>(degree));
        DoFTools::make_zero_boundary_constraints(dof_handler, constraints);
        constraints.close();

        FEValues<dim> values(dof_handler.get_fe(),
                             QGauss<dim>(degree + 1),
                             update_values | update_gradients |
                               update_JxW_values);
        values.reinit(dof_handler.begin_active());
        cell_matrix.reinit(values.dofs_per_cell, values.dofs_per_cell);
        cell_rhs.reinit(values.dofs_per_cell);
        for (const unsigned int q : values.quadrature_point_indices())
          for (const unsigned int i : values.dof_indices())
            {
              for (const unsigned int j : values.dof_indices())
                cell_matrix(i, j) += values.shape_grad(i, q) *
                                     values.shape_grad(j, q) * values.JxW(q);
              cell_rhs[i] += values.shape_value(i, q) * values.JxW(q);
            }
      }

      Measurement
      condensed() const
      {
        dealflux::internal::Stopwatch     watch;
        dealflux::StaticCondensation<dim> system(dof_handler, constraints);
        for (const auto &cell : dof_handler.active_cell_iterators())
          system.add(cell, cell_matrix, cell_rhs);
        Vector<double> solution(dof_handler.n_dofs());
        Measurement    result;
        result.iterations    = system.solve(solution);
        result.solve         = watch.lap(MPI_COMM_SELF);
        result.unknowns      = system.n_unknowns();
        result.pressure_norm = solution.l2_norm();
        return result;
      }

      Measurement
      whole() const
      {
        const IndexSet                &all = dof_handler.locally_owned_dofs();
        TrilinosWrappers::SparseMatrix matrix;
        TrilinosWrappers::MPI::Vector  rhs(all, MPI_COMM_SELF), x(rhs);
        const Measurement              assembly = best([&] {
          matrix.clear();
          rhs = 0;
          dealflux::internal::Stopwatch watch;
          DynamicSparsityPattern        pattern(all.size());
          DoFTools::make_sparsity_pattern(
            dof_handler, pattern, constraints, false);
          matrix.reinit(all, all, pattern, MPI_COMM_SELF);
          std::vector<types::global_dof_index> dofs(cell_rhs.size());
          for (const auto &cell : dof_handler.active_cell_iterators())
            {
              cell->get_dof_indices(dofs);
              constraints.distribute_local_to_global(
                cell_matrix, cell_rhs, dofs, matrix, rhs);
            }
          matrix.compress(VectorOperation::add);
          rhs.compress(VectorOperation::add);
          return Measurement{"", 0, 0, watch.lap(MPI_COMM_SELF)};
        });
        Measurement result   = solve_with_each_amg(matrix, x, rhs, true)[0];
        result.setup         = assembly.setup;
        result.pressure_norm = x.l2_norm();
        return result;
      }

    private:
      Triangulation<dim>        mesh;
      DoFHandler<dim>           dof_handler;
      AffineConstraints<double> constraints;
      FullMatrix<double>        cell_matrix;
      Vector<double>            cell_rhs;
    };

    /** On meshes with about @p n_nodes nodes along an edge, and with a quarter
     * and twice as many. */
    template <int dim>
    void
    compare_lagrange(const unsigned int highest_degree,
                     const unsigned int n_nodes)
    {
      std::cout << boost::format(
                     "\n### FE_Q in %dD, without the cell integrals\n\n"
                     "| Degree | DoFs | Condensed | Iterations: smaller, this, "
                     "larger mesh | Seconds | Stock AMG | Its iterations | Its "
                     "seconds | Ratio |\n"
                     "|--:|--:|--:|--:|--:|---|--:|--:|--:|\n") %
                     dim;
      unsigned int most_iterations = 0;
      double       worst_ratio     = 0;
      for (unsigned int k = 2; k <= highest_degree; ++k)
        {
          const LagrangeProblem<dim> problem(k, n_nodes / k);
          const Measurement ours  = best([&] { return problem.condensed(); }),
                            stock = problem.whole();
          AssertThrow(std::abs(ours.pressure_norm / stock.pressure_norm - 1) <
                        1e-7,
                      ExcMessage("The condensed solution differs."));
          const unsigned int
            smaller = LagrangeProblem<dim>(k, 1 + n_nodes / k / 4)
                        .condensed()
                        .iterations,
            larger =
              LagrangeProblem<dim>(k, 2 * n_nodes / k).condensed().iterations;
          std::cout << boost::format("| %d | %.0f | %.0f | %d, %d, %d | %.2f | "
                                     "%s | %d | %.2f | %.2f |\n") %
                         k % stock.unknowns % ours.unknowns % smaller %
                         ours.iterations % larger % ours.total() % stock.name %
                         stock.iterations % stock.total() %
                         (ours.total() / stock.total())
                    << std::flush;
          most_iterations =
            std::max({most_iterations, smaller, ours.iterations, larger});
          worst_ratio =
            std::max(worst_ratio, k < 4 ? 0 : ours.total() / stock.total());
        }
      std::cout << '\n';
      print_ratio("The most iterations", most_iterations, Bound::at_most, 35);
      print_ratio("From degree 4, the largest time over that of stock deal.II",
                  worst_ratio,
                  Bound::at_most,
                  0.5);
    }
  } // namespace

  void
  measure_condensation(const bool is_small)
  {
    compare_lagrange<2>(is_small ? 4 : 8, is_small ? 24 : 400);
    compare_lagrange<3>(4, is_small ? 8 : 36);
  }
} // namespace benchmark
