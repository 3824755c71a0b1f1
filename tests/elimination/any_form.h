#ifndef dealflux_tests_elimination_any_form_h
#define dealflux_tests_elimination_any_form_h

#include <dealflux/elimination/static_condensation.h>

#include <deal.II/fe/fe_nothing.h>
#include <deal.II/fe/fe_q.h>

#include "elimination/mixed_problem.h"

/** A shape function at a point, by component. */
template <int dim>
struct ShapeValues
{
  Tensor<1, dim>
  vector(const unsigned int first) const
  {
    return Tensor<1, dim>(ArrayView<const double>(&value[first], dim));
  }

  double
  divergence(const unsigned int first) const
  {
    double sum = 0;
    for (unsigned int d = 0; d < dim; ++d)
      sum += gradient[first + d][d];
    return sum;
  }

  /** Of the gradients of the first dim components. */
  double
  inner_product(const ShapeValues &other) const
  {
    double sum = 0;
    for (unsigned int d = 0; d < dim; ++d)
      sum += gradient[d] * other.gradient[d];
    return sum;
  }

  std::array<double, 2 * dim + 1>         value{};
  std::array<Tensor<1, dim>, 2 * dim + 1> gradient;
};

/** Adds the integrals of @p form(test, trial, q), in which the first @p
 * n_components take part. */
template <int dim, typename Form>
void
integrate(const FEValuesBase<dim> &values,
          const unsigned int       n_components,
          FullMatrix<double>      &matrix,
          const Form              &form)
{
  std::vector<ShapeValues<dim>> shapes(values.dofs_per_cell);
  for (const unsigned int q : values.quadrature_point_indices())
    {
      for (const unsigned int i : values.dof_indices())
        for (unsigned int c = 0; c < n_components; ++c)
          {
            shapes[i].value[c] = values.shape_value_component(i, q, c);
            if ((values.get_update_flags() & update_gradients) != 0)
              shapes[i].gradient[c] = values.shape_grad_component(i, q, c);
          }
      for (const unsigned int i : values.dof_indices())
        for (const unsigned int j : values.dof_indices())
          matrix(i, j) += form(shapes[i], shapes[j], q) * values.JxW(q);
    }
}

template <int dim, typename Form>
void
integrate(const typename DoFHandler<dim>::active_cell_iterator &cell,
          const Quadrature<dim>                                &rule,
          FullMatrix<double>                                   &matrix,
          const Form                                           &form,
          const unsigned int                                    n_left_out = 0)
{
  const FiniteElement<dim> &fe = cell->get_fe();
  FEValues<dim>             values(straight(fe),
                       fe,
                       rule,
                       update_values | update_gradients | update_JxW_values);
  values.reinit(cell);
  integrate(values,
            fe.n_components() - n_left_out,
            matrix,
            [&](const auto &v, const auto &u, const unsigned int) {
              return form(v, u);
            });
}

template <int dim>
Quadrature<dim>
gauss_for(const FiniteElement<dim> &fe)
{
  return dealflux::internal::gauss_rule<dim>(fe.reference_cell().is_simplex(),
                                             fe.degree + 1);
}

/** A user's program with any elements and form, and a random right-hand side.
 */
template <int dim>
struct AnyForm
{
  using Cell = typename DoFHandler<dim>::active_cell_iterator;

  /** What two programs on different ranks have in common. */
  struct Description
  {
    hp::FECollection<dim> elements;
    std::function<void(const Cell &, FullMatrix<double> &, Vector<double> &)>
      form;
    /** Before the constraints are closed. */
    std::function<void(AnyForm &)> constrain     = [](AnyForm &) {};
    unsigned int                   n_refinements = 1;
    CoarseMesh<dim>                coarse =
      rough_box<dim>(dim == 2 ? 4 : 2, CellType::hypercube);
    /** The cell's element. */
    std::function<unsigned int(const Point<dim> &, unsigned int)> choose =
      [](const Point<dim> &x, const unsigned int n) {
        return unsigned(random_at(x, 11)(0, 0.999 * n));
      };
  };

