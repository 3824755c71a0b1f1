// What a user of stock deal.II would write.

#include <dealflux/methods/darcy_solver.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_simplex_p.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/petsc_precondition.h>
#include <deal.II/lac/petsc_sparse_matrix.h>
#include <deal.II/lac/petsc_vector.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/trilinos_precondition.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>
#include <deal.II/numerics/vector_tools_boundary.h>

#include "base/stopwatch.h"
#include "each_amg.h"
#include "q1_output.h"
#include "solvers/packages.h"
#include "velocity_error.h"

namespace benchmark
{
  using namespace dealii;
  using dealflux::internal::Stopwatch;
  using TrilinosVector = TrilinosWrappers::MPI::Vector;

  namespace
  {
#ifdef DEALFLUX_WITH_EPETRA
    const std::string     trilinos_amg = "ML";
    constexpr const char *gauss_seidel = "symmetric Gauss-Seidel";
#else
    const std::string     trilinos_amg = "MueLu";
    constexpr const char *gauss_seidel = "Symmetric Gauss Seidel";
#endif


  } // namespace


  std::vector<Measurement>
  solve_with_each_amg(const TrilinosWrappers::SparseMatrix &matrix,
                      TrilinosVector                       &x,
                      const TrilinosVector                 &rhs,
                      [[maybe_unused]] const bool           has_higher_degree)
  {
    std::vector<Measurement> results;
    const auto               time = [&](const std::string &name,
                          const auto        &A,
                          auto              &solution,
                          const auto        &b,
                          const auto        &make_amg) {
      const auto run = [&] {
        solution = 0;
        const MemoryWatch memory;
        Stopwatch         watch;
        SolverControl     control(10000, reduction * b.l2_norm());
        SolverCG<std::decay_t<decltype(b)>>(control).solve(
          A, solution, b, *make_amg());
        return Measurement{name,
                           double(b.size()),
                           control.last_step(),
                           0,
                           watch.lap(MPI_COMM_SELF),
                           0,
                           memory.peak_bytes()};
      };
      Measurement result = run();
      if (results.empty() || result.solve < 1.5 * results[0].solve)
        result.solve = std::min(result.solve, run().solve);
      results.push_back(result);
      std::sort(
        results.begin(), results.end(), [](const auto &one, const auto &other) {
          return one.solve < other.solve;
        });
    };

    for (const bool is_gauss_seidel : {false, true})
      time(trilinos_amg + (is_gauss_seidel ? ", Gauss-Seidel" : ", Chebyshev"),
           matrix,
           x,
           rhs,
           [&] {
             TrilinosWrappers::PreconditionAMG::AdditionalData settings;
             settings.aggregation_threshold = 0.02;

#ifdef DEALFLUX_WITH_EPETRA
             settings.higher_order_elements = has_higher_degree;
#endif

             if (is_gauss_seidel)
               {
                 settings.smoother_type   = gauss_seidel;
                 settings.smoother_sweeps = 1;
               }
             auto amg = std::make_unique<TrilinosWrappers::PreconditionAMG>();
             amg->initialize(matrix, settings);
             return amg;
           });

#if defined(DEALFLUX_WITH_PETSC) && defined(DEAL_II_PETSC_WITH_HYPRE)
    std::vector<types::global_dof_index> lengths(matrix.m());
    for (unsigned int row = 0; row < matrix.m(); ++row)
      lengths[row] = matrix.row_length(row);
    PETScWrappers::SparseMatrix copy(matrix.m(), matrix.n(), lengths);
    PETScWrappers::MPI::Vector  b(MPI_COMM_SELF, rhs.size(), rhs.size()), y(b);
    // deal.II's iterators take time in the size of the matrix for each row.
    const auto &rows = matrix.trilinos_matrix();
    for (int row = 0; row < int(matrix.m()); ++row)
      {
#  ifdef DEALFLUX_WITH_EPETRA
        int     length  = 0;
        int    *columns = nullptr;
        double *values  = nullptr;
        rows.ExtractMyRowView(row, length, values, columns);
        for (int i = 0; i < length; ++i)
          copy.set(row, rows.GCID64(columns[i]), values[i]);
#  else
        typename std::decay_t<decltype(rows)>::local_inds_host_view_type
                                                                     columns;
        typename std::decay_t<decltype(rows)>::values_host_view_type values;
        rows.getLocalRowView(row, columns, values);
        for (std::size_t i = 0; i < columns.size(); ++i)
          copy.set(
            row, rows.getColMap()->getGlobalElement(columns[i]), values[i]);
#  endif
      }
    for (unsigned int i = 0; i < rhs.size(); ++i)
      b[i] = rhs[i];
    copy.compress(VectorOperation::insert);
    b.compress(VectorOperation::insert);
    for (const unsigned int aggressive_levels : {0, 1})
      time(aggressive_levels == 0 ? "BoomerAMG" : "BoomerAMG, aggressive",
           copy,
           y,
           b,
           [&] {
             // What hypre recommends for speed. PETSc's defaults are older.
             for (const auto &[option, value] :
                  {std::pair("coarsen_type", "HMIS"),
                   {"interp_type", "ext+i"},
                   {"P_max", "4"}})
               PetscOptionsSetValue(
                 nullptr,
                 (std::string("-pc_hypre_boomeramg_") + option).c_str(),
                 value);
             return std::make_unique<PETScWrappers::PreconditionBoomerAMG>(
               copy,
               PETScWrappers::PreconditionBoomerAMG::AdditionalData(
                 true, 0.25, 0.9, aggressive_levels));
           });
#endif
    return results;
  }

