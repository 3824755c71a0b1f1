#ifndef dealflux_base_kept_h
#define dealflux_base_kept_h

#include <map>
#include <mutex>
#include <tuple>

namespace dealflux::internal
{
  /** The one object of a type for these arguments, made on first use. */
  template <typename T, typename... Arguments>
  const T &
  kept(const Arguments... arguments)
  {
    static std::mutex                            mutex;
    static std::map<std::tuple<Arguments...>, T> objects;
    const std::lock_guard<std::mutex>            lock(mutex);
    return objects.try_emplace(std::make_tuple(arguments...), arguments...)
      .first->second;
  }
} // namespace dealflux::internal

#endif
