#ifndef dealflux_app_console_h
#define dealflux_app_console_h

#include <dealflux/base/exceptions.h>

#include <boost/format.hpp>

#include <chrono>
#include <iostream>

namespace dealflux::app
{
  /** Speaks on the first rank, and keeps warnings for the summary. */
  class Console
  {
  public:
    /** If it @p is_quiet, it speaks only to warn. */
    explicit Console(const MPI_Comm communicator, const bool is_quiet = false)
      : is_first(dealii::Utilities::MPI::this_mpi_process(communicator) == 0)
      , out(is_first && !is_quiet ? std::cout.rdbuf() : nullptr)
    {
      out << std::unitbuf;
    }

    void
    warn(const std::string &text)
    {
      if (std::find(warnings.begin(), warnings.end(), text) != warnings.end())
        return;
      warnings.push_back(text);
      if (is_first)
        std::cerr << "Warning: " << text << '\n';
    }

    /** Once for each kind, with the numbers of the latest solve in the
     * summary. */
    void
    warn_of_solve(const std::string &text)
    {
      for (std::string &earlier : warnings)
        if (internal::without_numbers(earlier) ==
            internal::without_numbers(text))
          earlier = text;
      warn(text);
    }

    /** A line every few seconds, so that short solves stay quiet. */
    void
    show_progress(const unsigned int iteration, const double residual)
    {
      const auto now = std::chrono::steady_clock::now();
      if (iteration > 0 && now - last_progress < std::chrono::seconds(3))
        return;
      if (iteration > 0)
        out << boost::format("  iteration %d: residual %.1e\n") % iteration %
                 residual;
      last_progress = now;
    }

    const bool               is_first;
    std::ostream             out;
    std::vector<std::string> warnings;

  private:
    std::chrono::steady_clock::time_point last_progress;
  };
} // namespace dealflux::app

#endif
