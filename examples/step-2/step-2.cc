// The element in your own code: the problem of deal.II's step-20, first as a
// saddle point, and then with the velocity eliminated vertex by vertex.
//
//   step-2 [number of meshes]

// Only the folder "fe" of dealflux is needed here.
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/vertex_fe_values.h>

#include <deal.II/base/convergence_table.h>
#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/mapping_q.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/numerics/data_out.h>
#include <deal.II/numerics/vector_tools_integrate_difference.h>

#include <fstream>
#include <iostream>

namespace Step2
{
  using namespace dealii;
  using Index = types::global_dof_index;

  // The velocity, then the pressure. The permeability is one, and f is zero.
  template <int dim>
  class ExactSolution : public Function<dim>
  {
  public:
    ExactSolution()
      : Function<dim>(dim + 1)
    {}

    double
    value(const Point<dim> &p, const unsigned int component) const override
    {
      const double x = p[0], y = p[1];
      if (component == dim)
        return -(0.15 * x * y * y + x - 0.05 * x * x * x);
      return component == 0 ? 0.15 * (y * y - x * x) + 1 :
             component == 1 ? 0.3 * x * y :
                              0;
    }
  };

  template <int dim>
  class MixedLaplaceProblem
  {
  public:
    void
    run(const unsigned int n_meshes);

  private:
    void
    assemble_boundary_term(const unsigned int n_points);

    Vector<double>
    solve_saddle_point(const Quadrature<dim> &rule) const;

    Vector<double>
    solve_by_elimination() const;

    double
    velocity_error(const Vector<double> &solution) const;

    // This is the one line that differs from step-20.
    const FESystem<dim> fe{dealflux::FE_BDMVertex<dim>(), 1, FE_DGQ<dim>(0), 1};

    const FEValuesExtractors::Vector velocity{0};
    const FEValuesExtractors::Scalar pressure{dim};
    const MappingQ<dim>              mapping{1};
    Triangulation<dim>               triangulation;
    DoFHandler<dim>                  dof_handler{triangulation};
    Vector<double>                   rhs;
  };

  // The term -<g, v.n>. On quadrilaterals the vertex rule needs a constant g
  // on each face, and loses half an order with g itself. So it takes one point.
  template <int dim>
  void
  MixedLaplaceProblem<dim>::assemble_boundary_term(const unsigned int n_points)
  {
    rhs.reinit(dof_handler.n_dofs());
    FEFaceValues<dim>  values(fe,
                             QGauss<dim - 1>(n_points),
                             update_values | update_normal_vectors |
                               update_quadrature_points | update_JxW_values);
    std::vector<Index> dofs(fe.n_dofs_per_cell());
    for (const auto &cell : dof_handler.active_cell_iterators())
      for (const auto &face : cell->face_iterators())
        if (face->at_boundary())
          {
            values.reinit(cell, face);
            cell->get_dof_indices(dofs);
            for (const unsigned int q : values.quadrature_point_indices())
              {
                const double g =
                  ExactSolution<dim>().value(values.quadrature_point(q), dim);
                for (const unsigned int i : values.dof_indices())
                  rhs[dofs[i]] -= g * values[velocity].value(i, q) *
                                  values.normal_vector(q) * values.JxW(q);
              }
          }
  }

