#include "methods/lowest_order.h"

#include "base/large_arrays.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  template <typename Action>
  void
  LowestOrder<dim>::for_each_outer_term(const Action &action) const
  {
    const FlatMesh<dim> &mesh = *problem->mesh;
    for (const auto &boundary : mesh.boundary_faces)
      {
        const unsigned int face  = boundary.face,
                           cell  = mesh.faces[face].cells[0],
                           first = unknowns->of_face[face];
        if (cell >= mesh.n_owned || first == none)
          continue;

        const FaceBasis<dim> &basis =
          unknowns->basis(mesh.shape(cell).is_simplex);
        const InterfaceTable<dim> &interfaces = problem->topology.interfaces;
        const double               conductance =
          problem->topology.is_interface(face, Interface::Kind::robin) ?
                          interfaces.conductance(interfaces.at(face).front()) :
                          0;
        for (unsigned int k = 0; k < basis.size(); ++k)
          if (conductance > 0)
            action(first + k,
                   conductance / basis.size(),
                   Unknowns<dim>::given_potential(*problem, face, basis, k),
                   0.);
          else if (problem->topology.roles[face] == FaceRole::flux)
            action(
              first + k, 0., 0., basis.values(problem->loads.moments(face))[k]);
      }

    for (unsigned int w = 0; w < problem->loads.wells.size(); ++w)
      if (unknowns->of_well[w] < unknowns->layout->locally_owned_size())
        action(unknowns->of_well[w], 0., 0., -problem->loads.wells[w].target);
  }

  template <int dim>
  RowMatrix
  LowestOrder<dim>::assemble(
    std::shared_ptr<const DiscreteProblem<dim>> new_problem)
  {
    problem  = std::move(new_problem);
    mobility = &problem->posed.get_mobility();
    if (!system || !unknowns->fits(*problem) ||
        Utilities::MPI::logical_or(!pattern_fits(),
                                   problem->mesh->communicator))
      {
        system.reset();
        unknowns.emplace(make_unknowns());
        system = make_system();
        // Most solvers assemble once.
        system->keeps_pattern = false;
      }
    else if (!system->has_pattern())
      system = make_system();

    system->start();
    assemble_terms(true);
    return system->finish();
  }

  template <int dim>
  void
  LowestOrder<dim>::assemble_loads(
    std::shared_ptr<const DiscreteProblem<dim>> new_problem)
  {
    problem     = std::move(new_problem);
    system->rhs = 0.;
    assemble_terms(false);
    system->rhs.compress(VectorOperation::add);
  }

  template <int dim>
  void
  LowestOrder<dim>::assemble_terms(const bool with_matrix)
  {
    collectively(problem->mesh->communicator,
                 [&] { assemble_blocks(with_matrix); });
    for_each_outer_term([&](const unsigned int row,
                            const double       c,
                            const double       g,
                            const double       q) {
      if (with_matrix)
        system->entry(row, row) += c;
      system->rhs.local_element(row) += c * g - q;
    });
  }

  template <int dim>
  DiscreteFlow
  LowestOrder<dim>::recover(const DistributedVector &x,
                            const bool               with_data,
                            DistributedVector       &residual) const
  {
    const FlatMesh<dim> &mesh = *problem->mesh;
    x.update_ghost_values();
    residual.reinit(unknowns->layout);

    Recovery recovery{x.begin(), with_data ? 1. : 0., {}, residual.begin()};
    DiscreteFlow &flow = recovery.flow;
    flow.flux_stride =
      has_vertex_fluxes() ?
        CellShape<dim>::get(!mesh.has_hypercubes).n_face_vertices :
        1;
    flow.flux           = large_array(mesh.faces.size() * flow.flux_stride, 0.);
    flow.face_potential = large_array(mesh.faces.size(), 0.);
    flow.potential      = large_array(mesh.n_owned, 0.);
    flow.net_source     = large_array(mesh.n_owned, 0.);
    flow.connection_rate.resize(problem->coefficients.connections.size());
    for (unsigned int w = 0; w < problem->loads.wells.size(); ++w)
      flow.well_potential.push_back(unknowns->of_well[w] == none ?
                                      recovery.data_factor *
                                        problem->loads.wells[w].target :
                                      recovery.x[unknowns->of_well[w]]);

    recover_blocks(recovery);
    for_each_outer_term([&](const unsigned int row,
                            const double       c,
                            const double       g,
                            const double       q) {
      recovery.residual[row] -=
        c * (recovery.x[row] - recovery.data_factor * g) +
        recovery.data_factor * q;
    });
    x.zero_out_ghost_values();

    residual.compress(VectorOperation::add);
    residual.update_ghost_values();
    make_single_valued(flow, residual);
    residual.zero_out_ghost_values();
    return std::move(flow);
  }

  template <int dim>
  void
  LowestOrder<dim>::make_single_valued(DiscreteFlow            &flow,
                                       const DistributedVector &residual) const
  {
    const FlatMesh<dim> &mesh = *problem->mesh;
    for (unsigned int face = 0; face < mesh.faces.size(); ++face)
      {
        const FaceRole role = problem->topology.roles[face];
        if (unknowns->of_face[face] == none ||
            problem->topology.active_side(face) >= mesh.n_owned ||
            problem->topology.is_interface(face, Interface::Kind::robin))
          continue;

        const CellShape<dim> &shape = mesh.shape(mesh.faces[face].cells[0]);
        const FaceBasis<dim> &basis = unknowns->basis(shape.is_simplex);
        double *const         flux  = &flow.flux[face * flow.flux_stride];
        // A constant potential joins the total fluxes only.
        if (basis.size() == 1 && flow.flux_stride > 1)
          std::fill_n(flux,
                      flow.flux_stride,
                      flow.face_flux(face, shape.n_face_vertices));

        // On a closed face that would leave round-off.
        if (role == FaceRole::sealed ||
            (role == FaceRole::flux &&
             problem->loads.moments(face) == typename FaceBasis<dim>::Values{}))
          std::fill_n(flux, flow.flux_stride, 0.);
        else
          add_flux(flow,
                   face,
                   basis,
                   -this->share_of_residual(face),
                   residual.begin() + unknowns->of_face[face]);
      }
  }

  template <int dim>
  void
  LowestOrder<dim>::add_flux(DiscreteFlow         &flow,
                             const unsigned int    face,
                             const FaceBasis<dim> &basis,
                             const double          factor,
                             const double         *outflows) const
  {
    for (unsigned int j = 0; j < flow.flux_stride; ++j)
      for (unsigned int k = 0; k < basis.size(); ++k)
        flow.flux[face * flow.flux_stride + j] +=
          factor * basis.size() * outflows[k] * basis.at_vertices[k][j];
  }

  template class LowestOrder<2>;
  template class LowestOrder<3>;
} // namespace dealflux::internal
