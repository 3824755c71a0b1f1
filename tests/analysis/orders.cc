// The orders of the higher degrees, on straight and on curved cells.

#include <dealflux/adaptivity/estimator.h>
#include <dealflux/analysis/convergence.h>
#include <dealflux/analysis/fields.h>

#include <deal.II/distributed/tria.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/grid/manifold_lib.h>

#include "support/smooth_problems.h"

namespace
{
  template <int dim>
  void
  expect_orders(const ConvergenceStudy<dim> &study,
                const unsigned int           k,
                const unsigned int           of_pressure,
                const std::string           &name)
  {
    const double velocity = study.rate(Norm::velocity_l2),
                 pressure = study.rate(Norm::pressure);
    std::cout << name << ", " << study.levels().back().statistics.method
              << ", degree " << k << ": " << velocity << " / " << pressure
              << ", " << study.levels().back().statistics.iterations
              << " iterations\n";
    EXPECT_GT(velocity, k - 0.15);
    EXPECT_GT(pressure, of_pressure - 0.25);
  }

  template <int dim>
  void
  check_orders(const CellType     type,
               const Method       method,
               const unsigned int k,
               const unsigned int refinements)
  {
    Random       random(3);
    const auto   example = random_solution<dim>(random);
    Problem<dim> problem =
      example.problem(decltype(example)::Boundary::pressure, 0.5);
    mix_conditions(example, problem);

    // A smooth map of a box, with turned cells, and one refined once more.
    const auto make_mesh = [&](const unsigned int level) {
      // Before 9.6, deal.II's refinement flattens tetrahedra, so these are made
      // anew.
      const bool      is_refined = dim == 2 || type == CellType::hypercube;
      CoarseMesh<dim> box =
        sheared(make_unit_box<dim>(is_refined ? 2 : 2 << level, type));
      for (Point<dim> &x : box.vertices)
        x[0] += type == CellType::hypercube ? 0.1 * x[0] * x[1] : 0;
      auto mesh = spread_mesh(randomly_rotated(box), MPI_COMM_WORLD);
      if (is_refined)
        {
          mesh->begin_active()->set_refine_flag();
          mesh->execute_coarsening_and_refinement();
          mesh->refine_global(level);
        }
      return mesh;
    };

    ConvergenceStudy<dim> study(
      problem, example.exact(), method, of_degree(k, tight_options()));
    study.add(*make_mesh(refinements));
    study.add(*make_mesh(refinements + 1));
    expect_orders(study,
                  k,
                  type == CellType::simplex ? k : k + 1,
                  type == CellType::simplex ? "simplices" : "hypercubes");
  }

  TEST(Orders, InTwoDimensions)
  {
    for (const Method method : methods_of_any_degree)
      for (unsigned int k = 1; k <= 4; ++k)
        check_orders<2>(CellType::hypercube, method, k, k < 4 ? 3 : 2);
    for (const Method method : {Method::multipoint, Method::hybrid_rt})
      check_orders<2>(CellType::simplex, method, 2, 2);
    for (const unsigned int k : {3, 4})
      check_orders<2>(CellType::simplex, Method::hybrid_rt, k, 2);
  }

  TEST(Orders, InThreeDimensions)
  {
    for (const Method method : methods_of_any_degree)
      for (unsigned int k = 1; k <= 3; ++k)
        check_orders<3>(CellType::hypercube, method, k, k == 1 ? 2 : 1);
  }

  TEST(Orders, OnTetrahedra)
  {
    for (const Method method : {Method::multipoint, Method::hybrid_rt})
      check_orders<3>(CellType::simplex, method, 2, 1);
  }

  /** Radial flow between two spheres at constant pressures, which straight
   * cells cannot have. */
  template <int dim>
  std::pair<Problem<dim>, ExactSolution<dim>>
  radial_flow()
  {
    Problem<dim> problem;
    const auto   pressure = [](const double r) {
      return dim == 2 ? -std::log(r) : 1 / r;
    };
    problem.boundary[0] = BoundaryCondition<dim>::pressure(pressure(1));
    problem.boundary[1] =
      BoundaryCondition<dim>::robin(3, pressure(2) - std::pow(2., 1 - dim) / 3);
    return {problem,
            {[=](const Point<dim> &x) { return pressure(x.norm()); },
             [](const Point<dim> &x) -> Tensor<1, dim> {
               return x / std::pow(x.norm(), dim);
             },
             {}}};
  }

  template <int dim>
  void
  make_hanging_shell(Triangulation<dim> &mesh, const unsigned int refinements)
  {
    GridGenerator::hyper_shell(mesh, Point<dim>(), 1., 2., 6, true);
    mesh.refine_global(1);
    for (const auto &cell : mesh.active_cell_iterators())
      if (!cell->is_artificial() && cell->center()[0] > 0.3 &&
          cell->center()[1] > 0.3 && cell->center().norm() < 1.35)
        cell->set_refine_flag();
    mesh.execute_coarsening_and_refinement();
    mesh.refine_global(refinements);
    EXPECT_TRUE(mesh.has_hanging_nodes());
  }

