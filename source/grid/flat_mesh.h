#ifndef dealflux_grid_flat_mesh_h
#define dealflux_grid_flat_mesh_h

#include <dealflux/base/cell_geometry.h>

#include <deal.II/base/mpi.h>
#include <deal.II/fe/mapping.h>
#include <deal.II/grid/tria.h>

#include <boost/range/iterator_range.hpp>
#include <boost/signals2/connection.hpp>

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "base/fingerprint.h"
#include "base/none.h"
#include "grid/patches.h"

namespace dealflux::internal
{


  enum class FaceKind : std::uint8_t
  {
    interior,
    boundary,
    /** The coarse side of a hanging face. */
    coarse,
    /** One sub-face of a hanging face. */
    fine,
    /** A face of a ghost cell that touches no locally owned cell. */
    remote
  };

  template <int dim>
  struct CellTree;

  /**
   * A triangulation, read once into flat arrays: the locally owned cells, then
   * the cells of other ranks that share a vertex with one of them. A hanging
   * vertex that a manifold has put beside its coarse face is moved onto it.
   *
   * In a polyhedral mesh the faces are the contacts of the owned cells, and
   * what those leave bare. The ghost cells are the ones in contact.
   */
  template <int dim>
  class FlatMesh
  {
  public:
    using Cell = typename dealii::Triangulation<dim>::active_cell_iterator;

    struct Face
    {
      /**
       * The first is locally owned if either is, and the face's flux leaves it.
       * A fine face has the coarse cell as its second.
       */
      std::array<unsigned int, 2> cells;

      /** In an order on which all ranks, and periodic partners, agree. */
      std::array<unsigned int, max_face_vertices<dim>> vertices;

      /** An index into boundary_faces or subfaces, or a fine face's parent. */
      unsigned int link;
      FaceKind     kind;
      /** The number of this face in each of the cells; max_faces if it joins
       * centres. */
      std::array<std::uint8_t, 2> numbers;
      /** Which child of its parent a fine face is. */
      std::uint8_t child;
    };

    struct BoundaryFace
    {
      unsigned int               face;
      dealii::types::boundary_id id;
    };

    /**
     * Collective. The owned cells are curved as by @p mapping, or without one
     * as by the manifolds, to the given degree. Refuses cells that are not
     * convex, and meshes it cannot hold.
     */
    explicit FlatMesh(const dealii::Triangulation<dim> &triangulation,
                      const dealii::Mapping<dim>       *mapping = nullptr,
                      const unsigned int                degree  = 1);

    FlatMesh(const FlatMesh &) = delete;
    FlatMesh &
    operator=(const FlatMesh &) = delete;

    /** Refuses if the triangulation has changed or is gone. */
    const dealii::Triangulation<dim> &
    triangulation() const;

    /**
     * Collective. Whether the boundary ids and the vertices are still as they
     * were read. deal.II sends no signal when they change.
     */
    bool
    is_up_to_date() const;

    unsigned int
    n_cells() const
    {
      return cell_faces.size();
    }

    const CellShape<dim> &
    shape(const unsigned int cell) const
    {
      return *shapes[is_simplex[cell]];
    }

    CellGeometry<dim>
    geometry(const unsigned int cell) const
    {
      CellGeometry<dim> result{&shape(cell), {}};
      for (unsigned int v = 0; v < result.shape->n_vertices; ++v)
        result.vertices[v] = points[cell_vertices[cell][v]];
      if (cell < first_bends.size() && first_bends[cell] != none)
        {
          result.bend_basis = bend_basis;
          result.bend       = &bends[first_bends[cell]];
        }
      if (is_polyhedral)
        result.collapsed = collapsed[cell];
      return result;
    }

    /** Those of cell_faces; or all of an owned polyhedron, which may have more.
     */
    boost::iterator_range<const unsigned int *>
    faces_of(const unsigned int cell) const
    {
      if (is_polyhedral)
        return {polyhedron_faces.data() + first_faces[cell],
                polyhedron_faces.data() + first_faces[cell + 1]};
      return {cell_faces[cell].data(),
              cell_faces[cell].data() + shape(cell).n_faces};
    }

    /** Whether @p cell is the first or the second of a face. */
    unsigned int
    side_of(const unsigned int face, const unsigned int cell) const
    {
      return faces[face].cells[0] == cell ? 0 : 1;
    }

    /** +1 if the flux of face @p f of @p cell leaves that cell, else -1. */
    double
    outward_sign(const unsigned int cell, const unsigned int f) const
    {
      return faces[cell_faces[cell][f]].cells[0] == cell ? 1 : -1;
    }

    /** Face::vertices of face @p f, as vertex numbers of @p cell. */
    typename CellShape<dim>::FaceVertices
    face_vertices_in_cell(const unsigned int cell, const unsigned int f) const;

