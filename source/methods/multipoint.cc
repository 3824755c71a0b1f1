#include <dealflux/methods/multipoint.h>
#include <dealflux/methods/vertex_block.h>

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  Multipoint<dim>::Multipoint(const FlatMesh<dim> &mesh,
                              const bool           is_symmetric)
    : mesh(mesh)
    , is_symmetric(is_symmetric)
  {}

  template <int dim>
  void
  Multipoint<dim>::list_other_vertices()
  {
    std::vector<unsigned int> corner_numbers, vertex_of_corner;
    for (unsigned int c = 0; c < mesh.n_cells(); ++c)
      for (unsigned int v = 0; v < mesh.shape(c).n_vertices; ++v)
        if (!lattice->contains(mesh.cell_vertices[c][v]))
          {
            corner_numbers.push_back(c * max_vertices<dim> + v);
            vertex_of_corner.push_back(mesh.cell_vertices[c][v]);
          }
    corners = CompressedLists::by_value(vertex_of_corner, mesh.points.size());
    for (unsigned int &corner : corners.entries)
      corner = corner_numbers[corner];

    // In the order of the cells, which keeps neighbors close in memory. The
    // rank of the lowest cell assembles a vertex.
    std::vector<unsigned int> others;
    vertices.clear();
    for (unsigned int i = 0; i < corner_numbers.size(); ++i)
      if (const unsigned int vertex = vertex_of_corner[i],
          c                         = corner_numbers[i] / max_vertices<dim>;
          c < mesh.n_owned && *corners.begin(vertex) == corner_numbers[i])
        {
          const bool is_lowest = std::all_of(
            corners.begin(vertex),
            corners.end(vertex),
            [&](const unsigned int corner) {
              return mesh.global_index[corner / max_vertices<dim>] >=
                     mesh.global_index[c];
            });
          (is_lowest ? vertices : others).push_back(vertex);
        }
    n_assembled = vertices.size();
    vertices.insert(vertices.end(), others.begin(), others.end());
  }

  template <int dim>
  MobilitySampling
  Multipoint<dim>::sampling() const
  {
    return is_symmetric ? MobilitySampling::corners : MobilitySampling::mean;
  }

  template <int dim>
  Unknowns<dim>
  Multipoint<dim>::make_unknowns() const
  {
    return {*this->problem,
            UnknownPlacement::cells,
            is_symmetric && !mesh.has_hypercubes ? FaceSpace::vertex :
                                                   FaceSpace::constant};
  }

  template <int dim>
  bool
  Multipoint<dim>::has_vertex_fluxes() const
  {
    return true;
  }

  template <int dim>
  bool
  Multipoint<dim>::pattern_fits() const
  {
    return is_two_point == lattice->is_two_point(*this->mobility);
  }

  template <int dim>
  std::unique_ptr<SystemAssembly>
  Multipoint<dim>::make_system()
  {
    lattice.emplace(*this->problem, is_symmetric);
    is_two_point = lattice->is_two_point(*this->mobility);
    list_other_vertices();

    const Unknowns<dim> &unknowns = *this->unknowns;
    CompressedLists      fixed_rows, blocks;
    lattice->list_couplings(unknowns, is_two_point, fixed_rows, blocks);
    VertexBlock<dim> block(
      *this->problem, *this->mobility, unknowns, is_symmetric);
    for (unsigned int i = 0; i < n_assembled; ++i)
      {
        block.connect(corners.begin(vertices[i]), corners.end(vertices[i]));
        blocks.entries.insert(
          blocks.entries.end(), block.columns.begin(), block.columns.end());
        blocks.close();
      }
    for (const Connection &connection : this->problem->connections)
      if (unknowns.of_well[connection.well] != none)
        {
          blocks.entries.insert(blocks.entries.end(),
                                {unknowns.of_cell[connection.cell],
                                 unknowns.of_well[connection.well]});
          blocks.close();
        }
    return std::make_unique<SystemAssembly>(
      unknowns.layout, blocks, fixed_rows);
  }

  template <int dim>
  void
  Multipoint<dim>::assemble_blocks()
  {
    const DiscreteProblem<dim> &problem  = *this->problem;
    const Unknowns<dim>        &unknowns = *this->unknowns;
    SystemAssembly             &system   = *this->system;

    lattice->assemble(*this->mobility, unknowns, is_two_point, system);
    VertexBlock<dim> block(problem, *this->mobility, unknowns, is_symmetric);
    for (unsigned int i = 0; i < n_assembled; ++i)
      {
        block.connect(corners.begin(vertices[i]), corners.end(vertices[i]));
        block.eliminate(system);
      }

    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (const unsigned int row = unknowns.of_cell[c]; row != none)
        {
          if (const double absorption = problem.absorption[c] + this->pin(c);
              absorption != 0)
            system.entry(row, row) += absorption;
          system.rhs.local_element(row) += problem.shifted_source(c);
        }

    for (const auto &connection : problem.connections)
      {
        const unsigned int cell = connection.cell, well = connection.well;
        const double       index = connection.index, jump = connection.jump;
        const unsigned int row      = unknowns.of_cell[cell],
                           well_row = unknowns.of_well[well];
        system.entry(row, row) += index;
        system.rhs.local_element(row) += index * jump;
        if (well_row == none)
          system.rhs.local_element(row) += index * problem.wells[well].target;
        else
          {
            system.entry(well_row, well_row) += index;
            system.entry(row, well_row) -= index;
            system.entry(well_row, row) -= index;
            system.rhs.local_element(well_row) -= index * jump;
          }
      }
  }

  template <int dim>
  void
  Multipoint<dim>::recover_cells(Recovery &recovery) const
  {
    const DiscreteProblem<dim> &problem  = *this->problem;
    const Unknowns<dim>        &unknowns = *this->unknowns;
    DiscreteFlow               &flow     = recovery.flow;

    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (const unsigned int row = unknowns.of_cell[c]; row != none)
        {
          flow.potential[c] = recovery.x[row];
          flow.net_source[c] =
            recovery.data_factor * problem.shifted_source(c) -
            problem.absorption[c] * flow.potential[c];
          recovery.residual[row] += flow.net_source[c];
        }

    for (unsigned int i = 0; i < problem.connections.size(); ++i)
      {
        const Connection  &connection = problem.connections[i];
        const unsigned int cell = connection.cell, well = connection.well;
        const double       rate =
          connection.index * (flow.well_potential[well] - flow.potential[cell] +
                              recovery.data_factor * connection.jump);
        flow.connection_rate[i] = rate;
        flow.net_source[cell] += rate;
        recovery.residual[unknowns.of_cell[cell]] += rate;
        if (unknowns.of_well[well] != none)
          recovery.residual[unknowns.of_well[well]] -= rate;
      }
  }

  template <int dim>
  void
  Multipoint<dim>::recover_blocks(Recovery &recovery) const
  {
    const DiscreteProblem<dim> &problem  = *this->problem;
    const Unknowns<dim>        &unknowns = *this->unknowns;
    DiscreteFlow               &flow     = recovery.flow;
    recover_cells(recovery);
    lattice->recover(
      *this->mobility, unknowns, recovery.x, flow, recovery.residual);

    VertexBlock<dim> block(problem, *this->mobility, unknowns, is_symmetric);
    for (const unsigned int vertex : vertices)
      {
        block.connect(corners.begin(vertex), corners.end(vertex));
        block.solve(recovery.x, recovery.data_factor);

        for (const auto &corner : block.corners)
          {
            if (corner.cell >= mesh.n_owned)
              continue;
            const CellShape<dim> &shape = mesh.shape(corner.cell);
            Tensor<1, dim>        outflows;
            for (unsigned int d = 0; d < dim; ++d)
              outflows[d] = corner.signs[d] * block.fluxes[corner.ports[d]];
            const Tensor<1, dim> drops = corner.mass * outflows;

            for (unsigned int d = 0; d < dim; ++d)
              {
                const auto &port = block.ports[corner.ports[d]];
                recovery.residual[unknowns.of_cell[corner.cell]] -= outflows[d];
                if (problem.active_side(port.face) != corner.cell)
                  continue;
                flow.flux[port.face * flow.flux_stride + port.position] =
                  shape.n_face_vertices * outflows[d];
                flow.face_potential[port.face] +=
                  (flow.potential[corner.cell] - drops[d]) /
                  shape.n_face_vertices;

                if (const FaceBasis<dim> &basis =
                      unknowns.basis(shape.is_simplex);
                    unknowns.of_face[port.face] != none)
                  unknowns.trace(
                    problem,
                    port.face,
                    basis,
                    basis.size() == 1 ? 0 : port.position,
                    [&](const unsigned int row, const double weight) {
                      recovery.residual[row] += weight * outflows[d];
                    });
              }
          }
      }
  }

  template class Multipoint<2>;
  template class Multipoint<3>;
} // namespace dealflux::internal
