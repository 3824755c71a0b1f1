// The bound for a user's FE_Q solution: how sharp it is, and what it costs.

#include <dealflux/adaptivity/estimator.h>
#include <dealflux/adaptivity/experiments.h>
#include <dealflux/adaptivity/marking.h>
#include <dealflux/grid/distribution.h>

#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/numerics/error_estimator.h>

#include <boost/format.hpp>

#include <iostream>

#include "each_amg.h"
#include "support/users_program.h"

namespace benchmark
{
  using namespace dealii;
  using namespace dealflux;

  namespace
  {
    struct AdaptiveStep
    {
      double unknowns, bound;
      /** Without an exact solution, less the energy of the solution stands for
       * its square. */
      double squared_error;
    };

    template <int dim>
    std::vector<AdaptiveStep>
    refine_adaptively(const Experiment<dim> &experiment,
                      const unsigned int     degree,
                      const double           max_unknowns,
                      const bool             by_kelly)
    {
      Triangulation<dim> mesh;
      mesh.copy_triangulation(
        *make_triangulation(experiment.mesh, MPI_COMM_SELF, MeshUse::fixed));
      const MappingQ<dim>              mapping(1);
      const hp::MappingCollection<dim> mappings(mapping);
      DoFHandler<dim>                  dof_handler(mesh);
      const Problem<dim>              &problem = experiment.problem;
      std::vector<AdaptiveStep>        steps;
      while (mesh.n_levels() < 45)
        {
          dof_handler.distribute_dofs(FE_Q<dim>(degree));
          // The bound has an allowance of 1e-9 for round-off.
          if (!steps.empty() && (dof_handler.n_dofs() > max_unknowns ||
                                 std::abs(steps.back().squared_error) < 1e-15))
            break;
          const user::Galerkin<dim> method(mappings, dof_handler, problem);
          SparsityPattern           pattern;
          pattern.copy_from(method.pattern);
          SparseMatrix<double> matrix(pattern);
          Vector<double>       x(dof_handler.n_dofs()), rhs(x);
          method.assemble(matrix, rhs);
          PreconditionSSOR<> ssor;
          ssor.initialize(matrix);
          SolverControl control(10000, 1e-13 * rhs.l2_norm());
          SolverCG<>(control).solve(matrix, x, rhs, ssor);
          const double energy = rhs * x;
          method.constraints.distribute(x);

          ErrorEstimate estimate;
          if (by_kelly)
            {
              Vector<float> kelly(mesh.n_active_cells());
              KellyErrorEstimator<dim>::estimate(
                dof_handler, QGauss<dim - 1>(degree + 1), {}, x, kelly);
              estimate.indicators = kelly;
            }
          else
            estimate = estimate_error(mapping, dof_handler, x, problem);
          steps.push_back(
            {double(dof_handler.n_dofs()),
             estimate.bound,
             experiment.exact.velocity ?
               std::pow(user::energy_error(
                          mappings, dof_handler, x, problem, experiment.exact),
                        2) :
               -energy});
          bulk_marker<dim>(0.5)(mesh, estimate.indicators);
          mesh.execute_coarsening_and_refinement();
        }
      return steps;
    }

    /** On the line between two steps, in logarithms. */
    double
    unknowns_for(const std::vector<AdaptiveStep> &steps,
                 const double                     squared_error)
    {
      std::size_t i = 1;
      while (i + 1 < steps.size() && steps[i].squared_error > squared_error)
        ++i;
      const AdaptiveStep &a = steps[i - 1],
                         &b = steps[std::min(i, steps.size() - 1)];
      return a.unknowns *
             std::pow(b.unknowns / a.unknowns,
                      std::log(squared_error / a.squared_error) /
                        std::log(b.squared_error / a.squared_error));
    }

