#include "measurement.h"

#include <dealflux/io/field_output.h>

#include <deal.II/base/utilities.h>

#include <boost/format.hpp>
#include <malloc.h>
#include <unistd.h>

#include <fstream>
#include <iostream>

namespace benchmark
{
  using namespace dealii;
  using namespace dealflux;

  MemoryWatch::MemoryWatch()
  {
    // Give freed memory back, and have Linux forget the peak so far.
    malloc_trim(0);
    std::ofstream("/proc/self/clear_refs") << 5;
    Utilities::System::MemoryStats memory{};
    Utilities::System::get_memory_stats(memory);
    start = 1024. * double(memory.VmRSS);
  }

  double
  MemoryWatch::peak_bytes() const
  {
    Utilities::System::MemoryStats memory{};
    Utilities::System::get_memory_stats(memory);
    return 1024. * double(memory.VmHWM) - start;
  }

  template <int dim>
  SmoothCase<dim>::SmoothCase()
  {
    // In 2D, the tensor of Wheeler and Yotov's first example.
    for (unsigned int i = 0; i < dim; ++i)
      for (unsigned int j = 0; j < dim; ++j)
        K[i][j] = i != j ? 1 : i == 0 ? 5 : 1 + i;

    // For exp(a x) sin(y + b x) with these a and b, the source is zero.
    const double a = std::sqrt(K[0][0] * K[1][1] - 1) / K[0][0],
                 b = -1 / K[0][0];
    exact.pressure = [=](const Point<dim> &x) {
      return std::exp(a * x[0]) * std::sin(x[1] + b * x[0]) -
             x[dim - 1] * x[dim - 1];
    };
    exact.velocity = [=, K = K](const Point<dim> &x) {
      Tensor<1, dim> gradient;
      gradient[1] = std::exp(a * x[0]) * std::cos(x[1] + b * x[0]);
      gradient[0] =
        a * std::exp(a * x[0]) * std::sin(x[1] + b * x[0]) + b * gradient[1];
      gradient[dim - 1] -= 2 * x[dim - 1];
      return -K * gradient;
    };

    problem.permeability = K;
    problem.source       = 2 * K[dim - 1][dim - 1];
    for (types::boundary_id id = 0; id < 2 * dim; ++id)
      problem.boundary[id] =
        dealflux::BoundaryCondition<dim>::pressure(exact.pressure);
  }

  std::string
  scratch_stem()
  {
    return std::filesystem::temp_directory_path() /
           ("dealflux-benchmark-" + std::to_string(getpid()));
  }

  template <int dim>
  Measurement
  measure(const Triangulation<dim> &mesh,
          const Problem<dim>       &problem,
          const Method              method,
          const ExactSolution<dim> *exact,
          const bool                with_output)
  {
    const MPI_Comm    communicator = dealflux::internal::communicator_of(mesh);
    const MemoryWatch memory;
    dealflux::internal::Stopwatch watch;
    const Solution<dim>           solution =
      DarcySolver<dim>(mesh, method).solve(problem);
    const double      total = watch.lap(communicator);
    const Statistics &s     = solution.statistics();
    Measurement       result{s.method + ", " + s.solver,
                       double(s.unknowns),
                       s.iterations,
                       total - s.solve_seconds - s.recover_seconds,
                       s.solve_seconds,
                       s.recover_seconds,
                       memory.peak_bytes()};
    if (with_output)
      {
        write_fields(scratch_stem(), solution);
        result.output = watch.lap(communicator);
        for (const char *const extension : {".vtu", ".pvtu"})
          std::filesystem::remove(scratch_stem() + extension);
        for (const auto &cell : mesh.active_cell_iterators())
          result.pressure_norm +=
            std::pow(solution.pressure(cell), 2) * cell->measure();
        result.pressure_norm = std::sqrt(result.pressure_norm);
      }
    if (exact != nullptr)
      result.error =
        compute_errors<dim>(solution, problem, {{}, exact->velocity, {}})
          .at(Norm::velocity_l2)
          .absolute;
    return result;
  }

  void
  print_table(const std::string              &title,
              const double                    cells,
              const double                    mesh_seconds,
              const std::vector<Measurement> &rows)
  {
    std::cout << boost::format("\n### %s\n\n") % title;
    if (mesh_seconds > 0)
      std::cout << boost::format("%.0f cells, whose mesh takes %.2f s.\n\n") %
                     cells % mesh_seconds;
    std::cout << "| Solver | Unknowns | Iterations | Set-up | Solve | Recover "
                 "| Total (s) | With mesh and output | Bytes a cell |\n"
                 "|---|--:|--:|--:|--:|--:|--:|--:|--:|\n";
    const auto unless_zero = [](const char *format, const double value) {
      return value > 0 ? (boost::format(format) % value).str() : "";
    };
    for (const Measurement &row : rows)
      std::cout << boost::format(
                     "| %s | %.0f | %s | %s | %.3f | %s | %.3f | %s | %s |\n") %
                     row.name % row.unknowns %
                     unless_zero("%.0f", row.iterations) %
                     unless_zero("%.3f", row.setup) % row.solve %
                     unless_zero("%.3f", row.recover) % row.total() %
                     unless_zero("%.2f",
                                 row.output > 0 ?
                                   mesh_seconds + row.total() + row.output :
                                   0) %
                     unless_zero("%.0f", row.bytes / cells);
    std::cout << '\n';
  }

  void
  print_ratio(const std::string &what,
              const double       value,
              const Bound        bound,
              const double       target)
  {
    const bool is_met =
      bound == Bound::at_least ? value >= target : value <= target;
    std::cout << boost::format("- %s: **%.2f** (target %s %g%s)\n") % what %
                   value % (bound == Bound::at_least ? "at least" : "at most") %
                   target % (is_met ? "" : ", missed")
              << std::flush;
  }

  template Measurement
  measure(const Triangulation<2> &,
          const Problem<2> &,
          const Method,
          const ExactSolution<2> *,
          const bool);
  template Measurement
  measure(const Triangulation<3> &,
          const Problem<3> &,
          const Method,
          const ExactSolution<3> *,
          const bool);
  template struct SmoothCase<2>;
  template struct SmoothCase<3>;
} // namespace benchmark
