#ifndef dealflux_methods_unknowns_h
#define dealflux_methods_unknowns_h

#include <dealflux/base/face_basis.h>

#include "problem/discrete_problem.h"
#include "solvers/system_assembly.h"

namespace dealflux::internal
{
  /** Which unknowns a method has, besides those that all need. */
  enum class UnknownPlacement
  {
    cells,
    faces
  };

  /**
   * The numbering of the reduced system: cell potentials, potentials at the
   * nodes of faces, and the potentials of wells with a given rate.
   *
   * Every method has unknowns on each Interface. The coarse cell at a hanging
   * face sees the projection of those, which keeps the system symmetric, and
   * exact for linear pressures.
   */
  template <int dim>
  class Unknowns
  {
  public:
    /** Collective. */
    Unknowns(const DiscreteProblem<dim> &problem,
             const UnknownPlacement      placement,
             const FaceSpace             space);

    /** Collective. For polynomials, with which basis() and trace() do not deal.
     */
    Unknowns(const DiscreteProblem<dim> &problem,
             const UnknownPlacement      placement,
             const unsigned int          per_cell,
             const unsigned int          per_face);

    /** For each owned unknown, the number of its cell or patch among them. */
    std::vector<unsigned int>
    patches() const;

    /** Collective. Whether @p problem would get the same numbering. */
    bool
    fits(const DiscreteProblem<dim> &problem) const;

    const FaceBasis<dim> &
    basis(const bool is_simplex) const
    {
      return *bases[is_simplex];
    }

    /**
     * The potential at node @p k of a face, as the cell sees it, is the return
     * value plus the terms that @p add(column, weight) is called with.
     */
    template <typename Add>
    double
    trace(const DiscreteProblem<dim> &problem,
          const unsigned int          face,
          const FaceBasis<dim>       &face_basis,
          const unsigned int          k,
          const Add                  &add) const
    {
      const FaceRole role = problem.topology.roles[face];
      if (role == FaceRole::pressure)
        return given_potential(problem, face, face_basis, k);

      const unsigned int m    = face_basis.size();
      double             jump = 0;
      if (role == FaceRole::interface)
        for (const Interface &interface : problem.topology.interfaces.at(face))
          if (interface.faces[1] == face)
            {
              jump = interface.jump;
              for (unsigned int j = 0; interface.child != none && j < m; ++j)
                add(of_face[face] + interface.child * m + j,
                    face_basis.to_child[interface.child][j][k]);
            }
      if (role != FaceRole::interface ||
          problem.mesh->faces[face].kind != FaceKind::coarse)
        add(of_face[face] + k, 1.);
      return jump;
    }

    /** The two cells at a sealed face have their unknowns in the order of their
     * numbers. */
    unsigned int
    first_on_sealed(const FlatMesh<dim> &mesh,
                    const unsigned int   face,
                    const unsigned int   cell) const
    {
      const unsigned int other =
        mesh.faces[face].cells[1 - mesh.side_of(face, cell)];
      return of_face[face] +
             (mesh.global_index[cell] < mesh.global_index[other] ? 0 :
                                                                   per_face);
    }

    /** Add the shift of its region to each owned unknown. */
    void
    shift(const Topology<dim>       &topology,
          const std::vector<double> &by_region,
          double                    *x) const;

    /** The given potential of a pressure or Robin face, at node @p k. */
    static double
    given_potential(const DiscreteProblem<dim> &problem,
                    const unsigned int          face,
                    const FaceBasis<dim>       &face_basis,
                    const unsigned int          k);

    UnknownPlacement placement;
    /** How many unknowns a cell has if it has any, and a patch of a face. */
    unsigned int per_cell, per_face;
    Layout       layout;

    /** Local columns, or none. For a cell or a face, the first. */
    std::vector<unsigned int> of_cell, of_face, of_well;

  private:
    /** The unknowns in a row from of_face on. */
    unsigned int
    n_nodes(const Topology<dim> &topology, const unsigned int face) const;


    /** What the numbering depends on. */
    static std::vector<unsigned int>
    links_of(const DiscreteProblem<dim> &problem);

    std::array<const FaceBasis<dim> *, 2> bases{};
    unsigned int                          n_in_cells = 0;
    std::vector<FaceRole>                 roles;
    std::vector<std::uint8_t>             is_active;
    std::vector<unsigned int>             links;
  };
} // namespace dealflux::internal

#endif
