// ### Include files
//
// One header is all that this program takes from dealflux. The elements are
// deal.II's own.
#include <dealflux/elimination/hybridization.h>

#include <deal.II/base/conditional_ostream.h>
#include <deal.II/base/function.h>
#include <deal.II/base/quadrature_lib.h>
#include <deal.II/distributed/tria.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_bdm.h>
#include <deal.II/fe/fe_dgp.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_rannacher_turek.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/la_parallel_vector.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/numerics/data_out.h>

#include <iomanip>
#include <iostream>

namespace Step7
{
  using namespace dealii;

  // ### The data
  //
  // These are step-20's pressure and velocity for $K=1$, and the winding crack
  // that it suggests as an extension. The pressure gives the boundary values in
  // both cases.
  double
  exact_pressure(const Point<2> &x)
  {
    return -x[0] * (1 + 0.15 * x[1] * x[1] - 0.05 * x[0] * x[0]);
  }

  Tensor<1, 2>
  exact_velocity(const Point<2> &x)
  {
    return Point<2>(1 + 0.15 * (x[1] * x[1] - x[0] * x[0]), 0.3 * x[0] * x[1]);
  }

  using Permeability = double (*)(const Point<2> &);

  double
  uniform_rock(const Point<2> &)
  {
    return 1;
  }

  double
  cracked_rock(const Point<2> &x)
  {
    const double offset = (x[1] - 0.2 * std::sin(10 * x[0])) / 0.1;
    return std::max(std::exp(-offset * offset), 0.001);
  }

  // ### The mixed method
  //
  // The class looks like step-20's, less what is no longer needed: it has no
  // sparsity pattern, no block matrix, no renumbering, and no constraints for
  // hanging faces. Its mesh and its vector are parallel ones.
  class MixedLaplaceProblem
  {
  public:
    MixedLaplaceProblem(const FiniteElement<2> &velocity_element,
                        const FiniteElement<2> &pressure_element,
                        const Permeability      permeability,
                        const unsigned int      refinements)
      : fe(velocity_element, 1, pressure_element, 1)
      , permeability(permeability)
    {
      GridGenerator::hyper_cube(triangulation, -1, 1, true);
      triangulation.refine_global(refinements);
    }

    void
    solve();

    std::pair<double, double>
    errors() const;

    double
    outflow() const;

    void
    refine_mesh();

    void
    output_results() const;

    types::global_dof_index n_dofs = 0, n_multipliers = 0;

  private:
    const FESystem<2>                fe;
    const Permeability               permeability;
    const FEValuesExtractors::Vector velocity{0};
    const FEValuesExtractors::Scalar pressure{2};

    parallel::distributed::Triangulation<2>    triangulation{MPI_COMM_WORLD};
    DoFHandler<2>                              dof_handler{triangulation};
    LinearAlgebra::distributed::Vector<double> solution;
  };

  // ### Assembling and solving
  //
  // Three statements of this function are dealflux's. The first makes the
  // Hybridization, which numbers the multipliers on the faces and finds the
  // pattern of their matrix. All ranks must make it together, and anew for each
  // mesh.
  void
  MixedLaplaceProblem::solve()
  {
    dof_handler.distribute_dofs(fe);
    dealflux::Hybridization<2> system(dof_handler);

    // What follows is the assembly of the conforming mixed method. Multipliers
    // do not appear in it.
    FEValues<2>               values(fe,
                       QGauss<2>(fe.degree + 2),
                       update_values | update_gradients |
                         update_quadrature_points | update_JxW_values);
    FEFaceValues<2>           face_values(fe,
                                QGauss<1>(fe.degree + 2),
                                update_values | update_normal_vectors |
                                  update_quadrature_points | update_JxW_values);
    const unsigned int        n = fe.n_dofs_per_cell();
    FullMatrix<double>        cell_matrix(n);
    Vector<double>            cell_rhs(n);
    std::vector<Tensor<1, 2>> u(n);
    std::vector<double>       div_u(n), p(n);

    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          values.reinit(cell);
          cell_matrix = 0;
          for (const unsigned int q : values.quadrature_point_indices())
            {
              const double k = permeability(values.quadrature_point(q));
              for (const unsigned int i : values.dof_indices())
                {
                  u[i]     = values[velocity].value(i, q);
                  div_u[i] = values[velocity].divergence(i, q);
                  p[i]     = values[pressure].value(i, q);
                }
              for (const unsigned int i : values.dof_indices())
                for (const unsigned int j : values.dof_indices())
                  cell_matrix(i, j) +=
                    (u[i] * u[j] / k - div_u[i] * p[j] - p[i] * div_u[j]) *
                    values.JxW(q);
            }

          cell_rhs = 0;
          for (const auto &face : cell->face_iterators())
            if (face->at_boundary())
              {
                face_values.reinit(cell, face);
                for (const unsigned int q :
                     face_values.quadrature_point_indices())
                  for (const unsigned int i : values.dof_indices())
                    cell_rhs[i] -=
                      exact_pressure(face_values.quadrature_point(q)) *
                      face_values[velocity].value(i, q) *
                      face_values.normal_vector(q) * face_values.JxW(q);
              }

          // The second of dealflux's statements stands where the cell's terms
          // would go into the global matrix.
          system.add(cell, cell_matrix, cell_rhs);
        }