  template <int dim>
  void
  check_shell(const Method       method,
              const unsigned int k,
              const unsigned int refinements)
  {
    const auto [problem, exact] = radial_flow<dim>();
    Triangulation<dim> mesh;
    make_hanging_shell(mesh, refinements);
    ConvergenceStudy<dim> study(
      problem, exact, method, of_degree(k, tight_options()));
    // On a sphere, cells that span an eighth or a sixteenth of a circle are
    // rough.
    EXPECT_EQ(study.add(mesh).statistics().warnings.empty(), dim == 2);
    mesh.refine_global(1);
    EXPECT_EQ(study.add(mesh).statistics().warnings.empty(), refinements > 0);
    expect_orders(study, k, k + 1, "shell");
  }

  TEST(Orders, OnAnAnnulusAndAShell)
  {
    for (const Method method : methods_of_any_degree)
      for (unsigned int k = 2; k <= 4; ++k)
        check_shell<2>(method, k, 2);
    check_shell<3>(Method::multipoint, 2, 1);
    check_shell<3>(Method::hybrid_rt, 3, 0);
  }

  TEST(Orders, TheErrorsOfTheCodeGallery)
  {
    const dealflux::internal::ManufacturedSolution<2> example{
      [](const JetPoint<2> &x) -> Jet<2> {
        return x[0] * x[0] * x[0] * x[1] * x[1] * x[1] * x[1] + x[0] * x[0] +
               sin(x[0] * x[1]) * cos(x[0] * x[1]);
      },
      [](const JetPoint<2> &x) {
        const Jet<2> square = (x[0] + 1.) * (x[0] + 1.),
                     sine = sin(x[0] * x[1]), first = square + x[1] * x[1];
        return dealflux::internal::JetTensor<2>{
          {{first, sine}, {sine, square}}};
      }};
    const ExactSolution<2>      exact = example.exact();
    std::array<unsigned int, 5> iterations{};
    for (const auto &[k, refinements, published] : {std::tuple(1U, 6, 0.),
                                                    {2, 4, 4.838e-3},
                                                    {2, 7, 7.462e-5},
                                                    {3, 4, 8.497e-5},
                                                    {3, 5, 1.060e-5},
                                                    {4, 4, 7.180e-7},
                                                    {4, 6, 0.}})
      {
        const auto mesh =
          make_triangulation(make_unit_box<2>(1), MPI_COMM_WORLD);
        mesh->refine_global(refinements);
        const Solution<2> solution =
          DarcySolver<2>(*mesh, Method::multipoint, of_degree(k))
            .solve(example.problem());
        std::cout << "Degree " << k << " on " << mesh->n_global_active_cells()
                  << " cells: " << solution.statistics().iterations
                  << " iterations\n";
        iterations[k] =
          std::max(iterations[k], solution.statistics().iterations);
        if (published == 0)
          continue;

        // Its program integrates the error by the trapezoidal rule.
        const QIterated<2> rule(QTrapezoid<1>(), k + 2);
        double             sum = 0;
        for (const auto &cell : owned_cells(*mesh))
          for (unsigned int q = 0; q < rule.size(); ++q)
            sum += rule.weight(q) * cell->measure() *
                   (solution.velocity(cell, rule.point(q)) -
                    exact.velocity(solution.position(cell, rule.point(q))))
                     .norm_square();
        EXPECT_NEAR(std::sqrt(Utilities::MPI::sum(sum, MPI_COMM_WORLD)) /
                      published,
                    1,
                    0.05)
          << "degree " << k;
      }
    EXPECT_LE(iterations[4], 2 * iterations[1]);
  }

  TEST(Curved, GivesTheSameOnAnyNumberOfRanksWithABound)
  {
    const auto [problem, exact] = radial_flow<2>();
    parallel::distributed::Triangulation<2> spread(MPI_COMM_WORLD),
      whole(MPI_COMM_SELF);
    make_hanging_shell(spread, 1);
    make_hanging_shell(whole, 1);
    for (const Method method : methods_of_any_degree)
      for (const unsigned int k : {1, 3})
        {
          SCOPED_TRACE(to_string(method) + std::to_string(k));
          const Options     options = of_degree(k, tight_options());
          const Solution<2> solution =
            DarcySolver<2>(MappingQ<2>(4), spread, method, options)
              .solve(problem);
          expect_same_solution(
            solution,
            DarcySolver<2>(MappingQ<2>(4), whole, method, options)
              .solve(problem),
            1e-10);
          EXPECT_NEAR(solution.boundary_fluxes().at(1) / (2 * numbers::PI),
                      1,
                      k == 1 ? 2e-2 : 1e-6);

          const ErrorEstimate estimate = estimate_error(solution);
          EXPECT_TRUE(estimate.is_guaranteed);
          // The lowest orders hold this velocity exactly, but for the geometry.
          EXPECT_GE(estimate.bound,
                    compute_errors(solution, exact).at(Norm::energy).absolute);
          EXPECT_LT(estimate.bound,
                    (k == 1 ? 5e-2 : 1e-4) * estimate.flux_norm);

          // This point lies on the arc, outside the straight cells.
          const Point<2> x(2 * std::cos(0.1), 2 * std::sin(0.1));
          EXPECT_NEAR(probe(solution, x).pressure,
                      exact.pressure(x),
                      k == 1 ? 2e-2 : 1e-4);
        }
    EXPECT_REFUSED(DarcySolver<2>(MappingQ<2>(2), spread, Method::mimetic),
                   "on straight cells");
  }