    template <int dim>
    void
    print_sharpness(const std::string     &name,
                    const Experiment<dim> &experiment,
                    const unsigned int     max_degree,
                    const double           max_unknowns)
    {
      // The exact energy is extrapolated from two finer solutions, as if both
      // had one ratio of bound to error. Errors near theirs are left out.
      std::optional<AdaptiveStep> reference;
      if (!experiment.exact.velocity)
        {
          const auto steps =
            refine_adaptively(experiment, 4, 5 * max_unknowns, false);
          const AdaptiveStep &earlier = steps.end()[-3];
          reference                   = steps.back();
          reference->squared_error -=
            (earlier.squared_error - reference->squared_error) /
            (std::pow(earlier.bound / reference->bound, 2) - 1);
        }
      for (unsigned int degree = 1; degree <= max_degree; ++degree)
        {
          std::array<std::vector<AdaptiveStep>, 2> runs;
          for (const bool by_kelly : {false, true})
            for (AdaptiveStep step :
                 refine_adaptively(experiment, degree, max_unknowns, by_kelly))
              if (!reference ||
                  (step.squared_error -= reference->squared_error) >
                    std::pow(reference->bound, 2))
                runs[by_kelly].push_back(step);
          if (runs[0].size() < 2 || runs[1].size() < 2)
            continue;
          double least = HUGE_VAL, last = 0;
          for (const AdaptiveStep &step : runs[0])
            least = std::min(least,
                             last = step.bound / std::sqrt(step.squared_error));
          AssertThrow(least >= 1 || reference,
                      ExcMessage("The bound is below the error for " + name));
          // One error alone would favor the run that has just refined
          // uniformly.
          const double reached = std::max(runs[0].back().squared_error,
                                          runs[1].back().squared_error),
                       span    = std::sqrt(runs[0][0].squared_error / reached);
          double share         = 1;
          for (unsigned int i = 0; i < 10; ++i)
            {
              const double error = reached * std::pow(span, i / 9.);
              share *= std::pow(unknowns_for(runs[0], error) /
                                  unknowns_for(runs[1], error),
                                0.1);
            }
          std::cout << boost::format(
                         "| %s | %d | %.0f | %.3f | %.3f | %.2f |\n") %
                         name % degree % runs[0].back().unknowns % least %
                         last % share
                    << std::flush;
        }
    }

    template <int dim>
    Experiment<dim>
    smooth_experiment()
    {
      const SmoothCase<dim> smooth;
      return {make_unit_box<dim>(2), smooth.problem, smooth.exact};
    }

    template <typename Work>
    Measurement
    timed(const Work &work)
    {
      return best([&] {
        const MemoryWatch             memory;
        dealflux::internal::Stopwatch watch;
        work();
        return Measurement{
          "", 0, 0, 0, watch.lap(MPI_COMM_SELF), 0, memory.peak_bytes()};
      });
    }

    template <int dim>
    void
    print_cost(const unsigned int degree, const unsigned int n)
    {
      Triangulation<dim> mesh;
      GridGenerator::subdivided_hyper_cube(mesh, n, 0, 1, true);
      const SmoothCase<dim>              smooth;
      const MappingQ<dim>                mapping(1);
      DoFHandler<dim>                    dof_handler(mesh);
      TrilinosWrappers::SparseMatrix     matrix;
      TrilinosWrappers::MPI::Vector      x, rhs;
      std::optional<user::Galerkin<dim>> method;
      const double                       assembly =
        timed([&] {
          dof_handler.distribute_dofs(FE_Q<dim>(degree));
          method.emplace(
            hp::MappingCollection<dim>(mapping), dof_handler, smooth.problem);
          const IndexSet &all = dof_handler.locally_owned_dofs();
          matrix.reinit(all, all, method->pattern, MPI_COMM_SELF);
          rhs.reinit(all, MPI_COMM_SELF);
          x.reinit(all, MPI_COMM_SELF);
          method->assemble(matrix, rhs);
          matrix.compress(VectorOperation::add);
          rhs.compress(VectorOperation::add);
        }).total();
      const double solve =
        solve_with_each_amg(matrix, x, rhs, degree > 1)[0].solve;
      method->constraints.distribute(x);
      const Measurement ours =
        timed([&] { estimate_error(mapping, dof_handler, x, smooth.problem); });
      std::cout << boost::format(
                     "| %d^%d | %d | %.2f | %.2f | %.2f | %.1f | %.1f |\n") %
                     n % dim % degree % (assembly + solve) % ours.total() %
                     (ours.total() / (assembly + solve)) %
                     (1e6 * ours.total() / mesh.n_active_cells()) %
                     (1e-3 * ours.bytes / mesh.n_active_cells())
                << std::flush;
    }

