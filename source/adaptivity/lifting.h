#ifndef dealflux_adaptivity_lifting_h
#define dealflux_adaptivity_lifting_h

#include "adaptivity/boundary_rules.h"
#include "analysis/conforming_potential.h"

namespace dealflux::internal
{
  using namespace dealii;

  /**
   * A continuous function that equals the *gap*, the given pressure less the
   * potential, on pressure boundaries. It falls linearly to zero towards the
   * centre of each reference cell. In 3D the gap need not vanish on the edges
   * of the boundary, so on the other faces at such an edge the function falls
   * to zero towards their centres. The two cells at such a face agree on it.
   */
  template <int dim>
  class Lifting
  {
  public:
    /** Integrals over the reference cell, and means over its faces. */
    struct Norms
    {
      /** Of the gradient's outer product with itself. */
      SymmetricTensor<2, dim>            slopes;
      double                             square = 0;
      std::array<double, max_faces<dim>> square_on_faces{};
    };

    /** Refers to all. Its rules have @p n_gauss points along an axis. */
    Lifting(const DiscreteProblem<dim>     &discrete,
            const Problem<dim>             &problem,
            const ConformingPotential<dim> &potential,
            const unsigned int              n_gauss)
      : discrete(discrete)
      , mesh(*discrete.mesh)
      , problem(problem)
      , potential(potential)
      , n_gauss(n_gauss)
    {
      for (const auto &[id, condition] : problem.boundary)
        // On straight cells the potential takes any other value exactly.
        if (dim == 3 &&
            condition.type == BoundaryCondition<dim>::Type::pressure &&
            (condition.value.get_variation() == Variation::per_point ||
             mesh.bend_basis != nullptr || potential.has_free_edges))
          mark_boundary(id);
    }

    /** For an owned, active cell. */
    Norms
    norms_on(const unsigned int cell_index)
    {
      c                           = cell_index;
      norms                       = {};
      const CellShape<dim> &shape = mesh.shape(c);
      for (unsigned int f = 0; f < shape.n_faces; ++f)
        if (const unsigned int face = mesh.cell_faces[c][f];
            discrete.topology.roles[face] == FaceRole::pressure)
          add_pressure_face(f, mesh.faces[face].link);
        else if constexpr (dim == 3)
          if (!ids_of_vertices.empty())
            add_other_face(f);
      return norms;
    }

    /** On a boundary face, at a point of its owned reference cell. */
    double
    gap(const unsigned int face, const Point<dim> &p) const
    {
      return potential.given(face, p) -
             potential.value(mesh.faces[face].cells[0], p);
    }

  private:
    static constexpr types::boundary_id unmarked = numbers::invalid_boundary_id;

    /** An end of an edge: its index in the triangulation, and its place on the
     * reference cell. */
    using End = std::pair<unsigned int, Point<dim>>;

    /**
     * At a point of the edge between the vertices @p a and @p b, which may be
     * the same. Where a barrier meets the edge, the cell's side is that of the
     * pressure face which agrees best with the potential.
     */
    double
    gap_on_edge(const types::boundary_id id,
                const unsigned int       a,
                const unsigned int       b,
                const Point<dim>        &p) const
    {
      const double value = potential.value(c, p);
      if (!discrete.topology.has_faults())
        return potential.given(c, id, p, {}) - value;
      double      least = HUGE_VAL;
      const auto &at_b  = faces_at_vertices.at({b, id});
      for (const auto &[face, center] : faces_at_vertices.at({a, id}))
        if (at_b.count(face) > 0)
          least = std::min(least,
                           potential.given(c, id, p, center) - value,
                           [](const double x, const double y) {
                             return std::abs(x) < std::abs(y);
                           });
      return least;
    }

    void
    mark_boundary(const types::boundary_id id)
    {
      ids_of_vertices.resize(mesh.triangulation().n_vertices(), unmarked);
      const auto mark = [&](const auto &face, const auto &line) {
        ids_of_lines.emplace(line->index(), id);
        for (const unsigned int v :
             {line->vertex_index(0), line->vertex_index(1)})
          {
            ids_of_vertices[v] = std::min(ids_of_vertices[v], id);
            if (discrete.topology.has_faults())
              faces_at_vertices[{v, id}][face->index()] = face->center();
          }
      };
      for (unsigned int other = 0; other < mesh.n_cells(); ++other)
        for (const auto &face : mesh.iterator(other)->face_iterators())
          if constexpr (dim == 3)
            if (face->at_boundary() && face->boundary_id() == id &&
                discrete.topology.is_active[other])
              for (const unsigned int i : face->line_indices())
                {
                  mark(face, face->line(i));
                  for (unsigned int k = 0; k < face->line(i)->n_children(); ++k)
                    mark(face, face->line(i)->child(k));
                }
    }

    /** Add a part of the reference cell, in which the function has these @p
     * rises along these @p directions. */
    void
    add(const double          volume,
        const Tensor<2, dim> &directions,
        const Tensor<1, dim> &rises)
    {
      const Tensor<1, dim> gradient = invert(directions) * rises;
      norms.slopes += volume * symmetrize(outer_product(gradient, gradient));
    }

