#ifndef dealflux_io_permeability_file_h
#define dealflux_io_permeability_file_h

#include <dealflux/grid/coarse_mesh.h>
#include <dealflux/problem/field.h>

#include <filesystem>

namespace dealflux
{
  /** Rock properties by CoarseMesh::Cell::origin. Each array may be empty. */
  struct RockProperties
  {
    /** Along three axes. A missing direction has the values of the first. */
    std::array<std::vector<double>, 3> permeability;
    /** The pore volume over the cell's, so with NTG and MULTPV in it. */
    std::vector<double> porosity;

    /** What the user should know of how the file was read. */
    std::vector<std::string> notices;

    /**
     * Whether the arrays are PERMX, PERMY and PERMZ. On an Eclipse grid those
     * act along a cell's i, across that within the layer, and normal to the
     * layer. All others act along x, y and z.
     */
    bool is_from_keywords = false;

    /** NTG. It multiplies the first two permeabilities. */
    std::vector<double> net_to_gross = {};
  };

  /**
   * Read Eclipse keywords, or 1 or @p dim plain arrays one after the other, for
   * cells in the given shape with x fastest. The file may be gzipped. Not
   * collective: call it on the first rank. `doc/file-formats.md` has the rules.
   */
  RockProperties
  read_permeability(const std::filesystem::path       &path,
                    const std::array<unsigned int, 3> &shape,
                    const unsigned int                 dim);

  /**
   * Collective. The permeability on a triangulation made from @p mesh, which it
   * follows through refinement. @p mesh and @p rock are read on the first rank.
   */
  template <int dim>
  TensorField<dim>
  permeability_field(const dealii::Triangulation<dim> &triangulation,
                     const CoarseMesh<dim>            &mesh,
                     const RockProperties             &rock);

  /** The same for the porosity. */
  template <int dim>
  ScalarField<dim>
  porosity_field(const dealii::Triangulation<dim> &triangulation,
                 const CoarseMesh<dim>            &mesh,
                 const RockProperties             &rock);

  /**
   * The same for i, j and k: the place in the arrays of @p mesh, counted from
   * one, of the cell that each cell is or comes from.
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
