#ifndef dealflux_base_words_h
#define dealflux_base_words_h

#include <algorithm>
#include <string>

namespace dealflux::internal
{
  /** A user's word for a message: in quotes, short, and printable. */
  inline std::string
  in_quotes(const std::string_view word)
  {
    std::string shown(word.substr(0, 60));
    std::replace_if(
      shown.begin(),
      shown.end(),
      [](const unsigned char letter) { return letter < ' ' || letter == 127; },
      '?');
    return '"' + shown + (word.size() > shown.size() ? "...\"" : "\"");
  }
} // namespace dealflux::internal

#endif
