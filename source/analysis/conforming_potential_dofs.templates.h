#ifndef dealflux_analysis_conforming_potential_dofs_templates_h
#define dealflux_analysis_conforming_potential_dofs_templates_h

// The DoFs of a ConformingPotential, and their boundary values.

#include <dealflux/analysis/fields.h>

#include <deal.II/dofs/dof_tools.h>

#include "analysis/conforming_potential.h"
#include "analysis/periodic_dofs.h"
#include "base/large_arrays.h"

namespace dealflux::internal
{
  using namespace dealii;

  /** Whether a step above @p allowed survives bisection toward the larger
   * change. */
  template <int dim, typename Function>
  bool
  jumps_between(const Function &g, Point<dim> a, Point<dim> b, double allowed)
  {
    double at_a = g(a), at_b = g(b);
    for (unsigned int halving = 0; halving < 45; ++halving)
      {
        const Point<dim> middle    = a + (b - a) / 2;
        const double     at_middle = g(middle);
        if (std::abs(at_middle - at_a) > std::abs(at_b - at_middle))
          std::tie(b, at_b) = std::make_pair(middle, at_middle);
        else
          std::tie(a, at_a) = std::make_pair(middle, at_middle);
        if (std::abs(at_b - at_a) <= allowed)
          return false;
        // The data may be far larger between the nodes than at them.
        allowed = std::max(allowed, 1e-3 * std::abs(at_b - at_a));
      }
    return true;
  }

