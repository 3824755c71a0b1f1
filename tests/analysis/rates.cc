// The table "What converges where", and the published tables.

#include <dealflux/analysis/convergence.h>

#include <boost/format.hpp>

#include "analysis/manufactured_solution.h"
#include "app/published_tables.h"
#include "support/solver_support.h"

namespace
{
  using dealflux::internal::Jet;
  using dealflux::internal::JetPoint;

  template <int dim>
  dealflux::internal::ManufacturedSolution<dim>
  smooth_solution()
  {
    return {[](const JetPoint<dim> &x) -> Jet<dim> {
              return sin(1.5 * x[0] + x[dim - 1]) * cos(x[1]) + x[0] * x[1];
            },
            [](const JetPoint<dim> &x) {
              dealflux::internal::JetTensor<dim> K;
              for (unsigned int i = 0; i < dim; ++i)
                for (unsigned int j = 0; j < dim; ++j)
                  K[i][j] = i == j ? Jet<dim>(2. + i + x[i] * x[i]) :
                                     Jet<dim>(1. - 0.5 * x[i] * x[j]);
              return K;
            }};
  }

  /** The rates of pressure and flux between the meshes of size n and 2n. */
  template <int dim>
  std::pair<double, double>
  measure_rates(const Method       method,
                const CellType     type,
                const bool         is_refined,
                const unsigned int n,
                const Options     &options = {})
  {
    const auto            example = smooth_solution<dim>();
    ConvergenceStudy<dim> study(
      example.problem(decltype(example)::Boundary::pressure, 1.),
      example.exact(),
      method,
      options);
    for (const unsigned int size : {n, 2 * n})
      {
        const unsigned int coarse_size = !is_refined ? size : dim == 2 ? 4 : 2;
        CoarseMesh<dim>    coarse      = rough_box<dim>(coarse_size, type);
        const auto         mesh =
          make_triangulation(coarse,
                             MPI_COMM_WORLD,
                             is_refined ? MeshUse::refinable : MeshUse::fixed);
        for (unsigned int m = coarse_size; m < size; m *= 2)
          mesh->refine_global();
        study.add(*mesh);
      }
    std::cout << boost::format("%dD %-9s %-7s %-24s %.1f / %.1f\n") % dim %
                   (type == CellType::hypercube ? "hypercube" :
                    type == CellType::simplex   ? "simplex" :
                                                  "mixed") %
                   (is_refined ? "refined" : "rough") % to_string(method) %
                   study.rate(Norm::pressure) % study.rate(Norm::flux);
    return {study.rate(Norm::pressure), study.rate(Norm::flux)};
  }

  void
  expect_rates(const std::pair<double, double> &rates,
               const double                     least_flux_rate)
  {
    EXPECT_GT(rates.first, 1.8);
    EXPECT_GT(rates.second, least_flux_rate);
  }

  TEST(Rates, In2D)
  {
    for (const Method method : all_methods)
      {
        SCOPED_TRACE(to_string(method));
        expect_rates(measure_rates<2>(method, CellType::hypercube, true, 64),
                     1.8);
        expect_rates(measure_rates<2>(method, CellType::simplex, false, 32),
                     method == Method::hybrid_bdm ? 1.8 : 0.9);
        for (const CellType type : {CellType::hypercube, CellType::mixed})
          if (const auto rates = measure_rates<2>(method, type, false, 64);
              method == Method::multipoint)
            EXPECT_LT(rates.second, 0.2);
          else
            expect_rates(rates, 0.9);
      }

    Options parametric;
    parametric.rotated_q1 = RotatedQ1::parametric;
    expect_rates(measure_rates<2>(
                   Method::mixed_fv, CellType::hypercube, true, 64, parametric),
                 1.9);
    EXPECT_LT(measure_rates<2>(
                Method::mixed_fv, CellType::hypercube, false, 64, parametric)
                .second,
              0.2);
  }

  TEST(Rates, WhereTrianglesMeetSquares)
  {
    const auto example = smooth_solution<2>();
    for (const Method method : all_methods)
      {
        ConvergenceStudy<2> study(
          example.problem(decltype(example)::Boundary::pressure, 1.),
          example.exact(),
          method);
        for (const unsigned int size : {64, 128})
          study.add(*make_triangulation(make_unit_box<2>(size, CellType::mixed),
                                        MPI_COMM_WORLD,
                                        MeshUse::fixed));
        std::cout << boost::format("%-24s %.1f / %.1f\n") % to_string(method) %
                       study.rate(Norm::pressure) % study.rate(Norm::flux);
        // An error of order one along a line has the order 1/2 in L2.
        if (method == Method::multipoint)
          EXPECT_NEAR(study.rate(Norm::flux), 0.5, 0.1);
        else
          expect_rates({study.rate(Norm::pressure), study.rate(Norm::flux)},
                       0.9);
      }
  }

  TEST(Rates, In3D)
  {
    for (const Method method : all_methods)
      {
        SCOPED_TRACE(to_string(method));
        expect_rates(measure_rates<3>(method, CellType::hypercube, true, 8),
                     1.7);
        expect_rates(measure_rates<3>(method, CellType::simplex, false, 6),
                     method == Method::hybrid_bdm ? 1.8 : 0.85);
        if (const auto rates =
              measure_rates<3>(method, CellType::hypercube, false, 12);
            method == Method::multipoint_nonsymmetric)
          expect_rates(rates, 0.85);
        else
          // These spaces lack the constants, so the rate tends to zero. BDM1
          // comes
          // closest to them, and on meshes this small has only begun to fall
          // short of the 0.85 that counts as convergence above.
          EXPECT_LT(rates.second, method == Method::hybrid_bdm ? 0.8 : 0.5);
      }
  }

