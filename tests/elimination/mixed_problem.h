#ifndef dealflux_tests_elimination_mixed_problem_h
#define dealflux_tests_elimination_mixed_problem_h

#include <dealflux/elimination/hybridization.h>
#include <dealflux/elimination/vertex_elimination.h>
#include <dealflux/fe/vertex_fe_values.h>

#include <deal.II/fe/fe_bdm.h>
#include <deal.II/fe/fe_dgp.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/lac/la_parallel_vector.h>

#include "support/assembly.h"
#include "support/solver_support.h"

using ParallelVector = LinearAlgebra::distributed::Vector<double>;

enum class Reduction
{
  hybrid,
  vertex
};

/** A flux element of this library with its pressure. */
template <int dim>
std::unique_ptr<FiniteElement<dim>>
with_pressure(const FiniteElement<dim> &flux)
{
  if (flux.reference_cell().is_simplex())
    return FESystem<dim>(flux, 1, FE_SimplexDGP<dim>(order_of(flux) - 1), 1)
      .clone();
  return FESystem<dim>(flux, 1, FE_DGQ<dim>(order_of(flux) - 1), 1).clone();
}

template <int dim>
DoFPlacement
placement_for(const CellType type)
{
  return dim == 3 && type == CellType::simplex &&
             !dealflux::internal::fe_system_takes_tetrahedra ?
           DoFPlacement::cell :
           DoFPlacement::faces;
}

template <int dim>
std::unique_ptr<FiniteElement<dim>>
vertex_pair(const CellType     type   = CellType::hypercube,
            const unsigned int degree = 1)
{
  return with_pressure(FE_BDMVertex<dim>(degree,
                                         type == CellType::simplex ?
                                           ReferenceCells::get_simplex<dim>() :
                                           ReferenceCells::get_hypercube<dim>(),
                                         placement_for<dim>(type)));
}

template <int dim>
FESystem<dim>
raviart_thomas_pair(const unsigned int k)
{
  return FESystem<dim>(FE_RaviartThomas<dim>(k), 1, FE_DGQ<dim>(k), 1);
}

/** One round, with the terms that the program's assemble() gives. */
template <typename Program, int dim>
void
add_owned_cells(const Program         &program,
                LocalElimination<dim> &system,
                const bool             with_matrices)
{
  FullMatrix<double> matrix;
  Vector<double>     rhs;
  for (const auto &cell : program.dof_handler.active_cell_iterators())
    if (cell->is_locally_owned())
      {
        program.assemble(cell, matrix, rhs);
        if (with_matrices)
          system.add(cell, matrix, rhs);
        else
          system.add(cell, rhs);
      }
}

/** A user's program for a flux and a pressure, with a form that can be varied.
 */
template <int dim>
struct MixedProblem
{
  using Cell = typename DoFHandler<dim>::active_cell_iterator;

  MixedProblem(std::unique_ptr<Triangulation<dim>> triangulation,
               const hp::FECollection<dim>        &elements,
               const Reduction                     reduction)
    : mesh(std::move(triangulation))
    , dof_handler(*mesh)
    , reduction(reduction)
  {
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (elements.size() > 1 && cell->is_locally_owned())
        cell->set_active_fe_index(cell->reference_cell().is_simplex() ? 1 : 0);
    dof_handler.distribute_dofs(elements);
    relevant = DoFTools::extract_locally_relevant_dofs(dof_handler);
    dealflux::internal::reinit_constraints(
      constraints, dof_handler.locally_owned_dofs(), relevant);
    if (elements[0].n_dofs_per_face() == 0 &&
        elements[0].base_element(0).get_name().rfind("FE_DG", 0) != 0)
      make_continuity_constraints(dof_handler, constraints);
  }

  MixedProblem(std::unique_ptr<Triangulation<dim>> triangulation,
               const FiniteElement<dim>           &element,
               const Reduction                     reduction)
    : MixedProblem(std::move(triangulation),
                   hp::FECollection<dim>(element),
                   reduction)
  {}