  namespace
  {
    template <int dim>
    void
    assemble_q1(const DoFHandler<dim>           &dof_handler,
                const AffineConstraints<double> &constraints,
                const dealflux::Problem<dim>    &problem,
                TrilinosWrappers::SparseMatrix  &matrix,
                TrilinosVector                  &rhs)
    {
      const FiniteElement<dim>            &fe = dof_handler.get_fe();
      FEValues<dim>                        values(fe,
                           fe.reference_cell().is_simplex() ?
                                                    Quadrature<dim>(QGaussSimplex<dim>(2)) :
                                                    QGauss<dim>(2),
                           update_values | update_gradients |
                             update_quadrature_points | update_JxW_values);
      FullMatrix<double>                   cell_matrix(fe.n_dofs_per_cell());
      Vector<double>                       cell_rhs(fe.n_dofs_per_cell());
      std::vector<types::global_dof_index> dofs(fe.n_dofs_per_cell());
      std::vector<Tensor<2, dim>>          K(values.n_quadrature_points);
      std::vector<double>                  sources(values.n_quadrature_points);
      for (const auto &cell :
           dof_handler.get_triangulation().active_cell_iterators())
        {
          values.reinit(cell);
          problem.permeability.value_list(
            cell, values.get_quadrature_points(), K);
          problem.source.value_list(
            cell, values.get_quadrature_points(), sources);
          cell_matrix = 0;
          cell_rhs    = 0;
          for (const unsigned int q : values.quadrature_point_indices())
            for (const unsigned int i : values.dof_indices())
              {
                const Tensor<1, dim> flux =
                  K[q] * values.shape_grad(i, q) * values.JxW(q);
                for (unsigned int j = 0; j <= i; ++j)
                  cell_matrix(i, j) += flux * values.shape_grad(j, q);
                cell_rhs[i] +=
                  sources[q] * values.shape_value(i, q) * values.JxW(q);
              }
          for (const unsigned int i : values.dof_indices())
            for (unsigned int j = 0; j < i; ++j)
              cell_matrix(j, i) = cell_matrix(i, j);
          typename DoFHandler<dim>::active_cell_iterator(
            &cell->get_triangulation(),
            cell->level(),
            cell->index(),
            &dof_handler)
            ->get_dof_indices(dofs);
          constraints.distribute_local_to_global(
            cell_matrix, cell_rhs, dofs, matrix, rhs);
        }
      matrix.compress(VectorOperation::add);
      rhs.compress(VectorOperation::add);
    }
  } // namespace

