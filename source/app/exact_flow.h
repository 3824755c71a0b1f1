#ifndef dealflux_app_exact_flow_h
#define dealflux_app_exact_flow_h

#include "grid/flat_mesh.h"
#include "model.h"

// The exact solution, and the data that follow from it.

namespace dealflux::app
{
  /** Sets Model::exact, and with Exact solution/Derive the source. @p model has
   * its regions and its fluid. */
  template <int dim>
  void
  describe_exact_solution(const Parameters &parameters, Model<dim> &model);

  /** Collective. On the finished mesh: finds the singular vertices, and refuses
   * a derived flow that is no solution. */
  template <int dim>
  void
  examine_exact_solution(const Parameters &parameters, Model<dim> &model);

  /** Whether a value is the word `exact`. */
  bool
  is_exact(const std::string &value);

  /** For a @p key with that word. */
  template <int dim>
  ScalarField<dim>
  exact_pressure(const std::string &key,
                 const Parameters  &parameters,
                 const Model<dim>  &model);

  /** The outward normal velocity on the boundary. */
  template <int dim>
  ScalarField<dim>
  exact_outflow(const std::string &key, const Model<dim> &model);

  /** Collective. The first result of the formulas of each material id is a
   * pressure, and the others a velocity. Refuses a jump of the pressure, or of
   * the normal velocity. */
  template <int dim>
  void
  require_continuity(
    const std::map<dealii::types::material_id,
                   std::shared_ptr<const internal::Formulas>> &flows,
    const internal::FlatMesh<dim>                             &mesh,
    const double                                               time);
} // namespace dealflux::app

#endif
