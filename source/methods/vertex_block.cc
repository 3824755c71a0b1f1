#include "methods/vertex_block.h"

#include "base/dense.h"
#include "fe/corner_kernel.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /**
     * The mass block of corner @p v of a straight-sided cell, for the outflows
     * through the corner's share of each face, in the order of
     * CellShape::Corner. The nonsymmetric block tests with the vectors from the
     * centre of the cell to those of the faces.
     */
    template <int dim>
    Tensor<2, dim>
    corner_mass(const CellGeometry<dim>       &cell,
                const unsigned int             v,
                const SymmetricTensor<2, dim> &mobility,
                const bool                     is_symmetric)
    {
      const CellShape<dim> &shape = *cell.shape;
      Tensor<2, dim>        edges;
      for (unsigned int d = 0; d < dim; ++d)
        edges[d] =
          cell.vertices[v] - cell.vertices[shape.corners[v].edge_ends[d]];

      const Tensor<2, dim> resistance = invert(mobility);

      // A unit outflow through face d has the velocity scale * edges[d].
      const double face_measure = shape.is_simplex ? dim * shape.volume : 1;
      const double scale =
        shape.n_face_vertices / (face_measure * std::abs(determinant(edges)));
      if (is_symmetric)
        return corner_block<dim>(
          edges, resistance, edges, scale / (shape.is_simplex ? dim + 1 : 2));

      const Tensor<2, dim> J = cell.jacobian(shape.center);
      Tensor<2, dim>       to_faces;
      for (unsigned int d = 0; d < dim; ++d)
        to_faces[d] =
          J * (cell.unit_face_center(shape.corners[v].faces[d]) - shape.center);
      return corner_block<dim>(to_faces, resistance, edges, scale);
    }
  } // namespace

  template <int dim>
  VertexBlock<dim>::VertexBlock(const DiscreteProblem<dim> &problem,
                                const Mobility<dim>        &mobility,
                                const Unknowns<dim>        &unknowns,
                                const bool                  is_symmetric)
    : problem(problem)
    , mesh(*problem.mesh)
    , mobility(mobility)
    , unknowns(unknowns)
    , is_symmetric(is_symmetric)
  {}

  template <int dim>
  unsigned int
  VertexBlock<dim>::add_port(const unsigned int cell,
                             const unsigned int face,
                             const unsigned int vertex)
  {
    const CellShape<dim> &shape = mesh.shape(cell);
    const FaceRole        role  = problem.topology.roles[face];
    Port port{face, 0, role == FaceRole::flux ? none : n_rows++, 0.};
    while (mesh.faces[face].vertices[port.position] != vertex)
      ++port.position;

    if (role == FaceRole::flux)
      port.given =
        problem.loads.flux_at(face, port.position) / shape.n_face_vertices;
    // Only the symmetric rule on simplices is consistent with exact moments of
    // a pressure. All others need its mean.
    else if (role == FaceRole::pressure && is_symmetric && shape.is_simplex)
      port.given = -problem.loads.moments(face)[port.position];
    else if (role != FaceRole::interior)
      port.given = -unknowns.trace(
        problem,
        cell,
        face,
        unknowns.per_face == 1 ? 0 : port.position,
        [&](const unsigned int column, const double weight) {
          couplings.emplace_back(columns.size(), port.row, -weight);
          columns.push_back(column);
        });
    ports.push_back(port);
    return ports.size() - 1;
  }

  template <int dim>
  void
  VertexBlock<dim>::connect(const unsigned int *first_corner,
                            const unsigned int *last_corner)
  {
    ports.clear();
    corners.clear();
    couplings.clear();
    columns.clear();
    n_rows = 0;

    for (; first_corner != last_corner; ++first_corner)
      {
        const unsigned int cell = *first_corner / max_vertices<dim>,
                           v    = *first_corner % max_vertices<dim>;
        if (!problem.topology.is_active[cell])
          continue;

        const unsigned int place = columns.size();
        columns.push_back(unknowns.of_cell[cell]);
        Corner &corner = corners.emplace_back();
        corner.cell    = cell;
        corner.vertex  = v;
        for (unsigned int d = 0; d < dim; ++d)
          {
            const unsigned int face =
              mesh.cell_faces[cell][mesh.shape(cell).corners[v].faces[d]];
            unsigned int port = 0;
            while (port < ports.size() && ports[port].face != face)
              ++port;
            corner.signs[d] = port < ports.size() ? -1 : 1;
            corner.ports[d] =
              port < ports.size() ?
                port :
                add_port(cell, face, mesh.cell_vertices[cell][v]);
            if (ports[port].row != none)
              couplings.emplace_back(place, ports[port].row, corner.signs[d]);
          }
      }
  }

  template <int dim>
  void
  VertexBlock<dim>::fill(const std::size_t width, const double data_factor)
  {
    matrix.assign(std::size_t(n_rows) * n_rows, 0.);
    rhs.assign(n_rows * width, 0.);
    for (const Port &port : ports)
      if (port.row != none)
        rhs[port.row * width + width - 1] = data_factor * port.given;

    for (Corner &corner : corners)
      {
        corner.mass =
          corner_mass(mesh.geometry(corner.cell),
                      corner.vertex,
                      mobility.at_corner(corner.cell, corner.vertex),
                      is_symmetric);
        for (unsigned int d = 0; d < dim; ++d)
          if (const std::size_t row = ports[corner.ports[d]].row; row != none)
            for (unsigned int e = 0; e < dim; ++e)
              {
                const Port  &other = ports[corner.ports[e]];
                const double entry =
                  corner.signs[d] * corner.signs[e] * corner.mass[d][e];
                if (other.row != none)
                  matrix[row * n_rows + other.row] += entry;
                else
                  rhs[row * width + width - 1] -=
                    entry * data_factor * other.given;
              }
      }
  }

  template <int dim>
  void
  VertexBlock<dim>::eliminate(SystemAssembly &system, const bool with_matrix)
  {
    const std::size_t n = columns.size(), width = n + 1;
    fill(width, 1.);
    for (const Term &coupling : couplings)
      rhs[coupling.dof * width + coupling.column] += coupling.weight;
    DenseSystem<double>{matrix.data(), rhs.data(), n_rows, width}.solve(
      is_symmetric ? Symmetry::symmetric : Symmetry::general);

    schur.assign(n * width, 0.);
    for (const Term &coupling : couplings)
      for (std::size_t j = 0; j < width; ++j)
        schur[coupling.column * width + j] +=
          coupling.weight * rhs[coupling.dof * width + j];

    for (std::size_t i = 0; i < n; ++i)
      {
        system.rhs.local_element(columns[i]) -= schur[i * width + n];
        for (std::size_t j = 0; with_matrix && j < n; ++j)
          system.entry(columns[i], columns[j]) +=
            is_symmetric && j < i ? schur[j * width + i] : schur[i * width + j];
      }
    for (const Corner &corner : corners)
      for (const unsigned int port : corner.ports)
        if (ports[port].row == none)
          system.rhs.local_element(unknowns.of_cell[corner.cell]) -=
            ports[port].given;
  }

  template <int dim>
  void
  VertexBlock<dim>::solve(const double *x, const double data_factor)
  {
    fill(1, data_factor);
    // Differences first: the potentials may agree in most of their digits.
    fluxes.assign(ports.size(), 0.);
    for (const Term &coupling : couplings)
      fluxes[coupling.dof] += coupling.weight * x[columns[coupling.column]];
    for (unsigned int row = 0; row < n_rows; ++row)
      rhs[row] += fluxes[row];
    DenseSystem<double>{matrix.data(), rhs.data(), n_rows, 1}.solve(
      is_symmetric ? Symmetry::symmetric : Symmetry::general);

    for (unsigned int p = 0; p < ports.size(); ++p)
      fluxes[p] =
        ports[p].row == none ? data_factor * ports[p].given : rhs[ports[p].row];
  }

  template class VertexBlock<2>;
  template class VertexBlock<3>;
} // namespace dealflux::internal
