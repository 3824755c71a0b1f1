// ### Include files
//
// Only the first header is dealflux's. The program is serial, and does not
// start MPI.
#include <dealflux/elimination/static_condensation.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/base/utilities.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_face.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/grid_refinement.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/numerics/data_out.h>
#include <deal.II/numerics/error_estimator.h>
#include <deal.II/numerics/vector_tools.h>

#include <cstdio>
#include <fstream>
#include <iostream>

namespace Step11
{
  using namespace dealii;

  // ### Two ways to solve
  //
  // A *form* fills the matrix and the right-hand side of one cell. Nothing in
  // a form depends on how the system is solved.
  using Cell = DoFHandler<2>::active_cell_iterator;
  using Form =
    std::function<void(const Cell &, FullMatrix<double> &, Vector<double> &)>;

  // First the usual way: a sparsity pattern, a global matrix, a solver, and the
  // constraints once more at the end.
  Vector<double>
  solve_whole(const DoFHandler<2>             &dof_handler,
              const AffineConstraints<double> &constraints,
              const Form                      &form)
  {
    DynamicSparsityPattern couplings(dof_handler.n_dofs());
    DoFTools::make_sparsity_pattern(dof_handler, couplings, constraints, false);
    SparsityPattern pattern;
    pattern.copy_from(couplings);
    SparseMatrix<double> matrix(pattern);
    Vector<double>       solution(dof_handler.n_dofs());

    const unsigned int n = dof_handler.get_fe().n_dofs_per_cell();
    std::vector<types::global_dof_index> dofs(n);
    for (const Cell &cell : dof_handler.active_cell_iterators())
      {
        FullMatrix<double> cell_matrix(n);
        Vector<double>     cell_rhs(n);
        form(cell, cell_matrix, cell_rhs);
        cell->get_dof_indices(dofs);
        constraints.distribute_local_to_global(
          cell_matrix, cell_rhs, dofs, matrix, solution);
      }

    // UMFPACK overwrites the right-hand side with the solution.
    SparseDirectUMFPACK().solve(matrix, solution);
    constraints.distribute(solution);
    return solution;
  }

  // Now the same with condensation. The three numbered lines take the place of
  // the pattern and the matrix, of the global assembly, and of the solver.
  // The function also returns the size of the condensed system.
  std::pair<Vector<double>, types::global_dof_index>
  solve_condensed(const DoFHandler<2>             &dof_handler,
                  const AffineConstraints<double> &constraints,
                  const Form                      &form)
  {
    dealflux::StaticCondensation<2> system(dof_handler, constraints); // 1
    Vector<double>                  solution(dof_handler.n_dofs());

    const unsigned int n = dof_handler.get_fe().n_dofs_per_cell();
    for (const Cell &cell : dof_handler.active_cell_iterators())
      {
        FullMatrix<double> cell_matrix(n);
        Vector<double>     cell_rhs(n);
        form(cell, cell_matrix, cell_rhs);
        system.add(cell, cell_matrix, cell_rhs); // 2
      }

    system.solve(solution); // 3
    return {solution, system.n_unknowns()};
  }

  // Each line of the output begins with the sizes, and the
  // relative difference between the two ways.
  Vector<double>
  solve_both_ways(const DoFHandler<2>             &dof_handler,
                  const AffineConstraints<double> &constraints,
                  const Form                      &form)
  {
    const auto [solution, unknowns] =
      solve_condensed(dof_handler, constraints, form);
    Vector<double> difference = solve_whole(dof_handler, constraints, form);
    difference -= solution;
    std::printf("%5u %7lu %9lu %10.0e",
                dof_handler.get_triangulation().n_active_cells(),
                static_cast<unsigned long>(dof_handler.n_dofs()),
                static_cast<unsigned long>(unknowns),
                difference.linfty_norm() / solution.linfty_norm());
    return solution;
  }

  // ### Continuous elements of high degree
  //
  // This is the problem of deal.II's step-6: a unit source in a disc, with a
  // coefficient of 20 within half the radius and of 1 outside.
  void
  refine_disc(const unsigned int degree)
  {
    Triangulation<2> mesh;
    GridGenerator::hyper_ball(mesh);
    mesh.refine_global(2);
    const MappingQ<2> mapping(degree);
    const FE_Q<2>     fe(degree);
    DoFHandler<2>     dof_handler(mesh);

    FEValues<2> values(mapping,
                       fe,
                       QGauss<2>(degree + 1),
                       update_values | update_gradients |
                         update_quadrature_points | update_JxW_values);
    const Form  form =
      [&](const Cell &cell, FullMatrix<double> &matrix, Vector<double> &rhs) {
        values.reinit(cell);
        for (const unsigned int q : values.quadrature_point_indices())
          {
            const double a = values.quadrature_point(q).norm() < 0.5 ? 20 : 1;
            for (const unsigned int i : values.dof_indices())
              {
                for (const unsigned int j : values.dof_indices())
                  matrix(i, j) += a * values.shape_grad(i, q) *
                                  values.shape_grad(j, q) * values.JxW(q);
                rhs[i] += values.shape_value(i, q) * values.JxW(q);
              }
          }
      };

    std::puts("cells    DoFs condensed difference  centre");
    for (unsigned int cycle = 0; cycle < 4; ++cycle)
      {
        // The constraints are those of any deal.II program. Hanging nodes lie
        // on faces, so they stay in the condensed system.
        dof_handler.distribute_dofs(fe);
        AffineConstraints<double> constraints;
        DoFTools::make_hanging_node_constraints(dof_handler, constraints);
        DoFTools::make_zero_boundary_constraints(dof_handler, constraints);
        constraints.close();
        const Vector<double> solution =
          solve_both_ways(dof_handler, constraints, form);
        std::printf(
          " %7.4f\n",
          VectorTools::point_value(mapping, dof_handler, solution, Point<2>()));

        // The solution has all its DoFs, so output and estimators need no
        // change.
        DataOut<2> output;
        output.add_data_vector(dof_handler, solution, "u");
        output.build_patches(mapping, degree, DataOut<2>::curved_inner_cells);
        std::ofstream file("solution-" + std::to_string(cycle) + ".vtu");
        output.write_vtu(file);

        Vector<float> indicators(mesh.n_active_cells());
        KellyErrorEstimator<2>::estimate(mapping,
                                         dof_handler,
                                         QGauss<1>(degree + 1),
                                         {},
                                         solution,
                                         indicators);
        // The mesh is symmetric. A threshold treats equal cells alike.
        GridRefinement::refine(
          mesh, indicators, 0.1 * indicators.linfty_norm());
        mesh.execute_coarsening_and_refinement();
      }
  }