  /** Gives each DoF on the faces of a boundary a value up to @p size. */
  void
  give_fluxes(const types::boundary_id id, const double size)
  {
    if (dof_handler.get_fe().n_dofs_per_face() == 0)
      return dealflux::interpolate_boundary_values(
        straight(dof_handler.get_fe()),
        dof_handler,
        id,
        Functions::ConstantFunction<dim>(size),
        constraints);
    for (const auto &cell : dof_handler.active_cell_iterators())
      for (const auto &face : cell->face_iterators())
        if (!cell->is_artificial() && face->at_boundary() &&
            face->boundary_id() == id)
          {
            std::vector<types::global_dof_index> dofs(
              cell->get_fe().n_dofs_per_face());
            face->get_dof_indices(dofs, cell->active_fe_index());
            Random random = random_at(face->center(), seed);
            for (const auto dof : dofs)
              {
                constraints.add_line(dof);
                constraints.set_inhomogeneity(dof, size * random());
              }
          }
  }

  void
  assemble(const Cell         &cell,
           FullMatrix<double> &matrix,
           Vector<double>     &rhs) const
  {
    const FiniteElement<dim> &fe = cell->get_fe();
    const unsigned int        n  = fe.n_dofs_per_cell();
    matrix.reinit(n, n);
    rhs.reinit(n);

    Random         random     = random_at(cell->center(), seed);
    Tensor<2, dim> resistance = invert(permeability(cell, cell->center()));
    Tensor<1, dim> drift;
    double         reaction = 0;
    if (is_random)
      {
        const Tensor<1, dim> a = random.vector<dim>(), b = random.vector<dim>();
        resistance +=
          0.1 * resistance.norm() * (outer_product(a, b) - outer_product(b, a));
        drift    = 0.05 * resistance * random.vector<dim>();
        reaction = random(0, 2) / resistance.norm();
      }

    const FEValuesExtractors::Vector u(0);
    const FEValuesExtractors::Scalar p(dim);
    FEValues<dim>                    values(mapping ? *mapping : straight(fe),
                         fe,
                         reduction == Reduction::vertex ?
                           QNodal<dim>(order_of(fe), fe.reference_cell()) :
                           cell_rule(fe, fe.degree + 1),
                         update_values | update_gradients | update_JxW_values);
    values.reinit(cell);
    for (const unsigned int q : values.quadrature_point_indices())
      {
        std::vector<Tensor<1, dim>> v(n);
        std::vector<double>         div(n), w(n);
        for (unsigned int i = 0; i < n; ++i)
          {
            v[i]   = values[u].value(i, q);
            div[i] = values[u].divergence(i, q);
            w[i]   = values[p].value(i, q);
          }
        for (unsigned int i = 0; i < n; ++i)
          {
            const Tensor<1, dim> test = v[i] * resistance;
            for (unsigned int j = 0; j < n; ++j)
              matrix(i, j) += (test * v[j] + (v[i] * drift - div[i]) * w[j] +
                               sign * w[i] * (div[j] + reaction * w[j])) *
                              values.JxW(q);
            rhs[i] += sign * w[i] * source(cell->center()) * values.JxW(q);
          }
      }

    for (unsigned int i = 0; is_random && i < n; ++i)
      {
        rhs[i] += random();
        for (unsigned int j = 0; j < n; ++j)
          matrix(i, j) *= 1 + 0.01 * random();
      }
    if (boundary_pressure)
      add_boundary_pressure(cell, rhs);
  }

  void
  add_boundary_pressure(const Cell &cell, Vector<double> &rhs) const
  {
    const FiniteElement<dim> &fe = cell->get_fe();
    const bool                takes_means =
      reduction == Reduction::vertex && fe.reference_cell().is_hyper_cube();
    for (const unsigned int f : cell->face_indices())
      if (cell->at_boundary(f))
        {
          FEFaceValues<dim> values(
            mapping ? *mapping : straight(fe),
            fe,
            face_rule(fe, takes_means ? 1 : fe.degree + 1),
            update_values | update_normal_vectors | update_quadrature_points |
              update_JxW_values);
          values.reinit(cell, f);
          for (const unsigned int q : values.quadrature_point_indices())
            for (const unsigned int i : values.dof_indices())
              rhs[i] -= values[FEValuesExtractors::Vector(0)].value(i, q) *
                        values.normal_vector(q) *
                        boundary_pressure(values.quadrature_point(q)) *
                        values.JxW(q);
        }
  }

