#include <dealflux/base/exceptions.h>

#include <boost/serialization/array.hpp>

#include <set>

#include "base/large_arrays.h"
#include "elimination/dof_mail.h"
#include "elimination/ghost_cells.h"
#include "elimination/plan.h"
#include "fe/periodic_matcher.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Numbers the reduced unknowns, and writes the terms of every cell. */
    template <int dim>
    class Linker
    {
    public:
      explicit Linker(EliminationPlan<dim> &plan)
        : plan(plan)
        , mesh(plan.dof_handler.get()->get_triangulation())
        , constraints(*plan.constraints.get())
        , is_parallel(has_several_ranks(plan.communicator))
        , n_components(plan.elements[0].fe.n_components())
        , first_of_face(mesh.n_raw_faces(), none)
        , unknown_of_dof(
            plan.kind == BlockKind::vertex ? plan.owned_dofs.n_elements() : 0,
            none)
      {
        collectively(plan.communicator, [&] {
          find_hanging_faces();
          if (plan.joins_periodic_faces)
            find_periodic_faces();
          for (unsigned int c = 0; c < plan.n_owned; ++c)
            number_cell(c);
        });
        first = sum_on_lower_ranks(plan.origins.size(), plan.communicator);
        share_face_numbers();
        deliver_entries();
        fetch_kept_numbers();

        reserve_large(plan.terms, plan.dofs.size());
        collectively(plan.communicator, [&] {
          for (unsigned int c = 0; c < plan.n_owned; ++c)
            write_terms(c);
          if (!entries_by_dof.empty())
            refuse_mixed_constraint(entries_by_dof.begin()->first);
        });
      }

    private:
      using Cell = typename EliminationPlan<dim>::Cell;
      using Role = typename ElementRoles<dim>::Role;
      using DoF  = types::global_dof_index;

      const ElementRoles<dim> &
      element(const Cell &cell) const
      {
        return plan.elements[cell->active_fe_index()];
      }

      bool
      is_constrained(const DoF dof) const
      {
        return constraints.can_store_line(dof) &&
               constraints.is_constrained(dof);
      }

      [[noreturn]] static void
      refuse_mixed_constraint(const DoF dof)
      {
        refuse("A constraint ties DoF ",
               dof,
               " to another, of which one is eliminated and one is left. That "
               "is not supported.");
      }

      unsigned int
      new_unknowns(const unsigned int n, const unsigned int origin)
      {
        plan.patches.insert(plan.patches.end(),
                            n,
                            plan.patches.empty() ? 0 : plan.patches.back() + 1);
        plan.origins.insert(plan.origins.end(), n, origin);
        return plan.origins.size() - n;
      }

      void
      find_hanging_faces()
      {
        is_subface.resize(mesh.n_raw_faces());
        is_hanging_vertex.resize(mesh.n_vertices());
        if (mesh.n_levels() == 1 ||
            mesh.n_active_cells(mesh.n_levels() - 1) == mesh.n_active_cells())
          return;
        for (const auto &cell : mesh.active_cell_iterators())
          for (const auto &face : cell->face_iterators())
            if (!cell->is_artificial() && face->has_children())
              {
                if (dim == 3 && (cell->reference_cell().is_simplex() ||
                                 face->n_children() != 4 ||
                                 face->max_refinement_depth() > 1))
                  refuse("Cell ",
                         cell->id(),
                         " has a hanging face that is a triangle or is refined "
                         "anisotropically. That is not supported.");
                for (unsigned int k = 0; k < face->n_children(); ++k)
                  {
                    is_subface[face->child_index(k)] = true;
                    for (const unsigned int j : face->vertex_indices())
                      if (j != k)
                        is_hanging_vertex[face->child(k)->vertex_index(j)] =
                          true;
                  }
              }
      }

      void
      find_periodic_faces()
      {
        if (mesh.get_periodic_face_map().empty())
          refuse("The triangulation has no periodic faces to join. Call "
                 "Triangulation::add_periodicity() before refining it.");
        PeriodicMatcher<dim> matcher;
        matcher.match_all(*plan.dof_handler.get());
        for (auto &[coarse, fine] : matcher.pairs)
          {
            for (const OppositeFace<dim> &leaf : fine)
              periodic_faces.try_emplace(
                leaf.side.cell->face_index(leaf.side.face));
            periodic_faces[coarse.cell->face_index(coarse.face)] =
              std::move(fine);
          }
      }

      bool
      is_periodic(const Cell &cell, const unsigned int f) const
      {
        return periodic_faces.count(cell->face_index(f)) > 0;
      }

      /** The fine cell numbers a sub-face, the second side a periodic face, and
       * the lower rank any other. */
      bool
      numbers_face(const Cell &cell, const unsigned int f) const
      {
        const unsigned int face = cell->face_index(f);
        if (is_periodic(cell, f))
          return periodic_faces.at(face).empty();
        return !cell->face(f)->has_children() &&
               (!is_parallel || is_subface[face] ||
                cell->subdomain_id() <= cell->neighbor(f)->subdomain_id());
      }

      bool
      has_multipliers(const Cell &cell, const unsigned int f) const
      {
        return plan.kind == BlockKind::cell ?
                 !cell->at_boundary(f) || is_periodic(cell, f) :
                 is_subface[cell->face_index(f)] ||
                   cell->face(f)->has_children();
      }

      void
      number_cell(const unsigned int c)
      {
        const Cell               cell          = plan.iterator(c);
        const ElementRoles<dim> &roles         = element(cell);
        const DoF *const         dofs          = &plan.dofs[plan.dof_starts[c]];
        const unsigned int       first_of_cell = plan.origins.size(),
                           first_inner_dof =
                             roles.roles.size() -
                             roles.fe.template n_dofs_per_object<dim>();
        for (unsigned int i = 0;
             plan.kind == BlockKind::vertex && i < roles.roles.size();
             ++i)
          if (roles.roles[i] == Role::kept &&
              plan.owned_dofs.is_element(dofs[i]))
            if (unsigned int &unknown =
                  unknown_of_dof[plan.owned_dofs.index_within_set(dofs[i])];
                unknown == none)
              {
                const unsigned int component =
                  roles.fe.get_nonzero_components(i).first_selected_component();
                unknown = new_unknowns(1, component);
                // Within a cell, the polynomial of one component is one patch.
                if (unknown > first_of_cell &&
                    plan.origins[unknown - 1] == component &&
                    i >= first_inner_dof)
                  plan.patches[unknown] = plan.patches[unknown - 1];
                if (is_constrained(dofs[i]))
                  plan.given.push_back({unknown, dofs[i], Term::no_copy, 1.});
              }

        for (const unsigned int f : cell->face_indices())
          if (const unsigned int face = cell->face_index(f);
              first_of_face[face] == none && has_multipliers(cell, f) &&
              numbers_face(cell, f))
            {
              first_of_face[face] = plan.origins.size();
              for (unsigned int copy = 0; copy < roles.fluxes.size(); ++copy)
                new_unknowns(roles.fluxes[copy].traces->basis().size(),
                             n_components + copy);
            }

        if (constraints.n_constraints() > 0 &&
            std::any_of(dofs, dofs + roles.roles.size(), [&](const DoF dof) {
              return is_constrained(dof);
            }))
          read_constraints(c);
      }

      /** Whether a DoF's line only joins it to the cell behind face @p f. */
      bool
      is_continuity(const Cell &cell, const unsigned int f, const DoF dof) const
      {
        std::set<DoF> near;
        for (const Cell &side : {cell, Cell(cell->neighbor(f))})
          {
            std::vector<DoF> dofs(side->get_fe().n_dofs_per_cell());
            side->get_dof_indices(dofs);
            near.insert(dofs.begin(), dofs.end());
          }
        const auto &entries = *constraints.get_constraint_entries(dof);
        return !entries.empty() &&
               std::all_of(
                 entries.begin(), entries.end(), [&](const auto &entry) {
                   return near.count(entry.first) > 0;
                 });
      }

      /** Add the line of DoF @p i of a cell to the equation of a multiplier. */
      void
      add_line(const unsigned int c,
               const unsigned int i,
               const unsigned int unknown,
               const std::uint8_t copy,
               const double       weight)
      {
        const DoF dof = plan.dofs[plan.dof_starts[c] + i];
        line_terms[c].push_back(
          {unknown, std::uint16_t(i), Term::Kind::multiplier, copy, weight});
        plan.loads.push_back({unknown, dof, copy, weight});
        for (const auto &[other, factor] :
             *constraints.get_constraint_entries(dof))
          entries.push_back(
            {other, {{double(unknown), double(copy), -weight * factor}}});
      }

      /** For an eliminated DoF that no rule of ours takes care of. */
      void
      add_single_line(const unsigned int c,
                      const unsigned int i,
                      const std::uint8_t copy,
                      const double       weight)
      {
        const DoF dof = plan.dofs[plan.dof_starts[c] + i];
        if (constraints.get_constraint_entries(dof)->empty() &&
            (plan.kind == BlockKind::vertex ||
             element(plan.iterator(c)).roles[i] == Role::companion))
          line_terms[c].push_back(
            {none, std::uint16_t(i), Term::Kind::fixed, Term::no_copy, 1.});
        else if (plan.owned_dofs.is_element(dof) &&
                 with_multiplier.insert(dof).second)
          add_line(c, i, new_unknowns(1, n_components + copy), copy, weight);
      }

      void
      read_constraints(const unsigned int c)
      {
        const Cell               cell  = plan.iterator(c);
        const ElementRoles<dim> &roles = element(cell);
        const DoF *const         dofs  = &plan.dofs[plan.dof_starts[c]];
        std::vector<bool>        is_open(roles.roles.size());
        for (unsigned int i = 0; i < is_open.size(); ++i)
          if (is_constrained(dofs[i]))
            {
              plan.constrained.push_back(dofs[i]);
              is_open[i] = roles.roles[i] != Role::kept;
            }

        for (unsigned int copy = 0; copy < roles.fluxes.size(); ++copy)
          for (const unsigned int f : cell->face_indices())
            read_face_constraints(c, f, copy, is_open);
        for (unsigned int v = 0;
             plan.kind == BlockKind::vertex && v < cell->n_vertices();
             ++v)
          for (const unsigned int i : roles.companions[v])
            if (is_open[i] && is_hanging_vertex[cell->vertex_index(v)])
              is_open[i] = constraints.get_constraint_entries(dofs[i])->empty();
        for (unsigned int i = 0; i < is_open.size(); ++i)
          if (is_open[i])
            add_single_line(c, i, Term::no_copy, 1.);
      }

      /** On a boundary the lines are weighted so that the multiplier is a
       * pressure. */
      void
      read_face_constraints(const unsigned int c,
                            const unsigned int f,
                            const std::uint8_t copy,
                            std::vector<bool> &is_open)
      {
        const Cell                cell    = plan.iterator(c);
        const auto               &flux    = element(cell).fluxes[copy];
        const auto               &moments = flux.traces->on_face(cell, f);
        const FullMatrix<double> &matrix  = moments.matrix;
        std::vector<unsigned int> open;
        for (unsigned int j = 0; j < moments.dofs.size(); ++j)
          if (is_open[flux.dofs[moments.dofs[j]]])
            open.push_back(j);

        if (is_periodic(cell, f))
          {
            // The multipliers take the place of periodicity constraints.
            for (const unsigned int j : open)
              if (const unsigned int i = flux.dofs[moments.dofs[j]];
                  constraints
                    .get_constraint_entries(plan.dofs[plan.dof_starts[c] + i])
                    ->empty())
                refuse("The flux through the face at (",
                       cell->face(f)->center(),
                       ") is both given and periodic.");
              else
                is_open[i] = false;
            return;
          }

        const bool is_whole =
          plan.kind == BlockKind::cell && cell->at_boundary(f) &&
          open.size() == matrix.n() && open.size() == matrix.m();
        const unsigned int first_unknown =
          is_whole ? new_unknowns(matrix.m(), n_components + copy) : none;
        for (const unsigned int j : open)
          {
            const unsigned int i       = flux.dofs[moments.dofs[j]];
            double             outflow = 0, size = 0;
            for (unsigned int k = 0; k < matrix.m(); ++k)
              {
                outflow += matrix(k, j);
                size += std::abs(matrix(k, j));
                if (is_whole)
                  add_line(c, i, first_unknown + k, copy, matrix(k, j));
              }

            if (cell->at_boundary(f))
              {
                if (!is_whole)
                  add_single_line(c,
                                  i,
                                  copy,
                                  std::abs(outflow) > 1e-8 * size ? outflow :
                                                                    size);
                is_open[i] = false;
              }
            else if (is_subface[cell->face_index(f)] ||
                     (!flux.has_face_dofs && !cell->face(f)->has_children()))
              is_open[i] =
                !is_continuity(cell, f, plan.dofs[plan.dof_starts[c] + i]);
          }
      }

      void
      share_face_numbers()
      {
        if (!is_parallel)
          return;
        for (unsigned int &number : first_of_face)
          number += number == none ? 0 : first;
        using Numbers = std::vector<unsigned int>;
        fetch_ghost_data(
          *plan.dof_handler.get(),
          [](const Cell &) { return true; },
          [&](const Cell &cell) {
            Numbers numbers;
            for (const unsigned int f : cell->face_indices())
              numbers.push_back(first_of_face[cell->face_index(f)]);
            return numbers;
          },
          [&](const Cell &cell, const Numbers &numbers) {
            for (const unsigned int f : cell->face_indices())
              if (numbers[f] != none)
                first_of_face[cell->face_index(f)] = numbers[f];
          });
      }

      /** A multiplier acts on the other DoFs of its line where they are owned.
       */
      void
      deliver_entries()
      {
        for (auto &entry : entries)
          entry.second[0] += first;
        for (const auto &from_rank :
             send_to_owners(entries, plan.owned_dofs, plan.communicator))
          for (const auto &[dof, content] : from_rank.second)
            entries_by_dof[dof].push_back({unsigned(content[0]),
                                           0,
                                           Term::Kind::multiplier,
                                           std::uint8_t(content[1]),
                                           content[2]});
      }

      unsigned int
      kept_number(const DoF dof) const
      {
        if (!plan.owned_dofs.is_element(dof))
          return foreign_numbers.at(dof);
        const unsigned int local =
          unknown_of_dof[plan.owned_dofs.index_within_set(dof)];
        return local == none ? none : first + local;
      }

      /** Calls @p action(i, dof, weight) for the parts of a cell's kept DoFs.
       */
      template <typename Action>
      void
      for_each_kept_part(const unsigned int c, const Action &action) const
      {
        for (std::size_t k = plan.dof_starts[c], i = 0;
             k < plan.dof_starts[c + 1];
             ++k, ++i)
          if (const DoF dof = plan.dofs[k];
              plan.places[k].corner == Place::kept)
            {
              // The unknown of a constrained DoF holds its inhomogeneity.
              action(i, dof, 1.);
              if (is_constrained(dof))
                for (const auto &[other, weight] :
                     *constraints.get_constraint_entries(dof))
                  action(i, other, weight);
            }
      }

      void
      fetch_kept_numbers()
      {
        if (!is_parallel || plan.kind == BlockKind::cell)
          return;
        std::vector<std::pair<DoF, unsigned int>> questions;
        for (unsigned int c = 0; c < plan.n_owned; ++c)
          for_each_kept_part(
            c, [&](const unsigned int, const DoF dof, const double) {
              if (!plan.owned_dofs.is_element(dof))
                questions.emplace_back(dof, none);
            });
        auto answers =
          send_to_owners(questions, plan.owned_dofs, plan.communicator);
        for (auto &for_rank : answers)
          for (auto &[dof, number] : for_rank.second)
            number = kept_number(dof);
        for (const auto &from_rank :
             Utilities::MPI::some_to_some(plan.communicator, answers))
          foreign_numbers.insert(from_rank.second.begin(),
                                 from_rank.second.end());
      }

      /** Refuses if the DoFs that two cells share mean different fluxes. */
      void
      require_conformity(const Cell        &cell,
                         const unsigned int f,
                         const unsigned int copy) const
      {
        std::map<std::pair<DoF, unsigned int>, double> sums;
        double                                         largest = 0;
        for (const auto &[side, g] :
             {std::pair(cell, f),
              std::pair(Cell(cell->neighbor(f)), cell->neighbor_face_no(f))})
          {
            std::vector<DoF> dofs(side->get_fe().n_dofs_per_cell());
            side->get_dof_indices(dofs);
            const auto &flux    = element(side).fluxes[copy];
            const auto &moments = flux.traces->on_face(side, g);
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
                   f,
                   " of cell ",
                   cell->id(),
                   ", which is turned, so no vector of its DoFs can hold the "
                   "solution. FE_DGBDM and FE_DGRaviartThomas have the same "
                   "spaces, and can.");
      }

      void
      write_face_terms(const Cell &cell, const unsigned int f)
      {
        const auto   face   = cell->face(f);
        const auto  &fluxes = element(cell).fluxes;
        unsigned int offset = 0;
        for (std::uint8_t copy = 0; copy < std::uint8_t(fluxes.size()); ++copy)
          {
            const auto &flux    = fluxes[copy];
            const auto &moments = flux.traces->on_face(cell, f);
            const auto  write   = [&](const unsigned int        leaf,
                                   const FullMatrix<double> &matrix) {
              for (unsigned int k = 0; k < matrix.m(); ++k)
                for (unsigned int j = 0; j < matrix.n(); ++j)
                  plan.terms.push_back(
                    {first_of_face[leaf] + offset + k,
                     std::uint16_t(flux.dofs[moments.dofs[j]]),
                     Term::Kind::multiplier,
                     copy,
                     matrix(k, j)});
            };
            const auto write_projected =
              [&](const unsigned int leaf, const FullMatrix<double> &to_leaf) {
                FullMatrix<double> projected(moments.matrix.m(),
                                             moments.matrix.n());
                to_leaf.mmult(projected, moments.matrix);
                write(leaf, projected);
              };
            if (face->has_children())
              for (unsigned int child = 0; child < face->n_children(); ++child)
                write_projected(face->child_index(child),
                                flux.traces->basis().to_child[child]);
            else if (is_periodic(cell, f) && !numbers_face(cell, f))
              for (const OppositeFace<dim> &leaf :
                   periodic_faces.at(face->index()))
                write_projected(leaf.side.cell->face_index(leaf.side.face),
                                flux.traces->to_part(
                                  leaf.share, [&](const Point<dim - 1> &p) {
                                    return leaf.on_other(p);
                                  }));
            else
              {
                write(face->index(), moments.matrix);
                if (!moments.is_standard && flux.has_face_dofs && !flux.ours &&
                    !is_subface[face->index()] && !face->at_boundary())
                  require_conformity(cell, f, copy);
              }
            offset += flux.traces->basis().size();
          }
      }

      void
      write_terms(const unsigned int c)
      {
        for_each_kept_part(
          c, [&](const unsigned int i, const DoF dof, const double weight) {
            if (kept_number(dof) == none)
              refuse_mixed_constraint(dof);
            plan.terms.push_back({kept_number(dof),
                                  std::uint16_t(i),
                                  Term::Kind::kept,
                                  Term::no_copy,
                                  weight});
          });

        const Cell cell = plan.iterator(c);
        for (const unsigned int f : cell->face_indices())
          if (has_multipliers(cell, f))
            write_face_terms(cell, f);

        if (const auto own = line_terms.find(c); own != line_terms.end())
          for (const Term &term : own->second)
            plan.terms.emplace_back(term).column +=
              term.column == none ? 0 : first;
        for (std::size_t k = plan.dof_starts[c];
             !entries_by_dof.empty() && k < plan.dof_starts[c + 1];
             ++k)
          if (const auto waiting = entries_by_dof.find(plan.dofs[k]);
              waiting != entries_by_dof.end() &&
              plan.places[k].corner != Place::kept)
            {
              for (const Term &term : waiting->second)
                plan.terms.emplace_back(term).dof = k - plan.dof_starts[c];
              entries_by_dof.erase(waiting);
            }
        plan.term_starts.push_back(plan.terms.size());
      }

      EliminationPlan<dim>            &plan;
      const Triangulation<dim>        &mesh;
      const AffineConstraints<double> &constraints;
      const bool                       is_parallel;
      const unsigned int               n_components;
      /** The global number of this rank's first unknown. */
      unsigned int first = 0;

      std::vector<bool>           is_subface, is_hanging_vertex;
      std::vector<unsigned int>   first_of_face, unknown_of_dof;
      std::map<DoF, unsigned int> foreign_numbers;
      /** The faces opposite to each; none if it has the multipliers itself. */
      std::map<unsigned int, std::vector<OppositeFace<dim>>> periodic_faces;

      /** From the user's constraints: by cell, with local numbers. */
      std::map<unsigned int, std::vector<Term>> line_terms;
      std::set<DoF>                             with_multiplier;
      /** For the other DoFs of those lines: (unknown, copy, weight). */
      std::vector<std::pair<DoF, std::array<double, 3>>> entries;
      std::map<DoF, std::vector<Term>>                   entries_by_dof;
    };
  } // namespace

  template <int dim>
  void
  link_unknowns(EliminationPlan<dim> &plan)
  {
    const Linker<dim> linker(plan);
    std::sort(plan.constrained.begin(), plan.constrained.end());
    plan.constrained.erase(
      std::unique(plan.constrained.begin(), plan.constrained.end()),
      plan.constrained.end());
  }

  template void
  link_unknowns(EliminationPlan<2> &);
  template void
  link_unknowns(EliminationPlan<3> &);
} // namespace dealflux::internal
