#include "run.h"

#include <dealflux/io/field_output.h>
#include <dealflux/io/plot.h>

#include <unistd.h>

#include "grid/point_location.h"
#include "io/output_file.h"

namespace dealflux::app
{
  using namespace dealii;

  using internal::refuse;

  template <int dim>
  Run<dim>::Run(const Parameters          &parameters,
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

  template <int dim>
  void
  Run<dim>::run()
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
    else if (p.task == "transient")
      run_transient();
    else if (is_adaptive(p))
      run_adaptive();
    else
      run_flow();
    console.out << "Results are in " << directory.string() << '\n';
  }

  template <int dim>
  void
  Run<dim>::prepare_directory() const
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

  template <int dim>
  void
  Run<dim>::check_probes() const
  {
    if (model.probes.empty())
      return;
    const internal::FlatMesh<dim> mesh(*model.triangulation, nullptr, p.degree);
    for (const Point<dim> &x : model.probes)
      if (!Utilities::MPI::logical_or(!internal::cells_around(mesh, x).empty(),
                                      communicator))
        refuse("Output/Probes: the point (", x, ") lies outside the mesh.");
  }

  template <int dim>
  bool
  Run<dim>::has_exact_solution() const
  {
    return model.exact.pressure || model.exact.velocity;
  }

  template <int dim>
  Json
  Run<dim>::begin_record(const Statistics  &statistics,
                         const MeshQuality &quality)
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

  template <int dim>
  Json
  Run<dim>::flow_record(const Solution<dim> &solution,
                        const MeshQuality   &quality)
  {
    Json record = begin_record(solution.statistics(), quality);
    add_flow(record, model, solution);
    return record;
  }

  template <int dim>
  void
  Run<dim>::add_errors(Json &record, const Solution<dim> &solution)
  {
    if (has_exact_solution())
      add_errors(record, compute_errors(solution, model.problem, model.exact));
  }

  template <int dim>
  void
  Run<dim>::add_errors(Json &record, const Errors &errors)
  {
    std::string spoiled;
    for (const auto &[norm, error] : errors)
      if (std::isnan(error.absolute))
        spoiled += (spoiled.empty() ? "" : ", ") + to_string(norm);
      else
        record["errors"][to_string(norm)] = error.absolute;
    if (!spoiled.empty())
      console.warn("The exact solution is infinite or undefined at some "
                   "points, so these norms are left out: " +
                   spoiled + '.');
  }

  template <int dim>
  void
  Run<dim>::write(const Json     &record,
                  const Json     &more,
                  const StepList &steps) const
  {
    Json summary = {{"format", summary_format},
                    {"method", p.method},
                    {"task", p.task},
                    {"dimension", dim},
                    {"ranks", Utilities::MPI::n_mpi_processes(communicator)},
                    {"warnings", console.warnings}};
    for (const auto &[name, volume] : model.volumes)
      summary[name] = volume;
    summary.update(record);
    summary.update(more);
    on_first_rank([&] { write_summary(directory, summary, steps); });
  }

  template <int dim>
  void
  Run<dim>::on_first_rank(const std::function<void()> &work) const
  {
    internal::collectively(communicator, [&] {
      if (console.is_first)
        work();
    });
  }

  template <int dim>
  void
  Run<dim>::write_solution(
    const std::string                         &stem,
    const Solution<dim>                       &solution,
    std::map<std::string, std::vector<double>> extra) const
  {
    for (std::size_t d = 0; d < model.indices.size(); ++d)
      {
        std::vector<double> &values = extra[std::string(1, "ijk"[d])];
        for (const auto &cell : model.triangulation->active_cell_iterators())
          values.push_back(
            cell->is_locally_owned() ? model.indices[d](cell, {}) : 0);
      }
    write_fields(directory / stem, solution, model.problem, extra);
  }

  template <int dim>
  void
  Run<dim>::write_cycle(const unsigned int   number,
                        const double         time,
                        const Solution<dim> &solution,
                        const std::map<std::string, std::vector<double>> &extra)
  {
    if (!p.output.fields)
      return;
    const std::string stem = (boost::format("solution-%03d") % number).str();
    write_solution(stem, solution, extra);
    on_first_rank([&] {
      if (!std::exchange(has_series, true))
        write_series(directory / "solution.pvd", {});
      internal::append_to_series(
        directory / "solution.pvd", time, stem + ".pvtu");
    });
  }

  template <int dim>
  void
  Run<dim>::plot(
    const Json                                             &cycles,
    const std::vector<std::pair<std::string, std::string>> &entries,
    const std::string                                      &y_label) const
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

  template class Run<2>;
  template class Run<3>;
} // namespace dealflux::app
