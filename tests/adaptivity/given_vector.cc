// The bound and the conservative flux for a user's own finite element vector.

#include <dealflux/adaptivity/equilibration.h>
#include <dealflux/adaptivity/estimator.h>
#include <dealflux/adaptivity/experiments.h>
#include <dealflux/adaptivity/marking.h>
#include <dealflux/analysis/fields.h>
#include <dealflux/fe/interpolation.h>
#include <dealflux/problem/expression.h>

#include <deal.II/fe/fe_bdm.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_nothing.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_q_iso_q1.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/lac/block_vector.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/trilinos_vector.h>
#include <deal.II/numerics/fe_field_function.h>
#include <deal.II/numerics/vector_tools_project.h>

#include "support/assembly.h"
#include "support/smooth_problems.h"
#include "support/users_program.h"

namespace
{
  using Ghosted = LinearAlgebra::distributed::Vector<double>;

  template <int dim>
  hp::MappingCollection<dim>
  straight_mappings(const DoFHandler<dim> &dof_handler)
  {
    hp::MappingCollection<dim> mappings;
    for (unsigned int e = 0; e < dof_handler.get_fe_collection().size(); ++e)
      mappings.push_back(straight(dof_handler.get_fe(e)));
    return mappings;
  }

  /** Lagrange elements of the degrees from @p low to @p high, at random. */
  template <int dim>
  void
  distribute_lagrange(DoFHandler<dim>   &dof_handler,
                      const CellType     type,
                      const unsigned int low,
                      const unsigned int high)
  {
    hp::FECollection<dim> elements;
    for (unsigned int k = low; k <= high && type != CellType::simplex; ++k)
      elements.push_back(FE_Q<dim>(k));
    if (type != CellType::hypercube)
      elements.push_back(FE_SimplexP<dim>(low));
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        cell->set_active_fe_index(
          cell->reference_cell().is_simplex() ?
            elements.size() - 1 :
            unsigned(random_at(cell->center())(0, high - low + 0.99)));
    dof_handler.distribute_dofs(elements);
  }