  AnyForm(const Description &description, const MPI_Comm communicator)
    : description(description)
    , mesh(spread_mesh(description.coarse, communicator))
  {
    refine_randomly(*mesh, description.n_refinements, 5);
    dof_handler.reinit(*mesh);
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (description.elements.size() > 1 && cell->is_locally_owned())
        cell->set_active_fe_index(
          description.choose(cell->center(), description.elements.size()));
    dof_handler.distribute_dofs(description.elements);
    relevant = DoFTools::extract_locally_relevant_dofs(dof_handler);
    dealflux::internal::reinit_constraints(
      constraints, dof_handler.locally_owned_dofs(), relevant);
    description.constrain(*this);
    constraints.close();
    solution.reinit(dof_handler.locally_owned_dofs(), relevant, communicator);
  }

  void
  join_hanging_nodes()
  {
    DoFTools::make_hanging_node_constraints(dof_handler, constraints);
  }

  /** Gives the DoFs of @p n components on some boundaries a value. */
  void
  give(const unsigned int                  first,
       const unsigned int                  n,
       const std::set<types::boundary_id> &ids,
       const double                        value)
  {
    ComponentMask mask(description.elements.n_components(), false);
    for (unsigned int c = first; c < first + n; ++c)
      mask.set(c, true);
    for (const auto dof :
         DoFTools::extract_boundary_dofs(dof_handler, mask, ids))
      give(dof, value);
  }

  void
  give(const types::global_dof_index dof, const double value)
  {
    if (constraints.is_constrained(dof))
      return;
    constraints.add_line(dof);
    constraints.set_inhomogeneity(dof, value);
  }

  void
  assemble(const Cell         &cell,
           FullMatrix<double> &matrix,
           Vector<double>     &rhs) const
  {
    const unsigned int n = cell->get_fe().n_dofs_per_cell();
    matrix.reinit(n, n);
    rhs.reinit(n);
    Random random = random_at(cell->center());
    for (double &entry : rhs)
      entry = random();
    if (n > 0)
      description.form(cell, matrix, rhs);
  }

  void
  add_cells(LocalElimination<dim> &system,
            const bool             with_matrices = true) const
  {
    add_owned_cells(*this, system, with_matrices);
  }

  /** Returns the iterations. The solution has its ghosts. */
  unsigned int
  solve(LocalElimination<dim> &system, const bool with_matrices = true)
  {
    add_cells(system, with_matrices);
    solution.zero_out_ghost_values();
    const unsigned int iterations = system.solve(solution);
    solution.update_ghost_values();
    return iterations;
  }

  Vector<double>
  unreduced_solution() const
  {
    return solve_directly(dof_handler,
                          constraints,
                          [this](const auto &cell, auto &matrix, auto &rhs) {
                            assemble(cell, matrix, rhs);
                          });
  }

  const Description                   description;
  std::unique_ptr<Triangulation<dim>> mesh;
  DoFHandler<dim>                     dof_handler;
  IndexSet                            relevant;
  AffineConstraints<double>           constraints;
  ParallelVector                      solution;
};

/** In two rounds with matrices and one without. Returns the number of DoFs that
 * are eliminated. */
template <template <int> class System, int dim>
long
expect_unreduced_solution(const typename AnyForm<dim>::Description &description)
{
  SCOPED_TRACE(description.elements[0].get_name());
  AnyForm<dim> spread(description, MPI_COMM_WORLD),
    whole(description, MPI_COMM_SELF);
  const Vector<double> expected = whole.unreduced_solution();
  System<dim>          system(spread.dof_handler, spread.constraints);
  for (const bool with_matrices : {true, false, true})
    {
      spread.solve(system, with_matrices);
      expect_same_dofs(
        spread.dof_handler, spread.solution, whole.dof_handler, expected);
    }
  return long(spread.dof_handler.n_dofs()) - long(system.n_unknowns());
}

#endif
