#include "methods/discretization.h"

#include "base/large_arrays.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  std::vector<typename Discretization<dim>::OuterTerm>
  Discretization<dim>::outer_terms() const
  {
    const Topology<dim>   &topology = problem->topology;
    const unsigned int     m        = unknowns->per_face;
    std::vector<OuterTerm> terms;
    for (const unsigned int face : topology.owned_boundary)
      if (const unsigned int first = unknowns->of_face[face];
          topology.is_interface(face, Interface::Kind::robin))
        {
          const double conductance = topology.conductance(face) / m;
          for (unsigned int k = 0; k < m; ++k)
            terms.push_back({first + k,
                             first + k,
                             conductance,
                             unknowns->given_potential(*problem, face, k),
                             0.});
          // At the lowest order a face counts by its area alone.
          if (!problem->coefficients.spaces.is_lowest_order)
            add_varying_area(face, terms);
        }
      else if (const auto moments = problem->loads.moments(face);
               topology.roles[face] == FaceRole::flux && first != none)
        for (unsigned int k = 0; k < m; ++k)
          terms.push_back(
            {first + k,
             first + k,
             0.,
             0.,
             std::inner_product(moments.begin(),
                                moments.end(),
                                &unknowns->at_nodes(*problem, face)(k, 0),
                                0.)});

    for (unsigned int w = 0; w < problem->loads.wells.size(); ++w)
      if (const unsigned int row = unknowns->of_well[w];
          row < unknowns->layout->locally_owned_size())
        terms.push_back({row, row, 0., 0., -problem->loads.wells[w].target});
    return terms;
  }

  template <int dim>
  void
  Discretization<dim>::add_varying_area(const unsigned int      face,
                                        std::vector<OuterTerm> &terms) const
  {

    const unsigned int c = mesh.faces[face].cells[0],
                       f = mesh.faces[face].numbers[0], m = unknowns->per_face,
                       first          = unknowns->of_face[face];
    const CellGeometry<dim>    cell   = mesh.geometry(c);
    const FaceBasis<dim>      &traces = problem->loads.traces_on(face);
    const Quadrature<dim - 1> &rule = problem->coefficients.spaces[c].face_rule;
    const double               of_mean = problem->topology.conductance(face);
    FullMatrix<double>         mass(traces.size()), products(m, traces.size()),
      matrix(m);
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        const std::vector<double> psi = traces.values(rule.point(q));
        const double              excess =
          cell.area_vector(f,
                           cell.shape->point_on_face(
                             mesh.face_vertices_in_cell(c, f), rule.point(q)))
              .norm() /
            problem->topology.at(face).front().resistance -
          of_mean;
        for (unsigned int i = 0; i < psi.size(); ++i)
          for (unsigned int j = 0; j < psi.size(); ++j)
            mass(i, j) += rule.weight(q) * excess * psi[i] * psi[j];
      }
    unknowns->at_nodes(*problem, face).mmult(products, mass);
    products.mTmult(matrix, unknowns->at_nodes(*problem, face));

    // Against one value of the given potential, so that a constant stays exact.
    const auto     moments = problem->loads.moments(face);
    Vector<double> weighted(traces.size()), at_nodes(weighted), inflows(m);
    for (unsigned int j = 0; j < traces.size(); ++j)
      weighted[j] = traces.means[j] * (moments[j] - moments[0]);
    traces.inverse_mass.vmult(at_nodes, weighted);
    products.vmult(inflows, at_nodes);
    for (unsigned int k = 0; k < m; ++k)
      for (unsigned int l = 0; l < m; ++l)
        terms.push_back({first + k,
                         first + l,
                         matrix(k, l),
                         moments[0],
                         k == l ? -inflows[k] : 0});
  }

  template <int dim>
  DiscreteFlow
  Discretization<dim>::recover(const DistributedVector &x,
                               const bool               with_data,
                               DistributedVector       &residual) const
  {

    x.update_ghost_values();
    residual.reinit(unknowns->layout);

    Recovery recovery{x, x.begin(), with_data ? 1. : 0., {}, residual.begin()};
    DiscreteFlow &flow = recovery.flow;
    flow.flux_stride =
      has_vertex_fluxes ?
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
    for (const auto &[row, column, conductance, given, outflow] : outer_terms())
      recovery.residual[row] -=
        conductance * (recovery.x[column] - recovery.data_factor * given) +
        recovery.data_factor * outflow;
    x.zero_out_ghost_values();

    residual.compress(VectorOperation::add);
    residual.update_ghost_values();
    make_single_valued(flow, residual);
    residual.zero_out_ghost_values();
    return std::move(flow);
  }

  template <int dim>
  void
  Discretization<dim>::make_single_valued(
    DiscreteFlow            &flow,
    const DistributedVector &residual) const
  {

    for (unsigned int face = 0; face < mesh.faces.size(); ++face)
      {
        const FaceRole role = problem->topology.roles[face];
        if (unknowns->of_face[face] == none ||
            problem->topology.active_side(face) >= mesh.n_owned ||
            problem->topology.is_interface(face, Interface::Kind::robin))
          continue;

        double *const flux = &flow.flux[face * flow.flux_stride];
        // A constant potential joins the total fluxes only.
        if (unknowns->per_face == 1 && flow.flux_stride > 1)
          std::fill_n(
            flux,
            flow.flux_stride,
            flow.face_flux(
              face, mesh.shape(mesh.faces[face].cells[0]).n_face_vertices));

        // The residual of a face's unknowns is what its two sides disagree by.
        // Taking a share of it from the flux leaves the solver's error in the
        // cells' balance, where it is reported.
        const FaceKind kind = mesh.faces[face].kind;
        const double share  = role == FaceRole::flux || kind == FaceKind::fine ?
                                1 :
                              kind == FaceKind::coarse ? 0 :
                                                         0.5;
        const auto   is_closed = [&] {
          const auto moments = problem->loads.moments(face);
          return std::all_of(moments.begin(),
                             moments.end(),
                             [](const double moment) { return moment == 0; });
        };
        // On a closed face that would leave round-off.
        if (role == FaceRole::sealed || (role == FaceRole::flux && is_closed()))
          std::fill_n(flux, flow.flux_stride, 0.);
        else
          add_flux(
            flow, face, -share, residual.begin() + unknowns->of_face[face]);
      }
  }

  template <int dim>
  void
  Discretization<dim>::add_flux(DiscreteFlow       &flow,
                                const unsigned int  face,
                                const double        factor,
                                const double *const outflows) const
  {
    const unsigned int m = unknowns->per_face;
    if (flow.flux_stride == 1)
      flow.flux[face] += factor * std::accumulate(outflows, outflows + m, 0.);
    else
      for (unsigned int j = 0; j < problem->loads.traces_on(face).size(); ++j)
        for (unsigned int k = 0; k < m; ++k)
          flow.flux[face * flow.flux_stride + j] +=
            factor * m * outflows[k] * unknowns->at_nodes(*problem, face)(k, j);
  }

  template class Discretization<2>;
  template class Discretization<3>;
} // namespace dealflux::internal
