#include "elimination/plan.h"

#include <dealflux/base/exceptions.h>

#include "base/large_arrays.h"
#include "base/mpi.h"
#include "elimination/constraint_lines.h"
#include "elimination/ghost_cells.h"
#include "elimination/kept_unknowns.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Collective. Numbers the unknowns, and writes the terms of the owned
     * cells, with global columns. */
    template <int dim>
    void
    link_unknowns(EliminationPlan<dim>      &plan,
                  const Skeleton<dim> *const skeleton)
    {
      KeptUnknowns<dim>    kept(plan);
      FluxJoints<dim>      joints(plan, skeleton);
      ConstraintLines<dim> lines(plan, joints);
      collectively(plan.communicator, [&] {
        for (unsigned int c = 0; c < plan.n_owned; ++c)
          {
            kept.number(c);
            joints.number(c);
            lines.number(c);
          }
      });
      std::sort(plan.constrained.begin(), plan.constrained.end());
      plan.constrained.erase(
        std::unique(plan.constrained.begin(), plan.constrained.end()),
        plan.constrained.end());

      const unsigned int first =
        sum_on_lower_ranks(plan.origins.size(), plan.communicator);
      kept.share_numbers(first);
      joints.share_numbers(first);
      lines.share_numbers(first);

      reserve_large(plan.terms, plan.dofs.size());
      collectively(plan.communicator, [&] {
        for (unsigned int c = 0; c < plan.n_owned; ++c)
          {
            kept.write_terms(c);
            joints.write_terms(c);
            lines.write_terms(c);
            plan.term_starts.push_back(plan.terms.size());
          }
      });
    }

    template <int dim>
    void
    fetch_ghost_terms(EliminationPlan<dim> &plan)
    {
      std::map<unsigned int, std::vector<double>> received;
      plan.exchange(
        [&](const unsigned int c) {
          std::vector<double> data;
          for (std::size_t t = plan.term_starts[c]; t < plan.term_starts[c + 1];
               ++t)
            {
              const auto [column, dof, kind, flux, weight] = plan.terms[t];
              data.insert(data.end(),
                          {double(column),
                           double(dof),
                           double(kind),
                           double(flux),
                           weight});
            }
          return data;
        },
        [&](const unsigned int c, const std::vector<double> &data) {
          received[c] = data;
        });
      for (unsigned int c = plan.n_owned; c < plan.cells.size(); ++c)
        {
          const std::vector<double> &data = received[c];
          for (std::size_t i = 0; i < data.size(); i += 5)
            plan.terms.emplace_back(data[i],
                                    data[i + 1],
                                    data[i + 4],
                                    Term::Kind(data[i + 2]),
                                    data[i + 3]);
          plan.term_starts.push_back(plan.terms.size());
        }
    }

    template <int dim>
    void
    make_columns_local(EliminationPlan<dim> &plan)
    {
      const unsigned int n     = plan.origins.size(),
                         first = sum_on_lower_ranks(n, plan.communicator);
      std::vector<types::global_dof_index> ghosts;
      for (const Term &term : plan.terms)
        if (term.column != none && term.column - first >= n)
          ghosts.push_back(term.column);
      const Layout &layout = plan.pattern.layout =
        make_layout(n, std::move(ghosts), plan.communicator);
      for (Term &term : plan.terms)
        if (term.column != none)
          term.column = term.column - first < n ?
                          term.column - first :
                          layout->global_to_local(term.column);

      if (!Utilities::MPI::logical_or(!plan.given.empty(), plan.communicator))
        return;
      DistributedVector flags(layout);
      for (const auto &given : plan.given)
        flags.local_element(given.row) = 1;
      flags.update_ghost_values();
      plan.pattern.is_given.assign(
        flags.begin(), flags.begin() + n + layout->n_ghost_indices());
    }

    template <int dim>
    void
    list_couplings(EliminationPlan<dim> &plan)
    {
      BlockPattern             &pattern = plan.pattern;
      std::vector<unsigned int> blocks, columns, reached;
      CompressedLists           in_cells;
      pattern.columns = {};
      pattern.fixed.clear();
      reserve_large(blocks, plan.terms.size());
      reserve_large(columns, plan.terms.size());
      reserve_large(pattern.columns.entries, plan.terms.size());
      for (unsigned int c = 0; c < plan.cells.size(); ++c)
        {
          const Place *const places = &plan.places[plan.dof_starts[c]];
          reached.clear();
          for (std::size_t k = plan.dof_starts[c];
               plan.keeps_dofs && k < plan.dof_starts[c + 1];
               ++k)
            if (const unsigned int b = plan.places[k].block;
                b != none &&
                std::find(reached.begin(), reached.end(), b) == reached.end())
              reached.push_back(b);

          // Otherwise the cell's first block has all couplings that D has.
          bool needs_list =
            reached.empty() || plan.placement == BlockPlacement::node;
          for (std::size_t t = plan.term_starts[c]; t < plan.term_starts[c + 1];
               ++t)
            if (const Term &term = plan.terms[t];
                places[term.dof].corner == Place::kept)
              {
                if (term.kind == Term::Kind::kept)
                  blocks.insert(blocks.end(), reached.begin(), reached.end());
                else
                  needs_list = true;
                columns.resize(blocks.size(), term.column);
                in_cells.entries.push_back(term.column);
              }
            else if (const Place &place = places[term.dof]; place.block == none)
              continue;
            else if (term.kind == Term::Kind::fixed)
              pattern.fixed.push_back(pattern.starts[place.block] + place.slot);
            else if (blocks.empty() || blocks.back() != place.block ||
                     columns.back() != term.column)
              {
                blocks.push_back(place.block);
                columns.push_back(term.column);
              }
          // The diagonal is always there.
          if (needs_list && c < plan.n_owned &&
              in_cells.entries.size() > in_cells.starts.back() + 1)
            in_cells.close();
          in_cells.entries.resize(in_cells.starts.back());
        }
      std::sort(pattern.fixed.begin(), pattern.fixed.end());

      const CompressedLists by_block =
        CompressedLists::by_value(blocks, pattern.n_blocks());
      std::vector<unsigned int> last_block(
        pattern.layout->locally_owned_size() +
          pattern.layout->n_ghost_indices(),
        none);
      for (unsigned int b = 0; b < by_block.size(); ++b)
        {
          for (const unsigned int *i = by_block.begin(b); i != by_block.end(b);
               ++i)
            if (std::exchange(last_block[columns[*i]], b) != b)
              pattern.columns.entries.push_back(columns[*i]);
          pattern.columns.close();
        }
      // A Robin condition couples the multipliers of a face, even where other
      // ranks have all its nodes.
      for (unsigned int row = 0;
           plan.placement == BlockPlacement::node && row < plan.origins.size();
           ++row)
        if (plan.origins[row].is_on_face())
          {
            in_cells.entries.push_back(row);
            if (row + 1 == plan.origins.size() ||
                !plan.origins[row].has_patch_of(plan.origins[row + 1]))
              in_cells.close();
          }
      for (unsigned int list = 0; list < in_cells.size(); ++list)
        {
          pattern.columns.entries.insert(pattern.columns.entries.end(),
                                         in_cells.begin(list),
                                         in_cells.end(list));
          pattern.columns.close();
        }
    }
  } // namespace

  template <int dim>
  void
  EliminationPlan<dim>::exchange(
    const std::function<std::vector<double>(const unsigned int)> &pack,
    const std::function<void(const unsigned int, const std::vector<double> &)>
      &unpack) const
  {
    if (placement != BlockPlacement::node || !has_several_ranks(communicator))
      return;
    const auto number = [this](const Cell &cell) {
      return cell_of_active_index[cell->active_cell_index()];
    };
    fetch_ghost_data(
      *dof_handler.get(),
      [&](const Cell &cell) { return number(cell) != none; },
      [&](const Cell &cell) { return pack(number(cell)); },
      [&](const Cell &cell, const std::vector<double> &data) {
        unpack(number(cell), data);
      });
  }

  template <int dim>
  std::unique_ptr<EliminationPlan<dim>>
  make_plan(const DoFHandler<dim>           &dof_handler,
            const AffineConstraints<double> &constraints,
            const BlockPlacement             placement,
            const ComponentMask             &eliminated,
            const Skeleton<dim> *const       skeleton)
  {
    if (!dof_handler.has_active_dofs())
      refuse("Call DoFHandler::distribute_dofs() first.");
    auto plan = std::make_unique<EliminationPlan<dim>>(
      dof_handler, constraints, placement);

    collectively(plan->communicator, [&] {
      if (constraints.n_constraints() > 0 && !constraints.is_closed())
        refuse("Call AffineConstraints::close() first.");
      plan->elements =
        make_roles(dof_handler.get_fe_collection(), placement, eliminated);
    });
    place_dofs(*plan, skeleton);
    link_unknowns(*plan, skeleton);
    fetch_ghost_terms(*plan);
    make_columns_local(*plan);
    list_couplings(*plan);
    return plan;
  }

  template <int dim>
  void
  keep_dofs(EliminationPlan<dim>                                    &plan,
            const std::map<unsigned int, std::vector<unsigned int>> &delayed)
  {
    const unsigned int n_before = plan.origins.size();
    for (const auto &[c, numbers] : delayed)
      for (const unsigned int i : numbers)
        {
          plan.add_unknowns(1,
                            {c, std::uint16_t(i), Origin::Kind::delayed_dof});
          plan.places[plan.dof_starts[c] + i] = {};
        }
    number_slots_in_cells(plan);

    const unsigned int first =
      sum_on_lower_ranks(plan.origins.size(), plan.communicator);
    DistributedVector global(plan.pattern.layout);
    std::iota(global.begin(), global.end(), double(first));
    global.update_ghost_values();

    const std::vector<Term>        terms = std::exchange(plan.terms, {});
    const std::vector<std::size_t> starts =
      std::exchange(plan.term_starts, {0});
    for (unsigned int c = 0, row = n_before; c < plan.n_owned; ++c)
      {
        for (; row < plan.origins.size() && plan.origins[row].cell == c; ++row)
          plan.terms.emplace_back(first + row, plan.origins[row].index, 1.);
        for (std::size_t t = starts[c]; t < starts[c + 1]; ++t)
          plan.terms.emplace_back(terms[t]).column =
            unsigned(global.local_element(terms[t].column));
        plan.term_starts.push_back(plan.terms.size());
      }
    make_columns_local(plan);
    list_couplings(plan);
  }

#define INSTANTIATE(dim)                                                       \
  template struct EliminationPlan<dim>;                                        \
  template void keep_dofs(                                                     \
    EliminationPlan<dim> &,                                                    \
    const std::map<unsigned int, std::vector<unsigned int>> &);                \
  template std::unique_ptr<EliminationPlan<dim>> make_plan(                    \
    const DoFHandler<dim> &,                                                   \
    const AffineConstraints<double> &,                                         \
    const BlockPlacement,                                                      \
    const ComponentMask &,                                                     \
    const Skeleton<dim> *)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
