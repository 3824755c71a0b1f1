// ### Include files
//
// From dealflux we take the adaptive loop, its ready-made problems, and Kelly's
// indicator.
#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/adaptivity/experiments.h>
#include <dealflux/adaptivity/kelly.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/io/field_output.h>
#include <dealflux/io/plot.h>

#include <deal.II/base/conditional_ostream.h>
#include <deal.II/base/quadrature_lib.h>
#include <deal.II/base/utilities.h>

#include <iomanip>
#include <iostream>

namespace Step4
{
  using namespace dealii;
  using namespace dealflux;

  // ### The problem
  //
  // checkerboard() gives a mesh, a Problem and the exact solution, with the
  // exact pressure on the whole boundary. We keep that pressure only on the
  // left side and on an outlet, the uppermost quarter of the right side, and
  // give the exact flux elsewhere. The solution is the same, and the flow
  // through the outlet is a goal whose exact value we know.
  constexpr types::boundary_id left_side = 0, right_side = 1, bottom = 2,
                               top = 3, outlet = 4;

  Experiment<2>
  make_experiment(const double contrast)
  {
    Experiment<2> experiment = checkerboard(contrast);
    while (experiment.mesh.cells.size() < 16)
      refine_uniformly(experiment.mesh);
    label_box_sides(experiment.mesh);

    const auto exact_flux =
      [u = experiment.exact.velocity](const Point<2> &normal) {
        return BoundaryCondition<2>::flux(
          [=](const Point<2> &x) { return u(x) * normal; });
      };
    auto &boundary      = experiment.problem.boundary;
    boundary[left_side] = boundary[outlet] =
      BoundaryCondition<2>::pressure(experiment.exact.pressure);
    boundary[right_side] = exact_flux({1, 0});
    boundary[bottom]     = exact_flux({0, -1});
    boundary[top]        = exact_flux({0, 1});
    return experiment;
  }

  // For quadrilaterals make_triangulation() returns a
  // parallel::distributed::Triangulation. One of your own does as well. Every
  // MPI process, or *rank*, has all coarse cells, so each can mark the outlet.
  std::unique_ptr<Triangulation<2>>
  make_mesh(const Experiment<2> &experiment)
  {
    auto mesh = make_triangulation(experiment.mesh, MPI_COMM_WORLD);
    for (const auto &face : mesh->active_face_iterators())
      if (face->boundary_id() == right_side && face->center()[1] > 0.5)
        face->set_boundary_id(outlet);
    return mesh;
  }

  double
  exact_outflow(const Experiment<2> &experiment)
  {
    const QGauss<1> rule(12);
    double          flow = 0;
    for (unsigned int q = 0; q < rule.size(); ++q)
      flow += experiment.exact.velocity({1, 0.5 + rule.point(q)[0] / 2})[0] *
              rule.weight(q) / 2;
    return flow;
  }

  // ### One adaptive run
  //
  // A strategy has a name, a degree and a Marker. By default the marker gets
  // the indicators of the bound. A strategy may name a Goal instead, or a
  // function that computes other indicators.
  struct Strategy
  {
    std::string                                        name;
    unsigned int                                       degree;
    Marker<2>                                          marker;
    std::optional<Goal>                                goal      = std::nullopt;
    std::function<Vector<double>(const Solution<2> &)> indicator = nullptr;
  };

  // Of each run we keep three curves over the number of unknowns. The error and
  // the bound are relative to the energy norm of the exact velocity. The error
  // of the goal is relative to the exact flow through the outlet.
  struct History
  {
    Curve error, bound, goal_error;
  };

  // An AdaptiveLoop solves, estimates, marks and refines until it has a reason
  // to stop. In practice that reason is a bound below `loop.tolerance`. For a
  // comparison we give all strategies the same budget of unknowns instead. A
  // cell of degree $k$ has $k^2$ unknowns. The loop calls `on_cycle` on every
  // mesh. That is the only place where the exact solution is used: the
  // estimator never sees it.
  History
  run_strategy(const Experiment<2> &experiment,
               const Strategy      &strategy,
               const unsigned int   budget)
  {
    Options options;
    options.degree = strategy.degree;

    const auto      mesh = make_mesh(experiment);
    AdaptiveLoop<2> loop(*mesh, Method::multipoint, options);
    loop.max_cycles = 200;
    loop.max_cells  = budget / (strategy.degree * strategy.degree);
    loop.marker     = strategy.marker;
    loop.goal       = strategy.goal;
    loop.indicator  = strategy.indicator;

    History      history{{strategy.name, {}},
                    {strategy.name + ": bound", {}},
                    {strategy.name, {}}};
    const double outflow = exact_outflow(experiment);
    loop.on_cycle        = [&](const Cycle<2> &cycle) {
      const double n = cycle.solution.statistics().unknowns;
      const Error  error =
        compute_errors(cycle.solution, experiment.exact).at(Norm::energy);
      history.error.points.emplace_back(n, error.relative());
      history.bound.points.emplace_back(n,
                                        cycle.estimate.bound / error.of_exact);
      history.goal_error.points.emplace_back(
        n, std::abs(cycle.solution.boundary_fluxes().at(outlet) / outflow - 1));
    };

    const Cycle<2> last = loop.run(experiment.problem);
    write_fields("solution-" + strategy.name, last.solution);
    return history;
  }