    template <int dim>
    void
    print_own_cost(const unsigned int degree, const unsigned int n)
    {
      Triangulation<dim> mesh;
      GridGenerator::subdivided_hyper_cube(mesh, n, 0, 1, true);
      const SmoothCase<dim> smooth;
      Options               options;
      options.degree = degree;
      std::optional<Solution<dim>> solution;
      const double                 solve = timed([&] {
                             solution = DarcySolver<dim>(
                                          mesh, Method::automatic, options)
                                          .solve(smooth.problem);
                           }).total(),
                   estimate = timed([&] { estimate_error(*solution); }).total();
      std::cout << boost::format("| %d^%d | %d | %.2f | %.2f | %.2f |\n") % n %
                     dim % degree % solve % estimate % (estimate / solve)
                << std::flush;
    }
  } // namespace

  void
  measure_sharpness(const bool is_small)
  {
    std::cout
      << "\n### The bound for FE_Q on adaptive meshes. Targets: the last ratio "
         "at most 1.2, or 1.5 on the checkerboard; unknowns at most 1\n\n"
         "| Problem | Degree | Unknowns | Least bound / error | Last | "
         "Unknowns / Kelly's |\n|---|--:|--:|--:|--:|--:|\n";
    const unsigned int max_degree   = is_small ? 1 : 4;
    const double       max_unknowns = is_small ? 300 : 2e4;
    print_sharpness(
      "smooth, 2D", smooth_experiment<2>(), max_degree, max_unknowns / 4);
    print_sharpness("L-shape", l_shape(), max_degree, max_unknowns / 2);
    print_sharpness(
      "checkerboard", checkerboard(100), max_degree, max_unknowns);
    if (is_small)
      return;
    print_sharpness(
      "smooth, 3D", smooth_experiment<3>(), max_degree, 2 * max_unknowns);
    print_sharpness("Fichera", fichera_corner(), max_degree, max_unknowns);
  }

  void
  measure_bound(const bool is_small)
  {
    const unsigned int max_degree = is_small ? 1 : 4;
    std::cout
      << "\n### The cost of the bound for FE_Q. Target: a ratio of at most "
         "2\n\n"
         "| Cells | Degree | Assembly and best AMG (s) | Bound (s) | Ratio | "
         "Microseconds a cell | kB a cell |\n|---|--:|--:|--:|--:|--:|--:|\n";
    print_cost<2>(1, is_small ? 8 : 128);
    for (unsigned int degree = 1; degree <= max_degree; ++degree)
      print_cost<2>(degree, is_small ? 16 : 512 / degree);
    for (unsigned int degree = 1; degree <= max_degree; ++degree)
      print_cost<3>(degree, is_small ? 4 : 48 / degree);

    std::cout << "\n### The cost of the bound for our own solutions. Target: a "
                 "ratio of at most 1.5\n\n"
                 "| Cells | Degree | Solve (s) | Bound (s) | Ratio "
                 "|\n|---|--:|--:|--:|--:|\n";
    for (unsigned int degree = 2; degree <= max_degree + 1 && degree <= 4;
         ++degree)
      print_own_cost<2>(degree, is_small ? 4 : 256 / degree);
    for (unsigned int degree = 2; degree <= max_degree; ++degree)
      print_own_cost<3>(degree, 32 / degree);
  }
} // namespace benchmark
