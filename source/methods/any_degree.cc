
#include "methods/any_degree.h"

#include <numeric>

#include "base/large_arrays.h"
#include "grid/shape_dofs.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  AnyDegree<dim>::AnyDegree(const FlatMesh<dim> &mesh,
                            const Method         method,
                            const unsigned int   degree)
    : Discretization<dim>(mesh, MobilitySampling::pointwise, false)
    , largest(MixedElement<dim>::get(method, !mesh.has_hypercubes, degree))
    , on_simplices(MixedElement<dim>::get(method, mesh.has_simplices, degree))
    , dof_handler(std::make_unique<DoFHandler<dim>>(mesh.triangulation()))
    , connection(mesh.triangulation().signals.clear.connect(
        [this] { dof_handler.reset(); }))
  {
    if (&largest != &on_simplices && !largest.is_hybrid)
      refuse("Above degree 1, multipoint has other normal fluxes on a triangle "
             "than on a "
             "quadrilateral, so it cannot take a mesh of both. Use hybrid-rt, "
             "which automatic chooses.");
    if (double(mesh.n_global_cells) * largest.system->n_dofs_per_cell() >=
        double(numbers::invalid_dof_index))
      refuse("At degree ",
             degree,
             " the mesh has more DoFs than deal.II's indices can number.");
    distribute_by_shape(
      mesh, *largest.system, *on_simplices.system, *dof_handler);
  }

  template <int dim>
  template <typename Action>
  void
  AnyDegree<dim>::for_each_given_flux(const Action &action) const
  {
    std::vector<types::global_dof_index> dofs(
      largest.system->n_dofs_per_cell());
    for (unsigned int face = 0; !largest.is_hybrid && face < mesh.faces.size();
         ++face)
      if (const unsigned int c = problem->topology.active_side(face);
          problem->topology.roles[face] == FaceRole::flux && c < mesh.n_owned)
        {
          mesh.iterator(c, *dof_handler)->get_dof_indices(dofs);
          const unsigned int f =
            mesh.faces[face].numbers[mesh.side_of(face, c)];
          const std::vector<double> fluxes =
            problem->loads.flux_coefficients(c, f);
          for (unsigned int j = 0; j < fluxes.size(); ++j)
            action(dofs[f * fluxes.size() + j], sign_of(c) * fluxes[j]);
        }
  }

  template <int dim>
  void
  AnyDegree<dim>::prepare()
  {
    scatter.reset();
    blocks.reset();
    plan.reset();
    constraints.clear();
    reinit_constraints(constraints,
                       dof_handler->locally_owned_dofs(),
                       dof_handler->locally_owned_dofs());
    for_each_given_flux([&](const types::global_dof_index dof, const double) {
      constraints.add_line(dof);
    });
    constraints.close();
    plan = make_plan<dim>(*dof_handler,
                          constraints,
                          largest.is_hybrid ? BlockPlacement::cell :
                                              BlockPlacement::node,
                          {},
                          &problem->topology);
    cells.clear();
    for (unsigned int c = 0; c < plan->n_owned; ++c)
      cells.push_back(
        mesh.cell_of_active_index[plan->iterator(c)->active_cell_index()]);
    unknowns.emplace(*problem, *plan, cells);
    blocks  = std::make_unique<BlockSystem>(plan->pattern);
    scatter = std::make_unique<CellScatter<dim>>(*plan, *blocks);
  }

  template <int dim>
  RowMatrix
  AnyDegree<dim>::assemble_system(const bool unknowns_fit)
  {
    if (!scatter || !unknowns_fit)
      prepare();
    add_cells(true);
    collectively(mesh.communicator, [&] {
      if (const unsigned int block = blocks->factorize(); block != none)
        refuse(
          "The equations of the ",
          mesh.describe(mesh.cell_of_active_index
                          [plan->iterator(plan->first_place_in(block).first)
                             ->active_cell_index()]),
          " are singular in double precision. It is too thin, or its "
          "permeability too anisotropic, for this degree.");
    });
    reduced_rhs.reinit(unknowns->layout);
    reduced_rhs = blocks->reduced_rhs();
    return blocks->reduced_matrix();
  }

  template <int dim>
  void
  AnyDegree<dim>::assemble_rhs()
  {
    add_cells(false);
    reduced_rhs = blocks->reduced_rhs();
  }

  template <int dim>
  void
  AnyDegree<dim>::add_cells(const bool with_matrix)
  {
    const std::size_t room = largest.space.n_pressures;
    for_each_given_flux(
      [&](const types::global_dof_index dof, const double value) {
        constraints.set_inhomogeneity(dof, value);
      });
    scatter->begin_round(with_matrix);
    unit_drops.resize(std::size_t(mesh.n_owned) *
                      largest.unit_flows.n_elements());
    collectively(mesh.communicator, [&] {
      FullMatrix<double> matrix;
      Vector<double>     rhs;
      for (unsigned int c = 0; c < plan->n_owned; ++c)
        {
          const MixedElement<dim> &element = element_of(cells[c]);
          const CellSpace<dim>    &space   = element.space;
          const unsigned int       n_u     = element.n_velocities;
          if (with_matrix)
            cell_matrix(cells[c], matrix);
          rhs.reinit(n_u + element.n_pressures);
          for (unsigned int j = 0; j < space.n_pressures; ++j)
            for (unsigned int i = 0; i < element.n_pressures; ++i)
              rhs[n_u + i] +=
                space.embedding(j, i) *
                problem->loads.source_moments[cells[c] * room + j];
          add_given_potentials(c, rhs);
          scatter->add(c, with_matrix ? &matrix(0, 0) : nullptr, rhs.begin());
        }
    });
    scatter->finish_round(with_matrix);

    for (const auto &[row, column, conductance, given, outflow] :
         this->outer_terms())
      {
        if (with_matrix)
          blocks->add_to_D(row, &column, &conductance, 1);
        blocks->g.local_element(row) += conductance * given - outflow;
      }
  }

  template <int dim>
  void
  AnyDegree<dim>::cell_matrix(const unsigned int  cell,
                              FullMatrix<double> &matrix)
  {
    const MixedElement<dim> &element = element_of(cell);
    const CellSpace<dim>    &space   = element.space;
    const unsigned int       n_u     = element.n_velocities,
                       n_faces       = element.unit_flows.m();
    const CellGeometry<dim> geometry = mesh.geometry(cell);
    matrix.reinit(n_u + element.n_pressures, n_u + element.n_pressures);
    element.subtract_mass(*mobility, cell, geometry, matrix);
    for (unsigned int f = 0; f < n_faces; ++f)
      if (const double resistance =
            problem->topology.share_of_resistance(mesh.cell_faces[cell][f]);
          resistance > 0)
        element.subtract_face_mass(resistance, geometry, f, matrix);
    double *const drops = &unit_drops[cell * largest.unit_flows.n_elements()];
    std::fill_n(drops, n_faces * n_u, 0.);
    for (unsigned int f = 0; f < n_faces; ++f)
      for (unsigned int j = 0; j < n_u; ++j)
        if (const double factor = element.unit_flows(f, j); factor != 0)
          for (unsigned int i = 0; i < n_u; ++i)
            drops[f * n_u + i] -= factor * matrix(j, i);

    const double sign = sign_of(cell);
    for (unsigned int j = 0; j < element.n_pressures; ++j)
      for (unsigned int i = 0; i < n_u; ++i)
        matrix(i, n_u + j) = matrix(n_u + j, i) =
          sign * element.divergence(j, i);

    const double pin = problem->coefficients.pin(cell);
    if (pin == 0 && problem->coefficients.absorption[cell] == 0)
      return;
    Vector<double> trial(space.n_pressures), moments(space.n_pressures),
      column(element.n_pressures);
    for (unsigned int j = 0; j < element.n_pressures; ++j)
      {
        for (unsigned int i = 0; i < space.n_pressures; ++i)
          trial[i] = space.embedding(i, j);
        moments.equ(pin * (space.shares * trial), space.shares);
        problem->coefficients.add_uptake(
          cell, 1, trial.begin(), trial.begin(), moments.begin());
        space.embedding.Tvmult(column, moments);
        for (unsigned int i = 0; i < element.n_pressures; ++i)
          matrix(n_u + i, n_u + j) = column[i];
      }
  }

  template <int dim>
  void
  AnyDegree<dim>::add_given_potentials(const unsigned int c,
                                       Vector<double>    &rhs) const
  {
    for (unsigned int f = 0; f < mesh.shape(cells[c]).n_faces; ++f)
      if (const unsigned int face = mesh.cell_faces[cells[c]][f];
          mesh.faces[face].kind == FaceKind::boundary)
        {
          const auto &moments = plan->element(c).fluxes[0].traces->on_face(
            plan->iterator(c), f, mesh.face_vertices_in_cell(cells[c], f));
          for (unsigned int k = 0; k < unknowns->per_face; ++k)
            {
              const double given =
                unknowns->trace(*problem,
                                cells[c],
                                face,
                                k,
                                [](const unsigned int, const double) {});
              for (unsigned int j = 0; j < moments.dofs.size(); ++j)
                rhs[moments.dofs[j]] -= moments.matrix(k, j) * given;
            }
        }
  }

  template <int dim>
  void
  AnyDegree<dim>::recover_blocks(Recovery &recovery) const
  {
    DiscreteFlow &flow = recovery.flow;
    flow.velocity_polynomials =
      large_array(std::size_t(mesh.n_owned) * largest.space.n_velocities, 0.);
    flow.potential_polynomials =
      large_array(std::size_t(mesh.n_owned) * largest.space.n_pressures, 0.);
    const std::vector<double> dofs =
      scatter->gather(recovery.unknowns, recovery.data_factor != 0);
    Vector<double> u, p;
    for (unsigned int c = 0; c < plan->n_owned; ++c)
      {
        const MixedElement<dim> &element = element_of(cells[c]);
        u.reinit(element.n_velocities, true);
        p.reinit(element.n_pressures, true);
        for (std::size_t i = 0; i < u.size() + p.size(); ++i)
          (i < u.size() ? u[i] : p[i - u.size()]) =
            dofs[plan->owned_dofs.index_within_set(
              plan->dofs[plan->dof_starts[c] + i])];
        recover_cell(c, u, p, recovery);

        for (unsigned int f = 0; f < element.outflows.m(); ++f)
          if (const unsigned int face = mesh.cell_faces[cells[c]][f];
              problem->topology.active_side(face) == cells[c])
            {
              flow.flux[face] = std::inner_product(
                u.begin(), u.end(), &element.outflows(f, 0), 0.);
              // Darcy's law for the field of a unit outflow.
              flow.face_potential[face] =
                p * element.pressure_means -
                std::inner_product(
                  u.begin(), u.end(), unit_drop(cells[c], f), 0.);
            }
      }
  }

  template <int dim>
  void
  AnyDegree<dim>::recover_cell(const unsigned int    c,
                               Vector<double>       &u,
                               const Vector<double> &p,
                               Recovery             &recovery) const
  {
    const MixedElement<dim> &element = element_of(cells[c]);
    const CellSpace<dim>    &space   = element.space;
    const std::size_t        cell = cells[c], n_u = u.size(),
                      n_faces = element.outflows.m();
    DiscreteFlow &flow        = recovery.flow;
    const auto    times       = [](const FullMatrix<double> &matrix,
                          const unsigned int        row,
                          const Vector<double>     &vector) {
      return std::inner_product(
        vector.begin(), vector.end(), &matrix(row, 0), 0.);
    };
    const double sign = sign_of(cell);
    u *= sign;

    double *const potential =
      &flow.potential_polynomials[cell * largest.space.n_pressures];
    thread_local std::vector<double> supply;
    supply.resize(space.n_pressures);
    for (unsigned int j = 0; j < space.n_pressures; ++j)
      {
        potential[j] = times(space.embedding, j, p);
        supply[j] =
          recovery.data_factor *
          problem->loads.source_moments[cell * largest.space.n_pressures + j];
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
        recovery.residual[term.column] -= term.weight * sign * u[term.dof];
      else if (term.kind == Term::Kind::kept)
        recovery.residual[term.column] +=
          supply[term.dof - n_u] - times(element.divergence, term.dof - n_u, u);

    double *const velocity =
      &flow.velocity_polynomials[cell * largest.space.n_velocities];
    for (unsigned int i = 0; i < space.n_velocities; ++i)
      velocity[i] = element.is_hybrid ? times(element.to_space, i, u) : u[i];
    if (!element.is_hybrid && !space.velocities.shape.is_simplex)
      project_traces(cell, velocity);
  }

  // That makes the velocity conforming, and keeps its divergence.
  template <int dim>
  void
  AnyDegree<dim>::project_traces(const unsigned int cell,
                                 double *const      velocity) const
  {
    const FaceBasis<dim> &traces = largest.space.velocities.traces;
    for (unsigned int f = 0; f < max_faces<dim>; ++f)
      if (problem->topology.roles[mesh.cell_faces[cell][f]] ==
          FaceRole::interface)
        {
          double *const             trace = velocity + f * traces.size();
          const std::vector<double> whole(trace, trace + traces.size());
          for (unsigned int j = 0; j < traces.size(); ++j)
            trace[j] =
              std::inner_product(whole.begin(),
                                 whole.end(),
                                 traces.values(traces.nodes[j], 1).begin(),
                                 0.);
        }
  }

  template class AnyDegree<2>;
  template class AnyDegree<3>;
} // namespace dealflux::internal
