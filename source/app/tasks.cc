#include "tasks.h"

#include <dealflux/adaptivity/adaptive_loop.h>
#include <dealflux/analysis/convergence.h>
#include <dealflux/base/stopwatch.h>
#include <dealflux/grid/point_location.h>
#include <dealflux/io/field_output.h>
#include <dealflux/io/plot.h>
#include <dealflux/methods/darcy_solver.h>

#include <boost/format.hpp>
#include <unistd.h>

#include <iostream>

#include "summary.h"

namespace dealflux::app
{
  using namespace dealii;
  using internal::refuse;

  namespace
  {
    /** Speaks on the first rank, and keeps warnings for the summary. */
    class Console
    {
    public:
      explicit Console(const MPI_Comm communicator)
        : is_first(Utilities::MPI::this_mpi_process(communicator) == 0)
        , out(is_first ? std::cout.rdbuf() : nullptr)
      {
        out << std::unitbuf;
      }

      void
      warn(const std::string &text)
      {
        if (std::find(warnings.begin(), warnings.end(), text) != warnings.end())
          return;
        warnings.push_back(text);
        if (is_first)
          std::cerr << "Warning: " << text << '\n';
      }

      /** Once for each kind, with the numbers of the latest solve in the
       * summary. */
      void
      warn_of_solve(const std::string &text)
      {
        for (std::string &earlier : warnings)
          if (internal::without_numbers(earlier) ==
              internal::without_numbers(text))
            earlier = text;
        warn(text);
      }

      /** A line every few seconds, so that short solves stay quiet. */
      void
      show_progress(const unsigned int iteration, const double residual)
      {
        const auto now = std::chrono::steady_clock::now();
        if (iteration > 0 && now - last_progress < std::chrono::seconds(3))
          return;
        if (iteration > 0)
          out << boost::format("  iteration %d: residual %.1e\n") % iteration %
                   residual;
        last_progress = now;
      }

      const bool               is_first;
      std::ostream             out;
      std::vector<std::string> warnings;

    private:
      std::chrono::steady_clock::time_point last_progress;
    };

    template <int dim>
    class Run
    {
    public:
      Run(const Parameters          &parameters,
          MeshFile                   file,
          const MPI_Comm             communicator,
          Console                   &console,
          const internal::Stopwatch &started)
        : p(parameters)
        , communicator(communicator)
        , console(console)
        , watch(started)
        , directory(p.output.directory.empty() ? "." : p.output.directory)
        , method(method_from_string(p.method))
        , options(make_options(p))
        , model(make_model<dim>(p, std::move(file), communicator))
        , mesh_seconds(watch.lap(communicator))
      {
        options.solver.progress = [&console](const unsigned int iteration,
                                             const double       residual) {
          console.show_progress(iteration, residual);
        };
      }

      void
      run()
      {
        prepare_directory();
        check_probes();
        console.out << boost::format("dealflux: %dD, %d cells, %d rank(s)\n") %
                         dim % model.triangulation->n_global_active_cells() %
                         Utilities::MPI::n_mpi_processes(communicator);

        if (p.task == "upscale")
          run_upscaling();
        else if (p.task == "convergence")
          run_convergence();
        else if (is_adaptive(p))
          run_adaptive();
        else
          run_flow();
        console.out << "Results are in " << directory.string() << '\n';
      }

    private:
      void
      prepare_directory() const
      {
        internal::collectively(communicator, [&] {
          std::error_code error;
          std::filesystem::create_directories(directory, error);
          if (!std::filesystem::is_directory(directory) ||
              access(directory.c_str(), W_OK) != 0)
            refuse("Output/Directory: cannot write to ",
                   directory.string(),
                   ": ",
                   error ? error.message() : "permission denied",
                   '.');
        });
      }

      /** So that a slip does not cost a solve. */
      void
      check_probes() const
      {
        if (model.probes.empty())
          return;
        const internal::FlatMesh<dim> mesh(*model.triangulation);
        for (const Point<dim> &x : model.probes)
          if (!Utilities::MPI::logical_or(
                !internal::cells_around(mesh, x).empty(), communicator))
            refuse("Output/Probes: the point (", x, ") lies outside the mesh.");
      }

