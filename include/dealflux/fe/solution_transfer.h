#ifndef dealflux_fe_solution_transfer_h
#define dealflux_fe_solution_transfer_h

#include <dealflux/base/cell_data_transfer.h>
#include <dealflux/fe/interpolation.h>

#include <memory>

namespace dealflux
{
  /**
   * Carries a DoF vector through refinement and coarsening, for every
   * orientation of faces, on serial, shared and p4est triangulations. It takes
   * the place of dealii::SolutionTransfer, which ignores the signs and the
   * order of a face's DoFs, and so is right only where all faces have the
   * standard orientation.
   *
   * Refinement reproduces a flux field exactly, and coarsening keeps the flux
   * through every remaining face. Where a nonconforming function has two values
   * on a face, the DoF is their mean. The element may be an FESystem that also
   * has deal.II's own elements. Apply the new mesh's constraints afterwards.
   *
   * @code
   * dealflux::SignedSolutionTransfer<dim> transfer(triangulation, dof_handler,
   *                                                solution);
   * triangulation.execute_coarsening_and_refinement();
   *
   * dof_handler.distribute_dofs(fe);
   * solution.reinit(dof_handler.n_dofs());
   * transfer.interpolate(solution);
   * @endcode
   */
  template <int dim>
  class SignedSolutionTransfer
  {
  public:
    /**
     * Store the values of a vector. Construct the object after the refinement
     * flags are set, and keep it until interpolate() is done.
     *
     * @collective
     *
     * @param triangulation The mesh of @p dof_handler. Its
     *   prepare_coarsening_and_refinement() is called here. On a shared
     * triangulation, only the flags of locally owned cells count.
     * @param dof_handler This object keeps a reference to it.
     * @param ghosted_vector The old vector. It must hold all DoFs of the
     *   locally owned cells, and is not needed afterwards.
     * @throws ExcBadInput if the DoFHandler has a collection of several
     *   elements.
     */
    template <typename VectorType>
    SignedSolutionTransfer(dealii::Triangulation<dim>    &triangulation,
                           const dealii::DoFHandler<dim> &dof_handler,
                           const VectorType              &ghosted_vector)
      : dof_handler(dof_handler)
    {
      prepare(triangulation,
              [&](const dealii::types::global_dof_index i) -> double {
                return ghosted_vector(i);
              });
    }

    /**
     * Write the stored function on the new mesh. Call this once, after the
     * refinement and DoFHandler::distribute_dofs() with the same element.
     *
     * @collective
     *
     * @param[out] vector Already sized for the new DoFs, and without ghost
     *   entries.
     * @throws dealii::ExceptionBase on a second call.
     */
    template <typename VectorType>
    void
    interpolate(VectorType &vector)
    {
      finish([&](const auto i, const double value) { vector(i) = value; });
      vector.compress(dealii::VectorOperation::insert);
    }

  private:
    void
    prepare(dealii::Triangulation<dim> &triangulation,
            const std::function<double(const dealii::types::global_dof_index)>
              &source);

    void
    finish(const internal::DoFSink &sink);

    const dealii::DoFHandler<dim>                   &dof_handler;
    std::unique_ptr<internal::CellDataTransfer<dim>> transfer;
  };
} // namespace dealflux

#endif
