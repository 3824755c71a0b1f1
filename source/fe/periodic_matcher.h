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

      const std::vector<unsigned int> partners =
        periodic_partners(outlines(first), outlines(second), offset);
      for (std::size_t i = 0; i < first.size(); ++i)
        {
          const Side &side = first[i];
          if (partners[i] == none)
            refuse("The face at (",
                   center(side),
                   ") has no periodic partner. Periodic faces must be "
                   "translates of each other.");
          const Side &partner = second[partners[i]];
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
            match({first}, {second}, center(second) - center(first));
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

    static std::vector<FaceOutline<dim>>
    outlines(const std::vector<Side> &sides)
    {
      std::vector<FaceOutline<dim>> result(sides.size());
      for (std::size_t i = 0; i < sides.size(); ++i)
        {
          result[i] = FaceOutline<dim>::of(sides[i].cell->face(sides[i].face));
          result[i].tolerance = 1e-6 * sides[i].cell->minimum_vertex_distance();
        }
      return result;
    }

    static std::vector<Side>
    children(const Side &side)
    {
      if (side.cell->n_children() != max_vertices<dim>)
        refuse("Cell ",
               name_of(side.cell),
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
      const auto place    = [&](const Point<dim - 1> &corner) {
        const unsigned int k = corner[0] > 0 ? 1 : corner[dim - 2] > 0 ? 2 : 0;
        const auto         p =
          geometry.unit_point(fine.cell->face(fine.face)->vertex(k) - offset);
        if (!p)
          refuse("The face at (",
                 center(fine),
                 ") does not lie on its periodic partner.");
        // Without the round-off of Newton's method, where the place is a dyadic
        // one.
        Point<dim - 1> result = geometry.shape->on_face(stored, *p);
        for (unsigned int d = 0; d < dim - 1; ++d)
          if (const double dyadic = std::round(1024 * result[d]) / 1024;
              std::abs(result[d] - dyadic) < 1e-10)
            result[d] = dyadic;
        return result;
      };
      pairs.back().second.push_back(
        {fine,
         {place,
          std::pow(0.5,
                   (dim - 1) * (fine.cell->level() - coarse.cell->level()))}});
    }
  };
} // namespace dealflux::internal

#endif
