// More ranks: their times where there are cores, and their counts where not.

#include <dealflux/io/permeability_file.h>

#include <boost/format.hpp>
#include <boost/serialization/string.hpp>

#include <fstream>
#include <iostream>
#include <random>
#include <set>
#include <thread>

#include "measurement.h"

namespace
{
  /** Of this rank, in all libraries, since it was last reset. */
  struct Traffic
  {
    double                             messages = 0, bytes = 0, reductions = 0;
    std::set<std::pair<MPI_Comm, int>> receivers;
  } traffic;

  void
  count_message(const int    count,
                MPI_Datatype type,
                const int    rank,
                MPI_Comm     communicator)
  {
    int size = 0;
    PMPI_Type_size(type, &size);
    traffic.messages += 1;
    traffic.bytes += double(count) * size;
    traffic.receivers.emplace(communicator, rank);
  }
} // namespace

// MPI's profiling interface lets a program count the calls of its libraries.
// PETSc has macros of these names.
#undef MPI_Isend
#undef MPI_Send
#undef MPI_Allreduce
extern "C" {
int
MPI_Isend(const void  *data,
          int          count,
          MPI_Datatype type,
          int          rank,
          int          tag,
          MPI_Comm     communicator,
          MPI_Request *request)
{
  count_message(count, type, rank, communicator);
  return PMPI_Isend(data, count, type, rank, tag, communicator, request);
}

int
MPI_Send(const void  *data,
         int          count,
         MPI_Datatype type,
         int          rank,
         int          tag,
         MPI_Comm     communicator)
{
  count_message(count, type, rank, communicator);
  return PMPI_Send(data, count, type, rank, tag, communicator);
}

int
MPI_Allreduce(const void  *data,
              void        *result,
              int          count,
              MPI_Datatype type,
              MPI_Op       operation,
              MPI_Comm     communicator)
{
  int n_ranks = 0;
  PMPI_Comm_size(communicator, &n_ranks);
  traffic.reductions += n_ranks > 1 ? 1 : 0;
  return PMPI_Allreduce(data, result, count, type, operation, communicator);
}
}

namespace benchmark
{
  using namespace dealii;
  using namespace dealflux;

  namespace
  {
    /** The first 1, @p factor, @p factor^2, ... ranks do the @p work, while the
     * others wait. */
    void
    on_growing_groups(const unsigned int                         factor,
                      const std::function<void(const MPI_Comm)> &work)
    {
      const unsigned int rank =
        Utilities::MPI::this_mpi_process(MPI_COMM_WORLD);
      for (unsigned int size = 1;
           size <= Utilities::MPI::n_mpi_processes(MPI_COMM_WORLD);
           size *= factor)
        {
          MPI_Comm group = MPI_COMM_NULL;
          MPI_Comm_split(
            MPI_COMM_WORLD, rank < size ? 0 : MPI_UNDEFINED, 0, &group);
          if (rank < size)
            work(group);

          // Asleep, since a spinning rank would take a core from the others.
          MPI_Request request = MPI_REQUEST_NULL;
          MPI_Ibarrier(MPI_COMM_WORLD, &request);
          for (int is_done = 0;
               MPI_Test(&request, &is_done, MPI_STATUS_IGNORE) == MPI_SUCCESS &&
               is_done == 0;)
            std::this_thread::sleep_for(std::chrono::milliseconds(20));
        }
    }

    /** Collective. A file of values that vary at random over three decades. */
    std::string
    write_random_array(const std::size_t n_values, const MPI_Comm group)
    {
      std::string path =
        Utilities::MPI::broadcast(group, scratch_stem() + ".txt", 0);
      dealflux::internal::collectively(group, [&] {
        if (Utilities::MPI::this_mpi_process(group) > 0)
          return;
        std::ofstream file(path);
        std::mt19937  engine(n_values);
        for (std::size_t i = 0; i < n_values; ++i)
          file << std::pow(1000., double(engine()) / std::mt19937::max())
               << '\n';
      });
      return path;
    }

