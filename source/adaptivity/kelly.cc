#include <dealflux/adaptivity/kelly.h>

#include "problem/discrete_flow.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** The normal derivatives of the pressure on both sides of each face, at
     * points on which the two cells agree. */
    template <int dim>
    class FaceSlopes
    {
    public:
      /** Collective. */
      explicit FaceSlopes(const Solution<dim> &solution)
        : solution(solution)
        , problem(solution.internal_problem())
        , mesh(*problem.mesh)
        , mobility(mesh, posed, internal::MobilitySampling::pointwise)
        , rule(internal::CellShape<dim>::get(mesh.has_simplices)
                 .face_rule(solution.statistics().degree + 1))
        , stride(internal::max_faces<dim> * internal::max_face_vertices<dim> *
                 rule.size())
        , slopes(stride * mesh.n_cells())
      {
        internal::collectively(mesh.communicator, [&] {
          for (unsigned int c = 0; c < mesh.n_owned; ++c)
            if (problem.topology.is_active[c])
              fill(c);
        });
        mesh.update_ghosts(slopes, stride);
      }

      double
      squared_jumps(const unsigned int c) const
      {
        double sum = 0;
        for_each_patch(c,
                       [&](const unsigned int patch, const unsigned int side) {
                         const auto &face = mesh.faces[patch];
                         for (unsigned int q = 0; q < rule.size(); ++q)
                           sum += area(c, face, side, q) *
                                  std::pow(slopes[first(face, 0) + q] +
                                             slopes[first(face, 1) + q],
                                           2);
                       });
        return sum;
      }

    private:
      using Face = typename internal::FlatMesh<dim>::Face;

      template <typename Action>
      void
      for_each_patch(const unsigned int c, const Action &action) const
      {
        const auto visit = [&](const unsigned int patch) {
          const auto &[one, other] = mesh.faces[patch].cells;
          if (problem.topology.is_active[one] &&
              problem.topology.is_active[other])
            action(patch, mesh.side_of(patch, c));
        };
        for (const unsigned int face : mesh.faces_of(c))
          if (mesh.faces[face].kind == internal::FaceKind::coarse)
            for (const unsigned int patch :
                 mesh.subfaces[mesh.faces[face].link])
              visit(patch);
          else if (mesh.faces[face].kind != internal::FaceKind::boundary)
            visit(face);
      }

      std::size_t
      first(const Face &face, const unsigned int side) const
      {
        const unsigned int child =
          face.kind == internal::FaceKind::fine ? face.child : 0;
        return face.cells[side] * stride +
               (face.numbers[side] * internal::max_face_vertices<dim> + child) *
                 rule.size();
      }

      Point<dim>
      unit_point(internal::CellGeometry<dim> cell,
                 const Face                 &face,
                 const unsigned int          q) const
      {
        const auto weights =
          internal::vertex_weights(cell.shape->is_simplex, rule.point(q));
        Point<dim> x;
        for (unsigned int j = 0; j < cell.shape->n_face_vertices; ++j)
          x += weights[j] * mesh.points[face.vertices[j]];
        cell.bend = nullptr;
        return cell.unit_point(x).value_or(cell.shape->center);
      }

      double
      area(const unsigned int c,
           const Face        &face,
           const unsigned int side,
           const unsigned int q) const
      {
        const internal::CellGeometry<dim> cell = mesh.geometry(c);
        const bool is_part = face.kind == internal::FaceKind::fine && side == 1;
        return rule.weight(q) *
               cell.area_vector(face.numbers[side], unit_point(cell, face, q))
                 .norm() /
               (is_part ? internal::max_face_vertices<dim> : 1);
      }

      void
      fill(const unsigned int c)
      {
        const internal::CellVelocity<dim>  velocity(solution, c);
        const internal::CellGeometry<dim> &cell = velocity.geometry;
        std::array<typename internal::CellSpaces<dim>::Coefficients, dim>
          gradient;
        for (unsigned int d = 0; d < dim; ++d)
          gradient[d] =
            problem.coefficients.spaces.project(c, [&](const Point<dim> &x) {
              return -(invert(mobility.at_point(c, x)) *
                       velocity.full(
                         cell.unit_point(x).value_or(cell.shape->center)))[d];
            });
        for_each_patch(
          c, [&](const unsigned int patch, const unsigned int side) {
            const Face &face = mesh.faces[patch];
            for (unsigned int q = 0; q < rule.size(); ++q)
              {
                const Point<dim>     p = unit_point(cell, face, q);
                const Tensor<1, dim> normal =
                  cell.area_vector(face.numbers[side], p);
                for (unsigned int d = 0; d < dim; ++d)
                  slopes[first(face, side) + q] +=
                    velocity.space.pressure(gradient[d].data(), p) * normal[d] /
                    normal.norm();
              }
          });
      }

      const Solution<dim>                  &solution;
      const internal::DiscreteProblem<dim> &problem;
      const internal::FlatMesh<dim>        &mesh;
      const Problem<dim>                    posed = problem.posed.restore();
      const internal::Mobility<dim>         mobility;
      const Quadrature<dim - 1>             rule;
      const std::size_t                     stride;
      /** Outward: by cell, face, child of the face, and point. */
      std::vector<double> slopes;
    };
  } // namespace

  template <int dim>
  Vector<double>
  kelly_indicators(const Solution<dim> &solution)
  {
    const internal::FlatMesh<dim> &mesh = *solution.internal_problem().mesh;
    if (mesh.is_polyhedral)
      internal::refuse("Kelly's indicator needs a mesh without faults, "
                       "pinch-outs, prisms or pyramids.");
    Vector<double>        indicators(mesh.triangulation().n_active_cells());
    const FaceSlopes<dim> slopes(solution);
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      indicators[mesh.iterator(c)->active_cell_index()] =
        std::sqrt(mesh.iterator(c)->diameter() / 24 * slopes.squared_jumps(c));
    return indicators;
  }

  template Vector<double>
  kelly_indicators(const Solution<2> &);
  template Vector<double>
  kelly_indicators(const Solution<3> &);
} // namespace dealflux
