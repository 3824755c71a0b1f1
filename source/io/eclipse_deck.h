#ifndef dealflux_io_eclipse_deck_h
#define dealflux_io_eclipse_deck_h

#include <dealflux/io/mesh_file.h>

#include <map>

namespace dealflux::internal
{
  /** The arrays of an Eclipse GRID section, after all its edits. */
  struct EclipseDeck
  {
    std::size_t
    n_cells() const
    {
      return std::size_t(shape[0]) * shape[1] * shape[2];
    }

    /** "cell (i, j, k)", counted from one as in the file. */
    std::string
    describe(const std::size_t cell) const;

    /** Null if the keyword is absent. Entries that were never set are NaN. */
    const std::vector<double> *
    find(const std::string &keyword) const;

    bool
    is_active(const std::size_t cell) const;

    /** Checked on the active cells. The others get a zero permeability. */
    RockProperties
    rock() const;

    std::string                                file_name;
    std::array<unsigned int, 3>                shape{};
    std::map<std::string, std::vector<double>> arrays;
    std::vector<std::string>                   notices;
    LengthUnit                                 length_unit = {};
  };

  /** Whether a text has Eclipse keywords rather than plain numbers. */
  bool
  looks_like_eclipse(std::string_view text);

  /** @p text is that of @p path. If @p shape is not zero, the deck must have
   * it. */
  EclipseDeck
  parse_eclipse(std::string                        text,
                const std::filesystem::path       &path,
                const std::array<unsigned int, 3> &shape = {});
} // namespace dealflux::internal

#endif
