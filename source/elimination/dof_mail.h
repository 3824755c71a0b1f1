#ifndef dealflux_elimination_dof_mail_h
#define dealflux_elimination_dof_mail_h

#include <deal.II/base/index_set.h>

#include <boost/serialization/utility.hpp>

#include "base/mpi.h"

namespace dealflux::internal
{
  /**
   * Collective. Send each entry to the rank that owns its DoF. Returns what has
   * come here, by the rank that sent it.
   */
  template <typename Content>
  std::map<unsigned int,
           std::vector<std::pair<dealii::types::global_dof_index, Content>>>
  send_to_owners(
    const std::vector<std::pair<dealii::types::global_dof_index, Content>>
                           &entries,
    const dealii::IndexSet &owned,
    const MPI_Comm          communicator)
  {
    if (!has_several_ranks(communicator))
      return {{0, entries}};

    std::vector<dealii::types::global_dof_index> dofs;
    dofs.reserve(entries.size());
    for (const auto &entry : entries)
      dofs.push_back(entry.first);
    std::sort(dofs.begin(), dofs.end());
    dealii::IndexSet addressed(owned.size());
    addressed.add_indices(dofs.begin(), std::unique(dofs.begin(), dofs.end()));
    const std::vector<unsigned int> owners =
      dealii::Utilities::MPI::compute_index_owner(
        owned, addressed, communicator);

    std::map<unsigned int,
             std::vector<std::pair<dealii::types::global_dof_index, Content>>>
      outgoing;
    for (const auto &entry : entries)
      outgoing[owners[addressed.index_within_set(entry.first)]].push_back(
        entry);
    return dealii::Utilities::MPI::some_to_some(communicator, outgoing);
  }
} // namespace dealflux::internal

#endif
