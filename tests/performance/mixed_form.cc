// One loop over the cells in the manner of step-20, with its own solver and
// with the reductions.

#include <dealflux/elimination/hybridization.h>
#include <dealflux/elimination/vertex_elimination.h>
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/fe/vertex_fe_values.h>

#include <deal.II/dofs/dof_renumbering.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_dgq.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/fe/fe_system.h>
#include <deal.II/lac/block_sparse_matrix.h>
#include <deal.II/lac/block_vector.h>
#include <deal.II/lac/la_parallel_vector.h>
#include <deal.II/lac/linear_operator.h>
#include <deal.II/lac/packaged_operation.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>

#include "base/stopwatch.h"
#include "velocity_error.h"

namespace benchmark
{
  using dealflux::internal::Stopwatch;

  namespace
  {
    double
    mixed_velocity_error(const DoFHandler<2>       &dof_handler,
                         const SmoothCase<2>       &data,
                         const BlockVector<double> &x)
    {
      return velocity_error(
        dof_handler,
        data,
        [&](const FEValues<2> &at, std::vector<Tensor<1, 2>> &u) {
          at[FEValuesExtractors::Vector(0)].get_function_values(x, u);
        });
    }

    void
    for_each_cell_system(
      const DoFHandler<2>                               &dof_handler,
      const SmoothCase<2>                               &data,
      const bool                                         at_vertices,
      const std::function<void(const DoFHandler<2>::active_cell_iterator &,
                               const FullMatrix<double> &,
                               const Vector<double> &)> &sink)
    {
      const FiniteElement<2>          &fe = dof_handler.get_fe();
      const FEValuesExtractors::Vector u(0);
      const FEValuesExtractors::Scalar p(2);
      const Tensor<2, 2>               resistance = invert(data.K);
      const double                     source     = data.problem.source({}, {});
      FEValues<2>                      values(fe,
                         at_vertices ? Quadrature<2>(dealflux::QVertex<2>()) :
                                                            Quadrature<2>(QGauss<2>(2)),
                         update_values | update_gradients | update_JxW_values);
      FEFaceValues<2>                  face_values(fe,
                                  QGauss<1>(at_vertices ? 1 : 2),
                                  update_values | update_normal_vectors |
                                    update_quadrature_points |
                                    update_JxW_values);
      FullMatrix<double>               local(fe.n_dofs_per_cell());
      Vector<double>                   rhs(fe.n_dofs_per_cell());
      for (const auto &cell : dof_handler.active_cell_iterators())
        {
          values.reinit(cell);
          local = 0;
          rhs   = 0;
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
                rhs[i] -= values[p].value(i, q) * source * values.JxW(q);
              }


          for (const unsigned int f : cell->face_indices())
            if (cell->at_boundary(f))
              {
                face_values.reinit(cell, f);
                for (const unsigned int q :
                     face_values.quadrature_point_indices())
                  for (const unsigned int i : values.dof_indices())
                    rhs[i] -=
                      face_values[u].value(i, q) *
                      face_values.normal_vector(q) *
                      data.exact.pressure(face_values.quadrature_point(q)) *
                      face_values.JxW(q);
              }
          sink(cell, local, rhs);
        }
    }
  } // namespace

  Measurement
  measure_saddle_point(const Triangulation<2> &mesh, const SmoothCase<2> &data)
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
    BlockSparseMatrix<double>            matrix(pattern);
    BlockVector<double>                  rhs(sizes), x(sizes);
    std::vector<types::global_dof_index> dofs(
      dof_handler.get_fe().n_dofs_per_cell());
    for_each_cell_system(
      dof_handler,
      data,
      false,
      [&](const auto &cell, const auto &cell_matrix, const auto &cell_rhs) {
        cell->get_dof_indices(dofs);
        matrix.add(dofs, cell_matrix);
        rhs.add(dofs, cell_rhs);
      });

    Measurement result{"RT0 saddle point", double(dof_handler.n_dofs())};
    result.setup = watch.lap(MPI_COMM_SELF);

    const auto M = linear_operator(matrix.block(0, 0)),
               B = linear_operator(matrix.block(0, 1));
    PreconditionJacobi<SparseMatrix<double>> jacobi;
    jacobi.initialize(matrix.block(0, 0));
    ReductionControl         inner_control(2000, 0, reduction / 100);
    IterationNumberControl   rough_control(30, 0);
    SolverCG<Vector<double>> inner(inner_control), rough(rough_control);
    const auto               inverse_M = inverse_operator(M, inner, jacobi);
    const auto               rough_schur =
      transpose_operator(B) * linear_operator(jacobi) * B;

    const Vector<double> schur_rhs =
      transpose_operator(B) * inverse_M * rhs.block(0) - rhs.block(1);
    SolverControl            control(100000, reduction * schur_rhs.l2_norm());
    SolverCG<Vector<double>> outer(control);
    outer.solve(transpose_operator(B) * inverse_M * B,
                x.block(1),
                schur_rhs,
                inverse_operator(rough_schur, rough, PreconditionIdentity()));
    result.solve      = watch.lap(MPI_COMM_SELF);
    x.block(0)        = inverse_M * (rhs.block(0) - B * x.block(1));
    result.recover    = watch.lap(MPI_COMM_SELF);
    result.iterations = control.last_step();
    result.bytes      = memory.peak_bytes();
    result.error      = mixed_velocity_error(dof_handler, data, x);
    return result;
  }

  ReductionMeasurement
  measure_reduction(const Triangulation<2> &mesh,
                    const SmoothCase<2>    &data,
                    const bool              at_vertices)
  {
    const MemoryWatch memory;
    Stopwatch         watch;
    DoFHandler<2>     dof_handler(mesh);
    dof_handler.distribute_dofs(
      at_vertices ?
        FESystem<2>(dealflux::FE_BDMVertex<2>(), 1, FE_DGQ<2>(0), 1) :
        FESystem<2>(FE_RaviartThomas<2>(0), 1, FE_DGQ<2>(0), 1));
    DoFRenumbering::block_wise(dof_handler);
    BlockVector<double> x(DoFTools::count_dofs_per_fe_block(dof_handler));
    const double        numbering = watch.lap(MPI_COMM_SELF);

    ReductionMeasurement result;
    for_each_cell_system(dof_handler,
                         data,
                         at_vertices,
                         [](const auto &, const auto &, const auto &) {});
    result.loop = watch.lap(MPI_COMM_SELF);

    std::unique_ptr<dealflux::LocalElimination<2>> system;
    if (at_vertices)
      system = std::make_unique<dealflux::VertexElimination<2>>(dof_handler);
    else
      system = std::make_unique<dealflux::Hybridization<2>>(dof_handler);
    for_each_cell_system(
      dof_handler,
      data,
      at_vertices,
      [&](const auto &cell, const auto &matrix, const auto &rhs) {
        system->add(cell, matrix, rhs);
      });
    LinearAlgebra::distributed::Vector<double> reduced_rhs;
    system->reduce(reduced_rhs);
    const double assembly = watch.lap(MPI_COMM_SELF);

    // For its time alone, since solve() does not tell its parts apart.
    system->recover(reduced_rhs, x);
    result.recover    = watch.lap(MPI_COMM_SELF);
    result.iterations = system->solve(x);
    result.solve      = watch.lap(MPI_COMM_SELF) - result.recover;
    result.setup      = numbering + assembly;
    result.reduction  = assembly - result.loop + result.recover;

    result.name =
      (at_vertices ? "VertexElimination, " : "Hybridization of RT0, ") +
      system->solver_name();
    result.unknowns = system->n_unknowns();
    result.bytes    = memory.peak_bytes();
    result.error    = mixed_velocity_error(dof_handler, data, x);
    return result;
  }
} // namespace benchmark
