#ifndef dealflux_io_vtk_cells_h
#define dealflux_io_vtk_cells_h

#include <dealflux/base/cell_geometry.h>

#include <deal.II/base/utilities.h>

#include <numeric>

namespace dealflux::internal
{
  /**
   * The cells of VTK that show one of ours to a given degree. Above degree one,
   * a simplex is quadratic, and a hypercube is divided that often in each
   * direction. At degree one the points are the cell's vertices.
   */
  template <int dim>
  struct VtkCells
  {
    VtkCells(const CellShape<dim> &shape,
             const Collapsed       collapsed,
             const unsigned int    degree)
    {
      if (shape.is_simplex)
        make_simplex(shape, degree > 1);
      else
        make_hypercubes(degree);
      // VTK 9.7 turned the wedge inside out. So a prism stays a hexahedron with
      // double vertices, on which all versions agree.
      if (collapsed == Collapsed::pyramid)
        parts = {{0, 1, 3, 2, 4}};
      else if (collapsed == Collapsed::tetrahedron)
        parts = {{0, 1, 2, 4}};
      type = collapsed == Collapsed::pyramid     ? 14 :
             collapsed == Collapsed::tetrahedron ? 10 :
             !shape.is_simplex                   ? (dim == 2 ? 9 : 12) :
             degree == 1                         ? (dim == 2 ? 5 : 10) :
                                                   (dim == 2 ? 22 : 24);
    }

    /** On the reference cell. */
    std::vector<dealii::Point<dim>> points;
    /** The numbers of the points of each VTK cell. */
    std::vector<std::vector<unsigned int>> parts;
    /** VTK's number for the kind of those cells. */
    std::uint8_t type;

  private:
    void
    make_simplex(const CellShape<dim> &shape, const bool is_quadratic)
    {
      constexpr unsigned int edges[6][2] = {
        {0, 1}, {1, 2}, {2, 0}, {0, 3}, {1, 3}, {2, 3}};
      points.assign(shape.vertices.begin(),
                    shape.vertices.begin() + shape.n_vertices);
      for (unsigned int e = 0; is_quadratic && e < 3 * (dim - 1); ++e)
        points.push_back(
          (shape.vertices[edges[e][0]] + shape.vertices[edges[e][1]]) / 2.);
      parts.emplace_back(points.size());
      std::iota(parts[0].begin(), parts[0].end(), 0U);
    }

    void
    make_hypercubes(const unsigned int degree)
    {
      const unsigned int n = degree + 1;
      for (unsigned int i = 0; i < dealii::Utilities::fixed_power<dim>(n); ++i)
        {
          dealii::Point<dim> &p = points.emplace_back();
          for (unsigned int d = 0, rest = i; d < dim; ++d, rest /= n)
            p[d] = double(rest % n) / degree;
          if (p[0] == 1 || p[1] == 1 || p[dim - 1] == 1)
            continue;
          // VTK walks around a quadrilateral; deal.II goes row by row.
          std::vector<unsigned int> &part = parts.emplace_back();
          for (unsigned int v = 0; v < max_vertices<dim>; ++v)
            part.push_back(i + ((v ^ (v >> 1U)) & 1U) + n * ((v >> 1U) & 1U) +
                           n * n * (v >> 2U));
        }
    }
  };
} // namespace dealflux::internal

#endif
