// The problem of the code gallery's MFMFE program, at several degrees.

#include <dealflux/methods/darcy_solver.h>

#include <deal.II/grid/grid_generator.h>

#include <boost/format.hpp>

#include <iostream>

#include "base/stopwatch.h"
#include "measurement.h"

namespace benchmark
{
  using namespace dealii;
  using namespace dealflux;

  namespace
  {
    Tensor<2, 2>
    gallery_permeability(const Point<2> &p)
    {
      const double square = (p[0] + 1) * (p[0] + 1),
                   sine   = std::sin(p[0] * p[1]);
      return Tensor<2, 2>({{square + p[1] * p[1], sine}, {sine, square}});
    }

    double
    gallery_pressure(const Point<2> &p)
    {
      const double x = p[0], y = p[1];
      return x * x * x * y * y * y * y + x * x + std::sin(2 * x * y) / 2;
    }

    Tensor<1, 2>
    gallery_gradient(const Point<2> &p)
    {
      const double x = p[0], y = p[1], cosine = std::cos(2 * x * y);
      return Tensor<1, 2>({3 * x * x * y * y * y * y + 2 * x + y * cosine,
                           4 * x * x * x * y * y * y + x * cosine});
    }

    double
    gallery_source(const Point<2> &p)
    {
      const double x = p[0], y = p[1], s = std::sin(x * y), c = std::cos(x * y),
                   sine = 2 * s * c, cosine = c * c - s * s;
      const double xx = 6 * x * y * y * y * y + 2 - 2 * y * y * sine,
                   xy = 12 * x * x * y * y * y + cosine - 2 * x * y * sine,
                   yy = 12 * x * x * x * y * y - 2 * x * x * sine;
      const Tensor<1, 2> divergence({2 * (x + 1) + x * c, y * c});
      return -divergence * gallery_gradient(p) - (x + 1) * (x + 1) * (xx + yy) -
             y * y * xx - 2 * s * xy;
    }
  } // namespace

  void
  measure_degrees(const bool is_small)
  {
    Problem<2> problem;
    problem.permeability = [](const Point<2> &x) {
      return gallery_permeability(x);
    };
    problem.source      = [](const Point<2> &x) { return gallery_source(x); };
    problem.boundary[0] = BoundaryCondition<2>::pressure(
      [](const Point<2> &x) { return gallery_pressure(x); });
    const ExactSolution<2> exact{{},
                                 [](const Point<2> &x) {
                                   return -gallery_permeability(x) *
                                          gallery_gradient(x);
                                 },
                                 {}};

    const double target = is_small ? 2e-2 : 1e-5;
    std::cout
      << boost::format(
           "\n### The gallery's problem, to a velocity error of %g in L2\n\n"
           "| Method | Degree | Cells | Error | Iterations | Total (s) |\n"
           "|---|--:|--:|--:|--:|--:|\n") %
           target;
    for (const Method method :
         {Method::multipoint, Method::hybrid_rt, Method::hybrid_bdm})
      // First order would take 10^11 cells.
      for (unsigned int degree = method == Method::hybrid_bdm ? 1 : 2;
           degree <= 4;
           ++degree)
        for (unsigned int n = 2;; n += (n + 3) / 4)
          {
            Triangulation<2> mesh;
            GridGenerator::subdivided_hyper_cube(mesh, n);
            Options options;
            options.degree   = degree;
            const auto solve = [&] {
              return DarcySolver<2>(mesh, method, options).solve(problem);
            };
            const double error =
              compute_errors(solve(), exact).at(Norm::velocity_l2).absolute;
            AssertThrow(error < 8 * std::pow(n, -1. * degree),
                        ExcMessage(to_string(method) + " misses its order."));
            if (error > target)
              continue;
            const Measurement result = best([&] {
              dealflux::internal::Stopwatch watch;
              const unsigned int iterations = solve().statistics().iterations;
              return Measurement{
                "", 0, iterations, 0, watch.lap(MPI_COMM_SELF)};
            });
            std::cout << boost::format(
                           "| %s | %d | %d^2 | %.1e | %d | %.3f |\n") %
                           to_string(method) % degree % n % error %
                           result.iterations % result.total()
                      << std::flush;
            break;
          }
  }
} // namespace benchmark