      bool
      has_exact_solution() const
      {
        return model.exact.pressure || model.exact.velocity;
      }

      /** What every task reports of a solve, with the warnings that it calls
       * for. */
      Json
      begin_record(const Statistics &statistics, const MeshQuality &quality)
      {
        for (const std::string &warning : statistics.warnings)
          console.warn_of_solve(warning);
        if (statistics.regions > 1 && statistics.floating_regions > 0 &&
            p.task != "upscale")
          console.warn(
            internal::message(statistics.floating_regions,
                              " of ",
                              statistics.regions,
                              " connected regions are cut off from any given "
                              "pressure. Their mean pressure is set to zero."));
        if (statistics.source_correction > 1e-9)
          console.warn(internal::message(
            "The sources balance only up to their quadrature error, and were "
            "changed by a factor of ",
            boost::format("%.1e") % statistics.source_correction,
            " to close the gap."));
        return summarize_statistics(statistics, quality, mesh_seconds);
      }

      Json
      flow_record(const Solution<dim> &solution, const MeshQuality &quality)
      {
        Json record = begin_record(solution.statistics(), quality);
        add_flow(record, model, solution);
        return record;
      }

      void
      write(const Json &record, const Json &more = Json::object()) const
      {
        Json summary = {
          {"format", summary_format},
          {"method", p.method},
          {"task", p.task},
          {"dimension", dim},
          {"ranks", Utilities::MPI::n_mpi_processes(communicator)},
          {"warnings", console.warnings}};
        summary.update(record);
        summary.update(more);
        write_summary(directory, summary, communicator);
      }

      void
      on_first_rank(const std::function<void()> &work) const
      {
        internal::collectively(communicator, [&] {
          if (console.is_first)
            work();
        });
      }

      void
      run_flow()
      {
        MeshQuality         quality;
        const Solution<dim> solution = [&] {
          DarcySolver<dim> solver(*model.triangulation, method, options);
          quality = solver.mesh_quality();
          return solver.solve(model.problem);
        }();
        Json record = flow_record(solution, quality);
        if (has_exact_solution())
          add_errors(record,
                     compute_errors(solution, model.problem, model.exact));
        print_record(console.out, record);
        write(record);
        if (p.output.fields)
          write_fields(directory / "solution", solution, model.problem);
      }

      void
      run_upscaling()
      {
        if (!model.problem.boundary.empty() ||
            !model.problem.periodic.empty() || !model.problem.wells.empty() ||
            !model.problem.point_sources.empty() || p.source != "0" ||
            p.absorption != "0" || has_exact_solution())
          console.warn("Task = upscale sets its own boundary conditions, and "
                       "ignores sources, wells and the exact solution.");
        model.problem.wells.clear();
        model.problem.viscosity       = 1;
        model.problem.specific_weight = 0.;

        Json                  directions;
        MeshQuality           quality;
        UpscalingOptions<dim> upscaling{
          to_enum<SideConditions>(p.upscaling.sides,
                                  {"no-flow", "linear", "periodic"}),
          p.upscaling.bounds,
          p.upscaling.potential_degree,
          {}};
        upscaling.on_solution = [&](const unsigned int   axis,
                                    const Solution<dim> &solution) {
          if (axis == 0)
            quality =
              internal::measure_quality(*solution.internal_problem().mesh);
          console.out << boost::format("  along %c: %d iterations\n") %
                           "xyz"[axis] % solution.statistics().iterations;
          directions.push_back(flow_record(solution, quality));
          if (p.output.fields)
            write_fields(directory / (std::string("solution-") + "xyz"[axis]),
                         solution,
                         model.problem);
        };
        const EffectivePermeability<dim> result =
          upscale(*model.triangulation,
                  model.problem.permeability,
                  upscaling,
                  method,
                  options);

        // The top level has the last direction's flow, and the cost of all.
        Json record = directions.back();
        for (unsigned int axis = 0; axis + 1 < dim; ++axis)
          {
            const Statistics &statistics = result.statistics[axis];
            record["iterations"]         = std::max(
              record["iterations"].get<unsigned int>(), statistics.iterations);
            record["mass_balance_error"] =
              std::max(record["mass_balance_error"].get<double>(),
                       statistics.mass_balance_error);
            for (const char *const stage : {"assemble", "solve", "recover"})
              record["seconds"][stage] =
                record["seconds"][stage].get<double>() +
                directions[axis]["seconds"][stage].get<double>();
          }
        add_upscaling(record, result);
        write(record, {{"directions", directions}});
        record.erase("boundary_flux");
        print_record(console.out, record);
      }

