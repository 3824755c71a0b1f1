#ifndef dealflux_app_notation_h
#define dealflux_app_notation_h

#include <string>

namespace dealflux::app
{
  /**
   * An expression as people type it, in muParser's notation: in any case, with
   * `**`, `and`, `or`, signs such as the one for "at most", and `a < x < b`.
   * @p key is for messages.
   */
  std::string
  in_parser_notation(const std::string &key, const std::string &expression);
} // namespace dealflux::app

#endif
