#include <dealflux/adaptivity/adaptive_loop.h>

#include "support/smooth_problems.h"

namespace
{
  template <int dim>
  void
  check_random_problems(const CellType     type,
                        const unsigned int n,
                        const double       largest_ratio)
  {
    // Each method meets pressures, fluxes, and a mixture with a Robin side.
    for (unsigned int seed = 0; seed < (is_debug ? 2 : 18); ++seed)
      {
        const Method       method     = all_methods[seed % 6];
        const unsigned int boundaries = (seed + seed / 6) % 3;
        SCOPED_TRACE(dealflux::internal::message(to_string(method),
                                                 ", dim ",
                                                 dim,
                                                 ", type ",
                                                 int(type),
                                                 ", seed ",
                                                 seed));
        const auto mesh =
          make_triangulation(rough_box<dim>(n, type, seed), MPI_COMM_WORLD);
        if (type == CellType::hypercube ||
            (dim == 2 && type == CellType::simplex))
          refine_randomly(*mesh, dim == 2 ? 2 : 1, seed);

        Random     random(seed);
        const auto example = random_solution<dim>(random);
        using Boundary     = typename decltype(example)::Boundary;
        Problem<dim> problem =
          example.problem(boundaries == 2 ? Boundary::flux : Boundary::pressure,
                          seed % 5 < 2 ? 0 : std::pow(10., 3 * random()));
        if (boundaries == 1)
          mix_conditions(example, problem);

        const Solution<dim> solution =
          DarcySolver<dim>(*mesh, method).solve(problem);
        const double error = compute_errors(solution, problem, example.exact())
                               .at(Norm::energy)
                               .absolute;
        const ErrorEstimate estimate = estimate_error(solution, problem);
        // The faces of rough hexahedra are warped.
        EXPECT_EQ(estimate.is_guaranteed,
                  dim == 2 || type == CellType::simplex);
        EXPECT_GE(estimate.bound, error);
        EXPECT_LE(estimate.bound, largest_ratio * error);
        EXPECT_GE(estimate_error(solution, problem, 1).bound, error);
        EXPECT_NEAR(std::sqrt(Utilities::MPI::sum(
                      estimate.indicators.norm_sqr(), MPI_COMM_WORLD)) /
                      estimate.bound,
                    1,
                    1e-6);
      }
  }

  TEST(Estimator, BoundsRandomProblemsSharplyIn2D)
  {
    for (const CellType type : cell_types<2>())
      check_random_problems<2>(type, 6, 2);
  }

  TEST(Estimator, BoundsRandomProblemsSharplyIn3D)
  {
    for (const CellType type : cell_types<3>())
      {
        // The source's oscillation falls like h^2, and the error like h, so the
        // bound's excess over the error grows like h or, with the oscillation's
        // next term, h^2. From 2.5 on three cells, that gives 5.7 on two.
        check_random_problems<3>(type, 2, 6.7);
        if (is_debug)
          continue;
        check_random_problems<3>(type, 3, 3.5);
        check_random_problems<3>(type, 5, 2);
      }
  }