  std::unique_ptr<LocalElimination<dim>>
  make_system()
  {
    constraints.close();
    if (reduction == Reduction::vertex)
      return std::make_unique<VertexElimination<dim>>(dof_handler, constraints);
    return std::make_unique<Hybridization<dim>>(
      dof_handler, constraints, periodic_faces);
  }

  void
  add_cells(LocalElimination<dim> &system,
            const bool             with_matrices = true) const
  {
    add_owned_cells(*this, system, with_matrices);
  }

  ParallelVector
  make_vector() const
  {
    return {dof_handler.locally_owned_dofs(),
            relevant,
            dealflux::internal::communicator_of(*mesh)};
  }

  /** With its ghosts. */
  void
  solve(const SolverOptions &options = LocalElimination<dim>::default_options())
  {
    const auto system = make_system();
    add_cells(*system);
    solution.reinit(make_vector());
    iterations  = system->solve(solution, options);
    solver_name = system->solver_name();
    solution.update_ghost_values();
  }

  /** The saddle point system, whole, by UMFPACK. On one rank. */
  Vector<double>
  unreduced_solution()
  {
    constraints.close();
    return solve_directly(dof_handler,
                          constraints,
                          [this](const auto &cell, auto &matrix, auto &rhs) {
                            assemble(cell, matrix, rhs);
                          });
  }

  std::unique_ptr<Triangulation<dim>> mesh;
  std::shared_ptr<const Mapping<dim>> mapping;
  DoFHandler<dim>                     dof_handler;
  IndexSet                            relevant;
  AffineConstraints<double>           constraints;
  const Reduction                     reduction;

  TensorField<dim> permeability = random_cellwise_permeability<dim>(3);
  std::function<double(const Point<dim> &)> source =
                                              [](const Point<dim> &x) {
                                                return 1 + x[0];
                                              },
                                            boundary_pressure;
  /** Of the equation for the divergence. */
  double sign = -1;
  /** Nonsymmetric, with drift and reaction, and with noise in every entry. */
  bool          is_random      = false;
  unsigned int  seed           = 1;
  PeriodicFaces periodic_faces = PeriodicFaces::as_constrained;

  ParallelVector solution;
  unsigned int   iterations = 0;
  std::string    solver_name;
};

/**
 * Each field to 1e-10 of its own size; the component @p floating up to a
 * constant. @p reference has the same mesh on one rank.
 */
template <int dim, typename VectorType>
void
expect_same_dofs(const DoFHandler<dim> &dof_handler,
                 const ParallelVector  &solution,
                 const DoFHandler<dim> &reference,
                 const VectorType      &expected,
                 const unsigned int floating = numbers::invalid_unsigned_int)
{
  struct Field
  {
    double size = 0, least = HUGE_VAL, largest = -HUGE_VAL;
  };
  std::map<CellId, typename DoFHandler<dim>::active_cell_iterator> twins;
  std::map<unsigned int, Field>                                    fields;
  const auto field_of = [&](const auto &cell, const unsigned int i) -> Field & {
    return fields
      [cell->get_fe().get_nonzero_components(i).first_selected_component()];
  };
  const auto values_of = [](const auto &cell, const auto &vector) {
    Vector<double> values(cell->get_fe().n_dofs_per_cell());
    cell->get_dof_values(vector, values);
    return values;
  };
  for (const auto &cell : reference.active_cell_iterators())
    {
      twins[cell->id()]           = cell;
      const Vector<double> values = values_of(cell, expected);
      for (unsigned int i = 0; i < values.size(); ++i)
        field_of(cell, i).size =
          std::max(field_of(cell, i).size, std::abs(values[i]));
    }
  for (const auto &cell : dof_handler.active_cell_iterators())
    if (cell->is_locally_owned())
      {
        const Vector<double> values = values_of(cell, solution),
                             others = values_of(twins.at(cell->id()), expected);
        for (unsigned int i = 0; i < values.size(); ++i)
          {
            const double error = values[i] - others[i];
            Field       &field = field_of(cell, i);
            field.least        = std::min(field.least, error);
            field.largest =
              std::isnan(error) ? HUGE_VAL : std::max(field.largest, error);
          }
      }
  for (const auto &[component, field] : fields)
    EXPECT_LT(component == floating ? field.largest - field.least :
                                      std::max(field.largest, -field.least),
              1e-10 * field.size)
      << "component " << component;
}

#endif
