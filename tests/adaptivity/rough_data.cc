// Data with a peak, a strip, a jump or a kink. All solutions are closed forms,
// and the errors are integrated here, in slices between the data's breaks.

#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/problem/expression.h>

#include <deal.II/base/quadrature_lib.h>

#include <boost/format.hpp>

#include "support/solver_support.h"

namespace
{
  /** A function of x, its integral, and the integral of that. */
  struct Feature
  {
    std::string         value, integral, second_integral;
    std::vector<double> breaks;
  };

  std::string
  text_of(const double number)
  {
    return (boost::format("(%.17g)") % number).str();
  }

  Feature
  make_feature(const unsigned int kind, const double c, const double w)
  {
    const std::string s = "(x-" + text_of(c) + ")", W = text_of(w),
                      ramp = "max(0," + s + ")",
                      late = "max(0," + s + "-" + W + ")",
                      bell = "exp(-(" + s + "/" + W + ")^2)",
                      step = "sqrt(pi)/2*erfc(-" + s + "/" + W + ")";
    if (kind == 0)
      return {bell + "/" + W,
              step,
              "(" + s + "*" + step + "+" + W + "/2*" + bell + ")",
              {c - 6 * w, c - 3 * w, c - w, c, c + w, c + 3 * w, c + 6 * w}};
    if (kind == 1)
      return {"if(0<" + s + "<" + W + ",1/" + W + ",0)",
              "(" + ramp + "-" + late + ")/" + W,
              "(" + ramp + "^2-" + late + "^2)/2/" + W,
              {c, c + w}};
    if (kind == 2)
      return {"if(" + s + "<0,0,1)", ramp, ramp + "^2/2", {c}};
    return {"abs" + s, s + "*abs" + s + "/2", "abs" + s + "^3/6", {c}};
  }

  /** A problem on the unit box. K is diagonal, and the flux has no z. */
  struct Layers
  {
    std::string kx = "1", ky = "1", source = "0", absorption = "0", pressure,
                ux = "0", uy = "0";
  };

  Layers
  with_feature_in(const unsigned int datum, const Feature &feature)
  {
    Layers layers;
    if (datum == 0)
      {
        layers.source   = feature.value;
        layers.ux       = feature.integral;
        layers.pressure = "-" + feature.second_integral;
      }
    else if (datum == 1)
      {
        layers.kx = layers.ky = "1/(1+3*" + feature.value + ")";
        layers.ux             = "1";
        layers.pressure       = "-x-3*" + feature.integral;
      }
    else if (datum == 2)
      {
        layers.absorption = "10*" + feature.value;
        layers.source     = "(1+x)*" + layers.absorption;
        layers.ux         = "-1";
        layers.pressure   = "1+x";
      }
    else
      {
        layers.ky = layers.uy = "1+3*" + feature.value;
        layers.pressure       = "-y";
      }
    return layers;
  }

  /** The sides along x get pressures, fluxes or Robin values, by @p sides. */
  template <int dim>
  Problem<dim>
  pose(const Layers &layers, const unsigned int sides, const bool as_callables)
  {
    const auto field = [&](const std::string &text) {
      const auto expression = std::make_shared<Expression<dim>>(text);
      return as_callables ? ScalarField<dim>([expression](const Point<dim> &x) {
        return expression->value(x);
      }) :
                            ScalarField<dim>(*expression);
    };
    Problem<dim>      problem;
    const std::string K  = layers.kx + ";" + layers.ky + (dim == 3 ? ";1" : "");
    problem.permeability = Expression<dim>(K);
    if (as_callables)
      problem.permeability =
        [entries = std::make_shared<Expression<dim>>(K)](const Point<dim> &x) {
          Tensor<2, dim> value;
          for (unsigned int d = 0; d < dim; ++d)
            value[d][d] = entries->value(x, d);
          return value;
        };
    problem.source     = field(layers.source);
    problem.absorption = field(layers.absorption);
    set_pressure_everywhere(problem, field(layers.pressure));
    for (types::boundary_id id = 2; id < 2 * dim && sides > 0; ++id)
      {
        const std::string outflow =
          id > 3 ? "0" : (id == 2 ? "-(" : "(") + layers.uy + ")";
        problem.boundary[id] =
          sides == 1 ? BoundaryCondition<dim>::flux(field(outflow)) :
                       BoundaryCondition<dim>::robin(
                         4, field(layers.pressure + "-(" + outflow + ")/4"));
      }
    return problem;
  }

