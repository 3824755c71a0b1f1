#include <dealflux/analysis/upscaling.h>

#include "support/solver_support.h"

namespace
{
  template <int dim>
  EffectivePermeability<dim>
  upscale_with(const Triangulation<dim> &mesh,
               const TensorField<dim>   &K,
               const SideConditions      sides,
               const Method              method)
  {
    UpscalingOptions<dim> options;
    options.sides = sides;
    return upscale(mesh, K, options, method);
  }

  TEST(Upscaling, LayersGiveTheHarmonicAndArithmeticMeans)
  {
    const TensorField<3> layers = [](const TensorField<3>::Cell &cell) {
      return cell->center()[2] < 1 ? 1e-15 : 9e-15;
    };
    for (const CellType type : cell_types<3>())
      for (const Method method : all_methods)
        for (const SideConditions sides :
             {SideConditions::no_flow, SideConditions::periodic})
          {
            const auto mesh = make_triangulation(
              make_box<3>({2, 3, 4}, {3, 5, 2}, type), MPI_COMM_WORLD);
            const auto result = upscale_with(*mesh, layers, sides, method);
            const Tensor<2, 3> means(
              {{5e-15, 0, 0}, {0, 5e-15, 0}, {0, 0, 1.8e-15}});
            EXPECT_LT((result.tensor - means).norm(), 1e-9 * means.norm())
              << to_string(method);
            ASSERT_EQ(result.lower_bound.has_value(),
                      sides == SideConditions::no_flow);
            for (unsigned int d = 0;
                 d < 3 && result.lower_bound && result.upper_bound;
                 ++d)
              {
                EXPECT_LE((*result.lower_bound)[d], means[d][d]);
                EXPECT_GE((*result.upper_bound)[d], means[d][d]);
                EXPECT_NEAR(
                  (*result.upper_bound)[d] / (*result.lower_bound)[d], 1, 1e-6);
              }
          }
  }

  TEST(Upscaling, AUniformFullTensorComesBack)
  {
    const Tensor<2, 2> K = Random(4).permeability<2>();
    const auto         mesh =
      make_triangulation(rough_box<2>(5, CellType::simplex), MPI_COMM_WORLD);
    for (const Method method : all_methods)
      for (const SideConditions sides :
           {SideConditions::linear, SideConditions::periodic})
        EXPECT_LT((upscale_with<2>(*mesh, K, sides, method).tensor - K).norm(),
                  1e-10)
          << to_string(method);
  }

  TEST(Upscaling, TheBoundsOfACheckerboardEncloseTheGeometricMean)
  {
    const TensorField<2> board = [](const TensorField<2>::Cell &cell) {
      return (cell->center()[0] < 0.5) == (cell->center()[1] < 0.5) ? 9. : 1.;
    };
    for (const Method method : all_methods)
      {
        double gap = HUGE_VAL;
        for (const unsigned int n : {2, 8, 32})
          {
            const auto result = upscale_with(
              *make_triangulation(make_unit_box<2>(n), MPI_COMM_WORLD),
              board,
              SideConditions::no_flow,
              method);
            const double lower = result.lower_bound.value()[0],
                         upper = result.upper_bound.value()[0];
            EXPECT_LT(lower, 3);
            EXPECT_GT(upper, 3);
            EXPECT_LT(upper - lower, 0.5 * gap);
            gap = upper - lower;
          }
      }
  }

  TEST(Upscaling, TheEightCellCubeOfOpm)
  {
    // The values and results of EightCells.grdecl in OPM's opm-upscaling
    // (Statoil, 2010).
    const auto K =
      TensorField<3>::by_coarse_cell<double>({19, 2, 25, 20, 5, 4, 2, 7});
    const auto mesh = make_triangulation(make_unit_box<3>(2), MPI_COMM_WORLD);
    const auto rt   = upscale<3>(*mesh, K, {}, Method::hybrid_rt),
               multipoint = upscale<3>(*mesh, K);
    const std::array<double, 3> of_opm{{8.96511, 8.80634, 6.52958}},
      two_point{{8.749734, 8.628500, 6.403028}};
    for (unsigned int d = 0; d < 3; ++d)
      {
        EXPECT_NEAR(rt.tensor[d][d], of_opm[d], 5e-6);
        EXPECT_NEAR(multipoint.tensor[d][d], two_point[d], 5e-7);
      }
  }

  TEST(Upscaling, ABlockMustBeABox)
  {
    EXPECT_REFUSED(
      upscale<2>(
        *make_triangulation(sheared(make_unit_box<2>(3)), MPI_COMM_WORLD), 1.),
      "needs a box");
  }
} // namespace
