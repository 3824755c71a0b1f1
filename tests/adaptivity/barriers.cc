// Faces with a resistance, at any degree, and the bound across them.

#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/analysis/upscaling.h>
#include <dealflux/problem/multipliers.h>

#include "support/smooth_problems.h"

namespace
{
  template <int dim>
  FaceResistance<dim>
  wall_in_the_middle(const double resistance)
  {
    return [resistance](const auto &cell, const unsigned int f) {
      const auto face = cell->face(f);
      for (const unsigned int v : face->vertex_indices())
        if (std::abs(face->vertex(v)[0] - 0.5) > 1e-9)
          return 0.;
      return resistance;
    };
  }

  /** Harmonic on both sides of that wall, with a drop of r times the flux
   * through it. */
  template <int dim>
  ExactSolution<dim>
  flow_through_wall(const double r)
  {
    Tensor<1, dim> wave;
    wave[1] += 2 * (dim == 2 ? 1 : 0.6);
    wave[dim - 1] += dim == 2 ? 0 : 2 * 0.8;
    const auto behind = [r](const Point<dim> &x) {
      return x[0] > 0.5 ? 2 * r * std::sinh(1.) : 0;
    };
    const auto profile = [=](const Point<dim> &x) {
      return std::cosh(2 * x[0]) + behind(x) * std::cosh(2 * x[0] - 1);
    };
    return {[=](const Point<dim> &x) {
              return profile(x) * std::cos(wave * x + 0.3);
            },
            [=](const Point<dim> &x) {
              Tensor<1, dim> u = profile(x) * std::sin(wave * x + 0.3) * wave;
              u[0] =
                -2 *
                (std::sinh(2 * x[0]) + behind(x) * std::sinh(2 * x[0] - 1)) *
                std::cos(wave * x + 0.3);
              return u;
            },
            {}};
  }

  /** In the cells and in the wall. */
  template <int dim>
  double
  energy_error(const Solution<dim> &solution, const double r)
  {
    const ExactSolution<dim> exact   = flow_through_wall<dim>(r);
    double                   in_wall = 0;
    for (const auto &cell : owned_cells(solution.triangulation()))
      for (const unsigned int f : cell->face_indices())
        if (cell->center()[0] < 0.5 && wall_in_the_middle<dim>(1)(cell, f) > 0)
          {
            const auto &shape =
              dealflux::internal::CellShape<dim>::of(cell->reference_cell());
            const Quadrature<dim - 1> rule = shape.face_rule(4);
            for (unsigned int q = 0; q < rule.size(); ++q)
              {
                const Point<dim> p =
                  shape.point_on_face(shape.face_vertices[f], rule.point(q));
                in_wall +=
                  r * rule.weight(q) * cell->face(f)->measure() *
                  std::pow((solution.velocity(cell, p) -
                            exact.velocity(solution.position(cell, p)))[0],
                           2);
              }
          }
    return std::hypot(compute_errors(solution, exact).at(Norm::energy).absolute,
                      std::sqrt(Utilities::MPI::sum(in_wall, MPI_COMM_WORLD)));
  }

  /** Returns the error. */
  template <int dim>
  double
  check_wall(const Triangulation<dim> &mesh,
             const unsigned int        degree,
             const double              r)
  {
    SCOPED_TRACE(dealflux::internal::message(
      "dim ", dim, ", degree ", degree, ", resistance ", r));
    Problem<dim> problem;
    set_pressure_everywhere<dim>(problem, flow_through_wall<dim>(r).pressure);
    problem.face_resistance = wall_in_the_middle<dim>(r);
    const Solution<dim> solution =
      DarcySolver<dim>(mesh, Method::hybrid_rt, of_degree(degree))
        .solve(problem);
    expect_conservation(solution, 1e-8);
    const double        error    = energy_error(solution, r);
    const ErrorEstimate estimate = estimate_error(solution, problem);
    EXPECT_TRUE(estimate.is_guaranteed) << estimate.reason;
    EXPECT_GE(estimate.bound, error);
    // As without a wall.
    EXPECT_LE(estimate.bound, 3 * error);
    return error;
  }

  TEST(Barriers, EachDegreeKeepsItsOrderAndItsBound)
  {
    for (const CellType type : cell_types<2>())
      for (unsigned int k = 1; k <= (type == CellType::hypercube ? 4 : 2); ++k)
        {
          const auto error_on = [&](const unsigned int n) {
            return check_wall(
              *make_triangulation(make_unit_box<2>(n, type), MPI_COMM_WORLD),
              k,
              0.3);
          };
          EXPECT_GT(std::log2(error_on(4) / error_on(8)), k - 0.15);
        }
  }