      void
      run_adaptive()
      {
        const auto       &a = p.adaptivity;
        AdaptiveLoop<dim> loop(*model.triangulation, method, options);
        loop.max_cycles       = a.cycles > 0 ? a.cycles : most_cycles;
        loop.tolerance        = a.tolerance;
        loop.max_cells        = a.max_cells;
        loop.potential_degree = a.potential_degree;
        loop.marker =
          (a.marking == "bulk" ?
             bulk_marker<dim> :
             fixed_fraction_marker<dim>)(a.refine_fraction, a.coarsen_fraction);

        Json cycles;
        console.out << "  cycle     cells  unknowns  iterations      bound     "
                       " error   defect\n";
        loop.on_cycle = [&](const Cycle<dim> &cycle) {
          if (!cycle.estimate.is_guaranteed)
            console.warn("With wells, point sources, a boundary pressure that "
                         "jumps, warped hexahedra, or a low-order source rule, "
                         "the error estimate is not a bound.");
          const Statistics &statistics = cycle.solution.statistics();
          // Estimating and refining count as the making of the mesh.
          mesh_seconds =
            std::max(0.,
                     (cycle.number == 0 ? mesh_seconds : 0) +
                       watch.lap(communicator) - statistics.assemble_seconds -
                       statistics.solve_seconds - statistics.recover_seconds);

          Json record = flow_record(cycle.solution, cycle.quality);
          add_estimate(record, cycle.estimate);
          if (has_exact_solution())
            add_errors(
              record,
              compute_errors(cycle.solution, model.problem, model.exact));
          cycles.push_back(record);
          console.out << boost::format(
                           "  %5d %9d %9d %11d %10.3e %10s %8.1e\n") %
                           cycle.number % statistics.cells %
                           statistics.unknowns % statistics.iterations %
                           cycle.estimate.bound %
                           (model.exact.velocity ?
                              (boost::format("%.3e") %
                               record["errors"]["energy"].get<double>())
                                .str() :
                              "-") %
                           cycle.quality.defect;

          write_cycle(cycle.number,
                      cycle.solution,
                      {{"indicator",
                        {cycle.estimate.indicators.begin(),
                         cycle.estimate.indicators.end()}}});
          plot(cycles,
               {{"/error_bound", "error bound"},
                {"/error_estimate", "error estimate"},
                {"/errors/energy", "error"}},
               "energy norm");
          write(
            record,
            {{"stop_reason",
              cycle.stop_reason ? to_string(*cycle.stop_reason) : "unfinished"},
             {"cycles", cycles}});
          watch.lap(communicator);
        };

        const Cycle<dim> last = loop.run(model.problem);
        console.out << "  Stopped by: " << to_string(last.stop_reason.value())
                    << '\n';
        print_record(console.out, cycles.back());
      }