  template <int dim>
  ConstrainedDoFs
  ConformingPotential<dim>::constrain(const Elements &on)
  {
    ConstrainedDoFs result;
    // The boundary values go through a ghosted vector: a DoF may be fixed by a
    // face that its rank does not see.
    DoFField<dim> given = make_field(
      mesh, *on[!mesh.has_hypercubes]->fe, *on[mesh.has_simplices]->fe);
    DistributedVector                                       count(given.values);
    std::vector<std::pair<types::global_dof_index, double>> seen;
    collectively(mesh.communicator, [&] {
      for (const auto &boundary : mesh.boundary_faces)
        if (const auto &face = mesh.faces[boundary.face];
            face.cells[0] < mesh.n_owned &&
            discrete.topology.roles[boundary.face] == FaceRole::pressure)
          {
            const CellGeometry<dim> cell = mesh.geometry(face.cells[0]);
            const auto              indices =
              dof_indices(given, mesh.iterator(face.cells[0]));
            for (unsigned int i = 0; i < indices.size(); ++i)
              if (const Point<dim> p =
                    on[cell.shape->is_simplex]->fe->unit_support_point(i);
                  std::abs((p - cell.unit_face_center(face.numbers[0])) *
                           cell.shape->area_vectors[face.numbers[0]]) < 1e-12)
                {
                  const double g =
                    condition(boundary.face)
                      .value(mesh.iterator(face.cells[0]), cell.point(p));
                  if (!std::isfinite(g))
                    refuse("The boundary pressure is not finite at (",
                           cell.point(p),
                           ").");
                  given.values(indices[i]) += g - datum(cell.point(p));
                  count(indices[i]) += 1;
                  seen.emplace_back(indices[i], g - datum(cell.point(p)));
                }
          }
    });
    for (DistributedVector *const vector : {&given.values, &count})
      {
        vector->compress(VectorOperation::add);
        vector->update_ghost_values();
      }


    const double allowed =
      1e-6 * given.values.linfty_norm() + 1e-13 * std::abs(offset);
    // The linear element has no value that the first has not checked.
    const bool is_first = &on == &elements;
    if (is_first)
      has_continuous_data =
        !Utilities::MPI::logical_or(
          std::any_of(seen.begin(),
                      seen.end(),
                      [&](const auto &entry) {
                        return std::abs(entry.second -
                                        given.values(entry.first) /
                                          count(entry.first)) > allowed;
                      }),
          mesh.communicator) &&
        !jumps_within_a_face(given.values.linfty_norm());

    const PeriodicDoFs<dim> periodic(discrete, given, count, allowed);
    has_continuous_data =
      has_continuous_data && (!is_first || periodic.is_consistent);
    const Layout &layout = result.layout =
      periodic.with_partners(count.get_partitioner());

    AffineConstraints<double> hanging;
    reinit_constraints(
      hanging,
      given.dof_handler->locally_owned_dofs(),
      DoFTools::extract_locally_relevant_dofs(*given.dof_handler));
    if (Utilities::MPI::logical_or(!mesh.subfaces.empty(), mesh.communicator))
      DoFTools::make_hanging_node_constraints(*given.dof_handler, hanging);
    hanging.close();

    const auto add_line = [&](const types::global_dof_index dof,
                              const unsigned int            local) {
      const auto *const entries = hanging.get_constraint_entries(dof);
      if (entries == nullptr && periodic.image_of(dof) == nullptr &&
          std::as_const(count)(dof) == 0)
        return;
      ConstrainedDoFs::Line line{
        local, 0, static_cast<unsigned int>(result.terms.size()), 0};
      const auto add = [&](const types::global_dof_index i,
                           const double                  weight) {
        if (const auto *const image = periodic.image_of(i))
          {
            line.constant += weight * image->shift;
            if (image->dof != numbers::invalid_dof_index)
              result.terms.emplace_back(layout->global_to_local(image->dof),
                                        weight);
          }
        else if (std::as_const(count)(i) > 0)
          line.constant +=
            weight * std::as_const(given.values)(i) / std::as_const(count)(i);
        else
          result.terms.emplace_back(layout->global_to_local(i), weight);
      };
      if (entries != nullptr)
        for (const auto &[i, weight] : *entries)
          add(i, weight);
      else
        add(dof, 1.);
      line.end_term = result.terms.size();
      // The others of a periodic set are images of this one.
      if (line.end_term == line.first_term + 1 &&
          result.terms.back().first == local)
        return result.terms.pop_back();
      result.line_of[local] = result.lines.size();
      result.lines.push_back(line);
    };

    result.line_of = large_array(
      layout->locally_owned_size() + layout->n_ghost_indices(), none);
    std::vector<std::uint8_t>            is_known(result.line_of.size());
    std::vector<types::global_dof_index> indices;
    reserve_large(result.of_cell.entries,
                  std::size_t(mesh.n_owned) *
                    given.dof_handler->get_fe().n_dofs_per_cell());
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        const auto [level, index] = mesh.level_and_index[c];
        const typename DoFHandler<dim>::active_cell_iterator cell(
          &mesh.triangulation(), level, index, given.dof_handler.get());
        indices.resize(discrete.topology.is_active[c] ?
                         cell->get_fe().n_dofs_per_cell() :
                         0);
        if (!indices.empty())
          cell->get_dof_indices(indices);
        for (const types::global_dof_index dof : indices)
          if (const unsigned int local = result.of_cell.entries.emplace_back(
                layout->global_to_local(dof));
              std::exchange(is_known[local], 1) == 0)
            add_line(dof, local);
        result.of_cell.close();
      }
    return result;
  }

  template <int dim>
  bool
  ConformingPotential<dim>::jumps_within_a_face(double scale) const
  {
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (discrete.topology.is_active[c])
        scale = std::max(scale, std::abs(cell_potential(c)));
    const double allowed =
      1e-3 * Utilities::MPI::max(scale, mesh.communicator) +
      1e-13 * std::abs(offset);

    bool jumps = false;
    collectively(mesh.communicator, [&] {
      for (const auto &boundary : mesh.boundary_faces)
        if (const auto &face = mesh.faces[boundary.face];
            face.cells[0] < mesh.n_owned &&
            discrete.topology.roles[boundary.face] == FaceRole::pressure)
          {
            const CellGeometry<dim> cell = mesh.geometry(face.cells[0]);
            const auto &corners = cell.shape->face_vertices[face.numbers[0]];
            const auto  given =
              [&, &g = condition(boundary.face).value](const Point<dim> &p) {
                return g(mesh.iterator(face.cells[0]), cell.point(p)) -
                       datum(cell.point(p));
              };
            for (unsigned int i = 1; i < cell.shape->n_face_vertices; ++i)
              for (unsigned int j = 0; j < i; ++j)
                jumps = jumps || jumps_between(given,
                                               cell.shape->vertices[corners[i]],
                                               cell.shape->vertices[corners[j]],
                                               allowed);
            // Open boxes show jumps that are smaller, or that the corners do
            // not.
            if (const Partition<dim> *const partition =
                  face_rules.at(boundary.id)
                    .find(mesh.faces[boundary.face].link))
              for (const auto &[box, findings, bounds] : partition->leaves)
                for (unsigned int i = 1; findings[0].doubt > 1e-3 * allowed &&
                                         i < max_face_vertices<dim>;
                     ++i)
                  for (unsigned int j = 0; j < i; ++j)
                    jumps =
                      jumps ||
                      jumps_between(given,
                                    partition->part.unit_point(box.corner(i)),
                                    partition->part.unit_point(box.corner(j)),
                                    1e-3 * allowed);
          }
    });
    return Utilities::MPI::logical_or(jumps, mesh.communicator);
  }
} // namespace dealflux::internal

#endif
