#ifndef dealflux_grid_coarse_mesh_h
#define dealflux_grid_coarse_mesh_h

#include <dealflux/base/cell_geometry.h>

#include <functional>
#include <string>
#include <vector>

namespace dealflux
{
  /** The most cells that one rank may read, generate or own. */
  constexpr double max_cells_per_rank = 5e7;

  /** A boundary or a region by name. Parts may overlap, so it has several ids.
   */
  struct NamedPart
  {
    std::string name;
    /** What the file calls it, such as Gmsh's physical tag. */
    unsigned int              number = 0;
    std::vector<unsigned int> ids;

    template <typename Archive>
    void
    serialize(Archive &archive, const unsigned int)
    {
      archive &name &number &ids;
    }
  };

  /**
   * A mesh as plain lists, as the generators and readers return it. It takes a
   * small part of the memory of a triangulation; make_triangulation() makes
   * one.
   */
  template <int dim>
  struct CoarseMesh
  {
    struct Cell
    {
      /** In deal.II's order. A simplex uses the first dim + 1. */
      std::array<unsigned int, internal::max_vertices<dim>> vertices{};
      /** By face; ignored inside the mesh. */
      std::array<dealii::types::boundary_id, internal::max_faces<dim>>
                                 boundary_ids{};
      dealii::types::material_id material_id = 0;
      /** The cell's place in property arrays. */
      unsigned int origin     = 0;
      bool         is_simplex = false;
    };

    internal::CellGeometry<dim>
    geometry(const Cell &cell) const
    {
      internal::CellGeometry<dim> result{
        &internal::CellShape<dim>::get(cell.is_simplex), {}};
      for (unsigned int v = 0; v < result.shape->n_vertices; ++v)
        result.vertices[v] = vertices[cell.vertices[v]];
      return result;
    }

    std::vector<dealii::Point<dim>> vertices;
    std::vector<Cell>               cells;
    std::vector<NamedPart>          boundaries;
    std::vector<NamedPart>          regions;

    /** The shape of property arrays, x fastest. */
    std::array<unsigned int, 3> array_shape = {{0, 1, 1}};

    /** Whether the reference axes of the cells are an Eclipse grid's i, j, k.
     */
    bool is_eclipse_grid = false;

    /**
     * Empty, or for each cell of a mesh of second order: how far each node of
     * internal::BendBasis lies from the straight cell. See add_curvature().
     */
    std::vector<dealii::Tensor<1, dim>> bends = {};
  };

  /** The names xmin, xmax, ymin, ... with the ids 0, 1, 2, ... */
  template <int dim>
  std::vector<NamedPart>
  box_sides();

  /**
   * Give the boundary faces on the sides of the bounding box the ids and names
   * of box_sides(), and all others the next id, named "other".
   */
  template <int dim>
  void
  label_box_sides(CoarseMesh<dim> &mesh);

  /**
   * Split each cell in four. This serves meshes of both triangles and
   * quadrilaterals, which deal.II cannot refine before version 9.6.
   */
  void
  refine_uniformly(CoarseMesh<2> &mesh);

  namespace internal
  {
    /** Refuses a mesh of more than max_cells_per_rank cells. */
    void
    require_feasible_size(const double       n_cells,
                          const std::string &what,
                          const unsigned int n_ranks = 1);

    /** The sorted vertices of a face, padded with invalid numbers. */
    template <int dim>
    using FaceKey = std::array<unsigned int, max_face_vertices<dim>>;

    template <int dim>
    FaceKey<dim>
    face_key(const typename CoarseMesh<dim>::Cell &cell, const unsigned int f);

    using CellAndFace = std::pair<unsigned int, unsigned int>;

    /**
     * Calls @p action with the two sides of each face, the second null on the
     * boundary. Refuses a face with more than two cells.
     */
    template <int dim>
    void
    for_each_face(const CoarseMesh<dim>                          &mesh,
                  const std::function<void(const CellAndFace &,
                                           const CellAndFace *)> &action);

    /** As (cell, face). */
    template <int dim>
    std::vector<std::pair<unsigned int, unsigned int>>
    boundary_faces(const CoarseMesh<dim> &mesh);

    /** For each of @p faces its side of the bounding box, or 2 dim if none. */
    template <int dim>
    std::vector<unsigned int>
    sides_of(const CoarseMesh<dim>                                    &mesh,
             const std::vector<std::pair<unsigned int, unsigned int>> &faces);

    template <int dim>
    void
    remove_unused_vertices(CoarseMesh<dim> &mesh);

    /** Mirror a cell's vertex order if it is left-handed. Boundary ids stay
     * put. */
    template <int dim>
    void
    make_right_handed(const CoarseMesh<dim>          &mesh,
                      typename CoarseMesh<dim>::Cell &cell);
  } // namespace internal
} // namespace dealflux

#endif