    /** Collective. Prints a row for a box with @p side^dim cells on each rank,
     * and returns its memory, messages and reductions. */
    template <int dim>
    std::array<double, 3>
    count_on(const MPI_Comm     group,
             const unsigned int side,
             const bool         has_array)
    {
      const unsigned int n_ranks = Utilities::MPI::n_mpi_processes(group);
      std::array<unsigned int, dim> counts{};
      counts.fill(side);
      for (unsigned int k = 0; (2U << k) <= n_ranks; ++k)
        counts[k % dim] *= 2;
      Point<dim> size;
      for (unsigned int d = 0; d < dim; ++d)
        size[d] = counts[d];
      const std::string path = write_random_array(
        has_array ? n_ranks * Utilities::pow(side, dim) : 0, group);

      const MemoryWatch    memory;
      const FixedMesh<dim> mesh(make_box_part<dim>(counts, size, group), group);
      Problem<dim>         problem;
      problem.permeability =
        has_array ?
          permeability_field(
            mesh, read_permeability(path, mesh.coarse_mesh(), group)) :
          SmoothCase<dim>().K;
      problem.boundary[0] = BoundaryCondition<dim>::pressure(1.);
      problem.boundary[1] = BoundaryCondition<dim>::pressure(0.);

      // Over some steps in the middle of the first solve.
      constexpr unsigned int first = 2, n_steps = 6;
      std::optional<Traffic> seen;
      Options                options;
      options.solver.progress = [&](const unsigned int step, const double) {
        if (step == first && !seen)
          traffic = {};
        if (step == first + n_steps && !seen)
          seen = traffic;
      };
      const Statistics statistics =
        DarcySolver<dim>(mesh, Method::automatic, options)
          .solve(problem)
          .statistics();
      const Traffic counted = seen.value_or(Traffic());
      const auto    largest = [&](const double value) {
        return Utilities::MPI::max(value, group);
      };
      const std::array result{largest(memory.peak_bytes() / 1e6),
                              largest(counted.messages / n_steps),
                              largest(counted.reductions / n_steps)};
      std::cout << boost::format(
                     "| %d | %s | %d | %.1f | %.0f | %.0f | %.0f | %.0f |\n") %
                     n_ranks % statistics.solver % statistics.iterations %
                     result[0] % largest(double(counted.receivers.size())) %
                     result[1] % largest(counted.bytes / n_steps / 1e3) %
                     result[2]
                << std::flush;
      std::filesystem::remove(path);
      return result;
    }

    template <int dim>
    void
    count_case(const unsigned int side, const bool has_array)
    {
      std::cout
        << boost::format(
             "\n### %d^%d cells on each rank, with %s\n\nThe largest on any "
             "rank. The last three are for each iteration.\n\n") %
             side % dim % (has_array ? "a random array" : "a full tensor")
        << "| Ranks | Solver | Iterations | MB | Receivers | Messages | kB "
           "sent | Reductions |\n|--:|---|--:|--:|--:|--:|--:|--:|\n";
      std::vector<std::array<double, 3>> rows;
      on_growing_groups(8, [&](const MPI_Comm group) {
        rows.push_back(count_on<dim>(group, side, has_array));
      });
      std::cout << '\n';
      const std::array<std::string, 3> names{
        {"memory", "messages", "reductions"}};
      for (unsigned int i = 0; i < names.size() && rows.size() > 2; ++i)
        print_ratio("From 8 to 64 ranks, the growth of the " + names[i],
                    rows[2][i] / rows[1][i],
                    Bound::at_most,
                    1.5);
    }
  } // namespace

  void
  measure_ranks(const bool is_small)
  {
    const unsigned int  n = is_small ? 64 : 1024;
    const SmoothCase<2> data;
    std::cout << boost::format("\n### Multipoint on %d^2, by ranks\n\n") % n
              << "| Ranks | Seconds | Iterations |\n|--:|--:|--:|\n";
    std::vector<double> seconds;
    on_growing_groups(2, [&](const MPI_Comm group) {
      const auto        mesh = refined_mesh<2>(8, n, group);
      const Measurement result =
        best([&] { return measure(*mesh, data.problem, Method::multipoint); });
      seconds.push_back(result.total());
      std::cout << boost::format("| %d | %.2f | %d |\n") %
                     Utilities::MPI::n_mpi_processes(group) % result.total() %
                     result.iterations;
    });
    std::cout << '\n';
    if (seconds.size() > 1)
      print_ratio(
        "One rank over two", seconds[0] / seconds[1], Bound::at_least, 1.6);
  }

  void
  count_scaling(const bool is_small)
  {
    count_case<2>(is_small ? 48 : 128, false);
    count_case<3>(is_small ? 12 : 24, false);
    count_case<3>(is_small ? 12 : 24, true);
  }
} // namespace benchmark
