// The reference element: functionals, basis and transfer matrices.

#include <dealflux/base/cell_geometry.h>
#include <dealflux/base/exceptions.h>
#include <dealflux/fe/fe_face_based.h>

#include <deal.II/grid/grid_generator.h>

#include <numeric>

#include "fe_face_based_interfaces.templates.h"
#include "fe_face_based_values.templates.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    FiniteElementData<dim>
    element_data(const CellShape<dim>  &shape,
                 const unsigned int     n_components,
                 const NodalSpace<dim> *nodal,
                 const DoFPlacement     placement)
    {
      const unsigned int        per_face = placement == DoFPlacement::cell ? 0 :
                                           nodal ? nodal->traces.size() :
                                                   1;
      std::vector<unsigned int> dofs_per_object(dim + 1, 0);
      dofs_per_object[dim - 1] = per_face;
      dofs_per_object[dim] =
        (nodal ? nodal->dofs.size() : shape.n_faces) - per_face * shape.n_faces;

      // VectorTools::interpolate() picks the Piola map by the conformity.
      return {dofs_per_object,
              shape.reference_cell,
              n_components,
              (nodal ? nodal->degree : 1U) + (shape.is_simplex ? 0U : 1U),
              n_components > 1 ? FiniteElementData<dim>::Hdiv :
                                 FiniteElementData<dim>::L2};
    }

    /** deal.II's sparsity patterns need true zeros. */
    double
    without_round_off(const double value)
    {
      return std::abs(value) > 1e-12 ? value : 0;
    }

    /** The children of the reference cell, as deal.II lays them out. */
    template <int dim>
    std::vector<CellGeometry<dim>>
    reference_children(const CellShape<dim>      &shape,
                       const RefinementCase<dim> &refinement_case)
    {
      Triangulation<dim> family;
      GridGenerator::reference_cell(family, shape.reference_cell);
      if (shape.is_simplex)
        flag_for_refinement(family.begin_active(), refinement_case);
      else
        family.begin_active()->set_refine_flag(refinement_case);
      family.execute_coarsening_and_refinement();

      std::vector<CellGeometry<dim>> children;
      for (const auto &child : family.begin(0)->child_iterators())
        children.push_back(CellGeometry<dim>::of(child));
      return children;
    }

    thread_local unsigned int n_stock_constraints_scopes = 0;
  } // namespace

  StockConstraintsScope::StockConstraintsScope()
  {
    ++n_stock_constraints_scopes;
  }

  StockConstraintsScope::~StockConstraintsScope()
  {
    --n_stock_constraints_scopes;
  }

  bool
  StockConstraintsScope::is_open()
  {
    return n_stock_constraints_scopes > 0;
  }

  template <int dim>
  FE_FaceBased<dim>::FE_FaceBased(std::string                   class_name,
                                  const CellShape<dim>         &shape,
                                  const NodalSpace<dim>        *nodal,
                                  const FiniteElementData<dim> &data,
                                  const DoFPlacement            placement)
    : FiniteElement<dim>(
        data,
        std::vector<bool>(data.n_dofs_per_cell(), true),
        std::vector<ComponentMask>(data.n_dofs_per_cell(),
                                   ComponentMask(data.n_components(), true)))
    , shape(shape)
    , nodal(nodal)
    , face_basis(nodal ? nodal->traces :
                         FaceBasis<dim>::get(shape.is_simplex, 0))
    , placement(placement)
    , class_name(std::move(class_name))
    , face_rule(shape.face_rule(nodal ? nodal->degree + 2 : 3))
  {
    initialize_support_points();
    initialize_interface_constraints();
  }

  template <int dim>
  FE_FaceBased<dim>::FE_FaceBased(const NodalSpace<dim> &space,
                                  const DoFPlacement     placement)
    : FE_FaceBased("FE_BDMVertex",
                   space.shape,
                   &space,
                   element_data(space.shape, dim, &space, placement),
                   placement)
  {}

  template <int dim>
  FE_FaceBased<dim>::FE_FaceBased(std::string           class_name,
                                  const CellShape<dim> &shape,
                                  const unsigned int    n_components,
                                  const DoFPlacement    placement,
                                  const std::vector<Polynomial<dim>> &space,
                                  const NodalSpace<dim>              *nodal)
    : FE_FaceBased(std::move(class_name),
                   shape,
                   nodal,
                   element_data<dim>(shape, n_components, nodal, placement),
                   placement)
  {
    if (nodal != nullptr)
      return;
    FullMatrix<double> functionals(space.size());
    for (unsigned int k = 0; k < space.size(); ++k)
      {
        std::vector<Tensor<1, dim>> values;
        for (const Point<dim> &p : this->generalized_support_points)
          values.push_back(space[k].value(p));
        const std::vector<double> dofs = apply_functionals(values);
        std::copy(dofs.begin(), dofs.end(), &functionals(k, 0));
      }
    basis = dual_basis(space, functionals);
  }

  template <int dim>
  std::string
  FE_FaceBased<dim>::get_name() const
  {
    const bool is_bdm = class_name == "FE_BDMVertex";
    // FETools::get_fe_by_name() takes nothing but a degree in the brackets.
    return message(class_name,
                   is_bdm && shape.is_simplex ? "_simplex" : "",
                   placement == DoFPlacement::cell ? "_cell" : "",
                   '<',
                   dim,
                   ">(",
                   is_bdm    ? nodal->degree :
                   is_flux() ? this->degree - 1 :
                               1,
                   ')');
  }

  template <int dim>
  void
  FE_FaceBased<dim>::initialize_support_points()
  {
    for (unsigned int f = 0; f < shape.n_faces; ++f)
      for (const Point<dim - 1> &p : face_rule.get_points())
        this->generalized_support_points.push_back(
          shape.point_on_face(shape.face_vertices[f], p));

    for (unsigned int q = 0; nodal && q < nodal->inner_rule.size(); ++q)
      this->generalized_support_points.push_back(nodal->inner_rule.point(q));

    // A mean over a face is the value at its centre, to second order.
    if (is_flux())
      return;
    const Point<dim - 1> center = shape.face_rule(1).point(0);
    for (unsigned int f = 0; f < shape.n_faces; ++f)
      this->unit_support_points.push_back(
        shape.point_on_face(shape.face_vertices[f], center));
    if (placement == DoFPlacement::faces)
      for (std::vector<Point<dim - 1>> &points : this->unit_face_support_points)
        points = {center};
  }

  template <int dim>
  double
  FE_FaceBased<dim>::outward_sign(const unsigned int f) const
  {
    return is_flux() ? shape.handedness(f, shape.face_vertices[f]) : 1.;
  }

  template <int dim>
  double
  FE_FaceBased<dim>::trace(const unsigned int    f,
                           const Tensor<1, dim> &value) const
  {
    return is_flux() ? value * shape.area_vectors[f] : value[0];
  }

  template <int dim>
  std::vector<double>
  FE_FaceBased<dim>::face_dofs_of_trace(const unsigned int f,
                                        const Point<dim>  &p) const
  {
    const std::vector<double> psi =
      face_basis.values(shape.on_face(shape.face_vertices[f], p));
    std::vector<double> dofs(psi.size());
    for (unsigned int k = 0; k < psi.size(); ++k)
      dofs[k] = outward_sign(f) *
                std::inner_product(
                  psi.begin(), psi.end(), &face_basis.inverse_mass(k, 0), 0.);
    return dofs;
  }

  template <int dim>
  std::vector<double>
  FE_FaceBased<dim>::apply_functionals(
    const std::vector<Tensor<1, dim>> &values) const
  {
    const std::vector<Point<dim>> &points = this->generalized_support_points;
    AssertDimension(values.size(), points.size());
    std::vector<double> dofs(this->n_dofs_per_cell());
    const unsigned int  m = face_basis.size();
    unsigned int        i = 0;
    for (unsigned int f = 0; f < shape.n_faces; ++f)
      for (unsigned int q = 0; q < face_rule.size(); ++q, ++i)
        if (const double weighted = face_rule.weight(q) * trace(f, values[i]);
            weighted != 0)
          {
            const std::vector<double> effect = face_dofs_of_trace(f, points[i]);
            for (unsigned int k = 0; k < m; ++k)
              dofs[f * m + k] += weighted * effect[k];
          }
    for (unsigned int q = 0; i < points.size(); ++q, ++i)
      nodal->add_inner_moments(points[i],
                               nodal->inner_rule.weight(q) * values[i],
                               &dofs[nodal->n_face_dofs]);
    if (nodal)
      nodal->replace_inner_moments(dofs);
    return dofs;
  }

  template <int dim>
  void
  FE_FaceBased<dim>::convert_generalized_support_point_values_to_dof_values(
    const std::vector<Vector<double>> &support_point_values,
    std::vector<double>               &nodal_values) const
  {
    require_no_signs("VectorTools::interpolate", "dealflux::interpolate");
    std::vector<Tensor<1, dim>> values(support_point_values.size());
    for (unsigned int i = 0; i < values.size(); ++i)
      for (unsigned int c = 0; c < this->n_components(); ++c)
        values[i][c] = support_point_values[i][c];
    nodal_values = apply_functionals(values);
  }

  template <int dim>
  void
  FE_FaceBased<dim>::restrict_from(const CellGeometry<dim>          &child,
                                   std::vector<std::vector<double>> &dofs) const
  {
    const Tensor<2, dim> J      = child.jacobian(shape.center);
    const double         sign   = std::copysign(1., determinant(J));
    const auto          &points = this->generalized_support_points;
    const unsigned int   n = dofs.size(), m = face_basis.size(),
                       n_on_faces = shape.n_faces * face_rule.size();
    std::vector<Tensor<1, dim>> values(n);
    for (unsigned int i = 0; i < points.size(); ++i)
      {
        const Point<dim> x = child.point(points[i]);
        evaluate(points[i], 0, n, values.data(), nullptr, nullptr);
        for (unsigned int j = 0; i >= n_on_faces && j < n; ++j)
          nodal->add_inner_moments(
            x,
            sign * nodal->inner_rule.weight(i - n_on_faces) * (J * values[j]),
            &dofs[j][nodal->n_face_dofs]);

        for (unsigned int f = 0; i < n_on_faces && f < shape.n_faces; ++f)
          if (std::abs((x - shape.vertices[shape.face_vertices[f][0]]) *
                       shape.area_vectors[f]) < 1e-12)
            {
              // A scalar counts by the share that the child's face g has of f.
              const unsigned int g = i / face_rule.size();
              const double       weight =
                face_rule.weight(i % face_rule.size()) *
                (is_flux() ? sign :
                             child.area_vector(g, shape.center).norm() /
                               shape.area_vectors[f].norm());
              const std::vector<double> effect = face_dofs_of_trace(f, x);
              for (unsigned int j = 0; j < n; ++j)
                for (unsigned int k = 0; k < m; ++k)
                  dofs[j][f * m + k] +=
                    weight * trace(g, values[j]) * effect[k];
            }
      }
    for (unsigned int j = 0; nodal && j < n; ++j)
      nodal->replace_inner_moments(dofs[j]);
  }

  template <int dim>
  void
  FE_FaceBased<dim>::initialize_transfer_matrices(
    const RefinementCase<dim> &refinement_case)
  {
    const auto children      = reference_children(shape, refinement_case);
    auto      &prolongations = this->prolongation[refinement_case - 1];
    auto      &restrictions  = this->restriction[refinement_case - 1];
    prolongations.resize(children.size());
    restrictions.resize(children.size());

    // The spaces are nested, so where DoFs are values at nodes, those suffice.
    const unsigned int n = this->n_dofs_per_cell();
    const auto        &points =
      nodal ? nodal->rule.get_points() : this->generalized_support_points;
    for (unsigned int c = 0; c < children.size(); ++c)
      {
        const Tensor<2, dim>     J = children[c].jacobian(shape.center);
        Table<2, Tensor<1, dim>> on_parent(points.size(), n);
        for (unsigned int i = 0; i < points.size(); ++i)
          evaluate(children[c].point(points[i]),
                   0,
                   n,
                   &on_parent(i, 0),
                   nullptr,
                   nullptr);
        std::vector<std::vector<double>> parent_dofs(n, std::vector<double>(n));
        restrict_from(children[c], parent_dofs);

        prolongations[c].reinit(n, n);
        restrictions[c].reinit(n, n);
        for (unsigned int j = 0; j < n; ++j)
          {
            std::vector<Tensor<1, dim>> on_child(points.size());
            for (unsigned int i = 0; i < points.size(); ++i)
              on_child[i] = is_flux() ?
                              determinant(J) * invert(J) * on_parent(i, j) :
                              on_parent(i, j);
            const std::vector<double> moments =
              nodal ? std::vector<double>() : apply_functionals(on_child);
            for (unsigned int i = 0; i < n; ++i)
              {
                prolongations[c](i, j) =
                  without_round_off(nodal ? on_child[nodal->dofs[i].node] *
                                              nodal->dofs[i].direction :
                                            moments[i]);
                restrictions[c](i, j) = without_round_off(parent_dofs[j][i]);
              }
          }
      }
  }

  template <int dim>
  const FullMatrix<double> &
  FE_FaceBased<dim>::reference_matrix(
    const unsigned int         child,
    const RefinementCase<dim> &refinement_case,
    const bool                 to_child) const
  {
    const std::lock_guard<std::mutex> lock(transfer_mutex);
    if (const auto &known = this->prolongation[refinement_case - 1];
        known.empty() || known[0].m() == 0)
      const_cast<FE_FaceBased *>(this)->initialize_transfer_matrices(
        refinement_case);
    return to_child ? this->prolongation[refinement_case - 1][child] :
                      this->restriction[refinement_case - 1][child];
  }

  template <int dim>
  void
  FE_FaceBased<dim>::require_no_signs(const char *function,
                                      const char *replacement) const
  {
    if (is_flux() && shape.is_simplex && placement == DoFPlacement::faces)
      refuse(function,
             " ignores the signs that the DoFs of ",
             get_name(),
             " have on each cell. Use ",
             replacement,
             '.');
  }

  template <int dim>
  void
  FE_FaceBased<dim>::require_reference_transfer(
    const RefinementCase<dim> &refinement_case) const
  {
    require_no_signs("A transfer by reference matrices",
                     "dealflux::SignedSolutionTransfer");
    static const auto of_simplex = isotropic_cases<dim>(true);
    if (shape.is_simplex ?
          std::count(of_simplex.begin(), of_simplex.end(), refinement_case) ==
            0 :
          refinement_case == RefinementCase<dim>::no_refinement)
      refuse(get_name(),
             " needs the refinement_case() of a refined cell of its shape.");
  }

  template <int dim>
  void
  FE_FaceBased<dim>::get_interpolation_matrix(const FiniteElement<dim> &source,
                                              FullMatrix<double> &matrix) const
  {
    // One matrix serves all cells only if both elements have the same signs.
    const auto *const kin = dynamic_cast<const FE_FaceBased *>(&source);
    if (source.n_components() != this->n_components() ||
        source.reference_cell() != shape.reference_cell ||
        (is_flux() && (kin == nullptr || kin->placement != placement)))
      refuse("No matrix interpolates ",
             source.get_name(),
             " into ",
             get_name(),
             " on every cell. Use dealflux::interpolate with a "
             "Functions::FEFieldFunction.");

    const auto &points = this->generalized_support_points;
    for (unsigned int j = 0; j < source.n_dofs_per_cell(); ++j)
      {
        std::vector<Tensor<1, dim>> values(points.size());
        for (unsigned int q = 0; q < points.size(); ++q)
          for (unsigned int c = 0; c < this->n_components(); ++c)
            values[q][c] = source.shape_value_component(j, points[q], c);
        const std::vector<double> dofs = apply_functionals(values);
        for (unsigned int i = 0; i < dofs.size(); ++i)
          matrix(i, j) = without_round_off(dofs[i]);
      }
  }

  template <int dim>
  const FullMatrix<double> &
  FE_FaceBased<dim>::get_prolongation_matrix(
    const unsigned int         child,
    const RefinementCase<dim> &refinement_case) const
  {
    require_reference_transfer(refinement_case);
    return reference_matrix(child, refinement_case, true);
  }

  template <int dim>
  const FullMatrix<double> &
  FE_FaceBased<dim>::get_restriction_matrix(
    const unsigned int         child,
    const RefinementCase<dim> &refinement_case) const
  {
    require_reference_transfer(refinement_case);
    return reference_matrix(child, refinement_case, false);
  }

  template <int dim>
  std::pair<Table<2, bool>, std::vector<unsigned int>>
  FE_FaceBased<dim>::get_constant_modes() const
  {
    // On a simplex no set of DoFs is a constant vector field. There, as with
    // FE_RaviartThomas, each mode has them all.
    Table<2, bool> modes(this->n_components(), this->n_dofs_per_cell());
    std::vector<unsigned int> components;
    for (unsigned int c = 0; c < this->n_components(); ++c)
      {
        components.push_back(c);
        for (unsigned int i = 0; i < this->n_dofs_per_cell(); ++i)
          modes(c, i) =
            !is_flux() || shape.is_simplex || nodal->dofs[i].direction[c] != 0;
      }
    return {modes, components};
  }

  template <int dim>
  std::pair<const FiniteElement<dim> *, std::vector<unsigned int>>
  element_at(const FiniteElement<dim> &system,
             const unsigned int        first_component)
  {
    if (first_component >= system.n_components())
      refuse(system.get_name(), " has no component ", first_component, '.');

    const FiniteElement<dim> *part      = &system;
    unsigned int              component = first_component;
    while (&part->base_element(0) != part)
      {
        const auto base = part->component_to_base_index(component);
        part            = &part->base_element(base.first);
        component       = base.second;
      }
    if (component != 0)
      refuse("No element begins at component ",
             first_component,
             " of ",
             system.get_name(),
             '.');

    std::vector<unsigned int> dofs;
    for (unsigned int i = 0; i < system.n_dofs_per_cell(); ++i)
      if (const unsigned int c =
            system.get_nonzero_components(i).first_selected_component();
          c >= first_component && c < first_component + part->n_components())
        dofs.push_back(i);
    return {part, dofs};
  }

  template <int dim>
  std::vector<unsigned int>
  first_components(const FiniteElement<dim> &system)
  {
    // An element cannot tell that it is put into an FESystem, so this is the
    // first chance.
    if (!fe_system_takes_tetrahedra && dim == 3 &&
        system.reference_cell().is_simplex() && system.n_dofs_per_quad() > 0 &&
        &system.base_element(0) != &system)
      print_warning(
        system.get_name() +
        " has DoFs on the faces of tetrahedra, for which the FESystem of "
        "deal.II 9.4 "
        "corrupts memory. Use DoFPlacement::cell, or a later deal.II.");
    std::vector<unsigned int> components;
    for (unsigned int c = 0; c < system.n_components();
         c += element_at(system, c).first->n_components())
      components.push_back(c);
    return components;
  }

  template <int dim>
  std::vector<unsigned int>
  selected_components(const FiniteElement<dim> &system,
                      const unsigned int        selection)
  {
    if (selection != all_components)
      return {selection};
    std::vector<unsigned int> components;
    for (const unsigned int c : first_components(system))
      if (dynamic_cast<const FE_FaceBased<dim> *>(
            element_at(system, c).first) != nullptr)
        components.push_back(c);
    if (components.empty())
      refuse(system.get_name(),
             " is not an element of dealflux, and holds none.");
    return components;
  }

  template <int dim>
  EmbeddedElement<dim>::EmbeddedElement(const FiniteElement<dim> &system,
                                        const unsigned int first_component)
  {
    auto [part, dofs] = element_at(system, first_component);
    element           = dynamic_cast<const FE_FaceBased<dim> *>(part);
    system_dofs       = std::move(dofs);
    if (element == nullptr)
      refuse("Component ",
             first_component,
             " of ",
             system.get_name(),
             " is not an element of dealflux.");
  }

  template std::pair<const FiniteElement<2> *, std::vector<unsigned int>>
  element_at(const FiniteElement<2> &, const unsigned int);
  template std::pair<const FiniteElement<3> *, std::vector<unsigned int>>
  element_at(const FiniteElement<3> &, const unsigned int);
  template std::vector<unsigned int>
  first_components(const FiniteElement<2> &);
  template std::vector<unsigned int>
  selected_components(const FiniteElement<2> &, const unsigned int);
  template std::vector<unsigned int>
  first_components(const FiniteElement<3> &);
  template std::vector<unsigned int>
  selected_components(const FiniteElement<3> &, const unsigned int);
  template class FE_FaceBased<2>;
  template class FE_FaceBased<3>;
  template struct EmbeddedElement<2>;
  template struct EmbeddedElement<3>;
  template CellShape<2>::FaceVertices
  stored_face_vertices<2>(const Triangulation<2>::cell_iterator &,
                          const unsigned int);
  template CellShape<3>::FaceVertices
  stored_face_vertices<3>(const Triangulation<3>::cell_iterator &,
                          const unsigned int);
} // namespace dealflux::internal
