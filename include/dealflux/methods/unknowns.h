#ifndef dealflux_methods_unknowns_h
#define dealflux_methods_unknowns_h

#include <dealflux/base/face_basis.h>
#include <dealflux/problem/discrete_problem.h>
#include <dealflux/solvers/row_matrix.h>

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
   * Every method has unknowns on Robin faces, on periodic pairs, and on the
   * sub-faces of hanging faces. The coarse cell sees the projection of those,
   * which keeps the system symmetric, and exact for linear pressures.
   */
  template <int dim>
  class Unknowns
  {
  public:
    /** Collective. */
    Unknowns(const DiscreteProblem<dim> &problem,
             const UnknownPlacement      placement,
             const FaceSpace             space);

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
      const unsigned int m = face_basis.size();
      switch (problem.roles[face])
        {
          case FaceRole::pressure:
            return given_potential(problem, face, face_basis, k);
          case FaceRole::coarse:
            for (unsigned int c = 0; c < max_face_vertices<dim>; ++c)
              for (unsigned int j = 0; j < m; ++j)
                add(of_face[face] + c * m + j, face_basis.to_child[c][j][k]);
            return 0;
          default:
            add(of_face[face] + k, 1.);
            return problem.data(face).jump;
        }
    }

    /** The given potential of a pressure or Robin face, at node @p k. */
    static double
    given_potential(const DiscreteProblem<dim> &problem,
                    const unsigned int          face,
                    const FaceBasis<dim>       &face_basis,
                    const unsigned int          k);

    UnknownPlacement placement;
    Layout           layout;

    /** Local columns, or none. For a face, that of its first node. */
    std::vector<unsigned int> of_cell, of_face, of_well;

  private:
    /** What the numbering depends on. */
    static std::vector<unsigned int>
    links_of(const DiscreteProblem<dim> &problem);

    std::array<const FaceBasis<dim> *, 2> bases;
    std::vector<FaceRole>                 roles;
    std::vector<std::uint8_t>             is_active;
    std::vector<unsigned int>             links;
  };
} // namespace dealflux::internal

#endif
