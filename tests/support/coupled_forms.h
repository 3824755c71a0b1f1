#ifndef dealflux_tests_support_coupled_forms_h
#define dealflux_tests_support_coupled_forms_h

// Elasticity, Biot's equations and Stokes flow, as users of the reductions
// write them.

#include <dealflux/elimination/hybridization.h>
#include <dealflux/elimination/static_condensation.h>
#include <dealflux/elimination/vertex_elimination.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgp.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/lac/la_parallel_vector.h>

namespace user
{
  using namespace dealii;
  using namespace dealflux;

  enum class Form
  {
    multipoint_stress,
    five_field_biot,
    /** A Q2 displacement, with the multipoint flux or a hybridised RT0. */
    three_field_biot,
    hybrid_biot,
    /** Q2 with a discontinuous linear pressure. */
    stokes
  };

  struct Material
  {
    double lambda = 1, permeability = 1, mu = 1, storage = 1e-3,
           time_step = 0.1;
    /** A force on the body, beside a prestrain and a source. */
    double force = 1;
    /** If not, the boundary is free of traction. It is always drained. */
    bool is_clamped = true;
  };

  /** On quadrilaterals or hexahedra. */
  template <int dim>
  class CoupledProgram
  {
  public:
    using Cell = typename DoFHandler<dim>::active_cell_iterator;

    CoupledProgram(const Triangulation<dim> &mesh,
                   const Form                form,
                   const Material           &material)
      : form(form)
      , material(material)
      , dof_handler(mesh)
    {
      dof_handler.distribute_dofs(element());
      const IndexSet relevant =
        DoFTools::extract_locally_relevant_dofs(dof_handler);
      dealflux::internal::reinit_constraints(
        constraints, dof_handler.locally_owned_dofs(), relevant);
      ComponentMask mask(dof_handler.get_fe().n_components(), false);
      for (unsigned int c = 0; c < (has_stress() ? dim * dim : dim); ++c)
        mask.set(c, true);
      if (form == Form::stokes)
        DoFTools::make_hanging_node_constraints(dof_handler, constraints);
      if (material.is_clamped != has_stress())
        DoFTools::make_zero_boundary_constraints(
          dof_handler, constraints, mask);
      constraints.close();
      solution.reinit(dof_handler.locally_owned_dofs(),
                      relevant,
                      dealflux::internal::communicator_of(mesh));
    }

    std::unique_ptr<LocalElimination<dim>>
    make_system() const
    {
      if (form == Form::stokes)
        return std::make_unique<StaticCondensation<dim>>(dof_handler,
                                                         constraints);
      if (form == Form::hybrid_biot)
        return std::make_unique<Hybridization<dim>>(dof_handler, constraints);
      return std::make_unique<VertexElimination<dim>>(dof_handler, constraints);
    }

    void
    assemble(const Cell         &cell,
             FullMatrix<double> &cell_matrix,
             Vector<double>     &cell_rhs)
    {
      // A translate of the last cell has its integrals.
      bool is_alike = !matrix.empty();
      for (const unsigned int v : cell->vertex_indices())
        is_alike =
          is_alike && (cell->vertex(v) - cell->vertex(0) - corners[v]).norm() <
                        1e-12 * corners[1].norm();
      if (!is_alike)
        integrate(cell);
      cell_matrix        = matrix;
      const Point<dim> x = cell->center();
      cell_rhs.equ(material.force * std::sin(3 * x[1] + x[0]), loads[0]);
      cell_rhs.add(std::cos(4 * x[0] * x[dim - 1]), loads[1]);
    }

    void
    add_cells(LocalElimination<dim> &system, const bool with_matrices = true)
    {
      FullMatrix<double> cell_matrix;
      Vector<double>     cell_rhs(dof_handler.get_fe().n_dofs_per_cell());
      for (const Cell &cell : dof_handler.active_cell_iterators())
        if (cell->is_locally_owned())
          {
            assemble(cell, cell_matrix, cell_rhs);
            if (with_matrices)
              system.add(cell, cell_matrix, cell_rhs);
            else
              system.add(cell, cell_rhs);
          }
    }

    /** The first component of the displacement or the velocity. */
    unsigned int
    displacement() const
    {
      return has_stress() ? dim * dim : 0;
    }

    const Form                                 form;
    const Material                             material;
    DoFHandler<dim>                            dof_handler;
    AffineConstraints<double>                  constraints;
    LinearAlgebra::distributed::Vector<double> solution;

  private:
    /** A shape function at a point. */
    struct Fields
    {
      /** The stress, or else the strain; and the rotation, as a skew tensor. */
      Tensor<2, dim> tensor, rotation;
      Tensor<1, dim> u, force, flux;
      double         p = 0, outflow = 0;
    };

    bool
    has_stress() const
    {
      return form <= Form::five_field_biot;
    }

    bool
    has_flow() const
    {
      return form != Form::multipoint_stress && form != Form::stokes;
    }

