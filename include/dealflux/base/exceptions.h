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
   * The exception for input that is wrong, or asks for something that is not
   * supported. The message names the cause and the place. Thrown in Release as
   * in Debug.
   */
  class ExcBadInput : public std::runtime_error
  {
  public:
    using std::runtime_error::runtime_error;
  };

  /**
   * The exception for a linear solver that did not reach its tolerances, or
   * could not factorise the matrix. There is no result.
   */
  class ExcNotSolved : public std::runtime_error
  {
  public:
    using std::runtime_error::runtime_error;
  };

  namespace internal
  {
    /** Join the arguments into a string, as an output stream prints them. */
    template <typename... Parts>
    std::string
    message(const Parts &...parts)
    {
      std::ostringstream text;
      (text << ... << parts);
      return text.str();
    }

    /** Throw ExcBadInput with the message() of the arguments, on this rank. */
    template <typename... Parts>
    [[noreturn]] void
    refuse(const Parts &...parts)
    {
      throw ExcBadInput(message(parts...));
    }

    /** For functions that have no handler of warnings: print on the first rank,
     * and each text once. */
    void
    print_warning(const std::string &text);

    /**
     * Run @p work, which must not communicate. If it throws on any rank, throw
     * the lowest such rank's error on all, so that none waits for the others.
     *
     * @collective
     */
    void
    collectively(const MPI_Comm               communicator,
                 const std::function<void()> &work);

    /**
     * Like collectively(), but for a user's callback, which may communicate. A
     * rank on which it has thrown cannot know whether the others are waiting
     * for that rank inside the callback. If they have not left it after a
     * minute, the rank prints the error and aborts the job.
     *
     * @collective
     */
    void
    collective_callback(const MPI_Comm               communicator,
                        const std::function<void()> &callback);
  } // namespace internal
} // namespace dealflux

#endif
