#ifndef dealflux_app_mesh_record_h
#define dealflux_app_mesh_record_h

#include <dealflux/io/mesh_file.h>

#include "grid/refinement_history.h"

// The content of mesh.json. `doc/file-formats.md` has its keys, which are a
// promise.

namespace dealflux::app
{
  /** A first mesh, and what has been done to it. */
  struct MeshRecord
  {
    MeshFile file;
    /** Those of refine_uniformly(), which come before the history. */
    unsigned int                refinements = 0;
    internal::RefinementHistory history;
  };

  void
  write_mesh_record(const std::filesystem::path &path,
                    const MeshRecord            &record);

  MeshRecord
  read_mesh_record(const std::filesystem::path &path);
} // namespace dealflux::app

#endif
