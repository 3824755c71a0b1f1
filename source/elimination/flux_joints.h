#ifndef dealflux_elimination_flux_joints_h
#define dealflux_elimination_flux_joints_h

#include <dealflux/base/exceptions.h>

#include <boost/container/small_vector.hpp>

#include "elimination/plan.h"

namespace dealflux::internal
{
  using namespace dealii;

  /**
   * Gives the patches of a Skeleton the multipliers that join the fluxes of
   * their cells. One cell, the *holder*, lends a patch its own polynomials: the
   * finer cell, or else the one with more of them. The other cell sees their
   * projection. If that cell has fluxes which a holder cannot match, further
   * multipliers forbid them. So the multipliers span the sum of both sides'
   * traces. All cells are given by their numbers in the plan.
   */
  template <int dim>
  class FluxJoints
  {
  public:
    using Cell = typename EliminationPlan<dim>::Cell;
    using Flux = typename ElementRoles<dim>::Flux;

    /** What lies behind a face, for one flux. */
    enum class Contact
    {
      /** The boundary, or cells without that flux. */
      nothing,
      /** One cell of the same size and element. */
      twin,
      /** Finer cells of the same element. */
      finer,
      /** A coarser cell, or another element. */
      unlike,
      periodic
    };

    /** Refers to both. Without a skeleton there are no multipliers. */
    FluxJoints(EliminationPlan<dim> &plan, const Skeleton<dim> *const skeleton)
      : plan(plan)
      , skeleton(skeleton)
    {
      if (skeleton == nullptr)
        return;
      plan.first_of_patch.assign(skeleton->n_slots(), none);
      hanging_vertices.resize(skeleton->cells.points.size());
      for (const Interface &row : skeleton->rows)
        for (unsigned int j = 0; row.child != none && row.faces[0] != none &&
                                 j < max_face_vertices<dim>;
             ++j)
          if (const auto &vertices =
                skeleton->cells.faces[row.faces[1]].vertices;
              std::count(vertices.begin(),
                         vertices.end(),
                         skeleton->cells.faces[row.faces[0]].vertices[j]) == 0)
            hanging_vertices[skeleton->cells.faces[row.faces[0]].vertices[j]] =
              true;
    }

    /** Valid until the next call. */
    const typename FaceTraces<dim>::Moments &
    moments(const unsigned int c, const unsigned int f, const Flux &flux) const
    {
      return moments_of(flat_cell(c), f, flux);
    }

    Contact
    contact(const unsigned int c, const unsigned int f, const Flux &flux) const
    {
      const unsigned int face   = skeleton->cells.cell_faces[flat_cell(c)][f];
      const FaceKind     kind   = skeleton->cells.faces[face].kind;
      Contact            result = Contact::nothing;
      for (const Patch &patch : patches_of(flat_cell(c), f))
        if (const Flux *const other = patch.other->flux_at(flux.component);
            other != nullptr && skeleton->lets_through(face))
          result = std::max(result,
                            kind == FaceKind::boundary ? Contact::periodic :
                            other != &flux || kind == FaceKind::fine ?
                                                         Contact::unlike :
                            kind == FaceKind::coarse ? Contact::finer :
                                                       Contact::twin);
      return result;
    }

    /** The cells on both sides of an interior face, and of its sibling
     * sub-faces. */
    std::vector<Cell>
    cells_at(const unsigned int c, const unsigned int f) const
    {
      const auto  &faces = skeleton->cells.faces;
      unsigned int face  = skeleton->cells.cell_faces[flat_cell(c)][f];
      face = faces[face].kind == FaceKind::fine ? faces[face].link : face;
      std::vector<Cell> cells = {iterator(faces[face].cells[0])};
      if (faces[face].kind == FaceKind::interior)
        cells.push_back(iterator(faces[face].cells[1]));
      for (const Interface &row : skeleton->at(face))
        cells.push_back(iterator(faces[row.faces[0]].cells[0]));
      return cells;
    }

