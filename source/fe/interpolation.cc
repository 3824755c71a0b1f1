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
                       const unsigned int                offset)
        : function(function)
        , function_values(function.n_components)
        , offset(offset)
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

        is_normal_velocity =
          parts[0].element->is_flux() && function.n_components == 1;

        // The values work around a fault of the stock H(div) elements in 9.4.
        fe_values = std::make_unique<hp::FEValues<dim>>(
          mappings,
          collection,
          points,
          update_values | update_quadrature_points | update_jacobians);
      }

      /** Hand over the DoFs of the faces for which @p is_wanted holds. The
       * inside counts as the face after the last. */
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

        const unsigned int n_faces = element.shape.n_faces;
        for (unsigned int i = n_faces * element.get_face_rule().size();
             i < n_points && is_wanted(n_faces);
             ++i)
          values[i] = reference_value(element, i, {});

        const std::vector<double> dofs = element.apply_functionals(values);
        const auto                orientation = element.dof_orientation(cell);
        std::vector<types::global_dof_index> indices(
          cell->get_fe().n_dofs_per_cell());
        cell->get_dof_indices(indices);
        for (unsigned int i = 0; i < dofs.size(); ++i)
          if (is_wanted(std::min(n_faces, i / element.face_basis.size())))
            sink(indices[part.system_dofs[i]],
                 orientation[i].sign * dofs[orientation[i].index]);
      }

    private:
      /**
       * The flux on the reference cell, or the value, at support point @p i.
       * Only a normal velocity needs the face's @p normal.
       */
      Tensor<1, dim>
      reference_value(const internal::FE_FaceBased<dim> &element,
                      const unsigned int                 i,
                      const Tensor<1, dim>              &normal)
      {
        const FEValues<dim> &mapped = fe_values->get_present_fe_values();
        function.vector_value(mapped.quadrature_point(i), function_values);
        Tensor<1, dim> value;
        if (is_normal_velocity)
          value = function_values[0] * normal / normal.norm();
        else
          for (unsigned int c = 0; c < element.n_components(); ++c)
            value[c] = function_values[offset + c];
        const Tensor<2, dim> J = mapped.jacobian(i);
        return element.is_flux() ? determinant(J) * (invert(J) * value) : value;
      }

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

            values[i] = reference_value(element, i, normal);
            if (means_are_physical)
              values[i] *= normal.norm();
          }
        if (means_are_physical)
          for (unsigned int q = 0; q < rule.size(); ++q)
            values[f * rule.size() + q] /= area;
      }

      const Function<dim>                        &function;
      Vector<double>                              function_values;
      unsigned int                                offset;
      bool                                        is_normal_velocity;
      std::vector<internal::EmbeddedElement<dim>> parts;
      std::unique_ptr<hp::FEValues<dim>>          fe_values;
    };

    /** One interpolator for each element that @p function is meant for. */
    template <int dim>
    std::vector<CellInterpolator<dim>>
    make_interpolators(const hp::MappingCollection<dim> &mappings,
                       const DoFHandler<dim>            &dof_handler,
                       const Function<dim>              &function,
                       const unsigned int                selection,
                       const bool                        on_boundary)
    {
      const FiniteElement<dim>       &system = dof_handler.get_fe(0);
      const std::vector<unsigned int> components =
        internal::selected_components(system, selection);
      std::vector<CellInterpolator<dim>> result;
      if (function.n_components == system.n_components())
        {
          for (const unsigned int c : components)
            result.emplace_back(mappings, dof_handler, function, c, c);
          return result;
        }

      for (unsigned int offset = 0; offset < function.n_components;)
        {
          const unsigned int c = components[0] + offset;
          const unsigned int n_own =
            c < system.n_components() ?
              internal::element_at(system, c).first->n_components() :
              0;
          if (n_own == 0 || (offset + n_own > function.n_components &&
                             !(on_boundary && function.n_components == 1)))
            internal::refuse("The function has ",
                             function.n_components,
                             " components, which do not fit the elements of ",
                             system.get_name(),
                             " from component ",
                             components[0],
                             " on.");
          result.emplace_back(mappings, dof_handler, function, c, offset);
          offset += n_own;
        }
      return result;
    }

    /** False if this rank does not see enough of the mesh to tell. */
    template <int dim>
    bool
    lacks_boundary(const Triangulation<dim> &mesh, const types::boundary_id id)
    {
      for (const auto &cell : mesh.cell_iterators())
        for (const auto &face : cell->face_iterators())
          if (face->at_boundary() && face->boundary_id() == id)
            return false;
      return mesh.n_cells(0) == mesh.n_global_coarse_cells();
    }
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
    const IndexSet &owned = dof_handler.locally_owned_dofs();
    collectively(communicator_of(dof_handler.get_triangulation()), [&] {
      for (CellInterpolator<dim> &interpolator : make_interpolators(
             mappings, dof_handler, function, first_component, false))
        for (const auto &cell : dof_handler.active_cell_iterators())
          if (cell->is_locally_owned())
            interpolator.run(
              cell,
              [](const unsigned int) { return true; },
              [&](const types::global_dof_index i, const double value) {
                if (owned.is_element(i))
                  sink(i, value);
              });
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
    if (lacks_boundary(dof_handler.get_triangulation(), boundary_id))
      internal::print_warning(
        internal::message("interpolate_boundary_values() sets nothing: no face "
                          "has the boundary id ",
                          boundary_id,
                          '.'));
    for (CellInterpolator<dim> &interpolator : make_interpolators(
           mappings, dof_handler, function, first_component, true))
      for (const auto &cell : dof_handler.active_cell_iterators())
        if (!cell->is_artificial() && cell->at_boundary())
          interpolator.run(
            cell,
            [&](const unsigned int f) {
              return f < cell->n_faces() && cell->at_boundary(f) &&
                     cell->face(f)->boundary_id() == boundary_id;
            },
            [&](const types::global_dof_index i, const double value) {
              if (constraints.can_store_line(i) &&
                  !constraints.is_constrained(i))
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
