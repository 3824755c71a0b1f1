#ifndef dealflux_methods_multipoint_h
#define dealflux_methods_multipoint_h

#include "methods/lattice_vertices.h"
#include "methods/lowest_order.h"

namespace dealflux::internal
{
  /** The multipoint flux methods: a block for each vertex, an unknown for each
   * cell. */
  template <int dim>
  class Multipoint : public LowestOrder<dim>
  {
  public:
    Multipoint(const FlatMesh<dim> &mesh, const bool is_symmetric);

  private:
    Unknowns<dim>
    make_unknowns() const override;

    std::unique_ptr<SystemAssembly>
    make_system() override;

    bool
    pattern_fits() const override;

    /** Find the vertices that the lattice leaves, and their corners. */
    void
    list_other_vertices();

    void
    assemble_blocks(const bool with_matrix) override;

    void
    recover_blocks(Recovery &recovery) const override;

    using Discretization<dim>::mesh;
    const bool is_symmetric;

    std::optional<LatticeVertices<dim>> lattice;
    bool                                is_two_point = false;

    /** For each vertex outside the lattice, its corners as cell * max_vertices
     * + vertex. */
    CompressedLists corners;

    /** Those vertices of owned cells; first those that this rank assembles. */
    std::vector<unsigned int> vertices;
    unsigned int              n_assembled = 0;
  };
} // namespace dealflux::internal

#endif