    bool
    is_hanging_vertex(const unsigned int c, const unsigned int v) const
    {
      return hanging_vertices[skeleton->cells.cell_vertices[flat_cell(c)][v]];
    }

    /** Adds the unknowns that an owned cell has to number to the plan. */
    void
    number(const unsigned int c)
    {
      if (!may_have_multipliers(c))
        return;
      const unsigned int flat = flat_cell(c);
      for (std::uint16_t f = 0;
           f < std::uint16_t(skeleton->cells.shape(flat).n_faces);
           ++f)
        {
          const Patches patches = patches_of(flat, f);
          for (const Patch &patch : patches)
            for (const Flux &flux : plan.element(c).fluxes)
              if (const Flux *const other = partner(patch, flux);
                  other != nullptr && patch.is_numbered_here)
                {
                  const unsigned int first = plan.add_unknowns(
                    (patch.is_held_here ? flux : *other).traces->basis().size(),
                    {c,
                     f,
                     Origin::Kind::face,
                     flux.component,
                     patch.is_behind ? std::uint8_t(patch.interface->child) :
                                       Origin::whole_face});
                  plan.first_of_patch[patch.slot] =
                    std::min(plan.first_of_patch[patch.slot], first);
                }
          for (const Flux &flux : plan.element(c).fluxes)
            if (plan.elements.size() == 1)
              break;
            else if (const FullMatrix<double> rows = excess(patches, flux);
                     !rows.empty())
              {
                const auto &own = moments_of(flat, f, flux);
                append_terms(
                  plan.add_unknowns(
                    rows.m(), {c, f, Origin::Kind::excess, flux.component}),
                  flux,
                  own.dofs,
                  product_of(rows, own.matrix),
                  excess_terms[c]);
              }
        }
    }

    /** Collective. After number() for all cells. @p first is the global number
     * of the first owned unknown. */
    void
    share_numbers(const unsigned int first)
    {
      first_owned = first;
      if (skeleton != nullptr)
        skeleton->share_numbers(plan.first_of_patch, first);
    }

    /** Appends the terms of an owned cell to those of the plan. */
    void
    write_terms(const unsigned int c)
    {
      if (!may_have_multipliers(c))
        return;
      const unsigned int flat = flat_cell(c);
      for (unsigned int f = 0; f < skeleton->cells.shape(flat).n_faces; ++f)
        for (const Patch &patch : patches_of(flat, f))
          {
            unsigned int first = plan.first_of_patch[patch.slot];
            for (const Flux &flux : plan.element(c).fluxes)
              if (const Flux *const other = partner(patch, flux))
                {
                  const auto &own = moments_of(flat, f, flux);
                  if (patch.is_held_here)
                    append_terms(first, flux, own.dofs, own.matrix, plan.terms);
                  else
                    append_terms(
                      first,
                      flux,
                      own.dofs,
                      product_of(projection(patch, flux), own.matrix),
                      plan.terms);
                  first +=
                    (patch.is_held_here ? flux : *other).traces->basis().size();

                  if (!own.is_standard && flux.has_face_dofs && !flux.ours &&
                      patch.interface == nullptr &&
                      (other == &flux || *other->element == *flux.element))
                    require_conformity(skeleton->cells.cell_faces[flat][f],
                                       flux.component);
                }
          }
      if (const auto own = excess_terms.find(c); own != excess_terms.end())
        for (const Term &term : own->second)
          plan.terms.emplace_back(term).column += first_owned;
    }

  private:
    using Element = ElementRoles<dim>;

    struct Patch : PatchSide
    {
      const Element *other;
      bool           is_held_here;
    };
    using Patches =
      boost::container::small_vector<Patch, max_face_vertices<dim>>;