  TEST(Estimator, BoundsDataThatTheMeshHardlySees)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(2), MPI_COMM_WORLD);
    using Example   = dealflux::internal::ManufacturedSolution<2>;
    const auto unit = [](const JetPoint<2> &) {
      return dealflux::internal::JetTensor<2>{{{1., 0.}, {0., 1.}}};
    };
    // An oscillating source, and a boundary pressure that is zero at all nodes.
    for (const Example &example :
         {Example{[](const JetPoint<2> &x) -> Jet<2> {
                    return sin(4 * numbers::PI * x[0]) *
                           sin(4 * numbers::PI * x[1]);
                  },
                  unit},
          Example{[](const JetPoint<2> &x) -> Jet<2> {
                    return sin(4 * numbers::PI * x[0]) *
                           exp(-4 * numbers::PI * x[1]);
                  },
                  unit}})
      for (const Example::Boundary boundary :
           {Example::Boundary::pressure, Example::Boundary::flux})
        {
          const Problem<2> problem = example.problem(
            boundary, boundary == Example::Boundary::flux ? 1 : 0);
          const Solution<2> solution = DarcySolver<2>(*mesh).solve(problem);
          EXPECT_GE(estimate_error(solution, problem).bound,
                    compute_errors(solution, problem, example.exact())
                      .at(Norm::energy)
                      .absolute);
        }
  }

  TEST(Estimator, ScalesWithTheUnitsAndIgnoresThePressureLevel)
  {
    const auto mesh  = make_triangulation(make_unit_box<2>(8), MPI_COMM_WORLD);
    const auto bound = [&](const double k, const double level) {
      Problem<2> problem;
      problem.permeability = [k](const TensorField<2>::Cell &cell) {
        return k * random_at(cell->center()).template permeability<2>();
      };
      problem.boundary[0] = BoundaryCondition<2>::pressure(level + 1);
      problem.boundary[1] = BoundaryCondition<2>::pressure(level);
      return estimate_error(DarcySolver<2>(*mesh).solve(problem), problem)
               .bound /
             std::sqrt(k);
    };
    EXPECT_NEAR(bound(1e-21, 3e7) / bound(1, 0), 1, 1e-8);
  }

  TEST(Estimator, SaysWhenItIsNoBound)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    Problem<2> problem  = flow_along_x<2>();
    problem.boundary[2] = BoundaryCondition<2>::pressure(0.);
    EXPECT_FALSE(estimate_error(DarcySolver<2>(*mesh).solve(problem), problem)
                   .is_guaranteed);
    problem.boundary.erase(2);
    for (const double place : {0.5, 0.3})
      {
        Problem<2> stepped;
        stepped.boundary[2] =
          BoundaryCondition<2>::pressure([place](const Point<2> &x) {
            return x[0] + (x[0] < place ? 1. : 0.);
          });
        EXPECT_FALSE(
          estimate_error(DarcySolver<2>(*mesh).solve(stepped), stepped)
            .is_guaranteed);
      }
    problem.point_sources = {{Point<2>(0.3, 0.3), 1}};
    EXPECT_FALSE(estimate_error(DarcySolver<2>(*mesh).solve(problem), problem)
                   .is_guaranteed);
  }

  template <int dim>
  void
  check_higher_degree(const CellType     type,
                      const unsigned int k,
                      const unsigned int n)
  {
    for (unsigned int seed = 0; seed < (is_debug ? 1 :
                                        dim == 2 ? 9 :
                                                   3);
         ++seed)
      if (const Method method = methods_of_any_degree[seed % 3];
          type == CellType::hypercube || method != Method::hybrid_bdm)
        {
          SCOPED_TRACE(dealflux::internal::message(to_string(method),
                                                   ", dim ",
                                                   dim,
                                                   ", type ",
                                                   int(type),
                                                   ", degree ",
                                                   k,
                                                   ", seed ",
                                                   seed));
          const auto mesh =
            make_triangulation(rough_box<dim>(n, type, seed), MPI_COMM_WORLD);
          if (dim == 2 || type == CellType::hypercube)
            refine_randomly(*mesh, 1, seed);
          Random     random(seed);
          const auto example            = random_solution<dim>(random);
          using Boundary                = typename decltype(example)::Boundary;
          const unsigned int boundaries = (1 + seed + seed / 3) % 3;
          Problem<dim>       problem    = example.problem(
            boundaries == 2 ? Boundary::flux : Boundary::pressure,
            seed % 2 == 0 ? 0 : std::pow(10., 2 * random()));
          if (boundaries == 1)
            mix_conditions(example, problem);

          const Solution<dim> solution =
            DarcySolver<dim>(*mesh, method, of_degree(k)).solve(problem);
          const Errors errors = compute_errors(solution, example.exact());
          const ErrorEstimate estimate = estimate_error(solution);
          EXPECT_TRUE(estimate.is_guaranteed);
          EXPECT_GE(estimate.bound, errors.at(Norm::energy).absolute);
          // Only for BDM is the source's oscillation of the error's own order.
          const double ratio =
            estimate.bound / errors.at(Norm::energy).absolute;
          EXPECT_LE(ratio, method == Method::hybrid_bdm && dim == 3 ? 4 : 3);

          EXPECT_GE(estimate_error(solution, 1).bound,
                    errors.at(Norm::energy).absolute);
        }
  }

  TEST(Estimator, BoundsTheOwnVelocityAtHigherDegrees)
  {
    for (const unsigned int k : {2, 3, 4})
      check_higher_degree<2>(CellType::hypercube, k, 6);
    check_higher_degree<2>(CellType::simplex, 2, 4);
    if (is_debug)
      return;
    check_higher_degree<3>(CellType::hypercube, 2, 3);
    check_higher_degree<3>(CellType::simplex, 2, 3);
  }

  template <int dim>
  void
  check_periodic_sides(const CellType type, const unsigned int k)
  {
    SCOPED_TRACE(dealflux::internal::message(
      "dim ", dim, ", type ", int(type), ", degree ", k));
    const dealflux::internal::ManufacturedSolution<dim> example{
      [](const JetPoint<dim> &x) -> Jet<dim> {
        return sin(2 * numbers::PI * (x[0] + x[1]) + 1) / 5 - 2. * x[0] +
               x[dim - 1] * (dim - 2.);
      },
      [](const JetPoint<dim> &) {
        dealflux::internal::JetTensor<dim> K;
        for (unsigned int i = 0; i < dim; ++i)
          for (unsigned int j = 0; j < dim; ++j)
            K[i][j] = i == j ? 1. + i : 0.3;
        return K;
      }};
    Problem<dim> problem = example.problem();
    for (const types::boundary_id id : {0, 1, 2, 3})
      problem.boundary.erase(id);
    problem.periodic = {{0, 1, 2.}, {2, 3, 0.}};

    const auto mesh = make_triangulation(
      make_unit_box<dim>(dim == 2 ? 8 : 5, type), MPI_COMM_WORLD);
    AdaptiveLoop<dim> loop(*mesh, Method::automatic, of_degree(k));
    loop.max_cycles = dim == 2 ? 4 : 2;
    loop.marker     = fixed_fraction_marker<dim>(0.1);
    loop.on_cycle   = [&](const Cycle<dim> &cycle) {
      const double error = compute_errors(cycle.solution, example.exact())
                             .at(Norm::energy)
                             .absolute;
      EXPECT_TRUE(cycle.estimate.is_guaranteed);
      EXPECT_GE(cycle.estimate.bound, error);
      EXPECT_LE(cycle.estimate.bound, 3 * error);
    };
    EXPECT_EQ(loop.run(problem).stop_reason, StopReason::cycles);
  }

  TEST(Estimator, TakesPeriodicSidesAndTheLoopKeepsThemMatched)
  {
    for (const unsigned int k : {1, 2})
      {
        check_periodic_sides<2>(CellType::hypercube, k);
        check_periodic_sides<2>(CellType::simplex, k);
      }
    if (!is_debug)
      check_periodic_sides<3>(CellType::hypercube, 1);

    // Between two pressures, which have the periodic drop or do not.
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    Problem<2> problem;
    problem.boundary[2] = problem.boundary[3] =
      BoundaryCondition<2>::pressure([](const Point<2> &x) { return -x[0]; });
    for (const double drop : {1., 2.})
      {
        problem.periodic = {{0, 1, drop}};
        const ErrorEstimate estimate =
          estimate_error(DarcySolver<2>(*mesh).solve(problem));
        EXPECT_EQ(estimate.is_guaranteed, drop == 1);
        EXPECT_EQ(estimate.bound < 1e-8, drop == 1);
      }
  }
} // namespace
