#include "summary.h"

#include <dealflux/analysis/fields.h>

#include <boost/algorithm/string/replace.hpp>
#include <boost/format.hpp>

#include "io/output_file.h"

namespace dealflux::app
{
  using namespace dealii;

  namespace
  {
    std::string
    to_text(const Json &json)
    {
      return json.dump(2, ' ', false, Json::error_handler_t::replace);
    }

    template <int dim>
    Json
    to_list(const Tensor<1, dim> &vector)
    {
      Json list;
      for (unsigned int d = 0; d < dim; ++d)
        list.push_back(vector[d]);
      return list;
    }

    std::string
    joined(const Json &numbers)
    {
      std::string text;
      for (const Json &number : numbers)
        text += (boost::format(text.empty() ? "%.7g" : "  %.7g") %
                 number.get<double>())
                  .str();
      return text;
    }
  } // namespace

  Json
  summarize_statistics(const Statistics  &statistics,
                       const MeshQuality &quality,
                       const double       mesh_seconds)
  {
    return {{"method", statistics.method},
            {"degree", statistics.degree},
            {"cells", statistics.cells},
            {"inactive_cells", statistics.inactive_cells},
            {"unknowns", statistics.unknowns},
            {"solver", statistics.solver},
            {"iterations", statistics.iterations},
            {"throughput", statistics.throughput},
            {"mass_balance_error", statistics.mass_balance_error},
            {"total_balance_error", statistics.total_balance_error},
            {"regions", statistics.regions},
            {"floating_regions", statistics.floating_regions},
            {"source_correction", statistics.source_correction},
            {"parallelogram_defect", quality.defect},
            {"seconds",
             {{"mesh", mesh_seconds},
              {"assemble", statistics.assemble_seconds},
              {"solve", statistics.solve_seconds},
              {"recover", statistics.recover_seconds}}}};
  }

  template <int dim>
  void
  add_flow(Json &record, const Model<dim> &model, const Solution<dim> &solution)
  {
    Json &fluxes = record["boundary_flux"] = Json::object();
    for (const NamedPart &part : model.boundaries.parts)
      for (const unsigned int id : part.ids)
        if (const auto entry = solution.boundary_fluxes().find(id);
            entry != solution.boundary_fluxes().end())
          fluxes[part.name] = fluxes.value(part.name, 0.) + entry->second;

    for (unsigned int w = 0; w < solution.wells().size(); ++w)
      record["wells"][model.problem.wells[w].name] = {
        {"rate", solution.wells()[w].rate},
        {"pressure", solution.wells()[w].pressure}};
    for (const Point<dim> &x : model.probes)
      {
        const ProbeValues<dim> values = probe(solution, model.problem, x);
        record["probes"].push_back({{"position", to_list<dim>(x)},
                                    {"pressure", values.pressure},
                                    {"velocity", to_list(values.velocity)}});
      }
  }

  void
  add_volumes(Json &record, const VolumeBalance &balance)
  {
    record["volume_balance"] = {{"stored", balance.stored},
                                {"net_inflow", balance.net_inflow},
                                {"throughput", balance.throughput},
                                {"error", balance.error()}};
  }

  void
  add_estimate(Json &record, const ErrorEstimate &estimate)
  {
    record[estimate.is_guaranteed ? "error_bound" : "error_estimate"] =
      estimate.bound;
    record["flux_norm"]  = estimate.flux_norm;
    record["data_check"] = to_string(estimate.data_check);
    if (!estimate.is_guaranteed)
      record["not_guaranteed"] = estimate.reason;
  }

  template <int dim>
  void
  add_upscaling(Json &record, const EffectivePermeability<dim> &result)
  {
    for (unsigned int d = 0; d < dim; ++d)
      record["effective_permeability"].push_back(to_list(result.tensor[d]));
    if (result.lower_bound && result.upper_bound)
      record["effective_permeability_bounds"] = {
        {"lower", to_list(*result.lower_bound)},
        {"upper", to_list(*result.upper_bound)}};
  }