      void
      run_convergence()
      {
        if (!has_exact_solution())
          refuse("Task = convergence needs Exact solution/Pressure or Exact "
                 "solution/Velocity.");
        if (p.convergence.meshes == "regenerated" &&
            (p.mesh.cells.empty() || !p.permeability.file.empty()))
          refuse("Convergence/Meshes = regenerated needs a box, and no "
                 "Permeability/File.");

        ConvergenceStudy<dim> study(
          model.problem, model.exact, method, options);
        Json       cycles;
        Parameters finer = p;
        Method     next  = method;
        for (unsigned int level = 0; level < p.convergence.levels; ++level)
          {
            if (level > 0)
              {
                if (p.convergence.meshes == "refined")
                  ++finer.mesh.refinements;
                else
                  for (unsigned int &count : finer.mesh.cells)
                    count *= 2;
                finer.task = "flow";
                watch.lap(communicator);
                model = make_model<dim>(
                  finer, load_mesh(finer, communicator), communicator);
                mesh_seconds = watch.lap(communicator);
              }

            DarcySolver<dim>    solver(*model.triangulation, next, options);
            const Solution<dim> solution = solver.solve(model.problem);
            next = internal::method_to_keep(next, solution.statistics().method);
            study.add(solution, model.problem);
            Json record = flow_record(solution, solver.mesh_quality());
            add_errors(record, study.levels().back().errors);
            for (const auto &entry : study.levels().back().errors)
              if (level > 0 && std::isfinite(study.rate(entry.first)))
                record["rates"][to_string(entry.first)] =
                  study.rate(entry.first);
            cycles.push_back(record);
            console.out << boost::format(
                             "  level %d: %d cells, %d iterations\n") %
                             level % solution.statistics().cells %
                             solution.statistics().iterations;

            write_cycle(level, solution, {});
            plot(cycles,
                 {{"/errors/pressure", "pressure"},
                  {"/errors/flux", "flux"},
                  {"/errors/energy", "energy"}},
                 "error");
            write(record, {{"cycles", cycles}});
          }
        study.print(
          console.out,
          {Norm::pressure, Norm::flux, Norm::energy, Norm::velocity_hdiv});
      }

      void
      write_cycle(const unsigned int                                number,
                  const Solution<dim>                              &solution,
                  const std::map<std::string, std::vector<double>> &extra)
      {
        if (!p.output.fields)
          return;
        const std::string stem =
          (boost::format("solution-%03d") % number).str();
        write_fields(directory / stem, solution, model.problem, extra);
        series.emplace_back(number, stem + ".pvtu");
        on_first_rank(
          [&] { write_series(directory / "solution.pvd", series); });
      }

      /** @p entries are (JSON pointer, name); those that the cycles lack are
       * left out. */
      void
      plot(const Json                                             &cycles,
           const std::vector<std::pair<std::string, std::string>> &entries,
           const std::string &y_label) const
      {
        std::vector<Curve> curves;
        for (const auto &[place, name] : entries)
          {
            const Json::json_pointer pointer(place);
            Curve                    curve{name, {}};
            for (const Json &cycle : cycles)
              if (cycle.contains(pointer))
                curve.points.emplace_back(cycle["unknowns"].get<double>(),
                                          cycle[pointer].get<double>());
            if (!curve.points.empty())
              curves.push_back(curve);
          }
        on_first_rank([&] {
          write_log_plot(
            directory / "convergence.svg", "unknowns", y_label, curves);
        });
      }

      const Parameters           &p;
      const MPI_Comm              communicator;
      Console                    &console;
      internal::Stopwatch         watch;
      const std::filesystem::path directory;
      const Method                method;
      Options                     options;
      Model<dim>                  model;
      double                      mesh_seconds;

      std::vector<std::pair<double, std::string>> series;
    };
  } // namespace

  void
  run(const Parameters &parameters, const MPI_Comm communicator)
  {
    if (parameters.task != "flow" && is_adaptive(parameters))
      refuse("The Adaptivity keys apply to Task = flow only.");

    const internal::Stopwatch watch;
    Console                   console(communicator);
    MeshFile                  file = load_mesh(parameters, communicator);
    for (const std::string &notice : file.rock.notices)
      console.warn(notice);

    if (file.mesh.index() == 0)
      Run<2>(parameters, std::move(file), communicator, console, watch).run();
    else
      Run<3>(parameters, std::move(file), communicator, console, watch).run();
  }
} // namespace dealflux::app
