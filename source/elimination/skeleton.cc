#include "elimination/skeleton.h"

#include <dealflux/base/exceptions.h>

#include "base/mpi.h"
#include "elimination/ghost_cells.h"
#include "fe/periodic_matcher.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Row k of @p matrix has the weights of the flux's DoFs for the multiplier
     * @p first + k. */
    template <typename Flux>
    void
    append_terms(const unsigned int               first,
                 const Flux                      &flux,
                 const std::vector<unsigned int> &dofs,
                 const FullMatrix<double>        &matrix,
                 std::vector<Term>               &terms)
    {
      for (unsigned int k = 0; k < matrix.m(); ++k)
        for (unsigned int j = 0; j < matrix.n(); ++j)
          terms.push_back({first + k,
                           std::uint16_t(flux.dofs[dofs[j]]),
                           Term::Kind::multiplier,
                           flux.component,
                           matrix(k, j)});
    }

    FullMatrix<double>
    product_of(const FullMatrix<double> &left, const FullMatrix<double> &right)
    {
      FullMatrix<double> result(left.m(), right.n());
      left.mmult(result, right);
      return result;
    }

    /** Orthonormal rows that span the range of an orthogonal projector. */
    FullMatrix<double>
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

    template <int dim>
    Point<dim - 1>
    same_point(const Point<dim - 1> &p)
    {
      return p;
    }
  } // namespace

  template <int dim>
  Skeleton<dim>::Skeleton(EliminationPlan<dim> &plan)
    : plan(plan)
    , mesh(plan.dof_handler.get()->get_triangulation())
    , is_parallel(has_several_ranks(plan.communicator))
  {
    if (plan.placement == BlockPlacement::interior)
      return;
    first_of_patch.assign(mesh.n_raw_faces(), none);
    collectively(plan.communicator, [&] {
      find_hanging_faces();
      if (plan.joins_periodic_faces)
        find_periodic_faces();
    });
  }

  template <int dim>
  void
  Skeleton<dim>::find_hanging_faces()
  {
    if (mesh.n_levels() == 1 ||
        mesh.n_active_cells(mesh.n_levels() - 1) == mesh.n_active_cells())
      return;
    hanging_vertices.resize(mesh.n_vertices());
    for (const Cell &cell : plan.dof_handler.get()->active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        if (const auto face = cell->face(f);
            !cell->is_artificial() && face->has_children())
          {
            if (dim == 3 &&
                (cell->reference_cell().is_simplex() ||
                 face->n_children() != 4 || face->max_refinement_depth() > 1))
              refuse("Cell ",
                     cell->id(),
                     " has a hanging face that is a triangle or is refined "
                     "anisotropically. That is not supported.");
            for (unsigned int k = 0; k < face->n_children(); ++k)
              {
                subfaces[face->child_index(k)] = {cell, {}, f};
                for (const unsigned int j : face->vertex_indices())
                  if (j != k)
                    hanging_vertices[face->child(k)->vertex_index(j)] = true;
              }
          }
    for (const Cell &cell : plan.dof_handler.get()->active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        if (const auto entry = subfaces.find(cell->face_index(f));
            entry != subfaces.end() && !cell->is_artificial())
          entry->second.fine = cell;
  }

  template <int dim>
  void
  Skeleton<dim>::find_periodic_faces()
  {
    if (mesh.get_periodic_face_map().empty())
      refuse("The triangulation has no periodic faces to join. Call "
             "Triangulation::add_periodicity() before refining it.");
    PeriodicMatcher<dim> matcher;
    matcher.match_all(*plan.dof_handler.get());
    for (auto &[coarse, fine] : matcher.pairs)
      {
        for (const OppositeFace<dim> &leaf : fine)
          periodic_faces[leaf.side.cell->face_index(leaf.side.face)].coarser =
            &plan.element(Cell(coarse.cell));
        periodic_faces[coarse.cell->face_index(coarse.face)].finer =
          std::move(fine);
      }
  }

  template <int dim>
  typename Skeleton<dim>::Patches
  Skeleton<dim>::patches_of(const Cell &cell, const unsigned int f) const
  {
    const auto         face  = cell->face(f);
    const unsigned int index = face->index();
    Patches            patches;
    if (face->has_children())
      for (unsigned int k = 0; k < face->n_children(); ++k)
        patches.push_back(
          {unsigned(face->child_index(k)),
           &plan.element(subfaces.at(face->child_index(k)).fine),
           false,
           k});
    else if (is_subface(index))
      patches.push_back(
        {index, &plan.element(subfaces.at(index).coarse), true});
    else if (const auto periodic = periodic_faces.find(index);
             periodic != periodic_faces.end())
      {
        if (periodic->second.coarser != nullptr)
          patches.push_back({index, periodic->second.coarser, true});
        for (const OppositeFace<dim> &leaf : periodic->second.finer)
          patches.push_back({leaf.side.cell->face_index(leaf.side.face),
                             &plan.element(Cell(leaf.side.cell)),
                             false,
                             none,
                             &leaf});
      }
    else if (plan.elements.size() == 1 && !face->at_boundary())
      patches.push_back({index, plan.elements.data(), true});
    else if (!face->at_boundary())
      {
        const auto rank = [](const Element &element) {
          std::size_t n = 0;
          for (const Flux &flux : element.fluxes)
            n += flux.traces->basis().size();
          return std::pair(n, &element);
        };
        const Element &other = plan.element(Cell(cell->neighbor(f)));
        patches.push_back(
          {index, &other, rank(plan.element(cell)) >= rank(other)});
      }
    return patches;
  }

  template <int dim>
  const typename Skeleton<dim>::Flux *
  Skeleton<dim>::partner(const Patch &patch, const Flux &flux) const
  {
    const Flux *const other = patch.other->flux_at(flux.component);
    // Equal nodes on a whole face share their unknowns.
    return other != nullptr && plan.placement == BlockPlacement::node &&
               !is_subface(patch.face) &&
               other->ours->face_basis.size() == flux.ours->face_basis.size() ?
             nullptr :
             other;
  }

  template <int dim>
  typename Skeleton<dim>::Contact
  Skeleton<dim>::contact(const Cell        &cell,
                         const unsigned int f,
                         const Flux        &flux) const
  {
    Contact result = Contact::nothing;
    for (const Patch &patch : patches_of(cell, f))
      if (const Flux *const other = patch.other->flux_at(flux.component))
        result = std::max(result,
                          cell->at_boundary(f) ? Contact::periodic :
                          other != &flux || is_subface(cell->face_index(f)) ?
                                                 Contact::unlike :
                          patch.child != none ? Contact::finer :
                                                Contact::twin);
    return result;
  }

  template <int dim>
  std::vector<typename Skeleton<dim>::Cell>
  Skeleton<dim>::cells_at(const Cell &cell, const unsigned int f) const
  {
    if (is_subface(cell->face_index(f)))
      {
        const Subface &subface = subfaces.at(cell->face_index(f));
        return cells_at(subface.coarse, subface.coarse_face);
      }
    const auto face = cell->face(f);
    if (!face->has_children())
      return {cell, Cell(cell->neighbor(f))};
    std::vector<Cell> cells = {cell};
    for (unsigned int k = 0; k < face->n_children(); ++k)
      if (const Cell &fine = subfaces.at(face->child_index(k)).fine;
          fine.state() == IteratorState::valid)
        cells.push_back(fine);
    return cells;
  }

  template <int dim>
  FullMatrix<double>
  Skeleton<dim>::excess(const Patches &patches, const Flux &flux) const
  {
    const FacePolynomials<dim> &own = flux.traces->basis();
    FullMatrix<double>          matched;
    for (const Patch &patch : patches)
      if (const Flux *const other = partner(patch, flux);
          other != nullptr && other != &flux && !patch.is_held_here)
        {
          const FacePolynomials<dim> &held = other->traces->basis();
          const FullMatrix<double>    there_and_back =
            product_of(held.to_part(own, 1, same_point<dim>),
                       own.to_part(held, 1, same_point<dim>));
          matched = matched.empty() ? there_and_back :
                                      product_of(matched, there_and_back);
        }
    if (matched.empty())
      return matched;
    matched *= -1;
    matched.diagadd(1);
    return range_of(matched);
  }

  template <int dim>
  void
  Skeleton<dim>::number(const unsigned int c)
  {
    const Element &element = plan.element(c);
    if (element.fluxes.empty() || has_no_multipliers())
      return;
    const Cell cell = plan.iterator(c);
    for (const unsigned int f : cell->face_indices())
      {
        const Patches patches = patches_of(cell, f);
        if (patches.empty())
          continue;
        const Patch &own = patches[0];
        // Between equal elements both cells hold the patch, and the lower rank
        // numbers it.
        const bool numbers_it =
          own.is_held_here && first_of_patch[own.face] == none &&
          (!is_parallel || own.other != &element || cell->at_boundary(f) ||
           is_subface(own.face) ||
           cell->subdomain_id() <= cell->neighbor(f)->subdomain_id());
        if (numbers_it)
          first_of_patch[own.face] = plan.origins.size();
        for (const Flux &flux : element.fluxes)
          if (numbers_it && partner(own, flux) != nullptr)
            plan.add_unknowns(
              flux.traces->basis().size(),
              {c, std::uint16_t(f), Origin::Kind::face, flux.component});
          else if (!own.is_held_here)
            if (const FullMatrix<double> rows = excess(patches, flux);
                !rows.empty())
              {
                const auto &moments = flux.traces->on_face(cell, f);
                append_terms(plan.add_unknowns(rows.m(),
                                               {c,
                                                std::uint16_t(f),
                                                Origin::Kind::excess,
                                                flux.component}),
                             flux,
                             moments.dofs,
                             product_of(rows, moments.matrix),
                             excess_terms[c]);
              }
      }
  }

  template <int dim>
  void
  Skeleton<dim>::share_numbers(const unsigned int first)
  {
    first_owned = first;
    if (!is_parallel || plan.placement == BlockPlacement::interior)
      return;
    for (unsigned int &number : first_of_patch)
      number += number == none ? 0 : first;
    using Numbers = std::vector<unsigned int>;
    fetch_ghost_data(
      *plan.dof_handler.get(),
      [](const Cell &) { return true; },
      [&](const Cell &cell) {
        Numbers numbers;
        for (const unsigned int f : cell->face_indices())
          numbers.push_back(first_of_patch[cell->face_index(f)]);
        return numbers;
      },
      [&](const Cell &cell, const Numbers &numbers) {
        for (const unsigned int f : cell->face_indices())
          if (numbers[f] != none)
            first_of_patch[cell->face_index(f)] = numbers[f];
      });
  }

  template <int dim>
  const FullMatrix<double> &
  Skeleton<dim>::projection(const Patch &patch, const Flux &flux)
  {
    const Flux *const           holder = partner(patch, flux);
    const FacePolynomials<dim> &own    = flux.traces->basis(),
                               &held   = holder->traces->basis();
    if (patch.periodic != nullptr)
      return periodic_projection = own.to_part(
               held, patch.periodic->share, [&](const Point<dim - 1> &p) {
                 return patch.periodic->on_other(p);
               });
    FullMatrix<double> &known = projections[{&flux, holder, patch.child}];
    if (known.empty())
      known = patch.child == none ? own.to_part(held, 1, same_point<dim>) :
                                    own.to_child_in(held, patch.child);
    return known;
  }

  template <int dim>
  void
  Skeleton<dim>::write_terms(const unsigned int c)
  {
    const Element &element = plan.element(c);
    if (element.fluxes.empty() || has_no_multipliers())
      return;
    const Cell cell = plan.iterator(c);
    for (const unsigned int f : cell->face_indices())
      for (const Patch &patch : patches_of(cell, f))
        {
          unsigned int first = first_of_patch[patch.face];
          for (const Flux &flux : element.fluxes)
            if (const Flux *const other = partner(patch, flux))
              {
                const auto &moments = flux.traces->on_face(cell, f);
                if (patch.is_held_here)
                  append_terms(
                    first, flux, moments.dofs, moments.matrix, plan.terms);
                else
                  append_terms(
                    first,
                    flux,
                    moments.dofs,
                    product_of(projection(patch, flux), moments.matrix),
                    plan.terms);
                first +=
                  (patch.is_held_here ? flux : *other).traces->basis().size();

                if (!moments.is_standard && flux.has_face_dofs && !flux.ours &&
                    !is_subface(patch.face) && !cell->at_boundary(f) &&
                    (other == &flux || *other->element == *flux.element))
                  require_conformity(cell, f, flux.component);
              }
        }
    if (const auto own = excess_terms.find(c); own != excess_terms.end())
      for (const Term &term : own->second)
        plan.terms.emplace_back(term).column += first_owned;
  }

  // Refuses if the DoFs that two cells share mean different fluxes.
  template <int dim>
  void
  Skeleton<dim>::require_conformity(const Cell        &cell,
                                    const unsigned int f,
                                    const unsigned int component) const
  {
    std::map<std::pair<types::global_dof_index, unsigned int>, double> sums;
    double largest = 0;
    for (const auto &[side, g] :
         {std::pair(cell, f),
          std::pair(Cell(cell->neighbor(f)), cell->neighbor_face_no(f))})
      {
        std::vector<types::global_dof_index> dofs(
          side->get_fe().n_dofs_per_cell());
        side->get_dof_indices(dofs);
        const auto &flux    = *plan.element(side).flux_at(component);
        const auto &moments = flux.traces->on_face(side, g);
        for (unsigned int j = 0; j < moments.dofs.size(); ++j)
          for (unsigned int k = 0; k < moments.matrix.m(); ++k)
            sums[{dofs[flux.dofs[moments.dofs[j]]], k}] += moments.matrix(k, j);
        largest = moments.matrix.l1_norm();
      }
    for (const auto &entry : sums)
      if (std::abs(entry.second) > 1e-7 * largest)
        refuse("deal.II's element in ",
               cell->get_fe().get_name(),
               " is not conforming on face ",
               f,
               " of cell ",
               cell->id(),
               ", which is turned, so no vector of its DoFs can hold the "
               "solution. FE_DGBDM and FE_DGRaviartThomas have the same "
               "spaces, and can.");
  }


  template class Skeleton<2>;
  template class Skeleton<3>;
} // namespace dealflux::internal
