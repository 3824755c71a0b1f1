#ifndef dealflux_io_eclipse_deck_h
#define dealflux_io_eclipse_deck_h

#include <dealflux/base/exceptions.h>
#include <dealflux/io/mesh_file.h>

#include <map>
#include <optional>

namespace dealflux::internal
{
  /** An Eclipse GRID section, after all its edits. */
  struct EclipseDeck
  {
    /** The items of PINCH. */
    struct Pinch
    {
      double threshold = 1e-3, max_gap = 1e20;
      /** GAP: also across thick cells, if MINPV has removed them. */
      bool crosses_removed = true;
      /** ALL as the fourth item, and as the fifth. */
      bool counts_cells_between = false, takes_least_multiplier = false;
    };

    /** A record of MULTREGT. A negative region stands for all. */
    struct RegionMultiplier
    {
      std::string           array;
      std::array<double, 2> regions;
      double                factor;
      std::string           directions;
      bool                  for_neighbors, for_others;
    };

    /** A record of NNC. */
    struct Link
    {
      std::array<std::size_t, 2> cells;
      double                     transmissibility;
    };

    std::array<std::size_t, 3>
    index_of(const std::size_t cell) const
    {
      return {{cell % shape[0],
               cell / shape[0] % shape[1],
               cell / shape[0] / shape[1]}};
    }

    /** An entry of an array that may be absent. */
    double
    value(const std::string &keyword,
          const std::size_t  cell,
          const double       otherwise) const;

    /** In the grid's unit of length: that of the deck, and that of its pore
     * volumes. */
    double
    deck_length() const;
    double
    deck_volume() const;

    /** The deck's unit of transmissibility, in mD times the grid's unit of
     * length. */
    double
    deck_transmissibility() const;

    /** The first keyword that changes a connection between cells, if any does.
     */
    std::optional<std::string>
    connection_keyword() const;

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

    /** A notice and a refusal that begin with the name of the file. */
    template <typename... Parts>
    void
    note(const Parts &...parts)
    {
      notices.push_back(message(file_name, ": ", parts...));
    }

    template <typename... Parts>
    [[noreturn]] void
    fail(const Parts &...parts) const
    {
      refuse(file_name, ": ", parts...);
    }

    std::string                                file_name;
    std::array<unsigned int, 3>                shape{};
    std::map<std::string, std::vector<double>> arrays;
    std::vector<std::string>                   notices;
    LengthUnit                                 length_unit = {};
    /** METRIC, FIELD and so on; NEWTRAN or OLDTRAN. Empty unless the deck says.
     */
    std::string                   unit_system = {}, scheme = {};
    bool                          forbids_links      = false;
    std::optional<Pinch>          pinch              = {};
    std::vector<RegionMultiplier> region_multipliers = {};
    std::vector<Link>             links              = {};
  };

  /** Whether a text has Eclipse keywords rather than plain numbers. */
  bool
  looks_like_eclipse(const std::string_view text);

  /** Whether a line begins with a keyword that marks a deck. A deck also has a
   * slash. */
  bool
  has_eclipse_keyword(std::string_view text);

  /** @p text is that of @p path. If @p shape is not zero, the deck must have
   * it. */
  EclipseDeck
  parse_eclipse(std::string                        text,
                const std::filesystem::path       &path,
                const std::array<unsigned int, 3> &shape = {});
} // namespace dealflux::internal

#endif
