#ifndef dealflux_elimination_kept_unknowns_h
#define dealflux_elimination_kept_unknowns_h

#include <dealflux/base/exceptions.h>

#include "elimination/dof_mail.h"
#include "elimination/plan.h"

namespace dealflux::internal
{
  /**
   * Gives each kept DoF an unknown of the reduced system, on the rank that owns
   * the DoF. The unknown of a constrained DoF is given, and holds the
   * inhomogeneity.
   */
  template <int dim>
  class KeptUnknowns
  {
  public:
    /** Refers to @p plan. */
    explicit KeptUnknowns(EliminationPlan<dim> &plan)
      : plan(plan)
      , unknown_of_dof(plan.keeps_dofs ? plan.owned_dofs.n_elements() : 0, none)
    {}

    /** Adds the unknowns that an owned cell has to number to the plan. */
    void
    number(const unsigned int c)
    {
      for_each_kept_dof(c, [&](const std::uint16_t i, const DoF dof) {
        if (const auto owned = plan.owned_dofs.index_within_set(dof);
            owned < unknown_of_dof.size() && unknown_of_dof[owned] == none)
          {
            unknown_of_dof[owned] =
              plan.add_unknowns(1, {c, i, Origin::Kind::dof});
            if (plan.is_constrained(dof))
              plan.given.push_back(
                {unknown_of_dof[owned], dof, Term::no_flux, 1.});
          }
      });
    }

    /** Collective. After number() for all cells. @p first is the global number
     * of the first owned unknown. */
    void
    share_numbers(const unsigned int first)
    {
      first_owned = first;
      if (!plan.keeps_dofs || !has_several_ranks(plan.communicator))
        return;
      std::vector<std::pair<DoF, Answer>> questions;
      for (unsigned int c = 0; c < plan.n_owned; ++c)
        for_each_term(c, [&](const std::uint16_t, const DoF dof, const double) {
          if (!plan.owned_dofs.is_element(dof))
            questions.emplace_back(dof, Answer());
        });
      auto answers =
        send_to_owners(questions, plan.owned_dofs, plan.communicator);
      for (auto &for_rank : answers)
        for (auto &[dof, answer] : for_rank.second)
          answer = {unknown_of(dof), plan.is_constrained(dof)};
      for (const auto &from_rank :
           dealii::Utilities::MPI::some_to_some(plan.communicator, answers))
        foreign.insert(from_rank.second.begin(), from_rank.second.end());
    }

    /** Appends the terms of an owned cell to those of the plan. */
    void
    write_terms(const unsigned int c) const
    {
      for_each_term(
        c, [&](const std::uint16_t i, const DoF dof, const double weight) {
          const unsigned int unknown = unknown_of(dof);
          if (unknown == none)
            refuse(
              "A constraint makes DoF ",
              plan.dofs[plan.dof_starts[c] + i],
              ", which is kept, depend on DoF ",
              dof,
              ", which is eliminated. Constrain the eliminated DoF instead.");
          plan.terms.emplace_back(unknown, i, weight);
        });
    }

  private:
    using DoF = dealii::types::global_dof_index;
    /** From a DoF's owner: its unknown, and whether it is constrained. */
    using Answer = std::pair<unsigned int, bool>;

    template <typename Action>
    void
    for_each_kept_dof(const unsigned int c, const Action &action) const
    {
      for (std::size_t k = plan.dof_starts[c];
           plan.keeps_dofs && k < plan.dof_starts[c + 1];
           ++k)
        if (plan.places[k].corner == Place::kept)
          action(std::uint16_t(k - plan.dof_starts[c]), plan.dofs[k]);
    }

    /** Calls @p action(i, dof, weight) for each DoF of which a cell's kept DoF
     * i is the weighted sum. */
    template <typename Action>
    void
    for_each_term(const unsigned int c, const Action &action) const
    {
      for_each_kept_dof(c, [&](const std::uint16_t i, const DoF dof) {
        action(i, dof, 1.);
        if (plan.is_constrained(dof))
          for (const auto &[other, weight] :
               *plan.constraints.get()->get_constraint_entries(dof))
            action(i, other, weight);
      });
    }

    /** Global, or none if the DoF is eliminated. */
    unsigned int
    unknown_of(const DoF dof) const
    {
      if (const auto owned = plan.owned_dofs.index_within_set(dof);
          owned < unknown_of_dof.size())
        return unknown_of_dof[owned] == none ?
                 none :
                 first_owned + unknown_of_dof[owned];
      const auto [unknown, is_constrained] = foreign.at(dof);
      if (is_constrained != plan.is_constrained(dof))
        refuse("Two ranks disagree on whether DoF ",
               dof,
               " is constrained. The constraints must hold the lines of all "
               "locally relevant DoFs. "
               "AffineConstraints::is_consistent_in_parallel() shows the "
               "differences.");
      return unknown;
    }

    EliminationPlan<dim> &plan;
    /** By owned DoF, as local numbers. */
    std::vector<unsigned int> unknown_of_dof;
    std::map<DoF, Answer>     foreign;
    unsigned int              first_owned = 0;
  };
} // namespace dealflux::internal

#endif
