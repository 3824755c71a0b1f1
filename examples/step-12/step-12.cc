// ### Include files
//
// The first two headers declare `estimate_error()` and `equilibrate_flux()`.
// The program is serial, and does not start MPI.
#include <dealflux/adaptivity/equilibration.h>
#include <dealflux/adaptivity/estimator.h>
#include <dealflux/io/field_output.h>
#include <dealflux/problem/channels.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/base/utilities.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_series.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/grid/grid_refinement.h>
#include <deal.II/hp/fe_values.h>
#include <deal.II/hp/refinement.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/numerics/data_out.h>
#include <deal.II/numerics/smoothness_estimator.h>
#include <deal.II/numerics/vector_tools_boundary.h>

#include <cstdio>
#include <fstream>
#include <iostream>

namespace Step12
{
  using namespace dealii;
  using dealflux::BoundaryCondition;

  // ### A program of stock deal.II
  //
  // This class is deal.II's step-6, with step-27's collection of elements. It
  // reads its data from a `dealflux::Problem`, so that the equation is stated
  // only once. Your own assembly need not do that.
  struct Galerkin
  {
    Galerkin(const Triangulation<2>     &mesh,
             const dealflux::Problem<2> &problem,
             const unsigned int          lowest_degree,
             const unsigned int          highest_degree)
      : problem(problem)
      , dof_handler(mesh)
    {
      for (unsigned int k = lowest_degree; k <= highest_degree; ++k)
        {
          elements.push_back(FE_Q<2>(k));
          rules.push_back(QGauss<2>(k + 1));
        }
    }

    void
    set_up()
    {
      dof_handler.distribute_dofs(elements);
      constraints.clear();
      DoFTools::make_hanging_node_constraints(dof_handler, constraints);
      for (const auto &[id, condition] : problem.boundary)
        VectorTools::interpolate_boundary_values(
          dof_handler,
          id,
          Functions::ConstantFunction<2>(condition.value({}, {})),
          constraints);
      constraints.close();

      DynamicSparsityPattern couplings(dof_handler.n_dofs());
      DoFTools::make_sparsity_pattern(
        dof_handler, couplings, constraints, false);
      pattern.copy_from(couplings);
      matrix.reinit(pattern);
      rhs.reinit(dof_handler.n_dofs());
      solution.reinit(dof_handler.n_dofs());
    }

    void
    assemble()
    {
      hp::FEValues<2> all_values(
        elements, rules, update_values | update_gradients | update_JxW_values);
      for (const auto &cell : dof_handler.active_cell_iterators())
        {
          all_values.reinit(cell);
          const FEValues<2> &values = all_values.get_present_fe_values();
          const Tensor<2, 2> K = problem.permeability(cell, cell->center());
          const double       f = problem.source(cell, cell->center());
          FullMatrix<double> cell_matrix(values.dofs_per_cell);
          Vector<double>     cell_rhs(values.dofs_per_cell);
          for (const unsigned int q : values.quadrature_point_indices())
            for (const unsigned int i : values.dof_indices())
              {
                for (const unsigned int j : values.dof_indices())
                  cell_matrix(i, j) += values.shape_grad(i, q) * K *
                                       values.shape_grad(j, q) * values.JxW(q);
                cell_rhs[i] += f * values.shape_value(i, q) * values.JxW(q);
              }
          std::vector<types::global_dof_index> dofs(values.dofs_per_cell);
          cell->get_dof_indices(dofs);
          constraints.distribute_local_to_global(
            cell_matrix, cell_rhs, dofs, matrix, rhs);
        }
    }

    // CG starts from the vector `x`, and stops when the residual has fallen by
    // the given factor. The function returns the number of iterations.
    unsigned int
    iterate(Vector<double> &x, const double reduction) const
    {
      PreconditionSSOR<> ssor;
      ssor.initialize(matrix, 1.2);
      ReductionControl control(10000, 0, reduction);
      constraints.set_zero(x);
      SolverCG<>(control).solve(matrix, x, rhs, ssor);
      constraints.distribute(x);
      return control.last_step();
    }

    const dealflux::Problem<2> &problem;
    const MappingQ<2>           mapping = MappingQ<2>(1);
    hp::FECollection<2>         elements;
    hp::QCollection<2>          rules;
    DoFHandler<2>               dof_handler;
    AffineConstraints<double>   constraints;
    SparsityPattern             pattern;
    SparseMatrix<double>        matrix;
    Vector<double>              rhs, solution;
  };

