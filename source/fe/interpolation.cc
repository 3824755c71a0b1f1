#include <dealflux/base/exceptions.h>
#include <dealflux/fe/fe_rotated_q1.h>
#include <dealflux/fe/interpolation.h>

#include <deal.II/hp/fe_values.h>

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** Applies the node functionals on real cells. */
    template <int dim>
    class CellInterpolator
    {
    public:
      CellInterpolator(const hp::MappingCollection<dim> &mappings,
                       const DoFHandler<dim>            &dof_handler,
                       const Function<dim>              &function,
                       const unsigned int                first_component,
                       const bool                        on_boundary)
        : function(function)
        , function_values(function.n_components)
      {
        const hp::FECollection<dim> &collection =
          dof_handler.get_fe_collection();
        hp::QCollection<dim> points;
        for (unsigned int e = 0; e < collection.size(); ++e)
          {
            parts.emplace_back(collection[e], first_component);
            points.push_back(Quadrature<dim>(
              parts.back().element->get_generalized_support_points()));
          }

        const unsigned int n_own = parts[0].element->n_components();
        is_normal_velocity =
          on_boundary && n_own > 1 && function.n_components == 1;
        if (function.n_components == collection.n_components())
          offset = first_component;
        else if (function.n_components != n_own && !is_normal_velocity)
          internal::refuse("The function has ",
                           function.n_components,
                           " components, but ",
                           parts[0].element->get_name(),
                           " has ",
                           n_own,
                           '.');

        // The values work around a fault of the stock H(div) elements in 9.4.
        fe_values = std::make_unique<hp::FEValues<dim>>(
          mappings,
          collection,
          points,
          update_values | update_quadrature_points | update_jacobians);
      }

      /** Hand over the DoFs of the faces for which @p is_wanted holds. */
      void
      run(const typename DoFHandler<dim>::active_cell_iterator &cell,
          const std::function<bool(const unsigned int)>        &is_wanted,
          const internal::DoFSink                              &sink)
      {
        const internal::EmbeddedElement<dim> &part =
          parts[cell->active_fe_index()];
        const internal::FE_FaceBased<dim> &element = *part.element;
        fe_values->reinit(cell);

        const unsigned int n_points =
          element.get_generalized_support_points().size();
        std::vector<Tensor<1, dim>> values(n_points);
        for (const unsigned int f : cell->face_indices())
          if (is_wanted(f))
            pull_back(element, f, values);

        const std::vector<double> dofs = element.apply_functionals(values);
        const auto                orientation = element.dof_orientation(cell);
        std::vector<types::global_dof_index> indices(
          cell->get_fe().n_dofs_per_cell());
        cell->get_dof_indices(indices);
        for (unsigned int i = 0; i < dofs.size(); ++i)
          if (is_wanted(i / element.face_basis.size()))
            sink(indices[part.system_dofs[i]],
                 orientation[i].sign * dofs[orientation[i].index]);
      }

    private:
      void
      pull_back(const internal::FE_FaceBased<dim> &element,
                const unsigned int                 f,
                std::vector<Tensor<1, dim>>       &values)
      {
        const FEValues<dim>       &mapped = fe_values->get_present_fe_values();
        const Quadrature<dim - 1> &rule   = element.get_face_rule();
        const bool                 means_are_physical =
          dynamic_cast<const FE_RotatedQ1<dim> *>(&element) != nullptr;

        double area = 0;
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            const unsigned int   i = f * rule.size() + q;
            const Tensor<2, dim> J = mapped.jacobian(i);
            const Tensor<1, dim> normal =
              std::abs(determinant(J)) *
              (element.shape.area_vectors[f] * invert(J));
            area += rule.weight(q) * normal.norm();

            function.vector_value(mapped.quadrature_point(i), function_values);
            if (is_normal_velocity)
              values[i] = function_values[0] * normal / normal.norm();
            else
              for (unsigned int c = 0; c < element.n_components(); ++c)
                values[i][c] = function_values[offset + c];

            if (element.is_flux())
              values[i] = determinant(J) * (invert(J) * values[i]);
            else if (means_are_physical)
              values[i] *= normal.norm();
          }
        if (means_are_physical)
          for (unsigned int q = 0; q < rule.size(); ++q)
            values[f * rule.size() + q] /= area;
      }

      const Function<dim>                        &function;
      Vector<double>                              function_values;
      unsigned int                                offset = 0;
      bool                                        is_normal_velocity;
      std::vector<internal::EmbeddedElement<dim>> parts;
      std::unique_ptr<hp::FEValues<dim>>          fe_values;
    };
  } // namespace

  template <int dim>
  hp::MappingCollection<dim>
  linear_mappings(const hp::FECollection<dim> &elements)
  {
    hp::MappingCollection<dim> mappings;
    for (unsigned int e = 0; e < elements.size(); ++e)
      mappings.push_back(
        internal::linear_mapping<dim>(elements[e].reference_cell()));
    return mappings;
  }

  template <int dim>
  void
  internal::interpolate(const hp::MappingCollection<dim> &mappings,
                        const DoFHandler<dim>            &dof_handler,
                        const Function<dim>              &function,
                        const unsigned int                first_component,
                        const DoFSink                    &sink)
  {
    CellInterpolator<dim> interpolator(
      mappings, dof_handler, function, first_component, false);
    const IndexSet &owned = dof_handler.locally_owned_dofs();
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        interpolator.run(
          cell,
          [](const unsigned int) { return true; },
          [&](const types::global_dof_index i, const double value) {
            if (owned.is_element(i))
              sink(i, value);
          });
  }

  template <int dim>
  void
  interpolate_boundary_values(const hp::MappingCollection<dim> &mappings,
                              const DoFHandler<dim>            &dof_handler,
                              const types::boundary_id          boundary_id,
                              const Function<dim>              &function,
                              AffineConstraints<double>        &constraints,
                              const unsigned int                first_component)
  {
    CellInterpolator<dim> interpolator(
      mappings, dof_handler, function, first_component, true);
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (!cell->is_artificial() && cell->at_boundary())
        interpolator.run(
          cell,
          [&](const unsigned int f) {
            return cell->at_boundary(f) &&
                   cell->face(f)->boundary_id() == boundary_id;
          },
          [&](const types::global_dof_index i, const double value) {
            if (constraints.can_store_line(i) && !constraints.is_constrained(i))
              {
                constraints.add_line(i);
                constraints.set_inhomogeneity(i, value);
              }
          });
  }

#define INSTANTIATE(dim)                                                       \
  template hp::MappingCollection<dim> linear_mappings(                         \
    const hp::FECollection<dim> &);                                            \
  template void internal::interpolate(const hp::MappingCollection<dim> &,      \
                                      const DoFHandler<dim> &,                 \
                                      const Function<dim> &,                   \
                                      const unsigned int,                      \
                                      const DoFSink &);                        \
  template void interpolate_boundary_values(                                   \
    const hp::MappingCollection<dim> &,                                        \
    const DoFHandler<dim> &,                                                   \
    const types::boundary_id,                                                  \
    const Function<dim> &,                                                     \
    AffineConstraints<double> &,                                               \
    const unsigned int)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux
