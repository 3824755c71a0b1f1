
#include <dealflux/io/permeability_file.h>

#include <boost/algorithm/string/case_conv.hpp>

#include <cctype>
#include <iomanip>
#include <set>

#include "io/eclipse_deck.h"
#include "io/text_input.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** Reads plain numbers, and refuses what could be read in two ways. */
    class PlainArrayReader
    {
    public:
      PlainArrayReader(std::string                        file_name,
                       const std::array<unsigned int, 3> &shape,
                       const unsigned int                 dim)
        : file_name(std::move(file_name))
        , row_length(shape[0])
        , n_cells(std::size_t(shape[0]) * shape[1] * shape[2])
        , dim(dim)
      {}

      RockProperties
      read(std::string_view text)
      {
        while (!text.empty())
          {
            ++line_number;
            std::string_view line = internal::take_line(text);
            check_missing_values(line);
            for (const char *const mark : {"#", "%", "--", "//"})
              line = line.substr(0, line.find(mark));
            read_line(internal::trimmed(line));
          }
        check_shape();

        for (std::size_t d = 0; d * n_cells < values.size(); ++d)
          rock.permeability[d].assign(&values[d * n_cells],
                                      &values[d * n_cells] + n_cells);
        return std::move(rock);
      }

    private:
      template <typename... Parts>
      [[noreturn]] void
      fail(const Parts &...parts) const
      {
        internal::refuse(file_name, ", line ", line_number, ": ", parts...);
      }

      /** What spreadsheets write for a missing value would pass for a title or
       * a comment. */
      void
      check_missing_values(std::string_view line) const
      {
        static const std::set<std::string> marks = {"n/a",
                                                    "na",
                                                    "n.a.",
                                                    "null",
                                                    "none",
                                                    "missing",
                                                    "?",
                                                    "#n/a",
                                                    "#div/0!",
                                                    "#name?",
                                                    "#null!",
                                                    "#num!",
                                                    "#ref!",
                                                    "#value!"};
        // Each mark has one of these, and a line of numbers has none.
        if (std::none_of(line.begin(), line.end(), [](const char letter) {
              return letter == 'n' || letter == 'N' || letter == '#' ||
                     letter == '?';
            }))
          return;
        std::string_view first_mark;
        for (std::string_view word;
             !(word = internal::take_word(line, separators)).empty();)
          if (!internal::to_repeated_number(word))
            {
              if (marks.count(boost::to_lower_copy(std::string(word))) == 0)
                return;
              first_mark = first_mark.empty() ? word : first_mark;
            }
        if (!first_mark.empty())
          fail(internal::in_quotes(first_mark), " is not a number.");
      }

      /** A line before the data that begins with a word. */
      bool
      is_title(std::string_view line) const
      {
        const std::string_view first = internal::take_word(line, separators);
        return n_read == 0 && !internal::to_repeated_number(first) &&
               std::string_view("0123456789+-.").find(first[0]) ==
                 std::string_view::npos;
      }

      void
      check_separators(const std::string_view line)
      {
        const auto is_digit = [&](const std::size_t i) {
          return i < line.size() &&
                 std::isdigit(static_cast<unsigned char>(line[i]));
        };
        bool has_tight_comma = false, has_other_gap = false;
        for (std::size_t i = 0; i < line.size();)
          {
            const std::size_t end =
              std::min(line.size(), line.find_first_not_of(separators, i));
            const auto gap = line.substr(i, end - i);
            if (std::count(gap.begin(), gap.end(), ',') +
                    std::count(gap.begin(), gap.end(), ';') >
                  1 &&
                end < line.size())
              fail("a value is missing between two separators.");
            has_tight_comma |= gap == "," && is_digit(i - 1) && is_digit(end);
            has_other_gap |= !gap.empty() && gap != "," && end < line.size() &&
                             (gap.find(',') == std::string_view::npos ||
                              line.find('.') == std::string_view::npos);
            i = end + 1;
          }
        if (has_tight_comma && has_other_gap)
          fail("a comma between digits may be a decimal mark or a separator. "
               "Write decimals with a point, and use one kind of separator.");
        may_have_decimal_commas &=
          line.find('.') == std::string_view::npos &&
          std::count(line.begin(), line.end(), ',') <= 1;
        has_commas |= has_tight_comma;
      }

      void
      read_line(std::string_view line)
      {
        if (line.find_first_not_of(separators) == std::string_view::npos)
          return;
        if (is_title(line))
          {
            rock.notices.push_back(internal::message(file_name,
                                                     ", line ",
                                                     line_number,
                                                     ": ",
                                                     internal::in_quotes(line),
                                                     " is taken as a title."));
            return;
          }

        check_separators(line);
        const double n_before = n_read;
        for (std::string_view word;
             !(word = internal::take_word(line, separators)).empty();)
          {
            const auto number = internal::to_repeated_number(word);
            if (!number || !number->value)
              fail(internal::in_quotes(word), " is not a number.");
            if (!std::isfinite(*number->value) || *number->value < 0)
              fail("the permeability ",
                   word,
                   " of cell ",
                   std::size_t(std::fmod(n_read, n_cells)),
                   " is not ",
                   *number->value < 0 ? "positive definite." : "finite.");
            n_read += number->count;
            if (n_read <= double(dim * n_cells))
              values.resize(std::size_t(n_read), *number->value);
          }
        has_a_line_per_cell &= n_read - n_before == dim;
      }

      void
      check_shape() const
      {
        if (has_commas && may_have_decimal_commas &&
            n_read != double(n_cells) && row_length != 2)
          internal::refuse(file_name,
                           ": the commas may be decimal marks or separators. "
                           "Write decimals with a point.");
        if (n_read != double(n_cells) && n_read != double(dim * n_cells))
          internal::refuse(file_name,
                           " has ",
                           std::setprecision(15),
                           n_read,
                           " values, but the mesh has ",
                           n_cells,
                           " cells: ",
                           n_cells,
                           " or ",
                           dim * n_cells,
                           " are needed.",
                           rock.notices.empty() ? "" :
                                                  " In " + rock.notices.back());
        if (has_a_line_per_cell && n_read != double(n_cells) &&
            row_length != dim && n_cells > 1)
          internal::refuse(file_name,
                           " has one line of ",
                           dim,
                           " values for each cell, which may be a table of kx, "
                           "ky or the arrays "
                           "one after the other. Write all kx, then all ky, "
                           "with another number of values on a line.");
      }

      static constexpr std::string_view separators = " \t,;";

      const std::string file_name;
      const std::size_t row_length, n_cells, dim;
      std::size_t       line_number = 0;
      /** Not an integer, since a repeat count may be any size. */
      double n_read     = 0;
      bool   has_commas = false, may_have_decimal_commas = true,
           has_a_line_per_cell = true;
      std::vector<double> values;
      RockProperties      rock;
    };

  } // namespace

  RockProperties
  read_permeability(const std::filesystem::path       &path,
                    const std::array<unsigned int, 3> &shape,
                    const unsigned int                 dim)
  {
    if (dim != 2 && dim != 3)
      internal::refuse(
        "A permeability is read for 2 or 3 dimensions, not ", dim, '.');
    // Room for a whole deck in UTF-16, but not for a file that unpacks without
    // end.
    const std::size_t n_cells = std::size_t(shape[0]) * shape[1] * shape[2];
    std::string       text =
      internal::read_text(path,
                          std::min(internal::max_file_size,
                                   (std::size_t(1) << 27U) + 1024 * n_cells));
    if (!internal::looks_like_eclipse(text))
      return PlainArrayReader(path.string(), shape, dim).read(text);

    const internal::EclipseDeck deck =
      internal::parse_eclipse(std::move(text), path, shape);
    if (const auto keyword = deck.connection_keyword();
        keyword || deck.find("MINPVV") != nullptr)
      internal::refuse(
        path.string(),
        " has ",
        keyword.value_or("MINPV"),
        ". That changes the flow, and belongs in the file of the mesh.");
    for (const char *const name : {"MULTPV", "PORV"})
      if (const auto *const values = deck.find(name))
        for (std::size_t cell = 0; cell < values->size(); ++cell)
          if ((*values)[cell] == 0 && deck.is_active(cell))
            internal::refuse(path.string(),
                             ": a zero in ",
                             name,
                             " makes ",
                             deck.describe(cell),
                             " inactive, and belongs in the file of the mesh.");
    RockProperties rock = deck.rock();
    if (rock.permeability[0].empty())
      internal::refuse(path.string(), " has no PERMX.");
    return rock;
  }

} // namespace dealflux
