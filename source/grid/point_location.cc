#include <dealflux/base/point_matching.h>
#include <dealflux/grid/point_location.h>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** The owned cells whose slightly widened box meets that of a segment. */
    template <int dim>
    std::vector<unsigned int>
    cells_near(const FlatMesh<dim> &mesh,
               const Point<dim>    &start,
               const Point<dim>    &end)
    {
      std::vector<unsigned int> result;
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        {
          bool is_near = true;
          for (unsigned int d = 0; d < dim && is_near; ++d)
            {
              double low = mesh.points[mesh.cell_vertices[c][0]][d], high = low;
              for (unsigned int v = 1; v < mesh.shape(c).n_vertices; ++v)
                {
                  low = std::min(low, mesh.points[mesh.cell_vertices[c][v]][d]);
                  high =
                    std::max(high, mesh.points[mesh.cell_vertices[c][v]][d]);
                }
              const double margin = 0.01 * (high - low);
              is_near = std::max(start[d], end[d]) >= low - margin &&
                        std::min(start[d], end[d]) <= high + margin;
            }
          if (is_near)
            result.push_back(c);
        }
      return result;
    }

    /** The fraction of a segment that lies behind all of a cell's face planes.
     */
    template <int dim>
    double
    fraction_inside(const CellGeometry<dim> &cell,
                    const Point<dim>        &start,
                    const Tensor<1, dim>    &along)
    {
      double enter = 0, leave = 1;
      for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
        {
          const Point<dim>     center = cell.unit_face_center(f);
          const Tensor<1, dim> normal = cell.area_vector(f, center);
          const double         depth  = (cell.point(center) - start) * normal;
          const double         rate   = along * normal;
          if (rate > 0)
            leave = std::min(leave, depth / rate);
          else if (rate < 0)
            enter = std::max(enter, depth / rate);
          else if (depth < 0)
            return 0;
        }
      return leave - enter;
    }
  } // namespace

  template <int dim>
  std::vector<std::pair<unsigned int, Point<dim>>>
  cells_around(const FlatMesh<dim> &mesh, const Point<dim> &x)
  {
    std::vector<std::pair<unsigned int, Point<dim>>> result;
    for (const unsigned int c : cells_near(mesh, x, x))
      if (const auto p = mesh.geometry(c).unit_point(x))
        if (const auto weights = vertex_weights(mesh.shape(c).is_simplex, *p);
            *std::min_element(weights.begin(), weights.end()) > -1e-8)
          result.emplace_back(c, *p);
    return result;
  }

  template <int dim>
  std::vector<std::pair<unsigned int, double>>
  cells_along(const FlatMesh<dim> &mesh,
              const Point<dim>    &start,
              const Point<dim>    &end)
  {
    const std::vector<unsigned int> candidates = cells_near(mesh, start, end);
    double                          size = std::numeric_limits<double>::max();
    for (const unsigned int c : candidates)
      size = std::min(size, mesh.iterator(c)->minimum_vertex_distance());
    size = Utilities::MPI::min(size, mesh.communicator);

    // Step off faces and edges, to the side that keeps most inside the mesh.
    std::vector<std::pair<unsigned int, double>> best;
    double                                       best_total = 0;
    for (unsigned int signs = 0; signs < max_vertices<dim>; ++signs)
      {
        Tensor<1, dim> step = 1e-7 * size * irrational_direction<dim>();
        for (unsigned int d = 0; d < dim; ++d)
          step[d] *= ((signs >> d) & 1U) ? -1 : 1;

        std::vector<std::pair<unsigned int, double>> crossed;
        double                                       total = 0;
        for (const unsigned int c : candidates)
          if (const double fraction =
                fraction_inside(mesh.geometry(c), start + step, end - start);
              fraction > 1e-6)
            {
              crossed.emplace_back(c, fraction);
              total += fraction;
            }
        total = Utilities::MPI::sum(total, mesh.communicator);
        if (total > 1.001 * best_total)
          {
            best       = std::move(crossed);
            best_total = total;
          }
      }
    return best;
  }

  template <int dim>
  std::pair<Point<dim>, Point<dim>>
  bounding_box(const FlatMesh<dim> &mesh)
  {
    std::pair<Point<dim>, Point<dim>> box;
    for (unsigned int d = 0; d < dim; ++d)
      {
        double low = std::numeric_limits<double>::max(), high = -low;
        for (const auto &boundary : mesh.boundary_faces)
          {
            const auto &face = mesh.faces[boundary.face];
            for (unsigned int j = 0;
                 j < mesh.shape(face.cells[0]).n_face_vertices;
                 ++j)
              {
                low  = std::min(low, mesh.points[face.vertices[j]][d]);
                high = std::max(high, mesh.points[face.vertices[j]][d]);
              }
          }
        box.first[d]  = Utilities::MPI::min(low, mesh.communicator);
        box.second[d] = Utilities::MPI::max(high, mesh.communicator);
      }
    return box;
  }

#define INSTANTIATE(dim)                                                       \
  template std::vector<std::pair<unsigned int, Point<dim>>> cells_around(      \
    const FlatMesh<dim> &, const Point<dim> &);                                \
  template std::vector<std::pair<unsigned int, double>> cells_along(           \
    const FlatMesh<dim> &, const Point<dim> &, const Point<dim> &);            \
  template std::pair<Point<dim>, Point<dim>> bounding_box(const FlatMesh<dim> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
