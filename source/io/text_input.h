#ifndef dealflux_io_text_input_h
#define dealflux_io_text_input_h

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/words.h"

namespace dealflux::internal
{
  /** No input file may be larger than this once it is unpacked. */
  constexpr std::size_t max_file_size = std::size_t(1) << 31U;

  /** The bytes of a file, unpacked if it is gzipped. */
  std::string
  read_bytes(const std::filesystem::path &path,
             const std::size_t            max_size = max_file_size);

  /**
   * Text as editors and spreadsheets save it, as UTF-8 with "\n" line ends: no
   * byte-order mark, no UTF-16 or UTF-32, and plain spaces and minus signs.
   */
  std::string
  decode_text(std::string bytes, const std::string &file_name);

  std::string
  read_text(const std::filesystem::path &path,
            const std::size_t            max_size = max_file_size);

  /**
   * Give @p action the result of read_text() in runs of whole lines, until it
   * returns false. Only UTF-16 and UTF-32 are ever whole in memory.
   */
  void
  stream_text(const std::filesystem::path                 &path,
              const std::size_t                            max_size,
              const std::function<bool(std::string_view)> &action);

  /** Remove the first line from @p text, and return it without its end. */
  std::string_view
  take_line(std::string_view &text);

  /** Remove and return the first word; empty at the end. Quotes group and go.
   */
  std::string_view
  take_word(std::string_view &text, const std::string_view separators = " \t");

  std::string_view
  trimmed(std::string_view text);

  /** A whole word as a number, also in Fortran's form 1.0D-3, in any locale. */
  std::optional<double>
  to_number(std::string_view word);

  /** A value with Eclipse's repeat count: "3*1.5", "1.5", or "3*" for defaults.
   */
  struct RepeatedNumber
  {
    double                count;
    std::optional<double> value;
  };

  std::optional<RepeatedNumber>
  to_repeated_number(const std::string_view word);

  /** " Did you mean ...?" for the closest of @p known, if one is close. */
  std::string
  suggestion(const std::string &word, const std::vector<std::string> &known);
} // namespace dealflux::internal

#endif
