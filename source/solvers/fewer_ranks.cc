// Coarse levels of the multigrids, gathered onto some of the ranks.

#include "base/mpi.h"
#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  using namespace dealii;

#ifdef DEAL_II_WITH_MPI
  namespace
  {
    /** So many consecutive ranks give their rows to the first of them, their
     * leader. */
    constexpr unsigned int group_size = 8;

    /** The communicator of the leaders, and null on other ranks. */
    struct Leaders
    {
      explicit Leaders(const MPI_Comm all)
      {
        const int status =
          MPI_Comm_split(all,
                         rank_in(all) % group_size == 0 ? 0 : MPI_UNDEFINED,
                         0,
                         &communicator);
        AssertThrowMPI(status);
      }

      Leaders(const Leaders &) = delete;
      Leaders &
      operator=(const Leaders &) = delete;

      ~Leaders()
      {
        int has_ended = 0;
        MPI_Finalized(&has_ended);
        if (communicator != MPI_COMM_NULL && has_ended == 0)
          MPI_Comm_free(&communicator);
      }

      MPI_Comm communicator = MPI_COMM_NULL;
    };

    /** The rows keep their global numbers, since a group's ranks are
     * consecutive. */
    class OnLeaders : public ApproximateInverse
    {
    public:
      OnLeaders(const RowMatrix &matrix, const InverseMaker &make_inverse)
        : all(matrix.layout->get_mpi_communicator())
        , rank(rank_in(all))
        , leader(rank - rank % group_size)
        , leaders(all)
      {
        const RowMatrix gathered = gather(matrix);
        // The leaders fail together, and the others must learn of it.
        collectively(all, [&] {
          if (rank != leader)
            return;
          inverse = make_on_fewer_ranks(gathered, make_inverse);
          x.reinit(gathered.layout);
          b.reinit(gathered.layout);
        });
        has_linear_inverse =
          !Utilities::MPI::logical_or(inverse && !inverse->is_linear(), all);
      }

      void
      vmult(DistributedVector &dst, const DistributedVector &src) const override
      {
        if (rank != leader)
          {
            part.assign(src.begin(), src.end());
            send(part, leader, all);
            receive(part, leader, all);
            std::copy(part.begin(), part.end(), dst.begin());
            return;
          }

        std::copy(src.begin(), src.end(), b.begin());
        for (unsigned int member = 1; member < ends.size(); ++member)
          {
            receive(part, leader + member, all);
            std::copy(part.begin(), part.end(), b.begin() + ends[member - 1]);
          }
        inverse->vmult(x, b);
        for (unsigned int member = 1; member < ends.size(); ++member)
          {
            part.assign(x.begin() + ends[member - 1], x.begin() + ends[member]);
            send(part, leader + member, all);
          }
        std::copy_n(x.begin(), ends[0], dst.begin());
      }

      bool
      is_linear() const override
      {
        return has_linear_inverse;
      }

    private:
      /** The group's rows on its leader, and nothing on the others. */
      RowMatrix
      gather(const RowMatrix &matrix)
      {
        RowMatrix result;
        result.pattern.starts = matrix.pattern.starts;
        result.values         = matrix.values;
        result.scale          = matrix.scale;
        std::vector<types::global_dof_index> columns;
        for (const unsigned int column : matrix.pattern.entries)
          columns.push_back(matrix.layout->local_to_global(column));
        if (rank != leader)
          {
            send(result.pattern.starts, leader, all);
            send(columns, leader, all);
            send(result.values, leader, all);
            return {};
          }

        ends = {matrix.pattern.size()};
        const unsigned int end =
          std::min(leader + group_size, Utilities::MPI::n_mpi_processes(all));
        for (unsigned int member = leader + 1; member < end; ++member)
          {
            std::vector<unsigned int> starts;
            receive(starts, member, all);
            for (std::size_t row = 1; row < starts.size(); ++row)
              result.pattern.starts.push_back(columns.size() + starts[row]);
            ends.push_back(result.pattern.size());
            append_from(member, columns);
            append_from(member, result.values);
          }

        const types::global_dof_index first =
          sum_on_lower_ranks(ends.back(), leaders.communicator);
        std::vector<types::global_dof_index> ghosts;
        std::copy_if(columns.begin(),
                     columns.end(),
                     std::back_inserter(ghosts),
                     [&](const auto column) {
                       return column < first || column >= first + ends.back();
                     });
        result.layout = make_layout(ends.back(), ghosts, leaders.communicator);
        for (const types::global_dof_index column : columns)
          result.pattern.entries.push_back(
            result.layout->global_to_local(column));
        return result;
      }

      template <typename Record>
      void
      append_from(const unsigned int member, std::vector<Record> &records) const
      {
        std::vector<Record> more;
        receive(more, member, all);
        records.insert(records.end(), more.begin(), more.end());
      }

      const MPI_Comm     all;
      const unsigned int rank, leader;
      const Leaders      leaders;
      bool               has_linear_inverse = true;
      /** On a leader: where the rows of each member of its group end. */
      std::vector<unsigned int>           ends;
      std::unique_ptr<ApproximateInverse> inverse;
      mutable DistributedVector           x, b;
      mutable std::vector<double>         part;
    };
  } // namespace
#endif

  std::size_t
  few_rows_for(const MPI_Comm communicator)
  {
    return 128 * Utilities::MPI::sum<std::size_t>(1, communicator);
  }

  std::unique_ptr<ApproximateInverse>
  make_on_fewer_ranks(const RowMatrix &matrix, const InverseMaker &make_inverse)
  {
#ifdef DEAL_II_WITH_MPI
    // A leader then has at most 8192 rows, which cost little beside its finest
    // level.
    if (const MPI_Comm communicator = matrix.layout->get_mpi_communicator();
        has_several_ranks(communicator) &&
        matrix.layout->size() <= 8 * few_rows_for(communicator))
      return std::make_unique<OnLeaders>(matrix, make_inverse);
#endif
    return make_inverse(matrix);
  }
} // namespace dealflux::internal
