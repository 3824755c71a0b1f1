#include <dealflux/base/exceptions.h>
#include <dealflux/fe/fe_face_based.h>
#include <dealflux/fe/solution_transfer.h>

#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/lac/la_parallel_vector.h>

#include "leaf_elements.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    typename internal::CellDataTransfer<dim>::Rule
    reference_transfer(const FiniteElement<dim> &fe, const bool to_child)
    {
      // A copy, since distribute_dofs() may replace the element.
      const std::shared_ptr<const FiniteElement<dim>> copy = fe.clone();
      return [copy, leaves = internal::leaf_elements(*copy), to_child](
               const auto        &parent,
               const unsigned int child,
               const double      *in,
               double            *out) {
        for (const auto &[leaf, dofs] : leaves)
          {
            const FullMatrix<double> &matrix = internal::reference_matrix(
              *leaf, child, parent->refinement_case(), to_child);
            for (unsigned int i = 0; i < dofs.size(); ++i)
              {
                double value = 0;
                for (unsigned int j = 0; j < dofs.size(); ++j)
                  value += matrix(i, j) * in[dofs[j]];
                if (leaf->restriction_is_additive(i))
                  out[dofs[i]] += value;
                else if (value != 0)
                  out[dofs[i]] = value;
              }
          }
      };
    }

    /**
     * Calls @p action(i, place, sign) for the DoFs of the locally owned cells:
     * global DoF i is sign times that place in a list of all reference DoFs.
     */
    template <int dim, typename Action>
    void
    for_each_owned_cell_dof(const DoFHandler<dim> &dof_handler,
                            const Action          &action)
    {
      const auto        leaves = internal::leaf_elements(dof_handler.get_fe());
      const std::size_t n      = dof_handler.get_fe().n_dofs_per_cell();
      std::vector<types::global_dof_index> indices(n);
      for (const auto &cell : dof_handler.active_cell_iterators())
        if (cell->is_locally_owned())
          {
            cell->get_dof_indices(indices);
            internal::for_each_oriented_dof<dim>(
              leaves, cell, [&](const auto i, const auto r, const double sign) {
                action(indices[i], cell->active_cell_index() * n + r, sign);
              });
          }
    }
  } // namespace

  template <int dim>
  void
  SignedSolutionTransfer<dim>::prepare(
    Triangulation<dim>                                         &triangulation,
    const std::function<double(const types::global_dof_index)> &source)
  {
    if (dof_handler.get_fe_collection().size() != 1)
      internal::refuse(
        "SignedSolutionTransfer needs the same element on all cells.");
    internal::settle_refinement_flags(triangulation);

    const FiniteElement<dim> &fe = dof_handler.get_fe();
    const std::size_t         n  = fe.n_dofs_per_cell();
    std::vector<double>       values(triangulation.n_active_cells() * n);
    internal::collectively(internal::communicator_of(triangulation), [&] {
      for_each_owned_cell_dof(
        dof_handler, [&](const auto i, const auto place, const double sign) {
          values[place] = sign * source(i);
        });
    });

    transfer = std::make_unique<internal::CellDataTransfer<dim>>(
      triangulation,
      std::move(values),
      n,
      reference_transfer(fe, true),
      reference_transfer(fe, false));
  }

  template <int dim>
  void
  SignedSolutionTransfer<dim>::finish(const internal::DoFSink &sink)
  {
    AssertThrow(transfer != nullptr,
                ExcMessage("interpolate() was already called."));
    const std::vector<double> values = transfer->finish();
    transfer.reset();

    // A nonconforming function gives two values on a new face: take the mean.
    LinearAlgebra::distributed::Vector<double> sum(
      dof_handler.locally_owned_dofs(),
      DoFTools::extract_locally_relevant_dofs(dof_handler),
      internal::communicator_of(dof_handler.get_triangulation()));
    LinearAlgebra::distributed::Vector<double> count(sum);

    for_each_owned_cell_dof(
      dof_handler, [&](const auto i, const auto place, const double sign) {
        sum(i) += sign * values[place];
        count(i) += 1;
      });
    sum.compress(VectorOperation::add);
    count.compress(VectorOperation::add);
    for (const types::global_dof_index i : dof_handler.locally_owned_dofs())
      sink(i, sum(i) / count(i));
  }

  template class SignedSolutionTransfer<2>;
  template class SignedSolutionTransfer<3>;
} // namespace dealflux
