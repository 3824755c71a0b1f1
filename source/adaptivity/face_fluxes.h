#ifndef dealflux_adaptivity_face_fluxes_h
#define dealflux_adaptivity_face_fluxes_h

#include "adaptivity/flux_space.h"
#include "methods/unknowns.h"

namespace dealflux::internal
{
  /**
   * Numbers the traces of a FluxSpace so that they are single-valued: one
   * polynomial for each plain face, each periodic pair, and each hanging face
   * as a whole. The polynomial is the flux out of the cell that numbers the
   * patch.
   */
  template <int dim>
  class FaceFluxes
  {
  public:
    /** How a cell sees the polynomial of one of its faces. */
    struct Side
    {
      /** The polynomial's first unknown. */
      unsigned int first;
      /** None, unless the face is a part of a hanging one. */
      unsigned int child;
      bool         is_numbered_here;
      /** For each unknown, the cell's trace on that face. */
      const unsigned int *order;
    };

    /** Collective. The faces of all cells must have the traces of @p space. */
    FaceFluxes(const DiscreteProblem<dim> &problem, const FluxSpace<dim> &space)
      : unknowns(problem,
                 UnknownPlacement::all_faces,
                 {{&space.traces, &space.traces}})
      , m(space.traces.size())
      , space(space)
      , mesh(*problem.mesh)
      , sides(mesh.n_owned)
      , part(m)
      , whole(m)
    {
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        for (unsigned int f = 0;
             problem.topology.is_active[c] && f < mesh.shape(c).n_faces;
             ++f)
          {
            const unsigned int face = mesh.cell_faces[c][f];
            Side              &side = sides[c][f];
            side                    = {
                                 unknowns.of_face[face],
                                 none,
                                 true,
                                 space.traces.matching_nodes(mesh.face_corners(c, f)).data()};
            problem.topology.for_each_patch(
              c, face, [&](const PatchSide &patch) {
                side.is_numbered_here = patch.is_numbered_here;
              });
            if (mesh.faces[face].kind == FaceKind::fine &&
                !side.is_numbered_here)
              std::tie(side.first, side.child) =
                std::pair(unknowns.of_face[mesh.faces[face].link],
                          mesh.faces[face].child);
          }
    }

    const Side &
    side(const unsigned int cell, const unsigned int f) const
    {
      return sides[cell][f];
    }

    /** Sets a cell's @p traces from the unknowns @p x, which have their ghosts.
     */
    void
    gather(const unsigned int cell, const double *const x, double *traces) const
    {
      for (unsigned int f = 0; f < mesh.shape(cell).n_faces; ++f, traces += m)
        {
          const auto &[first, child, is_numbered_here, order] = sides[cell][f];
          const double *values                                = x + first;
          if (child != none)
            {
              space.to_child[child].vmult(part.data(), values);
              values = part.data();
            }
          for (unsigned int j = 0; j < m; ++j)
            traces[order[j]] = is_numbered_here ? values[j] : -values[j];
        }
    }

    /** For one face, add @p factor times a cell's @p traces to @p x. Those of a
     * child go through its entry of @p to_parent. */
    void
    add(const unsigned int              cell,
        const unsigned int              f,
        const double                    factor,
        const double *const             traces,
        const std::vector<StripMatrix> &to_parent,
        double *const                   x) const
    {
      const auto &[first, child, is_numbered_here, order] = sides[cell][f];
      double *const sums = child == none ? x + first : part.data();
      if (child != none)
        std::fill(part.begin(), part.end(), 0.);
      for (unsigned int j = 0; j < m; ++j)
        sums[j] +=
          (is_numbered_here ? factor : -factor) * traces[f * m + order[j]];
      if (child == none)
        return;
      to_parent[child].vmult(whole.data(), part.data());
      for (unsigned int j = 0; j < m; ++j)
        x[first + j] += whole[j];
    }

    /** The transpose of gather(), times @p factor. */
    void
    scatter(const unsigned int  cell,
            const double        factor,
            const double *const traces,
            double *const       x) const
    {
      for (unsigned int f = 0; f < mesh.shape(cell).n_faces; ++f)
        add(cell, f, factor, traces, space.to_child_transposed, x);
    }

    const Unknowns<dim> unknowns;
    /** The unknowns of each polynomial. */
    const unsigned int m;

  private:
    const FluxSpace<dim>                         &space;
    const FlatMesh<dim>                          &mesh;
    std::vector<std::array<Side, max_faces<dim>>> sides;
    mutable std::vector<double>                   part, whole;
  };
} // namespace dealflux::internal

#endif
