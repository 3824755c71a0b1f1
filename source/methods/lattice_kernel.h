#ifndef dealflux_methods_lattice_kernel_h
#define dealflux_methods_lattice_kernel_h

#include <dealflux/base/cell_shape.h>

#include "base/simd.h"

namespace dealflux::internal
{
  /**
   * The symmetric multipoint equations at four vertices at once, each with
   * 2^dim hypercubes around it as in a lattice. Bit d of a cell's slot says on
   * which side of the vertex it lies, and fluxes run from the low to the high
   * side.
   */
  template <int dim>
  struct LatticeBatch
  {
    static constexpr unsigned int width   = simd_width;
    static constexpr unsigned int n_cells = max_vertices<dim>;
    static constexpr unsigned int n_ports = dim * max_face_vertices<dim>;

    static constexpr unsigned int n_entries = dim * (dim + 1) / 2;

    using Lanes = std::array<double, width>;

    /** The place of a slot among those that agree with it in bit @p d. */
    static constexpr unsigned int
    without_bit(const unsigned int slot, const unsigned int d)
    {
      return (slot & ((1U << d) - 1)) | ((slot >> (d + 1)) << d);
    }

    /** The part of a face between a slot and its neighbor along axis @p d. */
    static constexpr unsigned int
    port(const unsigned int slot, const unsigned int d)
    {
      return d * max_face_vertices<dim> + without_bit(slot, d);
    }

    /** Fill the upper triangle of schur. With @p two_point the edges must
     * follow the axes, and only the mobility's diagonal and the slots'
     * neighbors count. */
    void
    eliminate(const bool two_point);

    /** Fill fluxes and drops from potentials. */
    void
    solve(const bool two_point);

    /** [axis][side][coordinate]: the edges at the vertex, from low to high. */
    Lanes edges[dim][2][dim];
    /** In the order of a SymmetricTensor. */
    Lanes mobility[n_cells][n_entries];
    Lanes potentials[n_cells];

    Lanes schur[n_cells][n_cells];
    Lanes fluxes[n_ports];
    /** From the low cell to the port. */
    Lanes drops[n_ports];
  };
} // namespace dealflux::internal

#endif
