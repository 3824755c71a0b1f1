// The problem of deal.II's step-20, with stock deal.II and the element alone.


#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/numerics/vector_tools.h>

#include "support/element_support.h"

namespace
{
  template <int dim>
  double
  step_20_pressure(const Point<dim> &x)
  {
    return -(0.15 * x[0] * x[1] * x[1] + x[0] - 0.05 * x[0] * x[0] * x[0]);
  }

  template <int dim>
  class Step20Velocity : public Function<dim>
  {
  public:
    Step20Velocity()
      : Function<dim>(dim)
    {}

    double
    value(const Point<dim> &x, const unsigned int c) const override
    {
      return c == 0 ? 0.15 * x[1] * x[1] + 1 - 0.15 * x[0] * x[0] :
             c == 1 ? 0.3 * x[0] * x[1] :
                      0;
    }
  };

  // The pressures, one for each cell, follow the velocities. That needs no
  // FESystem, which deal.II 9.4 cannot make on tetrahedra.
  template <int dim>
  double
  step_20_error(const unsigned int n, const CellType type)
  {
    const auto mesh = serial_triangulation(
      randomly_rotated(sheared(make_unit_box<dim>(n, type))));
    const FE_BDMVertex<dim> fe(mesh->begin()->reference_cell());
    DoFHandler<dim>         dof_handler(*mesh);
    dof_handler.distribute_dofs(fe);

    const unsigned int n_u  = dof_handler.n_dofs(),
                       size = n_u + mesh->n_active_cells();
    std::vector<types::global_dof_index> dofs(fe.n_dofs_per_cell());
    const auto                           indices = [&](const auto &cell) {
      cell->get_dof_indices(dofs);
      auto all = dofs;
      all.push_back(n_u + cell->active_cell_index());
      return all;
    };
    DynamicSparsityPattern dynamic(size);
    for (const auto &cell : dof_handler.active_cell_iterators())
      AffineConstraints<double>().add_entries_local_to_global(indices(cell),
                                                              dynamic);
    SparsityPattern pattern;
    pattern.copy_from(dynamic);
    SparseMatrix<double> matrix(pattern);
    Vector<double>       x(size);

    const FEValuesExtractors::Vector u(0);
    FEValues<dim>                    values(straight(fe),
                         fe,
                         cell_rule(fe),
                         update_values | update_gradients | update_JxW_values);
    FEFaceValues<dim>                face_values(straight(fe),
                                  fe,
                                  face_rule(fe),
                                  update_values | update_normal_vectors |
                                    update_quadrature_points |
                                    update_JxW_values);
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        const unsigned int p = dofs.size();
        FullMatrix<double> local(p + 1);
        values.reinit(cell);
        for (const unsigned int q : values.quadrature_point_indices())
          for (const unsigned int i : values.dof_indices())
            {
              for (const unsigned int j : values.dof_indices())
                local(i, j) +=
                  values[u].value(i, q) * values[u].value(j, q) * values.JxW(q);
              local(p, i) = local(i, p) -=
                values[u].divergence(i, q) * values.JxW(q);
            }
        matrix.add(indices(cell), local);

        for (const unsigned int f : cell->face_indices())
          if (cell->at_boundary(f))
            {
              face_values.reinit(cell, f);
              for (const unsigned int q :
                   face_values.quadrature_point_indices())
                for (const unsigned int i : values.dof_indices())
                  x[dofs[i]] -=
                    face_values[u].value(i, q) * face_values.normal_vector(q) *
                    step_20_pressure(face_values.quadrature_point(q)) *
                    face_values.JxW(q);
            }
      }
    SparseDirectUMFPACK().solve(matrix, x);

    Vector<double> errors(mesh->n_active_cells());
    VectorTools::integrate_difference(
      straight(fe),
      dof_handler,
      Vector<double>(x.begin(), x.begin() + n_u),
      Step20Velocity<dim>(),
      errors,
      cell_rule(fe),
      VectorTools::L2_norm);
    return errors.l2_norm();
  }

  TEST(SaddlePoint, VelocityConvergesAtRateTwo)
  {
    for (const CellType type : {CellType::hypercube, CellType::simplex})
      {
        EXPECT_NEAR(
          std::log2(step_20_error<2>(8, type) / step_20_error<2>(16, type)),
          2,
          0.1);
        EXPECT_NEAR(
          std::log2(step_20_error<3>(4, type) / step_20_error<3>(8, type)),
          2,
          0.1);
      }
  }
} // namespace
