// On meshes with hanging faces the reductions are not a Galerkin method on the
// stock constraints, so they are held against formulas and DarcySolver.

#include "elimination/mixed_problem.h"

namespace
{
  template <int dim>
  std::unique_ptr<Triangulation<dim>>
  hanging_mesh(const CellType type,
               const bool     is_turned,
               const MPI_Comm communicator = MPI_COMM_WORLD)
  {
    const CoarseMesh<dim> box =
      sheared(make_unit_box<dim>(dim == 2 ? 3 : 2, type));
    auto mesh =
      spread_mesh(is_turned ? randomly_rotated(box) : box, communicator);
    refine_randomly(*mesh, is_debug || dim == 3 ? 1 : 2, 5);
    EXPECT_TRUE(mesh->has_hanging_nodes());
    return mesh;
  }

  template <int dim>
  double
  mean_pressure(const typename DoFHandler<dim>::active_cell_iterator &cell,
                const ParallelVector                                 &solution)
  {
    FEValues<dim> values(straight(cell->get_fe()),
                         cell->get_fe(),
                         cell_rule(cell->get_fe(), 1),
                         update_values);
    values.reinit(cell);
    std::vector<double> result(1);
    values[FEValuesExtractors::Scalar(dim)].get_function_values(solution,
                                                                result);
    return result[0];
  }

  template <int dim>
  void
  expect_linear_pressure(const FiniteElement<dim> &fe,
                         const Reduction           reduction,
                         const bool                is_turned,
                         const bool                has_constraints = false)
  {
    SCOPED_TRACE(fe.get_name() + (reduction == Reduction::vertex ?
                                    " at vertices" :
                                    " hybridised"));
    Random               random(7);
    const Tensor<2, dim> K        = random.permeability<dim>();
    const Tensor<1, dim> gradient = random.vector<dim>(),
                         velocity = -K * gradient;

    MixedProblem<dim> problem(
      hanging_mesh<dim>(type_of(fe), is_turned), fe, reduction);
    problem.permeability      = K;
    problem.source            = [](const Point<dim> &) { return 0.; };
    problem.boundary_pressure = [&](const Point<dim> &x) {
      return 1 + gradient * x;
    };
    if (has_constraints &&
        fe.get_name().find("FE_BDMVertex") == std::string::npos)
      DoFTools::make_hanging_node_constraints(problem.dof_handler,
                                              problem.constraints);
    else if (has_constraints)
      make_continuity_constraints(problem.dof_handler, problem.constraints);
    problem.solve();

    std::vector<double> components(dim);
    for (unsigned int d = 0; d < dim; ++d)
      components[d] = velocity[d];
    expect_field_equals(problem.dof_handler,
                        problem.solution,
                        Functions::ConstantFunction<dim>(components));
    for (const auto &cell : problem.dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          EXPECT_NEAR(mean_pressure<dim>(cell, problem.solution),
                      1 + gradient * cell->center(),
                      1e-10);
        }
  }

  /** DarcySolver, the public reduction, and the saddle point on constraints. */
  template <int dim>
  void
  check_higher_degree(const unsigned int k)
  {
    const auto        fe = vertex_pair<dim>(CellType::hypercube, k);
    MixedProblem<dim> reduced(
      hanging_mesh<dim>(CellType::hypercube, true), *fe, Reduction::vertex),
      whole(hanging_mesh<dim>(CellType::hypercube, true, MPI_COMM_SELF),
            *fe,
            Reduction::vertex);
    reduced.boundary_pressure = whole.boundary_pressure =
      [](const Point<dim> &x) { return x[0] - 2 * x[1]; };
    reduced.solve();
    make_continuity_constraints(
      whole.dof_handler, whole.constraints, all_components, MassRule::vertex);
    expect_same_dofs(reduced.dof_handler,
                     reduced.solution,
                     whole.dof_handler,
                     whole.unreduced_solution());

    Problem<dim> problem;
    problem.permeability = reduced.permeability;
    problem.source       = [&](const typename ScalarField<dim>::Cell &cell) {
      return reduced.source(cell->center());
    };
    set_pressure_everywhere<dim>(problem, reduced.boundary_pressure);
    Options options = tight_options();
    options.degree  = k;
    const Solution<dim> solution =
      DarcySolver<dim>(*reduced.mesh, Method::multipoint, options)
        .solve(problem);

    const Point<dim>    p(0.3 * Point<dim>::unit_vector(0) +
                       0.9 * Point<dim>::unit_vector(1));
    FEValues<dim>       values(*fe, Quadrature<dim>(p), update_values);
    std::vector<double> pressure(1);
    for (const auto &cell : reduced.dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          values.reinit(cell);
          values[FEValuesExtractors::Scalar(dim)].get_function_values(
            reduced.solution, pressure);
          EXPECT_NEAR(solution.pressure(cell, p), pressure[0], 1e-10);
        }
  }