  using Published = dealflux::internal::PublishedTable;

  std::vector<Published>
  tables(const std::string &prefix, const unsigned int max_size)
  {
    auto result = dealflux::internal::recompute_published_tables(
      prefix, max_size, MPI_COMM_WORLD);
    EXPECT_FALSE(result.empty());
    return result;
  }

  double
  last_rate(const Published::Column &column)
  {
    return std::log2(column.computed[column.computed.size() - 2] /
                     column.computed.back());
  }

  void
  expect_within_factor(const Published::Column &column, const double factor)
  {
    for (unsigned int row = 0; row < column.computed.size(); ++row)
      EXPECT_LT(std::abs(std::log(column.computed[row] /
                                  std::stod(column.published[row]))),
                std::log(factor))
        << column.name << ", row " << row;
  }

  void
  expect_published_rate(const Published::Column &column, const double tolerance)
  {
    const std::size_t n = column.computed.size();
    EXPECT_NEAR(last_rate(column),
                std::log2(std::stod(column.published[n - 2]) /
                          std::stod(column.published[n - 1])),
                tolerance)
      << column.name;
  }

  TEST(PublishedTables, WheelerAndYotov)
  {
    const auto                  both = tables("wheeler-yotov", 128);
    const std::array<double, 3> first_rates{{2, 1, 1.9}},
      second_rates{{1.99, 0.99, 1.99}};
    for (unsigned int i = 0; i < 3; ++i)
      {
        expect_within_factor(both[0].columns[i], 1.5);
        EXPECT_NEAR(last_rate(both[0].columns[i]), first_rates[i], 0.1);
        EXPECT_NEAR(last_rate(both[1].columns[i]), second_rates[i], 0.1);
      }
    expect_within_factor(both[0].columns[3], 1.5);
    expect_published_rate(both[1].columns[3], 0.1);
  }

  TEST(PublishedTables, TheDivergenceAtCentresMeasuresOnlyTheSourceRule)
  {
    const double k = 6 * numbers::PI, h = 1. / 32;
    const auto mesh = make_triangulation(make_unit_box<2>(32), MPI_COMM_WORLD);
    Problem<2> problem = flow_along_x<2>();
    problem.source     = [k](const Point<2> &x) {
      return std::cos(k * x[0]) * std::cos(k * x[1]);
    };
    ExactSolution<2> exact;
    exact.velocity = [k](const Point<2> &x) {
      return Point<2>(std::sin(k * x[0]) * std::cos(k * x[1]) / k, 0);
    };
    const auto error = [&](const SourceRule rule) {
      Options options;
      options.source_rule = rule;
      return compute_errors(DarcySolver<2>(*mesh, Method::multipoint, options)
                              .solve(problem),
                            exact)
        .at(Norm::divergence_centers)
        .relative();
    };
    // The mean of a cosine over a cell, for its value at the centre.
    EXPECT_NEAR(error(SourceRule::gauss),
                1 - std::pow(std::sin(k * h / 2) / (k * h / 2), 2),
                1e-6);
    EXPECT_LT(error(SourceRule::center), 1e-12);
  }

  TEST(PublishedTables, BerndtEtAl)
  {
    for (const Published &table : tables("berndt", 128))
      for (const auto &column : table.columns)
        {
          SCOPED_TRACE(table.key);
          if (table.key != "berndt 6.3")
            expect_within_factor(column, 1.5);
          expect_published_rate(column, 0.15);
        }
  }

  TEST(PublishedTables, ChouKwakAndKim)
  {
    for (const Published &table : tables("chou-kwak-kim", 64))
      for (const auto &column : table.columns)
        {
          SCOPED_TRACE(table.key);
          if (table.key == "chou-kwak-kim 4")
            expect_published_rate(column, 0.1);
          else
            expect_within_factor(column, 1 + 1e-4);
        }
  }

  TEST(PublishedTables, ChouAndTang)
  {
    for (const Published &table : tables("chou-tang", 64))
      for (const auto &column : table.columns)
        for (unsigned int row = 0; row < column.computed.size(); ++row)
          {
            const std::string &printed   = column.published[row];
            const double       published = std::stod(printed);
            const double       half_digit =
              printed.find('e') == std::string::npos ?
                      0.5 * std::pow(10.,
                               1. + double(printed.find('.')) -
                                 double(printed.size())) :
                      0;
            // The rows of this table that have five digits show the paper's
            // pressure errors 0.2 % above ours. Rounded to two, that adds up.
            const bool has_both =
              table.key == "chou-tang 5" && column.name == "pressure, relative";
            EXPECT_NEAR(
              column.computed[row],
              published,
              column.name == "unknowns" ?
                0 :
                std::max(0.005 * published,
                         half_digit + (has_both ? 0.002 * published : 0)))
              << table.key << ", " << column.name;
          }
  }

  TEST(Rates, NeedTheirNormOnTwoLevels)
  {
    ExactSolution<2> exact;
    exact.pressure = [](const Point<2> &x) { return 1 - x[0]; };
    ConvergenceStudy<2> study(flow_along_x<2>(), exact, Method::automatic);
    for (const unsigned int n : {2, 4})
      {
        EXPECT_REFUSED(study.rate(Norm::pressure), "on two levels");
        const auto mesh =
          make_triangulation(make_unit_box<2>(n), MPI_COMM_WORLD);
        study.add(DarcySolver<2>(*mesh).solve(flow_along_x<2>()),
                  flow_along_x<2>());
      }
    EXPECT_REFUSED(study.rate(Norm::flux), "A rate of flux needs that error");
  }

} // namespace