  /** The values of @p function at the nodes, plus noise that depends on the
   * place. It ignores all constraints. */
  template <int dim>
  Ghosted
  noisy_interpolant(const hp::MappingCollection<dim> &mappings,
                    const DoFHandler<dim>            &dof_handler,
                    const std::function<double(const Point<dim> &)> &function,
                    const double                                     noise)
  {
    Ghosted vector(
      dof_handler.locally_owned_dofs(),
      DoFTools::extract_locally_relevant_dofs(dof_handler),
      dealflux::internal::communicator_of(dof_handler.get_triangulation()));
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          std::vector<types::global_dof_index> dofs(
            cell->get_fe().n_dofs_per_cell());
          cell->get_dof_indices(dofs);
          for (unsigned int i = 0; i < dofs.size(); ++i)
            if (vector.in_local_range(dofs[i]))
              {
                const Point<dim> x =
                  mappings[mappings.size() > 1 ? cell->active_fe_index() : 0]
                    .transform_unit_to_real_cell(
                      cell, cell->get_fe().unit_support_point(i));
                vector(dofs[i]) =
                  function(x) +
                  noise * random_at(cell->get_fe().n_dofs_per_face() == 0 ?
                                      x + cell->center() :
                                      x)();
              }
        }
    vector.update_ghost_values();
    return vector;
  }

  template <int dim, typename VectorType>
  ErrorEstimate
  expect_bound(const DoFHandler<dim>    &dof_handler,
               const VectorType         &vector,
               const Problem<dim>       &problem,
               const ExactSolution<dim> &exact,
               const double              largest_ratio)
  {
    const auto    mappings = straight_mappings(dof_handler);
    ErrorEstimate estimate =
      estimate_error(mappings, dof_handler, vector, problem);
    const double error =
      user::energy_error(mappings, dof_handler, vector, problem, exact);
    EXPECT_TRUE(estimate.is_guaranteed) << estimate.reason;
    EXPECT_GE(estimate.bound, error);
    EXPECT_LE(estimate.bound, largest_ratio * error);
    return estimate;
  }

  /** Pressures, fluxes or a mixture with a Robin side; with absorption or
   * without. */
  template <int dim>
  Problem<dim>
  one_of_all_kinds(const dealflux::internal::ManufacturedSolution<dim> &example,
                   const unsigned int                                   seed)
  {
    using Boundary =
      typename dealflux::internal::ManufacturedSolution<dim>::Boundary;
    Problem<dim> problem =
      example.problem(seed % 3 == 2 ? Boundary::flux : Boundary::pressure,
                      seed % 3 == 2 ? 1 :
                      seed % 2 == 1 ? 300 :
                                      0);
    if (seed % 3 == 1)
      mix_conditions(example, problem);
    return problem;
  }

  template <int dim>
  void
  check_galerkin(const CellType     type,
                 const unsigned int n,
                 const unsigned int degree,
                 const unsigned int seed)
  {
    SCOPED_TRACE(dealflux::internal::message(
      "dim ", dim, ", type ", int(type), ", degree ", degree, ", seed ", seed));
    const auto mesh = serial_triangulation(
      randomly_rotated(rough_box<dim>(n, type, seed), seed));
    if (type == CellType::hypercube || (dim == 2 && type == CellType::simplex))
      refine_randomly(*mesh, 1, seed);
    Random             random(seed);
    const auto         example = random_solution<dim>(random);
    const Problem<dim> problem = one_of_all_kinds(example, seed);
    DoFHandler<dim>    dof_handler(*mesh);
    distribute_lagrange(dof_handler, type, degree, degree);
    const auto           mappings = straight_mappings(dof_handler);
    const Vector<double> x =
      user::Galerkin<dim>(mappings, dof_handler, problem).solve();
    // These meshes are coarse, so the terms of the data still count.
    const ErrorEstimate estimate =
      expect_bound(dof_handler, x, problem, example.exact(), 2);
    EXPECT_NEAR((estimate.indicators.l2_norm() + 1e-9 * estimate.flux_norm) /
                  estimate.bound,
                1,
                1e-4);

    // The flux is closer to the gradient than the bound, and so to the truth
    // than twice that.
    const Solution<dim> flow =
      equilibrate_flux(mappings, dof_handler, x, problem);
    expect_conservation(flow, 1e-10);
    EXPECT_LT(compute_errors(flow, example.exact()).at(Norm::energy).absolute,
              2 * estimate.bound);
  }

  TEST(GivenVector, GalerkinSolutionsOnRoughMeshes)
  {
    if (n_ranks() > 1)
      return;
    for (unsigned int seed = 0; seed < (is_debug ? 2 : 6); ++seed)
      for (const CellType type : cell_types<2>())
        check_galerkin<2>(type,
                          6,
                          1 + (seed + seed / 2) %
                                (type == CellType::hypercube ? 4 : 2),
                          seed);
    for (unsigned int seed = 1; seed < (is_debug ? 2 : 4); ++seed)
      for (const CellType type : cell_types<3>())
        check_galerkin<3>(type, 3, 1 + seed / 3, seed);
  }

  TEST(GivenVector, SharpAtSingularities)
  {
    if (n_ranks() > 1)
      return;
    for (const auto &[experiment, degree, target] :
         {std::tuple(l_shape(), 1, 1.2),
          {l_shape(), 3, 1.2},
          {checkerboard(100), 2, 1.5}})
      {
        const auto    mesh = serial_triangulation(experiment.mesh);
        DoFHandler<2> dof_handler(*mesh);
        for (unsigned int cycle = 0, n_cycles = is_debug ? 2 : 20;
             cycle < n_cycles && dof_handler.n_dofs() < 4000;
             ++cycle)
          {
            dof_handler.distribute_dofs(FE_Q<2>(degree));
            const bool is_last = cycle == 19 || dof_handler.n_dofs() >= 4000;
            const Vector<double> x =
              user::Galerkin<2>(
                straight_mappings(dof_handler), dof_handler, experiment.problem)
                .solve();
            bulk_marker<2>(0.5)(*mesh,
                                expect_bound(dof_handler,
                                             x,
                                             experiment.problem,
                                             experiment.exact,
                                             is_last ? target : 3)
                                  .indicators);
            if (is_last)
              break;
            mesh->execute_coarsening_and_refinement();
          }
      }
  }

  /** Any vector has a bound and a balanced flux, and both are the same on one
   * rank. */
  template <int dim>
  void
  check_any_vector(const CellType                                type,
                   const std::function<void(DoFHandler<dim> &)> &distribute,
                   const unsigned int                            seed)
  {
    Random             random(seed);
    const auto         example = random_solution<dim>(random);
    const Problem<dim> problem = one_of_all_kinds(example, seed);
    std::vector<std::unique_ptr<Triangulation<dim>>> meshes;
    std::vector<Solution<dim>>                       flows;
    std::vector<ErrorEstimate>                       estimates;
    for (const MPI_Comm communicator : {MPI_COMM_WORLD, MPI_COMM_SELF})
      {
        auto &mesh = *meshes.emplace_back(
          make_triangulation(rough_box<dim>(dim == 2                  ? 5 :
                                            type == CellType::simplex ? 3 :
                                                                        2,
                                            type,
                                            seed),
                             communicator));
        if (type == CellType::hypercube ||
            (dim == 2 && type == CellType::simplex))
          refine_randomly(mesh, 1, seed);
        DoFHandler<dim> dof_handler(mesh);
        distribute(dof_handler);
        SCOPED_TRACE(dof_handler.get_fe().get_name());
        const auto    mappings = straight_mappings(dof_handler);
        const Ghosted x        = noisy_interpolant<dim>(
          mappings, dof_handler, example.exact().pressure, 0.02);
        estimates.push_back(
          expect_bound(dof_handler, x, problem, example.exact(), 4));
        EXPECT_EQ(estimates.back().solver_error.has_value(),
                  dof_handler.get_fe().conforms(FiniteElementData<dim>::H1));
        flows.push_back(equilibrate_flux(mappings, dof_handler, x, problem));
        expect_conservation(flows.back(), 1e-10);
        if (n_ranks() == 1)
          return;
      }
    expect_same_solution(flows[0], flows[1], 1e-8);
    EXPECT_NEAR(estimates[0].bound / estimates[1].bound, 1, 1e-7);
    EXPECT_NEAR(estimates[0].solver_error.value_or(0),
                estimates[1].solver_error.value_or(0),
                1e-5 * estimates[0].bound);
  }

  template <int dim>
  void
  check_any_vector(const FiniteElement<dim> &fe, const unsigned int seed)
  {
    check_any_vector<dim>(
      type_of(fe),
      [&](DoFHandler<dim> &dof_handler) { dof_handler.distribute_dofs(fe); },
      seed);
  }

  TEST(GivenVector, AnyVectorOfAnyElementOnAnyNumberOfRanks)
  {
    check_any_vector(FE_Q<2>(2), 1);
    check_any_vector(FE_DGQ<2>(1), 2);
    check_any_vector(FE_SimplexP<2>(1), 4);
    check_any_vector(FE_Q<3>(1), 7);
    check_any_vector<2>(
      CellType::hypercube,
      [](DoFHandler<2> &dof_handler) {
        distribute_lagrange(dof_handler, CellType::hypercube, 1, 3);
      },
      3);
    if (is_debug)
      return;
    check_any_vector(FE_DGQ<2>(0), 0);
    check_any_vector(FE_Q<2>(7), 4);
    check_any_vector(FE_RotatedQ1<2>(), 5);
    check_any_vector(FE_CrouzeixRaviart<2>(), 6);
    check_any_vector(FE_CrouzeixRaviart<3>(), 8);
    check_any_vector(FE_SimplexP<3>(2), 9);
    check_any_vector(FE_DGQ<3>(2), 10);
    check_any_vector<2>(
      CellType::mixed,
      [](DoFHandler<2> &dof_handler) {
        distribute_lagrange(dof_handler, CellType::mixed, 2, 2);
      },
      1);
  }

  TEST(GivenVector, TheFluxIsExactAndConformingForAPolynomialInAnyUnits)
  {
    const auto mesh = spread_mesh(
      randomly_rotated(sheared(make_unit_box<3>(2))), MPI_COMM_WORLD);
    refine_randomly(*mesh, 1, 3);
    const Tensor<2, 3> K = 1e-21 * Random(1).permeability<3>();
    Problem<3>         problem;
    problem.permeability       = K;
    problem.viscosity          = 1e-3;
    problem.specific_weight[2] = -1e4;
    problem.source             = -2e5 * K[0][1] / 1e-3;
    const auto pressure        = [](const Point<3> &x) {
      return 1e7 + 1e5 * x[0] * x[1];
    };
    set_pressure_everywhere<3>(problem, pressure);
    DoFHandler<3> dof_handler(*mesh);
    dof_handler.distribute_dofs(FE_Q<3>(2));
    const auto    mappings = straight_mappings(dof_handler);
    const Ghosted x = noisy_interpolant<3>(mappings, dof_handler, pressure, 0);
    const Solution<3> flow =
      equilibrate_flux(mappings, dof_handler, x, problem);
    const ExactSolution<3> exact{pressure,
                                 [&](const Point<3> &p) {
                                   return K / 1e-3 *
                                          (problem.specific_weight -
                                           1e5 * Point<3>(p[1], p[0], 0));
                                 },
                                 {}};
    EXPECT_LT(compute_errors(flow, exact).at(Norm::energy).relative(), 1e-10);
    EXPECT_NEAR(
      probe(flow, Point<3>(0.5, 0.5, 0.6)).pressure, 1e7 + 2.5e4, 1e-5);
    const ErrorEstimate estimate =
      estimate_error(mappings, dof_handler, x, problem);
    EXPECT_LT(estimate.bound, 1e-8 * estimate.flux_norm);
  }

  TEST(GivenVector, TheNormalFluxIsContinuousAtEveryPoint)
  {
    const auto mesh =
      serial_triangulation(randomly_rotated(sheared(make_unit_box<3>(2))));
    refine_randomly(*mesh, 1, 3);
    DoFHandler<3> dof_handler(*mesh);
    dof_handler.distribute_dofs(FE_DGQ<3>(2));
    const auto        mappings = straight_mappings(dof_handler);
    const Solution<3> flow     = equilibrate_flux(
      mappings,
      dof_handler,
      noisy_interpolant<3>(
        mappings, dof_handler, [](const Point<3> &) { return 0.; }, 1),
      flow_along_x<3>(random_cellwise_permeability<3>(1)));
    double largest = 0, jump = 0;
    for (const auto &cell : mesh->active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        if (const auto face = cell->face(f);
            !face->has_children() &&
            !(face->at_boundary() && face->boundary_id() < 2))
          {
            const Point<3> x = face->center() +
                               0.3 * (face->vertex(1) - face->center()) +
                               0.6 * (face->vertex(0) - face->center());
            const auto outflow = [&](const auto &side) {
              return flow.velocity(
                       side, mappings[0].transform_real_to_unit_cell(side, x)) *
                     unit_normal<3>(cell, f);
            };
            largest = std::max(largest, std::abs(outflow(cell)));
            jump    = std::max(
              jump,
              std::abs(outflow(cell) -
                       (face->at_boundary() ? 0 : outflow(cell->neighbor(f)))));
          }
    EXPECT_LT(jump, 1e-10 * largest);
  }

  TEST(GivenVector, CurvedCellsWithGravityKeepTheOrder)
  {
    Problem<2> problem;
    problem.specific_weight[1] = -0.7;
    const ExactSolution<2> exact{
      [](const Point<2> &x) { return std::log(x.norm()) - 0.7 * x[1]; },
      [](const Point<2> &x) -> Tensor<1, 2> { return -x / x.norm_square(); },
      {}};
    problem.boundary[0] = problem.boundary[1] =
      BoundaryCondition<2>::pressure(exact.pressure);
    Triangulation<2> mesh;
    GridGenerator::hyper_shell(mesh, {}, 0.5, 1, 12, true);
    refine_randomly(mesh, 1, 2);
    const hp::MappingCollection<2> mapping(MappingQ<2>(3));
    DoFHandler<2>                  dof_handler(mesh);
    std::vector<double>            errors;
    for (unsigned int cycle = 0; cycle < 2; ++cycle)
      {
        mesh.refine_global(1);
        dof_handler.distribute_dofs(FE_Q<2>(2));
        const Vector<double> x =
          user::Galerkin<2>(mapping, dof_handler, problem).solve();
        const double
          error = user::energy_error(mapping, dof_handler, x, problem, exact),
          bound = estimate_error(mapping[0], dof_handler, x, problem).bound;
        EXPECT_GE(bound, error);
        EXPECT_LE(bound, 1.2 * error);
        errors.push_back(
          compute_errors(equilibrate_flux(mapping[0], dof_handler, x, problem),
                         exact)
            .at(Norm::energy)
            .absolute);
      }
    EXPECT_GT(std::log2(errors[0] / errors[1]), 1.8);
  }

  TEST(GivenVector, PeriodicSidesAndAFloatingPressure)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(12), MPI_COMM_WORLD);
    constexpr double w = 2 * numbers::PI;
    Problem<2>       problem;
    problem.periodic = {{0, 1, 1.}, {2, 3, 0.}};
    problem.source   = [](const Point<2> &x) {
      return 2 * w * w * std::sin(w * (x[0] + x[1]));
    };
    const ExactSolution<2> exact{
      [](const Point<2> &x) { return std::sin(w * (x[0] + x[1])) - x[0]; },
      [](const Point<2> &x) -> Tensor<1, 2> {
        return Point<2>(1, 0) -
               w * std::cos(w * (x[0] + x[1])) * Point<2>(1, 1);
      },
      {}};
    DoFHandler<2> dof_handler(*mesh);
    dof_handler.distribute_dofs(FE_Q<2>(2));
    const auto    mappings = straight_mappings(dof_handler);
    const Ghosted x =
      noisy_interpolant<2>(mappings, dof_handler, exact.pressure, 0);
    expect_bound(dof_handler, x, problem, exact, 1.2);
    const Solution<2> flow =
      equilibrate_flux(mappings, dof_handler, x, problem);
    EXPECT_NEAR(
      flow.boundary_fluxes().at(0), -flow.boundary_fluxes().at(1), 1e-12);
    EXPECT_NEAR(flow.boundary_fluxes().at(1), 1, 1e-3);
    // A vector that misses the drop has an error of one.
    expect_bound(dof_handler,
                 noisy_interpolant<2>(
                   mappings,
                   dof_handler,
                   [&](const Point<2> &p) { return exact.pressure(p) + p[0]; },
                   0),
                 problem,
                 exact,
                 10);
  }

  template <int dim>
  void
  check_mixed(const FiniteElement<dim> &flux,
              const FiniteElement<dim> &pressure,
              const unsigned int        n,
              const unsigned int        seed)
  {
    SCOPED_TRACE(flux.get_name());
    const auto mesh =
      serial_triangulation(sheared(make_unit_box<dim>(n, type_of(flux))));
    Random             random(seed);
    const auto         example = random_solution<dim>(random);
    const Problem<dim> problem = example.problem({}, seed % 2);
    DoFHandler<dim>    dof_handler(*mesh);
    dof_handler.distribute_dofs(FESystem<dim>(flux, 1, pressure, 1));
    const FiniteElement<dim> &fe = dof_handler.get_fe();

    const bool        is_simplex = fe.reference_cell().is_simplex();
    FEValues<dim>     values(straight(fe),
                         fe,
                         user::cell_rules(dof_handler, 1)[0],
                         update_values | update_gradients |
                           update_quadrature_points | update_JxW_values);
    FEFaceValues<dim> face(
      straight(fe),
      fe,
      dealflux::internal::gauss_rule<dim - 1>(is_simplex, fe.degree + 1),
      update_values | update_normal_vectors | update_quadrature_points |
        update_JxW_values);
    const FEValuesExtractors::Vector u(0);
    const FEValuesExtractors::Scalar p(dim);
    AffineConstraints<double>        unconstrained;
    unconstrained.close();
    const auto assemble =
      [&](const auto &cell, FullMatrix<double> &local, Vector<double> &load) {
        values.reinit(cell);
        for (const unsigned int q : values.quadrature_point_indices())
          {
            const Tensor<2, dim> R =
              invert(problem.permeability(cell, values.quadrature_point(q)));
            const double f = problem.source(cell, values.quadrature_point(q));
            for (const unsigned int i : values.dof_indices())
              {
                load[i] -= f * values[p].value(i, q) * values.JxW(q);
                for (const unsigned int j : values.dof_indices())
                  local(i, j) +=
                    (values[u].value(i, q) * R * values[u].value(j, q) -
                     values[u].divergence(i, q) * values[p].value(j, q) -
                     values[p].value(i, q) *
                       (values[u].divergence(j, q) +
                        (seed % 2) * values[p].value(j, q))) *
                    values.JxW(q);
              }
          }

        for (const unsigned int f : cell->face_indices())
          if (cell->at_boundary(f))
            {
              face.reinit(cell, f);
              for (const unsigned int q : face.quadrature_point_indices())
                for (const unsigned int i : face.dof_indices())
                  load[i] -= example.pressure_at(face.quadrature_point(q)) *
                             (face[u].value(i, q) * face.normal_vector(q)) *
                             face.JxW(q);
            }
      };
    Vector<double> x = solve_directly(dof_handler, unconstrained, assemble);

    const auto mappings = straight_mappings(dof_handler);
    for (const double noise : {0., 0.02})
      {
        for (double &entry : x)
          entry *= 1 + noise * random();
        const double
          error = user::energy_error(
            mappings, dof_handler, x, problem, example.exact(), 0, true),
          bound = estimate_error(straight(fe), dof_handler, x, problem).bound;
        EXPECT_GE(bound, error);
        // On simplices the potential is at most quadratic.
        EXPECT_TRUE(bound <= 2 * error || (is_simplex && fe.degree > 2))
          << bound / error;
        EXPECT_GE(estimate_error(
                    straight(fe), dof_handler, x, problem, fe.component_mask(u))
                    .bound,
                  error);
        expect_conservation(
          equilibrate_flux(straight(fe), dof_handler, x, problem), 1e-10);
      }
  }

  TEST(GivenVector, MixedSolutionsOfAUsersForm)
  {
    if (n_ranks() > 1)
      return;
    check_mixed(FE_RaviartThomas<2>(0), FE_DGQ<2>(0), 8, 1);
    check_mixed(FE_SimplexRaviartThomas<2>(1), FE_SimplexDGP<2>(1), 6, 2);
    if (is_debug)
      return;
    check_mixed(FE_RaviartThomas<2>(2), FE_DGQ<2>(2), 6, 3);
    check_mixed(FE_BDM<2>(1), FE_DGQ<2>(0), 8, 4);
    check_mixed(FE_BDMVertex<2>(2), FE_DGQ<2>(1), 6, 5);
    check_mixed(FE_RaviartThomas<3>(0), FE_DGQ<3>(0), 4, 6);
    check_mixed(FE_SimplexRaviartThomas<2>(2), FE_SimplexDGP<2>(2), 6, 7);
  }

  TEST(GivenVector, TheSolverErrorFollowsTheIterates)
  {
    if (n_ranks() > 1)
      return;
    for (const auto &[low, high] : {std::pair(1U, 1U), {3, 3}, {2, 3}})
      {
        const auto mesh =
          serial_triangulation(make_unit_box<2>((is_debug ? 8 : 24) / low));
        refine_randomly(*mesh, 1, 1);
        Random           random(low);
        const auto       example = random_solution<2>(random);
        const Problem<2> problem = one_of_all_kinds(example, 4 * (high - 1));
        DoFHandler<2>    dof_handler(*mesh);
        distribute_lagrange(dof_handler, CellType::hypercube, low, high);
        const user::Galerkin<2> method(
          straight_mappings(dof_handler), dof_handler, problem);
        SparsityPattern pattern;
        pattern.copy_from(method.pattern);
        SparseMatrix<double> matrix(pattern);
        Vector<double> rhs(dof_handler.n_dofs()), converged = method.solve();
        method.assemble(matrix, rhs);
        PreconditionSSOR<> ssor;
        ssor.initialize(matrix);
        for (const unsigned int n_steps : {2, 8, 16, 24, 32, 48, 500})
          {
            Vector<double>         x(rhs.size());
            IterationNumberControl control(n_steps, 1e-14 * rhs.l2_norm());
            SolverCG<>(control).solve(matrix, x, rhs, ssor);
            method.constraints.distribute(x);
            const ErrorEstimate estimate =
              expect_bound(dof_handler, x, problem, example.exact(), 1.5);
            x -= converged;
            method.constraints.set_zero(x);
            // Within a factor of two, or so small that no solver would go on.
            const double distance = std::sqrt(matrix.matrix_norm_square(x)),
                         slack    = 0.05 * estimate.bound;
            EXPECT_LT(estimate.solver_error.value_or(HUGE_VAL),
                      2 * distance + slack);
            EXPECT_GT(estimate.solver_error.value_or(-HUGE_VAL),
                      distance / 2 - slack);
          }
      }
  }

  TEST(GivenVector, OneFieldOfASystemInAnyKindOfVector)
  {
    const auto        mesh = serial_triangulation(make_unit_box<2>(4));
    const MappingQ<2> mapping(1);
    DoFHandler<2>     scalar(*mesh), system(*mesh);
    scalar.distribute_dofs(FE_Q<2>(2));
    system.distribute_dofs(FESystem<2>(FE_DGQ<2>(0), 2, FE_Q<2>(2), 1));
    const hp::MappingCollection<2> mappings(mapping);
    const auto                     pressure = [](const Point<2> &x) {
      return std::cos(x[0] + 2 * x[1]);
    };
    const Ghosted alone = noisy_interpolant<2>(mappings, scalar, pressure, 0),
                  all   = noisy_interpolant<2>(mappings, system, pressure, 0);

    // The coefficient is frozen at the user's own field.
    const Vector<double>          plain(alone.begin(), alone.end());
    Functions::FEFieldFunction<2> field(scalar, plain);
    Problem<2>                    problem =
      flow_along_x<2>([&](const Point<2> &x) { return 2 + field.value(x); });
    const double bound = estimate_error(mapping, scalar, plain, problem).bound;
    problem.permeability = [&](const Point<2> &x) { return 2 + pressure(x); };
    const double reference =
      estimate_error(mapping, scalar, alone, problem).bound;
    EXPECT_NEAR(bound / reference, 1, 1e-2);

    const ComponentMask mask =
      system.get_fe().component_mask(FEValuesExtractors::Scalar(2));
    BlockVector<double> blocks(
      std::vector<types::global_dof_index>{7, system.n_dofs() - 7});
    TrilinosWrappers::MPI::Vector trilinos(system.locally_owned_dofs(),
                                           MPI_COMM_SELF);
    Vector<float>                 single(system.n_dofs());
    for (types::global_dof_index i = 0; i < system.n_dofs(); ++i)
      {
        single(i)   = float(blocks(i) = all(i));
        trilinos(i) = all(i);
      }
    trilinos.compress(VectorOperation::insert);
    EXPECT_NEAR(estimate_error(mapping, system, blocks, problem, mask).bound /
                  reference,
                1,
                1e-10);
    EXPECT_NEAR(estimate_error(mapping, system, trilinos, problem, mask).bound /
                  reference,
                1,
                1e-10);
    EXPECT_NEAR(estimate_error(mapping, system, single, problem, mask).bound /
                  reference,
                1,
                1e-5);
  }

  TEST(GivenVector, DataThatTheUsersRuleMissesAreCounted)
  {
    // A layer between all Gauss points carries the whole source. The vector is
    // zero.
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    Problem<2> problem;
    problem.boundary[0] = problem.boundary[1] =
      BoundaryCondition<2>::pressure(0.);
    problem.source = Expression<2>("if(0.4995 < x < 0.4996, 1e4, 0)");
    DoFHandler<2> dof_handler(*mesh);
    dof_handler.distribute_dofs(FE_Q<2>(1));
    const auto    mappings = straight_mappings(dof_handler);
    const Ghosted zero     = noisy_interpolant<2>(
      mappings, dof_handler, [](const Point<2> &) { return 0.; }, 0);
    const ErrorEstimate estimate =
      estimate_error(mappings, dof_handler, zero, problem);
    EXPECT_EQ(estimate.data_check, DataCheck::enclosed);
    EXPECT_GT(estimate.bound, 0.499);

    problem.source        = 1.;
    problem.point_sources = {{{0.3, 0.4}, 2.}};
    EXPECT_FALSE(
      estimate_error(mappings, dof_handler, zero, problem).is_guaranteed);
    const auto fluxes =
      equilibrate_flux(mappings, dof_handler, zero, problem).boundary_fluxes();
    EXPECT_NEAR(fluxes.at(0) + fluxes.at(1), 3, 1e-9);
  }

  TEST(GivenVector, AnEdgeThatTheUsersConstraintsLeaveFreeIsCounted)
  {
    // The coarse cell between the two refined ones touches the boundary along
    // the re-entrant edge alone. The exact pressure is zero.
    Triangulation<3> mesh;
    GridGenerator::subdivided_hyper_L(
      mesh, {2, 2, 1}, Point<3>(-1, -1, 0), Point<3>(1, 1, 1), {-1, -1, 1});
    for (const auto &cell : mesh.active_cell_iterators())
      if (cell->center()[0] * cell->center()[1] < 0)
        cell->set_refine_flag();
    mesh.execute_coarsening_and_refinement();
    DoFHandler<3> dof_handler(mesh);
    dof_handler.distribute_dofs(FE_Q<3>(2));
    Ghosted x = noisy_interpolant<3>(
      straight_mappings(dof_handler),
      dof_handler,
      [](const Point<3> &p) {
        return p.distance(Point<3>(0, 0, 0.5)) < 1e-9 ? 1. : 0.;
      },
      0);
    x.zero_out_ghost_values();
    AffineConstraints<double> hanging;
    DoFTools::make_hanging_node_constraints(dof_handler, hanging);
    hanging.close();
    Vector<double> vector(x.begin(), x.end());
    hanging.distribute(vector);
    Problem<3> problem;
    problem.boundary[0] = BoundaryCondition<3>::pressure(0.);
    const ExactSolution<3> zero{[](const Point<3> &) { return 0.; },
                                [](const Point<3> &) { return Tensor<1, 3>(); },
                                {}};
    EXPECT_GT(expect_bound(dof_handler, vector, problem, zero, 3).bound, 0);
  }

  TEST(GivenVector, WhatIsNotCoveredIsRefused)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    const MappingQ<2>              mapping(1);
    const hp::MappingCollection<2> mappings(mapping);
    DoFHandler<2>                  dof_handler(*mesh);
    Problem<2>                     problem  = flow_along_x<2>();
    const auto                     estimate = [&](const FiniteElement<2> &fe,
                              const double            noise = 1,
                              const ComponentMask    &mask = {}) {
      dof_handler.distribute_dofs(fe);
      estimate_error(
        mapping,
        dof_handler,
        noisy_interpolant<2>(
          mappings, dof_handler, [](const Point<2> &) { return 0.; }, noise),
        problem,
        mask);
    };
    EXPECT_REFUSED(
      estimate_error(mapping, dof_handler, Vector<double>(), problem),
      "distribute_dofs");
    EXPECT_REFUSED(estimate(FESystem<2>(FE_Q<2>(1), 2)), "elasticity");
    EXPECT_REFUSED(estimate(FE_Q<2>(1), 1, ComponentMask(2, true)),
                   "mask has 2");
    EXPECT_REFUSED(estimate(FE_Q<2>(8)), "too high");
    EXPECT_REFUSED(estimate(FE_Q_iso_Q1<2>(2)), "no polynomial");
    EXPECT_REFUSED(estimate(FE_Q<2>(1), HUGE_VAL), "not finite");
    EXPECT_REFUSED(
      estimate_error(mapping, dof_handler, Vector<double>(3), problem),
      "3 entries");
    if (n_ranks() > 1)
      {
        Ghosted bare(dof_handler.locally_owned_dofs(), MPI_COMM_WORLD);
        EXPECT_REFUSED(estimate_error(mapping, dof_handler, bare, problem),
                       "ghost");
        bare.update_ghost_values();
        EXPECT_REFUSED(equilibrate_flux(mapping, dof_handler, bare, problem),
                       "ghost");
      }
    problem.boundary[9] = BoundaryCondition<2>::flux(1.);
    EXPECT_REFUSED(estimate(FE_Q<2>(1)), "9");
    problem                 = flow_along_x<2>();
    problem.face_resistance = [](const auto &, const unsigned int) {
      return 1.;
    };
    EXPECT_REFUSED(estimate(FE_Q<2>(1)), "resistances");
  }

  TEST(GivenVector, CellsWithoutAnElementMustBeInactive)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    DoFHandler<2> dof_handler(*mesh);
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        cell->set_active_fe_index(cell->center()[1] > 0.5 ? 0 : 1);
    dof_handler.distribute_dofs(
      hp::FECollection<2>(FE_Nothing<2>(), FE_Q<2>(1)));
    const auto    mappings = straight_mappings(dof_handler);
    const Ghosted x        = noisy_interpolant<2>(
      mappings, dof_handler, [](const Point<2> &p) { return 1 - p[0]; }, 0);
    EXPECT_REFUSED(estimate_error(mappings, dof_handler, x, flow_along_x<2>()),
                   "permeability zero");
    const Problem<2> problem =
      flow_along_x<2>([](const TensorField<2>::Cell &cell) {
        return cell->center()[1] > 0.5 ? 0. : 1.;
      });
    EXPECT_LT(estimate_error(mappings, dof_handler, x, problem).bound, 1e-8);
    EXPECT_NEAR(equilibrate_flux(mappings, dof_handler, x, problem)
                  .boundary_fluxes()
                  .at(1),
                0.5,
                1e-12);
  }
} // namespace
