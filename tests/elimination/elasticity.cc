// The multipoint stress method of Ambartsumyan, Khattatov, Nordbotten and Yotov
// (SIAM J. Numer. Anal. 58, 2020; Numer. Methods PDE 37, 2021), as a user of
// VertexElimination writes it.

#include <deal.II/fe/fe_q.h>

#include "elimination/mixed_problem.h"

namespace
{
  /** Clamped on the unit square, with mu = 1, and a stress that stays bounded
   * as lambda grows. */
  struct Deformation
  {
    Deformation(const Point<2> &point, const double lambda)
    {
      constexpr double pi = numbers::PI;
      const double     x = pi * point[0], y = pi * point[1],
                   small  = 1 / (1 + lambda),
                   bump   = small * std::sin(x) * std::sin(y);
      const double bump_x = small * pi * std::cos(x) * std::sin(y),
                   bump_y = small * pi * std::sin(x) * std::cos(y);
      const double sx = std::sin(2 * x), sy = std::sin(2 * y),
                   cx = std::cos(2 * x), cy = std::cos(2 * y);
      displacement = Point<2>(sy * (cx - 1) + bump, sx * (1 - cy) + bump);

      const Tensor<2, 2> gradient(
        {{-2 * pi * sx * sy + bump_x, 2 * pi * cy * (cx - 1) + bump_y},
         {2 * pi * cx * (1 - cy) + bump_x, 2 * pi * sx * sy + bump_y}});
      stress =
        gradient + transpose(gradient) +
        lambda * trace(gradient) * Tensor<2, 2>(unit_symmetric_tensor<2>());
      rotation          = (gradient[0][1] - gradient[1][0]) / 2;
      const double both = std::cos(x + y) - 2 * bump;
      divergence =
        pi * pi *
        Point<2>(-4 * sy * (2 * cx - 1) + both, 4 * sx * (2 * cy - 1) + both);
    }

    Tensor<1, 2> displacement, divergence;
    Tensor<2, 2> stress;
    double       rotation;
  };

  const FEValuesExtractors::Vector
    stress_rows[] = {FEValuesExtractors::Vector(0),
                     FEValuesExtractors::Vector(2)},
    displacements(4);
  const FEValuesExtractors::Scalar rotations_at_vertices(6);

  void
  assemble_elasticity(const FEValues<2>  &nodal,
                      const FEValues<2>  &gauss,
                      const double        lambda,
                      FullMatrix<double> &matrix,
                      Vector<double>     &rhs)
  {
    const unsigned int n = nodal.dofs_per_cell;
    matrix.reinit(n, n);
    rhs.reinit(n);
    for (const unsigned int q : nodal.quadrature_point_indices())
      {
        std::vector<Tensor<2, 2>> sigma(n);
        std::vector<Tensor<1, 2>> div(n);
        for (unsigned int i = 0; i < n; ++i)
          for (unsigned int r = 0; r < 2; ++r)
            {
              sigma[i][r] = nodal[stress_rows[r]].value(i, q);
              div[i][r]   = nodal[stress_rows[r]].divergence(i, q);
            }
        const auto coupling = [&](const unsigned int i, const unsigned int j) {
          return div[i] * nodal[displacements].value(j, q) +
                 (sigma[i][0][1] - sigma[i][1][0]) *
                   nodal[rotations_at_vertices].value(j, q);
        };
        for (unsigned int i = 0; i < n; ++i)
          for (unsigned int j = 0; j < n; ++j)
            matrix(i, j) +=
              ((scalar_product(sigma[i], sigma[j]) -
                lambda / (2 + 2 * lambda) * trace(sigma[i]) * trace(sigma[j])) /
                 2 +
               coupling(i, j) + coupling(j, i)) *
              nodal.JxW(q);
      }
    for (const unsigned int q : gauss.quadrature_point_indices())
      {
        const Deformation exact(gauss.quadrature_point(q), lambda);
        for (unsigned int i = 0; i < n; ++i)
          rhs[i] +=
            exact.divergence * gauss[displacements].value(i, q) * gauss.JxW(q);
      }
  }

