#include <dealflux/base/cell_geometry.h>
#include <dealflux/base/exceptions.h>
#include <dealflux/base/point_matching.h>
#include <dealflux/fe/constraints.h>
#include <dealflux/fe/fe_face_based.h>

#include <deal.II/dofs/dof_accessor.h>

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** Writes the constraints between a face and the faces opposite to it. */
    template <int dim>
    class FaceJoiner
    {
    public:
      struct Side
      {
        typename DoFHandler<dim>::cell_iterator cell;
        unsigned int                            face;

        Point<dim>
        center() const
        {
          return cell->face(face)->center();
        }
      };

      FaceJoiner(const DoFHandler<dim>     &dof_handler,
                 const unsigned int         first_component,
                 AffineConstraints<double> &constraints)
        : constraints(constraints)
      {
        for (unsigned int e = 0; e < dof_handler.get_fe_collection().size();
             ++e)
          parts.emplace_back(dof_handler.get_fe(e), first_component);
      }

      void
      join_interior(const Side &side) const
      {
        const auto &[cell, f] = side;
        if (cell->face(f)->has_children())
          {
            if (dim == 3 && cell->reference_cell().is_simplex())
              internal::refuse(
                "Cell ",
                cell->id(),
                ": hanging faces between tetrahedra are not supported.");
            std::vector<Opposite> fine;
            for (const Side &child :
                 children({cell->neighbor(f), cell->neighbor_of_neighbor(f)}))
              for (unsigned int c = 0; c < cell->face(f)->n_children(); ++c)
                if (cell->face(f)->child_index(c) ==
                    int(child.cell->face_index(child.face)))
                  fine.push_back({child,
                                  part(side).element->face_basis.to_child[c],
                                  1. / internal::max_face_vertices<dim>});
            join(side, fine);
          }
        else if (part(side).element->placement == DoFPlacement::cell &&
                 !cell->neighbor_is_coarser(f) &&
                 cell->id() < cell->neighbor(f)->id())
          {
            Opposite same{
              {cell->neighbor(f), cell->neighbor_of_neighbor(f)}, {}, 1.};
            for (unsigned int k = 0; k < same.weights.size(); ++k)
              same.weights[k][k] = 1;
            join(side, {same});
          }
      }

      /** Descend on both sides of a pair of faces that match by @p offset. */
      void
      join_periodic(const Side           &first,
                    const Side           &second,
                    const Tensor<1, dim> &offset) const
      {
        if (first.cell->is_active())
          join(first, leaves(first, second, offset));
        else if (second.cell->is_active())
          join(second, leaves(second, first, -offset));
        else
          match_periodic(children(first), children(second), offset);
      }

      void
      match_periodic(const std::vector<Side> &first,
                     const std::vector<Side> &second,
                     const Tensor<1, dim>    &offset) const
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
          centers.push_back(side.center());
        const internal::PointFinder<dim> finder(centers);
        for (const Side &side : first)
          {
            const unsigned int match =
              finder.find(side.center() + offset,
                          1e-6 * side.cell->minimum_vertex_distance());
            if (match == numbers::invalid_unsigned_int)
              internal::refuse(
                "The face at (", side.center(), ") has no periodic partner.");
            join_periodic(side, second[match], offset);
          }
      }

    private:
      /** A face that lies on a part @p share of another. */
      struct Opposite
      {
        Side side;
        /** [k][j]: its flux DoF k for a unit DoF j of the other. */
        typename internal::FaceBasis<dim>::Matrix weights;
        double                                    share;
      };

      const internal::EmbeddedElement<dim> &
      part(const Side &side) const
      {
        return parts[side.cell->active_fe_index()];
      }

      static std::vector<Side>
      children(const Side &side)
      {
        const auto        face = side.cell->face(side.face);
        std::vector<Side> result;
        for (const auto &child : side.cell->child_iterators())
          for (const unsigned int f : child->face_indices())
            for (unsigned int c = 0; c < face->n_children(); ++c)
              if (face->child_index(c) == int(child->face_index(f)))
                result.push_back({child, f});
        return result;
      }

      /** The active descendants of @p fine, located on @p coarse + @p offset.
       */
      std::vector<Opposite>
      leaves(const Side           &coarse,
             const Side           &fine,
             const Tensor<1, dim> &offset) const
      {
        std::vector<Opposite> result;
        if (fine.cell->has_children())
          {
            for (const Side &child : children(fine))
              for (const Opposite &leaf : leaves(coarse, child, offset))
                result.push_back(leaf);
            return result;
          }

        const auto geometry = internal::CellGeometry<dim>::of(coarse.cell);
        const auto stored =
          internal::stored_face_vertices<dim>(coarse.cell, coarse.face);
        Opposite leaf{
          fine,
          {},
          std::pow(0.5,
                   (dim - 1) * (fine.cell->level() - coarse.cell->level()))};
        const unsigned int n = geometry.shape->n_face_vertices;
        for (unsigned int k = 0; k < n; ++k)
          {
            const auto p = geometry.unit_point(
              fine.cell->face(fine.face)->vertex(k) - offset);
            AssertThrow(p.has_value(),
                        ExcMessage("The periodic faces do not match."));
            const auto hats =
              internal::vertex_weights(geometry.shape->is_simplex, *p);
            for (unsigned int j = 0; j < n; ++j)
              if (parts[0].element->face_basis.size() == 1)
                leaf.weights[0][0] = leaf.share;
              else if (std::abs(hats[stored[j]]) > 1e-10)
                leaf.weights[k][j] = leaf.share * hats[stored[j]];
          }
        return {leaf};
      }

      /** The face's DoFs in stored order, with the signs of an outflow. */
      std::vector<std::pair<types::global_dof_index, double>>
      outward_dofs(const Side &side) const
      {
        const internal::FE_FaceBased<dim>   &element = *part(side).element;
        std::vector<types::global_dof_index> indices(
          side.cell->get_fe().n_dofs_per_cell());
        side.cell->get_dof_indices(indices);

        const unsigned int m           = element.face_basis.size();
        const auto         orientation = element.face_orientation(side.cell);
        const bool is_oriented = element.placement == DoFPlacement::faces;
        // The Piola map turns a flux around on a left-handed cell.
        const auto   geometry = internal::CellGeometry<dim>::of(side.cell);
        const double outward =
          element.outward_sign(side.face) *
          (element.is_flux() ?
             std::copysign(
               1., determinant(geometry.jacobian(geometry.shape->center))) :
             1.);

        std::vector<std::pair<types::global_dof_index, double>> dofs;
        for (unsigned int i = side.face * m; i < (side.face + 1) * m; ++i)
          dofs.emplace_back(
            indices[part(side)
                      .system_dofs[is_oriented ? i : orientation[i].index]],
            outward * (is_oriented ? orientation[i].sign : 1.));
        return dofs;
      }

      bool
      begin_line(const types::global_dof_index i) const
      {
        if (!constraints.can_store_line(i) || constraints.is_constrained(i))
          return false;
        constraints.add_line(i);
        return true;
      }

      void
      join(const Side &coarse, const std::vector<Opposite> &fine) const
      {
        const auto is_artificial = [](const Opposite &opposite) {
          return opposite.side.cell->has_children() ||
                 opposite.side.cell->is_artificial();
        };
        if (coarse.cell->is_artificial())
          return;

        const auto coarse_dofs = outward_dofs(coarse);
        if (!part(coarse).element->is_flux())
          {
            if (std::none_of(fine.begin(), fine.end(), is_artificial) &&
                begin_line(coarse_dofs[0].first))
              for (const Opposite &opposite : fine)
                constraints.add_entry(coarse_dofs[0].first,
                                      outward_dofs(opposite.side)[0].first,
                                      opposite.share);
            return;
          }

        for (const Opposite &opposite : fine)
          if (!is_artificial(opposite))
            {
              const auto fine_dofs = outward_dofs(opposite.side);
              for (unsigned int k = 0; k < fine_dofs.size(); ++k)
                if (begin_line(fine_dofs[k].first))
                  for (unsigned int j = 0; j < coarse_dofs.size(); ++j)
                    if (opposite.weights[k][j] != 0)
                      constraints.add_entry(fine_dofs[k].first,
                                            coarse_dofs[j].first,
                                            -fine_dofs[k].second *
                                              coarse_dofs[j].second *
                                              opposite.weights[k][j]);
            }
      }

      std::vector<internal::EmbeddedElement<dim>> parts;
      AffineConstraints<double>                  &constraints;
    };
  } // namespace

  template <int dim>
  void
  make_continuity_constraints(const DoFHandler<dim>     &dof_handler,
                              AffineConstraints<double> &constraints,
                              const unsigned int         first_component)
  {
    const FaceJoiner<dim> joiner(dof_handler, first_component, constraints);
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (!cell->is_artificial())
        for (const unsigned int f : cell->face_indices())
          if (!cell->at_boundary(f))
            joiner.join_interior({cell, f});
  }

  template <int dim>
  void
  make_periodicity_constraints(const DoFHandler<dim>     &dof_handler,
                               const types::boundary_id   first,
                               const types::boundary_id   second,
                               const Tensor<1, dim>      &offset,
                               AffineConstraints<double> &constraints,
                               const unsigned int         first_component)
  {
    const auto sides = [&](const types::boundary_id id) {
      std::vector<typename FaceJoiner<dim>::Side> result;
      for (const auto &cell : dof_handler.cell_iterators_on_level(0))
        for (const unsigned int f : cell->face_indices())
          if (cell->at_boundary(f) && cell->face(f)->boundary_id() == id)
            result.push_back({cell, f});
      if (result.empty())
        internal::refuse(
          "The coarse mesh has no boundary with the id ", id, '.');
      return result;
    };
    FaceJoiner<dim>(dof_handler, first_component, constraints)
      .match_periodic(sides(first), sides(second), offset);
  }

#define INSTANTIATE(dim)                                                       \
  template void make_continuity_constraints(                                   \
    const DoFHandler<dim> &, AffineConstraints<double> &, const unsigned int); \
  template void make_periodicity_constraints(const DoFHandler<dim> &,          \
                                             const types::boundary_id,         \
                                             const types::boundary_id,         \
                                             const Tensor<1, dim> &,           \
                                             AffineConstraints<double> &,      \
                                             const unsigned int)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