  TEST(HangingReductions, HigherDegreesAgreeOnAllThreeWays)
  {
    check_higher_degree<2>(2);
    check_higher_degree<2>(is_debug ? 3 : 4);
    if (!is_debug && n_ranks() < 3)
      check_higher_degree<3>(2);
  }

  template <int dim>
  void
  check_linear_pressures()
  {
    for (const bool has_constraints : {false, true})
      {
        for (const Reduction reduction : {Reduction::hybrid, Reduction::vertex})
          {
            expect_linear_pressure(
              *vertex_pair<dim>(), reduction, true, has_constraints);
            if (dim == 2)
              expect_linear_pressure(*vertex_pair<dim>(CellType::simplex),
                                     reduction,
                                     true,
                                     has_constraints);
          }
        expect_linear_pressure(raviart_thomas_pair<dim>(0),
                               Reduction::hybrid,
                               !has_constraints,
                               has_constraints);
      }
    if (is_debug && dim == 3)
      return;
    expect_linear_pressure(
      raviart_thomas_pair<dim>(4 - dim), Reduction::hybrid, true);
    expect_linear_pressure(
      FESystem<dim>(FE_RaviartThomasNodal<dim>(1), 1, FE_DGQ<dim>(1), 1),
      Reduction::hybrid,
      dim == 2);
    expect_linear_pressure(
      FESystem<dim>(FE_BDM<dim>(4 - dim), 1, FE_DGP<dim>(3 - dim), 1),
      Reduction::hybrid,
      false);
  }

  /** For a linear pressure, a constant multiplier is its value at the centre of
   * the patch. */
  template <int dim>
  void
  check_positions()
  {
    MixedProblem<dim> problem(hanging_mesh<dim>(CellType::hypercube, false),
                              raviart_thomas_pair<dim>(0),
                              Reduction::hybrid);
    problem.permeability      = Random(1).permeability<dim>();
    problem.source            = [](const Point<dim> &) { return 0.; };
    problem.boundary_pressure = [](const Point<dim> &x) {
      return 1 + x[0] - 2 * x[1] + 3 * x[dim - 1] * (dim - 2);
    };
    problem.solve();

    const auto system = problem.make_system();
    problem.add_cells(*system);
    ParallelVector x, again = problem.make_vector();
    system->reduce(x);
    double *value = x.begin();
    for (const ReducedUnknown<dim> &unknown : system->describe_unknowns())
      {
        EXPECT_EQ(unknown.component, 0);
        EXPECT_EQ(unknown.dof, numbers::invalid_dof_index);
        *value++ = problem.boundary_pressure(unknown.position);
      }
    system->recover(x, again);
    again -= problem.solution;
    EXPECT_LT(again.linfty_norm(), 1e-9);
  }

  TEST(HangingReductions, AMultiplierIsThePressureAtItsPosition)
  {
    check_positions<2>();
    check_positions<3>();
  }

  TEST(HangingReductions, LinearPressuresAreExact)
  {
    check_linear_pressures<2>();
    check_linear_pressures<3>();
  }

  template <int dim>
  double
  outflow(const typename DoFHandler<dim>::active_cell_iterator &cell,
          const unsigned int                                    f,
          const ParallelVector                                 &solution)
  {
    const FiniteElement<dim> &fe = cell->get_fe();
    FEFaceValues<dim>         values(straight(fe),
                             fe,
                             face_rule(fe),
                             update_values | update_normal_vectors |
                               update_JxW_values);
    values.reinit(cell, f);
    std::vector<Tensor<1, dim>> u(values.n_quadrature_points);
    values[FEValuesExtractors::Vector(0)].get_function_values(solution, u);
    double sum = 0;
    for (const unsigned int q : values.quadrature_point_indices())
      sum += u[q] * values.normal_vector(q) * values.JxW(q);
    return sum;
  }

