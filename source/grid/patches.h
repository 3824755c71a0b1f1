#ifndef dealflux_grid_patches_h
#define dealflux_grid_patches_h

#include <dealflux/grid/coarse_mesh.h>

namespace dealflux::internal
{
  /** A face or a part of one, as a flat piece. */
  template <int dim>
  struct Patch
  {
    /** The integral of the outward normal. Zero if the face has collapsed. */
    dealii::Tensor<1, dim> area;
    dealii::Point<dim>     center;
  };

  /** The whole faces of a straight cell. */
  template <int dim>
  std::array<Patch<dim>, max_faces<dim>>
  face_patches(const CellGeometry<dim> &cell);

  /**
   * The part of the face @p f of @p cell that the face @p g of @p other covers,
   * as seen along their mean normal. Its area points inward if both cells are
   * left-handed.
   */
  Patch<3>
  overlap_patch(const CellGeometry<3> &cell,
                const unsigned int     f,
                const CellGeometry<3> &other,
                const unsigned int     g);

  /**
   * Points, and weights that sum to one, for a @p patch of the face @p f of a
   * hexahedron: @p rule if it is the whole face, and else its centroid. Either
   * has the centroid as its mean.
   */
  std::vector<std::pair<dealii::Point<3>, double>>
  rule_on_patch(const CellGeometry<3>       &cell,
                const unsigned int           f,
                const Patch<3>              &patch,
                const dealii::Quadrature<2> &rule);

  /** The share of the smaller face below which an overlap is round-off. */
  constexpr double least_overlap = 1e-8;

  /** Refuses inverted cells, and contacts that make no sense. */
  void
  check_polyhedra(const CoarseMesh<3> &mesh);

  /** What the triangulation of a polyhedral mesh knows besides its cells. */
  struct Polyhedra
  {
    virtual ~Polyhedra() = default;

    /** Those of the locally owned cells, by the cells' index(). */
    std::vector<Contact>   contacts;
    std::vector<Collapsed> collapsed;
  };
} // namespace dealflux::internal

#endif