  // ### The bound, and when to stop CG
  //
  // The call of `estimate_error()` takes the place of Kelly's estimator. The
  // bound holds for any vector, so we can ask for it while CG is still at work.
  // CG goes on until its own share of the error, `solver_error`, is a tenth of
  // the bound.
  std::pair<dealflux::ErrorEstimate, unsigned int>
  solve_well_enough(Galerkin &method)
  {
    for (unsigned int iterations = 0;;)
      {
        iterations += method.iterate(method.solution, 1e-2);
        const dealflux::ErrorEstimate estimate = dealflux::estimate_error(
          method.mapping, method.dof_handler, method.solution, method.problem);
        if (estimate.solver_error <= 0.1 * estimate.bound)
          return {estimate, iterations};
      }
  }

  // The true error follows from the energy of the exact solution, by the
  // formula of the introduction.
  double
  true_error(const Galerkin &method)
  {
    constexpr double exact_energy = 0.2140758036140825;
    Vector<double>   x            = method.solution;
    method.constraints.set_zero(x);
    return std::sqrt(exact_energy - 2 * (method.rhs * x) +
                     method.matrix.matrix_norm_square(x));
  }

  // ### Choosing between a finer cell and a higher degree
  //
  // The indicators say *where* to refine. As in step-27, the smoothness of the
  // solution says *how*: the smoother of the marked cells get a higher degree,
  // and are not split.
  void
  raise_degrees(Triangulation<2> &mesh, const Galerkin &method)
  {
    auto series =
      SmoothnessEstimator::Legendre::default_fe_series(method.elements);
    Vector<float> smoothness(mesh.n_active_cells());
    SmoothnessEstimator::Legendre::coefficient_decay(
      series, method.dof_handler, method.solution, smoothness);
    hp::Refinement::p_adaptivity_from_relative_threshold(
      method.dof_handler, smoothness, 0.2, 0.2);
    hp::Refinement::choose_p_over_h(method.dof_handler);
    mesh.prepare_coarsening_and_refinement();
    hp::Refinement::limit_p_level_difference(method.dof_handler);
  }

  void
  write_mesh(const std::string             &name,
             const Galerkin                &method,
             const dealflux::ErrorEstimate &estimate)
  {
    Vector<double> degrees(estimate.indicators.size());
    for (const auto &cell : method.dof_handler.active_cell_iterators())
      degrees[cell->active_cell_index()] = cell->get_fe().degree;
    DataOut<2> out;
    out.attach_dof_handler(method.dof_handler);
    out.add_data_vector(method.solution, "pressure");
    out.add_data_vector(estimate.indicators, "indicator");
    out.add_data_vector(degrees, "degree");
    out.build_patches();
    std::ofstream file(name + ".vtu");
    out.write_vtu(file);
  }

  // ### Refining to a certified tolerance
  //
  // The loop ends when the bound is below the tolerance, and so the error is
  // too. For comparison, each system is also solved to a residual of
  // $10^{-12}$. Every third mesh is printed, and the last.
  void
  refine_until(const double       tolerance,
               const unsigned int highest_degree,
               const std::string &name)
  {
    dealflux::Problem<2> problem;
    problem.source      = 1.;
    problem.boundary[0] = BoundaryCondition<2>::pressure(0.);

    Triangulation<2> mesh;
    GridGenerator::hyper_L(mesh);
    mesh.refine_global(1);
    Galerkin method(mesh, problem, 2, highest_degree);

    std::printf("%-4s  DoFs     bound     error  ratio  CG steps  to 1e-12\n",
                name.c_str());
    for (unsigned int cycle = 0;; ++cycle)
      {
        method.set_up();
        method.assemble();
        const auto [estimate, iterations] = solve_well_enough(method);
        AssertThrow(estimate.is_guaranteed, ExcMessage(estimate.reason));

        const bool is_last = estimate.bound <= tolerance;
        if (Vector<double> x(method.rhs.size()); is_last || cycle % 3 == 0)
          std::printf("%10lu %9.2e %9.2e %6.2f %9u %9u\n",
                      static_cast<unsigned long>(x.size()),
                      estimate.bound,
                      true_error(method),
                      estimate.bound / true_error(method),
                      iterations,
                      method.iterate(x, 1e-12));
        if (is_last)
          return write_mesh(name, method, estimate);

        GridRefinement::refine_and_coarsen_fixed_fraction(
          mesh, estimate.indicators, 0.5, 0);
        if (highest_degree > 2)
          raise_degrees(mesh, method);
        mesh.execute_coarsening_and_refinement();
      }
  }

  // ### A tracer in two flows
  //
  // A flow is a table here, with the outflow of each cell through each face.
  // The *raw* flow takes the mean of $-K\nabla p_h\cdot n$ from the two sides
  // of a face, with the harmonic mean of their permeabilities.
  using Fluxes = std::vector<std::array<double, 4>>;

