#include <dealflux/grid/mesh_quality.h>

#include <deal.II/grid/manifold.h>

#include "base/cell_map.h"
#include "grid/flat_mesh.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** @p twist gives r0 - r1 - r2 + r3 for four vertex numbers of the cell. */
    template <int dim, typename Twist>
    double
    squared_defect(const internal::CellGeometry<dim> &cell, const Twist &twist)
    {
      if (cell.shape->is_simplex || cell.collapsed != internal::Collapsed::no)
        return 0;

      const Tensor<2, dim> to_reference =
        invert(internal::CellMap<dim>(cell).jacobian(cell.shape->center));
      if constexpr (dim == 2)
        return (to_reference * twist(std::array<unsigned int, 4>{{0, 1, 2, 3}}))
          .norm_square();
      else
        {
          double largest = 0;
          for (const auto &face : cell.shape->face_vertices)
            largest =
              std::max(largest, (to_reference * twist(face)).norm_square());
          return largest;
        }
    }
  } // namespace

  template <int dim>
  MeshQuality
  internal::measure_quality(const FlatMesh<dim> &mesh)
  {
    double sum = 0, largest = 0, sum_on_manifolds = 0;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        const CellGeometry<dim> cell = mesh.geometry(c);
        if (CellMap<dim>(cell).has_constant_jacobian())
          continue;

        double square =
          squared_defect(cell, [&r = cell.vertices](const auto &quad) {
            return (r[quad[3]] - r[quad[2]]) - (r[quad[1]] - r[quad[0]]);
          });
        sum += square;
        largest = std::max(largest, square);

        // A parallelogram in the manifold's chart has diagonals that halve
        // each other there, and is the image of one under a smooth map. But a
        // coarse cell may have a chart of its own, in which it always is one.
        if (mesh.is_curved && mesh.level_and_index[c].first > 0 &&
            mesh.iterator(c)->manifold_id() != numbers::flat_manifold_id)
          square = std::min(
            square,
            squared_defect(
              cell, [iterator = mesh.iterator(c)](const auto &quad) {
                const auto middle = [&](const unsigned int a,
                                        const unsigned int b) {
                  return iterator->get_manifold().get_intermediate_point(
                    iterator->vertex(quad[a]), iterator->vertex(quad[b]), 0.5);
                };
                return 2. * (middle(0, 3) - middle(1, 2));
              }));
        sum_on_manifolds += square;
      }

    MeshQuality quality;
    quality.defect = std::sqrt(Utilities::MPI::sum(sum, mesh.communicator) /
                               mesh.n_global_cells);
    quality.max_defect =
      std::sqrt(Utilities::MPI::max(largest, mesh.communicator));
    quality.is_rough =
      std::sqrt(Utilities::MPI::sum(sum_on_manifolds, mesh.communicator) /
                mesh.n_global_cells) >
      std::clamp(4 * std::pow(mesh.n_global_cells, -1. / dim), 0.01, 0.1);
    quality.is_mixed      = mesh.has_simplices && mesh.has_hypercubes;
    quality.is_polyhedral = mesh.is_polyhedral;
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
