#ifndef dealflux_transient_course_h
#define dealflux_transient_course_h

#include <deal.II/base/mpi.h>

#include <deque>
#include <functional>
#include <memory>
#include <vector>

namespace dealflux::internal
{
  /** The time step at hand, and the clock that a user's fields read. */
  struct StepTimes
  {
    double start = 0, end = 0;
    /** The times at which data are known to switch. */
    std::vector<double> switches = {};

    double now      = 0;
    bool   was_read = false;
  };

  /** Sets the clock, and puts it back at the end of a scope. */
  class ScopedTime
  {
  public:
    ScopedTime(StepTimes &times, const double time)
      : before(times.now)
      , times(times)
    {
      times.now = time;
    }

    ScopedTime(const ScopedTime &) = delete;

    ~ScopedTime()
    {
      times.now = before;
    }

    const double before;

  private:
    StepTimes &times;
  };

  /** How far from an end of an interval its sample is taken, so that
   * round-off cannot put a switch at that end on the wrong side. */
  inline double
  margin(const double start, const double end)
  {
    return std::min(1e-13 * end, 1e-3 * (end - start));
  }

  /**
   * How one datum of a problem runs through one time step. A datum is a list of
   * numbers, such as the source of each cell. All ranks agree on the flags.
   */
  class Course
  {
  public:
    using Values = std::vector<double>;

    /**
     * Collective. If @p sample reads the clock, the datum is integrated over
     * the step. Else only its value at the end is known. @p before is null in a
     * datum's first step.
     */
    Course(const std::function<Values()> &sample,
           StepTimes                     &times,
           const Course                  *before,
           const MPI_Comm                 communicator);

    /** As a pressure, which acts at once: the mean if the datum is rough within
     * the step, and else the value at the end. */
    const Values &
    as_pressure() const
    {
      return is_rough ? mean : *last;
    }

    /** Whether a formula that remembers the step before would go wrong. */
    bool
    needs_restart(const bool is_rate) const
    {
      return breaks_pressures || (is_rate && breaks_rates);
    }

    Values mean;
    /** The value just before the end of the step. */
    std::shared_ptr<const Values> last;
    /** False if the integration has run out of samples. */
    bool is_accurate = true;

  private:
    /** The largest difference on any rank. */
    double
    distance(const Values &a, const Values &b) const;

    void
    integrate(const std::function<Values(double)> &at,
              const StepTimes                     &times,
              const Course                        *before);

    void
    infer_from_ends(const StepTimes &times, const Course *before);

    MPI_Comm communicator;
    /** The largest magnitude, and the largest change within the step. */
    double size = 0, range = 0;
    bool   is_rough = false, breaks_pressures = false, breaks_rates = true;

    /** For a datum that is known at the ends of steps only: the latest ends,
     * and for how many steps they have followed a smooth curve. */
    std::deque<std::pair<double, std::shared_ptr<const Values>>> ends;
    unsigned int n_smooth_steps = 0;
  };

} // namespace dealflux::internal

#endif
