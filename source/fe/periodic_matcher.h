#ifndef dealflux_fe_periodic_matcher_h
#define dealflux_fe_periodic_matcher_h

#include <dealflux/base/exceptions.h>

#include "base/point_matching.h"
#include "fe/face_joiner.h"

namespace dealflux::internal
{
  /** Descends on both sides of pairs of faces that match by an offset. */
  template <int dim>
  class PeriodicMatcher
  {
  public:
    using Side     = FaceSide<dim>;
    using Opposite = OppositeFace<dim>;

    void
    match(const std::vector<Side> &first,
          const std::vector<Side> &second,
          const Tensor<1, dim>    &offset)
    {
      if (first.size() != second.size())
        refuse("The periodic boundaries have ",
               first.size(),
               " and ",
               second.size(),
               " faces.");

      std::vector<Point<dim>> centers;
      centers.reserve(second.size());
      for (const Side &side : second)
        centers.push_back(center(side));
      const PointFinder<dim> finder(centers);
      for (const Side &side : first)
        {
          const unsigned int index = finder.find(
            center(side) + offset, 1e-6 * side.cell->minimum_vertex_distance());
          if (index == numbers::invalid_unsigned_int)
            refuse("The face at (", center(side), ") has no periodic partner.");
          const Side &partner = second[index];
          if (side.cell->is_active())
            add_pair(side, partner, offset);
          else if (partner.cell->is_active())
            add_pair(partner, side, -offset);
          else
            match(children(side), children(partner), offset);
        }
    }

    /** Match the faces that Triangulation::add_periodicity() has paired. */
    void
    match_all(const DoFHandler<dim> &dof_handler)
    {
      const Triangulation<dim> &mesh      = dof_handler.get_triangulation();
      const auto                with_dofs = [&](const auto &side) {
        return Side{{&mesh, 0, side.first->index(), &dof_handler}, side.second};
      };
      for (const auto &[one, other] : mesh.get_periodic_face_map())
        if (one.first->level() == 0 && other.first.first->level() == 0 &&
            one < other.first)
          {
            const Side first = with_dofs(one), second = with_dofs(other.first);
            const Tensor<1, dim> offset = center(second) - center(first);
            require_translate(first, second, offset);
            match({first}, {second}, offset);
          }
    }

    /** Each face with those opposite, which are as fine or finer. */
    std::vector<std::pair<Side, std::vector<Opposite>>> pairs;

  private:
    static Point<dim>
    center(const Side &side)
    {
      return side.cell->face(side.face)->center();
    }

    static void
    require_translate(const Side           &first,
                      const Side           &second,
                      const Tensor<1, dim> &offset)
    {
      const auto one   = first.cell->face(first.face),
                 other = second.cell->face(second.face);
      for (const unsigned int v : one->vertex_indices())
        {
          double nearest = HUGE_VAL;
          for (const unsigned int w : other->vertex_indices())
            nearest = std::min(
              nearest, other->vertex(w).distance(one->vertex(v) + offset));
          if (nearest > 1e-6 * first.cell->minimum_vertex_distance())
            refuse(
              "The periodic faces at (",
              center(first),
              ") and (",
              center(second),
              ") are not translates of each other, which is not supported.");
        }
    }

    static std::vector<Side>
    children(const Side &side)
    {
      if (side.cell->n_children() != max_vertices<dim>)
        refuse("Cell ",
               side.cell->id(),
               " on a periodic boundary is refined "
               "anisotropically, which is not supported.");
      const auto        face = side.cell->face(side.face);
      std::vector<Side> result;
      for (const auto &child : side.cell->child_iterators())
        for (const unsigned int f : child->face_indices())
          for (unsigned int c = 0; c < face->n_children(); ++c)
            if (face->child_index(c) == int(child->face_index(f)))
              result.push_back({child, f});
      return result;
    }

    void
    add_pair(const Side &coarse, const Side &fine, const Tensor<1, dim> &offset)
    {
      if (coarse.cell->is_artificial())
        return;
      pairs.push_back({coarse, {}});
      add_leaves(coarse, fine, offset);
    }

    /** The active descendants of @p fine, located on @p coarse + @p offset.
     */
    void
    add_leaves(const Side           &coarse,
               const Side           &fine,
               const Tensor<1, dim> &offset)
    {
      if (fine.cell->has_children())
        for (const Side &child : children(fine))
          add_leaves(coarse, child, offset);
      if (fine.cell->has_children() || fine.cell->is_artificial())
        return;

      const auto geometry = CellGeometry<dim>::of(coarse.cell);
      const auto stored   = stored_face_vertices<dim>(coarse.cell, coarse.face);
      Opposite   leaf{
        fine,
        std::pow(0.5, (dim - 1) * (fine.cell->level() - coarse.cell->level())),
        {}};
      const unsigned int n = geometry.shape->n_face_vertices;
      for (unsigned int k = 0; k < n; ++k)
        {
          const auto p =
            geometry.unit_point(fine.cell->face(fine.face)->vertex(k) - offset);
          if (!p)
            refuse("The face at (",
                   center(fine),
                   ") does not lie on its periodic partner.");
          const auto hats = vertex_weights(geometry.shape->is_simplex, *p);
          for (unsigned int j = 0; j < n; ++j)
            if (std::abs(hats[stored[j]]) > 1e-10)
              leaf.hats[k][j] = hats[stored[j]];
        }
      pairs.back().second.push_back(leaf);
    }
  };
} // namespace dealflux::internal

#endif
