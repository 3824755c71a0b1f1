#include "grid/refinement_history.h"

#include <dealflux/base/cell_data_transfer.h>
#include <dealflux/base/exceptions.h>
#include <dealflux/grid/coarse_cells.h>

#include <boost/serialization/string.hpp>
#include <boost/serialization/vector.hpp>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    std::string
    path_of(typename Triangulation<dim>::cell_iterator cell)
    {
      std::string digits;
      for (; cell->level() > 0; cell = cell->parent())
        for (unsigned int k = 0; k < cell->parent()->n_children(); ++k)
          if (cell->parent()->child(k) == cell)
            digits.insert(digits.begin(), char('0' + k));
      return std::to_string(coarse_cell_number<dim>(cell)) + ':' + digits;
    }
  } // namespace

  template <int dim>
  RefinementHistory
  history_of(const Triangulation<dim> &triangulation)
  {
    RefinementHistory history;
    if (const auto tree = BisectionTree<dim>::of(triangulation))
      {
        std::vector<std::string> paths(tree->nodes.size());
        for (std::size_t n = 0; n < paths.size(); ++n)
          if (const unsigned int first = tree->nodes[n].children; first != none)
            {
              const std::string path =
                n < tree->n_roots ? std::to_string(n) + ':' : paths[n];
              history.bisections.insert(path);
              paths[first]     = path + '0';
              paths[first + 1] = path + '1';
            }
        return history;
      }

    // The owner of its first leaf names a cell.
    std::vector<std::string> own;
    for (const auto &cell : triangulation.active_cell_iterators())
      if (cell->is_locally_owned())
        for (std::string path = path_of<dim>(cell); path.back() == '0';)
          {
            path.pop_back();
            own.push_back(path);
          }
    for (const auto &paths :
         Utilities::MPI::all_gather(communicator_of(triangulation), own))
      history.splits.insert(paths.begin(), paths.end());
    return history;
  }

  template <int dim>
  void
  repeat_history(const RefinementHistory &history,
                 Triangulation<dim>      &triangulation)
  {
    const MPI_Comm communicator = communicator_of(triangulation);
    if (history.depth() > deepest_serial_level<dim>)
      refuse("The mesh has ",
             history.depth(),
             " levels, more than this deal.II allows.");
    for (bool has_flag = !history.splits.empty(); has_flag;)
      {
        has_flag = false;
        for (const auto &cell : triangulation.active_cell_iterators())
          if (cell->is_locally_owned() &&
              history.splits.count(path_of<dim>(cell)) > 0)
            {
              cell->set_refine_flag();
              has_flag = true;
            }
        has_flag = Utilities::MPI::logical_or(has_flag, communicator);
        if (has_flag)
          {
            settle_refinement_flags(triangulation);
            triangulation.execute_coarsening_and_refinement();
          }
      }
    bool fits = history_of(triangulation).splits == history.splits;
    if (fits && !history.bisections.empty())
      {
        fits = !triangulation.all_reference_cells_are_hyper_cube() &&
               !triangulation.is_mixed_mesh();
        if (fits)
          Bisection<dim>(triangulation, {}, history.bisections).execute();
        fits =
          fits && history_of(triangulation).bisections == history.bisections;
      }
    if (!fits)
      refuse("The list of refined cells does not fit the first mesh.");
  }

  template <int dim>
  std::vector<double>
  levels_of(const Triangulation<dim> &triangulation)
  {
    std::vector<double> levels;
    for (const auto &cell : triangulation.active_cell_iterators())
      levels.push_back(cell->level());
    if (const auto tree = BisectionTree<dim>::of(triangulation);
        tree && triangulation.n_levels() == 1)
      for (const auto &node : tree->nodes)
        if (node.cell != none)
          levels[node.cell] = double(node.generation) / dim;
    return levels;
  }

#define INSTANTIATE(dim)                                                       \
  template RefinementHistory   history_of(const Triangulation<dim> &);         \
  template void                repeat_history(const RefinementHistory &,       \
                                              Triangulation<dim> &);           \
  template std::vector<double> levels_of(const Triangulation<dim> &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