  TEST(Curved, AStraightMappingKeepsTheFastPath)
  {
    const auto mesh =
      make_triangulation(rough_box<2>(4, CellType::hypercube), MPI_COMM_WORLD);
    EXPECT_EQ(DarcySolver<2>(MappingQ<2>(3), *mesh, Method::mimetic)
                .solve(flow_along_x<2>())
                .boundary_fluxes(),
              DarcySolver<2>(*mesh, Method::mimetic)
                .solve(flow_along_x<2>())
                .boundary_fluxes());
  }

  TEST(Curved, ThinCellsTakeHangingNodes)
  {
    Triangulation<2> mesh;
    GridGenerator::hyper_shell(mesh, Point<2>(), 1., 1.05, 8, true);
    mesh.refine_global(1);
    refine_randomly(mesh, 1, 1);
    ASSERT_TRUE(mesh.has_hanging_nodes());
    Problem<2> problem;
    problem.boundary[0] = BoundaryCondition<2>::pressure(1.);
    problem.boundary[1] = BoundaryCondition<2>::pressure(0.);
    EXPECT_NEAR(DarcySolver<2>(mesh, Method::automatic, of_degree(4))
                    .solve(problem)
                    .boundary_fluxes()
                    .at(1) *
                  std::log(1.05) / (2 * numbers::PI),
                1,
                1e-6);
  }

  TEST(Curved, FacePressuresAreMeansUnderGravity)
  {
    Triangulation<2> mesh;
    GridGenerator::quarter_hyper_shell(mesh, Point<2>(), 1., 2., 1, true);
    Problem<2> problem;
    problem.specific_weight = Tensor<1, 2>({0., -1.});
    problem.boundary[0]     = BoundaryCondition<2>::pressure(
      [](const Point<2> &x) { return 5 - x[1]; });
    const Solution<2> solution =
      DarcySolver<2>(MappingQ<2>(8), mesh, Method::hybrid_rt, of_degree(2))
        .solve(problem);
    const auto   cell  = mesh.begin_active();
    unsigned int outer = 0;
    while (cell->face(outer)->boundary_id() != 1)
      ++outer;
    // The centroid of a quarter of a circle.
    EXPECT_NEAR(solution.face_pressure(cell, outer), 5 - 4 / numbers::PI, 1e-6);
  }

  TEST(Curved, AWarningNamesAMethodThatTakesCurvedCells)
  {
    Triangulation<3> mesh;
    GridGenerator::hyper_shell(mesh, Point<3>(), 1., 2., 6);
    const auto warning =
      DarcySolver<3>(MappingQ<3>(2), mesh).convergence_warning();
    ASSERT_TRUE(warning);
    EXPECT_NE(warning->find("hybrid-rt falls short of order 1"),
              std::string::npos);
  }

  TEST(Curved, ABulgingSideIsNoSideOfABox)
  {
    Triangulation<2> mesh;
    GridGenerator::hyper_cube(mesh, -1, 1, true);
    mesh.begin()->face(1)->set_manifold_id(1);
    mesh.set_manifold(1, SphericalManifold<2>());
    Problem<2> problem;
    problem.periodic.push_back({0, 1, 1.});
    EXPECT_REFUSED(
      DarcySolver<2>(mesh, Method::hybrid_rt, of_degree(2)).solve(problem),
      "do not match");
  }

  TEST(Curved, TrianglesFollowTheManifoldsOfTheirEdges)
  {
    const auto [problem, exact] = radial_flow<2>();
    Triangulation<2> quadrilaterals, mesh;
    GridGenerator::hyper_shell(quadrilaterals, Point<2>(), 1., 2., 12, true);
    GridGenerator::convert_hypercube_to_simplex_mesh(quadrilaterals, mesh);
    for (const auto &cell : mesh.active_cell_iterators())
      {
        cell->set_manifold_id(numbers::flat_manifold_id);
        for (const auto &face : cell->face_iterators())
          face->set_manifold_id(
            face->at_boundary() ? 1 : numbers::flat_manifold_id);
      }
    mesh.set_manifold(1, SphericalManifold<2>());
    refine_randomly(mesh, 1, 1);
    // Straight edges would miss by two in a thousand.
    EXPECT_NEAR(DarcySolver<2>(mesh, Method::automatic, of_degree(2))
                    .solve(problem)
                    .boundary_fluxes()
                    .at(1) /
                  (2 * numbers::PI),
                1,
                2e-4);
  }
} // namespace
