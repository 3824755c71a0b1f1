#include "elimination/plan.h"

#include <dealflux/base/exceptions.h>

#include "base/large_arrays.h"
#include "base/mpi.h"
#include "elimination/ghost_cells.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    void
    require_matching_elements(const std::vector<ElementRoles<dim>> &elements,
                              const BlockKind                       kind)
    {
      const ElementRoles<dim> &first = elements[0];
      for (const ElementRoles<dim> &other : elements)
        {
          bool is_alike =
            other.fluxes.size() == first.fluxes.size() &&
            other.fe.n_dofs_per_vertex() == first.fe.n_dofs_per_vertex();
          for (std::size_t copy = 0; is_alike && copy < first.fluxes.size();
               ++copy)
            is_alike = other.fluxes[copy].traces->basis().size() ==
                         first.fluxes[copy].traces->basis().size() &&
                       (kind == BlockKind::cell ||
                        (other.fluxes[copy].ours->nodal->degree ==
                           first.fluxes[copy].ours->nodal->degree &&
                         other.fluxes[copy].ours->face_basis.size() ==
                           first.fluxes[copy].ours->face_basis.size()));
          if (!is_alike)
            refuse(first.fe.get_name(),
                   " and ",
                   other.fe.get_name(),
                   " differ on their faces, which is not supported.");
        }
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
              const auto [column, dof, kind, copy, weight] = plan.terms[t];
              data.insert(data.end(),
                          {double(column),
                           double(dof),
                           double(kind),
                           double(copy),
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
            plan.terms.push_back({unsigned(data[i]),
                                  std::uint16_t(data[i + 1]),
                                  Term::Kind(data[i + 2]),
                                  std::uint8_t(data[i + 3]),
                                  data[i + 4]});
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
      reserve_large(blocks, plan.terms.size());
      reserve_large(columns, plan.terms.size());
      reserve_large(pattern.columns.entries, plan.terms.size());
      for (unsigned int c = 0; c < plan.cells.size(); ++c)
        {
          const Place *const places = &plan.places[plan.dof_starts[c]];
          reached.clear();
          for (std::size_t k = plan.dof_starts[c];
               plan.kind == BlockKind::vertex && k < plan.dof_starts[c + 1];
               ++k)
            if (const unsigned int b = plan.places[k].block;
                b != none &&
                std::find(reached.begin(), reached.end(), b) == reached.end())
              reached.push_back(b);

          for (std::size_t t = plan.term_starts[c]; t < plan.term_starts[c + 1];
               ++t)
            if (const Term &term = plan.terms[t]; term.kind == Term::Kind::kept)
              {
                blocks.insert(blocks.end(), reached.begin(), reached.end());
                columns.resize(blocks.size(), term.column);
                if (c < plan.n_owned)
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
          if (in_cells.entries.size() > in_cells.starts.back() + 1)
            in_cells.close();
          in_cells.entries.resize(in_cells.starts.back());
        }
      std::sort(pattern.fixed.begin(), pattern.fixed.end());

      const CompressedLists by_block =
        CompressedLists::by_value(blocks, pattern.n_fluxes.size());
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
    if (kind == BlockKind::cell || !has_several_ranks(communicator))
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
            const BlockKind                  kind,
            const ComponentMask             &eliminated,
            const bool                       joins_periodic_faces)
  {
    if (!dof_handler.has_active_dofs())
      refuse("Call DoFHandler::distribute_dofs() first.");
    auto plan =
      std::make_unique<EliminationPlan<dim>>(dof_handler, constraints, kind);
    plan->joins_periodic_faces = joins_periodic_faces;
    collectively(plan->communicator, [&] {
      if (constraints.n_constraints() > 0 && !constraints.is_closed())
        refuse("Call AffineConstraints::close() first.");
      const auto &collection     = dof_handler.get_fe_collection();
      bool        has_hypercubes = false;
      for (unsigned int e = 0; e < collection.size(); ++e)
        has_hypercubes |= collection[e].reference_cell().is_hyper_cube();
      for (unsigned int e = 0; e < collection.size(); ++e)
        plan->elements.emplace_back(collection[e], kind, eliminated)
          .find_traces(kind, has_hypercubes);
      require_matching_elements(plan->elements, kind);
      place_dofs<dim>(*plan, {});
    });
    link_unknowns(*plan);
    fetch_ghost_terms(*plan);
    make_columns_local(*plan);
    list_couplings(*plan);
    return plan;
  }

  template <int dim>
  std::unique_ptr<EliminationPlan<dim>>
  make_own_plan(const DoFHandler<dim>                             &dof_handler,
                const BlockKind                                    kind,
                const CellFilter<dim>                             &includes,
                const std::function<void(EliminationPlan<dim> &)> &link)
  {
    static const AffineConstraints<double> unconstrained;
    auto                                   plan =
      std::make_unique<EliminationPlan<dim>>(dof_handler, unconstrained, kind);
    plan->is_own = true;
    plan->elements.emplace_back(dof_handler.get_fe(), kind, ComponentMask());
    place_dofs<dim>(*plan, includes);
    link(*plan);
    list_couplings(*plan);
    return plan;
  }

#define INSTANTIATE(dim)                                                       \
  template struct EliminationPlan<dim>;                                        \
  template std::unique_ptr<EliminationPlan<dim>> make_own_plan<dim>(           \
    const DoFHandler<dim> &,                                                   \
    const BlockKind,                                                           \
    const CellFilter<dim> &,                                                   \
    const std::function<void(EliminationPlan<dim> &)> &);                      \
  template std::unique_ptr<EliminationPlan<dim>> make_plan(                    \
    const DoFHandler<dim> &,                                                   \
    const AffineConstraints<double> &,                                         \
    const BlockKind,                                                           \
    const ComponentMask &,                                                     \
    const bool)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