    /** Row k of @p matrix has the weights of the flux's DoFs for the multiplier
     * @p first + k. */
    static void
    append_terms(const unsigned int               first,
                 const Flux                      &flux,
                 const std::vector<unsigned int> &dofs,
                 const FullMatrix<double>        &matrix,
                 std::vector<Term>               &terms)
    {
      for (unsigned int k = 0; k < matrix.m(); ++k)
        for (unsigned int j = 0; j < matrix.n(); ++j)
          terms.emplace_back(first + k,
                             flux.dofs[dofs[j]],
                             matrix(k, j),
                             Term::Kind::multiplier,
                             flux.component);
    }

    static FullMatrix<double>
    product_of(const FullMatrix<double> &left, const FullMatrix<double> &right)
    {
      FullMatrix<double> result(left.m(), right.n());
      left.mmult(result, right);
      return result;
    }

    /** Orthonormal rows that span the range of an orthogonal projector. */
    static FullMatrix<double>
    range_of(FullMatrix<double> projector)
    {
      const unsigned int n = projector.m();
      FullMatrix<double> rows(std::lround(projector.trace()), n);
      for (unsigned int k = 0; k < rows.m(); ++k)
        {
          unsigned int pivot = 0;
          for (unsigned int i = 1; i < n; ++i)
            if (projector(i, i) > projector(pivot, pivot))
              pivot = i;
          for (unsigned int j = 0; j < n; ++j)
            rows(k, j) =
              projector(pivot, j) / std::sqrt(projector(pivot, pivot));
          for (unsigned int i = 0; i < n; ++i)
            for (unsigned int j = 0; j < n; ++j)
              projector(i, j) -= rows(k, i) * rows(k, j);
        }
      return rows;
    }

    /** From the plan's numbers to the skeleton's. */
    unsigned int
    flat_cell(const unsigned int c) const
    {
      return skeleton->cells
        .cell_of_active_index[plan.iterator(c)->active_cell_index()];
    }

    Cell
    iterator(const unsigned int flat) const
    {
      return skeleton->cells.iterator(flat, *plan.dof_handler.get());
    }

    const typename FaceTraces<dim>::Moments &
    moments_of(const unsigned int flat,
               const unsigned int f,
               const Flux        &flux) const
    {
      return flux.traces->on_face(
        iterator(flat), f, skeleton->cells.face_vertices_in_cell(flat, f));
    }

    /** Whether an owned cell may have multipliers. Most have none if the blocks
     * are at nodes. */
    bool
    may_have_multipliers(const unsigned int c) const
    {
      return !plan.element(c).fluxes.empty() &&
             (plan.placement == BlockPlacement::cell ||
              !skeleton->rows.empty() || plan.elements.size() > 1);
    }

    Patches
    patches_of(const unsigned int flat, const unsigned int f) const
    {
      const FlatCells<dim> &cells      = skeleton->cells;
      const unsigned int    face       = cells.cell_faces[flat][f];
      const auto            element_of = [&](const unsigned int cell) {
        return plan.elements.size() == 1 ? plan.elements.data() :
                                                      &plan.element(iterator(cell));
      };
      const auto rank = [](const Element *const element) {
        std::size_t n = 0;
        for (const Flux &flux : element->fluxes)
          n += flux.traces->basis().size();
        return std::pair(n, element);
      };
      Patches patches;
      skeleton->for_each_patch(flat, face, [&](const PatchSide &side) {
        // Where the skeleton has no other side, the cell's own element stands
        // in.
        if (side.interface != nullptr)
          {
            const unsigned int opposite =
              side.interface->faces[side.is_behind ? 0 : 1];
            patches.push_back(
              {side,
               element_of(opposite == none ? flat :
                                             cells.faces[opposite].cells[0]),
               !side.is_behind});
            return;
          }
        const Element *const        own = element_of(flat),
                             *const other =
                               skeleton->roles[face] == FaceRole::interior ?
                                 element_of(
                                   cells.faces[face]
                                     .cells[1 - cells.side_of(face, flat)]) :
                                 own;
        patches.push_back(
          {side, other, own == other || rank(own) > rank(other)});
      });
      return patches;
    }

