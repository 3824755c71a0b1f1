#include "elimination/cell_scatter.h"

#include <dealflux/base/exceptions.h>

#include <boost/serialization/utility.hpp>

#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  CellScatter<dim>::CellScatter(const EliminationPlan<dim> &plan,
                                BlockSystem                &blocks)
    : plan(plan)
    , blocks(blocks)
    , as_planned(constraint_pattern())
    , pairings(plan.elements[0].fe.n_components())
  {
    begin_round(false);
  }

  template <int dim>
  Fingerprint
  CellScatter<dim>::constraint_pattern() const
  {
    Fingerprint result;
    for (const auto &line : plan.constraints.get()->get_lines())
      {
        result.add(double(line.index));
        for (const auto &[dof, weight] : line.entries)
          {
            result.add(double(dof));
            result.add(weight);
          }
      }
    return result;
  }

  template <int dim>
  void
  CellScatter<dim>::begin_round(const bool with_matrices)
  {
    blocks.clear_rhs();
    if (with_matrices)
      blocks.clear_matrices();
    has_seen_matrix.assign(plan.elements.size(), false);
    if (with_matrices)
      std::fill(pairings.begin(), pairings.end(), Pairing());
    fixed_values.clear();
    outgoing.clear();

    const AffineConstraints<double> *const constraints = plan.constraints.get();
    if (constraints == nullptr)
      return;
    if (!(constraint_pattern() == as_planned))
      refuse("The constraints have changed in more than their inhomogeneities. "
             "Make a new reduction for them.");
    inhomogeneities.clear();
    for (const auto dof : plan.constrained)
      inhomogeneities.push_back(constraints->get_inhomogeneity(dof));
  }

  template <int dim>
  double
  CellScatter<dim>::inhomogeneity(const types::global_dof_index dof) const
  {
    return inhomogeneities[std::lower_bound(plan.constrained.begin(),
                                            plan.constrained.end(),
                                            dof) -
                           plan.constrained.begin()];
  }

  template <int dim>
  const typename CellScatter<dim>::Pairing &
  CellScatter<dim>::pairing(const std::uint8_t flux) const
  {
    static const Pairing plain;
    return flux == Term::no_flux ? plain : pairings[flux];
  }

  template <int dim>
  void
  CellScatter<dim>::find_pairings(const unsigned int c, const double *matrix)
  {
    const auto               cell    = plan.iterator(c);
    const ElementRoles<dim> &element = plan.element(cell);
    if (has_seen_matrix[cell->active_fe_index()])
      return;
    has_seen_matrix[cell->active_fe_index()] = true;
    const std::size_t n                      = element.dofs.size();
    for (const auto &flux : element.fluxes)
      {
        Vector<double> outflows(n);
        for (const unsigned int f : cell->face_indices())
          {
            const auto &moments =
              flux.traces->on_face(cell, f, stored_face_vertices<dim>(cell, f));
            for (unsigned int k = 0; k < moments.matrix.m(); ++k)
              for (unsigned int j = 0; j < moments.dofs.size(); ++j)
                outflows[flux.dofs[moments.dofs[j]]] += moments.matrix(k, j);
          }

        for (unsigned int component = 0; component < element.fe.n_components();
             ++component)
          {
            Vector<double> column(n), row(n);
            for (std::size_t j = 0; j < n; ++j)
              if (element.dofs[j].role == ElementRoles<dim>::Role::kept &&
                  element.fe.get_nonzero_components(j)[component])
                for (const unsigned int i : flux.dofs)
                  {
                    column[i] += matrix[i * n + j];
                    row[i] += matrix[j * n + i];
                  }
            // Up to lower-order terms, such as advection.
            if (const double product = column * outflows;
                std::abs(product) >
                  0.9 * column.l2_norm() * outflows.l2_norm() &&
                row * outflows != 0)
              pairings[flux.component] = {double(component),
                                          -product / outflows.norm_sqr(),
                                          -(row * outflows) /
                                            outflows.norm_sqr()};
          }
      }
  }

  template <int dim>
  void
  CellScatter<dim>::scatter(const unsigned int c,
                            const double      *matrix,
                            const double      *rhs)
  {
    const std::size_t        n = plan.dof_starts[c + 1] - plan.dof_starts[c];
    const Place *const       places = &plan.places[plan.dof_starts[c]];
    const Term *const        first  = plan.terms.data() + plan.term_starts[c],
                      *const last = plan.terms.data() + plan.term_starts[c + 1];
    // The terms of kept DoFs come first.
    const Term *const others = std::find_if(first, last, [](const Term &term) {
      return term.kind != Term::Kind::kept;
    });

    unsigned int latest_block = none;
    places_in_block.resize(others - first);
    for (std::size_t i = 0; i < n; ++i)
      if (const Place &place = places[i]; place.block != none)
        {
          blocks.f[plan.pattern.starts[place.block] + place.slot] +=
            place.sign * rhs[i];
          if (matrix == nullptr)
            continue;
          const BlockSystem::Block block = blocks.block(place.block);
          for (std::size_t j = 0; j < n; ++j)
            if (places[j].block == place.block)
              block.A[place.slot * block.n + places[j].slot] +=
                place.sign * places[j].sign * matrix[i * n + j];
          const bool is_new_block =
            std::exchange(latest_block, place.block) != place.block;
          for (std::size_t t = 0, k = 0; t < places_in_block.size(); ++t)
            {
              if (is_new_block)
                places_in_block[t] = block.place_of(first[t].column, k);
              k                   = places_in_block[t];
              const double weight = place.sign * first[t].weight;
              block.B[place.slot * block.m + k] +=
                weight * matrix[i * n + first[t].dof];
              block.C[k * block.n + place.slot] +=
                weight * matrix[first[t].dof * n + i];
            }
        }

    row_columns.clear();
    for (const Term *term = first; term != others; ++term)
      row_columns.push_back(term->column);
    row_entries.resize(row_columns.size());
    for (const Term *term = first; c < plan.n_owned && term != others; ++term)
      {
        blocks.g.local_element(term->column) += term->weight * rhs[term->dof];
        if (matrix == nullptr)
          continue;
        for (std::size_t t = 0; t < row_entries.size(); ++t)
          row_entries[t] = term->weight * first[t].weight *
                           matrix[term->dof * n + first[t].dof];
        blocks.add_to_D(term->column,
                        row_columns.data(),
                        row_entries.data(),
                        row_columns.size());
      }
    for (const Term *term = others; term != last; ++term)
      if (const Place &place = places[term->dof];
          term->kind == Term::Kind::fixed && place.block != none)
        fixed_values.emplace_back(plan.pattern.starts[place.block] + place.slot,
                                  place.sign * rhs[term->dof]);
  }

  template <int dim>
  void
  CellScatter<dim>::add(const unsigned int c,
                        const double      *matrix,
                        const double      *rhs)
  {
    if (matrix != nullptr && plan.placement == BlockPlacement::node)
      find_pairings(c, matrix);

    // A fixed DoF has no equation, so its value travels in that place.
    const std::size_t start = plan.dof_starts[c],
                      n     = plan.dof_starts[c + 1] - start;
    cell_rhs.assign(rhs, rhs + n);
    for (std::size_t t = plan.term_starts[c];
         !plan.constrained.empty() && t < plan.term_starts[c + 1];
         ++t)
      if (const Term &term = plan.terms[t]; term.kind == Term::Kind::fixed)
        cell_rhs[term.dof] = inhomogeneity(plan.dofs[start + term.dof]);
    scatter(c, matrix, cell_rhs.data());

    if (std::any_of(
          &plan.places[start], &plan.places[start] + n, [](const Place &place) {
            return place.block == none && place.corner != Place::kept;
          }))
      {
        std::vector<double> &data = outgoing[c] = cell_rhs;
        if (matrix != nullptr)
          data.insert(data.end(), matrix, matrix + n * n);
      }
  }

  template <int dim>
  void
  CellScatter<dim>::add_multipliers(const unsigned int c)
  {
    const Term *const        first = plan.terms.data() + plan.term_starts[c],
                      *const last = plan.terms.data() + plan.term_starts[c + 1];
    std::size_t              k    = 0;
    for (const Term *term = first; term != last; ++term)
      if (term->kind == Term::Kind::multiplier)
        {
          const Place &place = plan.places[plan.dof_starts[c] + term->dof];
          const double in_column =
                         place.sign * term->weight * pairing(term->flux).column,
                       in_row =
                         place.sign * term->weight * pairing(term->flux).row;
          if (place.block != none)
            {
              const BlockSystem::Block block = blocks.block(place.block);
              k                              = block.place_of(term->column, k);
              block.B[place.slot * block.m + k] += in_column;
              block.C[k * block.n + place.slot] += in_row;
            }
          else if (place.corner == Place::kept && c < plan.n_owned)
            {
              // Other DoFs depend on this one, so it is free, and has one term.
              const unsigned int unknown =
                std::find_if(first, last, [&](const Term &kept) {
                  return kept.dof == term->dof;
                })->column;
              blocks.add_to_D(unknown, &term->column, &in_column, 1);
              blocks.add_to_D(term->column, &unknown, &in_row, 1);
            }
        }
  }

  template <int dim>
  void
  CellScatter<dim>::finish_round(const bool with_matrices)
  {
    plan.exchange([this](const unsigned int c) { return outgoing.at(c); },
                  [&](const unsigned int c, const std::vector<double> &data) {
                    scatter(c,
                            with_matrices ?
                              data.data() +
                                (plan.dof_starts[c + 1] - plan.dof_starts[c]) :
                              nullptr,
                            data.data());
                  });
    if (with_matrices && plan.placement == BlockPlacement::node &&
        has_several_ranks(plan.communicator))
      for (const auto &of_rank :
           Utilities::MPI::all_gather(plan.communicator, pairings))
        for (std::size_t flux = 0; flux < pairings.size(); ++flux)
          if (of_rank[flux].component >= 0)
            pairings[flux] = of_rank[flux];
    for (unsigned int c = 0; with_matrices && c < plan.cells.size(); ++c)
      add_multipliers(c);
    for (const auto &[unknown, value] : fixed_values)
      blocks.f[unknown] = value;
    for (const auto &load : plan.loads)
      blocks.g.local_element(load.row) +=
        load.weight * pairing(load.flux).row * inhomogeneity(load.dof);
    for (const auto &given : plan.given)
      blocks.given.local_element(given.row) = inhomogeneity(given.dof);
  }

  template <int dim>
  std::vector<double>
  CellScatter<dim>::gather(DistributedVector x, const bool with_data) const
  {
    for (const auto &given : plan.given)
      x.local_element(given.row) = blocks.given.local_element(given.row);
    x.update_ghost_values();
    const std::vector<double> y = blocks.recover(x, with_data);

    std::vector<double> values(plan.owned_dofs.n_elements());
    const auto          store = [&](const types::global_dof_index dof,
                           const double                  value) {
      if (const auto i = plan.owned_dofs.index_within_set(dof);
          i < values.size())
        values[i] = value;
    };
    std::map<unsigned int,
             std::vector<std::pair<types::global_dof_index, double>>>
                        for_others;
    std::vector<double> kept;
    for (unsigned int c = 0; c < plan.cells.size(); ++c)
      {
        const std::size_t start = plan.dof_starts[c],
                          n     = plan.dof_starts[c + 1] - start;
        kept.assign(n, 0.);
        for (std::size_t t = plan.term_starts[c];
             t < plan.term_starts[c + 1] &&
             plan.terms[t].kind == Term::Kind::kept;
             ++t)
          kept[plan.terms[t].dof] +=
            plan.terms[t].weight * x.local_element(plan.terms[t].column);
        for (std::size_t i = 0; i < n; ++i)
          if (const Place &place = plan.places[start + i]; place.block != none)
            {
              const double value =
                place.sign * y[plan.pattern.starts[place.block] + place.slot];
              if (c < plan.n_owned)
                store(plan.dofs[start + i], value);
              else
                for_others[plan.iterator(c)->subdomain_id()].emplace_back(
                  plan.dofs[start + i], value);
            }
          else if (place.corner == Place::kept && c < plan.n_owned)
            store(plan.dofs[start + i], kept[i]);
      }

    if (plan.placement == BlockPlacement::node &&
        has_several_ranks(plan.communicator))
      for (const auto &from_rank :
           Utilities::MPI::some_to_some(plan.communicator, for_others))
        for (const auto &[dof, value] : from_rank.second)
          store(dof, value);
    return values;
  }

  template class CellScatter<2>;
  template class CellScatter<3>;
} // namespace dealflux::internal
