#ifndef dealflux_fe_solution_transfer_h
#define dealflux_fe_solution_transfer_h

#include <dealflux/base/cell_data_transfer.h>
#include <dealflux/fe/interpolation.h>

#include <memory>

namespace dealflux
{
  /**
   * Carries a DoF vector through refinement and coarsening, for every
   * orientation of faces, on serial, shared and p4est triangulations. deal.II's
   * own class applies reference matrices to raw DoFs, which is right only where
   * all faces have the standard orientation.
   *
   * Refinement reproduces a flux field exactly, and coarsening keeps the flux
   * through every remaining face. The element may be an FESystem that also has
   * stock elements, and must be the same on all cells. Apply the new mesh's
   * constraints afterwards.
   *
   * @code
   * SignedSolutionTransfer<dim> transfer(triangulation, dof_handler, ghosted);
   * triangulation.execute_coarsening_and_refinement();
   * dof_handler.distribute_dofs(fe);
   * transfer.interpolate(new_vector);
   * @endcode
   */
  template <int dim>
  class SignedSolutionTransfer
  {
  public:
    /** Construct once the refinement flags are set. */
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

    /** Call once. @p vector has the new size and no ghost entries. */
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