  template <int dim>
  std::vector<Measurement>
  measure_q1(const Triangulation<dim>     &mesh,
             const dealflux::Problem<dim> &problem,
             const SmoothCase<dim>        *known,
             const bool                    with_output)
  {
    DoFHandler<dim>                dof_handler;
    AffineConstraints<double>      constraints;
    TrilinosWrappers::SparseMatrix matrix;
    TrilinosVector                 rhs;
    const Measurement              setup = best([&] {
      matrix.clear();
      dof_handler.clear();
      constraints.clear();
      const MemoryWatch memory;
      Stopwatch         watch;
      dof_handler.reinit(mesh);
      dof_handler.distribute_dofs(mesh.all_reference_cells_are_hyper_cube() ?
                                    *FE_Q<dim>(1).clone() :
                                    *FE_SimplexP<dim>(1).clone());
      DoFTools::make_hanging_node_constraints(dof_handler, constraints);
      const ScalarFunctionFromFunctionObject<dim> pressure(
        [&](const Point<dim> &x) {
          return problem.boundary.at(0).value({}, x);
        });
      std::map<types::boundary_id, const Function<dim, double> *> boundary;
      for (const auto &entry : problem.boundary)
        boundary[entry.first] = &pressure;
      VectorTools::interpolate_boundary_values(
        dof_handler, boundary, constraints);
      constraints.close();
      {
        DynamicSparsityPattern pattern(dof_handler.n_dofs());
        DoFTools::make_sparsity_pattern(
          dof_handler, pattern, constraints, false);
        matrix.reinit(dof_handler.locally_owned_dofs(),
                      dof_handler.locally_owned_dofs(),
                      pattern,
                      MPI_COMM_SELF);
      }
      rhs.reinit(dof_handler.locally_owned_dofs(), MPI_COMM_SELF);
      assemble_q1(dof_handler, constraints, problem, matrix, rhs);
      return Measurement{
        "", 0, 0, watch.lap(MPI_COMM_SELF), 0, 0, memory.peak_bytes()};
    });

    TrilinosVector           x(rhs);
    std::vector<Measurement> results = solve_with_each_amg(matrix, x, rhs);
    Vector<double>           pressure(x.size());
    for (const auto i : x.locally_owned_elements())
      pressure[i] = std::as_const(x)[i];
    constraints.distribute(pressure);
    for (Measurement &result : results)
      {
        result.name =
          (mesh.all_reference_cells_are_hyper_cube() ? "Q1, " : "P1, ") +
          result.name;
        result.setup = setup.setup;
        result.bytes += setup.bytes;
      }
    if (with_output)
      write_q1(dof_handler, pressure, results[0]);
    if (known != nullptr)
      results[0].error = velocity_error(
        dof_handler,
        *known,
        [&](const FEValues<dim> &at, std::vector<Tensor<1, dim>> &u) {
          at.get_function_gradients(pressure, u);
          for (Tensor<1, dim> &value : u)
            value = -known->K * value;
        });
    return results;
  }

  template <int dim>
  std::vector<Measurement>
  measure_bare_solvers(const Triangulation<dim>     &mesh,
                       const dealflux::Problem<dim> &problem,
                       const bool                    is_product_enough)
  {
    dealflux::DarcySolver<dim> solver(mesh);
    solver.assemble(problem);
    const TrilinosWrappers::SparseMatrix &matrix = solver.system_matrix();
    TrilinosVector                        x(solver.system_rhs());
    std::vector<Measurement>              results = {best([&] {
      Stopwatch watch;
      for (unsigned int i = 0; i < 20; ++i)
        matrix.vmult(x, solver.system_rhs());
      return Measurement{"one matrix-vector product",
                         double(x.size()),
                         0,
                         0,
                         watch.lap(MPI_COMM_SELF) / 20};
    })};
    if (is_product_enough)
      return results;
    for (Measurement result :
         solve_with_each_amg(matrix, x, solver.system_rhs()))
      {
        result.name.insert(0, "bare ");
        results.push_back(result);
      }
    return results;
  }

  template std::vector<Measurement>
  measure_q1(const Triangulation<2> &,
             const dealflux::Problem<2> &,
             const SmoothCase<2> *,
             const bool);
  template std::vector<Measurement>
  measure_q1(const Triangulation<3> &,
             const dealflux::Problem<3> &,
             const SmoothCase<3> *,
             const bool);
  template std::vector<Measurement>
  measure_bare_solvers(const Triangulation<2> &,
                       const dealflux::Problem<2> &,
                       const bool);
  template std::vector<Measurement>
  measure_bare_solvers(const Triangulation<3> &,
                       const dealflux::Problem<3> &,
                       const bool);
} // namespace benchmark
