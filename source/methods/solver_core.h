#ifndef dealflux_methods_solver_core_h
#define dealflux_methods_solver_core_h

#include <dealflux/methods/darcy_solver.h>

#include "methods/balanced_solve.h"

namespace dealflux::internal
{
  /** From a Problem to a Solution, with all that can be kept for the next. */
  template <int dim>
  class SolverCore
  {
  public:
    /** Collective. Gives the time step, once it is known where the flow is. */
    using StepOn = std::function<const TimeStep<dim> &(const Topology<dim> &)>;

    /** @p mapping may be null. @p as_polyhedra gives any mesh the mimetic
     * method of a polyhedral one. */
    SolverCore(const dealii::Mapping<dim> *mapping,
               const MeshSource<dim>      &cells,
               const Method                asked,
               const Options              &options,
               const bool                  as_polyhedra = false);

    // The linear solver calls back.
    SolverCore(const SolverCore &) = delete;
    SolverCore &
    operator=(const SolverCore &) = delete;

    Method
    best_for(const MeshQuality &cells) const;

    std::optional<std::string>
    warning_about(const MeshQuality &cells, const Method used) const;

    Method
    choice(const bool prefers_symmetry) const;

    void
    assemble(const Problem<dim> &data,
             const bool          prefers_symmetry,
             const Changed       changed = Changed::everything,
             const StepOn       &step_on = {});

    /** After assemble(). A guess for other unknowns is passed over. */
    Solution<dim>
    solve(const Guess &guess);

    /** After assemble(), for the result of another solver. */
    Solution<dim>
    recover(const DistributedVector &x) const;

    /** Of the method at hand. */
    CellSpaces<dim>
    spaces() const
    {
      return {*mesh, options.degree, method == Method::hybrid_bdm};
    }

    const Method                                asked;
    const Options                               options;
    Method                                      method = Method::multipoint;
    std::shared_ptr<const FlatMesh<dim>>        mesh;
    MeshQuality                                 quality;
    std::unique_ptr<Discretization<dim>>        discretization;
    std::shared_ptr<const DiscreteProblem<dim>> problem;
    std::unique_ptr<LinearSolver>               linear_solver;

  private:
    /** False where the fast path serves. */
    bool
    needs_polynomials() const
    {
      return !is_lowest_order(*mesh, options.degree);
    }

    void
    read_mesh(const MeshSource<dim> &cells);

    void
    select(const Method chosen);

    std::shared_ptr<const DiscreteProblem<dim>>
    integrate(const Problem<dim>         &data,
              const DiscreteProblem<dim> *earlier,
              const StepOn               &step_on);

    /** Collective. Whether K is zero along an axis of a cell, and the method is
     * free to allow for it. */
    bool
    needs_closed_axes(const Problem<dim> &data) const;

    bool
    has_closed_axis(const Problem<dim> &data) const;

    Statistics
    initial_statistics() const;

    Solution<dim>
    finish(DiscreteFlow flow, Statistics statistics) const;

    std::unique_ptr<const dealii::Mapping<dim>> mapping;
    WellCalibration                             calibration;
    const bool                                  as_polyhedra;
    /** Of the latest problem. */
    bool has_resistances = false, has_closed_axes = false;
    /** A warning about the latest permeability, or nothing. */
    std::string missed_feature;
    /** Of the discretization. */
    bool is_on_polyhedra = false;
    /** Of the linear solver's unknowns. */
    std::weak_ptr<const void> numbering;
    /** Reading the mesh counts towards the first assembly. */
    double setup_seconds    = 0;
    double assemble_seconds = 0;
  };
} // namespace dealflux::internal

#endif
