#ifndef dealflux_fe_interpolation_h
#define dealflux_fe_interpolation_h

#include <dealflux/fe/fe_face_based.h>

#include <deal.II/base/function.h>
#include <deal.II/dofs/dof_handler.h>
#include <deal.II/hp/mapping_collection.h>
#include <deal.II/lac/affine_constraints.h>
#include <deal.II/lac/vector_operation.h>

#include <functional>

namespace dealflux
{
  /** The straight-sided mapping for each element of a collection. */
  template <int dim>
  dealii::hp::MappingCollection<dim>
  linear_mappings(const dealii::hp::FECollection<dim> &elements);

  namespace internal
  {
    using DoFSink =
      std::function<void(const dealii::types::global_dof_index, const double)>;

    /** Hand each locally owned DoF of the interpolant to @p sink. */
    template <int dim>
    void
    interpolate(const dealii::hp::MappingCollection<dim> &mappings,
                const dealii::DoFHandler<dim>            &dof_handler,
                const dealii::Function<dim>              &function,
                const unsigned int                        first_component,
                const DoFSink                            &sink);
  } // namespace internal

  /**
   * The canonical interpolant: on each face, the @f$L^2@f$ projection of the
   * normal flux (or the mean, for a scalar element), by a rule of degree
   * 2k + 3. Above degree k = 1, it also keeps the moments within the cell.
   * Unlike VectorTools::interpolate() it is right for every orientation.
   *
   * It sets the DoFs of this library's elements and leaves all others. If
   * @p function has the components of the whole system, these are all such
   * elements, or the one that begins at @p first_component if that is given.
   * Otherwise the function's components go to consecutive elements, from
   * @p first_component or from the first. @p vector has no ghost entries.
   */
  template <int dim, typename VectorType>
  void
  interpolate(const dealii::hp::MappingCollection<dim> &mappings,
              const dealii::DoFHandler<dim>            &dof_handler,
              const dealii::Function<dim>              &function,
              VectorType                               &vector,
              const unsigned int first_component = all_components)
  {
    internal::interpolate(
      mappings,
      dof_handler,
      function,
      first_component,
      [&](const auto i, const double value) { vector(i) = value; });
    vector.compress(dealii::VectorOperation::insert);
  }

  /** The same with one mapping. */
  template <int dim, typename VectorType>
  void
  interpolate(const dealii::Mapping<dim>    &mapping,
              const dealii::DoFHandler<dim> &dof_handler,
              const dealii::Function<dim>   &function,
              VectorType                    &vector,
              const unsigned int             first_component = all_components)
  {
    interpolate(dealii::hp::MappingCollection<dim>(mapping),
                dof_handler,
                function,
                vector,
                first_component);
  }

  /**
   * Constrain the DoFs on one part of the boundary to the canonical
   * interpolant of @p function. For a flux element, a function with one
   * component is the outward normal velocity. Any other function is taken as by
   * interpolate(). DoFs that are already constrained stay as they are.
   */
  template <int dim>
  void
  interpolate_boundary_values(
    const dealii::hp::MappingCollection<dim> &mappings,
    const dealii::DoFHandler<dim>            &dof_handler,
    const dealii::types::boundary_id          boundary_id,
    const dealii::Function<dim>              &function,
    dealii::AffineConstraints<double>        &constraints,
    const unsigned int                        first_component = all_components);

  /** The same with one mapping. */
  template <int dim>
  void
  interpolate_boundary_values(
    const dealii::Mapping<dim>        &mapping,
    const dealii::DoFHandler<dim>     &dof_handler,
    const dealii::types::boundary_id   boundary_id,
    const dealii::Function<dim>       &function,
    dealii::AffineConstraints<double> &constraints,
    const unsigned int                 first_component = all_components)
  {
    interpolate_boundary_values(dealii::hp::MappingCollection<dim>(mapping),
                                dof_handler,
                                boundary_id,
                                function,
                                constraints,
                                first_component);
  }
} // namespace dealflux

#endif
