#ifndef dealflux_grid_coarse_mesh_h
#define dealflux_grid_coarse_mesh_h

#include <dealflux/base/cell_geometry.h>
#include <dealflux/base/exceptions.h>

#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace dealflux
{
  /** The most cells that one rank may read, generate or own. */
  constexpr double max_cells_per_rank = 5e7;

  /**
   * A named boundary or region of a mesh. Parts may overlap, and a face or cell
   * has only one id, so a part may consist of several ids.
   */
  struct NamedPart
  {
    /** The name by which the part is known. */
    std::string name;
    /** The part's number in the mesh file, such as Gmsh's physical tag. */
    unsigned int number = 0;
    /** The boundary ids or material ids that make up the part. */
    std::vector<unsigned int> ids;

    /**
     * Write or read the part for Boost.Serialization. The second argument, the
     * version, is ignored.
     *
     * @param archive The archive to write to or read from.
     */
    template <typename Archive>
    void
    serialize(Archive &archive, const unsigned int)
    {
      archive &name &number &ids;
    }
  };

  /**
   * A connection through which fluid flows between two cells of a polyhedral
   * CoarseMesh. In such a mesh, cells are connected by contacts only.
   */
  struct Contact
  {
    /** How the two cells are joined. */
    enum class Kind : std::uint8_t
    {
      /**
       * The two faces are joined entirely, like one shared face, even if they
       * do not coincide.
       */
      whole,
      /**
       * The two faces lie in one surface, and are joined where they overlap.
       */
      overlap,
      /**
       * The cells' centres are joined with the transmissibility
       * Contact::factor, and the faces play no part.
       */
      given
    };

    /** The two cells, as indices into CoarseMesh::cells. */
    std::array<unsigned int, 2> cells{};
    /** The number of the face in each of the cells. */
    std::array<std::uint8_t, 2> faces{};
    /** How this contact joins its cells. */
    Kind kind = Kind::whole;
    /**
     * The multiplier of the transmissibility, which is the flow per pressure
     * difference between the two cells' centres at unit viscosity. Zero seals
     * the contact. For Kind::given it is the transmissibility itself, a
     * permeability times a length.
     */
    double factor = 1;
  };

  /**
   * In the triangulation of a polyhedral mesh, the boundary id of the faces
   * that a Contact joins.
   */
  constexpr dealii::types::boundary_id contact_boundary_id =
    dealii::numbers::internal_face_boundary_id - 1;

  /**
   * A mesh as plain lists, as the generators and readers return it. It needs
   * much less memory than a triangulation; make_triangulation() turns it into
   * one.
   */
  template <int dim>
  struct CoarseMesh
  {
    /** One cell of the mesh. */
    struct Cell
    {
      /**
       * Indices into CoarseMesh::vertices, in deal.II's order. A simplex uses
       * the first dim + 1. In a polyhedral mesh, a prism is a hexahedron with
       * the vertices 3 = 2 and 7 = 6, a pyramid has 4 = 5 = 6 = 7, and a
       * tetrahedron has both kinds of repetition.
       */
      std::array<unsigned int, internal::max_vertices<dim>> vertices{};
      /** The boundary id of each face. Those of interior faces are ignored. */
      std::array<dealii::types::boundary_id, internal::max_faces<dim>>
        boundary_ids{};
      /** The material id, which the regions refer to. */
      dealii::types::material_id material_id = 0;
      /**
       * The cell's index in arrays of properties, such as permeabilities. Cells
       * that come from splitting or refining one cell share it.
       */
      unsigned int origin = 0;
      /**
       * Whether it is a triangle or tetrahedron. Never set in a polyhedral
       * mesh.
       */
      bool is_simplex = false;
    };

    /**
     * Get the centre of mass of a cell. The #bends are not applied.
     *
     * @param cell A cell whose vertex indices refer to this mesh.
     * @return The centre.
     */
    dealii::Point<dim>
    center(const Cell &cell) const
    {
      return geometry(cell).center();
    }

    /**
     * Get the volume of a cell, or its area in 2D. The #bends are not applied.
     *
     * @param cell A cell whose vertex indices refer to this mesh.
     * @return The volume.
     */
    double
    volume(const Cell &cell) const
    {
      return geometry(cell).volume();
    }

    /**
     * Get the geometry of a cell in the library's internal form. Programs
     * should use center() and volume().
     *
     * @param cell A cell whose vertex indices refer to this mesh.
     * @return Its straight-sided geometry. The #bends are not applied.
     */
    internal::CellGeometry<dim>
    geometry(const Cell &cell) const
    {
      internal::CellGeometry<dim> result{
        &internal::CellShape<dim>::get(cell.is_simplex), {}};
      for (unsigned int v = 0; v < result.shape->n_vertices; ++v)
        result.vertices[v] = vertices[cell.vertices[v]];
      if constexpr (dim == 3)
        if (!cell.is_simplex)
          result.collapsed = internal::collapse_of(cell.vertices);
      return result;
    }

    /** The positions of the vertices. */
    std::vector<dealii::Point<dim>> vertices;
    /** The cells. */
    std::vector<Cell> cells;
    /** The named parts of the boundary, as sets of boundary ids. */
    std::vector<NamedPart> boundaries;
    /** The named parts of the domain, as sets of material ids. */
    std::vector<NamedPart> regions;

    /** The extents of the arrays that Cell::origin indexes, x fastest. */
    std::array<unsigned int, 3> array_shape = {{0, 1, 1}};

    /** Whether the reference axes of the cells are an Eclipse grid's i, j, k.
     */
    bool is_eclipse_grid = false;

    /**
     * The curvature of a mesh of second order, for add_curvature(). It is empty
     * for a straight-sided mesh. Otherwise it holds, cell by cell, the
     * displacement of each node of the quadratic cell from its place in the
     * straight one. A hypercube has @f$3^d@f$ nodes, x fastest. A simplex has
     * the midpoints of the pairs of vertices (0,0), (1,0), (1,1), (2,0) and so
     * on.
     */
    std::vector<dealii::Tensor<1, dim>> bends = {};

    /**
     * Whether the mesh is *polyhedral*: in 3D, with cells that are joined by
     * the contacts, and not by shared vertices. They may then have collapsed
     * edges, and need not be convex. Any part of a face that no contact covers
     * belongs to the boundary. See `doc/faults.md`.
     */
    bool is_polyhedral = false;
    /**
     * The connections between the cells of a polyhedral mesh. Otherwise empty.
     */
    std::vector<Contact> contacts = {};

    /** Where the cells of one rank stand in the whole mesh. */
    struct Part
    {
      /** For each cell, its number in the whole mesh. The numbers rise. */
      std::vector<unsigned int> numbers;
      /** For each cell, the rank that owns it. */
      std::vector<unsigned int> owners;
      /**
       * The part's arrays, of the extents CoarseMesh::array_shape, begin at
       * these indices of the whole mesh's arrays.
       */
      std::array<unsigned int, 3> first_index{};
      /** The extents of the whole mesh's arrays. */
      std::array<unsigned int, 3> whole_shape{};
      /** The lengths of the whole box, for distort(). */
      dealii::Tensor<1, dim> whole_size;
      /** The rank that the part was made for. */
      unsigned int rank = 0;
      /** The number of ranks that share the mesh. */
      unsigned int n_ranks = 1;
    };

    /**
     * Set if the lists hold only the cells of this rank and a layer of cells
     * around them, as from make_box_part(). Otherwise the lists are the whole
     * mesh, which only the first rank needs to have.
     */
    std::optional<Part> part = {};
  };

  /**
   * Name the sides of a box.
   *
   * @return The parts xmin, xmax, ymin, ... with the ids 0, 1, 2, ...
   */
  template <int dim>
  std::vector<NamedPart>
  box_sides();

  /**
   * Give the boundary faces on the sides of the bounding box the ids and names
   * of box_sides(), and all others the id 2 dim, named "other".
   *
   * @param[in,out] mesh A mesh with at least one cell. Its boundary ids and
   *   names are replaced.
   * @throws ExcBadInput if there is no cell, or a face belongs to more than two
   * cells.
   */
  template <int dim>
  void
  label_box_sides(CoarseMesh<dim> &mesh);

  /**
   * Split each cell in four. This is meant for meshes of both triangles and
   * quadrilaterals, which deal.II cannot refine before version 9.6.
   *
   * @param[in,out] mesh Children keep the ids and the origin of their parent.
   * @throws ExcBadInput if the mesh is curved, or the result would have more
   *   than #max_cells_per_rank cells.
   */
  void
  refine_uniformly(CoarseMesh<2> &mesh);

  /**
   * Make a mesh polyhedral, with a Contact for each face that two cells share.
   * Does nothing if it is polyhedral already.
   *
   * @param[in,out] mesh Its tetrahedra become hexahedra with repeated vertices,
   *   and its curvature is dropped, with a warning on std::cerr.
   * @throws ExcBadInput if a face belongs to more than two cells.
   */
  void
  make_polyhedral(CoarseMesh<3> &mesh);

  /**
   * The reverse of make_polyhedral(), for a mesh of hexahedra that is
   * polyhedral only by its multipliers. The result can be refined adaptively
   * and solved at any degree, with the multipliers given to
   * multiplier_resistance().
   *
   * @param[in,out] mesh The cells at each contact come to share their vertices.
   * A mesh that is not polyhedral, or that is refused, stays as it is.
   * @return The contacts whose factor is not 1. A pair of faces that had no
   * contact, and is now one face, has the factor 0.
   * @throws ExcBadInput if a cell has a collapsed edge or is not convex, a
   * contact does not join two whole faces that coincide, or a factor is above
   * 1, which no resistance stands for.
   */
  std::vector<Contact>
  join_contacts(CoarseMesh<3> &mesh);

  /**
   * Split each cell of a polyhedral mesh in eight, and a pyramid in ten. The
   * contacts are split too. A Contact::factor @f$m<1@f$ becomes @f$m/(2-m)@f$,
   * which keeps the resistance that it adds to the flow between the cells, and
   * a given transmissibility is shared among eight contacts.
   *
   * @param[in,out] mesh A polyhedral mesh. For any other, refine the
   *   triangulation. Children keep the ids and the origin of their parent.
   * @throws ExcBadInput if the mesh is not polyhedral, make_triangulation()
   *   would refuse its cells or contacts, eight times its number of cells
   *   exceeds #max_cells_per_rank, or a cell is so far from convex that a part
   *   of it would be inverted.
   */
  void
  refine_uniformly(CoarseMesh<3> &mesh);

  namespace internal
  {
    /** Refuses a mesh of more than max_cells_per_rank cells. */
    void
    require_feasible_size(const double       n_cells,
                          const std::string &what,
                          const unsigned int n_ranks = 1);

    /** Refuses a CoarseMesh::part, which the named @p function cannot take. */
    template <int dim>
    void
    require_whole(const CoarseMesh<dim> &mesh, const char *const function)
    {
      if (mesh.part)
        refuse(function,
               " needs a whole mesh, not a rank's part of one. Use make_box() "
               "in place of make_box_part().");
    }

    /** The distinct, sorted vertices of a face, padded with invalid numbers. */
    template <int dim>
    using FaceKey = std::array<unsigned int, max_face_vertices<dim>>;

    template <int dim>
    FaceKey<dim>
    face_key(const typename CoarseMesh<dim>::Cell &cell, const unsigned int f);

    using CellAndFace = std::pair<unsigned int, unsigned int>;

    /**
     * Calls @p action with the two sides of each face, the second null on the
     * boundary, unless the face has collapsed. Refuses one with more than two
     * cells.
     */
    template <int dim>
    void
    for_each_face(const CoarseMesh<dim>                          &mesh,
                  const std::function<void(const CellAndFace &,
                                           const CellAndFace *)> &action);

    /**
     * The faces that belong to one cell only, as pairs of cell and face number.
     */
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

    /**
     * Mirror a cell's vertex order if it is left-handed. Each face keeps its
     * boundary id.
     */
    template <int dim>
    void
    make_right_handed(const CoarseMesh<dim>          &mesh,
                      typename CoarseMesh<dim>::Cell &cell);
  } // namespace internal
} // namespace dealflux

#endif