    void
    add_pressure_face(const unsigned int f, const unsigned int number)
    {
      const CellShape<dim> &shape = mesh.shape(c);
      const auto [face, id]       = mesh.boundary_faces[number];
      const double height =
        (shape.vertices[shape.face_vertices[f][0]] - shape.center) *
        shape.area_vectors[f];
      for (const auto &[p, weight, doubt, steps] :
           boundary_rule(CellPart<dim>::of_face(mesh, face),
                         potential.face_rules.at(id).find(number),
                         n_gauss))
        {
          Tensor<2, dim> directions;
          Tensor<1, dim> rises;
          directions[dim - 1] = p - shape.center;
          rises[dim - 1]      = gap(face, p);
          for (unsigned int d = 0; d < dim - 1; ++d)
            {
              directions[d] = 2 * steps[d];
              rises[d]      = gap(face, p + steps[d]) - gap(face, p - steps[d]);
            }
          add(weight * height / dim, directions, rises);
          norms.square += weight * height / (dim + 2) *
                          std::pow(std::abs(rises[dim - 1]) + doubt, 2);
        }
    }

    /** On a hanging face the function is that of the fine side. */
    void
    add_other_face(const unsigned int f)
    {
      const auto            cell  = mesh.iterator(c);
      const auto            face  = cell->face(f);
      const CellShape<dim> &shape = mesh.shape(c);
      for (unsigned int k = 0; k < std::max(1U, face->n_children()); ++k)
        {
          const auto leaf    = face->has_children() ? face->child(k) : face;
          bool       touches = false;
          for (const unsigned int v : leaf->vertex_indices())
            touches |= ids_of_vertices[leaf->vertex_index(v)] != unmarked;
          if (!touches)
            continue;

          // A child's vertex v lies midway between its parent's vertices k and
          // v.
          const auto stored = stored_face_vertices<dim>(cell, f);
          std::map<unsigned int, Point<dim>> places;
          Point<dim>                         center;
          for (const unsigned int v : leaf->vertex_indices())
            center +=
              (places[leaf->vertex_index(v)] =
                 (shape.vertices[stored[v]] +
                  shape.vertices[stored[face->has_children() ? k : v]]) /
                 2) /
              leaf->n_vertices();
          for (const unsigned int i : leaf->line_indices())
            {
              const auto line = leaf->line(i);
              add_edge(line,
                       *places.find(line->vertex_index(0)),
                       *places.find(line->vertex_index(1)),
                       f,
                       center);
            }
        }
    }

    /** The tetrahedron between an edge, the @p center of a face, and that of
     * the cell. */
    template <typename Line>
    void
    add_edge(const Line        &line,
             const End         &a,
             const End         &b,
             const unsigned int f,
             const Point<dim>  &center)
    {
      const auto marked = ids_of_lines.find(line->index());
      if (marked == ids_of_lines.end() && line->has_children())
        if (const End middle{line->child(0)->vertex_index(1),
                             (a.second + b.second) / 2};
            ids_of_vertices[middle.first] != unmarked)
          {
            add_edge(line->child(0), a, middle, f, center);
            return add_edge(line->child(1), middle, b, f, center);
          }

      // Along an edge that leaves the boundary, the function is linear.
      const auto at_end = [&](const End &end) {
        return ids_of_vertices[end.first] == unmarked ?
                 0 :
                 gap_on_edge(ids_of_vertices[end.first],
                             end.first,
                             end.first,
                             end.second);
      };
      const bool   is_given = marked != ids_of_lines.end();
      const double at_a     = is_given ? 0 : at_end(a),
                   at_b     = is_given ? 0 : at_end(b);
      if (!is_given && at_a == 0 && at_b == 0)
        return;
      const Tensor<1, dim> along = b.second - a.second;
      const auto           value = [&](const Point<dim> &p) {
        return is_given ? gap_on_edge(marked->second, a.first, b.first, p) :
                                    at_a + (at_b - at_a) * ((p - a.second) * along) /
                                   along.norm_square();
      };

      const CellPart<dim>           edge{c, 1, false, a.second, {{along}}};
      std::optional<Partition<dim>> partition;
      if (is_given && potential.face_rules.at(marked->second).n_partitions > 0)
        partition = potential.face_rules.at(marked->second).resolve(edge);
      const CellShape<dim> &shape = mesh.shape(c);
      const Tensor<1, dim>  area =
        cross_product_3d(along, a.second - center) / 2;
      const double volume = std::abs(area * (center - shape.center)) / 3;
      for (const auto &[p, weight, doubt, steps] : boundary_rule(
             edge,
             partition && partition->is_defined ? &*partition : nullptr,
             n_gauss))
        {
          const double here   = value(p),
                       square = weight * std::pow(std::abs(here) + doubt, 2);
          Tensor<2, dim> directions;
          directions[0]       = 2 * steps[0];
          directions[1]       = p - center;
          directions[dim - 1] = p - shape.center;
          add(
            weight * volume,
            directions,
            Point<dim>(value(p + steps[0]) - value(p - steps[0]), here, here));
          norms.square += 0.3 * volume * square;
          norms.square_on_faces[f] +=
            area.norm() / shape.area_vectors[f].norm() * square / 2;
        }
    }

    const DiscreteProblem<dim>     &discrete;
    const FlatMesh<dim>            &mesh;
    const Problem<dim>             &problem;
    const ConformingPotential<dim> &potential;
    const unsigned int              n_gauss;

    /** The lowest id of a pressure boundary at each vertex and line, by their
     * indices in the triangulation. */
    std::vector<types::boundary_id>   ids_of_vertices;
    std::map<int, types::boundary_id> ids_of_lines;
    /** With barriers: the centres of the pressure faces at each vertex and id,
     * by the faces' indices. */
    std::map<std::pair<unsigned int, types::boundary_id>,
             std::map<int, Point<dim>>>
      faces_at_vertices;

    // Of the cell at hand.
    unsigned int c = 0;
    Norms        norms;
  };
} // namespace dealflux::internal

#endif
