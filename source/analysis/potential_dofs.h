#ifndef dealflux_analysis_potential_dofs_h
#define dealflux_analysis_potential_dofs_h

// The DoFs of a ConformingPotential, and their boundary values.

#include <deal.II/fe/fe.h>

#include "analysis/cellwise_system.h"
#include "problem/discrete_problem.h"

namespace dealflux::internal
{
  /** For hypercubes and simplices. A shape that the mesh lacks has the other's.
   */
  template <int dim>
  using ElementsByShape = std::array<const dealii::FiniteElement<dim> *, 2>;

  /** The shape functions of a Lagrange element whose nodes lie on the face @p
   * f. */
  template <int dim>
  std::vector<unsigned int>
  nodes_on_face(const dealii::FiniteElement<dim> &element,
                const unsigned int                f);

  /** Collective. On the active cells. Only hanging nodes have lines, which may
   * refer to other hanging nodes. */
  template <int dim>
  ConstrainedDoFs
  continuous_dofs(const Topology<dim>        &topology,
                  const ElementsByShape<dim> &elements);

  /** On a boundary face, at a point of its owned reference cell. */
  template <int dim>
  using GivenPotential =
    std::function<double(const unsigned int face, const dealii::Point<dim> &)>;

  /** What the given potentials are like at the nodes. */
  struct BoundaryFindings
  {
    /** Whether all faces at a node, and the periodic drops, agree on its value.
     */
    bool   are_consistent;
    double scale;
    /** Whether a boundary node hangs on free nodes. A coarse cell that touches
     * the boundary along an edge alone has those. */
    bool has_free_edges;
  };

  /**
   * Collective. Adds the lines of given pressures and periodic pairs to @p
   * dofs. Afterwards all lines refer to free DoFs. Differences below @p
   * round_off do not count.
   */
  template <int dim>
  BoundaryFindings
  add_boundary_lines(const DiscreteProblem<dim> &problem,
                     const ElementsByShape<dim> &elements,
                     const GivenPotential<dim>  &given,
                     const double                round_off,
                     ConstrainedDoFs            &dofs);

  /** Collective. Whether a given potential has a step above @p allowed within a
   * face. */
  template <int dim>
  bool
  jumps_within_a_face(
    const Topology<dim>                                        &topology,
    const std::map<dealii::types::boundary_id, DataRules<dim>> &face_rules,
    const GivenPotential<dim>                                  &given,
    const double                                                allowed);
} // namespace dealflux::internal

#endif
