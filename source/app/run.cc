#include "run.h"

#include <dealflux/io/field_output.h>
#include <dealflux/io/mesh_plot.h>

#include <unistd.h>

#include "grid/point_location.h"
#include "io/output_file.h"
#include "problem/discrete_problem.h"

namespace dealflux::app
{
  using namespace dealii;

  using internal::refuse;

  namespace
  {
    std::filesystem::path
    directory_of(const Parameters &p)
    {
      return p.output.directory.empty() ? "." : p.output.directory;
    }
  } // namespace

  template <int dim>
  Run<dim>::Run(const Parameters          &parameters,
                FirstMesh                  first,
                const MPI_Comm             communicator,
                Console                   &console,
                const internal::Stopwatch &started)
    : p(parameters)
    , communicator(communicator)
    , console(console)
    , watch(started)
    , record_watch(started)
    , directory(directory_of(p))
    , method(method_from_string(p.method))
    , options(make_options(p))
    , model(make_model<dim>(p, std::move(first), communicator))
    , mesh_seconds(watch.lap(communicator))
  {
    options.solver.progress = [&console](const unsigned int iteration,
                                         const double       residual) {
      console.show_progress(iteration, residual);
    };
  }

  template <int dim>
  Json
  Run<dim>::run()
  {
    prepare_directory(p, communicator);
    check_probes();
    console.out << boost::format("dealflux: %dD, %d cells, %d rank(s)\n") %
                     dim % model.mesh().n_global_cells() %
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
    return summary;
  }

  std::filesystem::path
  prepare_directory(const Parameters &p, const MPI_Comm communicator)
  {
    std::filesystem::path directory = directory_of(p);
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
    return directory;
  }

  template <int dim>
  void
  Run<dim>::check_probes() const
  {
    if (model.probes.empty())
      return;
    const internal::FlatMesh<dim> mesh(model.mesh(), nullptr, p.degree);
    for (const Point<dim> &x : model.probes)
      if (!Utilities::MPI::logical_or(!internal::cells_around(mesh, x).empty(),
                                      communicator))
        refuse("Output/Probes: the point (", x, ") lies outside the mesh.");
  }

  template <int dim>
  bool
  Run<dim>::has_exact_solution() const
  {
    return model.exact.pressure || model.exact.velocity ||
           model.exact.velocity_list;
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
      timed(error_seconds, [&] {
        add_errors(record,
                   compute_errors(solution, model.problem, model.exact));
      });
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
  Run<dim>::write(const Json &record, const Json &more, const StepList &steps)
  {
    summary = {{"format", summary_format},
               {"method", p.method},
               {"task", p.task},
               {"dimension", dim},
               {"ranks", Utilities::MPI::n_mpi_processes(communicator)},
               {"warnings", console.warnings}};
    for (const auto &[name, volume] : model.volumes)
      summary[name] = volume;
    summary.update(record);
    summary.update(more);
    timed(output_seconds, [&] {
      on_first_rank([&] { write_summary(directory, summary, steps); });
    });
  }

  template <int dim>
  void
  Run<dim>::timed(double &seconds, const std::function<void()> &work) const
  {
    internal::Stopwatch own;
    work();
    seconds += own.lap(communicator);
  }

  template <int dim>
  void
  Run<dim>::close_record(Json &record)
  {
    Json &seconds           = record["seconds"];
    seconds["errors"]       = std::exchange(error_seconds, 0);
    seconds["output"]       = std::exchange(output_seconds, 0);
    double rest             = record_watch.lap(communicator);
    record["total_seconds"] = total_seconds += rest;
    for (const char *const part :
         {"mesh", "assemble", "solve", "recover", "errors", "output"})
      rest -= record["seconds"][part].get<double>();
    record["seconds"]["other"] = std::max(rest, 0.);
  }

  template <int dim>
  void
  Run<dim>::write_last_mesh(const Solution<dim>                   &solution,
                            [[maybe_unused]] const Vector<double> &indicators)
  {
    timed(output_seconds, [&] {
      if constexpr (dim == 2)
        if (is_adaptive(p))
          write_mesh_plot(
            directory / "mesh.svg", solution, "indicator", indicators);
      if (!p.output.mesh)
        return;
      internal::RefinementHistory history =
        internal::history_of(model.mesh().triangulation());
      if (!history.bisections.empty())
        history.splits = model.record.history.splits;
      on_first_rank([&] {
        write_mesh_record(
          directory / "mesh.json",
          {model.record.file, model.record.refinements, history});
      });
    });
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
  Run<dim>::write_solution(const std::string                         &stem,
                           const Solution<dim>                       &solution,
                           std::map<std::string, std::vector<double>> extra)
  {
    internal::Stopwatch            own;
    const internal::FlatMesh<dim> &mesh = *solution.internal_problem().mesh;
    const auto add_field = [&](const std::string &name, const auto &value_on) {
      std::vector<double> &values = extra[name];
      values.assign(mesh.cell_of_active_index.size(), 0.);
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        values[mesh.handle(c).active_cell_index()] = value_on(mesh.handle(c));
    };
    extra["level"] = model.fixed ? std::vector<double>(mesh.n_owned) :
                                   internal::levels_of(*model.triangulation);
    const bool is_refined =
      !model.fixed &&
      mesh.n_global_cells != n_coarse_cells(*model.triangulation);
    add_field("cell", [&](const internal::CellHandle<dim> &cell) {
      return is_refined ? cell.iterator()->global_active_cell_index() :
                          cell.coarse_cell_number();
    });
    for (std::size_t d = 0; d < model.indices.size(); ++d)
      add_field(std::string(1, "ijk"[d]),
                [&](const internal::CellHandle<dim> &cell) {
                  return model.indices[d](cell, {});
                });
    write_fields(directory / stem,
                 solution,
                 model.problem,
                 extra,
                 to_enum<FieldLayout>(p.output.layout, {"points", "cells"}));
    output_seconds += own.lap(communicator);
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

  template class Run<2>;
  template class Run<3>;
} // namespace dealflux::app
