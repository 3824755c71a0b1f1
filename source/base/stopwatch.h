#ifndef dealflux_base_stopwatch_h
#define dealflux_base_stopwatch_h

#include <deal.II/base/mpi.h>

#include <chrono>
#include <utility>

namespace dealflux::internal
{
  class Stopwatch
  {
  public:
    /** Collective. The slowest rank's seconds since the start or the last lap.
     */
    double
    lap(const MPI_Comm communicator)
    {
      const double seconds = dealii::Utilities::MPI::max(
        std::chrono::duration<double>(Clock::now() - start).count(),
        communicator);
      start = Clock::now();
      return seconds;
    }

  private:
    using Clock             = std::chrono::steady_clock;
    Clock::time_point start = Clock::now();
  };
} // namespace dealflux::internal

#endif
