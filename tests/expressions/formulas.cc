#include "expressions/formulas.h"

#include <deal.II/base/function_parser.h>

#include "support/support.h"

namespace
{
  using dealflux::internal::Formulas;
  using dealflux::internal::Interval;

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
    for (const char letter :
         one_of({"# + #",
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
                 "erfc(#)",
                 "(x > y ? # : z < 0 ? # : #)",
                 "(2*x | 2*y & 3*z)*(#)",
                 "max(#, y, #)",
                 "avg(#, #, 1)",
                 "sum(#, 2)",
                 "(rint(3*x) + int(3*y) + sign(z))*(#)",
                 "cot(2 + sin(#))",
                 "(sec(x) - csc(2 + y))*(#)",
                 "log2(2 + cos(#)) + log10(2 + x) + ln(2 + y)",
                 "asinh(#) + acosh(2 + x) + atanh(y/2)",
                 "asin(sin(#)/2) - acos(x)",
                 "tan(x)*cosh(y)*sinh(sin(#))",
                 "atan2(y, x)*(#)",
                 "(2 + cos(#))^-3",
                 "(x*y)^6*(#)",
                 "_e*(#)"}))
      result += letter == '#' ? random_expression(random, depth - 1) :
                                std::string(1, letter);
    return result;
  }

  double
  value_of(const Formulas &formulas, const Point<3> &x, const double t = 0)
  {
    Formulas::Registers registers;
    formulas.evaluate(&x[0], 1, t, registers);
    return *formulas.values(0, registers);
  }

  TEST(Formulas, RandomExpressionsHaveTheValuesOfFunctionParser)
  {
    Random random(1);
    for (unsigned int trial = 0; trial < 400; ++trial)
      {
        std::vector<std::string> expressions;
        for (const unsigned int depth : {1, 2, 4})
          expressions.push_back(random_expression(random, depth));
        expressions[0] += " + x*sin(t)";
        FunctionParser<3> parser(3);
        parser.initialize("x,y,z,t", expressions, {{"pi", numbers::PI}}, true);
        const Formulas      formulas(expressions, 3);
        Formulas::Registers registers;
        for (const unsigned int n : {1, 9, 3, 40})
          {
            std::vector<Point<3>> points;
            for (unsigned int i = 0; i < n; ++i)
              points.emplace_back(random.vector<3>());
            // As in a rule on a box, where values are remembered.
            for (unsigned int i = 5; i < n; ++i)
              points[i][0] = points[i % 5][0];
            parser.set_time(n);
            formulas.evaluate(&points[0][0], n, n, registers);
            for (unsigned int i = 0; i < 3 * n; ++i)
              {
                const double expected = parser.value(points[i / 3], i % 3);
                EXPECT_NEAR(formulas.values(i % 3, registers)[i / 3],
                            expected,
                            1e-9 * (1 + std::abs(expected)))
                  << expressions[i % 3];
              }
          }
      }
  }

  TEST(Formulas, EnclosuresHoldAllValues)
  {
    Random                random(2);
    std::vector<Interval> of_steps;
    for (unsigned int trial = 0; trial < 2000; ++trial)
      {
        const std::string expression =
          random_expression(random, 1 + trial % 3) +
          (trial % 5 == 0 ? " + angle(x, y)" : "");
        const Formulas          formulas({expression}, 3);
        std::array<Interval, 3> box;
        Formulas::Hull          hull;
        for (unsigned int d = 0; d < 3; ++d)
          {
            box[d].low = random();
            hull.margin[d] =
              (1 - box[d].low) * std::pow(10., random(-3, 0)) / 2;
            hull.points[0][d] = box[d].low + hull.margin[d];
            box[d].high       = box[d].low + 2 * hull.margin[d];
          }
        formulas.enclose(hull, of_steps);
        const Interval whole = formulas.enclosure(0, of_steps);
        for (unsigned int sample = 0; sample < 20; ++sample)
          {
            Point<3> x;
            for (unsigned int d = 0; d < 3; ++d)
              x[d] = random(box[d].low, box[d].high);
            const double value = value_of(formulas, x),
                         slack = 1e-12 * (1 + std::abs(value));
            ASSERT_TRUE(whole.low - slack <= value &&
                        value <= whole.high + slack)
              << expression;
          }
      }
  }

  TEST(Formulas, DerivativesAreTheLimitsOfDifferences)
  {
    Random       random(3);
    unsigned int n_compared = 0;
    for (unsigned int trial = 0; trial < 1500; ++trial)
      {
        const std::string expression =
          random_expression(random, 1 + trial % 3) +
          " + erf(z)*angle(x, y + 2)*(2 + x)^y + max(x, 0)^1.5";
        const unsigned int d = trial / 3 % 3;
        const Formulas     formulas({expression}, 3),
          derivative({dealflux::internal::message(
                       "diff(", expression, ", ", "xyz"[d], ')')},
                     3);
        const Point<3> x(0.9 * random.vector<3>());
        const auto     difference = [&](const double h) {
          return (value_of(formulas, x + h * Point<3>::unit_vector(d)) -
                  value_of(formulas, x + -h * Point<3>::unit_vector(d))) /
                 (2 * h);
        };
        // Two steps disagree beside a jump or a kink.
        const double expected = difference(1e-5),
                     size =
                       1 + std::abs(expected) + std::abs(value_of(formulas, x));
        if (!(std::abs(difference(2e-5) - expected) < 1e-7 * size) ||
            expression.find("abs(") != std::string::npos)
          continue;
        EXPECT_NEAR(value_of(derivative, x), expected, 1e-6 * size)
          << expression;
        ++n_compared;
      }
    EXPECT_GT(n_compared, 800);
    EXPECT_DOUBLE_EQ(
      value_of(Formulas({"diff(abs(x)^3*t^2, t) + diff(abs(y), y)"}, 3),
               {-2, -1, 0},
               3),
      47);
  }

  TEST(Formulas, OnlyHarmonicPartsLoseTheirSource)
  {
    const auto definitions = dealflux::internal::read_definitions(
      "r = sqrt(x^2 + y^2); corner = r^(2/3)*sin(2*angle(x, y)/3)");
    const auto source = [&](const std::string &arguments, const Point<3> &x) {
      return value_of(
        Formulas({"diffusion(" + arguments + ')'}, 2, definitions), x);
    };
    for (const char *const harmonic :
         {"corner, 1",
          "log(r), 1e-21",
          "(x^2 + y^2)^0.25*cos(atan2(y, x)/2), x < 0 ? 3 : 1"})
      EXPECT_EQ(source(harmonic, {}), 0) << harmonic;
    EXPECT_EQ(source("5*(corner - 1e-20*r^2), 1", {}), -20 * 1e-20);
    EXPECT_DOUBLE_EQ(source("x*y, 2, 3, 3, 7", {}), 6);

    // Each of these is harmonic to 14 digits, but for a tiny disc.
    EXPECT_NEAR(source("log(r^2 + 1e-16), 1", {}) / 4e16, 1, 1e-12);
    EXPECT_NEAR(source("log(1e16*r^2 + 1), 1", {}) / 4e16, 1, 1e-12);
    EXPECT_NEAR(
      source("(x + 1)*(1 + exp(-900*900*r^2)), 1", {}) / -3.24e6, 1, 1e-12);
  }

  TEST(Formulas, DefinitionsAreCheckedAndPlaced)
  {
    using dealflux::internal::read_formulas;
    EXPECT_EQ(
      value_of(*read_formulas("", {"B*a"}, 3, "A = 2; b = a + x; unused = t"),
               {1, 0, 0}),
      6);
    EXPECT_FALSE(
      read_formulas("", {"a"}, 2, "a = 2; unused = t")->depends_on_time());
    EXPECT_DOUBLE_EQ(value_of(Formulas({"angle(x, y)"}, 2), {1, -1, 0}),
                     1.75 * numbers::PI);
    for (const auto &entry : std::map<std::string, std::string>{
           {"a = 1 + a", "refers to itself"},
           {"a = b; b = a", "defined only later"},
           {"a = 2\u00d7x**2 + q", "character 10 of the definition of \"a\""},
           {"x = 1", "would hide"},
           {"Sin = 1", "would hide"},
           {"a = 1; A = 2", "defined twice"},
           {"2a = 1", "name = expression"}})
      EXPECT_REFUSED(read_formulas("", {"a"}, 2, entry.first), entry.second);
  }

  TEST(Formulas, SwitchesAreFoundBetweenAnySamples)
  {
    const auto distance = [](const std::string &expression, const double time) {
      double nearest = HUGE_VAL;
      for (const double t : Formulas({expression}, 2).switches(0.5, 0.6))
        nearest = std::min(nearest, std::abs(t - time));
      return nearest;
    };
    for (const double t : {0.5371, 0.537101})
      EXPECT_LT(distance("if(0.5371 < t < 0.537101 and x < 1, 2, 0)", t),
                1e-14);
    EXPECT_LT(distance("floor(1000*t^2)", std::sqrt(0.3)), 1e-14);
    EXPECT_LT(distance("exp(-x^2 - 1e12*(t - 0.5371)^2)", 0.5371), 1e-14);
    // The pulse is 1e-5 wide.
    EXPECT_LT(distance("1 + exp(1e8*(sin(14*t) - 1))", 2.5 * numbers::PI / 14),
              3e-5);
    EXPECT_EQ(distance("x*sin(t) + t^2", 0.55), HUGE_VAL);
  }

  TEST(Formulas, WhatNobodyMeansIsRefused)
  {
    for (const auto &entry : std::map<std::string, std::string>{
           {"", "empty"},
           {"x +", "ends too soon"},
           {"z", "\"z\" is not a variable"},
           {"2 x", "\"x\" is not expected"},
           {"(x + 1", "closing bracket"},
           {"1,5", "Write decimals with a point"},
           {"sqrt(1,5)", "Write decimals with a point"},
           {"if(x = 1, 2, 3)", "single \"=\""},
           {"if(x, 2)", "takes 3 values, not 2"},
           {"x < y == 1", "chain of comparisons"},
           {"x ? 1", "lacks its \":\""},
           {"sine(x)", "no function \"sine\""},
           {"rand()", "random numbers"},
           {"1e999", "out of range"},
           {std::string(100000, '('), "nested too deeply"}})
      EXPECT_REFUSED(Formulas({entry.first}, 2), entry.second);
  }
} // namespace