  template <int dim>
  void
  expect_darcy_solver(const FiniteElement<dim> &fe,
                      const Reduction           reduction,
                      const Method              method)
  {
    SCOPED_TRACE(to_string(method) + ", " + fe.get_name());
    MixedProblem<dim> own(hanging_mesh<dim>(type_of(fe), true), fe, reduction);
    own.boundary_pressure = [](const Point<dim> &x) { return x[0] - 2 * x[1]; };
    own.solve();

    Problem<dim> problem;
    problem.permeability = own.permeability;
    problem.source       = [&](const typename ScalarField<dim>::Cell &cell) {
      return own.source(cell->center());
    };
    set_pressure_everywhere<dim>(problem, own.boundary_pressure);
    const Solution<dim> solution =
      DarcySolver<dim>(*own.mesh, method, tight_options()).solve(problem);
    for (const auto &cell : own.dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          EXPECT_NEAR(mean_pressure<dim>(cell, own.solution),
                      solution.pressure(cell),
                      1e-10);
          bool has_hanging_face = false;
          for (const unsigned int f : cell->face_indices())
            {
              EXPECT_NEAR(outflow<dim>(cell, f, own.solution),
                          solution.face_flux(cell, f),
                          1e-10 * solution.statistics().throughput);
              has_hanging_face |= !cell->at_boundary(f) &&
                                  (cell->face(f)->has_children() ||
                                   cell->neighbor(f)->level() < cell->level());
            }
          // There DarcySolver replaces the values at vertices by their mean.
          if (has_hanging_face && method == Method::multipoint)
            continue;
          const Point<dim> center = cell_rule(fe, 1).point(0);
          EXPECT_LT((value_at<dim>(cell, own.solution, cell->center()) -
                     solution.velocity(cell, center))
                      .norm(),
                    1e-10 * solution.statistics().throughput);
        }
  }

  TEST(HangingReductions, DarcySolverEqualsThePublicRoute)
  {
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      {
        expect_darcy_solver(
          *vertex_pair<2>(type), Reduction::vertex, Method::multipoint);
        expect_darcy_solver(
          *vertex_pair<2>(type), Reduction::hybrid, Method::hybrid_bdm);
      }
    expect_darcy_solver(
      raviart_thomas_pair<2>(0), Reduction::hybrid, Method::hybrid_rt);
    expect_darcy_solver(*with_pressure(FE_SimplexRaviartThomas<2>()),
                        Reduction::hybrid,
                        Method::hybrid_rt);
    expect_darcy_solver(
      *vertex_pair<3>(), Reduction::vertex, Method::multipoint);
    expect_darcy_solver(
      raviart_thomas_pair<3>(0), Reduction::hybrid, Method::hybrid_rt);
  }

  template <int dim>
  void
  expect_same_on_one_rank(const FiniteElement<dim> &fe,
                          const Reduction           reduction)
  {
    SCOPED_TRACE(fe.get_name());
    MixedProblem<dim> spread(
      hanging_mesh<dim>(type_of(fe), true), fe, reduction),
      whole(hanging_mesh<dim>(type_of(fe), true, MPI_COMM_SELF), fe, reduction);
    for (MixedProblem<dim> *problem : {&spread, &whole})
      {
        problem->is_random = true;
        problem->give_fluxes(0, 1);
        problem->solve();
      }
    expect_same_dofs(
      spread.dof_handler, spread.solution, whole.dof_handler, whole.solution);
  }

  TEST(HangingReductions, RanksAgreeForRandomForms)
  {
    if (n_ranks() == 1)
      GTEST_SKIP();
    expect_same_on_one_rank(*vertex_pair<2>(), Reduction::vertex);
    expect_same_on_one_rank(*vertex_pair<2>(CellType::simplex),
                            Reduction::vertex);
    expect_same_on_one_rank(*vertex_pair<3>(), Reduction::vertex);
    expect_same_on_one_rank(*vertex_pair<3>(), Reduction::hybrid);
    expect_same_on_one_rank(raviart_thomas_pair<2>(2), Reduction::hybrid);
  }

  TEST(HangingReductions, NoReductionChangesAnother)
  {
    const auto      fe = vertex_pair<2>();
    MixedProblem<2> first(
      hanging_mesh<2>(CellType::hypercube, false), *fe, Reduction::vertex),
      second(
        hanging_mesh<2>(CellType::hypercube, false), *fe, Reduction::hybrid);
    first.solve();

    ParallelVector   solution = first.make_vector();
    Hybridization<2> hybrid(first.dof_handler);
    const auto       system = first.make_system();
    EXPECT_REFUSED(first.add_cells(hybrid);
                   hybrid.solve(solution), "integrated by QVertex");
    second.solve();
    AffineConstraints<double> stock;
    DoFTools::make_hanging_node_constraints(second.dof_handler, stock);
    first.add_cells(*system);
    system->solve(solution);
    solution -= first.solution;
    EXPECT_LT(solution.linfty_norm(), 1e-10 * first.solution.linfty_norm());
  }

