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
    std::vector<double>                porosity;

    /** What the user should know of how the file was read. */
    std::vector<std::string> notices;

    /**
     * Whether the arrays are PERMX, PERMY and PERMZ. On an Eclipse grid those
     * act along a cell's i, across that within the layer, and normal to the
     * layer. All others act along x, y and z.
     */
    bool is_from_keywords = false;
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
} // namespace dealflux

#endif