    /** The other side's flux if multipliers join it to @p flux, or null. */
    const Flux *
    partner(const Patch &patch, const Flux &flux) const
    {
      const Flux *const other = patch.other->flux_at(flux.component);
      // Equal nodes on a whole face share their unknowns.
      return other != nullptr && plan.placement == BlockPlacement::node &&
                 patch.interface == nullptr &&
                 other->ours->face_basis.size() ==
                   flux.ours->face_basis.size() ?
               nullptr :
               other;
    }

    /** From the moments of @p flux on its face to those against the holder's
     * basis on the patch. */
    const FullMatrix<double> &
    projection(const Patch &patch, const Flux &flux)
    {
      const Flux *const  holder = partner(patch, flux);
      const unsigned int child =
        patch.interface != nullptr ? patch.interface->child : none;
      FullMatrix<double> &known = projections[{&flux, holder, child}];
      // Each periodic patch may lie elsewhere.
      if (known.empty() || child == none)
        known = flux.traces->basis().to_part(
          holder->traces->basis(),
          patch.interface != nullptr ? skeleton->part_of(*patch.interface) :
                                       FacePart<dim>());
      return known;
    }

    /** The rows are the moments of @p flux that some holder lacks. */
    FullMatrix<double>
    excess(const Patches &patches, const Flux &flux) const
    {
      const FaceBasis<dim> &own = flux.traces->basis();
      FullMatrix<double>    matched;
      for (const Patch &patch : patches)
        if (const Flux *const other = partner(patch, flux);
            other != nullptr && other != &flux && !patch.is_held_here)
          {
            const FaceBasis<dim>    &held = other->traces->basis();
            const FullMatrix<double> there_and_back =
              product_of(held.to_part(own), own.to_part(held));
            matched = matched.empty() ? there_and_back :
                                        product_of(matched, there_and_back);
          }
      if (matched.empty())
        return matched;
      matched *= -1;
      matched.diagadd(1);
      return range_of(matched);
    }

    void
    require_conformity(const unsigned int face,
                       const unsigned int component) const
    {
      const auto [cells, numbers] = std::pair(
        skeleton->cells.faces[face].cells, skeleton->cells.faces[face].numbers);
      const Cell cell = iterator(cells[0]);
      std::map<std::pair<types::global_dof_index, unsigned int>, double> sums;
      double largest = 0;
      for (const unsigned int s : {0, 1})
        {
          const Cell                           side = iterator(cells[s]);
          std::vector<types::global_dof_index> dofs(
            side->get_fe().n_dofs_per_cell());
          side->get_dof_indices(dofs);
          const auto &flux    = *plan.element(side).flux_at(component);
          const auto &moments = moments_of(cells[s], numbers[s], flux);
          for (unsigned int j = 0; j < moments.dofs.size(); ++j)
            for (unsigned int k = 0; k < moments.matrix.m(); ++k)
              sums[{dofs[flux.dofs[moments.dofs[j]]], k}] +=
                moments.matrix(k, j);
          largest = moments.matrix.l1_norm();
        }
      for (const auto &entry : sums)
        if (std::abs(entry.second) > 1e-7 * largest)
          refuse("deal.II's element in ",
                 cell->get_fe().get_name(),
                 " is not conforming on face ",
                 int(numbers[0]),
                 " of cell ",
                 name_of(cell),
                 ", which is turned, so no vector of its DoFs can hold the "
                 "solution. FE_DGBDM and FE_DGRaviartThomas have the same "
                 "spaces, and can.");
    }

    EliminationPlan<dim>      &plan;
    const Skeleton<dim> *const skeleton;
    unsigned int               first_owned = 0;
    std::vector<bool>          hanging_vertices;

    /** By cell, with local columns. */
    std::map<unsigned int, std::vector<Term>> excess_terms;
    std::map<std::tuple<const Flux *, const Flux *, unsigned int>,
             FullMatrix<double>>
      projections;
  };
} // namespace dealflux::internal

#endif
