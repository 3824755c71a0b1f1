#include "io/text_input.h"

#include <dealflux/base/exceptions.h>

#include <boost/algorithm/string/predicate.hpp>
#include <boost/algorithm/string/replace.hpp>
#include <boost/locale/encoding_utf.hpp>
#include <zlib.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstring>
#include <memory>
#include <numeric>

namespace dealflux::internal
{
  namespace
  {
    template <typename Unit>
    std::string
    wide_to_utf8(const std::string &bytes, const bool is_big_endian)
    {
      std::basic_string<Unit> units(bytes.size() / sizeof(Unit), 0);
      for (std::size_t i = 0; i < units.size() * sizeof(Unit); ++i)
        {
          const std::size_t place = is_big_endian ?
                                      sizeof(Unit) - 1 - i % sizeof(Unit) :
                                      i % sizeof(Unit);
          units[i / sizeof(Unit)] |= Unit(static_cast<unsigned char>(bytes[i]))
                                     << (8 * place);
        }
      return boost::locale::conv::utf_to_utf<char>(units);
    }

    std::size_t
    edit_distance(const std::string &a, const std::string &b)
    {
      std::vector<std::size_t> row(b.size() + 1);
      std::iota(row.begin(), row.end(), 0);
      for (const unsigned char letter : a)
        {
          std::size_t diagonal = row[0]++;
          for (std::size_t j = 0; j < b.size(); ++j)
            {
              const bool is_same =
                std::tolower(letter) ==
                std::tolower(static_cast<unsigned char>(b[j]));
              diagonal = std::exchange(
                row[j + 1],
                std::min(
                  {row[j] + 1, row[j + 1] + 1, diagonal + (is_same ? 0 : 1)}));
            }
        }
      return row.back();
    }

    /** Gives @p action the unpacked bytes piece by piece, until it returns
     * false. */
    void
    stream_bytes(const std::filesystem::path                 &path,
                 const std::size_t                            max_size,
                 const std::function<bool(std::string_view)> &action)
    {
      std::error_code ignored;
      if (std::filesystem::is_directory(path, ignored))
        refuse("Cannot read ", path.string(), ": it is a directory.");
      const std::unique_ptr<gzFile_s, int (*)(gzFile)> file(
        gzopen(path.c_str(), "rb"), gzclose);
      if (!file)
        refuse("Cannot read ", path.string(), ": ", std::strerror(errno), '.');

      std::array<char, 1U << 16U> buffer{};
      std::size_t                 size = 0;
      for (int count = 0;
           (count = gzread(file.get(), buffer.data(), buffer.size())) > 0;)
        {
          size += count;
          if (size > max_size)
            refuse(path.string(),
                   " is too large: it has more than ",
                   max_size,
                   " bytes.");
          if (!action({buffer.data(), std::size_t(count)}))
            return;
        }

      int status = Z_OK;
      gzerror(file.get(), &status);
      if (status != Z_OK)
        refuse("Cannot read ", path.string(), ": it is truncated or damaged.");
    }

    /** Whether the text that starts so is UTF-16 or UTF-32. Without a mark, the
     * zeros of the first ASCII letter tell. */
    bool
    is_wide(const std::string_view start)
    {
      return boost::starts_with(start, "\xFF\xFE") ||
             boost::starts_with(start, "\xFE\xFF") ||
             start.substr(0, 2).find('\0') != std::string_view::npos;
    }

    /** For whole lines of UTF-8. */
    std::string
    plain_text(std::string bytes, const std::string &file_name)
    {
      if (bytes.find('\0') != std::string::npos)
        refuse(file_name, " is not a text file.");
      if (!bytes.empty() && bytes.back() == '\x1A')
        bytes.pop_back();

      // The mark, the no-break space, the minus sign, and line ends.
      for (const auto &[from, to] : {std::pair("\xEF\xBB\xBF", ""),
                                     {"\xC2\xA0", " "},
                                     {"\xE2\x88\x92", "-"},
                                     {"\r\n", "\n"},
                                     {"\r", "\n"}})
        if (bytes.find(from) != std::string::npos)
          bytes = boost::replace_all_copy(bytes, from, to);
      return bytes;
    }
  } // namespace

  std::string
  read_bytes(const std::filesystem::path &path, const std::size_t max_size)
  {
    std::string bytes;
    stream_bytes(path, max_size, [&](const std::string_view piece) {
      bytes += piece;
      return true;
    });
    return bytes;
  }