  // ### A hybridizable DG method
  //
  // The exact pressure is zero on the boundary of the unit square, and its
  // source is $2\pi^2$ times as large.
  double
  exact_pressure(const Point<2> &x)
  {
    return std::sin(numbers::PI * x[0]) * std::sin(numbers::PI * x[1]);
  }

  // One FESystem holds the flux, the pressure and the trace. So a cell has one
  // matrix for all three, and we need no second DoFHandler.
  const FEValuesExtractors::Vector flux(0);
  const FEValuesExtractors::Scalar pressure(2), trace(3);

  void
  add_cell_terms(const FEValues<2>  &values,
                 FullMatrix<double> &matrix,
                 Vector<double>     &rhs)
  {
    const auto &u = values[flux];
    const auto &p = values[pressure];
    for (const unsigned int q : values.quadrature_point_indices())
      for (const unsigned int i : values.dof_indices())
        {
          for (const unsigned int j : values.dof_indices())
            matrix(i, j) += (u.value(i, q) * u.value(j, q) -
                             u.divergence(i, q) * p.value(j, q) -
                             p.value(i, q) * u.divergence(j, q)) *
                            values.JxW(q);
          rhs[i] -= 2 * numbers::PI * numbers::PI *
                    exact_pressure(values.quadrature_point(q)) * p.value(i, q) *
                    values.JxW(q);
        }
  }

  // Each cell adds the terms of all its faces, as seen from inside. The
  // stabilisation is $\tau=1$.
  void
  add_face_terms(const FEFaceValues<2> &values, FullMatrix<double> &matrix)
  {
    const auto &u      = values[flux];
    const auto &p      = values[pressure];
    const auto &lambda = values[trace];
    for (const unsigned int q : values.quadrature_point_indices())
      for (const unsigned int i : values.dof_indices())
        for (const unsigned int j : values.dof_indices())
          matrix(i, j) += ((u.value(i, q) * lambda.value(j, q) +
                            lambda.value(i, q) * u.value(j, q)) *
                             values.normal_vector(q) -
                           (p.value(i, q) - lambda.value(i, q)) *
                             (p.value(j, q) - lambda.value(j, q))) *
                          values.JxW(q);
  }

  void
  refine_square(const unsigned int degree)
  {
    Triangulation<2> mesh;
    GridGenerator::hyper_cube(mesh);
    mesh.refine_global();
    const FESystem<2> fe(FE_DGQ<2>(degree), 3, FE_FaceQ<2>(degree), 1);
    DoFHandler<2>     dof_handler(mesh);

    FEValues<2>     values(fe,
                       QGauss<2>(degree + 1),
                       update_values | update_gradients |
                         update_quadrature_points | update_JxW_values);
    FEFaceValues<2> face_values(fe,
                                QGauss<1>(degree + 1),
                                update_values | update_normal_vectors |
                                  update_JxW_values);
    const Form      form =
      [&](const Cell &cell, FullMatrix<double> &matrix, Vector<double> &rhs) {
        values.reinit(cell);
        add_cell_terms(values, matrix, rhs);
        for (const unsigned int f : cell->face_indices())
          {
            face_values.reinit(cell, f);
            add_face_terms(face_values, matrix);
          }
      };

    std::puts("cells    DoFs condensed difference   error");
    for (unsigned int cycle = 0; cycle < 4; ++cycle)
      {
        mesh.refine_global();
        dof_handler.distribute_dofs(fe);
        AffineConstraints<double> constraints;
        DoFTools::make_zero_boundary_constraints(
          dof_handler, constraints, fe.component_mask(trace));
        constraints.close();
        const Vector<double> solution =
          solve_both_ways(dof_handler, constraints, form);

        // The $L^2$ error of the pressure, which is component 2 of 4.
        const ComponentSelectFunction<2> weight(2, 4);
        Vector<double>                   errors(mesh.n_active_cells());
        VectorTools::integrate_difference(
          dof_handler,
          solution,
          VectorFunctionFromScalarFunctionObject<2>(exact_pressure, 2, 4),
          errors,
          QGauss<2>(degree + 2),
          VectorTools::L2_norm,
          &weight);
        std::printf(" %7.1e\n", errors.l2_norm());
      }
  }
} // namespace Step11

// ### The main function
//
// The argument is the degree of the continuous element.
int
main(int argc, char **argv)
{
  try
    {
      const int degree =
        argc > 1 ? dealii::Utilities::string_to_int(argv[1]) : 6;
      AssertThrow(degree >= 1 && degree <= 10,
                  dealii::ExcMessage("The degree must lie between 1 and 10."));
      std::printf("FE_Q(%d) on the disc\n", degree);
      Step11::refine_disc(degree);
      std::puts("HDG of degree 2 on the square");
      Step11::refine_square(2);
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << "\nUsage: step-11 [degree]\n";
      return 2;
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
      return 1;
    }
}
