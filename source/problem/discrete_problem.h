#ifndef dealflux_problem_discrete_problem_h
#define dealflux_problem_discrete_problem_h

#include "problem/loads.h"
#include "problem/posed_problem.h"

namespace dealflux::internal
{
  /**
   * A Problem, integrated over the cells and faces of a mesh: all that the
   * methods need. Its first two parts may serve many loads.
   */
  template <int dim>
  class DiscreteProblem
  {
  public:
    /** Collective. */
    DiscreteProblem(std::shared_ptr<const FlatMesh<dim>>     mesh,
                    std::shared_ptr<const Topology<dim>>     topology,
                    std::shared_ptr<const Coefficients<dim>> coefficients,
                    const Problem<dim>                      &problem,
                    const TimeStep<dim>                     *step)
      : mesh(std::move(mesh))
      , shared_topology(std::move(topology))
      , shared_coefficients(std::move(coefficients))
      , loads(*shared_coefficients,
              step != nullptr ? step->loads : problem,
              step)
      , posed(*this->mesh, problem, shared_coefficients->mobility)
    {}

    const std::shared_ptr<const FlatMesh<dim>>     mesh;
    const std::shared_ptr<const Topology<dim>>     shared_topology;
    const std::shared_ptr<const Coefficients<dim>> shared_coefficients;

    const Topology<dim>     &topology     = *shared_topology;
    const Coefficients<dim> &coefficients = *shared_coefficients;
    const Loads<dim>         loads;
    const PosedProblem<dim>  posed;
  };
} // namespace dealflux::internal

#endif
