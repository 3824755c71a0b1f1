// ### Include files
//
// The first three headers are all that this program needs of dealflux: the
// element, the vertex rule with its corner blocks, and the class
// VertexElimination. They belong to the library `dealflux::elements`, which
// needs no MPI.
#include <dealflux/elimination/vertex_elimination.h>
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/vertex_fe_values.h>

#include <deal.II/base/convergence_table.h>
#include <deal.II/base/quadrature_lib.h>
#include <deal.II/base/utilities.h>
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

  // ### The exact solution
  //
  // As in step-20, the first `dim` components are the velocity and the last is
  // the pressure. The latter also serves as the boundary value $g$.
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

  // ### The main class
  //
  // The class has one assembly and three ways to solve. So that they can share
  // it, `assemble` does not know of a global matrix: it hands each cell's
  // matrix and right-hand side to a function.
  template <int dim>
  class MixedLaplaceProblem
  {
  public:
    void
    run(const unsigned int n_meshes);

  private:
    using Cell = typename DoFHandler<dim>::active_cell_iterator;

    void
    assemble(const Quadrature<dim>                             &cell_rule,
             const Quadrature<dim - 1>                         &face_rule,
             const std::function<void(const Cell &,
                                      const FullMatrix<double> &,
                                      const Vector<double> &)> &add) const;

    Vector<double>
    solve_saddle_point(const Quadrature<dim>     &cell_rule,
                       const Quadrature<dim - 1> &face_rule) const;

    Vector<double>
    solve_by_hand() const;

    Vector<double>
    solve_by_vertex_elimination() const;

    double
    velocity_error(const Vector<double> &solution) const;

    void
    output_results(const Vector<double> &solution) const;

    // The element takes the place of step-20's FE_RaviartThomas. Two quadrature
    // rules make the multipoint flux method of it: the vertex rule in cells,
    // and the midpoint rule on boundary faces, which treats $g$ as constant on
    // each face.
    const FESystem<dim> fe{dealflux::FE_BDMVertex<dim>(), 1, FE_DGQ<dim>(0), 1};
    const dealflux::QVertex<dim> vertex_rule;
    const QGauss<dim - 1>        midpoint_rule{1};

    const FEValuesExtractors::Vector velocity{0};
    const FEValuesExtractors::Scalar pressure{dim};
    Triangulation<dim>               triangulation;
    DoFHandler<dim>                  dof_handler{triangulation};
  };

  // ### Assembly
  //
  // Nothing here is special to the element. Two cells must agree on the
  // direction of the normal of their face, and FEValues sees to that by
  // changing signs of shape functions. Gauss points and the vertex rule both
  // integrate the divergence terms exactly, since the divergence is constant on
  // the reference cell. So the rule matters for $(u,v)$ alone.
  template <int dim>
  void
  MixedLaplaceProblem<dim>::assemble(
    const Quadrature<dim>                             &cell_rule,
    const Quadrature<dim - 1>                         &face_rule,
    const std::function<void(const Cell &,
                             const FullMatrix<double> &,
                             const Vector<double> &)> &add) const
  {
    FEValues<dim> values(
      fe, cell_rule, update_values | update_gradients | update_JxW_values);
    FEFaceValues<dim>        face_values(fe,
                                  face_rule,
                                  update_values | update_normal_vectors |
                                    update_quadrature_points |
                                    update_JxW_values);
    const ExactSolution<dim> exact;
    FullMatrix<double>       cell_matrix(fe.n_dofs_per_cell());
    Vector<double>           cell_rhs(fe.n_dofs_per_cell());

    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        values.reinit(cell);
        cell_matrix = 0;
        for (const unsigned int q : values.quadrature_point_indices())
          for (const unsigned int i : values.dof_indices())
            {
              const Tensor<1, dim> v     = values[velocity].value(i, q);
              const double         div_v = values[velocity].divergence(i, q);
              const double         w     = values[pressure].value(i, q);
              for (const unsigned int j : values.dof_indices())
                {
                  const Tensor<1, dim> u = values[velocity].value(j, q);
                  const double div_u     = values[velocity].divergence(j, q);
                  const double p         = values[pressure].value(j, q);
                  cell_matrix(i, j) +=
                    (u * v - p * div_v - div_u * w) * values.JxW(q);
                }
            }

        // The boundary pressure enters through $-\langle g, v\cdot n\rangle$.
        // There is no source.
        cell_rhs = 0;
        for (const auto &face : cell->face_iterators())
          if (face->at_boundary())
            {
              face_values.reinit(cell, face);
              for (const unsigned int q :
                   face_values.quadrature_point_indices())
                {
                  const double g =
                    exact.value(face_values.quadrature_point(q), dim);
                  for (const unsigned int i : values.dof_indices())
                    cell_rhs[i] -= g * face_values[velocity].value(i, q) *
                                   face_values.normal_vector(q) *
                                   face_values.JxW(q);
                }
            }
        add(cell, cell_matrix, cell_rhs);
      }
  }

  // ### First way: the saddle point
  //
  // The whole indefinite system goes to a direct solver. That works with either
  // rule, and is the reference for the other two ways.
  template <int dim>
  Vector<double>
  MixedLaplaceProblem<dim>::solve_saddle_point(
    const Quadrature<dim>     &cell_rule,
    const Quadrature<dim - 1> &face_rule) const
  {
    DynamicSparsityPattern couplings(dof_handler.n_dofs());
    DoFTools::make_sparsity_pattern(dof_handler, couplings);
    SparsityPattern pattern;
    pattern.copy_from(couplings);
    SparseMatrix<double> matrix(pattern);
    Vector<double>       rhs(dof_handler.n_dofs());

    assemble(
      cell_rule,
      face_rule,
      [&](const Cell &cell, const auto &cell_matrix, const auto &cell_rhs) {
        cell->distribute_local_to_global(cell_matrix, cell_rhs, matrix, rhs);
      });

    Vector<double> solution = rhs;
    SparseDirectUMFPACK().solve(matrix, solution);
    return solution;
  }

  // ### Second way: elimination by hand
  //
  // This is the introduction's algebra, written out. A `VertexSystem` holds
  // $M_r u_r - B_r p = g_r$ for one vertex $r$: the global indices of its
  // fluxes, the cells around it, and the two small matrices. Rows and columns
  // are numbered in the order in which we meet them.
  struct VertexSystem
  {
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
  MixedLaplaceProblem<dim>::solve_by_hand() const
  {
    Vector<double> rhs(dof_handler.n_dofs());
    assemble(vertex_rule,
             midpoint_rule,
             [&](const Cell &cell, const auto &, const auto &cell_rhs) {
               cell->distribute_local_to_global(cell_rhs, rhs);
             });

    // On our mesh a vertex has at most four cells and four fluxes in 2D, and
    // eight and twelve in 3D.
    constexpr unsigned int max_cells  = 1U << dim,
                           max_fluxes = dim * max_cells / 2;
    std::vector<VertexSystem> systems(
      triangulation.n_vertices(),
      {{},
       {},
       FullMatrix<double>(max_fluxes),
       FullMatrix<double>(max_fluxes, max_cells)});

    // VertexFEValues knows which `dim` shape functions are not zero at each
    // corner of a cell, and gives their part of the mass matrix for any
    // $K^{-1}$, here the identity. Each corner adds that to the system of its
    // vertex. An entry of $B$ is the integral of a shape function's divergence
    // over the whole cell, and all corners add the same to that integral. So we
    // take the term of one corner times the number of corners.
    const MappingQ<dim>           mapping(1);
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
                system.B(place(i),
                         VertexSystem::place(system.cells,
                                             cell->active_cell_index())) =
                  corners.get_fe_values()[velocity].divergence(
                    corners.dofs(v)[i], v) *
                  corners.weight(v) * cell->n_vertices();
              }
          }
      }

    // Now we put $u_r = M_r^{-1}(B_r p + g_r)$ into the mass balance $\sum_r
    // B_r^T u_r = 0$. A vertex thus couples all the cells around it, and adds
    // $B_r^T M_r^{-1} B_r$ to their rows and columns. We keep $M_r^{-1}$ in
    // place of $M_r$.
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

    // This system has one unknown per cell and is positive definite, so
    // conjugate gradients solve it. Their number of iterations doubles with
    // each refinement, since we give them no preconditioner.
    ReductionControl control(10000, 0, 1e-13);
    SolverCG<Vector<double>>(control).solve(
      matrix, p, reduced_rhs, PreconditionIdentity());

    // Last, each vertex gives its fluxes back, and the pressures go to the last
    // DoF of their cells.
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

  // ### Third way: VertexElimination
  //
  // The library does the same from the cell matrices alone. Its constructor
  // finds the blocks, `add` sorts each matrix into them, and `solve` reduces,
  // solves with a multigrid preconditioner, and recovers. Try it with Gauss
  // points: it refuses the matrix, because that couples two vertices.
  //
  // Unlike our own version, the class takes any number of cells at a vertex,
  // constraints and MPI. It also takes *hanging faces*, where a cell meets
  // finer neighbors, except on tetrahedra or after anisotropic refinement in
  // 3D. But the class only does the algebra. The method converges only on
  // simplices and on cells that are nearly parallelograms, and the class does
  // not check that.
  template <int dim>
  Vector<double>
  MixedLaplaceProblem<dim>::solve_by_vertex_elimination() const
  {
    dealflux::VertexElimination<dim> system(dof_handler);
    assemble(
      vertex_rule,
      midpoint_rule,
      [&](const Cell &cell, const auto &cell_matrix, const auto &cell_rhs) {
        system.add(cell, cell_matrix, cell_rhs);
      });

    Vector<double> solution(dof_handler.n_dofs());
    system.solve(solution);
    return solution;
  }

  // ### Errors and output
  //
  // Each way gives an ordinary vector of DoFs, so deal.II's own functions
  // measure and draw it.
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
  MixedLaplaceProblem<dim>::output_results(const Vector<double> &solution) const
  {
    std::vector<std::string> names(dim, "velocity");
    names.emplace_back("pressure");
    std::vector<DataComponentInterpretation::DataComponentInterpretation> kinds(
      dim, DataComponentInterpretation::component_is_part_of_vector);
    kinds.push_back(DataComponentInterpretation::component_is_scalar);
    DataOut<dim> out;
    out.add_data_vector(dof_handler, solution, names, kinds);
    out.build_patches();
    std::ofstream file("solution.vtu");
    out.write_vtu(file);
  }

  // ### The comparison
  //
  // On each mesh we record the error of the velocity under both rules, and by
  // how much the DoFs of the second and third ways differ from those of the
  // first.
  template <int dim>
  void
  MixedLaplaceProblem<dim>::run(const unsigned int n_meshes)
  {
    GridGenerator::hyper_cube(triangulation, -1, 1);
    triangulation.refine_global(1);
    ConvergenceTable table;
    for (unsigned int mesh = 0; mesh < n_meshes; ++mesh)
      {
        triangulation.refine_global(1);
        dof_handler.distribute_dofs(fe);

        const Vector<double> gauss =
          solve_saddle_point(QGauss<dim>(3), QGauss<dim - 1>(3));
        const Vector<double> vertex =
          solve_saddle_point(vertex_rule, midpoint_rule);
        const auto distance_from_vertex = [&](Vector<double> other) {
          other -= vertex;
          return other.linfty_norm() / vertex.linfty_norm();
        };

        table.add_value("cells", triangulation.n_active_cells());
        table.add_value("DoFs", dof_handler.n_dofs());
        table.add_value("Gauss", velocity_error(gauss));
        table.add_value("vertex", velocity_error(vertex));
        table.add_value("hand", distance_from_vertex(solve_by_hand()));
        table.add_value("library",
                        distance_from_vertex(solve_by_vertex_elimination()));
        output_results(vertex);
      }

    for (const char *const column : {"Gauss", "vertex"})
      {
        table.set_scientific(column, true);
        table.evaluate_convergence_rates(column,
                                         ConvergenceTable::reduction_rate_log2);
      }
    for (const char *const column : {"hand", "library"})
      {
        table.set_scientific(column, true);
        table.set_precision(column, 1);
      }
    table.write_text(std::cout);
  }
} // namespace Step2

// The one optional argument is the number of meshes.
int
main(int argc, char **argv)
{
  try
    {
      using namespace dealii;
      const int n_meshes = argc > 1 ? Utilities::string_to_int(argv[1]) : 5;
      AssertThrow(n_meshes > 0, ExcMessage("It takes one mesh at least."));
      Step2::MixedLaplaceProblem<2>().run(n_meshes);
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
