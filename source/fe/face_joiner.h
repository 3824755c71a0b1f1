#ifndef dealflux_fe_face_joiner_h
#define dealflux_fe_face_joiner_h

#include <dealflux/base/cell_geometry.h>
#include <dealflux/base/exceptions.h>
#include <dealflux/fe/constraints.h>

#include <deal.II/dofs/dof_accessor.h>

namespace dealflux::internal
{
  using namespace dealii;

  /** A face as one cell sees it. */
  template <int dim>
  struct FaceSide
  {
    /** The area and the centroid. */
    std::pair<double, Point<dim>>
    moments() const
    {
      static const std::array<Quadrature<dim - 1>, 2> rules{
        {CellShape<dim>::get(false).face_rule(2),
         CellShape<dim>::get(true).face_rule(2)}};
      const auto                 geometry = CellGeometry<dim>::of(cell);
      const Quadrature<dim - 1> &rule     = rules[geometry.shape->is_simplex];
      double                     area     = 0;
      Tensor<1, dim>             moment;
      for (unsigned int q = 0; q < rule.size(); ++q)
        {
          const Point<dim> p = geometry.shape->point_on_face(
            geometry.shape->face_vertices[face], rule.point(q));
          const double dS =
            rule.weight(q) * geometry.area_vector(face, p).norm();
          area += dS;
          moment += dS * (geometry.point(p) - geometry.vertices[0]);
        }
      return {area, geometry.vertices[0] + moment / area};
    }

    typename DoFHandler<dim>::cell_iterator cell;
    unsigned int                            face;
  };

  /** A face that lies on a part of another. */
  template <int dim>
  struct OppositeFace
  {
    FaceSide<dim> side;
    /** By the stored orders of both faces' vertices. */
    FacePart<dim> part;
  };

  /** Which DoFs of a scalar element are constrained at a hanging face. */
  enum class ConstrainedSide
  {
    coarse,
    fine
  };

  /** Writes one element's constraints between a face and those opposite. */
  template <int dim>
  class FaceJoiner
  {
  public:
    using Side     = FaceSide<dim>;
    using Opposite = OppositeFace<dim>;

    FaceJoiner(const DoFHandler<dim>     &dof_handler,
               const unsigned int         first_component,
               const MassRule             mass_rule,
               const ConstrainedSide      constrained_side,
               AffineConstraints<double> &constraints)
      : mass_rule(mass_rule)
      , constrained_side(constrained_side)
      , constraints(constraints)
    {
      for (unsigned int e = 0; e < dof_handler.get_fe_collection().size(); ++e)
        if (const FE_FaceBased<dim> &next =
              *parts.emplace_back(dof_handler.get_fe(e), first_component)
                 .element;
            next.n_dofs_per_face() != element().n_dofs_per_face())
          refuse("This function cannot join ",
                 element().get_name(),
                 " to ",
                 next.get_name(),
                 ", which differs in degree. Use "
                 "DoFTools::make_hanging_node_constraints, or a reduction, "
                 "which needs no such constraints.");
    }

    const FE_FaceBased<dim> &
    element() const
    {
      return *parts[0].element;
    }

    /** @p fine lacks the faces of artificial cells. */
    void
    join(const Side &coarse, const std::vector<Opposite> &fine) const
    {
      if (element().is_flux())
        for (const Opposite &opposite : fine)
          join_fluxes(coarse, opposite);
      else if (constrained_side == ConstrainedSide::fine && !fine.empty() &&
               fine[0].part.share < 1)
        extend_to_fine(coarse, fine);
      else
        average_to_coarse(coarse, fine);
    }

  private:
    using SignedDoFs = std::vector<std::pair<types::global_dof_index, double>>;

    const EmbeddedElement<dim> &
    part(const Side &side) const
    {
      return parts[side.cell->active_fe_index()];
    }