  // The usual assembly. Either rule integrates the divergence exactly.
  template <int dim>
  Vector<double>
  MixedLaplaceProblem<dim>::solve_saddle_point(
    const Quadrature<dim> &rule) const
  {
    DynamicSparsityPattern couplings(dof_handler.n_dofs());
    DoFTools::make_sparsity_pattern(dof_handler, couplings);
    SparsityPattern pattern;
    pattern.copy_from(couplings);
    SparseMatrix<double> matrix(pattern);

    FEValues<dim> values(
      fe, rule, update_values | update_gradients | update_JxW_values);
    FullMatrix<double> local(fe.n_dofs_per_cell());
    std::vector<Index> dofs(fe.n_dofs_per_cell());
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        values.reinit(cell);
        local = 0;
        for (const unsigned int q : values.quadrature_point_indices())
          for (const unsigned int i : values.dof_indices())
            for (const unsigned int j : values.dof_indices())
              local(i, j) +=
                (values[velocity].value(i, q) * values[velocity].value(j, q) //
                 - values[velocity].divergence(i, q) *
                     values[pressure].value(j, q) //
                 - values[pressure].value(i, q) *
                     values[velocity].divergence(j, q)) *
                values.JxW(q);
        cell->get_dof_indices(dofs);
        matrix.add(dofs, local);
      }

