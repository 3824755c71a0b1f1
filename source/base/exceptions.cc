#include <dealflux/base/exceptions.h>

#include <chrono>
#include <exception>
#include <iostream>
#include <mutex>
#include <set>
#include <thread>

namespace dealflux::internal
{
  void
  print_warning(const std::string &text)
  {
    static std::mutex            mutex;
    static std::set<std::string> printed;
    const std::lock_guard        lock(mutex);
    if (printed.insert(text).second &&
        (!dealii::Utilities::MPI::job_supports_mpi() ||
         dealii::Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0))
      std::cerr << "dealflux warning: " << text << '\n';
  }

  void
  collectively(const MPI_Comm communicator, const std::function<void()> &work)
  {
    namespace MPI = dealii::Utilities::MPI;

    // The elements also serve programs that never start MPI.
    if (!MPI::job_supports_mpi())
      return work();

    std::exception_ptr error;
    std::string        text = "An exception of an unknown type was thrown.";
    bool               is_bad_input = false, is_not_solved = false;
    try
      {
        work();
      }
    catch (const std::exception &exception)
      {
        error        = std::current_exception();
        text         = exception.what();
        is_bad_input = dynamic_cast<const ExcBadInput *>(&exception) != nullptr;
        is_not_solved =
          dynamic_cast<const ExcNotSolved *>(&exception) != nullptr;
      }
    catch (...)
      {
        error = std::current_exception();
      }

    const unsigned int rank    = MPI::this_mpi_process(communicator);
    const unsigned int n_ranks = MPI::n_mpi_processes(communicator);
    const unsigned int first   = MPI::min(error ? rank : n_ranks, communicator);
    if (first == n_ranks)
      return;

    text         = MPI::broadcast(communicator, text, first);
    is_bad_input = MPI::logical_or(rank == first && is_bad_input, communicator);
    is_not_solved =
      MPI::logical_or(rank == first && is_not_solved, communicator);
    if (rank == first)
      std::rethrow_exception(error);
    if (is_bad_input)
      throw ExcBadInput(text);
    if (is_not_solved)
      throw ExcNotSolved(text);
    throw std::runtime_error(text);
  }

  void
  collective_callback(const MPI_Comm               communicator,
                      const std::function<void()> &callback)
  {
#ifndef DEAL_II_WITH_MPI
    collectively(communicator, callback);
#else
    if (!dealii::Utilities::MPI::job_supports_mpi())
      return callback();
    // On a communicator of its own, which no call of the callback can match.
    const dealii::Utilities::MPI::DuplicatedCommunicator own(communicator);
    const auto meet = [&](const char *error) {
      MPI_Request request = MPI_REQUEST_NULL;
      MPI_Ibarrier(*own, &request);
      const auto deadline =
        std::chrono::steady_clock::now() + std::chrono::minutes(1);
      for (int have_met = 0; error != nullptr && have_met == 0;
           std::this_thread::yield())
        {
          MPI_Test(&request, &have_met, MPI_STATUS_IGNORE);
          if (std::chrono::steady_clock::now() > deadline)
            {
              std::cerr
                << "A callback threw on some ranks while others wait for them: "
                << error << '\n';
              MPI_Abort(communicator, 1);
            }
        }
      MPI_Wait(&request, MPI_STATUS_IGNORE);
    };

    collectively(*own, [&] {
      try
        {
          callback();
        }
      catch (const std::exception &error)
        {
          meet(error.what());
          throw;
        }
      catch (...)
        {
          meet("an exception of an unknown type.");
          throw;
        }
      meet(nullptr);
    });
#endif
  }
} // namespace dealflux::internal
