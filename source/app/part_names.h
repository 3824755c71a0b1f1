#ifndef dealflux_app_part_names_h
#define dealflux_app_part_names_h

#include <dealflux/grid/coarse_mesh.h>

namespace dealflux::app
{
  /** The names of a mesh's parts, on all ranks. */
  struct PartNames
  {
    /**
     * The ids of the part with this name or number. @p kind is "boundary" or
     * "region".
     */
    std::vector<unsigned int>
    ids(const std::string &key,
        const std::string &name,
        const char        *kind) const;

    /** Whether a part has this name or number. */
    bool
    has(const std::string &name) const;

    /** @p text, with its tag for each name that holds a separator. */
    std::string
    with_tags(std::string text) const;

    /** Whether @p name stands for all parts that no other entry names. */
    bool
    means_all(const std::string &name) const;

    std::vector<NamedPart> parts;
  };
} // namespace dealflux::app

#endif
