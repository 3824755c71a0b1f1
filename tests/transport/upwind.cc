#include <dealflux/transport/upwind_transport.h>

#include "support/solver_support.h"

namespace
{
  double
  corey(const double s)
  {
    return s * s / (s * s + (1 - s) * (1 - s));
  }

  template <int dim>
  void
  check_mass_and_bounds(const CellType type, const Method method)
  {
    const auto mesh = make_triangulation(rough_box<dim>(dim == 2 ? 6 : 3, type),
                                         MPI_COMM_WORLD);
    refine_randomly(*mesh, dim == 2 ? 2 : 1, 1);
    Problem<dim> problem =
      flow_along_x<dim>(random_cellwise_permeability<dim>(1));
    problem.source = [](const Point<dim> &x) { return 4 * (x[1] - 0.5); };
    const UpwindTransport<dim> transport(
      DarcySolver<dim>(*mesh, method).solve(problem),
      [](const Point<dim> &x) { return 0.1 + 0.2 * x[0]; });

    std::vector<double> s(mesh->n_active_cells(), 0.1);
    double              content = transport.content(s);
    EXPECT_NEAR(content, 0.02, 1e-14);
    for (unsigned int step = 0; step < 300; ++step)
      {
        const auto exchange =
          transport.step(s, transport.max_time_step(2), 0.9, corey);
        content += exchange.in - exchange.out;
        for (const auto &cell : owned_cells(*mesh))
          EXPECT_NEAR(s[cell->active_cell_index()], 0.5, 0.4 + 1e-9);
      }
    EXPECT_GT(content, 0.025);
    EXPECT_NEAR(transport.content(s), content, 1e-13);
  }

  TEST(Transport, ConservesMassAndKeepsBoundsAcrossHangingFacesAndRanks)
  {
    for (const Method method : all_methods)
      check_mass_and_bounds<2>(CellType::hypercube, method);
    check_mass_and_bounds<2>(CellType::simplex, Method::multipoint);
    check_mass_and_bounds<3>(CellType::hypercube, Method::multipoint);
  }

  TEST(Transport, APulseComesBackThroughPeriodicSides)
  {
    // At the largest step, uniform flow moves the values by exactly one cell.
    const auto mesh = make_triangulation(make_unit_box<2>(8), MPI_COMM_WORLD);
    Problem<2> problem;
    problem.periodic = {{0, 1, 1.}, {2, 3, 0.}};
    const UpwindTransport<2> transport(
      DarcySolver<2>(*mesh, Method::automatic, tight_options()).solve(problem));
    EXPECT_REFUSED(transport.max_time_step(-1), "slope");
    const auto pulse = [](const Point<2> &x, const double shift) {
      return std::fmod(x[0] + 1 - shift, 1) > 0.5 ? x[1] : 0;
    };
    std::vector<double> s(mesh->n_active_cells());
    for (const auto &cell : owned_cells(*mesh))
      s[cell->active_cell_index()] = pulse(cell->center(), 0);
    for (unsigned int step = 0; step < 3; ++step)
      EXPECT_EQ(transport.step(s, 0.125, 9).in, 0);
    for (const auto &cell : owned_cells(*mesh))
      EXPECT_NEAR(
        s[cell->active_cell_index()], pulse(cell->center(), 0.375), 1e-10);
  }

  TEST(Transport, TheBuckleyLeverettFrontIsInItsPlace)
  {
    const auto mesh =
      make_triangulation(make_box<2>({200, 1}, {1, 0.01}), MPI_COMM_WORLD);
    refine_randomly(*mesh, 1, 1);
    const UpwindTransport<2> transport(
      DarcySolver<2>(*mesh).solve(flow_along_x<2>()), 0.25);

    constexpr double    end     = 0.125;
    const unsigned int  n_steps = std::ceil(end / transport.max_time_step(2));
    std::vector<double> s(mesh->n_active_cells());
    for (unsigned int step = 0; step < n_steps; ++step)
      transport.step(s, end / n_steps, 1, corey);

    // Welge's tangent touches at s = 1/sqrt(2), with the slope (1 + sqrt(2))
    // / 2.
    double swept = 0;
    for (const auto &cell : owned_cells(*mesh))
      if (s[cell->active_cell_index()] > 0.5 / std::sqrt(2.))
        swept += cell->measure() / 0.01;
    EXPECT_NEAR(Utilities::MPI::sum(swept, MPI_COMM_WORLD),
                (1 + std::sqrt(2.)) / 2 * end / 0.25,
                0.01);
  }

  TEST(Transport, ANegativeSlopeIsRefused)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(3), MPI_COMM_WORLD);
    const UpwindTransport<2> transport(
      DarcySolver<2>(*mesh).solve(flow_along_x<2>()), 0.2);
    EXPECT_REFUSED(transport.max_time_step(-1),
                   "slope of the flux function cannot be -1");
  }

} // namespace
