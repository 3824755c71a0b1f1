#include <dealflux/adaptivity/mass_transfer.h>

#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_poly.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/lac/la_parallel_vector.h>

#include "adaptivity/cargo.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** Collective. As Cargo::weigh. */
    template <int dim>
    std::vector<double>
    weighted_integrals(const Triangulation<dim> &triangulation,
                       const Mapping<dim>       &mapping,
                       const FiniteElement<dim> &fe,
                       const ScalarField<dim>   &weight)
    {
      const auto *const  curved = dynamic_cast<const MappingQ<dim> *>(&mapping);
      const unsigned int n_gauss = std::max(
        fe.degree + 3,
        (fe.degree + dim * (curved ? curved->get_degree() : 1)) / 2 + 2);
      FEValues<dim> values(
        mapping,
        fe,
        internal::gauss_rule<dim>(fe.reference_cell().is_simplex(), n_gauss),
        update_values | update_quadrature_points | update_JxW_values);
      const std::size_t   n = fe.n_dofs_per_cell();
      std::vector<double> integrals(n * triangulation.n_active_cells()),
        weights(values.n_quadrature_points);
      internal::collectively(internal::communicator_of(triangulation), [&] {
        for (const auto &cell : triangulation.active_cell_iterators())
          if (cell->is_locally_owned())
            {
              values.reinit(cell);
              weight.value_list(cell, values.get_quadrature_points(), weights);
              for (const unsigned int q : values.quadrature_point_indices())
                {
                  if (!(weights[q] >= 0) || !std::isfinite(weights[q]))
                    internal::refuse("The weight is ",
                                     weights[q],
                                     " at (",
                                     values.quadrature_point(q),
                                     ").");
                  for (unsigned int i = 0; i < n; ++i)
                    integrals[n * cell->active_cell_index() + i] +=
                      weights[q] * values.shape_value(i, q) * values.JxW(q);
                }
            }
      });
      return integrals;
    }

    /** Whether the shape functions are scalar polynomials on the reference
     * cell, with the constants among them. */
    template <int dim>
    bool
    is_plain_scalar(const FiniteElement<dim> &fe)
    {
      return dynamic_cast<const FE_Poly<dim> *>(&fe) != nullptr &&
             (fe.n_dofs_per_face() == 0 || fe.has_support_points());
    }
  } // namespace

  template <int dim>
  struct MassTransfer<dim>::Component : internal::Cargo<dim>
  {
    /** Calls @p action(DoF, place in the coefficients) for the locally owned
     * cells. */
    template <typename Action>
    void
    for_each_dof(const DoFHandler<dim> &dof_handler, const Action &action) const
    {
      std::vector<types::global_dof_index> indices(
        dof_handler.get_fe().n_dofs_per_cell());
      for (const auto &cell : dof_handler.active_cell_iterators())
        if (cell->is_locally_owned())
          {
            cell->get_dof_indices(indices);
            for (std::size_t j = 0; j < this->room; ++j)
              action(indices[dof_handler.get_fe().component_to_system_index(
                       number, j)],
                     cell->active_cell_index() * this->room + j);
          }
    }

    unsigned int        number = 0;
    std::vector<double> coefficients;
  };

  template <int dim>
  void
  MassTransfer<dim>::prepare(
    MeshAdapter<dim>                                           &adapter,
    const Mapping<dim>                                         &mapping,
    const ScalarField<dim>                                     &weight,
    const std::function<double(const types::global_dof_index)> &source)
  {
    const Triangulation<dim> &triangulation = adapter.get_triangulation();
    if (&dof_handler.get_triangulation() != &triangulation)
      internal::refuse(
        "The DoFHandler and the MeshAdapter have different triangulations.");
    if (!dof_handler.has_active_dofs() ||
        dof_handler.get_fe_collection().size() != 1)
      internal::refuse("A MassTransfer needs distributed DoFs, and the same "
                       "element on all cells.");
    const FiniteElement<dim> &fe = dof_handler.get_fe();
    element_name                 = fe.get_name();
    if (!mapping.is_compatible_with(fe.reference_cell()))
      internal::refuse("The Mapping is not one for the cells of this mesh.");

    for (unsigned int k = 0; k < fe.n_components(); ++k)
      {
        if (!fe.is_primitive() || !is_plain_scalar(fe.get_sub_fe(k, 1)))
          internal::refuse("A MassTransfer takes scalar polynomial elements "
                           "and systems of them, not ",
                           element_name,
                           '.');
        const std::shared_ptr<const FiniteElement<dim>> scalar =
          fe.get_sub_fe(k, 1).clone();
        const auto component =
          components.emplace_back(std::make_shared<Component>());
        component->number   = k;
        component->elements = {{scalar, scalar}};
        component->room     = scalar->n_dofs_per_cell();
        component->values   = &component->coefficients;
        component->weigh    = [&triangulation, &mapping, scalar, weight] {
          return weighted_integrals(triangulation, mapping, *scalar, weight);
        };
        component->coefficients.resize(component->room *
                                       triangulation.n_active_cells());
        internal::collectively(internal::communicator_of(triangulation), [&] {
          component->for_each_dof(
            dof_handler, [&](const auto dof, const std::size_t place) {
              component->coefficients[place] = source(dof);
            });
        });
        adapter.internal_carry(component);
      }
  }

  template <int dim>
  void
  MassTransfer<dim>::finish(const AffineConstraints<double> &constraints,
                            const internal::DoFSink         &sink) const
  {
    using DoFVector = LinearAlgebra::distributed::Vector<double>;
    const Triangulation<dim> &triangulation = dof_handler.get_triangulation();
    const MPI_Comm communicator = internal::communicator_of(triangulation);
    internal::collectively(communicator, [&] {
      if (!dof_handler.has_active_dofs() ||
          dof_handler.get_fe().get_name() != element_name ||
          components[0]->coefficients.size() !=
            components[0]->room * triangulation.n_active_cells() ||
          (dof_handler.get_fe().n_dofs_per_face() == 0 &&
           dof_handler.n_dofs() != dof_handler.get_fe().n_dofs_per_cell() *
                                     triangulation.n_global_active_cells()))
        internal::refuse("Before MassTransfer::interpolate(), change the mesh "
                         "with the MeshAdapter only, "
                         "and distribute the DoFs of ",
                         element_name,
                         '.');
    });

    DoFVector result(dof_handler.locally_owned_dofs(),
                     DoFTools::extract_locally_relevant_dofs(dof_handler),
                     communicator);
    DoFVector counts(result), of_zero(result);
    for (const auto &component : components)
      component->for_each_dof(dof_handler,
                              [&](const auto dof, const std::size_t place) {
                                result(dof) += component->coefficients[place];
                                counts(dof) += 1;
                              });
    result.compress(VectorOperation::add);
    counts.compress(VectorOperation::add);
    std::transform(result.begin(),
                   result.end(),
                   counts.begin(),
                   result.begin(),
                   std::divides<>());
    constraints.distribute(result);
    constraints.distribute(of_zero);

    for (const auto &component : components)
      {
        // A function that is one on the cells that the means or the constraints
        // have altered.
        const std::vector<double> &moved  = component->coefficients,
                                  weights = component->weigh();
        std::vector<double> changes(triangulation.n_active_cells()), sums(3);
        result.update_ghost_values();
        component->for_each_dof(
          dof_handler, [&](const auto dof, const std::size_t place) {
            const double change = std::as_const(result)(dof) - moved[place];
            changes[place / component->room] += std::abs(change);
            sums[0] += weights[place] * change;
            sums[1] += std::abs(weights[place] * moved[place]);
          });
        result.zero_out_ghost_values();
        const double largest = Utilities::MPI::max(
          changes.empty() ? 0 :
                            *std::max_element(changes.begin(), changes.end()),
          communicator);
        DoFVector patch;
        patch.reinit(result);
        component->for_each_dof(
          dof_handler, [&](const auto dof, const std::size_t place) {
            patch(dof) +=
              changes[place / component->room] > 1e-6 * largest ? 1 : 0;
          });
        patch.compress(VectorOperation::add);
        std::replace_if(
          patch.begin(), patch.end(), [](const double n) { return n > 0; }, 1.);
        constraints.distribute(patch);
        patch -= of_zero;

        patch.update_ghost_values();
        component->for_each_dof(
          dof_handler, [&](const auto dof, const std::size_t place) {
            sums[2] += weights[place] * std::as_const(patch)(dof);
          });
        Utilities::MPI::sum(sums, communicator, sums);
        if (std::abs(sums[0]) > 1e-15 * sums[1] && sums[2] > 0)
          result.add(-sums[0] / sums[2], patch);
      }
    for (const types::global_dof_index i : dof_handler.locally_owned_dofs())
      sink(i, result(i));
  }

  template class MassTransfer<2>;
  template class MassTransfer<3>;
} // namespace dealflux
