// The estimator's potential on large meshes, against the best one of its space.

#include <dealflux/adaptivity/estimator.h>

#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/numerics/vector_tools_boundary.h>

#include "support/solver_support.h"

namespace
{
  /** The least norm of u_h + K grad s for s in Q2, by a plain finite element
   * solve. */
  template <int dim>
  double
  least_misfit(const Solution<dim> &solution, const Problem<dim> &problem)
  {
    const FE_Q<dim> fe(2);
    DoFHandler<dim> dof_handler(solution.triangulation());
    dof_handler.distribute_dofs(fe);
    AffineConstraints<double> constraints;
    DoFTools::make_hanging_node_constraints(dof_handler, constraints);
    for (const types::boundary_id id : {0, 1})
      VectorTools::interpolate_boundary_values(
        dof_handler,
        id,
        Functions::ConstantFunction<dim>(1. - id),
        constraints);
    constraints.close();
    DynamicSparsityPattern dynamic(dof_handler.n_dofs());
    DoFTools::make_sparsity_pattern(dof_handler, dynamic, constraints, false);
    SparsityPattern pattern;
    pattern.copy_from(dynamic);
    SparseMatrix<double> matrix(pattern);
    Vector<double>       s(dof_handler.n_dofs());

    FEValues<dim>                        values(fe,
                         QGauss<dim>(3),
                         update_gradients | update_quadrature_points |
                           update_JxW_values);
    std::vector<types::global_dof_index> dofs(fe.n_dofs_per_cell());
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        values.reinit(cell);
        const Tensor<2, dim> K = problem.permeability(cell, {});
        FullMatrix<double>   local(dofs.size());
        for (const unsigned int q : values.quadrature_point_indices())
          for (const unsigned int i : values.dof_indices())
            for (const unsigned int j : values.dof_indices())
              local(i, j) += values.shape_grad(i, q) * K *
                             values.shape_grad(j, q) * values.JxW(q);
        cell->get_dof_indices(dofs);
        constraints.distribute_local_to_global(
          local, Vector<double>(dofs.size()), dofs, matrix, s);
      }
    SparseDirectUMFPACK().solve(matrix, s);
    constraints.distribute(s);

    double                      sum = 0;
    std::vector<Tensor<1, dim>> gradients(values.n_quadrature_points);
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        values.reinit(cell);
        values.get_function_gradients(s, gradients);
        const Tensor<2, dim> K = problem.permeability(cell, {});
        for (const unsigned int q : values.quadrature_point_indices())
          {
            const Tensor<1, dim> misfit =
              solution.lowest_order_velocity(cell,
                                             values.get_quadrature().point(q)) +
              K * gradients[q];
            sum += misfit * invert(K) * misfit * values.JxW(q);
          }
      }
    return std::sqrt(sum);
  }

  template <int dim>
  void
  check_relaxed_bound(const unsigned int n,
                      const unsigned int seed,
                      const double       height)
  {
    SCOPED_TRACE(dealflux::internal::message("dim ", dim, ", seed ", seed));
    CoarseMesh<dim> box =
      seed % 2 == 0 ? make_unit_box<dim>(n) : sheared(make_unit_box<dim>(n));
    for (Point<dim> &x : box.vertices)
      x[dim - 1] *= height;
    const Problem<dim> problem =
      flow_along_x<dim>([seed](const typename TensorField<dim>::Cell &cell) {
        return 1e-21 * std::pow(10.,
                                2 * Random(1000 * seed +
                                           coarse_cell_number<dim>(cell))());
      });
    std::vector<double> bounds;
    for (const MPI_Comm communicator : {MPI_COMM_WORLD, MPI_COMM_SELF})
      {
        const auto mesh = make_triangulation(box, communicator);
        refine_randomly(*mesh, dim == 2 ? 2 : 1, seed);
        const Solution<dim> solution =
          DarcySolver<dim>(*mesh, Method::hybrid_rt, tight_options())
            .solve(problem);
        bounds.push_back(estimate_error(solution).bound);
        if (bounds.size() == 1)
          continue;
        const double least = least_misfit(solution, problem);
        EXPECT_GT(bounds[1], (1 - 1e-9) * least);
        EXPECT_LT(bounds[1], 1.1 * least);
      }
    EXPECT_NEAR(bounds[0], bounds[1], 1e-8 * bounds[1]);
  }

  TEST(Estimator, TheBoundOfALargeMeshIsNearTheBestOnAnyNumberOfRanks)
  {
    check_relaxed_bound<2>(14, 0, 1);
    if (is_debug)
      return;
    check_relaxed_bound<2>(20, 1, 1);
    check_relaxed_bound<2>(20, 2, 0.1);
    check_relaxed_bound<2>(20, 4, 1e-3);
    check_relaxed_bound<3>(5, 2, 0.2);
  }
} // namespace
