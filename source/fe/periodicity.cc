#include <dealflux/base/exceptions.h>
#include <dealflux/fe/constraints.h>

#include "base/point_matching.h"
#include "face_joiner.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** Descends on both sides of pairs of faces that match by an offset. */
    template <int dim>
    class PeriodicMatcher
    {
    public:
      using Side     = internal::FaceSide<dim>;
      using Opposite = internal::OppositeFace<dim>;

      void
      match(const std::vector<Side> &first,
            const std::vector<Side> &second,
            const Tensor<1, dim>    &offset)
      {
        if (first.size() != second.size())
          internal::refuse("The periodic boundaries have ",
                           first.size(),
                           " and ",
                           second.size(),
                           " faces.");

        std::vector<Point<dim>> centers;
        centers.reserve(second.size());
        for (const Side &side : second)
          centers.push_back(center(side));
        const internal::PointFinder<dim> finder(centers);
        for (const Side &side : first)
          {
            const unsigned int index =
              finder.find(center(side) + offset,
                          1e-6 * side.cell->minimum_vertex_distance());
            if (index == numbers::invalid_unsigned_int)
              internal::refuse(
                "The face at (", center(side), ") has no periodic partner.");
            const Side &partner = second[index];
            if (side.cell->is_active())
              add_pair(side, partner, offset);
            else if (partner.cell->is_active())
              add_pair(partner, side, -offset);
            else
              match(children(side), children(partner), offset);
          }
      }

      std::vector<std::pair<Side, std::vector<Opposite>>> pairs;

    private:
      static Point<dim>
      center(const Side &side)
      {
        return side.cell->face(side.face)->center();
      }

      static std::vector<Side>
      children(const Side &side)
      {
        if (side.cell->n_children() != internal::max_vertices<dim>)
          internal::refuse("Cell ",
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
      add_pair(const Side           &coarse,
               const Side           &fine,
               const Tensor<1, dim> &offset)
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

        const auto geometry = internal::CellGeometry<dim>::of(coarse.cell);
        const auto stored =
          internal::stored_face_vertices<dim>(coarse.cell, coarse.face);
        Opposite leaf{
          fine,
          std::pow(0.5,
                   (dim - 1) * (fine.cell->level() - coarse.cell->level())),
          {}};
        const unsigned int n = geometry.shape->n_face_vertices;
        for (unsigned int k = 0; k < n; ++k)
          {
            const auto p = geometry.unit_point(
              fine.cell->face(fine.face)->vertex(k) - offset);
            if (!p)
              internal::refuse("The face at (",
                               center(fine),
                               ") does not lie on its periodic partner.");
            const auto hats =
              internal::vertex_weights(geometry.shape->is_simplex, *p);
            for (unsigned int j = 0; j < n; ++j)
              if (std::abs(hats[stored[j]]) > 1e-10)
                leaf.hats[k][j] = hats[stored[j]];
          }
        pairs.back().second.push_back(leaf);
      }
    };
  } // namespace

  template <int dim>
  void
  make_periodicity_constraints(const DoFHandler<dim>     &dof_handler,
                               const types::boundary_id   first,
                               const types::boundary_id   second,
                               const Tensor<1, dim>      &offset,
                               AffineConstraints<double> &constraints,
                               const unsigned int         first_component,
                               const MassRule             mass_rule)
  {
    const auto sides = [&](const types::boundary_id id) {
      std::vector<internal::FaceSide<dim>> result;
      for (const auto &cell : dof_handler.cell_iterators_on_level(0))
        for (const unsigned int f : cell->face_indices())
          if (cell->at_boundary(f) && cell->face(f)->boundary_id() == id)
            result.push_back({cell, f});
      if (result.empty())
        internal::refuse(
          "The coarse mesh has no boundary with the id ", id, '.');
      return result;
    };
    PeriodicMatcher<dim> matcher;
    matcher.match(sides(first), sides(second), offset);

    for (const unsigned int c :
         internal::selected_components(dof_handler.get_fe(0), first_component))
      {
        const internal::FaceJoiner<dim> joiner(
          dof_handler,
          c,
          mass_rule,
          internal::ConstrainedSide::coarse,
          constraints);
        for (const auto &[coarse, fine] : matcher.pairs)
          joiner.join(coarse, fine);
      }
  }

#define INSTANTIATE(dim)                                                       \
  template void make_periodicity_constraints(const DoFHandler<dim> &,          \
                                             const types::boundary_id,         \
                                             const types::boundary_id,         \
                                             const Tensor<1, dim> &,           \
                                             AffineConstraints<double> &,      \
                                             const unsigned int,               \
                                             const MassRule)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
