#ifndef dealflux_base_none_h
#define dealflux_base_none_h

#include <limits>

namespace dealflux::internal
{
  /** In place of an index. */
  constexpr unsigned int none = std::numeric_limits<unsigned int>::max();
} // namespace dealflux::internal

#endif
