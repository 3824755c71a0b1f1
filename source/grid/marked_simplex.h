#ifndef dealflux_grid_marked_simplex_h
#define dealflux_grid_marked_simplex_h

#include <array>
#include <cstdint>
#include <tuple>
#include <vector>

#include "base/point_matching.h"

namespace dealflux::internal
{
  /**
   * A simplex that knows how it and all its descendants are to be bisected.
   *
   * Each triangle, and each face of a tetrahedron, has one marked edge. The
   * halves of a triangle mark the edges opposite the new vertex. A tetrahedron
   * is cut at its *refinement edge*, which both faces there have marked. This
   * is the rule of Arnold, Mukherjee and Pouly (SIAM J. Sci. Comput. 22, 2000).
   * From any conforming mesh it gives finitely many shapes, and neighbors cut
   * their common face alike.
   *
   * A *slot* is a vertex's number within the simplex.
   */
  template <int dim>
  struct MarkedSimplex
  {
    /** Marks the longest edges. */
    MarkedSimplex(const std::array<unsigned int, dim + 1> &vertices,
                  const std::vector<dealii::Point<dim>>   &points)
      : vertices(vertices)
    {
      // Ties go by direction, so that periodic partners break them alike.
      const auto length = [&](const Slots &ends) {
        const auto [a, b] = std::minmax(vertices[ends[0]], vertices[ends[1]]);
        const dealii::Tensor<1, dim> along = points[a] - points[b];
        const double                 tilt = irrational_direction<dim>() * along;
        return std::tuple(along.norm_square() + 1e-4 * tilt * tilt, a, b);
      };
      for (std::uint8_t a = 0; a <= std::uint8_t(dim); ++a)
        for (std::uint8_t b = 0; b < a; ++b)
          if (length({{b, a}}) > length(edge))
            edge = {{b, a}};
      for (unsigned int k = 0; dim == 3 && k < 2; ++k)
        {
          peaks[k] = edge[k];
          for (const std::uint8_t slot : slots_but(edge[0], edge[1]))
            if (length(slots_but(edge[1 - k], slot)) >
                length(slots_but(edge[1 - k], peaks[k])))
              peaks[k] = slot;
        }
    }

    /**
     * The half at the end @p k of the refinement edge. The vertex @p middle
     * takes the slot of the other end, which keeps the orientation.
     */
    MarkedSimplex
    child(const unsigned int k, const unsigned int middle) const
    {
      const std::uint8_t newest    = edge[1 - k];
      const bool         is_planar = dim == 3 && peaks[0] == peaks[1];
      MarkedSimplex      result    = *this;
      result.vertices[newest]      = middle;
      result.edge       = slots_but(newest, dim == 3 ? peaks[k] : newest);
      result.is_flagged = is_planar && !is_flagged;
      for (unsigned int j = 0; j < 2; ++j)
        result.peaks[j] = is_planar && is_flagged && result.edge[j] != edge[k] ?
                            peaks[k] :
                            newest;
      return result;
    }

    using Slots = std::array<std::uint8_t, 2>;

    std::array<unsigned int, dim + 1> vertices;
    /** The refinement edge. */
    Slots edge{{0, 1}};

  private:
    static Slots
    slots_but(const unsigned int a, const unsigned int b)
    {
      Slots result{};
      for (std::uint8_t slot = 0, n = 0; slot <= dim && n < 2; ++slot)
        if (slot != a && slot != b)
          result[n++] = slot;
      return result;
    }

    /** For the face that child k inherits whole: the slot opposite its marked
     * edge. */
    Slots peaks{};
    /** Whether the marked edges lie in one plane for the second generation in a
     * row. */
    bool is_flagged = false;
  };
} // namespace dealflux::internal

#endif
