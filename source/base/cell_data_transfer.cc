#include <dealflux/base/cell_data_transfer.h>
#include <dealflux/base/compatibility.h>
#include <dealflux/base/exceptions.h>

#include <deal.II/distributed/shared_tria.h>
#include <deal.II/distributed/tria.h>

#include <cstring>

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  void
  share_refinement_flags(Triangulation<dim> &triangulation)
  {
    if (dynamic_cast<parallel::shared::Triangulation<dim> *>(&triangulation) !=
        nullptr)
      {
        constexpr unsigned int    coarsen = 256;
        std::vector<unsigned int> flags(triangulation.n_active_cells());
        for (const auto &cell : triangulation.active_cell_iterators())
          if (cell->is_locally_owned())
            flags[cell->active_cell_index()] =
              cell->coarsen_flag_set() ? coarsen :
                                         std::uint8_t(cell->refine_flag_set());
        Utilities::MPI::max(flags, communicator_of(triangulation), flags);
        for (const auto &cell : triangulation.active_cell_iterators())
          {
            cell->clear_refine_flag();
            cell->clear_coarsen_flag();
            if (const unsigned int flag = flags[cell->active_cell_index()];
                flag == coarsen)
              cell->set_coarsen_flag();
            else if (flag != 0)
              cell->set_refine_flag(RefinementCase<dim>(std::uint8_t(flag)));
          }
      }
  }

  template <int dim>
  void
  settle_refinement_flags(Triangulation<dim> &triangulation)
  {
    share_refinement_flags(triangulation);
    triangulation.prepare_coarsening_and_refinement();
  }

  template <int dim>
  CellDataTransfer<dim>::CellDataTransfer(Triangulation<dim> &triangulation,
                                          std::vector<double> old_values,
                                          const unsigned int  stride,
                                          Rule                to_child,
                                          Rule                to_parent)
    : triangulation(triangulation)
    , values(std::move(old_values))
    , stride(stride)
    , to_child(std::move(to_child))
    , to_parent(std::move(to_parent))
    , until_cleared(triangulation.signals.clear.connect(
        [this] { until_cleared.disconnect(); }))
  {
#ifdef DEAL_II_WITH_P4EST
    if (auto *const forest =
          dynamic_cast<parallel::distributed::Triangulation<dim> *>(
            &triangulation))
      {
        p4est_handle = forest->register_data_attach(
          [this](const Cell &cell, const auto) {
            const std::vector<double> data = pack(cell);
            std::vector<char>         bytes(data.size() * sizeof(double));
            std::memcpy(bytes.data(), data.data(), bytes.size());
            return bytes;
          },
          false);
        return;
      }
#endif

    // On a shared triangulation any rank may own a cell afterwards.
    for (const auto &cell : triangulation.active_cell_iterators())
      if (!cell->is_locally_owned())
        std::fill_n(
          &values[std::size_t(cell->active_cell_index()) * stride], stride, 0.);
    Utilities::MPI::sum(values, communicator_of(triangulation), values);

    for (const auto &cell : triangulation.active_cell_iterators())
      if (!cell->coarsen_flag_set())
        packed.emplace_back(cell, pack(cell));
      else if (cell->parent()->child(0) == Cell(cell))
        packed.emplace_back(cell->parent(), pack(cell->parent()));
  }

  template <int dim>
  std::vector<double>
  CellDataTransfer<dim>::pack(const Cell &cell) const
  {
    const auto of = [this](const Cell &active) {
      return &values[std::size_t(active->active_cell_index()) * stride];
    };
    if (cell->is_active())
      return {of(cell), of(cell) + stride};

    std::vector<double> data(stride);
    for (unsigned int c = 0; c < cell->n_children(); ++c)
      to_parent(cell, c, of(cell->child(c)), data.data());
    return data;
  }

  template <int dim>
  void
  CellDataTransfer<dim>::unpack(const Cell &cell, const double *data)
  {
    const auto of = [this](const Cell &active) {
      return &values[std::size_t(active->active_cell_index()) * stride];
    };
    if (cell->is_active())
      std::copy_n(data, stride, of(cell));
    else
      for (unsigned int c = 0; c < cell->n_children(); ++c)
        to_child(cell, c, data, of(cell->child(c)));
  }

  template <int dim>
  std::vector<double>
  CellDataTransfer<dim>::finish()
  {
    if (!until_cleared.connected())
      refuse("The triangulation has been made anew, as by bisection. Carry "
             "vectors through that with a MassTransfer.");
    values.assign(std::size_t(triangulation.n_active_cells()) * stride, 0.);

#ifdef DEAL_II_WITH_P4EST
    if (auto *const forest =
          dynamic_cast<parallel::distributed::Triangulation<dim> *>(
            &triangulation))
      {
        std::vector<double> data(stride);
        forest->notify_ready_to_unpack(
          p4est_handle, [&](const Cell &cell, const auto, const auto &bytes) {
            std::memcpy(data.data(), &*bytes.begin(), stride * sizeof(double));
            unpack(cell, data.data());
          });
      }
#endif
    for (const auto &[cell, data] : packed)
      unpack(cell, data.data());
    return std::move(values);
  }

  template void
  share_refinement_flags(Triangulation<2> &);
  template void
  share_refinement_flags(Triangulation<3> &);
  template void
  settle_refinement_flags(Triangulation<2> &);
  template void
  settle_refinement_flags(Triangulation<3> &);
  template class CellDataTransfer<2>;
  template class CellDataTransfer<3>;
} // namespace dealflux::internal
