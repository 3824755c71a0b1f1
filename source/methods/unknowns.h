#ifndef dealflux_methods_unknowns_h
#define dealflux_methods_unknowns_h

#include "elimination/plan.h"
#include "problem/discrete_problem.h"

namespace dealflux::internal
{
  /** Which unknowns a method has, besides those that all need. */
  enum class UnknownPlacement
  {
    cells,
    faces,
    /** Faces with a given pressure have unknowns too. */
    all_faces
  };

  /**
   * The unknowns of the reduced system: cell potentials, potentials on the
   * patches of the Skeleton, and the potentials of wells with a given rate.
   *
   * Every method has unknowns on each Interface. The coarse cell at a hanging
   * face sees the projection of those, which keeps the system symmetric, and
   * exact for linear pressures.
   */
  template <int dim>
  class Unknowns
  {
  public:
    /** For hypercubes and simplices. */
    using Bases = std::array<const FaceBasis<dim> *, 2>;

    /** Collective. Numbers them, with one unknown in a cell that has any. */
    Unknowns(const DiscreteProblem<dim> &problem,
             const UnknownPlacement      placement,
             const Bases                &bases);

    /** Those that a @p plan has numbered. @p cells has the mesh's number for
     * each of its owned cells. */
    Unknowns(const DiscreteProblem<dim>      &problem,
             const EliminationPlan<dim>      &plan,
             const std::vector<unsigned int> &cells);

    /** For each owned unknown, the number of its cell or patch among them. */
    std::vector<unsigned int>
    patches() const;

    /** Collective. Whether @p problem would get the same numbering. */
    bool
    fits(const DiscreteProblem<dim> &problem) const;

    /**
     * The coefficient @p k of the potential on a face, as the cell sees it, is
     * the return value plus the terms that @p add(column, weight) is called
     * with.
     */
    template <typename Add>
    double
    trace(const DiscreteProblem<dim> &problem,
          const unsigned int          cell,
          const unsigned int          face,
          const unsigned int          k,
          const Add                  &add) const
    {
      if (problem.topology.roles[face] == FaceRole::pressure)
        return given_potential(problem, face, k);
      double jump = 0;
      problem.topology.for_each_patch(cell, face, [&](const PatchSide &patch) {
        jump = patch.is_behind ? patch.interface->jump : 0;
        if (!patch.is_behind || patch.interface->child == none)
          return add(of_face[patch.slot] + k, 1.);
        for (unsigned int j = 0; j < per_face; ++j)
          add(of_face[patch.slot] + j,
              bases[0]->to_child[patch.interface->child](j, k));
      });
      return jump;
    }

    /** Add the shift of its region to each owned unknown. */
    void
    shift(const Topology<dim>       &topology,
          const std::vector<double> &by_region,
          double                    *x) const;

    /** The coefficient @p k of the given potential on a pressure or Robin face.
     */
    double
    given_potential(const DiscreteProblem<dim> &problem,
                    const unsigned int          face,
                    const unsigned int          k) const;

    /** (k, j): the function k of a face's basis at the node j of the
     * velocities' traces. */
    const dealii::FullMatrix<double> &
    at_nodes(const DiscreteProblem<dim> &problem, const unsigned int face) const
    {
      return bases_at_nodes
        [problem.mesh->shape(problem.mesh->faces[face].cells[0]).is_simplex];
    }

    UnknownPlacement placement;
    /** How many unknowns a cell has if it has any, and a patch of a face. */
    unsigned int per_cell, per_face;
    Layout       layout;

    /** Local columns, or none. For a cell, and for a slot of the Skeleton, the
     * first. */
    std::vector<unsigned int> of_cell, of_face, of_well;

  private:
    /** Sets all but the numbers. */
    Unknowns(const DiscreteProblem<dim> &problem,
             const UnknownPlacement      placement,
             const Bases                &bases,
             const unsigned int          per_cell);

    /** From global @p numbers to those of the layout, or none. */
    void
    make_local(std::vector<unsigned int> &numbers) const;

    /** What the numbering depends on. */
    static std::vector<unsigned int>
    links_of(const DiscreteProblem<dim> &problem);

    Bases                                     bases;
    std::array<dealii::FullMatrix<double>, 2> bases_at_nodes;
    std::vector<FaceRole>                     roles;
    std::vector<std::uint8_t>                 is_active;
    std::vector<unsigned int>                 links;
  };
} // namespace dealflux::internal

#endif
