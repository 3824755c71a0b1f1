// What a user of stock deal.II would write.

#include <dealflux/methods/darcy_solver.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/lac/petsc_precondition.h>
#include <deal.II/lac/petsc_sparse_matrix.h>
#include <deal.II/lac/petsc_vector.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/sparsity_tools.h>
#include <deal.II/lac/trilinos_precondition.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>
#include <deal.II/numerics/vector_tools_boundary.h>

#include "base/stopwatch.h"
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
    const std::string trilinos_amg = "ML";
#else
    const std::string trilinos_amg = "MueLu";
#endif

    unsigned int
    solve_with_ml(const TrilinosWrappers::SparseMatrix &matrix,
                  TrilinosVector                       &x,
                  const TrilinosVector                 &rhs,
                  const double                          threshold)
    {
      TrilinosWrappers::PreconditionAMG                 amg;
      TrilinosWrappers::PreconditionAMG::AdditionalData settings;
      settings.aggregation_threshold = threshold;
      amg.initialize(matrix, settings);
      SolverControl control(10000, reduction * rhs.l2_norm());
      SolverCG<TrilinosVector>(control).solve(matrix, x, rhs, amg);
      return control.last_step();
    }

  } // namespace

  template <int dim>
  Measurement
  measure_q1(const Triangulation<dim> &mesh, const SmoothCase<dim> &data)
  {
    const MPI_Comm    communicator = dealflux::internal::communicator_of(mesh);
    const MemoryWatch memory;
    Stopwatch         watch;

    const FE_Q<dim> fe(1);
    DoFHandler<dim> dof_handler(mesh);
    dof_handler.distribute_dofs(fe);
    const IndexSet &owned = dof_handler.locally_owned_dofs();
    const IndexSet  relevant =
      DoFTools::extract_locally_relevant_dofs(dof_handler);
    AffineConstraints<double> constraints;
    dealflux::internal::reinit_constraints(constraints, owned, relevant);
    const ScalarFunctionFromFunctionObject<dim> pressure(data.exact.pressure);
    std::map<types::boundary_id, const Function<dim, double> *> boundary;
    for (types::boundary_id id = 0; id < 2 * dim; ++id)
      boundary[id] = &pressure;
    VectorTools::interpolate_boundary_values(
      dof_handler, boundary, constraints);
    constraints.close();

    TrilinosWrappers::SparseMatrix matrix;
    {
      DynamicSparsityPattern pattern(relevant);
      DoFTools::make_sparsity_pattern(dof_handler, pattern, constraints, false);
      SparsityTools::distribute_sparsity_pattern(
        pattern, owned, communicator, relevant);
      matrix.reinit(owned, owned, pattern, communicator);
    }
    TrilinosVector rhs(owned, communicator), x(rhs);

    const double  source = data.problem.source({}, {});
    FEValues<dim> values(
      fe, QGauss<dim>(2), update_values | update_gradients | update_JxW_values);
    FullMatrix<double>                   cell_matrix(fe.n_dofs_per_cell());
    Vector<double>                       cell_rhs(fe.n_dofs_per_cell());
    std::vector<types::global_dof_index> dofs(fe.n_dofs_per_cell());
    for (const auto &cell : dof_handler.active_cell_iterators())
      if (cell->is_locally_owned())
        {
          values.reinit(cell);
          cell_matrix = 0;
          cell_rhs    = 0;
          for (const unsigned int q : values.quadrature_point_indices())
            for (const unsigned int i : values.dof_indices())
              {
                const Tensor<1, dim> flux =
                  data.K * values.shape_grad(i, q) * values.JxW(q);
                for (const unsigned int j : values.dof_indices())
                  cell_matrix(i, j) += flux * values.shape_grad(j, q);
                cell_rhs[i] +=
                  source * values.shape_value(i, q) * values.JxW(q);
              }
          cell->get_dof_indices(dofs);
          constraints.distribute_local_to_global(
            cell_matrix, cell_rhs, dofs, matrix, rhs);
        }
    matrix.compress(VectorOperation::add);
    rhs.compress(VectorOperation::add);

    Measurement result{"Q1 with " + trilinos_amg, double(dof_handler.n_dofs())};
    result.setup = watch.lap(communicator);
    result.iterations =
      solve_with_ml(matrix,
                    x,
                    rhs,
                    TrilinosWrappers::PreconditionAMG::AdditionalData()
                      .aggregation_threshold);
    constraints.distribute(x);
    result.solve = watch.lap(communicator);
    result.bytes = memory.peak_bytes();

    TrilinosVector ghosted(owned, relevant, communicator);
    ghosted      = x;
    result.error = velocity_error(
      dof_handler,
      data,
      [&](const FEValues<dim> &at, std::vector<Tensor<1, dim>> &u) {
        at.get_function_gradients(ghosted, u);
        for (Tensor<1, dim> &value : u)
          value = -data.K * value;
      });
    return result;
  }

  template <int dim>
  std::vector<Measurement>
  measure_bare_solvers(const Triangulation<dim>     &mesh,
                       const dealflux::Problem<dim> &problem)
  {
    dealflux::DarcySolver<dim> solver(mesh);
    solver.assemble(problem);
    const TrilinosWrappers::SparseMatrix &matrix = solver.system_matrix();
    const TrilinosVector                 &rhs    = solver.system_rhs();
    const double                          n      = rhs.size();
    std::vector<Measurement> results = {{"one matrix-vector product", n},
                                        {"bare " + trilinos_amg, n}};

    TrilinosVector x(rhs);
    Stopwatch      watch;
    for (unsigned int i = 0; i < 20; ++i)
      matrix.vmult(x, rhs);
    results[0].solve      = watch.lap(MPI_COMM_SELF) / 20;
    x                     = 0;
    results[1].iterations = solve_with_ml(matrix, x, rhs, 0.02);
    results[1].solve      = watch.lap(MPI_COMM_SELF);

#if defined(DEALFLUX_WITH_PETSC) && defined(DEAL_II_PETSC_WITH_HYPRE)
    PETScWrappers::SparseMatrix copy(matrix.m(), matrix.n(), dim == 2 ? 9 : 27);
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
      {
        y = 0;
        watch.lap(MPI_COMM_SELF);
        const PETScWrappers::PreconditionBoomerAMG amg(
          copy,
          PETScWrappers::PreconditionBoomerAMG::AdditionalData(
            true, 0.25, 0.9, aggressive_levels));
        SolverControl control(10000, reduction * b.l2_norm());
        SolverCG<PETScWrappers::MPI::Vector>(control).solve(copy, y, b, amg);
        results.push_back({aggressive_levels == 0 ?
                             "bare BoomerAMG" :
                             "bare BoomerAMG, aggressive",
                           n});
        results.back().solve      = watch.lap(MPI_COMM_SELF);
        results.back().iterations = control.last_step();
      }
#endif
    return results;
  }

  template Measurement
  measure_q1(const Triangulation<2> &, const SmoothCase<2> &);
  template Measurement
  measure_q1(const Triangulation<3> &, const SmoothCase<3> &);
  template std::vector<Measurement>
  measure_bare_solvers(const Triangulation<2> &, const dealflux::Problem<2> &);
  template std::vector<Measurement>
  measure_bare_solvers(const Triangulation<3> &, const dealflux::Problem<3> &);
} // namespace benchmark
