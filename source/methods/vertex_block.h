#ifndef dealflux_methods_vertex_block_h
#define dealflux_methods_vertex_block_h

#include "methods/unknowns.h"

namespace dealflux::internal
{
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
    eliminate(SystemAssembly &system, const bool with_matrix);

    /** Compute the fluxes for the unknowns @p x, and the data times a factor.
     */
    void
    solve(const double *x, const double data_factor);

    std::vector<Port>   ports;
    std::vector<Corner> corners;
    /** The entries of B, each with its place in columns. */
    std::vector<Term>         couplings;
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
