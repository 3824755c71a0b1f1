#ifndef dealflux_skeleton_flat_cells_h
#define dealflux_skeleton_flat_cells_h

#include <dealflux/base/cell_shape.h>

#include <deal.II/base/mpi.h>
#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/grid/tria.h>

#include <boost/range/iterator_range.hpp>
#include <boost/signals2/connection.hpp>

#include <functional>
#include <map>

#include "base/none.h"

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

  /**
   * The cells and faces of a mesh, read once into flat arrays: the
   * locally owned cells, then the cells of other ranks that touch
   * one of them.
   */
  template <int dim>
  class FlatCells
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

    using OnDemand = std::function<const dealii::Triangulation<dim> &()>;

    /**
     * Collective. Reads the cells, but no faces. If it @p takes_all_ghosts,
     * those need not share a vertex. Without a @p triangulation, a derived
     * class adds the cells, all of one rank and one level, and triangulation()
     * is what @p on_demand gives.
     */
    FlatCells(const dealii::Triangulation<dim> *triangulation,
              const bool                        takes_all_ghosts,
              OnDemand                          on_demand = {});

    FlatCells(const FlatCells &) = delete;
    FlatCells &
    operator=(const FlatCells &) = delete;

    /** False once the triangulation has changed or is gone. */
    bool
    is_current() const
    {
      return !has_changed;
    }

    /** Refuses unless is_current(). */
    void
    require_current() const;

    /** Refuses likewise. For a mesh that is_listed(), the first call is costly.
     */
    const dealii::Triangulation<dim> &
    triangulation() const;

    /** Whether the cells came from plain lists, and not from a triangulation.
     */
    bool
    is_listed() const
    {
      return source == nullptr;
    }

    /** On any rank. */
    unsigned int
    n_levels() const
    {
      return is_listed() ? 1 : triangulation().n_global_levels();
    }

    /** For cells that share their vertices. Refuses hanging faces that are
     * triangles or anisotropic. */
    void
    read_faces();

    /** So that periodic partners agree on the order of its vertices. */
    void
    order_boundary_face(Face &face) const;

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

    /** The same, as places among the cell's own vertices of that face. */
    typename CellShape<dim>::FaceVertices
    face_corners(const unsigned int cell, const unsigned int f) const
    {
      const auto &own     = shape(cell).face_vertices[f];
      auto        corners = face_vertices_in_cell(cell, f);
      for (unsigned int j = 0; j < shape(cell).n_face_vertices; ++j)
        corners[j] =
          std::find(own.begin(), own.end(), corners[j]) - own.begin();
      return corners;
    }

    Cell
    iterator(const unsigned int cell) const;

    typename dealii::DoFHandler<dim>::active_cell_iterator
    iterator(const unsigned int             cell,
             const dealii::DoFHandler<dim> &dof_handler) const
    {
      return {&triangulation(),
              level_and_index[cell].first,
              level_and_index[cell].second,
              &dof_handler};
    }

    /** Refuses a cell that is not locally owned. */
    unsigned int
    owned_index(const Cell &cell) const;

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

    const MPI_Comm communicator;
    unsigned int   n_owned       = 0;
    bool           is_polyhedral = false;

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

    /** By the triangulation's numbers; none for a cell or a vertex that is not
     * here. */
    std::vector<unsigned int> cell_of_active_index, vertex_of_index;
    bool                      has_manifolds = false;
    /** A cell with a face behind which the rank knows neither a cell nor the
     * boundary, or none. */
    unsigned int cell_without_neighbor = none;

    /** In a polyhedral mesh: the lists of faces_of(). */
    std::vector<unsigned int> first_faces, polyhedron_faces;
    /** In a polyhedral mesh: by the rank behind them, in the order that it has
     * too. */
    std::map<unsigned int, std::vector<unsigned int>> shared_faces;

  protected:
    void
    reserve(const unsigned int n_active_cells, const unsigned int n_vertices);

    /** The @p vertices index @p all_points. Its cell_faces are left to be
     * filled. */
    void
    add_cell(const CellShape<dim>                              &cell_shape,
             const std::pair<int, int>                         &place,
             const unsigned int                                 active_index,
             const std::array<unsigned int, max_vertices<dim>> &vertices,
             const std::vector<dealii::Point<dim>>             &all_points);

    /** Collective. After the last cell. */
    void
    connect_ranks();

    /** Make `faces`, from cell_faces that give both sides of a face one number
     * below @p n_numbers. Returns the face of each number. */
    std::vector<unsigned int>
    pair_faces(const unsigned int n_numbers);

    void
    add_boundary_face(const unsigned int               face,
                      const dealii::types::boundary_id id);

  private:
    void
    read_cell(const Cell &cell);

    void
    read_cells();

    /** Whether a vertex of an owned cell hangs in the middle of a triangle's
     * face. The middle child of its neighbor has such a vertex, and shares none
     * with the triangle. */
    bool
    has_owned_middle(const Cell &cell, const unsigned int f) const
    {
      return cell->face(f)->has_children() &&
             vertex_of_index[cell->face(f)->child(0)->vertex_index(1)] <
               n_owned_vertices;
    }

    void
    link_hanging_faces(const std::vector<unsigned int> &face_of_index);

    void
    exchange_bytes(const std::size_t                                      size,
                   const std::function<void(const unsigned int, void *)> &pack,
                   const std::function<void(const unsigned int, const void *)>
                     &unpack) const;

    const dealii::Triangulation<dim> *const           source;
    const OnDemand                                    on_demand;
    bool                                              has_changed = false;
    std::array<boost::signals2::scoped_connection, 2> connections;
    const std::array<const CellShape<dim> *, 2>       shapes;
    std::vector<std::uint8_t>                         is_simplex;
    const bool                                        takes_all_ghosts;
    /** The vertices of the owned cells come first. */
    unsigned int                                      n_owned_vertices = 0;
    std::map<unsigned int, std::vector<unsigned int>> cells_to_send,
      cells_to_receive;
  };
} // namespace dealflux::internal

#endif