  /** Of the stress, the displacement, the rotation, and the displacement at
   * centres. */
  std::array<double, 4>
  elasticity_errors(const CellType     type,
                    const unsigned int refinements,
                    const double       poisson_ratio)
  {
    const double lambda = 2 * poisson_ratio / (1 - 2 * poisson_ratio);
    const auto mesh = make_triangulation(rough_box<2>(4, type), MPI_COMM_WORLD);
    mesh->refine_global(refinements);
    const FE_BDMVertex<2> row(type == CellType::simplex ?
                                ReferenceCells::Triangle :
                                ReferenceCells::Quadrilateral);
    const FESystem<2>     fe =
      type == CellType::simplex ?
            FESystem<2>(row, 2, FE_SimplexDGP<2>(0), 2, FE_SimplexP<2>(1), 1) :
            FESystem<2>(row, 2, FE_DGQ<2>(0), 2, FE_Q<2>(1), 1);
    DoFHandler<2> dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);

    FEValues<2> nodal(straight(fe),
                      fe,
                      QVertex<2>(fe.reference_cell()),
                      update_values | update_gradients | update_JxW_values),
      gauss(straight(fe),
            fe,
            cell_rule(fe),
            update_values | update_quadrature_points | update_JxW_values);
    FullMatrix<double>   matrix;
    Vector<double>       rhs;
    VertexElimination<2> system(dof_handler);
    EXPECT_EQ(system.n_unknowns(), 2 * mesh->n_global_active_cells());
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          nodal.reinit(cell);
          gauss.reinit(cell);
          assemble_elasticity(nodal, gauss, lambda, matrix, rhs);
          system.add(cell, matrix, rhs);
        }
    ParallelVector solution(
      dof_handler.locally_owned_dofs(),
      DoFTools::extract_locally_relevant_dofs(dof_handler),
      MPI_COMM_WORLD);
    system.solve(solution);
    EXPECT_EQ(system.solver_name().rfind("CG", 0), 0);
    solution.update_ghost_values();

    std::array<double, 4>       errors{};
    std::vector<Vector<double>> values(gauss.n_quadrature_points,
                                       Vector<double>(7));
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          gauss.reinit(cell);
          gauss.get_function_values(solution, values);
          for (const unsigned int q : gauss.quadrature_point_indices())
            {
              const Deformation     exact(gauss.quadrature_point(q), lambda);
              const Vector<double> &v = values[q];
              const Point<2>        u(v[4], v[5]);
              errors[0] +=
                (Tensor<2, 2>({{v[0], v[1]}, {v[2], v[3]}}) - exact.stress)
                  .norm_square() *
                gauss.JxW(q);
              errors[1] +=
                (exact.displacement - u).norm_square() * gauss.JxW(q);
              errors[2] += std::pow(v[6] - exact.rotation, 2) * gauss.JxW(q);
              errors[3] +=
                (Deformation(cell->center(), lambda).displacement - u)
                  .norm_square() *
                gauss.JxW(q);
            }
        }
    for (double &error : errors)
      error = std::sqrt(Utilities::MPI::sum(error, MPI_COMM_WORLD));
    return errors;
  }

  TEST(Elasticity, ConvergesAtItsOrdersWithoutLocking)
  {
    const std::array<double, 4> orders = {1, 1, 1, 2};
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      {
        const auto compressible = elasticity_errors(type, 4, 0.25);
        for (const double ratio : {0.25, 0.4999})
          {
            const auto coarse = elasticity_errors(type, 3, ratio),
                       fine   = elasticity_errors(type, 4, ratio);
            for (unsigned int i = 0; i < 4; ++i)
              {
                EXPECT_GT(std::log2(coarse[i] / fine[i]), orders[i] - 0.1)
                  << i << ", " << ratio;
                EXPECT_LT(fine[i], 1.5 * compressible[i]) << i << ", " << ratio;
              }
          }
      }
  }
} // namespace
