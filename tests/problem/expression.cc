#include <dealflux/problem/expression.h>

#include "support/solver_support.h"

namespace
{
  TEST(Expressions, EvaluateAndEncloseTheirComponents)
  {
    Expression<2> expression("x*y + t; if(0.5 < x < 0.50001, 7, 1)");
    expression.set_time(10);
    EXPECT_EQ(expression.n_components, 2);
    EXPECT_EQ(expression.value({2, 3}), 16);
    const BoundingBox<2> box({Point<2>(0, 1), Point<2>(1, 2)});
    EXPECT_EQ(expression.enclose(box), std::pair(10., 12.));
    EXPECT_EQ(expression.enclose(box, 1), std::pair(1., 7.));
    EXPECT_REFUSED(expression.value({}, 2), "component");
    EXPECT_REFUSED(Expression<2>("x + z", "Rain"), "Rain");
    EXPECT_REFUSED(ScalarField<2>{expression}, "2");
  }

  TEST(Expressions, APlainSolveWarnsOnlyOfFeaturesThatTheMeshMisses)
  {
    const auto warns = [](const Problem<2>  &problem,
                          const unsigned int n,
                          const std::string &words) {
      const auto mesh = make_triangulation(make_unit_box<2>(n), MPI_COMM_WORLD);
      return has_warning(
        DarcySolver<2>(*mesh, Method::multipoint, quiet_options())
          .solve(problem),
        words);
    };
    const Problem<2> barrier =
      flow_along_x<2>(Expression<2>("if(0.45 < x < 0.465, 1e-3, 1)", "Shale"));
    EXPECT_TRUE(warns(barrier, 8, "Shale"));
    EXPECT_FALSE(warns(barrier, 100, "Shale"));
    EXPECT_FALSE(
      warns(flow_along_x<2>(Expression<2>("if(x + y < 0.7, 100, 1)")), 8, ""));

    Problem<2> peak = flow_along_x<2>();
    peak.source =
      Expression<2>("exp(-2e3*((x - 0.51)^2 + (y - 0.12)^2))", "Rain");
    EXPECT_TRUE(warns(peak, 4, "Rain"));
    EXPECT_FALSE(warns(peak, 100, "Rain"));
  }
} // namespace