    FESystem<dim>
    element() const
    {
      const FE_BDMVertex<dim> flux;
      const FE_DGQ<dim>       constant(0);
      const FESystem<dim>     solid(
        flux, dim, constant, dim, FE_Q<dim>(1), 2 * dim - 3);
      switch (form)
        {
          case Form::multipoint_stress:
            return FESystem<dim>(solid, 1);
          case Form::five_field_biot:
            return FESystem<dim>(solid, 1, flux, 1, constant, 1);
          case Form::three_field_biot:
            return FESystem<dim>(FE_Q<dim>(2), dim, flux, 1, constant, 1);
          case Form::hybrid_biot:
            return FESystem<dim>(
              FE_Q<dim>(2), dim, FE_RaviartThomas<dim>(0), 1, constant, 1);
          default:
            return FESystem<dim>(FE_Q<dim>(2), dim, FE_DGP<dim>(1), 1);
        }
    }

    Fields
    fields_at(const FEValues<dim> &values,
              const unsigned int   i,
              const unsigned int   q) const
    {
      using Part              = FEValuesExtractors::Vector;
      const unsigned int last = values.get_fe().n_components() - 1;
      Fields             at;
      at.u = values[Part(displacement())].value(i, q);
      if (!has_stress())
        at.tensor = values[Part(0)].symmetric_gradient(i, q);
      for (unsigned int r = 0; r < dim && has_stress(); ++r)
        {
          at.tensor[r] = values[Part(r * dim)].value(i, q);
          at.force[r]  = values[Part(r * dim)].divergence(i, q);
          for (unsigned int s = 0; s < r; ++s)
            at.rotation[s][r] =
              -(at.rotation[r][s] = values.shape_value_component(
                  i, q, dim * dim + dim + r + s - 1));
        }
      if (form != Form::multipoint_stress)
        at.p = values.shape_value_component(i, q, last);
      if (has_flow())
        {
          at.flux    = values[Part(last - dim)].value(i, q);
          at.outflow = values[Part(last - dim)].divergence(i, q);
        }
      return at;
    }

    double
    solid_terms(const Fields &v, const Fields &w) const
    {
      const double mu     = material.mu,
                   lambda = form == Form::stokes ? 0 : material.lambda;
      if (!has_stress())
        return 2 * mu * scalar_product(v.tensor, w.tensor) +
               lambda * trace(v.tensor) * trace(w.tensor) -
               trace(v.tensor) * w.p - v.p * trace(w.tensor);
      const Tensor<2, dim> identity = unit_symmetric_tensor<dim>(),
                           a        = v.tensor + v.p * identity,
                           b        = w.tensor + w.p * identity;
      return -((scalar_product(a, b) -
                lambda / (2 * mu + dim * lambda) * trace(a) * trace(b)) /
                 (2 * mu) +
               v.force * w.u + v.u * w.force +
               scalar_product(v.tensor, w.rotation) +
               scalar_product(v.rotation, w.tensor));
    }

    double
    flow_terms(const Fields &v, const Fields &w) const
    {
      return material.time_step * (v.flux * w.flux / material.permeability -
                                   v.outflow * w.p - v.p * w.outflow) -
             material.storage * v.p * w.p;
    }

    void
    integrate(const Cell &cell)
    {
      for (const unsigned int v : cell->vertex_indices())
        corners[v] = cell->vertex(v) - cell->vertex(0);
      const unsigned int n = cell->get_fe().n_dofs_per_cell();
      matrix.reinit(n, n);
      loads.fill(Vector<double>(n));
      for (const bool is_flow : {false, true})
        {
          const bool is_nodal =
            is_flow ? form != Form::hybrid_biot : has_stress();
          FEValues<dim> values(
            cell->get_fe(),
            is_nodal ? Quadrature<dim>(QVertex<dim>()) : QGauss<dim>(3),
            update_values | update_gradients | update_JxW_values);
          values.reinit(cell);
          std::vector<Fields> at(n);
          for (unsigned int q = 0;
               q < values.n_quadrature_points && (!is_flow || has_flow());
               ++q)
            {
              for (unsigned int i = 0; i < n; ++i)
                at[i] = fields_at(values, i, q);
              for (unsigned int i = 0; i < n; ++i)
                {
                  for (unsigned int j = 0; j < n; ++j)
                    matrix(i, j) +=
                      values.JxW(q) * (is_flow ? flow_terms(at[i], at[j]) :
                                                 solid_terms(at[i], at[j]));
                  loads[0][i] +=
                    is_flow ? 0 : material.mu * values.JxW(q) * at[i].u[0];
                  loads[1][i] +=
                    values.JxW(q) *
                    (is_flow ? at[i].p :
                               (has_stress() ? 1 : material.mu) *
                                 (at[i].tensor[0][1] + at[i].tensor[1][0]));
                }
            }
        }
    }

    // Of the last cell that was integrated.
    std::array<Tensor<1, dim>, 1U << dim> corners;
    FullMatrix<double>                    matrix;
    std::array<Vector<double>, 2>         loads;
  };
} // namespace user

#endif