  /** A rule for the cut through a convex cell at this x. */
  template <int dim>
  std::vector<std::pair<Point<dim>, double>>
  rule_on_cut(const typename Triangulation<dim>::cell_iterator &cell,
              const double                                      x)
  {
    std::vector<Point<dim>> corners;
    Point<dim>              middle;
    for (const unsigned int i : cell->line_indices())
      if (const Point<dim> a = cell->line(i)->vertex(0),
          b                  = cell->line(i)->vertex(1);
          (a[0] < x) != (b[0] < x))
        middle +=
          corners.emplace_back(a + (x - a[0]) / (b[0] - a[0]) * (b - a));
    middle /= double(corners.size());
    const auto angle = [&](const Point<dim> &p) {
      return std::atan2(p[dim - 1] - middle[dim - 1], p[1] - middle[1]);
    };
    std::sort(
      corners.begin(), corners.end(), [&](const auto &a, const auto &b) {
        return angle(a) < angle(b);
      });

    static const QGauss<1>                     line(5);
    std::vector<std::pair<Point<dim>, double>> rule;
    for (std::size_t i = 1; i + dim - 2 < corners.size(); ++i)
      for (unsigned int q = 0; q < Utilities::pow(line.size(), dim - 1); ++q)
        {
          const double r = line.point(q % 5)[0], t = line.point(q / 5)[0];
          const Tensor<1, dim> a = corners[i] - corners[0],
                               b = corners[i + dim - 2] - corners[i];
          rule.emplace_back(
            corners[0] + r * (a + t * b),
            line.weight(q % 5) *
              (dim == 2 ? a.norm() :
                          line.weight(q / 5) * r *
                            std::abs(a[1] * b[dim - 1] - a[dim - 1] * b[1])));
        }
    return rule;
  }

  /** On affine cells. */
  template <int dim>
  double
  error_in_slices(const Solution<dim> &solution,
                  const Layers        &layers,
                  const Feature       &feature)
  {
    const Expression<dim> exact(layers.ux + ";" + layers.uy + ";" + layers.kx +
                                ";" + layers.ky);
    const QGauss<1>       line(7);
    Vector<double>        values(4);
    double                sum = 0;
    for (const auto &cell : owned_cells(solution.triangulation()))
      {
        Tensor<2, dim> edges;
        for (unsigned int d = 0; d < dim; ++d)
          edges[d] =
            cell->vertex(cell->n_vertices() == dim + 1 ? d + 1 : 1U << d) -
            cell->vertex(0);
        const Tensor<2, dim> to_unit = transpose(invert(edges));
        std::set<double>     cuts;
        for (const unsigned int v : cell->vertex_indices())
          cuts.insert(cell->vertex(v)[0]);
        for (const double x : feature.breaks)
          cuts.insert(std::clamp(x, *cuts.begin(), *cuts.rbegin()));

        for (auto a = cuts.begin(), b = std::next(a); b != cuts.end(); ++a, ++b)
          for (unsigned int q = 0; *b - *a > 1e-12 && q < line.size(); ++q)
            for (const auto &[x, weight] :
                 rule_on_cut<dim>(cell, *a + line.point(q)[0] * (*b - *a)))
              {
                const Point<dim>     p(to_unit * (x - cell->vertex(0)));
                const Tensor<1, dim> u =
                  solution.statistics().degree == 1 ?
                    solution.lowest_order_velocity(cell, p) :
                    solution.velocity(cell, p);
                exact.vector_value(x, values);
                sum += line.weight(q) * (*b - *a) * weight *
                       (std::pow(u[0] - values[0], 2) / values[2] +
                        std::pow(u[1] - values[1], 2) / values[3] +
                        (dim == 3 ? u[dim - 1] * u[dim - 1] : 0));
              }
      }
    return std::sqrt(Utilities::MPI::sum(sum, MPI_COMM_WORLD));
  }

