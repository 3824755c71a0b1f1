#ifndef dealflux_adaptivity_mass_transfer_h
#define dealflux_adaptivity_mass_transfer_h

#include <dealflux/adaptivity/mesh_adapter.h>
#include <dealflux/fe/interpolation.h>

namespace dealflux
{
  /**
   * Carries a DoF vector through the changes that a MeshAdapter makes, and
   * keeps the mass @f$\int w\,u@f$ of each component to round-off. It takes the
   * place of dealii::SolutionTransfer, which neither keeps masses nor follows a
   * bisection.
   *
   * @code
   * const double                porosity = 0.2;
   * dealflux::MeshAdapter<dim>  adapter(triangulation);
   * dealflux::MassTransfer<dim> transfer(adapter, mapping, dof_handler,
   *                                      solution, porosity);
   * adapter.execute();
   *
   * dof_handler.distribute_dofs(fe);
   * solution.reinit(dof_handler.n_dofs());
   * // For a continuous element, pass the new mesh's constraints too.
   * transfer.interpolate(solution);
   * @endcode
   *
   * A discontinuous function, of any degree, is moved as MeshAdapter describes,
   * so each split or merged cell keeps its own mass. A continuous function then
   * takes the mean of its cells' values at each DoF, and its constraints. The
   * mass that these two steps add is taken back from the cells that they have
   * altered.
   *
   * The integrals are those of FEValues with the mapping. For an element of
   * degree @f$k@f$ they have @f$k+3@f$ Gauss points in each direction, and more
   * where the mapping's Jacobian needs them.
   */
  template <int dim>
  class MassTransfer
  {
  public:
    /**
     * Store the values of a vector. Keep the object until interpolate() is
     * done.
     *
     * @collective
     *
     * @param adapter The adapter of the DoFHandler's triangulation. It may
     * execute any number of times.
     * @param mapping It must outlive this object.
     * @param dof_handler This object keeps a reference to it.
     * @param ghosted_vector The old vector. It must hold all DoFs of the
     *   locally owned cells, and is not needed afterwards.
     * @param weight The weight @f$w \ge 0@f$. It is evaluated on each mesh.
     * @throws ExcBadInput if the DoFHandler is on another triangulation, has no
     *   DoFs or several elements, or if its element is not made of scalar
     *   polynomial ones such as `FE_Q`, `FE_DGQ`, `FE_DGP` or their simplex
     * kin.
     */
    template <typename VectorType>
    MassTransfer(MeshAdapter<dim>              &adapter,
                 const dealii::Mapping<dim>    &mapping,
                 const dealii::DoFHandler<dim> &dof_handler,
                 const VectorType              &ghosted_vector,
                 const ScalarField<dim>        &weight = 1.)
      : dof_handler(dof_handler)
    {
      prepare(adapter,
              mapping,
              weight,
              [&](const dealii::types::global_dof_index i) -> double {
                return ghosted_vector(i);
              });
    }

    /**
     * Write the stored function on the present mesh, after
     * DoFHandler::distribute_dofs() with the same element.
     *
     * @collective
     *
     * @param[out] vector Already sized for the new DoFs, and without ghost
     * entries.
     * @param constraints Those of the new mesh, closed. The vector satisfies
     * them.
     * @throws ExcBadInput if the element or the number of cells shows that the
     * DoFs have not been distributed again, or that the mesh was changed
     * without the adapter.
     */
    template <typename VectorType>
    void
    interpolate(VectorType                              &vector,
                const dealii::AffineConstraints<double> &constraints) const
    {
      finish(constraints,
             [&](const auto i, const double value) { vector(i) = value; });
      vector.compress(dealii::VectorOperation::insert);
    }

    /**
     * The same without constraints, as for a discontinuous element.
     *
     * @collective
     *
     * @param[out] vector As for the other overload.
     * @throws ExcBadInput as the other overload does.
     */
    template <typename VectorType>
    void
    interpolate(VectorType &vector) const
    {
      dealii::AffineConstraints<double> no_constraints;
      no_constraints.close();
      interpolate(vector, no_constraints);
    }

  private:
    void
    prepare(MeshAdapter<dim>           &adapter,
            const dealii::Mapping<dim> &mapping,
            const ScalarField<dim>     &weight,
            const std::function<double(const dealii::types::global_dof_index)>
              &source);

    void
    finish(const dealii::AffineConstraints<double> &constraints,
           const internal::DoFSink                 &sink) const;

    struct Component;

    const dealii::DoFHandler<dim>          &dof_handler;
    std::string                             element_name;
    std::vector<std::shared_ptr<Component>> components;
  };
} // namespace dealflux

#endif