  void
  StepList::add(const Json &record)
  {
    text += (text.empty() ? "\n    " : ",\n    ") +
            boost::replace_all_copy(to_text(record), "\n", "\n    ");
  }

  void
  write_summary(const std::filesystem::path &directory,
                const Json                  &summary,
                const StepList              &steps)
  {
    internal::write_whole(directory / "summary.json", [&](std::ostream &out) {
      const std::string text = to_text(summary);
      out << text.substr(0, text.rfind('\n'));
      if (!steps.text.empty())
        out << ",\n  \"steps\": [" << steps.text << "\n  ]";
      out << "\n}\n";
    });
  }

  void
  print_record(std::ostream &out, const Json &record)
  {
    const auto line = [&](const std::string &label, const auto &text) {
      out << boost::format("  %-24s %s\n") % label % text;
    };
    const auto get = [&](const char *key) {
      return record.value(key, Json::object());
    };
    const auto real = [](const Json &number) { return number.get<double>(); };

    line(
      "Method",
      record["method"].get<std::string>() +
        (record["degree"] == 1 ? "" : " of degree " + record["degree"].dump()));
    line("Unknowns", record["unknowns"]);
    line("Solver",
         boost::format("%s, %d iteration%s") %
           record["solver"].get<std::string>() %
           record["iterations"].get<int>() %
           (record["iterations"] == 1 ? "" : "s"));
    line("Mass balance error",
         boost::format("%.1e of the throughput") %
           real(record["mass_balance_error"]));
    if (const Json volumes = get("volume_balance"); !volumes.empty())
      line("Volume since the start",
           boost::format("stored %.8g, net inflow %.8g") %
             real(volumes["stored"]) % real(volumes["net_inflow"]));
    const Json fluxes = get("boundary_flux"), wells = get("wells");
    for (const auto &entry : fluxes.items())
      line("Flux out of " + entry.key(),
           boost::format("%.8g") % real(entry.value()));
    for (const auto &entry : wells.items())
      line("Well " + entry.key(),
           boost::format("rate %.7g, pressure %.7g") %
             real(entry.value()["rate"]) % real(entry.value()["pressure"]));
    for (const Json &point : get("probes"))
      line("At " + joined(point["position"]),
           boost::format("pressure %.7g, velocity %s") %
             real(point["pressure"]) % joined(point["velocity"]));
    for (const std::string norm : {"pressure", "flux", "energy"})
      if (get("errors").contains(norm))
        line("Error: " + norm,
             boost::format("%.4e") % real(record["errors"][norm]));
    if (record.contains("error_bound"))
      line("Error bound", boost::format("%.4e") % real(record["error_bound"]));
    if (record.contains("error_estimate"))
      line("Error estimate",
           boost::format("%.4e") % real(record["error_estimate"]));

    if (const Json goal = get("goal"); !goal.empty())
      line("Goal",
           boost::format("%.8g, estimated error %.2e") % real(goal["value"]) %
             real(goal["error_estimate"]));

    std::string label = "Effective permeability";
    for (const Json &row : get("effective_permeability"))
      line(std::exchange(label, ""), joined(row));
    for (const std::string side : {"lower", "upper"})
      if (record.contains("effective_permeability_bounds"))
        line("Diagonal, " + side + " bound",
             joined(record["effective_permeability_bounds"][side]));

    const Json &seconds = record["seconds"];
    line("Seconds",
         boost::format("mesh %.2f, assemble %.2f, solve %.2f, recover %.2f, "
                       "errors %.2f, output %.2f; whole run %.2f") %
           real(seconds["mesh"]) % real(seconds["assemble"]) %
           real(seconds["solve"]) % real(seconds["recover"]) %
           real(seconds["errors"]) % real(seconds["output"]) %
           real(record["total_seconds"]));
  }

  template void
  add_flow(Json &, const Model<2> &, const Solution<2> &);
  template void
  add_flow(Json &, const Model<3> &, const Solution<3> &);
  template void
  add_upscaling(Json &, const EffectivePermeability<2> &);
  template void
  add_upscaling(Json &, const EffectivePermeability<3> &);
} // namespace dealflux::app
