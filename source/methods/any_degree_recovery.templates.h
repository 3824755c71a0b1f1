#ifndef dealflux_methods_any_degree_recovery_templates_h
#define dealflux_methods_any_degree_recovery_templates_h

// From the unknowns of the reduced system to the flow.

#include <numeric>

#include "base/large_arrays.h"
#include "methods/any_degree.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  DiscreteFlow
  AnyDegree<dim>::recover(const DistributedVector &x,
                          const bool               with_data,
                          DistributedVector       &residual) const
  {
    DiscreteFlow flow;
    flow.flux = flow.face_potential = large_array(mesh.faces.size(), 0.);
    flow.potential = flow.net_source = large_array(mesh.n_owned, 0.);
    flow.velocity_polynomials =
      large_array(std::size_t(mesh.n_owned) * largest.space.n_velocities, 0.);
    flow.potential_polynomials =
      large_array(std::size_t(mesh.n_owned) * largest.space.n_pressures, 0.);
    flow.subface_fluxes.resize(mesh.subfaces.size() * max_face_vertices<dim>);
    residual.reinit(unknowns->layout);

    const std::vector<double> dofs = scatter->gather(x, with_data);
    Vector<double>            u, p;
    for (unsigned int c = 0; c < plan->n_owned; ++c)
      {
        u.reinit(element_of(cells[c]).n_velocities, true);
        p.reinit(element_of(cells[c]).n_pressures, true);
        for (std::size_t i = 0; i < u.size() + p.size(); ++i)
          (i < u.size() ? u[i] : p[i - u.size()]) =
            dofs[plan->owned_dofs.index_within_set(
              plan->dofs[plan->dof_starts[c] + i])];
        recover_cell(c, u, p, with_data, flow, residual);
        recover_faces(cells[c], u, p, flow);
      }
    for (const auto &[first, matrix, load] : outer_faces)
      for (unsigned int k = 0; k < load.size(); ++k)
        {
          residual.local_element(first + k) += with_data ? load[k] : 0;
          for (unsigned int l = 0; l < matrix.n(); ++l)
            residual.local_element(first + k) -=
              matrix(k, l) * x.local_element(first + l);
        }

    residual.compress(VectorOperation::add);
    residual.update_ghost_values();
    for (unsigned int face = 0; face < mesh.faces.size(); ++face)
      if (problem->topology.roles[face] == FaceRole::flux ||
          problem->topology.roles[face] == FaceRole::sealed)
        {
          const auto &given = problem->loads.moments(face);
          flow.flux[face] =
            with_data ? std::accumulate(given.begin(), given.end(), 0.) : 0;
        }
      else if (const unsigned int first = unknowns->of_face[face];
               first != none && mesh.faces[face].cells[0] < mesh.n_owned)
        flow.flux[face] -=
          this->share_of_residual(face) *
          std::accumulate(residual.begin() + first,
                          residual.begin() + first + unknowns->per_face,
                          0.);
    residual.zero_out_ghost_values();
    return flow;
  }

  template <int dim>
  void
  AnyDegree<dim>::recover_cell(const unsigned int    c,
                               Vector<double>       &u,
                               const Vector<double> &p,
                               const bool            with_data,
                               DiscreteFlow         &flow,
                               DistributedVector    &residual) const
  {
    const MixedElement<dim> &element = element_of(cells[c]);
    const CellSpace<dim>    &space   = element.space;
    const std::size_t        cell = cells[c], n_u = u.size(),
                      n_faces = element.outflows.m();
    const auto times          = [](const FullMatrix<double> &matrix,
                          const unsigned int        row,
                          const Vector<double>     &vector) {
      return std::inner_product(
        vector.begin(), vector.end(), &matrix(row, 0), 0.);
    };

    double *const potential =
      &flow.potential_polynomials[cell * largest.space.n_pressures];
    thread_local std::vector<double> supply;
    supply.resize(space.n_pressures);
    for (unsigned int j = 0; j < space.n_pressures; ++j)
      {
        potential[j] = times(space.embedding, j, p);
        supply[j]    = with_data ?
                         problem->loads
                        .source_moments[cell * largest.space.n_pressures + j] :
                         0;
      }
    problem->coefficients.add_uptake(
      cell, -1, potential, potential, supply.data());
    flow.net_source[cell] = std::accumulate(supply.begin(), supply.end(), 0.);
    flow.potential[cell] =
      space.pressure(potential, space.velocities.shape.center);

    if (element.is_hybrid)
      {
        // Round-off in the cell's balance goes to its faces, where a correction
        // can reach it. A face with a resistance gets less.
        std::array<double, max_faces<dim>> conductances{};
        double                             lack = flow.net_source[cell];
        for (unsigned int f = 0; f < n_faces; ++f)
          {
            lack -= times(element.outflows, f, u);
            conductances[f] =
              1 / std::inner_product(&element.unit_flows(f, 0),
                                     &element.unit_flows(f, 0) + n_u,
                                     unit_drop(cell, f),
                                     0.);
          }
        lack /= std::accumulate(conductances.begin(), conductances.end(), 0.);
        for (unsigned int f = 0; f < n_faces; ++f)
          for (unsigned int i = 0; i < n_u; ++i)
            u[i] += lack * conductances[f] * element.unit_flows(f, i);
      }
    for (std::size_t t = plan->term_starts[c]; t < plan->term_starts[c + 1];
         ++t)
      if (const Term &term = plan->terms[t];
          term.kind == Term::Kind::multiplier)
        residual.local_element(term.column) -= term.weight * u[term.dof];
      else if (term.kind == Term::Kind::kept)
        residual.local_element(term.column) +=
          supply[term.dof - n_u] - times(element.divergence, term.dof - n_u, u);

    double *const velocity =
      &flow.velocity_polynomials[cell * largest.space.n_velocities];
    for (unsigned int i = 0; i < space.n_velocities; ++i)
      velocity[i] = element.is_hybrid ? times(element.to_space, i, u) : u[i];
    if (!element.is_hybrid && !space.velocities.shape.is_simplex)
      project_traces(cell, velocity);
  }

  template <int dim>
  void
  AnyDegree<dim>::recover_faces(const unsigned int    cell,
                                const Vector<double> &u,
                                const Vector<double> &p,
                                DiscreteFlow         &flow) const
  {
    const MixedElement<dim> &element = element_of(cell);
    const std::size_t        n_faces = element.outflows.m();
    for (unsigned int f = 0; f < n_faces; ++f)
      if (const unsigned int face = mesh.cell_faces[cell][f];
          problem->topology.active_side(face) == cell)
        {
          flow.flux[face] =
            std::inner_product(u.begin(), u.end(), &element.outflows(f, 0), 0.);
          // Darcy's law for the field of a unit outflow.
          flow.face_potential[face] =
            std::inner_product(
              p.begin(), p.end(), element.pressure_means.begin(), 0.) -
            std::inner_product(u.begin(), u.end(), unit_drop(cell, f), 0.);
          if (!problem->topology.is_interface(face, Interface::Kind::hanging) ||
              mesh.faces[face].kind != FaceKind::coarse)
            continue;

          Vector<double> moments(element.multipliers.size()), on_child(moments);
          face_moments(cell, f).vmult(moments, u);
          for (unsigned int child = 0; child < max_face_vertices<dim>; ++child)
            {
              element.multipliers.to_child[child].vmult(on_child, moments);
              flow
                .subface_fluxes[mesh.faces[face].link * max_face_vertices<dim> +
                                child] =
                std::accumulate(on_child.begin(), on_child.end(), 0.);
            }
        }
  }

  // That makes the velocity conforming, and keeps its divergence.
  template <int dim>
  void
  AnyDegree<dim>::project_traces(const unsigned int cell,
                                 double *const      velocity) const
  {
    const FaceNodes<dim> &traces = largest.space.velocities.traces;
    for (unsigned int f = 0; f < max_faces<dim>; ++f)
      if (problem->topology.roles[mesh.cell_faces[cell][f]] ==
          FaceRole::interface)
        {
          double *const             trace = velocity + f * traces.size();
          const std::vector<double> whole(trace, trace + traces.size());
          for (unsigned int j = 0; j < traces.size(); ++j)
            trace[j] = std::inner_product(
              whole.begin(),
              whole.end(),
              traces.projected_values(traces.nodes[j]).begin(),
              0.);
        }
  }
} // namespace dealflux::internal

#endif
