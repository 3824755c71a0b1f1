#include "analysis/potential_dofs.h"

#include <dealflux/analysis/fields.h>

#include <deal.II/dofs/dof_tools.h>

#include "analysis/periodic_dofs.h"
#include "base/large_arrays.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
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

  } // namespace

  template <int dim>
  std::vector<unsigned int>
  nodes_on_face(const FiniteElement<dim> &element, const unsigned int f)
  {
    const CellShape<dim> &shape =
      CellShape<dim>::get(element.reference_cell().is_simplex());
    std::vector<unsigned int> nodes;
    for (unsigned int i = 0; i < element.n_dofs_per_cell(); ++i)
      if (std::abs((element.unit_support_point(i) -
                    shape.vertices[shape.face_vertices[f][0]]) *
                   shape.area_vectors[f]) < 1e-12)
        nodes.push_back(i);
    return nodes;
  }

  template <int dim>
  ConstrainedDoFs
  continuous_dofs(const Topology<dim>        &topology,
                  const ElementsByShape<dim> &elements)
  {
    const FlatMesh<dim> &mesh  = topology.mesh;
    const DoFField<dim>  field = make_field(mesh, *elements[0], *elements[1]);
    ConstrainedDoFs      result;
    std::vector<types::global_dof_index> indices;
    reserve_large(result.of_cell.entries,
                  std::size_t(mesh.n_owned) * elements[0]->n_dofs_per_cell());
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        const auto cell = mesh.iterator(c, *field.dof_handler);
        indices.resize(
          topology.is_active[c] ? cell->get_fe().n_dofs_per_cell() : 0);
        if (!indices.empty())
          cell->get_dof_indices(indices);
        result.of_cell.entries.insert(
          result.of_cell.entries.end(), indices.begin(), indices.end());
        result.of_cell.close();
      }

    // It stays open: a hanging node that a jump sets free must not be replaced
    // by its own masters.
    AffineConstraints<double> hanging;
    reinit_constraints(
      hanging,
      field.dof_handler->locally_owned_dofs(),
      DoFTools::extract_locally_relevant_dofs(*field.dof_handler));
    if (Utilities::MPI::logical_or(!mesh.subfaces.empty(), mesh.communicator))
      DoFTools::make_hanging_node_constraints(*field.dof_handler, hanging);
    for (const auto &line : hanging.get_lines())
      {
        const unsigned int first_term = result.terms.size();
        for (const auto &[master, weight] : line.entries)
          result.terms.emplace_back(master, 0, weight);
        result.lines.push_back({unsigned(line.index),
                                0.,
                                first_term,
                                unsigned(result.terms.size())});
      }
    result.make_local(field.values.get_partitioner());
    return result;
  }

  template <int dim>
  BoundaryFindings
  add_boundary_lines(const DiscreteProblem<dim> &problem,
                     const ElementsByShape<dim> &elements,
                     const GivenPotential<dim>  &given,
                     const double                round_off,
                     ConstrainedDoFs            &dofs)
  {
    const FlatMesh<dim> &mesh = *problem.mesh;
    // The values go through ghosted vectors: a DoF may be fixed by a face that
    // its rank does not see.
    DistributedVector sums(dofs.layout), counts(dofs.layout);
    std::vector<std::pair<unsigned int, double>> seen;
    collectively(mesh.communicator, [&] {
      for (const unsigned int face : problem.topology.owned_boundary)
        if (const unsigned int c = mesh.faces[face].cells[0];
            problem.topology.roles[face] == FaceRole::pressure)
          {
            const FiniteElement<dim> &element =
              *elements[mesh.shape(c).is_simplex];
            for (const unsigned int i :
                 nodes_on_face(element, mesh.faces[face].numbers[0]))
              {
                const Point<dim> p = element.unit_support_point(i);
                const auto [dof, value] =
                  seen.emplace_back(dofs.of_cell.begin(c)[i], given(face, p));
                if (!std::isfinite(value))
                  refuse("The boundary pressure is not finite at (",
                         mesh.geometry(c).point(p),
                         ").");
                sums.local_element(dof) += value;
                counts.local_element(dof) += 1;
              }
          }
    });
    for (DistributedVector *const vector : {&sums, &counts})
      {
        vector->compress(VectorOperation::add);
        vector->update_ghost_values();
      }
    const auto value_of = [&](const unsigned int dof) -> std::optional<double> {
      if (counts.begin()[dof] == 0)
        return std::nullopt;
      return sums.begin()[dof] / counts.begin()[dof];
    };

    const double scale = sums.linfty_norm(), allowed = 1e-6 * scale + round_off;
    const bool   disagree =
      std::any_of(seen.begin(), seen.end(), [&](const auto &entry) {
        return std::abs(entry.second - value_of(entry.first).value_or(0)) >
               allowed;
      });
    const PeriodicDoFs<dim> periodic(
      problem, dofs, elements, value_of, allowed);

    // With global numbers, since the periodic partners are further ghosts.
    ConstrainedDoFs result;
    const auto      global = [&](const unsigned int dof) {
      return dofs.layout->local_to_global(dof);
    };
    const std::function<void(unsigned int, double)> add =
      [&](const unsigned int dof, const double weight) {
        double &constant = result.lines.back().constant;
        if (dofs.line_of[dof] != none)
          for (const auto &term : dofs.terms_of(dof))
            add(term.column, weight * term.weight);
        else if (const auto *const image = periodic.image_of(global(dof)))
          {
            constant += weight * image->shift;
            if (image->dof != numbers::invalid_dof_index)
              result.terms.emplace_back(image->dof, 0, weight);
          }
        else if (const auto value = value_of(dof))
          constant += weight * *value;
        else
          result.terms.emplace_back(global(dof), 0, weight);
      };
    bool has_free_edges = false;
    for (unsigned int dof = 0; dof < dofs.line_of.size(); ++dof)
      // The others of a periodic set are images of one that stays free.
      if (const auto *const image = periodic.image_of(global(dof));
          dofs.line_of[dof] != none ||
          (image != nullptr ? image->dof != global(dof) :
                              value_of(dof).has_value()))
        {
          result.lines.push_back(
            {unsigned(global(dof)), 0., unsigned(result.terms.size()), 0});
          add(dof, 1.);
          result.lines.back().end_term = result.terms.size();
          has_free_edges |= value_of(dof) && result.lines.back().first_term <
                                               result.terms.size();
        }
    result.of_cell = std::move(dofs.of_cell);
    for (unsigned int &dof : result.of_cell.entries)
      dof = global(dof);
    result.make_local(periodic.with_partners(dofs.layout));
    dofs = std::move(result);
    return {!Utilities::MPI::logical_or(disagree, mesh.communicator) &&
              periodic.is_consistent,
            scale,
            Utilities::MPI::logical_or(has_free_edges, mesh.communicator)};
  }

  template <int dim>
  bool
  jumps_within_a_face(
    const Topology<dim>                                &topology,
    const std::map<types::boundary_id, DataRules<dim>> &face_rules,
    const GivenPotential<dim>                          &given,
    const double                                        allowed)
  {
    const FlatMesh<dim> &mesh  = topology.mesh;
    bool                 jumps = false;
    collectively(mesh.communicator, [&] {
      for (const auto &boundary : mesh.boundary_faces)
        if (const auto &face = mesh.faces[boundary.face];
            face.cells[0] < mesh.n_owned &&
            topology.roles[boundary.face] == FaceRole::pressure)
          {
            const CellGeometry<dim> cell = mesh.geometry(face.cells[0]);
            const auto &corners = cell.shape->face_vertices[face.numbers[0]];
            const auto  on_face = [&](const Point<dim> &p) {
              return given(boundary.face, p);
            };
            for (unsigned int i = 1; i < cell.shape->n_face_vertices; ++i)
              for (unsigned int j = 0; j < i; ++j)
                jumps = jumps || jumps_between(on_face,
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
                      jumps_between(on_face,
                                    partition->part.unit_point(box.corner(i)),
                                    partition->part.unit_point(box.corner(j)),
                                    1e-3 * allowed);
          }
    });
    return Utilities::MPI::logical_or(jumps, mesh.communicator);
  }

#define INSTANTIATE(dim)                                                                 \
  template std::vector<unsigned int> nodes_on_face(const FiniteElement<dim> &,           \
                                                   const unsigned int);                  \
  template ConstrainedDoFs           continuous_dofs<dim>(const Topology<dim> &,         \
                                                const ElementsByShape<dim> &); \
  template BoundaryFindings          add_boundary_lines<dim>(                            \
    const DiscreteProblem<dim> &,                                               \
    const ElementsByShape<dim> &,                                               \
    const GivenPotential<dim> &,                                                \
    const double,                                                               \
    ConstrainedDoFs &);                                                         \
  template bool jumps_within_a_face<dim>(                                                \
    const Topology<dim> &,                                                               \
    const std::map<types::boundary_id, DataRules<dim>> &,                                \
    const GivenPotential<dim> &,                                                         \
    const double)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
