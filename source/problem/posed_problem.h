#ifndef dealflux_problem_posed_problem_h
#define dealflux_problem_posed_problem_h

#include <memory>

#include "base/fingerprint.h"
#include "problem/mobility.h"

namespace dealflux::internal
{
  /**
   * A Problem as it was when it was solved. A Field may refer to objects that
   * are later changed or destroyed. So the fields that are constant on cells
   * are stored by value. A field that varies within cells cannot be stored so:
   * before it is used again, it is compared with the values that the solver
   * saw.
   */
  template <int dim>
  class PosedProblem
  {
  public:
    /** Collective. Refers to @p mesh. */
    PosedProblem(const FlatMesh<dim>                 &mesh,
                 Problem<dim>                         problem,
                 std::shared_ptr<const Mobility<dim>> mobility);

    /**
     * Collective. The problem with the data that it was solved with. For a
     * field that varies in cells, that of @p offered is tried first; if neither
     * it nor the original still has those values, that is refused.
     */
    Problem<dim>
    restore(const Problem<dim> *offered = nullptr) const;

  private:
    /** As (cell, point): where a field is looked at, on cells or a boundary. */
    template <typename Action>
    void
    for_each_place(const dealii::types::boundary_id id,
                   const Action                    &action) const;

    Fingerprint
    fingerprint(const ScalarField<dim>          &field,
                const dealii::types::boundary_id id) const;

    Fingerprint
    freeze(ScalarField<dim> &field, const dealii::types::boundary_id id) const;

    const FlatMesh<dim>                              &mesh;
    Problem<dim>                                      stored;
    const std::shared_ptr<const Mobility<dim>>        mobility;
    Fingerprint                                       of_source, of_absorption;
    std::map<dealii::types::boundary_id, Fingerprint> of_boundary;
  };
} // namespace dealflux::internal

#endif
