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
    , pairings(plan.elements[0].fluxes.size())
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
    has_seen_matrix = false;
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
  CellScatter<dim>::pairing(const std::uint8_t copy) const
  {
    static const Pairing plain;
    return copy == Term::no_copy ? plain : pairings[copy];
  }

  template <int dim>
  void
  CellScatter<dim>::check(const unsigned int c,
                          const double      *matrix,
                          const double      *rhs) const
  {
    const std::size_t  n      = plan.dof_starts[c + 1] - plan.dof_starts[c];
    const Place *const places = &plan.places[plan.dof_starts[c]];
    for (std::size_t i = 0; i < n; ++i)
      {
        // The row's entries in its block, in other blocks, and for kept DoFs.
        double own = 0, foreign = 0, rest = std::abs(rhs[i]);
        for (std::size_t j = 0; matrix != nullptr && j < n; ++j)
          {
            const double size = std::abs(matrix[i * n + j]);
            own += places[j].corner == places[i].corner ? size : 0;
            foreign += places[j].corner != places[i].corner &&
                           places[j].corner != Place::kept ?
                         size :
                         0;
            rest += size;
          }
        if (!std::isfinite(rest))
          refuse("Row ",
                 i,
                 " of the matrix or the right-hand side of cell ",
                 plan.iterator(c)->id(),
                 " is not finite.");
        if (places[i].corner != Place::kept && foreign > 1e-10 * own)
          refuse_coupling(c, i, matrix);
      }
    if (matrix != nullptr && plan.kind == BlockKind::cell)
      check_hanging_faces(c, matrix);
  }

  template <int dim>
  void
  CellScatter<dim>::refuse_coupling(const unsigned int c,
                                    const std::size_t  row,
                                    const double      *matrix) const
  {
    const auto               cell    = plan.iterator(c);
    const ElementRoles<dim> &element = plan.elements[cell->active_fe_index()];
    const std::size_t        n       = element.roles.size();
    const Place *const       places  = &plan.places[plan.dof_starts[c]];
    const auto               is_companion = [&](const std::size_t i) {
      return element.roles[i] == ElementRoles<dim>::Role::companion;
    };

    // Under a Gauss rule the fluxes would be coupled too.
    std::array<double, 2> between_fluxes{};
    std::size_t           culprit = row;
    for (std::size_t i = 0; i < n; ++i)
      for (std::size_t j = 0; j < n; ++j)
        if (places[i].corner == Place::kept || places[j].corner == Place::kept)
          continue;
        else if (!is_companion(i) && !is_companion(j))
          between_fluxes[places[i].corner != places[j].corner] +=
            std::abs(matrix[i * n + j]);
        else if (i == row && !is_companion(i) &&
                 places[i].corner != places[j].corner && matrix[i * n + j] != 0)
          culprit = j;
    if (is_companion(culprit) && between_fluxes[1] <= 1e-10 * between_fluxes[0])
      refuse(
        "The matrix of cell ",
        cell->id(),
        " couples the continuous field at component ",
        element.fe.get_nonzero_components(culprit).first_selected_component(),
        " between vertices, so VertexElimination cannot eliminate that field. "
        "To keep it, pass a ComponentMask that leaves it out. If it is meant "
        "to be eliminated, all its terms need QVertex.");
    refuse("The matrix of cell ",
           cell->id(),
           " couples DoF ",
           row,
           " to eliminated DoFs at other vertices. "
           "Was it integrated at Gauss points? All terms between eliminated "
           "components need QVertex, or QNodal above degree one, and on faces "
           "a rule at the nodes.");
  }

  template <int dim>
  void
  CellScatter<dim>::check_hanging_faces(const unsigned int c,
                                        const double      *matrix) const
  {
    const auto cell  = plan.iterator(c);
    const auto faces = cell->face_iterators();
    if (cell->reference_cell().is_simplex() ||
        std::none_of(faces.begin(), faces.end(), [](const auto &face) {
          return face->has_children();
        }))
      return;

    const ElementRoles<dim> &element = plan.elements[cell->active_fe_index()];
    for (const auto &flux : element.fluxes)
      if (flux.ours != nullptr && flux.ours->nodal != nullptr)
        {
          std::vector<unsigned int> nodes;
          for (const auto &[reference, sign] : flux.ours->dof_orientation(cell))
            nodes.push_back(flux.ours->nodal->dofs[reference].node);
          // Within nodes, and between them.
          std::array<double, 2> sizes{};
          for (std::size_t i = 0; i < nodes.size(); ++i)
            for (std::size_t j = 0; j < nodes.size(); ++j)
              sizes[nodes[i] != nodes[j]] += std::abs(
                matrix[flux.dofs[i] * element.roles.size() + flux.dofs[j]]);
          if (sizes[1] < 1e-10 * sizes[0])
            refuse("Cell ",
                   cell->id(),
                   " has a hanging face, and its matrix was integrated by "
                   "QVertex or "
                   "QNodal. That is not consistent with the continuous flux of "
                   "Hybridization. Use VertexElimination, or a Gauss rule.");
        }
  }

  template <int dim>
  void
  CellScatter<dim>::find_pairings(const unsigned int c, const double *matrix)
  {
    const auto               cell    = plan.iterator(c);
    const ElementRoles<dim> &element = plan.elements[cell->active_fe_index()];
    const std::size_t        n       = element.roles.size();
    for (std::size_t copy = 0; copy < pairings.size(); ++copy)
      {
        const auto    &flux = element.fluxes[copy];
        Vector<double> outflows(n);
        for (const unsigned int f : cell->face_indices())
          {
            const auto &moments = flux.traces->on_face(cell, f);
            for (unsigned int k = 0; k < moments.matrix.m(); ++k)
              for (unsigned int j = 0; j < moments.dofs.size(); ++j)
                outflows[flux.dofs[moments.dofs[j]]] += moments.matrix(k, j);
          }

        pairings[copy] = {};
        for (unsigned int component = 0; component < element.fe.n_components();
             ++component)
          {
            Vector<double> column(n), row(n);
            for (std::size_t j = 0; j < n; ++j)
              if (element.roles[j] == ElementRoles<dim>::Role::kept &&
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
              pairings[copy] = {double(component),
                                -product / outflows.norm_sqr(),
                                -(row * outflows) / outflows.norm_sqr()};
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
          std::size_t k = 0;
          for (const Term *term = first; term != others; ++term)
            {
              k = block.place_of(term->column, k);
              block.B[place.slot * block.m + k] +=
                place.sign * term->weight * matrix[i * n + term->dof];
              block.C[k * block.n + place.slot] +=
                place.sign * term->weight * matrix[term->dof * n + i];
            }
        }

    for (const Term *term = first; c < plan.n_owned && term != others; ++term)
      {
        blocks.g.local_element(term->column) += term->weight * rhs[term->dof];
        row_columns.clear();
        row_entries.clear();
        for (const Term *other = first; matrix != nullptr && other != others;
             ++other)
          if (const double entry = matrix[term->dof * n + other->dof];
              entry != 0)
            {
              row_columns.push_back(other->column);
              row_entries.push_back(term->weight * other->weight * entry);
            }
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
    if (!plan.is_own)
      check(c, matrix, rhs);
    if (!plan.is_own && matrix != nullptr && plan.kind == BlockKind::vertex &&
        !std::exchange(has_seen_matrix, true))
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
    if (with_matrices && has_several_ranks(plan.communicator))
      for (Pairing &own : pairings)
        for (const auto &other : Utilities::MPI::all_gather(
               plan.communicator,
               std::vector<double>{own.component, own.column, own.row}))
          if (other[0] >= 0)
            own = {other[0], other[1], other[2]};

    std::size_t k = 0;
    for (unsigned int c = 0; with_matrices && c < plan.cells.size(); ++c)
      for (std::size_t t = plan.term_starts[c]; t < plan.term_starts[c + 1];
           ++t)
        if (const Term &term = plan.terms[t];
            term.kind == Term::Kind::multiplier)
          if (const Place &place = plan.places[plan.dof_starts[c] + term.dof];
              place.block != none)
            {
              const BlockSystem::Block block = blocks.block(place.block);
              k                              = block.place_of(term.column, k);
              block.B[place.slot * block.m + k] +=
                place.sign * term.weight * pairing(term.copy).column;
              block.C[k * block.n + place.slot] +=
                place.sign * term.weight * pairing(term.copy).row;
            }

    for (const auto &[unknown, value] : fixed_values)
      blocks.f[unknown] = value;
    for (const auto &load : plan.loads)
      blocks.g.local_element(load.row) +=
        load.weight * pairing(load.copy).row * inhomogeneity(load.dof);
    for (const auto &given : plan.given)
      blocks.given.local_element(given.row) = inhomogeneity(given.dof);
  }

  template <int dim>
  std::vector<unsigned int>
  CellScatter<dim>::fields() const
  {
    const unsigned int        n_components = plan.elements[0].fe.n_components();
    std::vector<unsigned int> result(plan.origins.begin(), plan.origins.end());
    for (unsigned int &field : result)
      if (const unsigned int copy = field - n_components; field >= n_components)
        field = copy == Term::no_copy       ? none :
                pairing(copy).component < 0 ? field :
                                              unsigned(pairing(copy).component);
    return result;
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

    if (plan.kind == BlockKind::vertex && has_several_ranks(plan.communicator))
      for (const auto &from_rank :
           Utilities::MPI::some_to_some(plan.communicator, for_others))
        for (const auto &[dof, value] : from_rank.second)
          store(dof, value);
    return values;
  }

  template class CellScatter<2>;
  template class CellScatter<3>;
} // namespace dealflux::internal
