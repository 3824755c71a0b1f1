// What a user of stock deal.II would write.

#include <dealflux/base/stopwatch.h>
#include <dealflux/methods/darcy_solver.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_renumbering.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/lac/block_sparse_matrix.h>
#include <deal.II/lac/block_vector.h>
#include <deal.II/lac/linear_operator.h>
#include <deal.II/lac/packaged_operation.h>
#include <deal.II/lac/petsc_precondition.h>
#include <deal.II/lac/petsc_sparse_matrix.h>
#include <deal.II/lac/petsc_vector.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/lac/sparsity_tools.h>
#include <deal.II/lac/trilinos_precondition.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>
#include <deal.II/numerics/vector_tools_boundary.h>

#include "measurement.h"

namespace benchmark
{
  using namespace dealii;
  using dealflux::internal::Stopwatch;
  using TrilinosVector = TrilinosWrappers::MPI::Vector;

  namespace
  {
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

    /** @p velocities(values) gives the computed velocity at the quadrature
     * points. */
    template <int dim, typename Velocities>
    double
    velocity_error(const DoFHandler<dim> &dof_handler,
                   const SmoothCase<dim> &data,
                   const Velocities      &velocities)
    {
      FEValues<dim>               values(dof_handler.get_fe(),
                           QGauss<dim>(dim == 2 ? 3 : 1),
                           update_values | update_gradients |
                             update_quadrature_points | update_JxW_values);
      std::vector<Tensor<1, dim>> u(values.n_quadrature_points);
      double                      sum = 0;
      for (const auto &cell : dof_handler.active_cell_iterators())
        if (cell->is_locally_owned())
          {
            values.reinit(cell);
            velocities(values, u);
            for (const unsigned int q : values.quadrature_point_indices())
              sum += (u[q] - data.exact.velocity(values.quadrature_point(q)))
                       .norm_square() *
                     values.JxW(q);
          }
      return std::sqrt(
        Utilities::MPI::sum(sum, dof_handler.get_communicator()));
    }
  } // namespace

