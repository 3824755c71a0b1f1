#ifndef dealflux_elimination_constraint_lines_h
#define dealflux_elimination_constraint_lines_h

#include <boost/serialization/array.hpp>

#include <set>

#include "elimination/dof_mail.h"
#include "elimination/flux_joints.h"

namespace dealflux::internal
{
  /**
   * Turns the user's constraints on eliminated DoFs into multipliers or fixed
   * values. A line that only joins neighboring cells is left to the FluxJoints.
   */
  template <int dim>
  class ConstraintLines
  {
  public:
    /** Refers to both. */
    ConstraintLines(EliminationPlan<dim> &plan, const FluxJoints<dim> &joints)
      : plan(plan)
      , joints(joints)
      , constraints(*plan.constraints.get())
    {}

    /** Adds the unknowns that an owned cell has to number to the plan. */
    void
    number(const unsigned int c)
    {
      const std::size_t start = plan.dof_starts[c],
                        n     = plan.dof_starts[c + 1] - start;
      // The eliminated DoFs whose lines are still to be dealt with.
      std::vector<bool> is_open;
      for (std::size_t i = 0; constraints.n_constraints() > 0 && i < n; ++i)
        if (plan.is_constrained(plan.dofs[start + i]))
          {
            plan.constrained.push_back(plan.dofs[start + i]);
            is_open.resize(n);
            is_open[i] = plan.places[start + i].corner != Place::kept;
          }
      if (is_open.empty())
        return;

      const Cell               cell    = plan.iterator(c);
      const ElementRoles<dim> &element = plan.element(cell);
      for (const Flux &flux : element.fluxes)
        for (const unsigned int f : cell->face_indices())
          read_face(c, f, flux, is_open);
      for (const unsigned int i : element.companions)
        if (is_open[i] && plan.placement == BlockPlacement::node &&
            joints.is_hanging_vertex(c, element.dofs[i].part))
          is_open[i] = line_of(c, i).empty();
      for (unsigned int i = 0; i < n; ++i)
        if (is_open[i])
          add_single_line(c, i, Term::no_flux, 1.);
    }

    /**
     * Collective. After number() for all cells. A multiplier acts on the other
     * DoFs of its line where they are owned. @p first is the global number of
     * the first owned unknown.
     */
    void
    share_numbers(const unsigned int first)
    {
      first_owned = first;
      for (auto &entry : entries)
        entry.second[0] += first;
      for (const auto &from_rank :
           send_to_owners(entries, plan.owned_dofs, plan.communicator))
        for (const auto &[dof, content] : from_rank.second)
          entries_by_dof[dof].emplace_back(
            content[0], 0, content[2], Term::Kind::multiplier, content[1]);
    }

    /** Appends the terms of an owned cell to those of the plan. */
    void
    write_terms(const unsigned int c)
    {
      if (const auto own = line_terms.find(c); own != line_terms.end())
        for (const Term &term : own->second)
          plan.terms.emplace_back(term).column +=
            term.column == none ? 0 : first_owned;
      for (std::size_t k = plan.dof_starts[c];
           !entries_by_dof.empty() && k < plan.dof_starts[c + 1];
           ++k)
        if (const auto waiting = entries_by_dof.find(plan.dofs[k]);
            waiting != entries_by_dof.end())
          {
            for (const Term &term : waiting->second)
              plan.terms.emplace_back(term).dof = k - plan.dof_starts[c];
            entries_by_dof.erase(waiting);
          }
    }

  private:
    using Cell    = typename EliminationPlan<dim>::Cell;
    using Flux    = typename ElementRoles<dim>::Flux;
    using Contact = typename FluxJoints<dim>::Contact;
    using DoF     = dealii::types::global_dof_index;

    const auto &
    line_of(const unsigned int c, const unsigned int i) const
    {
      return *constraints.get_constraint_entries(
        plan.dofs[plan.dof_starts[c] + i]);
    }

    /** Whether the line of a DoF only joins it to the cells at face @p f. */
    bool
    is_continuity(const unsigned int c,
                  const unsigned int f,
                  const unsigned int i) const
    {
      std::set<DoF> near;
      for (const Cell &side : joints.cells_at(c, f))
        {
          std::vector<DoF> dofs(side->get_fe().n_dofs_per_cell());
          side->get_dof_indices(dofs);
          for (const Flux &flux : plan.element(side).fluxes)
            for (const unsigned int j : flux.dofs)
              near.insert(dofs[j]);
        }
      const auto &line = line_of(c, i);
      return !line.empty() &&
             std::all_of(line.begin(), line.end(), [&](const auto &entry) {
               return near.count(entry.first) > 0;
             });
    }

