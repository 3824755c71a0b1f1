#ifndef dealflux_grid_polyhedron_h
#define dealflux_grid_polyhedron_h

#include <boost/container/small_vector.hpp>

#include "grid/flat_mesh.h"

namespace dealflux::internal
{
  /**
   * The orthonormal axes of a hypercube, as rows: along its first edge, across
   * that within its layer, and normal to the layer.
   */
  template <int dim>
  dealii::Tensor<2, dim>
  layer_axes(const CellGeometry<dim> &cell)
  {
    dealii::Tensor<2, dim> axes = transpose(cell.jacobian(cell.shape->center));
    if constexpr (dim == 2)
      axes[1] = cross_product_2d(axes[0]);
    else
      {
        axes[2] = cross_product_3d(axes[0], axes[1]);
        axes[1] = cross_product_3d(axes[2], axes[0]);
      }
    for (unsigned int i = 0; i < dim; ++i)
      {
        // Entry by entry, so that it is exact along a coordinate axis.
        const double length = axes[i].norm();
        for (unsigned int d = 0; d < dim; ++d)
          axes[i][d] /= length;
      }
    return axes;
  }

  /** An owned cell of any straight mesh, as flat faces around a centre. */
  template <int dim>
  struct Polyhedron
  {
    struct Facet
    {
      /** The outward area vector, and the vector from the centre to the
       * centroid. */
      dealii::Tensor<1, dim> N, R;
      /** In the mesh, and as in FlatMesh::Face::numbers. */
      unsigned int face, number;
    };

    Polyhedron(const FlatMesh<dim> &mesh, const unsigned int c)
      : cell(mesh.geometry(c))
      , center(cell.center())
    {
      const auto whole = mesh.is_polyhedral ?
                           std::array<Patch<dim>, max_faces<dim>>() :
                           face_patches(cell);
      for (const unsigned int face : mesh.faces_of(c))
        {
          const unsigned int side = mesh.side_of(face, c),
                             f    = mesh.faces[face].numbers[side];
          const Patch<dim> &patch =
            mesh.is_polyhedral ? mesh.patches[face][side] : whole[f];
          facets.push_back({patch.area, patch.center - center, face, f});
        }
    }

    /** The sum of R N^T: the volume times the identity, if the faces are flat.
     */
    dealii::Tensor<2, dim>
    moments() const
    {
      dealii::Tensor<2, dim> G;
      for (const Facet &facet : facets)
        G += outer_product(facet.R, facet.N);
      // A cell can be so warped that this says nothing of it.
      const double volume = cell.volume();
      if (trace(G) > volume && determinant(G / volume) > 0.1)
        return G;
      return volume * dealii::unit_symmetric_tensor<dim>();
    }

    const CellGeometry<dim>                   cell;
    const dealii::Point<dim>                  center;
    boost::container::small_vector<Facet, 12> facets;
  };
} // namespace dealflux::internal

#endif