    // The third, `system.solve()`, takes the place of step-20's Schur
    // complement solver. It fills the locally owned entries of an ordinary
    // vector, for the DoFHandler that we gave. To evaluate that on our cells we
    // fetch the ghost entries, as in any parallel program.
    solution.reinit(dof_handler.locally_owned_dofs(),
                    DoFTools::extract_locally_relevant_dofs(dof_handler),
                    MPI_COMM_WORLD);
    system.solve(solution);
    solution.update_ghost_values();

    n_dofs        = dof_handler.n_dofs();
    n_multipliers = system.n_unknowns();
  }

  // ### Errors, and the flow through the right side
  //
  // For the $L^2$ errors we use step-20's rule, an iterated trapezoid rule, so
  // that the numbers can be compared with those on its page.
  std::pair<double, double>
  MixedLaplaceProblem::errors() const
  {
    FEValues<2> values(
      fe,
      QIterated<2>(QTrapezoid<1>(), fe.base_element(1).degree + 2),
      update_values | update_quadrature_points | update_JxW_values);
    std::vector<Tensor<1, 2>> u(values.n_quadrature_points);
    std::vector<double>       p(values.n_quadrature_points);
    double                    pressure_error = 0, velocity_error = 0;
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          values.reinit(cell);
          values[velocity].get_function_values(solution, u);
          values[pressure].get_function_values(solution, p);
          for (const unsigned int q : values.quadrature_point_indices())
            {
              const Point<2> &x = values.quadrature_point(q);
              pressure_error +=
                std::pow(p[q] - exact_pressure(x), 2) * values.JxW(q);
              velocity_error +=
                (u[q] - exact_velocity(x)).norm_square() * values.JxW(q);
            }
        }
    return {std::sqrt(Utilities::MPI::sum(pressure_error, MPI_COMM_WORLD)),
            std::sqrt(Utilities::MPI::sum(velocity_error, MPI_COMM_WORLD))};
  }

  double
  MixedLaplaceProblem::outflow() const
  {
    FEFaceValues<2> values(
      fe, QGauss<1>(fe.degree), update_values | update_JxW_values);
    std::vector<Tensor<1, 2>> u(values.n_quadrature_points);
    double                    flow = 0;
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned() && cell->at_boundary(1))
        {
          values.reinit(cell, 1);
          values[velocity].get_function_values(solution, u);
          for (const unsigned int q : values.quadrature_point_indices())
            flow += u[q][0] * values.JxW(q);
        }
    return Utilities::MPI::sum(flow, MPI_COMM_WORLD);
  }

  // ### Refinement
  //
  // The mixed method satisfies Darcy's law only weakly, and its residual $\Vert
  // K^{-1/2}(u_h+K\nabla p_h)\Vert$ in a cell is a cheap indicator. The
  // indicator needs a pressure that has a gradient, so at least `FE_DGQ(1)`. We
  // refine where its square exceeds 5 % of the largest. That rule does not
  // depend on how the cells are divided among the ranks.
  void
  MixedLaplaceProblem::refine_mesh()
  {
    FEValues<2>               values(fe,
                       QGauss<2>(fe.degree + 1),
                       update_values | update_gradients |
                         update_quadrature_points | update_JxW_values);
    std::vector<Tensor<1, 2>> u(values.n_quadrature_points), grad_p(u);
    Vector<double>            squares(triangulation.n_active_cells());
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          values.reinit(cell);
          values[velocity].get_function_values(solution, u);
          values[pressure].get_function_gradients(solution, grad_p);
          for (const unsigned int q : values.quadrature_point_indices())
            {
              const double k = permeability(values.quadrature_point(q));
              squares[cell->active_cell_index()] +=
                (u[q] + k * grad_p[q]).norm_square() / k * values.JxW(q);
            }
        }

    const double largest =
      Utilities::MPI::max(squares.linfty_norm(), MPI_COMM_WORLD);
    for (const auto &cell : triangulation.active_cell_iterators())
      if (squares[cell->active_cell_index()] > 0.05 * largest)
        cell->set_refine_flag();
    triangulation.execute_coarsening_and_refinement();
  }

  void
  MixedLaplaceProblem::output_results() const
  {
    using namespace DataComponentInterpretation;
    DataOut<2> out;
    out.add_data_vector(dof_handler,
                        solution,
                        {"velocity", "velocity", "pressure"},
                        {component_is_part_of_vector,
                         component_is_part_of_vector,
                         component_is_scalar});
    out.build_patches();
    out.write_vtu_with_pvtu_record("./", "solution", 0, MPI_COMM_WORLD);
  }

  // ### The first two experiments
  //
  // RT(k) goes with pressures in $Q_k$, and BDM(k) with those in $P_{k-1}$. The
  // class is the same for all.
  void
  compare_elements(const ConditionalOStream &out)
  {
    const auto report = [&](const std::string      &name,
                            const FiniteElement<2> &velocity,
                            const FiniteElement<2> &pressure) {
      for (const unsigned int refinements : {4, 5})
        {
          MixedLaplaceProblem problem(
            velocity, pressure, uniform_rock, refinements);
          problem.solve();
          const auto [pressure_error, velocity_error] = problem.errors();
          out << std::setw(7) << name << std::setw(7) << (1U << 2 * refinements)
              << std::setw(8) << problem.n_dofs << std::setw(13)
              << problem.n_multipliers << std::scientific
              << std::setprecision(5) << std::setw(13) << pressure_error
              << std::setw(13) << velocity_error << '\n';
        }
    };

    out << "element  cells    DoFs  multipliers     pressure     velocity\n";
    for (const unsigned int k : {0, 1})
      report("RT" + std::to_string(k), FE_RaviartThomas<2>(k), FE_DGQ<2>(k));
    for (const unsigned int k : {1, 2})
      report("BDM" + std::to_string(k), FE_BDM<2>(k), FE_DGP<2>(k - 1));
  }

  void
  adapt_to_the_crack(const ConditionalOStream &out)
  {
    MixedLaplaceProblem problem(
      FE_RaviartThomas<2>(1), FE_DGQ<2>(1), cracked_rock, 4);
    out << "cycle     DoFs  multipliers    outflow\n";
    for (unsigned int cycle = 0; cycle < 6; ++cycle)
      {
        if (cycle > 0)
          problem.refine_mesh();
        problem.solve();
        const double outflow = problem.outflow();
        out << std::setw(5) << cycle << std::setw(9) << problem.n_dofs
            << std::setw(13) << problem.n_multipliers << std::fixed
            << std::setprecision(6) << std::setw(11) << outflow << '\n';
      }
    problem.output_results();
  }

  // ### The Rannacher-Turek element
  //
  // The last part needs nothing of dealflux, and runs on one rank. DoF $f$ of
  // FE_RannacherTurek is the mean over face $f$. So a boundary condition sets
  // that DoF to the mean of $g$, and the rest is the usual Laplace assembly. We
  // keep each cell's matrix for the recovery.
  void
  solve_nonconforming(const unsigned int refinements)
  {
    Triangulation<2> triangulation;
    GridGenerator::hyper_cube(triangulation, -1, 1, true);
    triangulation.refine_global(refinements);
    const FE_RannacherTurek<2> fe;
    DoFHandler<2>              dof_handler(triangulation);
    dof_handler.distribute_dofs(fe);

    FEValues<2>                          values(fe,
                       QGauss<2>(3),
                       update_gradients | update_quadrature_points |
                         update_JxW_values);
    FEFaceValues<2>                      face_values(fe,
                                QGauss<1>(3),
                                update_gradients | update_normal_vectors |
                                  update_quadrature_points | update_JxW_values);
    std::vector<types::global_dof_index> dofs(4);

    AffineConstraints<double> constraints;
    for (const auto &cell : dof_handler.active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        if (cell->at_boundary(f))
          {
            face_values.reinit(cell, f);
            double integral = 0;
            for (const unsigned int q : face_values.quadrature_point_indices())
              integral += exact_pressure(face_values.quadrature_point(q)) *
                          face_values.JxW(q);
            const auto dof = cell->face(f)->dof_index(0);
            constraints.add_line(dof);
            constraints.set_inhomogeneity(dof,
                                          integral / cell->face(f)->measure());
          }
    constraints.close();

    DynamicSparsityPattern couplings(dof_handler.n_dofs());
    DoFTools::make_sparsity_pattern(dof_handler, couplings);
    SparsityPattern pattern;
    pattern.copy_from(couplings);
    SparseMatrix<double>            matrix(pattern);
    Vector<double>                  rhs(dof_handler.n_dofs());
    std::vector<FullMatrix<double>> stiffness(triangulation.n_active_cells(),
                                              FullMatrix<double>(4));
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        values.reinit(cell);
        FullMatrix<double> &A = stiffness[cell->active_cell_index()];
        for (const unsigned int q : values.quadrature_point_indices())
          {
            const double k = cracked_rock(values.quadrature_point(q));
            for (const unsigned int i : values.dof_indices())
              for (const unsigned int j : values.dof_indices())
                A(i, j) += k * values.shape_grad(i, q) *
                           values.shape_grad(j, q) * values.JxW(q);
          }
        cell->get_dof_indices(dofs);
        constraints.distribute_local_to_global(
          A, Vector<double>(4), dofs, matrix, rhs);
      }

    Vector<double> pressure = rhs;
    SparseDirectUMFPACK().solve(matrix, pressure);
    constraints.distribute(pressure);

    // Now each cell computes its four outflows in two ways: as the integrals of
    // $-K\nabla p_h\cdot n$, and as $-A_E\,p_E$. We add them up by face. What
    // leaves one cell enters the other, so the sum on an interior face should
    // be zero.
    Vector<double> direct_sums(dof_handler.n_dofs()),
      recovered_sums(direct_sums);
    Vector<double>            cell_pressure(4), inflows(4);
    std::vector<Tensor<1, 2>> gradients(face_values.n_quadrature_points);
    double                    outflow = 0;
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        cell->get_dof_indices(dofs);
        cell->get_dof_values(pressure, cell_pressure);
        stiffness[cell->active_cell_index()].vmult(inflows, cell_pressure);
        if (cell->at_boundary(1))
          outflow -= inflows[1];
        for (const unsigned int f : cell->face_indices())
          if (!cell->at_boundary(f))
            {
              recovered_sums[dofs[f]] -= inflows[f];
              face_values.reinit(cell, f);
              face_values.get_function_gradients(pressure, gradients);
              for (const unsigned int q :
                   face_values.quadrature_point_indices())
                direct_sums[dofs[f]] -=
                  cracked_rock(face_values.quadrature_point(q)) * gradients[q] *
                  face_values.normal_vector(q) * face_values.JxW(q);
            }
      }

    std::cout << std::setw(6) << triangulation.n_active_cells() << std::fixed
              << std::setprecision(6) << std::setw(11) << outflow
              << std::scientific << std::setprecision(1) << std::setw(15)
              << direct_sums.linfty_norm() / outflow << std::setw(17)
              << recovered_sums.linfty_norm() / outflow << '\n';
  }
} // namespace Step7

// ### The main function
int
main(int argc, char **argv)
{
  try
    {
      using namespace dealii;
      const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
      const ConditionalOStream               out(
        std::cout, Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0);

      Step7::compare_elements(out);
      Step7::adapt_to_the_crack(out);
      out << " cells    outflow   jump, direct  jump, recovered\n";
      if (out.is_active())
        for (const unsigned int refinements : {5, 6, 7, 8})
          Step7::solve_nonconforming(refinements);
      return 0;
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << '\n';
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
    }
  return 1;
}
