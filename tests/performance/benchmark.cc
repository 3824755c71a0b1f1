// Each method beside its baselines. The targets are ratios within one run.
//
//   benchmark [--small] [PART]...
//
// doc/performance.md lists the parts. "ranks" and "scaling" need several ranks,
// "coupled" takes any number, and the others run on one.

#include <dealflux/methods/darcy_solver.h>
#include <dealflux/methods/transient_solver.h>

#include <boost/format.hpp>
#include <unistd.h>

#include <iostream>
#include <set>

#include "base/stopwatch.h"
#include "measurement.h"

namespace benchmark
{
  using namespace dealii;
  using namespace dealflux;
  using dealflux::internal::Stopwatch;

  namespace
  {
    void
    hybrid_part(const unsigned int n)
    {
      const SmoothCase<2> data;
      Stopwatch           watch;
      const auto          mesh         = refined_mesh<2>(8, n);
      const double        mesh_seconds = watch.lap(MPI_COMM_SELF);

      const std::vector<Method> methods = {Method::mimetic,
                                           Method::hybrid_rt,
                                           Method::mixed_fv,
                                           Method::hybrid_bdm,
                                           Method::multipoint_nonsymmetric};
      std::vector<Measurement>  rows;
      rows.reserve(methods.size() + 1);
      for (const Method method : methods)
        rows.push_back(
          best([&] { return measure(*mesh, data.problem, method); }));
      rows.push_back(measure_q1(*mesh, data.problem).front());
      print_table((boost::format("The other methods on %d^2") % n).str(),
                  mesh->n_active_cells(),
                  mesh_seconds,
                  rows);
    }

    void
    reductions_part(const unsigned int n)
    {
      const SmoothCase<2>        data;
      Stopwatch                  watch;
      const auto                 mesh         = refined_mesh<2>(8, n);
      const double               mesh_seconds = watch.lap(MPI_COMM_SELF);
      const ReductionMeasurement hybrid       = best([&] {
        return measure_reduction(*mesh, data, false);
      }),
                                 vertex       = best([&] {
                                   return measure_reduction(*mesh, data, true);
                                 });
      const Measurement saddle = measure_saddle_point(*mesh, data);

      print_table((boost::format("A user's own form on %d^2") % n).str(),
                  mesh->n_active_cells(),
                  mesh_seconds,
                  {hybrid, vertex, saddle});
      for (const ReductionMeasurement &ours : {hybrid, vertex})
        {
          const std::string name =
            ours.name.substr(0, ours.name.find_first_of(" ,"));
          AssertThrow(ours.error * n < 5,
                      ExcMessage(name + " has not converged."));
          print_ratio("The saddle point over " + name,
                      saddle.total() / ours.total(),
                      Bound::at_least,
                      10);
          print_ratio("Its reduction and recovery over the user's loop",
                      ours.reduction / ours.loop,
                      Bound::at_most,
                      1);
        }
    }

    /** A well is opened in a field at rest, with the defaults. */
    void
    transient_part(const unsigned int n)
    {
      const auto mesh = refined_mesh<2>(8, n);
      Problem<2> problem;
      problem.permeability = [](const Point<2> &x) {
        return 1 / (0.05 + 2 * x.square());
      };
      problem.boundary[1] = BoundaryCondition<2>::pressure(0.);
      problem.wells.push_back(
        {"P", {0.3, 0.4}, {}, 1e-5, 0, Well<2>::Control::rate, -1});

      std::cout << boost::format(
                     "\n### 50 steps on %d^2\n\n| Method | Cold solve (s) | "
                     "Iterations | Second step (s) | Mean later step (s) | "
                     "Iterations |\n|---|--:|--:|--:|--:|--:|\n") %
                     n;
      double worst = 0;
      for (const Method method : {Method::multipoint, Method::mimetic})
        {
          std::vector<double>       seconds;
          std::vector<unsigned int> iterations;
          Stopwatch                 watch;
          TransientSolver<2>        solver(*mesh, problem, 1., 0., method);
          for (unsigned int step = 0; step < 50; ++step)
            {
              iterations.push_back(
                solver.advance(0.01).statistics().iterations);
              seconds.push_back(watch.lap(MPI_COMM_SELF));
            }
          const auto later = [](const auto &values) {
            return std::accumulate(values.begin() + 1, values.end(), 0.) /
                   (values.size() - 1);
          };
          std::cout << boost::format(
                         "| %s | %.3f | %d | %.3f | %.3f | %.1f |\n") %
                         to_string(method) % seconds[0] % iterations[0] %
                         seconds[1] % later(seconds) % later(iterations);
          worst = std::max(worst, later(seconds) / seconds[0]);
        }
      std::cout << '\n';
      print_ratio("The mean step after the first over the cold solve",
                  worst,
                  Bound::at_most,
                  0.5);
    }

