#include <dealflux/base/exceptions.h>
#include <dealflux/fe/fe_face_based.h>
#include <dealflux/fe/solution_transfer.h>

#include <deal.II/dofs/dof_accessor.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/lac/la_parallel_vector.h>

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** The non-composite elements in a system, with their DoFs in it. */
    template <int dim>
    std::vector<
      std::pair<const FiniteElement<dim> *, std::vector<unsigned int>>>
    leaf_elements(const FiniteElement<dim> &fe)
    {
      std::vector<
        std::pair<const FiniteElement<dim> *, std::vector<unsigned int>>>
        leaves;
      for (unsigned int component = 0; component < fe.n_components();
           component += leaves.back().first->n_components())
        leaves.push_back(internal::element_at(fe, component));
      return leaves;
    }

    /** Calls @p action(i, r, sign): DoF i on the cell is sign times reference
     * DoF r. */
    template <int dim, typename Leaves, typename Action>
    void
    for_each_oriented_dof(
      const Leaves                                     &leaves,
      const typename Triangulation<dim>::cell_iterator &cell,
      const Action                                     &action)
    {
      for (const auto &[leaf, dofs] : leaves)
        if (const auto *const ours =
              dynamic_cast<const internal::FE_FaceBased<dim> *>(leaf))
          {
            const auto orientation = ours->dof_orientation(cell);
            for (unsigned int i = 0; i < dofs.size(); ++i)
              action(dofs[i], dofs[orientation[i].index], orientation[i].sign);
          }
        else
          for (const unsigned int i : dofs)
            action(i, i, 1.);
    }

    template <int dim>
    typename internal::CellDataTransfer<dim>::Rule
    reference_transfer(const FiniteElement<dim> &fe, const bool to_child)
    {
      // A copy, since distribute_dofs() may replace the element.
      const std::shared_ptr<const FiniteElement<dim>> copy = fe.clone();
      return [copy, leaves = leaf_elements(*copy), to_child](
               const auto        &parent,
               const unsigned int child,
               const double      *in,
               double            *out) {
        const RefinementCase<dim> cut = parent->refinement_case();
        for (const auto &[leaf, dofs] : leaves)
          {
            const auto *const ours =
              dynamic_cast<const internal::FE_FaceBased<dim> *>(leaf);
            const FullMatrix<double> &matrix =
              ours ? (to_child ? ours->reference_prolongation(child, cut) :
                                 ours->reference_restriction(child, cut)) :
                     (to_child ? leaf->get_prolongation_matrix(child, cut) :
                                 leaf->get_restriction_matrix(child, cut));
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
    triangulation.prepare_coarsening_and_refinement();

    const FiniteElement<dim> &fe     = dof_handler.get_fe();
    const auto                leaves = leaf_elements(fe);
    const std::size_t         n      = fe.n_dofs_per_cell();
    std::vector<double>       values(triangulation.n_active_cells() * n);
    std::vector<types::global_dof_index> indices(n);
    internal::collectively(internal::communicator_of(triangulation), [&] {
      for (const auto &cell : dof_handler.active_cell_iterators())
        if (cell->is_locally_owned())
          {
            if (cell->refine_flag_set() &&
                cell->refine_flag_set() !=
                  RefinementCase<dim>::isotropic_refinement)
              internal::refuse("Cell ",
                               cell->id(),
                               ": anisotropic refinement is not supported.");
            cell->get_dof_indices(indices);
            for_each_oriented_dof<dim>(
              leaves,
              cell,
              [&](
                const unsigned int i, const unsigned int r, const double sign) {
                values[cell->active_cell_index() * n + r] =
                  sign * source(indices[i]);
              });
          }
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

    const auto        leaves = leaf_elements(dof_handler.get_fe());
    const std::size_t n      = dof_handler.get_fe().n_dofs_per_cell();
    std::vector<types::global_dof_index> indices(n);
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          cell->get_dof_indices(indices);
          for_each_oriented_dof<dim>(
            leaves,
            cell,
            [&](const unsigned int i, const unsigned int r, const double sign) {
              sum(indices[i]) +=
                sign * values[cell->active_cell_index() * n + r];
              count(indices[i]) += 1;
            });
        }
    sum.compress(VectorOperation::add);
    count.compress(VectorOperation::add);
    for (const types::global_dof_index i : dof_handler.locally_owned_dofs())
      sink(i, sum(i) / count(i));
  }

  template class SignedSolutionTransfer<2>;
  template class SignedSolutionTransfer<3>;
} // namespace dealflux
