
#include <dealflux/io/permeability_file.h>

#include <boost/algorithm/string/case_conv.hpp>

#include <cctype>
#include <charconv>
#include <iomanip>
#include <set>

#include "base/mpi.h"
#include "grid/array_window.h"
#include "io/eclipse_deck.h"
#include "io/text_input.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    using internal::ArrayWindow;

    /** Reads plain numbers, keeps those in a window, and refuses what could be
     * read in two ways. */
    class PlainArrayReader
    {
    public:
      PlainArrayReader(std::string        file_name,
                       const ArrayWindow &window,
                       const unsigned int dim)
        : file_name(std::move(file_name))
        , window(window)
        , row_length(window.whole_shape[0])
        , n_cells(ArrayWindow::whole(window.whole_shape).size())
        , dim(dim)
        , wanted(window.size() > 0 ? double(window.position(0)) : HUGE_VAL)
      {}

      /** The next whole lines of the file. */
      void
      read(std::string_view text)
      {
        while (!text.empty())
          {
            ++line_number;
            std::string_view line = internal::take_line(text);
            if (read_bare_numbers(line))
              continue;
            check_missing_values(line);
            for (const char *const mark : {"#", "%", "--", "//"})
              line = line.substr(0, line.find(mark));
            read_line(internal::trimmed(line));
          }
      }

      RockProperties
      finish()
      {
        check_shape();
        return std::move(rock);
      }

    private:
      template <typename... Parts>
      [[noreturn]] void
      fail(const Parts &...parts) const
      {
        internal::refuse(file_name, ", line ", line_number, ": ", parts...);
      }

      /** Take @p count times the same value. */
      void
      take(const double count, const double value)
      {
        for (n_read += count; wanted < n_read;)
          {
            std::vector<double> &values = rock.permeability[array];
            values.push_back(value);
            if (values.size() % window.shape[0] != 0)
              {
                ++wanted;
                continue;
              }
            array += values.size() / window.size();
            wanted = array < dim ?
                       double(array * n_cells +
                              window.position(values.size() % window.size())) :
                       HUGE_VAL;
          }
      }

      /** Most lines have only valid values between blanks, and none of the
       * other rules applies. False for any other line. */
      bool
      read_bare_numbers(const std::string_view line)
      {
        of_line.clear();
        for (const char *next = line.data(), *const end = next + line.size();
             next != end;)
          if (*next == ' ' || *next == '\t')
            ++next;
          else
            {
              double &value             = of_line.emplace_back();
              const auto [after, error] = std::from_chars(next, end, value);
              if (error != std::errc() ||
                  !(value >= 0 && std::isfinite(value)) ||
                  (after != end && *after != ' ' && *after != '\t'))
                return false;
              next = after;
            }
        for (const double value : of_line)
          take(1, value);
        may_have_decimal_commas &= line.find('.') == std::string_view::npos;
        has_a_line_per_cell &= of_line.empty() || of_line.size() == dim;
        return true;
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
            take(number->count, *number->value);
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
      const ArrayWindow window;
      const std::size_t row_length, n_cells, dim;
      std::size_t       line_number = 0;
      /** Not an integer, since a repeat count may be any size. */
      double n_read     = 0;
      bool   has_commas = false, may_have_decimal_commas = true,
           has_a_line_per_cell = true;
      /** The place among the file's values of the next one to keep, and its
       * array. */
      double              wanted;
      std::size_t         array = 0;
      std::vector<double> of_line;
      RockProperties      rock;
    };

    /** Room for a whole deck in UTF-16, but not for a file that unpacks without
     * end. */
    std::size_t
    most_bytes_for(const ArrayWindow::Indices &shape)
    {
      return (std::size_t(1) << 27U) + 1024 * ArrayWindow::whole(shape).size();
    }

    /** In one pass through the file. Nothing if the file has Eclipse's format.
     */
    std::optional<RockProperties>
    read_window(const std::filesystem::path &path,
                const ArrayWindow           &window,
                const unsigned int           dim)
    {
      PlainArrayReader reader(path.string(), window, dim);
      // What is wrong in a plain file may be right in a deck.
      std::optional<ExcBadInput> fault;
      bool                       has_keyword = false, has_slash = false;
      internal::stream_text(path,
                            most_bytes_for(window.whole_shape),
                            [&](const std::string_view text) {
                              has_keyword |=
                                internal::has_eclipse_keyword(text);
                              has_slash |=
                                text.find('/') != std::string_view::npos;
                              try
                                {
                                  if (!fault)
                                    reader.read(text);
                                }
                              catch (const ExcBadInput &error)
                                {
                                  fault = error;
                                }
                              return !(has_keyword && has_slash);
                            });
      if (has_keyword && has_slash)
        return std::nullopt;
      if (fault)
        throw ExcBadInput(*fault);
      return reader.finish();
    }

    /** Collective. Each rank's @p window of the first rank's arrays. */
    RockProperties
    scatter_windows(RockProperties     rock,
                    const ArrayWindow &window,
                    const MPI_Comm     communicator)
    {
      const std::vector<ArrayWindow> windows =
        internal::concatenate(std::vector{window}, communicator);
      auto &[kx, ky, kz] = rock.permeability;
      for (std::vector<double> *const values :
           {&kx, &ky, &kz, &rock.porosity, &rock.net_to_gross})
        {
          if (internal::rank_in(communicator) > 0)
            {
              internal::receive(*values, 0, communicator);
              continue;
            }
          const std::vector<double> whole = std::move(*values);
          for (unsigned int rank = windows.size(); rank-- > 0;)
            {
              *values =
                std::vector<double>(whole.empty() ? 0 : windows[rank].size());
              for (unsigned int entry = 0; entry < values->size(); ++entry)
                (*values)[entry] = whole[windows[rank].position(entry)];
              if (rank > 0)
                internal::send(*values, rank, communicator);
            }
        }
      return rock;
    }

  } // namespace

  RockProperties
  read_permeability(const std::filesystem::path       &path,
                    const std::array<unsigned int, 3> &shape,
                    const unsigned int                 dim)
  {
    if (dim != 2 && dim != 3)
      internal::refuse(
        "A permeability is read for 2 or 3 dimensions, not ", dim, '.');
    std::string text = internal::read_text(
      path, std::min(internal::max_file_size, most_bytes_for(shape)));
    if (!internal::looks_like_eclipse(text))
      {
        PlainArrayReader reader(path.string(), ArrayWindow::whole(shape), dim);
        reader.read(text);
        return reader.finish();
      }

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

  template <int dim>
  RockProperties
  read_permeability(const std::filesystem::path &path,
                    const CoarseMesh<dim>       &mesh,
                    const MPI_Comm               communicator)
  {
    const ArrayWindow window = ArrayWindow::of(mesh);
    // A pipe can be read only once, and a rank's own disk may lack the file.
    std::error_code is_no_file;
    const double    size = double(std::filesystem::file_size(path, is_no_file));
    const bool is_whole  = Utilities::MPI::logical_or(!mesh.part, communicator),
               is_shared = !Utilities::MPI::logical_or(
                 size != Utilities::MPI::max(size, communicator) || is_no_file,
                 communicator);

    std::optional<RockProperties> rock;
    if (!is_whole && is_shared)
      internal::collectively(communicator,
                             [&] { rock = read_window(path, window, dim); });
    if (!Utilities::MPI::logical_or(!rock, communicator))
      return std::move(*rock);

    rock.emplace();
    internal::collectively(communicator, [&] {
      if (internal::rank_in(communicator) == 0)
        rock = read_permeability(path, window.whole_shape, dim);
    });
    return is_whole ? std::move(*rock) :
                      scatter_windows(std::move(*rock), window, communicator);
  }

  template RockProperties
  read_permeability(const std::filesystem::path &,
                    const CoarseMesh<2> &,
                    const MPI_Comm);
  template RockProperties
  read_permeability(const std::filesystem::path &,
                    const CoarseMesh<3> &,
                    const MPI_Comm);
} // namespace dealflux
