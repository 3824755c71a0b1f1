// ### Include files
//
// The mesh and the mapping are deal.II's.
#include <dealflux/analysis/errors.h>
#include <dealflux/io/field_output.h>
#include <dealflux/io/plot.h>
#include <dealflux/methods/darcy_solver.h>

#include <deal.II/base/conditional_ostream.h>
#include <deal.II/base/timer.h>
#include <deal.II/base/utilities.h>
#include <deal.II/distributed/tria.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/grid/grid_generator.h>

#include <iomanip>
#include <iostream>

namespace Step9
{
  using namespace dealii;
  using namespace dealflux;

  // ### The problem
  //
  // In Cartesian coordinates the pressure is $-x\,(1+a^2/r^2)$, and the
  // velocity is minus its gradient.
  constexpr double radius = 0.25;

  ExactSolution<2>
  flow_around_cylinder()
  {
    ExactSolution<2> exact;
    exact.pressure = [](const Point<2> &x) {
      return -x[0] * (1 + radius * radius / x.square());
    };
    exact.velocity = [](const Point<2> &x) {
      const double share = radius * radius / x.square();
      return Tensor<1, 2>({1 + share, 0}) - 2 * share * x[0] / x.square() * x;
    };
    return exact;
  }

  // ### A sequence of meshes
  //
  // A run has one degree for the solution and one for the geometry. Of each
  // mesh we keep the number of unknowns, the relative $L^2$ error of the
  // velocity, and the time.
  struct Sample
  {
    double unknowns, error, seconds;
  };

  // GridGenerator::hyper_shell() attaches a manifold that puts new vertices on
  // circles, and numbers the inner boundary 0 and the outer one 1. The inner
  // one has no condition, so it is closed.
  std::vector<Sample>
  refine_uniformly(const unsigned int degree,
                   const unsigned int mapping_degree,
                   const double       budget)
  {
    parallel::distributed::Triangulation<2> mesh(MPI_COMM_WORLD);
    GridGenerator::hyper_shell(mesh, Point<2>(), radius, 1, 8, true);

    const ExactSolution<2> exact = flow_around_cylinder();
    Problem<2>             problem;
    problem.boundary[1] = BoundaryCondition<2>::pressure(exact.pressure);

    // The degree is one of the Options. The linear solver must be more accurate
    // than the discretisation, so we tighten its tolerance.
    Options options;
    options.degree           = degree;
    options.solver.tolerance = 1e-12;
    const MappingQ<2> mapping(mapping_degree);

    // A cell has $k^2$ unknowns, and each refinement makes four cells of it.
    // The clock runs from the finished mesh to the recovered velocity, and we
    // take the slowest rank.
    std::vector<Sample> samples;
    while (4. * mesh.n_global_active_cells() * degree * degree <= budget)
      {
        mesh.refine_global();

        Timer             timer;
        const Solution<2> solution =
          DarcySolver<2>(mapping, mesh, Method::multipoint, options)
            .solve(problem);
        const double seconds =
          Utilities::MPI::max(timer.wall_time(), MPI_COMM_WORLD);

        // The errors are integrated over the curved cells that the solver used.
        // write_fields() draws each of those in $k^2$ parts.
        samples.push_back(
          {double(solution.statistics().unknowns),
           compute_errors(solution, exact).at(Norm::velocity_l2).relative(),
           seconds});
        if (samples.size() == 1)
          write_fields("solution-" + std::to_string(degree) + "-" +
                         std::to_string(mapping_degree),
                       solution);
      }
    return samples;
  }

  // ### Time to accuracy
  //
  // No mesh meets a target exactly. So we find the two that enclose it, and
  // interpolate the time on logarithmic axes. A run that never gets there has
  // no time.
  std::optional<double>
  seconds_to_reach(const std::vector<Sample> &samples, const double target)
  {
    const auto fine =
      std::find_if(samples.begin(), samples.end(), [&](const Sample &sample) {
        return sample.error <= target;
      });
    if (fine == samples.end())
      return std::nullopt;
    if (fine == samples.begin())
      return fine->seconds;
    const auto   coarse = std::prev(fine);
    const double share =
      std::log(coarse->error / target) / std::log(coarse->error / fine->error);
    return coarse->seconds * std::pow(fine->seconds / coarse->seconds, share);
  }

  // ### The comparison
  //
  // Four runs have a mapping of their own degree. The fifth has cubic
  // polynomials on straight cells. The order in $h$ comes from the last two
  // meshes.
  void
  run(const double budget)
  {
    const bool is_first = Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0;
    const ConditionalOStream out(std::cout, is_first);

    std::vector<Curve> by_unknowns, by_time;
    std::ostringstream times;
    out << "                    unknowns     error  order\n";
    for (const auto &[degree, mapping_degree] :
         {std::pair(1, 1), {2, 2}, {3, 3}, {4, 4}, {3, 1}})
      {
        const std::string name =
          "degree " + std::to_string(degree) +
          (mapping_degree == 1 ? ", straight" : ", curved");
        const std::vector<Sample> samples =
          refine_uniformly(degree, mapping_degree, budget);
        const Sample &fine   = samples.at(samples.size() - 1),
                     &coarse = samples.at(samples.size() - 2);
        out << std::left << std::setw(20) << name << std::right << std::setw(8)
            << std::lround(fine.unknowns) << std::scientific
            << std::setprecision(1) << std::setw(10) << fine.error << std::fixed
            << std::setw(7) << std::log2(coarse.error / fine.error)
            << std::endl;

        times << std::left << std::setw(20) << name << std::right << std::fixed
              << std::setprecision(3);
        for (const double target : {1e-2, 1e-4, 1e-5})
          if (const std::optional<double> seconds =
                seconds_to_reach(samples, target))
            times << std::setw(8) << *seconds;
          else
            times << std::setw(8) << "-";
        times << '\n';

        by_unknowns.push_back({name, {}});
        by_time.push_back({name, {}});
        for (const Sample &sample : samples)
          {
            by_unknowns.back().points.emplace_back(sample.unknowns,
                                                   sample.error);
            by_time.back().points.emplace_back(sample.seconds, sample.error);
          }
      }
    out << "Seconds to reach        1e-2    1e-4    1e-5\n" << times.str();

    if (is_first)
      {
        write_log_plot(
          "unknowns.svg", "unknowns", "relative velocity error", by_unknowns);
        write_log_plot(
          "time.svg", "time (s)", "relative velocity error", by_time);
      }
  }
} // namespace Step9

// The one optional argument is the largest number of unknowns. It must allow
// two meshes of degree four, which takes 2048.
int
main(int argc, char **argv)
{
  using namespace dealii;
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  try
    {
      const double budget =
        argc > 1 ? Utilities::string_to_double(argv[1]) : 140000;
      AssertThrow(budget >= 2048,
                  ExcMessage("The budget must be 2048 at least."));
      Step9::run(budget);
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << "\nUsage: step-9 [budget]\n";
      MPI_Abort(MPI_COMM_WORLD, 2);
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
      MPI_Abort(MPI_COMM_WORLD, 1);
    }
}