  // The rate $\beta$ in $\text{error}\sim N^{-\beta}$ is taken between the last
  // mesh and the first that has a tenth of its unknowns.
  double
  rate(const Curve &curve)
  {
    const auto last  = curve.points.back();
    const auto first = *std::find_if(
      curve.points.begin(), curve.points.end(), [&](const auto &point) {
        return point.first >= last.first / 10;
      });
    return std::log(first.second / last.second) /
           std::log(last.first / first.first);
  }

  // ### Comparing strategies
  //
  // Every rank runs all of this. Only printing and plotting are left to the
  // first.
  void
  compare(const std::string           &title,
          const Experiment<2>         &experiment,
          const std::vector<Strategy> &strategies,
          const unsigned int           budget)
  {
    const bool is_first = Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0;
    const ConditionalOStream out(std::cout, is_first);
    out << std::left << std::setw(11) << title << std::right
        << " cycles unknowns     error  rate  bound/error  goal error\n";

    std::vector<Curve> errors, goal_errors;
    for (const Strategy &strategy : strategies)
      {
        const History history = run_strategy(experiment, strategy, budget);
        const auto [n, error] = history.error.points.back();
        out << "  " << std::left << std::setw(10) << strategy.name << std::right
            << std::setw(6) << history.error.points.size() << std::setw(9)
            << std::lround(n) << std::setprecision(2) << std::scientific
            << std::setw(10) << error << std::fixed << std::setw(6)
            << rate(history.error) << std::setw(13)
            << history.bound.points.back().second / error
            << std::setprecision(1) << std::scientific << std::setw(12);

        // The linear solver leaves an error of about $10^{-9}$ in the outflow,
        // so a value near that has no reliable digits.
        if (const double goal_error = history.goal_error.points.back().second;
            goal_error > 1e-8)
          out << goal_error << std::endl;
        else
          out << "<1e-08" << std::endl;
        errors.push_back(history.error);
        goal_errors.push_back(history.goal_error);
      }

    if (is_first)
      {
        write_log_plot(
          title + ".svg", "unknowns", "relative energy error", errors);
        write_log_plot(title + "-goal.svg",
                       "unknowns",
                       "relative error of the outflow",
                       goal_errors);
      }
  }

  // ### The experiments
  //
  // These three lists are the part to vary. A Marker is any function that sets
  // refinement flags, given the mesh and the loop's indicators. The loop's
  // `indicator` is any function that computes a number for each cell from a
  // solution. With a goal, the loop passes the goal-oriented indicators.
  void
  run(const double contrast, const unsigned int budget)
  {
    const Experiment<2> experiment = make_experiment(contrast);
    const Marker<2>     bulk       = bulk_marker<2>(0.5);

    compare("estimators",
            experiment,
            {{"uniform", 1, uniform_marker<2>()},
             {"kelly", 1, bulk, std::nullopt, kelly_indicators<2>},
             {"bound", 1, bulk},
             {"goal", 1, bulk, Goal::boundary({outlet})}},
            budget);
    compare("markers",
            experiment,
            {{"bulk-0.2", 1, bulk_marker<2>(0.2)},
             {"bulk-0.9", 1, bulk_marker<2>(0.9)},
             {"fixed-0.1", 1, fixed_fraction_marker<2>(0.1)},
             {"fixed-0.5", 1, fixed_fraction_marker<2>(0.5)}},
            budget);
    compare(
      "degrees",
      experiment,
      {{"degree-1", 1, bulk}, {"degree-2", 2, bulk}, {"degree-3", 3, bulk}},
      budget);
  }
} // namespace Step4

// The optional arguments are the contrast and the budget of unknowns.
int
main(int argc, char **argv)
{
  using namespace dealii;
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  try
    {
      const double contrast =
        argc > 1 ? Utilities::string_to_double(argv[1]) : 5;
      const int budget = argc > 2 ? Utilities::string_to_int(argv[2]) : 17000;
      AssertThrow(budget >= 1000,
                  ExcMessage("A rate needs a budget of 1000 at least."));
      Step4::run(contrast, budget);
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << "\nUsage: step-4 [contrast [budget]]\n";
      MPI_Abort(MPI_COMM_WORLD, 2);
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
      MPI_Abort(MPI_COMM_WORLD, 1);
    }
}