    /** Add the line of DoF @p i of a cell to the equation of a multiplier. */
    void
    add_line(const unsigned int c,
             const unsigned int i,
             const unsigned int unknown,
             const std::uint8_t flux,
             const double       weight)
    {
      line_terms[c].emplace_back(
        unknown, i, weight, Term::Kind::multiplier, flux);
      plan.loads.push_back(
        {unknown, plan.dofs[plan.dof_starts[c] + i], flux, weight});
      for (const auto &[other, factor] : line_of(c, i))
        entries.push_back(
          {other, {{double(unknown), double(flux), -weight * factor}}});
    }

    /** For an eliminated DoF that no rule of ours takes care of. */
    void
    add_single_line(const unsigned int c,
                    const unsigned int i,
                    const std::uint8_t flux,
                    const double       weight)
    {
      const DoF dof = plan.dofs[plan.dof_starts[c] + i];
      if (line_of(c, i).empty() &&
          (plan.placement == BlockPlacement::node ||
           plan.element(c).dofs[i].role == ElementRoles<dim>::Role::companion))
        line_terms[c].emplace_back(none, i, 1., Term::Kind::fixed);
      else if (plan.owned_dofs.is_element(dof) &&
               with_multiplier.insert(dof).second)
        add_line(
          c,
          i,
          plan.add_unknowns(1, {c, std::uint16_t(i), Origin::Kind::line, flux}),
          flux,
          weight);
    }

    void
    read_face(const unsigned int c,
              const unsigned int f,
              const Flux        &flux,
              std::vector<bool> &is_open)
    {
      const Cell                cell    = plan.iterator(c);
      const auto               &moments = joints.moments(c, f, flux);
      const Contact             contact = joints.contact(c, f, flux);
      std::vector<unsigned int> open;
      for (unsigned int j = 0; j < moments.dofs.size(); ++j)
        if (is_open[flux.dofs[moments.dofs[j]]])
          open.push_back(j);
      if (contact == Contact::nothing)
        add_outer_lines(c, f, flux, open);

      for (const unsigned int j : open)
        {
          const unsigned int i = flux.dofs[moments.dofs[j]];
          if (contact == Contact::periodic && line_of(c, i).empty())
            refuse("The flux through the face at (",
                   cell->face(f)->center(),
                   ") is both given and periodic.");
          if (contact == Contact::nothing || contact == Contact::periodic)
            is_open[i] = false;
          else if (contact == Contact::unlike ||
                   (contact == Contact::twin && !flux.has_face_dofs))
            is_open[i] = !is_continuity(c, f, i);
        }
    }

    /** Where the flux ends, the lines are weighted so that the multiplier is a
     * pressure. */
    void
    add_outer_lines(const unsigned int               c,
                    const unsigned int               f,
                    const Flux                      &flux,
                    const std::vector<unsigned int> &open)
    {
      const auto                       &moments = joints.moments(c, f, flux);
      const dealii::FullMatrix<double> &matrix  = moments.matrix;
      const bool is_whole = plan.placement == BlockPlacement::cell &&
                            open.size() == matrix.n() &&
                            open.size() == matrix.m();
      const unsigned int first =
        is_whole ?
          plan.add_unknowns(
            matrix.m(),
            {c, std::uint16_t(f), Origin::Kind::face, flux.component}) :
          none;
      for (const unsigned int j : open)
        {
          const unsigned int i       = flux.dofs[moments.dofs[j]];
          double             outflow = 0, size = 0;
          for (unsigned int k = 0; k < matrix.m(); ++k)
            {
              outflow += matrix(k, j);
              size += std::abs(matrix(k, j));
              if (is_whole)
                add_line(c, i, first + k, flux.component, matrix(k, j));
            }
          if (!is_whole)
            add_single_line(c,
                            i,
                            flux.component,
                            std::abs(outflow) > 1e-8 * size ? outflow : size);
        }
    }

    EliminationPlan<dim>                    &plan;
    const FluxJoints<dim>                   &joints;
    const dealii::AffineConstraints<double> &constraints;
    unsigned int                             first_owned = 0;

    /** By cell, with local columns. */
    std::map<unsigned int, std::vector<Term>> line_terms;
    std::set<DoF>                             with_multiplier;
    /** For the other DoFs of those lines: (unknown, flux, weight). */
    std::vector<std::pair<DoF, std::array<double, 3>>> entries;
    std::map<DoF, std::vector<Term>>                   entries_by_dof;
  };
} // namespace dealflux::internal

#endif
