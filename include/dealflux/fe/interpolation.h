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
  /**
   * Choose straight-sided mappings for a collection of elements.
   *
   * @param elements The elements, which may have different reference cells.
   * @return For each element, the (multi)linear mapping of its reference cell.
   */
  template <int dim>
  dealii::hp::MappingCollection<dim>
  linear_mappings(const dealii::hp::FECollection<dim> &elements);

  namespace internal
  {
    using DoFSink =
      std::function<void(const dealii::types::global_dof_index, const double)>;

    /**
     * Hand each locally owned DoF of the interpolant to @p sink.
     *
     * @collective
     */
    template <int dim>
    void
    interpolate(const dealii::hp::MappingCollection<dim> &mappings,
                const dealii::DoFHandler<dim>            &dof_handler,
                const dealii::Function<dim>              &function,
                const unsigned int                        first_component,
                const DoFSink                            &sink);
  } // namespace internal

  /**
   * Compute the canonical interpolant of a function in the space of this
   * library's elements. On each face it is the @f$L^2@f$ projection of the
   * normal flux, or for a scalar element the mean. For FE_BDMVertex of degree k
   * > 1, it also keeps the moments within the cell. The quadrature is exact to
   * degree 2k + 3, with k = 1 for the other elements. Unlike
   * VectorTools::interpolate(), this is right for every orientation of faces.
   *
   * @collective
   *
   * @param mappings One mapping for all cells, or one for each element of the
   *   collection.
   * @param dof_handler The space to interpolate into.
   * @param function If it has as many components as the whole system, each
   *   element takes its own. Otherwise its components go to consecutive
   *   elements, beginning with the first selected one.
   * @param[in,out] vector Already sized, and without ghost entries. The DoFs of
   *   the elements that take the function are set, and all others are kept.
   * @param first_component Selects the element that begins at this component.
   *   By default all elements of this library are selected.
   * @throws ExcBadInput on all ranks if there is no element of this library,
   *   none begins at @p first_component, or the function's components do not
   *   fit such elements.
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

  /**
   * Compute the canonical interpolant with a single mapping.
   *
   * @collective
   *
   * @param mapping The mapping for all cells.
   * @param dof_handler,function,vector,first_component As for the other
   *   interpolate().
   * @throws ExcBadInput as the other interpolate() does.
   */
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
   * Constrain the DoFs on one part of the boundary to the canonical interpolant
   * of a function.
   *
   * @param mappings,dof_handler,first_component As for interpolate().
   * @param boundary_id The part of the boundary. An id that no face has is not
   *   an error, but gets a warning on std::cerr.
   * @param function If it has one component and the first selected element is a
   *   flux element, it is that element's outward normal velocity. Any other
   *   function is taken as by interpolate().
   * @param[in,out] constraints Receives the new lines, and is not closed here.
   *   DoFs that are already constrained, or that it cannot store, are skipped.
   * @throws ExcBadInput in the same cases as interpolate().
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

  /**
   * Constrain the DoFs on one part of the boundary, with a single mapping.
   *
   * @param mapping The mapping for all cells.
   * @param dof_handler,boundary_id,function,constraints,first_component As for
   *   the other interpolate_boundary_values().
   * @throws ExcBadInput in the same cases as interpolate().
   */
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
