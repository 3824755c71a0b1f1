#ifndef dealflux_base_mpi_h
#define dealflux_base_mpi_h

#include <deal.II/base/mpi.h>

#include <cstdint>
#include <numeric>
#include <vector>

namespace dealflux::internal
{
  /** False also in a program that never starts MPI. */
  inline bool
  has_several_ranks(const MPI_Comm communicator)
  {
    return dealii::Utilities::MPI::job_supports_mpi() &&
           dealii::Utilities::MPI::n_mpi_processes(communicator) > 1;
  }

  /** Zero in a program that never starts MPI. */
  inline unsigned int
  rank_in(const MPI_Comm communicator)
  {
    return has_several_ranks(communicator) ?
             dealii::Utilities::MPI::this_mpi_process(communicator) :
             0;
  }

  inline std::uint64_t
  sum_on_lower_ranks(const std::uint64_t value, const MPI_Comm communicator)
  {
    if (!has_several_ranks(communicator))
      return 0;
    const auto all = dealii::Utilities::MPI::all_gather(communicator, value);
    return std::accumulate(
      all.begin(),
      all.begin() + dealii::Utilities::MPI::this_mpi_process(communicator),
      std::uint64_t(0));
  }

  inline void
  sum_in_place(std::vector<double> &values, const MPI_Comm communicator)
  {
    dealii::Utilities::MPI::sum(values, communicator, values);
  }

#ifdef DEAL_II_WITH_MPI
  /** The plain records of all ranks in one list, in the order of the ranks. */
  template <typename Record>
  std::vector<Record>
  concatenate(const std::vector<Record> &local, const MPI_Comm communicator)
  {
    if (!has_several_ranks(communicator))
      return local;
    const int              n_bytes = local.size() * sizeof(Record);
    const std::vector<int> sizes =
      dealii::Utilities::MPI::all_gather(communicator, n_bytes);
    std::vector<int> offsets(1, 0);
    for (const int size : sizes)
      offsets.push_back(offsets.back() + size);

    std::vector<Record> all(offsets.back() / sizeof(Record));
    const int           status = MPI_Allgatherv(local.data(),
                                      n_bytes,
                                      MPI_BYTE,
                                      all.data(),
                                      sizes.data(),
                                      offsets.data(),
                                      MPI_BYTE,
                                      communicator);
    AssertThrowMPI(status);
    return all;
  }

  /** An MPI type for one plain record, so that counts stay within an int. */
  template <typename Record>
  MPI_Datatype
  record_type()
  {
    static const MPI_Datatype type = [] {
      MPI_Datatype result = MPI_DATATYPE_NULL;
      MPI_Type_contiguous(sizeof(Record), MPI_BYTE, &result);
      MPI_Type_commit(&result);
      return result;
    }();
    return type;
  }

  /** The first rank's records, on all. */
  template <typename Record>
  std::vector<Record>
  broadcast_records(std::vector<Record> records, const MPI_Comm communicator)
  {
    records.resize(
      dealii::Utilities::MPI::broadcast(communicator, records.size(), 0));
    const int status = MPI_Bcast(records.data(),
                                 int(records.size()),
                                 record_type<Record>(),
                                 0,
                                 communicator);
    AssertThrowMPI(status);
    return records;
  }

  /** Tags well away from those of deal.II. */
  constexpr int ghost_exchange_tag = 7341;
  constexpr int records_tag        = 7342;

  template <typename Record>
  void
  send(const std::vector<Record> &records,
       const unsigned int         rank,
       const MPI_Comm             communicator)
  {
    const int status = MPI_Send(records.data(),
                                int(records.size()),
                                record_type<Record>(),
                                int(rank),
                                records_tag,
                                communicator);
    AssertThrowMPI(status);
  }

  template <typename Record>
  void
  receive(std::vector<Record> &records,
          const unsigned int   rank,
          const MPI_Comm       communicator)
  {
    MPI_Status message;
    int        count = 0;
    MPI_Probe(int(rank), records_tag, communicator, &message);
    MPI_Get_count(&message, record_type<Record>(), &count);
    records.resize(count);
    const int status = MPI_Recv(records.data(),
                                count,
                                record_type<Record>(),
                                int(rank),
                                records_tag,
                                communicator,
                                MPI_STATUS_IGNORE);
    AssertThrowMPI(status);
  }

#endif
} // namespace dealflux::internal

#endif