  std::string
  decode_text(std::string bytes, const std::string &file_name)
  {
    using namespace std::string_view_literals;
    if (boost::starts_with(bytes, "\xFF\xFE\0\0"sv) ||
        boost::starts_with(bytes, "\0\0\xFE\xFF"sv))
      bytes = wide_to_utf8<char32_t>(bytes, bytes[0] == 0);
    else if (bytes.size() >= 2 && is_wide(bytes))
      bytes =
        wide_to_utf8<char16_t>(bytes, bytes[0] == 0 || bytes[0] == '\xFE');
    return plain_text(std::move(bytes), file_name);
  }

  void
  stream_text(const std::filesystem::path                 &path,
              const std::size_t                            max_size,
              const std::function<bool(std::string_view)> &action)
  {
    std::string waiting;
    bool        has_begun = false, goes_on = true;
    stream_bytes(path, max_size, [&](const std::string_view piece) {
      waiting += piece;
      const std::size_t last = piece.rfind('\n');
      if (last == std::string_view::npos || (!has_begun && is_wide(waiting)))
        return true;
      has_begun = true;
      waiting.resize(waiting.size() - piece.size() + last + 1);
      return goes_on = action(plain_text(
               std::exchange(waiting, piece.substr(last + 1)), path.string()));
    });
    if (goes_on)
      action((has_begun ? plain_text : decode_text)(std::move(waiting),
                                                    path.string()));
  }

  std::string
  read_text(const std::filesystem::path &path, const std::size_t max_size)
  {
    return decode_text(read_bytes(path, max_size), path.string());
  }

  std::string_view
  take_line(std::string_view &text)
  {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(text.size(), line.size() + 1));
    return line;
  }

  std::string_view
  take_word(std::string_view &text, const std::string_view separators)
  {
    text.remove_prefix(
      std::min(text.size(), text.find_first_not_of(separators)));
    const bool is_quoted = !text.empty() && (text[0] == '\'' || text[0] == '"');
    const std::size_t end = std::min(
      text.size(),
      is_quoted ? text.find(text[0], 1) : text.find_first_of(separators));
    const std::string_view word =
      is_quoted && !trimmed(text.substr(1, end - 1)).empty() ?
        trimmed(text.substr(1, end - 1)) :
        text.substr(0, end);
    text.remove_prefix(std::min(text.size(), end + (is_quoted ? 1 : 0)));
    return word;
  }

  std::string_view
  trimmed(std::string_view text)
  {
    const std::size_t first = text.find_first_not_of(" \t\n");
    return first == std::string_view::npos ?
             std::string_view() :
             text.substr(first, text.find_last_not_of(" \t\n") + 1 - first);
  }

  std::optional<double>
  to_number(std::string_view word)
  {
    if (word.size() > 1 && word[0] == '+' && word[1] != '-')
      word.remove_prefix(1);
    double     value = 0;
    const auto result =
      std::from_chars(word.data(), word.data() + word.size(), value);
    if (result.ec != std::errc())
      return std::nullopt;

    const std::size_t end = result.ptr - word.data();
    if (end == word.size())
      return value;
    if (word[end] != 'd' && word[end] != 'D')
      return std::nullopt;
    return to_number(std::string(word).replace(end, 1, "e"));
  }

  std::optional<RepeatedNumber>
  to_repeated_number(const std::string_view word)
  {
    const std::size_t star = word.find('*');
    if (star == std::string_view::npos)
      {
        const auto value = to_number(word);
        return value ? std::optional(RepeatedNumber{1, value}) : std::nullopt;
      }

    const auto count = to_number(word.substr(0, star)),
               value = to_number(word.substr(star + 1));
    if (!count || !(*count >= 1) || *count != std::floor(*count) ||
        (!value && star + 1 < word.size()))
      return std::nullopt;
    return RepeatedNumber{*count, value};
  }

  std::string
  suggestion(const std::string &word, const std::vector<std::string> &known)
  {
    const std::string start   = word.substr(0, 100);
    const auto        closest = std::min_element(
      known.begin(),
      known.end(),
      [&](const std::string &a, const std::string &b) {
        return edit_distance(start, a) < edit_distance(start, b);
      });
    if (closest == known.end() || edit_distance(start, *closest) >
                                    std::max<std::size_t>(2, start.size() / 3))
      return "";
    return " Did you mean " + in_quotes(*closest) + "?";
  }
} // namespace dealflux::internal
