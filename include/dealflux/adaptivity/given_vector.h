#ifndef dealflux_adaptivity_given_vector_h
#define dealflux_adaptivity_given_vector_h

#include <deal.II/dofs/dof_handler.h>
#include <deal.II/fe/component_mask.h>
#include <deal.II/hp/mapping_collection.h>
#include <deal.II/lac/la_parallel_block_vector.h>

#include <functional>
#include <optional>

namespace dealflux::internal
{
  /** Whether reading an entry of a ghosted vector is allowed. Trilinos's
   * vectors check that themselves. */
  template <typename VectorType>
  bool
  stores_entry(const VectorType &, const dealii::types::global_dof_index)
  {
    return true;
  }

  template <typename Number>
  bool
  stores_entry(const dealii::LinearAlgebra::distributed::Vector<Number> &vector,
               const dealii::types::global_dof_index                     index)
  {
    return vector.in_local_range(index) ||
           vector.get_partitioner()->is_ghost_entry(index);
  }

  template <typename Number>
  bool
  stores_entry(
    const dealii::LinearAlgebra::distributed::BlockVector<Number> &vector,
    const dealii::types::global_dof_index                          index)
  {
    const auto [block, within] =
      vector.get_block_indices().global_to_local(index);
    return stores_entry(vector.block(block), within);
  }

  /** A user's finite element function, whatever the type of its vector. Refers
   * to the DoFHandler and the vector. */
  template <int dim>
  struct GivenVector
  {
    template <typename MappingType, typename VectorType>
    GivenVector(const MappingType             &mapping,
                const dealii::DoFHandler<dim> &dof_handler,
                const VectorType              &vector,
                dealii::ComponentMask          mask)
      : mappings(mapping)
      , dof_handler(dof_handler)
      , mask(std::move(mask))
      , size(vector.size())
    {
      std::optional<dealii::IndexSet> owned;
      if (!vector.has_ghost_elements())
        owned = vector.locally_owned_elements();
      entry = [&vector, owned](const dealii::types::global_dof_index index) {
        return (owned ? owned->is_element(index) :
                        stores_entry(vector, index)) ?
                 std::optional<double>(vector(index)) :
                 std::nullopt;
      };
    }

    const dealii::hp::MappingCollection<dim> mappings;
    const dealii::DoFHandler<dim>           &dof_handler;
    const dealii::ComponentMask              mask;
    const dealii::types::global_dof_index    size;
    /** Empty if this rank cannot read the entry. */
    std::function<std::optional<double>(const dealii::types::global_dof_index)>
      entry;
  };
} // namespace dealflux::internal

#endif