  template <int dim>
  Measurement
  measure_q1(const Triangulation<dim> &mesh, const SmoothCase<dim> &data)
  {
    const MPI_Comm    communicator = mesh.get_communicator();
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

    Measurement result{"Q1 with ML", double(dof_handler.n_dofs())};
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

  namespace
  {
    void
    assemble_saddle_point(const DoFHandler<2>       &dof_handler,
                          const SmoothCase<2>       &data,
                          BlockSparseMatrix<double> &matrix,
                          BlockVector<double>       &rhs)
    {
      const FiniteElement<2>          &fe = dof_handler.get_fe();
      const FEValuesExtractors::Vector u(0);
      const FEValuesExtractors::Scalar p(2);
      const Tensor<2, 2>               resistance = invert(data.K);
      const double                     source     = data.problem.source({}, {});
      FEValues<2>                      values(
        fe, QGauss<2>(2), update_values | update_gradients | update_JxW_values);
      FEFaceValues<2>                      face_values(fe,
                                  QGauss<1>(2),
                                  update_values | update_normal_vectors |
                                    update_quadrature_points |
                                    update_JxW_values);
      FullMatrix<double>                   local(fe.n_dofs_per_cell());
      std::vector<types::global_dof_index> dofs(fe.n_dofs_per_cell());
      for (const auto &cell : dof_handler.active_cell_iterators())
        {
          values.reinit(cell);
          cell->get_dof_indices(dofs);
          local = 0;
          for (const unsigned int q : values.quadrature_point_indices())
            for (const unsigned int i : values.dof_indices())
              {
                for (const unsigned int j : values.dof_indices())
                  local(i, j) +=
                    (values[u].value(i, q) * resistance *
                       values[u].value(j, q) -
                     values[u].divergence(i, q) * values[p].value(j, q) -
                     values[p].value(i, q) * values[u].divergence(j, q)) *
                    values.JxW(q);
                rhs[dofs[i]] -= values[p].value(i, q) * source * values.JxW(q);
              }
          matrix.add(dofs, local);

          for (const unsigned int f : cell->face_indices())
            if (cell->at_boundary(f))
              {
                face_values.reinit(cell, f);
                for (const unsigned int q :
                     face_values.quadrature_point_indices())
                  for (const unsigned int i : values.dof_indices())
                    rhs[dofs[i]] -=
                      face_values[u].value(i, q) *
                      face_values.normal_vector(q) *
                      data.exact.pressure(face_values.quadrature_point(q)) *
                      face_values.JxW(q);
              }
        }
    }
  } // namespace

  Measurement
  measure_saddle_point(const Triangulation<2> &mesh,
                       const SmoothCase<2>    &data,
                       const double            max_seconds)
  {
    const MemoryWatch memory;
    Stopwatch         watch;
    DoFHandler<2>     dof_handler(mesh);
    dof_handler.distribute_dofs(
      FESystem<2>(FE_RaviartThomas<2>(0), 1, FE_DGQ<2>(0), 1));
    DoFRenumbering::block_wise(dof_handler);
    const auto sizes = DoFTools::count_dofs_per_fe_block(dof_handler);
    BlockDynamicSparsityPattern dynamic(sizes, sizes);
    DoFTools::make_sparsity_pattern(dof_handler, dynamic);
    BlockSparsityPattern pattern;
    pattern.copy_from(dynamic);
    BlockSparseMatrix<double> matrix(pattern);
    BlockVector<double>       rhs(sizes), x(sizes);
    assemble_saddle_point(dof_handler, data, matrix, rhs);

    Measurement result{"RT0 saddle point", double(dof_handler.n_dofs())};
    result.setup = watch.lap(MPI_COMM_SELF);

    const auto M = linear_operator(matrix.block(0, 0)),
               B = linear_operator(matrix.block(0, 1));
    PreconditionJacobi<SparseMatrix<double>> jacobi;
    jacobi.initialize(matrix.block(0, 0));
    ReductionControl         inner_control(2000, 0, 1e-10);
    IterationNumberControl   rough_control(30, 0);
    SolverCG<Vector<double>> inner(inner_control), rough(rough_control);
    const auto               inverse_M = inverse_operator(M, inner, jacobi);
    const auto               rough_schur =
      transpose_operator(B) * linear_operator(jacobi) * B;

    const Vector<double> schur_rhs =
      transpose_operator(B) * inverse_M * rhs.block(0) - rhs.block(1);
    SolverControl            control(100000, reduction * schur_rhs.l2_norm());
    SolverCG<Vector<double>> outer(control);
    outer.connect(
      [&](const unsigned int, const double, const Vector<double> &) {
        result.solve += watch.lap(MPI_COMM_SELF);
        return result.total() > max_seconds ? SolverControl::failure :
                                              SolverControl::success;
      });
    try
      {
        outer.solve(
          transpose_operator(B) * inverse_M * B,
          x.block(1),
          schur_rhs,
          inverse_operator(rough_schur, rough, PreconditionIdentity()));
        x.block(0)     = inverse_M * (rhs.block(0) - B * x.block(1));
        result.recover = watch.lap(MPI_COMM_SELF);
        result.error   = velocity_error(
          dof_handler,
          data,
          [&](const FEValues<2> &at, std::vector<Tensor<1, 2>> &u) {
            at[FEValuesExtractors::Vector(0)].get_function_values(x, u);
          });
      }
    catch (const SolverControl::NoConvergence &)
      {
        result.is_finished = false;
      }
    result.iterations = control.last_step();
    result.bytes      = memory.peak_bytes();
    return result;
  }

  template <int dim>
  std::array<Measurement, 4>
  measure_bare_solvers(const Triangulation<dim>     &mesh,
                       const dealflux::Problem<dim> &problem)
  {
    dealflux::DarcySolver<dim> solver(mesh);
    solver.assemble(problem);
    const TrilinosWrappers::SparseMatrix &matrix = solver.system_matrix();
    const TrilinosVector                 &rhs    = solver.system_rhs();
    const double                          n      = rhs.size();
    std::array<Measurement, 4> results{{{"one matrix-vector product", n},
                                        {"bare ML", n},
                                        {"bare BoomerAMG", n},
                                        {"bare BoomerAMG, aggressive", n}}};

    TrilinosVector x(rhs);
    Stopwatch      watch;
    for (unsigned int i = 0; i < 20; ++i)
      matrix.vmult(x, rhs);
    results[0].solve      = watch.lap(MPI_COMM_SELF) / 20;
    x                     = 0;
    results[1].iterations = solve_with_ml(matrix, x, rhs, 0.02);
    results[1].solve      = watch.lap(MPI_COMM_SELF);

    PETScWrappers::SparseMatrix copy(matrix.m(), matrix.n(), dim == 2 ? 9 : 27);
    PETScWrappers::MPI::Vector  b(MPI_COMM_SELF, rhs.size(), rhs.size()), y(b);
    // deal.II's iterators take time in the size of the matrix for each row.
    for (int row = 0; row < int(matrix.m()); ++row)
      {
        int     length  = 0;
        int    *columns = nullptr;
        double *values  = nullptr;
        matrix.trilinos_matrix().ExtractMyRowView(row, length, values, columns);
        for (int i = 0; i < length; ++i)
          copy.set(row, matrix.trilinos_matrix().GCID(columns[i]), values[i]);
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
        results[2 + aggressive_levels].solve      = watch.lap(MPI_COMM_SELF);
        results[2 + aggressive_levels].iterations = control.last_step();
      }
    return results;
  }

  template Measurement
  measure_q1(const Triangulation<2> &, const SmoothCase<2> &);
  template Measurement
  measure_q1(const Triangulation<3> &, const SmoothCase<3> &);
  template std::array<Measurement, 4>
  measure_bare_solvers(const Triangulation<2> &, const dealflux::Problem<2> &);
  template std::array<Measurement, 4>
  measure_bare_solvers(const Triangulation<3> &, const dealflux::Problem<3> &);
} // namespace benchmark
