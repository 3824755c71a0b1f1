#include "grid/bisection_tree.h"

#include <map>
#include <mutex>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    struct KeptTrees
    {
      struct Entry
      {
        std::shared_ptr<const BisectionTree<dim>> tree;
        boost::signals2::scoped_connection        on_clear, on_copy;
      };

      static KeptTrees &
      get()
      {
        static KeptTrees trees;
        return trees;
      }

      std::mutex                                  mutex;
      std::map<const Triangulation<dim> *, Entry> entries;
    };
  } // namespace

  template <int dim>
  std::shared_ptr<const BisectionTree<dim>>
  BisectionTree<dim>::of(const Triangulation<dim> &triangulation)
  {
    KeptTrees<dim>                   &trees = KeptTrees<dim>::get();
    const std::lock_guard<std::mutex> lock(trees.mutex);
    const auto entry = trees.entries.find(&triangulation);
    // A triangulation that is moved from sends no signal.
    return entry != trees.entries.end() && triangulation.n_levels() > 0 &&
               entry->second.tree->coarse_numbers.size() ==
                 triangulation.n_raw_cells(0) ?
             entry->second.tree :
             nullptr;
  }

  template <int dim>
  void
  BisectionTree<dim>::keep(std::shared_ptr<const BisectionTree> tree,
                           const Triangulation<dim>            &triangulation)
  {
    KeptTrees<dim>                   &trees = KeptTrees<dim>::get();
    const std::lock_guard<std::mutex> lock(trees.mutex);
    auto                             &entry = trees.entries[&triangulation];
    entry.on_copy = triangulation.signals.copy.connect(
      [tree](const Triangulation<dim> &copy) { keep(tree, copy); });
    entry.on_clear =
      triangulation.signals.clear.connect([&trees, key = &triangulation] {
        const std::lock_guard<std::mutex> lock(trees.mutex);
        trees.entries.erase(key);
      });
    entry.tree = std::move(tree);
  }

  template struct BisectionTree<2>;
  template struct BisectionTree<3>;
} // namespace dealflux::internal
