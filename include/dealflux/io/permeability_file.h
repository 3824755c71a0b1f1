#ifndef dealflux_io_permeability_file_h
#define dealflux_io_permeability_file_h

#include <dealflux/grid/fixed_mesh.h>
#include <dealflux/problem/field.h>

#include <filesystem>

namespace dealflux
{
  /**
   * Arrays of rock properties, indexed by CoarseMesh::Cell::origin. Each may be
   * empty.
   */
  struct RockProperties
  {
    /**
     * The permeability along three axes. If the second or third array is empty,
     * the first is used in its place.
     */
    std::array<std::vector<double>, 3> permeability;
    /**
     * The pore volume over the cell's volume. It includes the Eclipse factors
     * NTG (net-to-gross ratio) and MULTPV (pore volume multiplier).
     */
    std::vector<double> porosity;

    /**
     * Messages for the user on how the file was interpreted, such as a line
     * that was taken as a title.
     */
    std::vector<std::string> notices;

    /**
     * Whether the arrays are PERMX, PERMY and PERMZ. On an Eclipse grid those
     * act along a cell's i direction, perpendicular to that within the layer,
     * and normal to the layer. In all other cases the arrays act along x, y and
     * z.
     */
    bool is_from_keywords = false;

    /**
     * The net-to-gross ratio (Eclipse's NTG): the share of a cell's thickness
     * that conducts. It is not included in #permeability; permeability_field()
     * multiplies the first two arrays by it.
     */
    std::vector<double> net_to_gross = {};
  };

  /**
   * Read permeabilities from Eclipse keywords, or from plain arrays of numbers.
   * `doc/file-formats.md` has the rules. Only the first rank needs to call it.
   *
   * @param path The file, which may be gzipped.
   * @param shape The number of cells in each direction, as in
   *   CoarseMesh::array_shape. In the arrays, x runs fastest.
   * @param dim The dimension, 2 or 3. A plain file has 1 or @p dim arrays, one
   *   after the other.
   * @return The arrays, in the units of the file.
   * @throws ExcBadInput for another @p dim; if the file cannot be read, is
   *   malformed or ambiguous, or does not fit @p shape; if a permeability is
   *   negative or not finite; if an Eclipse file has no PERMX; or if it has
   *   keywords that belong in the file of the mesh, such as MINPV.
   */
  RockProperties
  read_permeability(const std::filesystem::path       &path,
                    const std::array<unsigned int, 3> &shape,
                    const unsigned int                 dim);

  /**
   * Read permeabilities on the ranks that have a mesh: each rank those of its
   * CoarseMesh::part, or else the first rank all.
   *
   * For parts, every rank passes through a file of plain numbers, and keeps
   * only its own values. The first rank reads the whole file, and sends the
   * values, if the file has Eclipse keywords or some rank cannot see it.
   *
   * @collective
   *
   * @param path The file, with the arrays of the whole mesh.
   * @param mesh This rank's part, or the whole mesh on the first rank.
   * @param communicator The ranks that share the mesh.
   * @return The arrays that the cells of @p mesh index.
   * @throws ExcBadInput on all ranks, as the other overload does.
   */
  template <int dim>
  RockProperties
  read_permeability(const std::filesystem::path &path,
                    const CoarseMesh<dim>       &mesh,
                    const MPI_Comm               communicator);

  /**
   * Make a permeability field on all ranks from the first rank's arrays, or
   * from each rank's arrays for its CoarseMesh::part.
   * RockProperties::net_to_gross is applied.
   *
   * @collective
   *
   * @param triangulation A triangulation made from @p mesh.
   * @param mesh The coarse mesh. Only the first rank needs to have it.
   * @param rock The arrays. Only the first rank needs to have them.
   * @return A field that is constant on each coarse cell, and so stays valid
   *   under refinement.
   * @throws ExcBadInput if an array is too short for the mesh, or the
   *   triangulation has another number of coarse cells than @p mesh.
   */
  template <int dim>
  TensorField<dim>
  permeability_field(const dealii::Triangulation<dim> &triangulation,
                     const CoarseMesh<dim>            &mesh,
                     const RockProperties             &rock);

  /**
   * The same for a FixedMesh, without having its triangulation made.
   *
   * @collective
   *
   * @param mesh The mesh.
   * @param rock The arrays for its FixedMesh::coarse_mesh().
   * @return A field that is constant on each cell.
   * @throws ExcBadInput if an array is too short for the mesh.
   */
  template <int dim>
  TensorField<dim>
  permeability_field(const FixedMesh<dim> &mesh, const RockProperties &rock);

  /**
   * Make a porosity field on all ranks from the first rank's array.
   *
   * @collective
   *
   * @param triangulation A triangulation made from @p mesh.
   * @param mesh The coarse mesh. Only the first rank needs to have it.
   * @param rock The arrays. Only the first rank needs to have them.
   * @return A field that is constant on each coarse cell, and so stays valid
   *   under refinement.
   * @throws ExcBadInput if the porosity is missing or too short for the mesh,
   *   or the triangulation has another number of coarse cells than @p mesh.
   */
  template <int dim>
  ScalarField<dim>
  porosity_field(const dealii::Triangulation<dim> &triangulation,
                 const CoarseMesh<dim>            &mesh,
                 const RockProperties             &rock);

  /**
   * Make fields that give each cell's indices (i, j, k) in the arrays of rock
   * properties.
   *
   * @collective
   *
   * @param triangulation A triangulation made from @p mesh.
   * @param mesh The coarse mesh. Only the first rank needs to have it.
   * @return Three fields, also in 2D: the indices i, j and k, counted from one.
   *   A refined cell has those of its coarse ancestor.
   * @throws ExcBadInput if the triangulation has another number of coarse cells
   *   than @p mesh.
   */
  template <int dim>
  std::vector<ScalarField<dim>>
  index_fields(const dealii::Triangulation<dim> &triangulation,
               const CoarseMesh<dim>            &mesh);

  namespace internal
  {
    /** Whether a cell has a zero permeability in some directions only. */
    bool
    has_closed_axes(const CoarseMesh<3> &mesh, const RockProperties &rock);
  } // namespace internal
} // namespace dealflux

#endif
