#include "problem/posed_problem.h"

#include "base/point_matching.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    constexpr types::boundary_id in_cells = numbers::internal_face_boundary_id;

    /** Collective. Make @p field the first candidate that @p is_unchanged. */
    template <typename FieldType, typename Test>
    void
    choose_unchanged(FieldType         &field,
                     const FieldType   *offered,
                     const Test        &is_unchanged,
                     const std::string &name,
                     const MPI_Comm     communicator)
    {
      if (field.get_variation() != Variation::per_point)
        return;
      const auto passes = [&](const FieldType &candidate) {
        bool is_same = false;
        collectively(communicator, [&] {
          try
            {
              is_same = is_unchanged(candidate);
            }
          catch (const ExcBadInput &)
            {
              is_same = false;
            }
        });
        return !Utilities::MPI::logical_or(!is_same, communicator);
      };
      if (offered != nullptr && passes(*offered))
        field = *offered;
      else if (!passes(field))
        refuse(
          "The ",
          name,
          " has changed since this solution was computed. It varies within "
          "cells, so the solution could not keep it: use the solution before "
          "the change.");
    }
  } // namespace

  template <int dim>
  PosedProblem<dim>::PosedProblem(const FlatMesh<dim>                 &mesh,
                                  Problem<dim>                         problem,
                                  std::shared_ptr<const Mobility<dim>> sampled)
    : mesh(mesh)
    , stored(std::move(problem))
    , mobility(std::move(sampled))
  {
    if (stored.permeability.get_variation() == Variation::per_cell)
      stored.permeability = [&mesh,
                             mobility = mobility](const CellHandle<dim> &cell) {
        return mobility->permeability_at_center(mesh.owned_index(cell),
                                                nullptr);
      };
    collectively(mesh.communicator, [&] {
      of_source     = freeze(stored.source, in_cells);
      of_absorption = freeze(stored.absorption, in_cells);
      for (auto &[id, condition] : stored.boundary)
        of_boundary[id] = freeze(condition.value, id);
    });
  }

  template <int dim>
  template <typename Action>
  void
  PosedProblem<dim>::for_each_place(const types::boundary_id id,
                                    const Action            &action) const
  {
    // Off the centres, where a changed field may well keep its value.
    if (id == in_cells)
      {
        const Point<dim> p(0.3 * irrational_direction<dim>());
        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          if (mobility->is_active(c))
            action(c, mesh.geometry(c).point(p));
        return;
      }
    const Point<dim - 1> p(0.3 * irrational_direction<dim - 1>());
    for (const auto &boundary : mesh.boundary_faces)
      if (const unsigned int c = mesh.faces[boundary.face].cells[0];
          boundary.id == id && c < mesh.n_owned && mobility->is_active(c))
        action(
          c,
          mesh.geometry(c).point(mesh.shape(c).point_on_face(
            mesh.shape(c).face_vertices[mesh.faces[boundary.face].numbers[0]],
            p)));
  }

  template <int dim>
  Fingerprint
  PosedProblem<dim>::fingerprint(const ScalarField<dim>  &field,
                                 const types::boundary_id id) const
  {
    Fingerprint result;
    for_each_place(id, [&](const unsigned int c, const Point<dim> &x) {
      result.add(field(mesh.handle(c), x));
    });
    return result;
  }

  template <int dim>
  Fingerprint
  PosedProblem<dim>::freeze(ScalarField<dim>        &field,
                            const types::boundary_id id) const
  {
    if (field.get_variation() == Variation::per_cell)
      {
        const auto values = std::make_shared<std::vector<double>>(mesh.n_owned);
        for_each_place(id, [&](const unsigned int c, const Point<dim> &x) {
          (*values)[c] = field(mesh.handle(c), x);
        });
        field = [&mesh = mesh, values](const CellHandle<dim> &cell) {
          return (*values)[mesh.owned_index(cell)];
        };
      }
    return field.get_variation() == Variation::per_point ?
             fingerprint(field, id) :
             Fingerprint();
  }

  template <int dim>
  Problem<dim>
  PosedProblem<dim>::restore(const Problem<dim> *offered) const
  {
    mesh.require_current();
    Problem<dim> problem = stored;
    choose_unchanged(
      problem.permeability,
      offered ? &offered->permeability : nullptr,
      [&](const TensorField<dim> &field) {
        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          if (!mobility->was_sampled_from(field, c))
            return false;
        return true;
      },
      "permeability",
      mesh.communicator);

    const auto choose = [&](ScalarField<dim>        &field,
                            const ScalarField<dim>  *other,
                            const types::boundary_id id,
                            const Fingerprint       &expected,
                            const std::string       &name) {
      choose_unchanged(
        field,
        other,
        [&](const ScalarField<dim> &candidate) {
          return fingerprint(candidate, id) == expected;
        },
        name,
        mesh.communicator);
    };
    choose(problem.source,
           offered ? &offered->source : nullptr,
           in_cells,
           of_source,
           "source");
    choose(problem.absorption,
           offered ? &offered->absorption : nullptr,
           in_cells,
           of_absorption,
           "absorption");
    for (auto &[id, condition] : problem.boundary)
      choose(condition.value,
             offered && offered->boundary.count(id) > 0 ?
               &offered->boundary.at(id).value :
               nullptr,
             id,
             of_boundary.at(id),
             message("value on the boundary id ", id));
    return problem;
  }

  template class PosedProblem<2>;
  template class PosedProblem<3>;
} // namespace dealflux::internal