    /** Also the check that all solvers here solve the same problem. */
    void
    accuracy_part(const double target)
    {
      const SmoothCase<2> data;
      std::cout
        << boost::format(
             "\n### Time to a velocity error of %g in L2\n\n| Solver | Cells "
             "along a side | Error | Seconds |\n|---|--:|--:|--:|\n") %
             target;
      const auto refine_until_accurate = [&](const auto &run) {
        for (unsigned int n = 16;; n *= 2)
          if (const Measurement result = run(*refined_mesh<2>(8, n));
              result.error <= target)
            {
              std::cout << boost::format("| %s | %d | %.1e | %.3f |\n") %
                             result.name % n % result.error % result.total();
              return;
            }
          else
            AssertThrow(
              n * target < 5,
              ExcMessage(result.name + " does not converge at first order."));
      };
      for (const Method method : all_methods)
        refine_until_accurate([&](const Triangulation<2> &mesh) {
          return measure(mesh, data.problem, method, &data.exact);
        });
      refine_until_accurate([&](const Triangulation<2> &mesh) {
        return measure_q1(mesh, data.problem, &data).front();
      });

      const auto   mesh = refined_mesh<2>(8, 16);
      const double hybrid =
        measure(*mesh, data.problem, Method::hybrid_rt, &data.exact).error;
      AssertThrow(
        std::abs(measure_saddle_point(*mesh, data).error / hybrid - 1) < 1e-3,
        ExcMessage("The saddle point differs from hybrid-rt."));
    }

    void
    size_part(const unsigned int factor)
    {
      // 41^2 is 9.95 times 13^2.
      const SmoothCase<2>      data;
      std::vector<Measurement> rows;
      for (const unsigned int coarse : {13, 41})
        {
          const auto mesh = refined_mesh<2>(coarse, coarse * factor);
          rows.push_back(best(
            [&] { return measure(*mesh, data.problem, Method::multipoint); }));
        }
      std::cout << boost::format("\n### From %.0f to %.0f cells\n\n") %
                     rows[0].unknowns % rows[1].unknowns;
      print_ratio("The growth of the time",
                  rows[1].total() / rows[0].total(),
                  Bound::at_most,
                  12);
      print_ratio("The growth of the memory",
                  rows[1].bytes / rows[0].bytes,
                  Bound::at_most,
                  11);
    }

    void
    run(std::set<std::string> parts)
    {
      const bool is_small = parts.erase("--small") > 0,
                 is_parallel =
                   Utilities::MPI::n_mpi_processes(MPI_COMM_WORLD) > 1;
      const bool wants_all = parts.empty();
      const auto wants     = [&](const std::string &part) {
        return (part == "coupled" ||
                (part == "ranks" || part == "scaling") == is_parallel) &&
               (wants_all || parts.erase(part) > 0);
      };

      const char *const variable = std::getenv("DEALFLUX_DATA_DIR");
      const std::string data     = variable == nullptr ? "" : variable;
      if (wants("meshes"))
        measure_meshes(is_small, data);
      if (wants("plain"))
        measure_plain_grids(is_small);
      if (wants("hybrid"))
        hybrid_part(is_small ? 32 : 512);
      if (wants("reductions"))
        reductions_part(is_small ? 32 : 256);
      if (wants("transient"))
        transient_part(is_small ? 32 : 512);
      if (wants("adaptivity"))
        measure_adaptivity(is_small);
      if (wants("accuracy"))
        accuracy_part(is_small ? 0.05 : 0.005);
      if (wants("condensation"))
        measure_condensation(is_small);
      if (wants("coupled"))
        measure_coupled_fields(is_small);
      if (wants("degrees"))
        measure_degrees(is_small);
      if (wants("sharpness"))
        measure_sharpness(is_small);
      if (wants("bound"))
        measure_bound(is_small);

      for (const std::string part : {"spe10", "norne"})
        if (!wants(part))
          continue;
        else if (data.empty())
          std::cout << "\nThe part " << part
                    << " is skipped: DEALFLUX_DATA_DIR is not set.\n";
        else if (part == "spe10")
          measure_spe10(data);
        else
          measure_norne(data);
      if (wants("size"))
        size_part(is_small ? 4 : 32);
      if (wants("ranks"))
        measure_ranks(is_small);
      if (wants("scaling"))
        count_scaling(is_small);
      if (wants("mfem"))
        compare_with_mfem(is_small);
      AssertThrow(parts.empty(),
                  ExcMessage("There is no part \"" + *parts.begin() +
                             "\" for this number of ranks."));
    }
  } // namespace
} // namespace benchmark

int
main(int argc, char **argv)
{
  // The library asks for large pages. This gives them to the peers too.
  if (std::getenv("GLIBC_TUNABLES") == nullptr &&
      setenv("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1", 1) == 0)
    execv("/proc/self/exe", argv);

  try
    {
      const std::set<std::string> arguments(argv + 1, argv + argc);
      const dealii::Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
      if (dealii::Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) > 0)
        std::cout.rdbuf(nullptr);
      benchmark::run(arguments);
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << '\n';
      return 1;
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
      return 1;
    }
  return 0;
}