    /** The face's DoFs in stored order, with the signs of an outflow. */
    SignedDoFs
    outward_dofs(const Side &side) const
    {
      const FE_FaceBased<dim>             &element = *part(side).element;
      std::vector<types::global_dof_index> indices(
        side.cell->get_fe().n_dofs_per_cell());
      side.cell->get_dof_indices(indices);

      const unsigned int m           = element.face_basis.size();
      const auto         orientation = element.face_orientation(side.cell);
      const bool         is_oriented = element.placement == DoFPlacement::faces;
      // The Piola map turns a flux around on a left-handed cell.
      const bool is_turned =
        element.is_flux() &&
        !CellGeometry<dim>::of(side.cell).is_right_handed();
      const double outward =
        element.outward_sign(side.face) * (is_turned ? -1. : 1.);

      SignedDoFs dofs;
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

    /** Add to a line the @p weights of some outflows, times a factor. */
    void
    add_outflows(const types::global_dof_index line,
                 const double                  factor,
                 const SignedDoFs             &dofs,
                 const std::vector<double>    &weights) const
    {
      for (unsigned int j = 0; j < dofs.size(); ++j)
        if (std::abs(weights[j]) > 1e-12)
          constraints.add_entry(
            line, dofs[j].first, factor * dofs[j].second * weights[j]);
    }

    void
    join_fluxes(const Side &coarse, const Opposite &fine) const
    {
      const SignedDoFs from       = outward_dofs(coarse),
                       to         = outward_dofs(fine.side);
      const FaceBasis<dim> &basis = part(coarse).element->face_basis;
      if (from.size() != to.size())
        refuse(part(coarse).element->get_name(),
               " cannot share a face with ",
               part(fine.side).element->get_name(),
               '.');
      if (mass_rule == MassRule::vertex && fine.part.share < 1 &&
          !part(coarse).element->shape.is_simplex)
        return join_projections(basis, fine, from, to);

      for (unsigned int k = 0; k < to.size(); ++k)
        if (const auto [line, sign] = to[k]; begin_line(line))
          add_outflows(line,
                       -sign * fine.part.share,
                       from,
                       basis.values(fine.part(basis.nodes[k])));
    }

    /**
     * Only the projections to one degree less agree, as they do if they agree
     * at the Gauss points. The last node of each row on the fine face stays
     * free.
     */
    void
    join_projections(const FaceBasis<dim> &basis,
                     const Opposite       &fine,
                     const SignedDoFs     &from,
                     const SignedDoFs     &to) const
    {
      const Quadrature<dim - 1> gauss =
        gauss_rule<dim - 1>(false, basis.degree);
      std::vector<unsigned int> bound;
      for (unsigned int j = 0; j < basis.size(); ++j)
        if (basis.nodes[j][0] < 1 && basis.nodes[j][dim - 2] < 1)
          bound.push_back(j);

      std::vector<std::vector<double>> own, other;
      FullMatrix<double>               inverse(bound.size());
      for (unsigned int q = 0; q < bound.size(); ++q)
        {
          own.push_back(basis.values(gauss.point(q)));
          other.push_back(basis.values(fine.part(gauss.point(q)), 1));
          for (unsigned int k = 0; k < bound.size(); ++k)
            inverse(q, k) = std::exchange(own[q][bound[k]], 0.);
        }
      inverse.gauss_jordan();

      for (unsigned int k = 0; k < bound.size(); ++k)
        if (const auto [line, sign] = to[bound[k]]; begin_line(line))
          {
            std::vector<double> of_own(basis.size()), of_other(basis.size());
            for (unsigned int q = 0; q < bound.size(); ++q)
              for (unsigned int j = 0; j < basis.size(); ++j)
                {
                  of_own[j] += inverse(k, q) * own[q][j];
                  of_other[j] += inverse(k, q) * other[q][j];
                }
            add_outflows(line, -sign * fine.part.share, from, of_other);
            add_outflows(line, -sign, to, of_own);
          }
    }

    void
    average_to_coarse(const Side                  &coarse,
                      const std::vector<Opposite> &fine) const
    {
      double covered = 0, area = 0;
      for (const Opposite &opposite : fine)
        {
          covered += opposite.part.share;
          area += opposite.side.moments().first;
        }
      // The shares are powers of two, and add up exactly.
      if (const auto line = outward_dofs(coarse)[0].first;
          covered == 1 && begin_line(line))
        for (const Opposite &opposite : fine)
          constraints.add_entry(line,
                                outward_dofs(opposite.side)[0].first,
                                opposite.side.moments().first / area);
    }

    /**
     * The face opposite to the hanging one is left out: it alone can be
     * constrained in turn on a p4est mesh, to DoFs that this rank does not
     * know.
     */
    void
    extend_to_fine(const Side &coarse, const std::vector<Opposite> &fine) const
    {
      const auto           geometry = CellGeometry<dim>::of(coarse.cell);
      const Tensor<2, dim> to_frame =
        invert(geometry.jacobian(geometry.shape->center));
      const Point<dim> origin = coarse.moments().second;

      std::vector<std::pair<types::global_dof_index, Tensor<1, dim>>> adjoining;
      Tensor<2, dim> normal_matrix;
      for (const unsigned int f : coarse.cell->face_indices())
        if (geometry.shape->is_simplex ? f != coarse.face :
                                         f / 2 != coarse.face / 2)
          {
            const Side           side{coarse.cell, f};
            const Tensor<1, dim> step =
              to_frame * (side.moments().second - origin);
            adjoining.emplace_back(outward_dofs(side)[0].first, step);
            normal_matrix += outer_product(step, step);
          }

      for (const Opposite &opposite : fine)
        if (const auto line = outward_dofs(opposite.side)[0].first;
            begin_line(line))
          {
            const Tensor<1, dim> dual =
              invert(normal_matrix) *
              (to_frame * (opposite.side.moments().second - origin));
            double rest = 1;
            for (const auto &[dof, step] : adjoining)
              {
                constraints.add_entry(line, dof, dual * step);
                rest -= dual * step;
              }
            constraints.add_entry(line, outward_dofs(coarse)[0].first, rest);
          }
    }

    const MassRule                    mass_rule;
    const ConstrainedSide             constrained_side;
    std::vector<EmbeddedElement<dim>> parts;
    AffineConstraints<double>        &constraints;
  };
} // namespace dealflux::internal

#endif
