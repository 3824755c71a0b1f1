#ifndef dealflux_methods_vertex_block_h
#define dealflux_methods_vertex_block_h

#include <dealflux/fe/corner_kernel.h>
#include <dealflux/methods/unknowns.h>

namespace dealflux::internal
{
  /**
   * The mass block of corner @p v of a straight-sided cell, for the outflows
   * through the corner's share of each face, in the order of CellShape::Corner.
   * The nonsymmetric block tests with the vectors from the centre of the cell
   * to those of the faces.
   */
  template <int dim>
  inline dealii::Tensor<2, dim>
  corner_mass(const CellGeometry<dim>               &cell,
              const unsigned int                     v,
              const dealii::SymmetricTensor<2, dim> &mobility,
              const bool                             is_symmetric)
  {
    const CellShape<dim>  &shape = *cell.shape;
    dealii::Tensor<2, dim> edges;
    for (unsigned int d = 0; d < dim; ++d)
      edges[d] =
        cell.vertices[v] - cell.vertices[shape.corners[v].edge_ends[d]];

    const dealii::Tensor<2, dim> resistance = invert(mobility);

    // A unit outflow through face d has the velocity scale * edges[d].
    const double face_measure = shape.is_simplex ? dim * shape.volume : 1;
    const double scale =
      shape.n_face_vertices / (face_measure * std::abs(determinant(edges)));
    if (is_symmetric)
      return corner_block<dim>(
        edges, resistance, edges, scale / (shape.is_simplex ? dim + 1 : 2));

    const dealii::Tensor<2, dim> J = cell.jacobian(shape.center);
    dealii::Tensor<2, dim>       to_faces;
    for (unsigned int d = 0; d < dim; ++d)
      to_faces[d] =
        J * (cell.unit_face_center(shape.corners[v].faces[d]) - shape.center);
    return corner_block<dim>(to_faces, resistance, edges, scale);
  }

  /**
   * The multipoint equations at one vertex, M q = B x + g. The fluxes q cross
   * the parts of faces that touch the vertex, and x are the potentials around
   * it. One object serves all vertices, so its arrays are allocated once.
   */
  template <int dim>
  class VertexBlock
  {
  public:
    /** A part of a face. Its flux leaves the cell that was seen first. */
    struct Port
    {
      unsigned int face;
      /** The vertex's place in FlatMesh::Face::vertices. */
      unsigned int position;
      /** Its row in M, or none if the flux is given. */
      unsigned int row;
      /** The given flux, or else the given part of the potential drop. */
      double given;
    };

    struct Corner
    {
      unsigned int                  cell;
      unsigned int                  vertex;
      std::array<unsigned int, dim> ports;
      std::array<double, dim>       signs;
      dealii::Tensor<2, dim>        mass;
    };

    /** An entry of B, with its place in columns. */
    struct Coupling
    {
      unsigned int row;
      unsigned int place;
      double       weight;
    };

    VertexBlock(const DiscreteProblem<dim> &problem,
                const Mobility<dim>        &mobility,
                const Unknowns<dim>        &unknowns,
                const bool                  is_symmetric);

    /** Find the ports and B, from corners given as cell * max_vertices +
     * vertex. */
    void
    connect(const unsigned int *first_corner, const unsigned int *last_corner);

    /** Add the Schur complement to @p system. */
    void
    eliminate(SystemAssembly &system);

    /** Compute the fluxes for the unknowns @p x, and the data times a factor.
     */
    void
    solve(const double *x, const double data_factor);

    std::vector<Port>         ports;
    std::vector<Corner>       corners;
    std::vector<Coupling>     couplings;
    std::vector<unsigned int> columns;
    /** For each port, after solve(). */
    std::vector<double> fluxes;

  private:
    unsigned int
    add_port(const unsigned int cell,
             const unsigned int face,
             const unsigned int vertex);

    /** Fill M, and the last of @p width columns of rhs with the data. */
    void
    fill(const std::size_t width, const double data_factor);

    const DiscreteProblem<dim> &problem;
    const FlatMesh<dim>        &mesh;
    const Mobility<dim>        &mobility;
    const Unknowns<dim>        &unknowns;
    const bool                  is_symmetric;
    unsigned int                n_rows = 0;
    std::vector<double>         matrix, rhs, schur;
  };
} // namespace dealflux::internal

#endif
