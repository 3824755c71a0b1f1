#ifndef dealflux_base_exceptions_h
#define dealflux_base_exceptions_h

#include <deal.II/base/mpi.h>

#include <functional>
#include <sstream>
#include <stdexcept>
#include <string>

namespace dealflux
{
  /**
   * The data are wrong, or ask for something that is not supported. The
   * message names the cause and the place. Thrown in Release as in Debug.
   */
  class ExcBadInput : public std::runtime_error
  {
  public:
    using std::runtime_error::runtime_error;
  };

  /**
   * The linear solver did not reach its tolerances, or could not factorise the
   * matrix. There is no result.
   */
  class ExcNotSolved : public std::runtime_error
  {
  public:
    using std::runtime_error::runtime_error;
  };

  namespace internal
  {
    template <typename... Parts>
    std::string
    message(const Parts &...parts)
    {
      std::ostringstream text;
      (text << ... << parts);
      return text.str();
    }

    template <typename... Parts>
    [[noreturn]] void
    refuse(const Parts &...parts)
    {
      throw ExcBadInput(message(parts...));
    }

    /**
     * Run @p work, which must not communicate. If it throws on any rank, throw
     * the lowest such rank's error on all, so that none waits for the others.
     */
    void
    collectively(const MPI_Comm               communicator,
                 const std::function<void()> &work);

    /**
     * The same for a user's callback, which may communicate. A rank that has
     * thrown cannot know whether the others wait for it inside. If they do not
     * come out in a minute, it prints the error and aborts the job.
     */
    void
    collective_callback(const MPI_Comm               communicator,
                        const std::function<void()> &callback);
  } // namespace internal
} // namespace dealflux

#endif