  /** Periodic along x, with different levels on the two sides. */
  template <int dim>
  std::unique_ptr<Triangulation<dim>>
  hanging_ring(const MPI_Comm communicator, const bool is_turned = false)
  {
    const CoarseMesh<dim> box = make_unit_box<dim>(dim == 2 ? 3 : 2);
    auto                  mesh =
      spread_mesh(is_turned ? randomly_rotated(box) : box, communicator);
    std::vector<
      GridTools::PeriodicFacePair<typename Triangulation<dim>::cell_iterator>>
      pairs;
    GridTools::collect_periodic_faces(*mesh, 0, 1, 0, pairs);
    mesh->add_periodicity(pairs);
    refine_randomly(*mesh, is_turned ? 0 : 4 - dim, 5);
    return mesh;
  }

  /** With a pressure of the flux's degree that does not depend on x, but drives
   * a flow along x. */
  template <int dim>
  void
  expect_periodic_flow(const FiniteElement<dim> &fe,
                       const double              curvature,
                       const bool                is_turned = false)
  {
    SCOPED_TRACE(fe.get_name());
    const Tensor<2, dim> K = Random(7).permeability<dim>();
    MixedProblem<dim>    problem(
      hanging_ring<dim>(MPI_COMM_WORLD, is_turned), fe, Reduction::hybrid);
    problem.periodic_faces = PeriodicFaces::joined;
    problem.permeability   = K;
    problem.source         = [&](const Point<dim> &) {
      return -2 * curvature * K[1][1];
    };
    problem.boundary_pressure = [&](const Point<dim> &x) {
      return x[0] < 1e-9 || x[0] > 1 - 1e-9 ?
               0 :
               x[dim - 1] + curvature * x[1] * x[1];
    };
    problem.solve();
    expect_field_equals(
      problem.dof_handler,
      problem.solution,
      FunctionFromFunctionObjects<dim>([&] {
        std::vector<std::function<double(const Point<dim> &)>> components;
        for (unsigned int d = 0; d < dim; ++d)
          components.push_back([&, d](const Point<dim> &x) {
            return -K[d][dim - 1] - 2 * curvature * K[d][1] * x[1];
          });
        return components;
      }()));
  }

  template <int dim>
  void
  check_joined_sides()
  {
    expect_periodic_flow(raviart_thomas_pair<dim>(0), 0);
    expect_periodic_flow(raviart_thomas_pair<dim>(1), 1);
    expect_periodic_flow(
      FESystem<dim>(FE_RaviartThomasNodal<dim>(1), 1, FE_DGQ<dim>(1), 1), 1);
    expect_periodic_flow(*vertex_pair<dim>(), 1, dim == 3);

    MixedProblem<dim> spread(hanging_ring<dim>(MPI_COMM_WORLD),
                             *vertex_pair<dim>(),
                             Reduction::hybrid),
      whole(hanging_ring<dim>(MPI_COMM_SELF),
            *vertex_pair<dim>(),
            Reduction::hybrid);
    spread.periodic_faces = PeriodicFaces::joined;
    spread.is_random = whole.is_random = true;
    spread.solve();
    make_continuity_constraints(whole.dof_handler, whole.constraints);
    dealflux::make_periodicity_constraints<dim>(
      whole.dof_handler, 0, 1, Point<dim>::unit_vector(0), whole.constraints);
    expect_same_dofs(spread.dof_handler,
                     spread.solution,
                     whole.dof_handler,
                     whole.unreduced_solution());
  }

  TEST(HangingReductions, HybridizationJoinsPeriodicSidesOnAnyLevels)
  {
    check_joined_sides<2>();
    if (!is_debug)
      check_joined_sides<3>();

    MixedProblem<2> open(hanging_mesh<2>(CellType::hypercube, false),
                         *vertex_pair<2>(),
                         Reduction::hybrid),
      given(
        hanging_ring<2>(MPI_COMM_WORLD), *vertex_pair<2>(), Reduction::hybrid);
    open.periodic_faces = given.periodic_faces = PeriodicFaces::joined;
    given.give_fluxes(0, 1);
    EXPECT_REFUSED(open.solve(), "add_periodicity");
    EXPECT_REFUSED(given.solve(), "both given and periodic");
  }

} // namespace