    Vector<double> solution = rhs;
    SparseDirectUMFPACK().solve(matrix, solution);
    return solution;
  }

  // What the vertex rule couples at one vertex: M u - B p = g, for the fluxes
  // u that belong to it and the pressures p of the cells around it.
  struct VertexSystem
  {
    // The place of an index in a short list, which grows if need be.
    static unsigned int
    place(std::vector<Index> &list, const Index index)
    {
      const unsigned int i =
        std::find(list.begin(), list.end(), index) - list.begin();
      if (i == list.size())
        list.push_back(index);
      return i;
    }

    std::vector<Index> fluxes, cells;
    FullMatrix<double> M, B;
  };

  template <int dim>
  Vector<double>
  MixedLaplaceProblem<dim>::solve_by_elimination() const
  {
    // First collect the corners. On our mesh no vertex has more than 2^dim
    // cells.
    constexpr unsigned int max_cells  = 1U << dim,
                           max_fluxes = dim * max_cells / 2;
    std::vector<VertexSystem> systems(
      triangulation.n_vertices(),
      {{},
       {},
       FullMatrix<double>(max_fluxes),
       FullMatrix<double>(max_fluxes, max_cells)});

    dealflux::VertexFEValues<dim> corners(mapping, fe, 0, update_gradients);
    std::vector<Index>            dofs(fe.n_dofs_per_cell());
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        corners.reinit(cell);
        cell->get_dof_indices(dofs);
        for (const unsigned int v : corners.corner_indices())
          {
            VertexSystem        &system = systems[cell->vertex_index(v)];
            const Tensor<2, dim> block =
              corners.mass_block(v, unit_symmetric_tensor<dim>());
            const auto place = [&](const unsigned int i) {
              return VertexSystem::place(system.fluxes,
                                         dofs[corners.dofs(v)[i]]);
            };
            for (unsigned int i = 0; i < dim; ++i)
              {
                for (unsigned int j = 0; j < dim; ++j)
                  system.M(place(i), place(j)) += block[i][j];
                // The divergence is constant on the reference cell.
                system.B(place(i),
                         VertexSystem::place(system.cells,
                                             cell->active_cell_index())) =
                  corners.get_fe_values()[velocity].divergence(
                    corners.dofs(v)[i], v) *
                  corners.weight(v) * cell->n_vertices();
              }
          }
      }

    // Then put u = M^-1 (B p + g) into the mass balance B^T u = 0.
    DynamicSparsityPattern couplings(triangulation.n_active_cells());
    for (const VertexSystem &system : systems)
      for (const Index row : system.cells)
        couplings.add_entries(row, system.cells.begin(), system.cells.end());
    SparsityPattern pattern;
    pattern.copy_from(couplings);
    SparseMatrix<double> matrix(pattern);
    Vector<double>       p(pattern.n_rows()), reduced_rhs(p);
    for (VertexSystem &system : systems)
      {
        const unsigned int n = system.fluxes.size(), m = system.cells.size();
        FullMatrix<double> inverse(n), B(n, m), schur(m);
        inverse.fill(system.M);
        inverse.gauss_jordan();
        B.fill(system.B);
        schur.triple_product(inverse, B, B, true);
        matrix.add(system.cells, schur);
        for (unsigned int c = 0; c < m; ++c)
          for (unsigned int i = 0; i < n; ++i)
            for (unsigned int j = 0; j < n; ++j)
              reduced_rhs[system.cells[c]] -=
                B(i, c) * inverse(i, j) * rhs[system.fluxes[j]];
        system.M = inverse;
      }

    // This system has one unknown per cell, and is positive definite.
    ReductionControl control(10000, 0, 1e-13);
    SolverCG<Vector<double>>(control).solve(
      matrix, p, reduced_rhs, PreconditionIdentity());

    // Last, each vertex gives its fluxes back.
    Vector<double> solution(dof_handler.n_dofs());
    for (const VertexSystem &system : systems)
      for (unsigned int j = 0; j < system.fluxes.size(); ++j)
        {
          double drop = rhs[system.fluxes[j]];
          for (unsigned int c = 0; c < system.cells.size(); ++c)
            drop += system.B(j, c) * p[system.cells[c]];
          for (unsigned int i = 0; i < system.fluxes.size(); ++i)
            solution[system.fluxes[i]] += system.M(i, j) * drop;
        }
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        cell->get_dof_indices(dofs);
        solution[dofs.back()] = p[cell->active_cell_index()];
      }
    return solution;
  }

  template <int dim>
  double
  MixedLaplaceProblem<dim>::velocity_error(const Vector<double> &solution) const
  {
    const ComponentSelectFunction<dim> mask({0, dim}, dim + 1);
    Vector<double>                     errors(triangulation.n_active_cells());
    VectorTools::integrate_difference(dof_handler,
                                      solution,
                                      ExactSolution<dim>(),
                                      errors,
                                      QGauss<dim>(3),
                                      VectorTools::L2_norm,
                                      &mask);
    return errors.l2_norm();
  }

  template <int dim>
  void
  MixedLaplaceProblem<dim>::run(const unsigned int n_meshes)
  {
    GridGenerator::hyper_cube(triangulation, -1, 1);
    triangulation.refine_global(1);
    ConvergenceTable table;
    Vector<double>   eliminated;
    for (unsigned int mesh = 0; mesh < n_meshes; ++mesh)
      {
        triangulation.refine_global(1);
        dof_handler.distribute_dofs(fe);

        assemble_boundary_term(3);
        const Vector<double> gauss = solve_saddle_point(QGauss<dim>(3));
        assemble_boundary_term(1);
        Vector<double> vertex = solve_saddle_point(dealflux::QVertex<dim>());
        eliminated            = solve_by_elimination();

        table.add_value("cells", triangulation.n_active_cells());
        table.add_value("Gauss", velocity_error(gauss));
        table.add_value("vertex", velocity_error(vertex));
        vertex -= eliminated;
        table.add_value("difference", vertex.linfty_norm());
      }
    for (const char *const column : {"Gauss", "vertex", "difference"})
      table.set_scientific(column, true);
    table.evaluate_convergence_rates("Gauss",
                                     ConvergenceTable::reduction_rate_log2);
    table.evaluate_convergence_rates("vertex",
                                     ConvergenceTable::reduction_rate_log2);
    table.write_text(std::cout);

    std::vector<std::string> names(dim, "velocity");
    names.emplace_back("pressure");
    std::vector<DataComponentInterpretation::DataComponentInterpretation> kinds(
      dim, DataComponentInterpretation::component_is_part_of_vector);
    kinds.push_back(DataComponentInterpretation::component_is_scalar);
    DataOut<dim> out;
    out.add_data_vector(dof_handler, eliminated, names, kinds);
    out.build_patches();
    std::ofstream file("solution.vtu");
    out.write_vtu(file);
  }
} // namespace Step2

int
main(int argc, char **argv)
{
  try
    {
      Step2::MixedLaplaceProblem<2>().run(argc > 1 ? std::stoi(argv[1]) : 5);
      return 0;
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << '\n';
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
    }
  return 1;
}