    /** The mean over the reference face, on a curved face too; of a
     * polyhedron's face, the centroid. */
    dealii::Point<dim>
    face_center(const unsigned int face) const;

    Cell
    iterator(const unsigned int cell) const;

    /** Refuses a cell that is not locally owned. */
    unsigned int
    owned_index(const Cell &cell) const;

    /** The cell's id and place, for messages. */
    std::string
    describe(const unsigned int cell) const;

    /**
     * Collective. For each ghost cell, @p pack writes @p stride values on its
     * owner and @p unpack reads them here.
     */
    template <typename T, typename Pack, typename Unpack>
    void
    exchange(const unsigned int stride,
             const Pack        &pack,
             const Unpack      &unpack) const
    {
      exchange_bytes(
        stride * sizeof(T),
        [&](const unsigned int cell, void *data) {
          pack(cell, static_cast<T *>(data));
        },
        [&](const unsigned int cell, const void *data) {
          unpack(cell, static_cast<const T *>(data));
        });
    }

    /** Collective. @p values has @p stride entries for every cell. */
    template <typename T>
    void
    update_ghosts(std::vector<T> &values, const std::size_t stride = 1) const
    {
      exchange<T>(
        stride,
        [&](const unsigned int cell, T *data) {
          std::copy_n(&values[cell * stride], stride, data);
        },
        [&](const unsigned int cell, const T *data) {
          std::copy_n(data, stride, &values[cell * stride]);
        });
    }

    /** Collective. Where a face has the number none, it gets that of the rank
     * behind it. */
    void
    share_face_numbers(std::vector<unsigned int> &by_face) const;

    const MPI_Comm                   communicator;
    unsigned int                     n_owned = 0;
    dealii::types::global_cell_index n_global_cells;
    /** On any rank. */
    bool has_simplices, has_hypercubes;
    bool is_polyhedral = false;
    /** Whether a manifold bends a face, on any rank. */
    bool is_curved = false;
    /** Null unless a cell is curved, on any rank. */
    const BendBasis<dim> *bend_basis = nullptr;

    std::vector<dealii::Point<dim>>                          points;
    std::vector<std::array<unsigned int, max_vertices<dim>>> cell_vertices;
    /** Of a polyhedron, the largest part of each face, or none if that has
     * collapsed. */
    std::vector<std::array<unsigned int, max_faces<dim>>> cell_faces;
    /** In the triangulation. The owned cells are sorted by level. */
    std::vector<std::pair<int, int>> level_and_index;
    /** Consecutive within a rank, and rising with the rank. */
    std::vector<dealii::types::global_cell_index> global_index;

    std::vector<Face>         faces;
    std::vector<BoundaryFace> boundary_faces;
    /** The children of coarse faces; all are known if the cell is owned. */
    std::vector<std::array<unsigned int, max_face_vertices<dim>>> subfaces;

    /** In a polyhedral mesh: each face from its two sides, and the first faces
     * as contacts. */
    std::vector<std::array<Patch<dim>, 2>> patches;
    std::vector<Contact>                   contacts;

    /** The boundary ids of all ranks, sorted. */
    std::vector<dealii::types::boundary_id> boundary_ids;

    /** An R-tree of the owned cells, made when the first point is looked for.
     */
    mutable std::shared_ptr<const CellTree<dim>> cell_tree;

    // What the steps of mesh_reading.h need, and leave for the functions above.
    std::vector<Collapsed>    collapsed;
    std::vector<unsigned int> first_faces, polyhedron_faces;
    /** By the rank behind them, in the order that it has too. */
    std::map<unsigned int, std::vector<unsigned int>> shared_faces;

    /** For each owned cell; none if it is straight. */
    std::vector<unsigned int>           first_bends;
    std::vector<dealii::Tensor<1, dim>> bends;

    std::vector<unsigned int> cell_of_active_index;
    bool                      has_manifolds = false;

  private:
    void
    add_cell(const Cell &cell);

    /** Returns the number of vertices of locally owned cells, which come first.
     */
    unsigned int
    read_cells();

    Fingerprint
    fingerprint() const;

    void
    connect_ranks();

    void
    exchange_bytes(const std::size_t                                      size,
                   const std::function<void(const unsigned int, void *)> &pack,
                   const std::function<void(const unsigned int, const void *)>
                     &unpack) const;

    const dealii::Triangulation<dim>                 *source;
    std::array<boost::signals2::scoped_connection, 2> connections;
    const std::array<const CellShape<dim> *, 2>       shapes;
    std::vector<std::uint8_t>                         is_simplex;
    Fingerprint                                       as_read;


    std::vector<unsigned int>                         vertex_of_index;
    std::map<unsigned int, std::vector<unsigned int>> cells_to_send,
      cells_to_receive;
  };
} // namespace dealflux::internal

#endif
