#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/adaptivity/kelly.h>
#include <dealflux/problem/expression.h>

#include "support/smooth_problems.h"

namespace
{
  /** With K = 1 and 4 on the two halves, the flow is uniform, and the slope of
   * the pressure jumps from 1.6 to 0.4. */
  template <int dim>
  void
  check_kelly_at_an_interface(const CellType type, const unsigned int degree)
  {
    const auto mesh =
      make_triangulation(make_unit_box<dim>(2, type), MPI_COMM_WORLD);
    for (const auto &cell : owned_cells(*mesh))
      if (cell->center()[0] < 0.5 && cell->center()[1] < 0.5)
        cell->set_refine_flag();
    MeshAdapter<dim>(*mesh).execute();
    const Vector<double> indicators = kelly_indicators(
      DarcySolver<dim>(*mesh, Method::hybrid_rt, of_degree(degree))
        .solve(flow_along_x<dim>(Expression<dim>("x < 0.5 ? 1 : 4"))));
    for (const auto &cell : owned_cells(*mesh))
      {
        double area = 0;
        for (const unsigned int f : cell->face_indices())
          if (std::abs(cell->face(f)->center()[0] - 0.5) < 1e-12)
            area += cell->face(f)->measure();
        EXPECT_NEAR(indicators[cell->active_cell_index()],
                    1.2 * std::sqrt(cell->diameter() / 24 * area),
                    1e-7);
      }
  }

  TEST(Loop, KellysIndicatorMeasuresTheJumpOfTheSlope)
  {
    for (const unsigned int degree : {1, 2})
      {
        check_kelly_at_an_interface<2>(CellType::hypercube, degree);
        check_kelly_at_an_interface<2>(CellType::simplex, degree);
        check_kelly_at_an_interface<3>(CellType::hypercube, degree);
      }
  }

  TEST(Loop, TheMaximumStrategyComparesWithTheLargest)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(10), MPI_COMM_WORLD);
    Vector<double> indicators(mesh->n_active_cells());
    for (const auto &cell : owned_cells(*mesh))
      indicators[cell->active_cell_index()] = 1e-21 * cell->center()[0];
    maximum_marker<2>(0.7, 0.2)(*mesh, indicators);
    for (const auto &cell : owned_cells(*mesh))
      {
        EXPECT_EQ(bool(cell->refine_flag_set()), cell->center()[0] > 0.7);
        EXPECT_EQ(cell->coarsen_flag_set(), cell->center()[0] < 0.2);
      }
    EXPECT_REFUSED(maximum_marker<2>(0.2, 0.3), "between");
  }
} // namespace