  TEST(Barriers, AnyResistanceOnHangingFaces)
  {
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      {
        const auto mesh =
          make_triangulation(make_unit_box<2>(4, type), MPI_COMM_WORLD);
        refine_randomly(*mesh, 2, 3);
        for (const unsigned int k : {1, 2})
          for (const double r : {1e-30, 1e-9, 1e-6, 1e-2, 1e3})
            check_wall(*mesh, k, r);
      }
    const auto cubes = make_triangulation(make_unit_box<3>(2), MPI_COMM_WORLD);
    refine_randomly(*cubes, 1, 2);
    for (unsigned int k = 1; k <= (is_debug ? 1 : 2); ++k)
      check_wall(*cubes, k, 0.3);
    check_wall(
      *make_triangulation(make_unit_box<3>(is_debug ? 2 : 4, CellType::simplex),
                          MPI_COMM_WORLD),
      1,
      0.3);
  }

  /** On the faces of the coarse mesh: open, sealed, or with any resistance
   * between. */
  template <int dim>
  FaceResistance<dim>
  random_walls(const unsigned int n, const unsigned int seed)
  {
    return [=](const auto &cell, const unsigned int f) {
      Point<dim> place = cell->face(f)->center();
      if (std::abs(std::remainder(n * place[f / 2], 1.)) > 1e-9)
        return 0.;
      for (unsigned int d = 0; d < dim; ++d)
        place[d] = d == f / 2 ? n * place[d] : std::floor(n * place[d]) + 0.5;
      Random       random = random_at(place, seed);
      const double kind   = random(0, 1);
      return kind < 0.4  ? 0 :
             kind < 0.55 ? HUGE_VAL :
                           std::pow(10., random(-3, 2));
    };
  }

  // Under a unit drop, the squared error of a Galerkin flux is what its flow
  // lacks.
  template <int dim>
  void
  check_random_walls(const unsigned int n, const unsigned int seed)
  {
    SCOPED_TRACE(dealflux::internal::message("dim ", dim, ", seed ", seed));
    Problem<dim> problem    = flow_along_x<dim>(1e-15);
    problem.face_resistance = [walls = random_walls<dim>(n, seed)](
                                const auto &cell, const unsigned int f) {
      return 1e15 * walls(cell, f);
    };
    if (seed % 2 == 1)
      problem.periodic.push_back({2, 3, 0.});
    const auto solve_on = [&](const Triangulation<dim> &mesh,
                              const unsigned int        k) {
      return DarcySolver<dim>(mesh, Method::hybrid_rt, of_degree(k))
        .solve(problem);
    };
    const auto mesh_on = [&](const MPI_Comm communicator) {
      auto mesh = make_triangulation(make_unit_box<dim>(n), communicator);
      if (problem.periodic.empty())
        refine_randomly(*mesh, 4 - dim, seed);
      return mesh;
    };
    const auto mesh = mesh_on(MPI_COMM_WORLD), whole = mesh_on(MPI_COMM_SELF),
               fine = mesh_on(MPI_COMM_WORLD);
    fine->refine_global(4 - dim);
    const double nearly_exact =
      solve_on(*fine, 5 - dim).boundary_fluxes().at(1);
    for (unsigned int k = 1; k <= 4 - dim; ++k)
      {
        const Solution<dim> solution = solve_on(*mesh, k);
        const ErrorEstimate estimate = estimate_error(solution);
        const double        flow     = solution.boundary_fluxes().at(1);
        EXPECT_TRUE(estimate.is_guaranteed) << estimate.reason;
        EXPECT_NEAR(estimate.flux_norm / std::sqrt(flow), 1, 1e-7);
        EXPECT_GE(estimate.bound, std::sqrt(nearly_exact - flow));
        EXPECT_LE(estimate.bound, 3 * std::sqrt(nearly_exact - flow));
        EXPECT_NEAR(
          estimate.bound / estimate_error(solve_on(*whole, k)).bound, 1, 1e-6);
      }
  }

  TEST(Barriers, RandomWallsWithTipsAndCrossings)
  {
    for (unsigned int seed = 0; seed < (is_debug ? 2 : 8); ++seed)
      check_random_walls<2>(4, seed);
    for (unsigned int seed = 0; seed < (is_debug ? 1 : 3); ++seed)
      check_random_walls<3>(seed == 1 ? 3 : 2, seed);
  }

  TEST(Barriers, UpscalingEnclosesTheLayersInSeries)
  {
    UpscalingOptions<2> upscaling;
    upscaling.face_resistance = wall_in_the_middle<2>(3);
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    for (const unsigned int k : {1, 3})
      {
        const auto result =
          upscale<2>(*mesh, 2., upscaling, Method::automatic, of_degree(k));
        const Tensor<1, 2> expected({1 / (0.5 + 3), 2});
        for (const unsigned int d : {0, 1})
          {
            EXPECT_NEAR(result.tensor[d][d], expected[d], 1e-8);
            EXPECT_LE(result.lower_bound.value_or(expected * 2)[d],
                      expected[d]);
            EXPECT_GE(result.upper_bound.value_or(expected * 0)[d],
                      expected[d]);
          }
        EXPECT_LT((result.upper_bound.value_or(expected) -
                   result.lower_bound.value_or(expected * 0))
                    .norm(),
                  1e-6);
      }
  }

