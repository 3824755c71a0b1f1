#include "app/formulas.h"

#include <deal.II/base/function_parser.h>

#include "support/support.h"

namespace
{
  std::string
  random_expression(Random &random, const unsigned int depth)
  {
    const auto one_of = [&](const std::vector<std::string> &words) {
      return words[std::size_t(random(0, double(words.size()) - 0.001))];
    };
    if (depth == 0)
      return one_of(
        {"x", "y", "z", "x", "y", "pi", "2", "0.3", "1.5e-1", ".7"});
    std::string result;
    for (const char letter : one_of({"# + #",
                                     "# - #",
                                     "#*#",
                                     "#/(2 + cos(#))",
                                     "(#)",
                                     "(-(#))",
                                     "(#)^2",
                                     "(-x^2*(#))",
                                     "abs(#)^0.7",
                                     "2^-y^2*(#)",
                                     "(#)^3",
                                     "sin(#)",
                                     "cos (#)",
                                     "atan(#)",
                                     "tanh(#)",
                                     "exp(sin(#))",
                                     "log(1 + abs(#))",
                                     "sqrt(abs(#))",
                                     "min(#, #)",
                                     "max(#, #)",
                                     "pow(2 + sin(#), y)",
                                     "if(x*z, #, #)",
                                     "if(x < y && y >= -0.2, #, #)",
                                     "if(z > 0.1 || x <= 0 && y != 0, #, #)",
                                     "(floor(3*x) == ceil(y))*(#)",
                                     "erfc(#)"}))
      result += letter == '#' ? random_expression(random, depth - 1) :
                                std::string(1, letter);
    return result;
  }

  TEST(Formulas, RandomExpressionsHaveTheValuesOfFunctionParser)
  {
    const std::map<std::string, double> constants = {{"pi", numbers::PI}};
    Random                              random(1);
    for (unsigned int trial = 0; trial < 300; ++trial)
      {
        std::vector<std::string> expressions;
        for (const unsigned int depth : {1, 2, 4})
          expressions.push_back(random_expression(random, depth));
        FunctionParser<3> parser(3);
        parser.initialize("x,y,z", expressions, constants);
        const auto formulas =
          dealflux::app::Formulas::compile(expressions, constants);
        ASSERT_TRUE(formulas) << expressions.back();
        for (const unsigned int n : {1, 9, 3})
          {
            std::vector<Point<3>> points;
            for (unsigned int i = 0; i < n; ++i)
              points.emplace_back(random.vector<3>());
            formulas->evaluate(&points[0][0], 3, n);
            for (unsigned int i = 0; i < 3 * n; ++i)
              {
                const double expected = parser.value(points[i / 3], i % 3);
                EXPECT_NEAR(formulas->values(i % 3)[i / 3],
                            expected,
                            1e-9 * (1 + std::abs(expected)))
                  << expressions[i % 3];
              }
          }
      }
  }

  TEST(Formulas, WhatIsNotKnownIsLeftToFunctionParser)
  {
    for (const std::string expression : {"x > 0 ? 1 : 2",
                                         "x > 0 & y > 0",
                                         "max(x, y, z)",
                                         "cot(x)",
                                         "_pi",
                                         "1e999"})
      EXPECT_FALSE(dealflux::app::Formulas::compile({"x", expression}, {}))
        << expression;
  }

  TEST(Formulas, AFieldInBulkServesSinglePointsToo)
  {
    const auto field = ScalarField<2>::in_bulk(
      [](const auto &, const auto &points, const auto &values) {
        for (std::size_t i = 0; i < points.size(); ++i)
          values[i] = points[i][0] * points[i][1];
      });
    EXPECT_EQ(field({}, {2, 3}), 6);

    Problem<2> problem = flow_along_x<2>();
    problem.source     = field;
    const auto mesh =
      make_triangulation(rough_box<2>(5, CellType::mixed), MPI_COMM_WORLD);
    const auto fluxes = DarcySolver<2>(*mesh).solve(problem).boundary_fluxes();
    EXPECT_NEAR(fluxes.at(0) + fluxes.at(1), 0.25, 1e-12);
  }
} // namespace
