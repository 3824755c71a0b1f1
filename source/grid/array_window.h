#ifndef dealflux_grid_array_window_h
#define dealflux_grid_array_window_h

#include <dealflux/grid/coarse_mesh.h>

namespace dealflux::internal
{
  /** A block of an array with three indices, of which the first runs fastest.
   */
  struct ArrayWindow
  {
    using Indices = std::array<unsigned int, 3>;

    static ArrayWindow
    whole(const Indices &shape)
    {
      return {{}, shape, shape};
    }

    /** The entries that Cell::origin indexes in @p mesh. */
    template <int dim>
    static ArrayWindow
    of(const CoarseMesh<dim> &mesh)
    {
      if (!mesh.part)
        return whole(mesh.array_shape);
      return {mesh.part->first_index, mesh.array_shape, mesh.part->whole_shape};
    }

    std::size_t
    size() const
    {
      return std::size_t(shape[0]) * shape[1] * shape[2];
    }

    bool
    contains(const Indices &indices) const
    {
      return indices[0] - first[0] < shape[0] &&
             indices[1] - first[1] < shape[1] &&
             indices[2] - first[2] < shape[2];
    }

    /** The indices in the whole array of an @p entry of the window. */
    Indices
    indices(unsigned int entry) const
    {
      Indices result{};
      for (unsigned int d = 0; d < 3; ++d)
        {
          const unsigned int extent = std::max(shape[d], 1U);
          result[d]                 = first[d] + entry % extent;
          entry /= extent;
        }
      return result;
    }

    /** The position of an @p entry of the window in the whole array. */
    std::size_t
    position(const unsigned int entry) const
    {
      const auto [i, j, k] = indices(entry);
      return (std::size_t(k) * whole_shape[1] + j) * whole_shape[0] + i;
    }

    Indices first, shape, whole_shape;
  };
} // namespace dealflux::internal

#endif
