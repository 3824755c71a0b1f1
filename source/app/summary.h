#ifndef dealflux_app_summary_h
#define dealflux_app_summary_h

#include <dealflux/adaptivity/estimator.h>
#include <dealflux/analysis/upscaling.h>
#include <dealflux/methods/transient_solver.h>

#include <nlohmann/json.hpp>

#include "model.h"

// The content of summary.json. Its keys are a promise: add, but never change.

namespace dealflux::app
{
  using Json = nlohmann::ordered_json;

  constexpr int summary_format = 1;

  Json
  summarize_statistics(const Statistics  &statistics,
                       const MeshQuality &quality,
                       const double       mesh_seconds);

  /** Collective. Add boundary fluxes, wells and probes. */
  template <int dim>
  void
  add_flow(Json                &record,
           const Model<dim>    &model,
           const Solution<dim> &solution);

  void
  add_volumes(Json &record, const VolumeBalance &balance);

  void
  add_estimate(Json &record, const ErrorEstimate &estimate);

  template <int dim>
  void
  add_upscaling(Json &record, const EffectivePermeability<dim> &result);

  /** The records of the time steps as text, which takes a tenth of the memory.
   */
  struct StepList
  {
    void
    add(const Json &record);

    std::string text;
  };

  /** The @p steps, if there are any, come last. */
  void
  write_summary(const std::filesystem::path &directory,
                const Json                  &summary,
                const StepList              &steps);

  /** The same figures for the terminal. */
  void
  print_record(std::ostream &out, const Json &record);
} // namespace dealflux::app

#endif
