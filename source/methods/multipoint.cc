#include "methods/multipoint.h"

#include "methods/vertex_block.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  Multipoint<dim>::Multipoint(const FlatMesh<dim> &mesh,
                              const bool           is_symmetric)
    : LowestOrder<dim>(mesh,
                       is_symmetric ? MobilitySampling::corners :
                                      MobilitySampling::mean,
                       true)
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
  Unknowns<dim>
  Multipoint<dim>::make_unknowns() const
  {
    const unsigned int degree = is_symmetric && !mesh.has_hypercubes ? 1 : 0;
    return {*this->problem,
            UnknownPlacement::cells,
            {{&FaceBasis<dim>::get(false, degree),
              &FaceBasis<dim>::get(true, degree)}}};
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
    CompressedLists      blocks;
    VertexBlock<dim>     block(
      *this->problem, *this->mobility, unknowns, is_symmetric);
    for (unsigned int i = 0; i < n_assembled; ++i)
      {
        block.connect(corners.begin(vertices[i]), corners.end(vertices[i]));
        blocks.entries.insert(
          blocks.entries.end(), block.columns.begin(), block.columns.end());
        blocks.close();
      }
    Ports ports;
    for (const Connection &connection : this->problem->coefficients.connections)
      {
        ports.given = {0.};
        ports.terms = {{unknowns.of_cell[connection.cell], 0, 1.}};
        CellSources<dim>(*this->problem, connection.cell, 0)
          .add_well_ports(unknowns, ports);
        ports.list_columns(blocks);
      }
    return lattice->make_system(unknowns, is_two_point, std::move(blocks));
  }

  template <int dim>
  void
  Multipoint<dim>::assemble_blocks(const bool with_matrix)
  {
    const DiscreteProblem<dim> &problem  = *this->problem;
    const Unknowns<dim>        &unknowns = *this->unknowns;
    SystemAssembly             &system   = *this->system;

    // No load reaches the vertices of the lattice.
    if (with_matrix)
      lattice->assemble(*this->mobility, unknowns, is_two_point, system);
    VertexBlock<dim> block(problem, *this->mobility, unknowns, is_symmetric);
    for (unsigned int i = 0; i < n_assembled; ++i)
      {
        block.connect(corners.begin(vertices[i]), corners.end(vertices[i]));
        block.eliminate(system, with_matrix);
      }

    Ports               ports;
    std::vector<double> matrix, rhs;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (const unsigned int row = unknowns.of_cell[c]; row != none)
        {
          const CellSources<dim> sources(
            problem, c, 0, problem.coefficients.pin(c));
          const unsigned int n = sources.n_ports();
          if (n == 1)
            {
              if (with_matrix && sources.matrix(0, 0) != 0)
                system.entry(row, row) += sources.matrix(0, 0);
              system.rhs.local_element(row) += sources.rhs(0);
              continue;
            }

          ports.given = {0.};
          ports.terms = {{row, 0, 1.}};
          sources.add_well_ports(unknowns, ports);
          matrix.clear();
          rhs.clear();
          for (unsigned int i = 0; i < n; ++i)
            {
              rhs.push_back(sources.rhs(i));
              for (unsigned int j = 0; j < n; ++j)
                matrix.push_back(sources.matrix(i, j));
            }
          system.add(ports, matrix.data(), rhs.data(), with_matrix);
        }
  }

  template <int dim>
  void
  Multipoint<dim>::recover_blocks(Recovery &recovery) const
  {
    const DiscreteProblem<dim> &problem  = *this->problem;
    const Unknowns<dim>        &unknowns = *this->unknowns;
    DiscreteFlow               &flow     = recovery.flow;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (const unsigned int row = unknowns.of_cell[c]; row != none)
        {
          CellSources<dim>(problem, c, 0)
            .recover(unknowns, recovery.x[row], 0, recovery);
          recovery.residual[row] += flow.net_source[c];
        }

    lattice->recover(*this->mobility,
                     unknowns,
                     is_two_point,
                     recovery.x,
                     flow,
                     recovery.residual);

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
                if (problem.topology.active_side(port.face) != corner.cell)
                  continue;
                flow.flux[port.face * flow.flux_stride + port.position] =
                  shape.n_face_vertices * outflows[d];
                flow.face_potential[port.face] +=
                  (flow.potential[corner.cell] - drops[d]) /
                  shape.n_face_vertices;

                if (unknowns.of_face[port.face] != none)
                  unknowns.trace(
                    problem,
                    corner.cell,
                    port.face,
                    unknowns.per_face == 1 ? 0 : port.position,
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