  template <int dim>
  void
  check_random_features(const unsigned int n_trials)
  {
    for (unsigned int seed = 0; seed < n_trials; seed += is_debug ? 7 : 1)
      {
        Random     random(seed + 1000 * dim);
        const auto below = [&](const unsigned int n) {
          return static_cast<unsigned int>(random(0, n - 0.001));
        };
        const unsigned int kind = seed % 4, datum = seed / 4 % 4,
                           sides = seed / 16 % 3, degree = 1 + below(3),
                           n    = 2 + below(dim == 2 ? 4 : 1);
        const bool is_simplex   = below(dim == 2 ? 2 : 4) == 0,
                   as_callables = kind >= 2 && below(2) == 0;
        SCOPED_TRACE(
          dealflux::internal::message("seed ",
                                      seed,
                                      ", degree ",
                                      degree,
                                      is_simplex ? ", simplices" : "",
                                      as_callables ? ", callables" : ""));

        CoarseMesh<dim> coarse = is_simplex ?
                                   rough_box<dim>(n, CellType::simplex, seed) :
                                   make_unit_box<dim>(n);
        const double    power  = random(0.7, 1.4);
        for (Point<dim> &x : coarse.vertices)
          x[0] = is_simplex ? x[0] : std::pow(x[0], power);
        const auto mesh = make_triangulation(coarse, MPI_COMM_WORLD);
        if (dim == 2 || !is_simplex)
          refine_randomly(*mesh, below(dim == 2 ? 3 : 2), seed);

        const double  place = random(0.15, 0.8);
        const Feature feature =
          make_feature(kind, place, std::pow(10., random(-3.5, -1.5)));
        const Layers       layers  = with_feature_in(datum, feature);
        const Problem<dim> problem = pose<dim>(layers, sides, as_callables);
        Options            options = quiet_options();
        options.degree             = is_simplex ? std::min(degree, 2U) : degree;
        const Solution<dim> solution =
          DarcySolver<dim>(*mesh,
                           (is_simplex && degree > 1) || below(2) == 0 ?
                             Method::hybrid_rt :
                             Method::multipoint,
                           options)
            .solve(problem);
        const ErrorEstimate estimate = estimate_error(solution, problem);
        EXPECT_TRUE(estimate.is_guaranteed) << estimate.reason;
        EXPECT_GE(estimate.bound, error_in_slices(solution, layers, feature));
        if (as_callables || dim == 2)
          {
            EXPECT_EQ(estimate.data_check,
                      as_callables ? DataCheck::sampled : DataCheck::enclosed);
          }
      }
  }

  TEST(RoughData, NoBoundIsBelowItsErrorIn2D)
  {
    check_random_features<2>(96);
  }

  TEST(RoughData, NoBoundIsBelowItsErrorIn3D)
  {
    check_random_features<3>(is_debug ? 8 : 48);
  }

  TEST(RoughData, SlantedAndRoundSourcesHaveTheirTotalsOnAnyRanks)
  {
    for (const auto &[text, total] : std::map<std::string, double>{
           {"x + 2*y < 0.9", 0.9 * 0.9 / 4},
           {"(x - 0.4)^2 + (y - 0.57)^2 < 0.02^2", 4e-4 * numbers::PI},
           {"exp(-1e7*((x - 0.31)^2 + (y - 0.77)^2))", 1e-7 * numbers::PI}})
      for (const CellType type : cell_types<2>())
        {
          Problem<2> problem;
          problem.source      = Expression<2>(text);
          problem.boundary[1] = BoundaryCondition<2>::pressure(0.);
          std::vector<double> bounds;
          for (const MPI_Comm communicator : {MPI_COMM_WORLD, MPI_COMM_SELF})
            {
              const auto mesh =
                make_triangulation(rough_box<2>(5, type), communicator);
              const Solution<2> solution =
                DarcySolver<2>(*mesh, Method::multipoint, quiet_options())
                  .solve(problem);
              EXPECT_NEAR(solution.boundary_fluxes().at(1), total, 1e-3 * total)
                << text;
              bounds.push_back(estimate_error(solution, problem).bound);
            }
          EXPECT_NEAR(bounds[0], bounds[1], 1e-7 * bounds[1]) << text;
        }
  }

  TEST(RoughData, ADatumWithoutABoundIsNamedWithItsPlace)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(4), MPI_COMM_WORLD);
    const auto reason_for = [&](const Problem<2> &problem) {
      const ErrorEstimate estimate = estimate_error(
        DarcySolver<2>(*mesh, Method::multipoint, quiet_options())
          .solve(problem),
        problem);
      EXPECT_FALSE(estimate.is_guaranteed);
      return estimate.reason;
    };
    Problem<2> problem = flow_along_x<2>();
    problem.source     = Expression<2>("abs(x - 0.3)^-0.8", "rain");
    EXPECT_EQ(
      reason_for(problem).find(
        "The source (rain) has no bound of its square integral near (0.3"),
      0);
    problem = flow_along_x<2>(Expression<2>("abs(x - 0.6)"));
    EXPECT_EQ(reason_for(problem).find("The permeability has no positive"), 0);
  }

  TEST(RoughData, ASolveThatStopsEarlyIsStillBounded)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(48), MPI_COMM_WORLD);
    Problem<2> problem = flow_along_x<2>();
    problem.source     = 1.;
    ExactSolution<2> exact;
    exact.velocity = [](const Point<2> &x) { return Point<2>(0.5 + x[0], 0); };
    for (const double tolerance : {1e-1, 1e-2, 1e-4})
      {
        Options options                       = quiet_options();
        options.solver.tolerance              = tolerance;
        options.solver.mass_balance_tolerance = 0.9;
        const Solution<2> solution =
          DarcySolver<2>(*mesh, Method::multipoint, options).solve(problem);
        const double error =
          compute_errors(solution, problem, exact).at(Norm::energy).absolute;
        EXPECT_GT(error, 1e-3 * tolerance);
        EXPECT_GE(estimate_error(solution, problem).bound, error);
      }
  }
} // namespace
