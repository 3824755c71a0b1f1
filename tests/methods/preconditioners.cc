// Our own multigrids against a factorisation, on random problems.

#include "support/solver_support.h"

namespace
{
  template <int dim>
  Solution<dim>
  solve_with(const Triangulation<dim> &mesh,
             const Problem<dim>       &problem,
             const Method              method,
             const Preconditioner      preconditioner)
  {
    Options options               = quiet_options();
    options.solver.preconditioner = preconditioner;
    options.solver.max_iterations = 90;
    return DarcySolver<dim>(mesh, method, options).solve(problem);
  }

  template <int dim>
  void
  expect_direct_result(const Triangulation<dim> &mesh,
                       const Problem<dim>       &problem,
                       const Method              method,
                       const Preconditioner      preconditioner)
  {
    const Solution<dim> direct = solve_with(
                          mesh, problem, method, Preconditioner::direct),
                        ours =
                          solve_with(mesh, problem, method, preconditioner);
    double largest = 0, difference = 0;
    for (const auto &cell : owned_cells(mesh))
      if (direct.is_active(cell))
        {
          largest    = std::max(largest, std::abs(direct.pressure(cell)));
          difference = std::max(
            difference, std::abs(ours.pressure(cell) - direct.pressure(cell)));
        }
    EXPECT_LT(difference, 1e-7 * Utilities::MPI::max(largest, MPI_COMM_WORLD));
  }

  /** Each bit of @p features adds what the stencils of a box do not cover. */
  template <int dim>
  void
  check_box(const unsigned int features)
  {
    Random                        random(features + 100 * dim);
    std::array<unsigned int, dim> counts{};
    Point<dim>                    size, middle;
    for (unsigned int d = 0; d < dim; ++d)
      {
        size[d] = counts[d] = static_cast<unsigned int>(
          dim == 2 ? random(40, 70) :
                     random(d == 0 ? 24 : 9, d == 0 ? 30 : 14));
        middle[d] = std::floor(size[d] / 2) + 0.5;
      }
    SCOPED_TRACE(
      dealflux::internal::message("features ", features, " on ", size));
    const auto mesh = make_triangulation(
      make_box<dim>(counts, size),
      MPI_COMM_WORLD,
      features % 3 == 0 ? MeshUse::fixed : MeshUse::refinable);

    const Tensor<2, dim> K =
      1e-21 * ((features & 1U) != 0 ?
                 random.permeability<dim>() :
                 Tensor<2, dim>(unit_symmetric_tensor<dim>()));
    Problem<dim> problem =
      flow_along_x<dim>([=](const typename TensorField<dim>::Cell &cell) {
        const bool is_hole =
          (features & 2U) != 0 && cell->center().distance(middle / 2) < 2.6;
        return (is_hole ? 0 : 1 + cell->center()[0] / 9) * K;
      });
    if ((features & 4U) != 0)
      problem.periodic = {{2, 3, 0.5}};
    if ((features & 8U) != 0)
      {
        problem.boundary[1] = BoundaryCondition<dim>::robin(1e-21, 0.);
        Point<dim> end      = middle;
        end[dim - 1] += dim == 2 ? 0 : 3;
        problem.wells = {
          {"well", middle, end, 0.01, 0, Well<dim>::Control::rate, 1e-21}};
      }
    for (const Preconditioner preconditioner :
         {Preconditioner::multigrid, Preconditioner::aggregation})
      expect_direct_result(*mesh, problem, Method::multipoint, preconditioner);
  }

  TEST(Preconditioners, BoxesOfAnySizeWithHolesWellsAndPeriodicSides)
  {
    for (unsigned int features = 0; features < 16;
         features += is_debug ? 15 : 1)
      check_box<2>(features);
    for (unsigned int features = is_debug ? 15 : 0; features < 16;
         features += 5)
      check_box<3>(features);
  }

  TEST(Preconditioners,
       JumpsBetweenCoarseCellsKeepTheMultigridOnAnyNumberOfRanks)
  {
    const auto mesh =
      make_triangulation(make_box<2>({7, 5}, {7, 5}), MPI_COMM_WORLD);
    mesh->refine_global(is_debug ? 3 : 5);
    const Problem<2> problem =
      flow_along_x<2>([](const TensorField<2>::Cell &cell) {
        return std::pow(10., 2 * Random(coarse_cell_number<2>(cell))());
      });
    EXPECT_EQ(DarcySolver<2>(*mesh).solve(problem).statistics().solver,
              "CG with multigrid");
    expect_direct_result(
      *mesh, problem, Method::multipoint, Preconditioner::multigrid);
  }

  TEST(Preconditioners, AggregationAtHangingFacesWithEveryMethod)
  {
    const auto mesh = make_triangulation(
      rough_box<2>(is_debug ? 18 : 30, CellType::hypercube), MPI_COMM_WORLD);
    refine_randomly(*mesh, 1, 3);
    for (const Method method : all_methods)
      {
        SCOPED_TRACE(to_string(method));
        expect_direct_result(
          *mesh,
          flow_along_x<2>(random_cellwise_permeability<2>(1)),
          method,
          Preconditioner::aggregation);
      }
  }

  TEST(Preconditioners, UnevenRockGoesStraightToAggregation)
  {
    if (is_debug)
      return;
    // Flat cells with four decades between them, as in SPE10.
    const auto mesh =
      make_triangulation(make_box<3>({6, 6, 5}, {120, 60, 10}), MPI_COMM_WORLD);
    mesh->refine_global(2);
    const Problem<3> problem =
      flow_along_x<3>([](const TensorField<3>::Cell &cell) {
        return std::pow(10., 2 * Random(coarse_cell_number<3>(cell))());
      });
    for (const Method method : {Method::multipoint, Method::hybrid_rt})
      {
        const Statistics automatic =
          DarcySolver<3>(*mesh, method).solve(problem).statistics();
        EXPECT_EQ(automatic.solver, "CG with aggregation AMG");
        EXPECT_EQ(
          automatic.iterations,
          solve_with(*mesh, problem, method, Preconditioner::aggregation)
            .statistics()
            .iterations);
      }
  }
} // namespace
