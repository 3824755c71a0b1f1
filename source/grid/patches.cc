#include "grid/patches.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Relative to a point nearby, so that map coordinates cost no digits. */
    using Polygon = std::vector<Tensor<1, 3>>;

    /** Anticlockwise from outside, if the cell is right-handed. */
    Polygon
    outline(const CellGeometry<3> &cell,
            const unsigned int     f,
            const Point<3>        &origin)
    {
      const auto &vertices = cell.shape->face_vertices[f];
      Polygon     polygon(cell.shape->n_face_vertices);
      for (unsigned int j = 0; j < cell.shape->n_face_vertices; ++j)
        polygon[j] =
          cell.vertices[vertices[cell.shape->is_simplex ? j : j ^ (j >> 1U)]] -
          origin;
      if (cell.shape->handedness(f, vertices) < 0)
        std::reverse(polygon.begin(), polygon.end());
      return polygon;
    }

    double
    longest_edge(const Polygon &polygon)
    {
      double square = 0;
      for (std::size_t j = 0; j < polygon.size(); ++j)
        square = std::max(
          square,
          (polygon[j] - polygon[(j + 1) % polygon.size()]).norm_square());
      return std::sqrt(square);
    }

    /** As a fan of triangles around the mean of the vertices. */
    Patch<3>
    measure_polygon(const Polygon &polygon, const Point<3> &origin)
    {
      const std::size_t n = polygon.size();
      Tensor<1, 3>      middle, area, moment;
      for (const Tensor<1, 3> &x : polygon)
        middle += x / double(n);
      const auto triangle = [&](const std::size_t j) {
        return cross_product_3d(polygon[j] - middle,
                                polygon[(j + 1) % n] - middle) /
               2;
      };
      for (std::size_t j = 0; j < n; ++j)
        area += triangle(j);
      const double size = longest_edge(polygon);
      if (!(area.norm() >
            size * (1e-13 * size + 4 * std::numeric_limits<double>::epsilon() *
                                     origin.norm())))
        return {{}, origin + middle};

      for (std::size_t j = 0; j < n; ++j)
        moment += (triangle(j) * area) / 3 *
                  (polygon[j] + polygon[(j + 1) % n] - 2. * middle);
      return {area, origin + (middle + moment / area.norm_square())};
    }

    /** The part where (x - base) . inward is not negative. */
    Polygon
    clipped(const Polygon      &polygon,
            const Tensor<1, 3> &base,
            const Tensor<1, 3> &inward)
    {
      Polygon result;
      for (std::size_t j = 0; j < polygon.size(); ++j)
        {
          const Tensor<1, 3> &x = polygon[j],
                             &y = polygon[(j + 1) % polygon.size()];
          const double here = (x - base) * inward, next = (y - base) * inward;
          if (here >= 0)
            result.push_back(x);
          if ((here > 0 && next < 0) || (here < 0 && next > 0))
            result.push_back(x + here / (here - next) * (y - x));
        }
      return result;
    }
  } // namespace

  template <int dim>
  std::array<Patch<dim>, max_faces<dim>>
  face_patches(const CellGeometry<dim> &cell)
  {
    const double sign = cell.is_right_handed() ? 1 : -1;
    std::array<Patch<dim>, max_faces<dim>> patches;
    for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
      if constexpr (dim == 2)
        patches[f] = {cell.area_vector(f, cell.unit_face_center(f)),
                      cell.point(cell.unit_face_center(f))};
      else
        {
          patches[f] = measure_polygon(outline(cell, f, cell.vertices[0]),
                                       cell.vertices[0]);
          patches[f].area *= sign;
        }
    return patches;
  }

  Patch<3>
  overlap_patch(const CellGeometry<3> &cell,
                const unsigned int     f,
                const CellGeometry<3> &other,
                const unsigned int     g)
  {
    const Point<3>    &origin  = cell.vertices[0];
    Polygon            polygon = outline(cell, f, origin);
    const Polygon      window  = outline(other, g, origin);
    const Tensor<1, 3> own     = measure_polygon(polygon, origin).area,
                       facing  = measure_polygon(window, origin).area;
    if (!(own * facing < 0))
      return {};

    const Tensor<1, 3> normal = facing - own;
    for (std::size_t j = 0; j < window.size(); ++j)
      // The direction of an edge that has all but collapsed is noise.
      if (const Tensor<1, 3> edge = window[(j + 1) % window.size()] - window[j];
          edge.norm() > 1e-8 * longest_edge(window))
        polygon = clipped(polygon, window[j], cross_product_3d(normal, edge));
    const Patch<3> patch = measure_polygon(polygon, origin);
    return patch.area * own > least_overlap * own.norm() *
                                std::min(own.norm(), facing.norm()) ?
             patch :
             Patch<3>();
  }

  std::vector<std::pair<Point<3>, double>>
  rule_on_patch(const CellGeometry<3> &cell,
                const unsigned int     f,
                const Patch<3>        &patch,
                const Quadrature<2>   &rule)
  {
    const Polygon      x     = outline(cell, f, patch.center);
    const Tensor<1, 3> whole = measure_polygon(x, patch.center).area;
    if ((whole - patch.area).norm() > least_overlap * whole.norm())
      return {{patch.center, 1.}};

    std::vector<std::pair<Point<3>, double>> points;
    Tensor<1, 3>                             mean;
    const Tensor<1, 3>                       a = x[1] - x[0], b = x[3] - x[0],
                       twist = x[2] - x[1] - b,
                       area  = cross_product_3d(a + twist / 2, b + twist / 2);
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        const double       u = rule.point(q)[0], v = rule.point(q)[1];
        const Tensor<1, 3> offset = x[0] + u * a + v * b + u * v * twist;
        const double       share =
          rule.weight(q) *
          (cross_product_3d(a + v * twist, b + u * twist) * area) /
          area.norm_square();
        points.emplace_back(patch.center + offset, share);
        mean += share * offset;
      }
    // On a warped face the two means differ a little.
    for (auto &point : points)
      point.first -= mean;
    return points;
  }

  template std::array<Patch<2>, 4>
  face_patches(const CellGeometry<2> &);
  template std::array<Patch<3>, 6>
  face_patches(const CellGeometry<3> &);
} // namespace dealflux::internal
