#include <dealflux/grid/mesh_quality.h>

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    double
    squared_defect(const internal::CellGeometry<dim> &cell)
    {
      if (cell.shape->is_simplex)
        return 0;

      const Tensor<2, dim> to_reference =
        invert(cell.jacobian(cell.shape->center));
      const auto of = [&](const auto &quad) {
        const auto &r = cell.vertices;
        return (to_reference *
                ((r[quad[3]] - r[quad[2]]) - (r[quad[1]] - r[quad[0]])))
          .norm_square();
      };
      if constexpr (dim == 2)
        return of(std::array<unsigned int, 4>{{0, 1, 2, 3}});
      else
        {
          double largest = 0;
          for (const auto &face : cell.shape->face_vertices)
            largest = std::max(largest, of(face));
          return largest;
        }
    }
  } // namespace

  template <int dim>
  MeshQuality
  internal::measure_quality(const FlatMesh<dim> &mesh)
  {
    double sum = 0, largest = 0;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        const double square = squared_defect(mesh.geometry(c));
        sum += square;
        largest = std::max(largest, square);
      }

    MeshQuality quality;
    quality.defect = std::sqrt(Utilities::MPI::sum(sum, mesh.communicator) /
                               mesh.n_global_cells);
    quality.max_defect =
      std::sqrt(Utilities::MPI::max(largest, mesh.communicator));
    quality.is_rough =
      quality.defect >
      std::clamp(4 * std::pow(mesh.n_global_cells, -1. / dim), 0.01, 0.1);
    quality.is_mixed = mesh.has_simplices && mesh.has_hypercubes;
    return quality;
  }

  template <int dim>
  MeshQuality
  measure_quality(const Triangulation<dim> &triangulation)
  {
    return internal::measure_quality(internal::FlatMesh<dim>(triangulation));
  }

  template MeshQuality
  internal::measure_quality(const FlatMesh<2> &);
  template MeshQuality
  internal::measure_quality(const FlatMesh<3> &);
  template MeshQuality
  measure_quality(const Triangulation<2> &);
  template MeshQuality
  measure_quality(const Triangulation<3> &);
} // namespace dealflux
