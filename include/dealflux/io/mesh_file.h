#ifndef dealflux_io_mesh_file_h
#define dealflux_io_mesh_file_h

#include <dealflux/io/permeability_file.h>

#include <variant>

namespace dealflux
{
  /** The boundary id of the faces between active and inactive Eclipse cells. */
  constexpr dealii::types::boundary_id inactive_boundary_id = 6;

  /** The unit of a file's coordinates, which are not converted. */
  struct LengthUnit
  {
    /** "m", "ft" or "cm"; empty if the file does not say. */
    std::string name;
    /** The Eclipse keyword that sets the unit, such as FIELD or GRIDUNIT. */
    std::string keyword;
  };

  /** What a mesh file holds. `doc/file-formats.md` has the rules. */
  struct MeshFile
  {
    /** The mesh, in the dimension that the file has. */
    std::variant<CoarseMesh<2>, CoarseMesh<3>> mesh;

    /**
     * The rock properties of an Eclipse file. RockProperties::notices covers
     * the whole file, not only these arrays.
     */
    RockProperties rock;

    /** The unit of the mesh's coordinates. */
    LengthUnit length_unit = {};
  };

  /**
   * Read a Gmsh or an Eclipse file, told apart by their content. Only the first
   * rank needs to call it.
   *
   * @param path The file, which may be gzipped.
   * @return The mesh, with the rock properties and the unit of length if the
   *   file has them.
   * @throws ExcBadInput if the file cannot be read, is in neither format, or
   *   breaks the rules of `doc/file-formats.md`.
   * @throws std::runtime_error if Gmsh's temporary directory cannot be made.
   */
  MeshFile
  read_mesh(const std::filesystem::path &path);

  namespace internal
  {
    /** @p bytes are the file's, decoded if it is text. */
    MeshFile
    read_gmsh(const std::string &bytes, const std::string &file_name);

    struct EclipseDeck;

    /** Cells that it finds to be inactive become so in @p deck. */
    CoarseMesh<3>
    eclipse_grid(EclipseDeck &deck);
  } // namespace internal
} // namespace dealflux

#endif