  TEST(Barriers, TheLoopRefinesAtTheTipOfAWall)
  {
    Problem<2> problem      = flow_along_x<2>();
    problem.face_resistance = [](const auto &cell, const unsigned int f) {
      return cell->center()[1] < 0.5 ?
               wall_in_the_middle<2>(HUGE_VAL)(cell, f) :
               0.;
    };
    const auto run = [&](const unsigned int         degree,
                         const double               tolerance,
                         const std::optional<Goal> &goal) {
      const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
      AdaptiveLoop<2> loop(*mesh, Method::automatic, of_degree(degree));
      loop.tolerance      = tolerance;
      loop.max_cycles     = 40;
      loop.goal           = goal;
      const Cycle<2> last = loop.run(problem);
      // Uniform meshes would need millions.
      EXPECT_LT(last.solution.statistics().cells, 3000U);
      return std::pair(last.solution.boundary_fluxes().at(1),
                       last.estimate.bound);
    };
    const auto [flow, bound] = run(3, 2e-3, {});
    EXPECT_LE(bound, 2e-3 * std::sqrt(flow));
    EXPECT_NEAR(run(1, 2e-3, Goal{{1}, {}}).first, flow, 2e-3 * flow);
  }

  TEST(Barriers, BoundaryValuesAreReadOnTheBoundary)
  {
    Problem<3> problem;
    problem.face_resistance = wall_in_the_middle<3>(1);
    problem.boundary[0] = problem.boundary[1] = BoundaryCondition<3>::pressure(
      [](const Point<3> &x) { return x[0] > 0 ? 0. : 1.; });
    for (const CellType type : cell_types<3>())
      {
        const auto mesh =
          make_triangulation(make_unit_box<3>(2, type), MPI_COMM_WORLD);
        const ErrorEstimate estimate =
          estimate_error(DarcySolver<3>(*mesh).solve(problem));
        // The flow is uniform.
        EXPECT_LT(estimate.bound, 1e-7 * estimate.flux_norm);
      }
  }

  TEST(Barriers, AWellBetweenSealedCompartments)
  {
    const auto mesh = make_triangulation(make_unit_box<3>(4), MPI_COMM_WORLD);
    Problem<3> problem;
    problem.face_resistance = wall_in_the_middle<3>(HUGE_VAL);
    problem.boundary[0]     = BoundaryCondition<3>::pressure(0.);
    problem.wells.push_back({"W",
                             {0.1, 0.4, 0.4},
                             {0.9, 0.4, 0.4},
                             1e-3,
                             0,
                             Well<3>::Control::rate,
                             1});
    const ErrorEstimate estimate = estimate_error(
      DarcySolver<3>(*mesh, Method::automatic, quiet_options()).solve(problem));
    EXPECT_FALSE(estimate.is_guaranteed);
    // Nothing flows behind the wall.
    for (const auto &cell : owned_cells(*mesh))
      EXPECT_LT(estimate.indicators[cell->active_cell_index()],
                (cell->center()[0] > 0.5 ? 1e-7 : 1) * estimate.flux_norm);
  }

  TEST(Barriers, MultipliersBecomeResistances)
  {
    CoarseMesh<3> grid = make_box<3>({4, 3, 2}, {40, 15, 2});
    make_polyhedral(grid);
    Random random(1);
    for (Contact &contact : grid.contacts)
      contact.factor = std::clamp(random(-0.2, 1.5), 0., 1.);
    // Two faces without a contact are a closed boundary.
    for (const unsigned int side : {0, 1})
      grid.cells[grid.contacts[7].cells[side]]
        .boundary_ids[grid.contacts[7].faces[side]] = 6;
    grid.contacts.erase(grid.contacts.begin() + 7);
    Problem<3>                 problem = flow_along_x<3>([](const Point<3> &x) {
      return Tensor<2, 3>({{1 + std::floor(x[0] / 10), 0, 0},
                           {0, 2 + std::floor(x[1] / 5), 0},
                           {0, 0, 0.1}});
    });
    CoarseMesh<3>              joined  = grid;
    const std::vector<Contact> multipliers = join_contacts(joined);
    EXPECT_EQ(joined.vertices.size(), 5U * 4 * 3);
    const auto mesh     = make_triangulation(joined, MPI_COMM_WORLD);
    Problem<3> resisted = problem;
    resisted.face_resistance =
      multiplier_resistance(*mesh, multipliers, problem.permeability);

    // On boxes both are the two-point scheme.
    for (unsigned int level = 0; level < 2;
         ++level, refine_uniformly(grid), mesh->refine_global())
      EXPECT_NEAR(
        DarcySolver<3>(*mesh).solve(resisted).boundary_fluxes().at(1) /
          DarcySolver<3>(*make_triangulation(grid, MPI_COMM_WORLD))
            .solve(problem)
            .boundary_fluxes()
            .at(1),
        1,
        1e-8);

    EXPECT_REFUSED(multiplier_resistance(*mesh, multipliers, 1.),
                   "before refining");
    grid.contacts[0].factor = 2;
    EXPECT_REFUSED(join_contacts(grid), "above 1");
    EXPECT_TRUE(grid.is_polyhedral);
  }
} // namespace