  Fluxes
  raw_fluxes(const Galerkin &method)
  {
    FEFaceValues<2>           values(method.elements[0],
                           QGauss<1>(1),
                           update_gradients | update_normal_vectors);
    std::vector<Tensor<1, 2>> gradient(1);
    const auto                drop_and_permeability = [&](const auto        &cell,
                                           const unsigned int f) {
      values.reinit(cell, f);
      values.get_function_gradients(method.solution, gradient);
      return std::pair(-gradient[0] * values.normal_vector(0) *
                         cell->face(f)->measure(),
                       method.problem.permeability(cell, cell->center())[0][0]);
    };

    Fluxes fluxes(method.dof_handler.get_triangulation().n_active_cells());
    for (const auto &cell : method.dof_handler.active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        {
          const auto [drop, k] = drop_and_permeability(cell, f);
          double &flux         = fluxes[cell->active_cell_index()][f];
          if (!cell->at_boundary(f))
            {
              const auto [other_drop, other_k] = drop_and_permeability(
                cell->neighbor(f), cell->neighbor_of_neighbor(f));
              flux = k * other_k / (k + other_k) * (drop - other_drop);
            }
          else if (method.problem.boundary.count(cell->face(f)->boundary_id()))
            flux = k * drop;
        }
    return fluxes;
  }

  // The upwind scheme carries a tracer of concentration one into the unit
  // square, until half of the square's volume has entered.
  std::vector<double>
  carry_tracer(const char *const       name,
               const Triangulation<2> &mesh,
               const Fluxes           &fluxes)
  {
    double inflow = 0, turnover = 0, imbalance = 0;
    for (const auto &cell : mesh.active_cell_iterators())
      {
        double in = 0, out = 0;
        for (const double flux : fluxes[cell->active_cell_index()])
          (flux > 0 ? out : in) += std::abs(flux);
        turnover  = std::max({turnover, in, out});
        imbalance = std::max(imbalance, std::abs(out - in));
        if (cell->at_boundary(2))
          inflow -= fluxes[cell->active_cell_index()][2];
      }

    const double        volume = 1. / mesh.n_active_cells(), end = 0.5 / inflow;
    const unsigned int  n_steps = std::ceil(end * turnover / volume);
    std::vector<double> s(mesh.n_active_cells());
    for (unsigned int step = 0; step < n_steps; ++step)
      {
        const std::vector<double> old = s;
        for (const auto &cell : mesh.active_cell_iterators())
          for (const unsigned int f : cell->face_indices())
            {
              const unsigned int c = cell->active_cell_index();
              const double       upwind =
                fluxes[c][f] > 0 ? old[c] :
                      cell->at_boundary(f) ?
                                         1 :
                                         old[cell->neighbor(f)->active_cell_index()];
              s[c] -= end / n_steps * fluxes[c][f] * upwind / volume;
            }
      }
    std::printf("%-12s %10.1e %10.3f\n",
                name,
                imbalance / inflow,
                *std::max_element(s.begin(), s.end()));
    return s;
  }

  // Both flows come from one bilinear pressure, in a field of sand channels.
  // `equilibrate_flux()` takes the same arguments as `estimate_error()`.
  void
  compare_tracers()
  {
    dealflux::Problem<2> problem;
    problem.permeability =
      [rock = dealflux::channel_permeability(Point<2>(0, 0), Point<2>(1, 1))](
        const dealflux::TensorField<2>::Cell &cell) {
        return rock(cell, cell->center());
      };
    problem.boundary[2] = BoundaryCondition<2>::pressure(1.);
    problem.boundary[3] = BoundaryCondition<2>::pressure(0.);

    Triangulation<2> mesh;
    GridGenerator::subdivided_hyper_cube(mesh, 64, 0, 1, true);
    Galerkin method(mesh, problem, 1, 1);
    method.set_up();
    method.assemble();
    method.iterate(method.solution, 1e-12);

    const dealflux::Solution<2> flow = dealflux::equilibrate_flux(
      method.mapping, method.dof_handler, method.solution, problem);
    Fluxes equilibrated(mesh.n_active_cells());
    for (const auto &cell : mesh.active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        equilibrated[cell->active_cell_index()][f] = flow.face_flux(cell, f);

    std::printf("Flux          imbalance    highest\n");
    dealflux::write_fields(
      "tracer",
      flow,
      {{"raw", carry_tracer("raw", mesh, raw_fluxes(method))},
       {"equilibrated", carry_tracer("equilibrated", mesh, equilibrated)}});
  }
} // namespace Step12

// The one optional argument is the tolerance.
int
main(int argc, char **argv)
{
  using namespace dealii;
  try
    {
      const double tolerance =
        argc > 1 ? Utilities::string_to_double(argv[1]) : 2e-4;
      AssertThrow(tolerance >= 1e-5,
                  ExcMessage("The tolerance must be at least 1e-5."));
      Step12::refine_until(tolerance, 2, "h");
      Step12::refine_until(tolerance, 6, "hp");
      Step12::compare_tracers();
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << "\nUsage: step-12 [tolerance]\n";
      return 2;
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
      return 1;
    }
}
