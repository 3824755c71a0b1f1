// Q1 without a matrix, and with Chebyshev smoothing on levels in single
// precision: the method of deal.II's step-37, for a tensor.

#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/mapping_q1.h>
#include <deal.II/lac/precondition.h>
#include <deal.II/lac/solver_cg.h>
#include <deal.II/matrix_free/fe_evaluation.h>
#include <deal.II/matrix_free/operators.h>
#include <deal.II/multigrid/mg_coarse.h>
#include <deal.II/multigrid/mg_matrix.h>
#include <deal.II/multigrid/mg_smoother.h>
#include <deal.II/multigrid/mg_transfer_matrix_free.h>
#include <deal.II/multigrid/multigrid.h>

#include "q1_output.h"

namespace benchmark
{
  namespace
  {
    template <int dim, typename Number>
    class DarcyOperator
      : public MatrixFreeOperators::
          Base<dim, LinearAlgebra::distributed::Vector<Number>>
    {
    public:
      using VectorType = LinearAlgebra::distributed::Vector<Number>;
      using Evaluation = FEEvaluation<dim, 1, 2, 1, Number>;

      void
      sample(const dealflux::TensorField<dim> &permeability)
      {
        Evaluation phi(*this->data);
        K.resize(this->data->n_cell_batches() * n_points);
        for (unsigned int batch = 0; batch < this->data->n_cell_batches();
             ++batch)
          {
            phi.reinit(batch);
            for (unsigned int q = 0; q < n_points; ++q)
              for (unsigned int lane = 0;
                   lane < VectorizedArray<Number>::size();
                   ++lane)
                {
                  Point<dim> x;
                  for (unsigned int d = 0; d < dim; ++d)
                    x[d] = phi.quadrature_point(q)[d][lane];
                  const Tensor<2, dim> value = permeability({}, x);
                  for (unsigned int i = 0; i < dim; ++i)
                    for (unsigned int j = 0; j <= i; ++j)
                      K[batch * n_points + q][i][j][lane] = Number(value[i][j]);
                }
          }
      }

      void
      compute_diagonal() override
      {
        this->inverse_diagonal_entries =
          std::make_shared<DiagonalMatrix<VectorType>>();
        VectorType &diagonal = this->inverse_diagonal_entries->get_vector();
        this->data->initialize_dof_vector(diagonal);
        Evaluation phi(*this->data);
        for (unsigned int batch = 0; batch < this->data->n_cell_batches();
             ++batch)
          {
            phi.reinit(batch);
            std::array<VectorizedArray<Number>, n_points> entries;
            for (unsigned int i = 0; i < n_points; ++i)
              {
                for (unsigned int j = 0; j < n_points; ++j)
                  phi.begin_dof_values()[j] = Number(i == j);
                apply_on_cells(phi, batch);
                entries[i] = phi.begin_dof_values()[i];
              }
            std::copy(entries.begin(), entries.end(), phi.begin_dof_values());
            phi.distribute_local_to_global(diagonal);
          }
        for (Number &entry : diagonal)
          entry = entry > 0 ? 1 / entry : 1;
      }

    private:
      static constexpr unsigned int n_points = 1U << dim;

      void
      apply_on_cells(Evaluation &phi, const std::size_t batch) const
      {
        phi.evaluate(EvaluationFlags::gradients);
        for (unsigned int q = 0; q < n_points; ++q)
          phi.submit_gradient(K[batch * n_points + q] * phi.get_gradient(q), q);
        phi.integrate(EvaluationFlags::gradients);
      }

      void
      apply_add(VectorType &dst, const VectorType &src) const override
      {
        Evaluation phi(*this->data);
        for (unsigned int batch = 0; batch < this->data->n_cell_batches();
             ++batch)
          {
            phi.reinit(batch);
            phi.read_dof_values(src);
            apply_on_cells(phi, batch);
            phi.distribute_local_to_global(dst);
          }
      }

      AlignedVector<SymmetricTensor<2, dim, VectorizedArray<Number>>> K;
    };

    template <int dim, typename Number>
    std::shared_ptr<const MatrixFree<dim, Number>>
    make_matrix_free(const DoFHandler<dim>           &dof_handler,
                     const AffineConstraints<double> &constraints,
                     const unsigned int               level)
    {
      typename MatrixFree<dim, Number>::AdditionalData settings;
      settings.tasks_parallel_scheme =
        MatrixFree<dim, Number>::AdditionalData::none;
      settings.mapping_update_flags =
        update_gradients | update_JxW_values | update_quadrature_points;
      settings.mg_level = level;
      const auto result = std::make_shared<MatrixFree<dim, Number>>();
      result->reinit(
        MappingQ1<dim>(), dof_handler, constraints, QGauss<1>(2), settings);
      return result;
    }
  } // namespace

  template <int dim>
  Measurement
  measure_matrix_free_q1(const Triangulation<dim>     &mesh,
                         const dealflux::Problem<dim> &problem)
  {
    using LevelOperator = DarcyOperator<dim, float>;
    using LevelVector   = typename LevelOperator::VectorType;
    using Chebyshev     = PreconditionChebyshev<LevelOperator, LevelVector>;
    const MemoryWatch             memory;
    dealflux::internal::Stopwatch watch;

    DoFHandler<dim> dof_handler(mesh);
    dof_handler.distribute_dofs(FE_Q<dim>(1));
    dof_handler.distribute_mg_dofs();
    AffineConstraints<double> constraints;
    DoFTools::make_hanging_node_constraints(dof_handler, constraints);
    DoFTools::make_zero_boundary_constraints(dof_handler, constraints);
    constraints.close();
    const auto finest = make_matrix_free<dim, double>(
      dof_handler, constraints, numbers::invalid_unsigned_int);
    DarcyOperator<dim, double> matrix;
    matrix.initialize(finest);
    matrix.sample(problem.permeability);

    LinearAlgebra::distributed::Vector<double> x, rhs;
    matrix.initialize_dof_vector(x);
    matrix.initialize_dof_vector(rhs);
    AssertThrow(problem.source.get_variation() == dealflux::Variation::constant,
                ExcNotImplemented());
    const VectorizedArray<double> source = problem.source({}, {});
    typename DarcyOperator<dim, double>::Evaluation phi(*finest);
    for (unsigned int batch = 0; batch < finest->n_cell_batches(); ++batch)
      {
        phi.reinit(batch);
        for (unsigned int q = 0; q < phi.n_q_points; ++q)
          phi.submit_value(source, q);
        phi.integrate(EvaluationFlags::values);
        phi.distribute_local_to_global(rhs);
      }

    MGConstrainedDoFs fixed;
    fixed.initialize(dof_handler);
    fixed.make_zero_boundary_constraints(dof_handler, {0});
    const unsigned int           last = mesh.n_levels() - 1;
    MGLevelObject<LevelOperator> levels(0, last);
    MGLevelObject<MatrixFreeOperators::MGInterfaceOperator<LevelOperator>>
                                                      edges(0, last);
    MGLevelObject<typename Chebyshev::AdditionalData> settings(0, last);
    for (unsigned int level = 0; level <= last; ++level)
      {
        AffineConstraints<double> boundary;
        for (const types::global_dof_index dof :
             fixed.get_boundary_indices(level))
          boundary.add_line(dof);
        boundary.close();
        levels[level].initialize(
          make_matrix_free<dim, float>(dof_handler, boundary, level),
          fixed,
          level);
        levels[level].sample(problem.permeability);
        levels[level].compute_diagonal();
        edges[level].initialize(levels[level]);
        settings[level].preconditioner =
          levels[level].get_matrix_diagonal_inverse();
        // At degree 1 these are faster than the tutorial's 5 and 15.
        settings[level].degree = level > 0 ? 2 : numbers::invalid_unsigned_int;
        settings[level].smoothing_range     = level > 0 ? 6 : 1e-3;
        settings[level].eig_cg_n_iterations = level > 0 ? 6 : levels[0].m();
      }
    Measurement result{"Q1, matrix-free multigrid",
                       double(dof_handler.n_dofs())};
    result.setup = watch.lap(MPI_COMM_SELF);

    MGTransferMatrixFree<dim, float> transfer(fixed);
    transfer.build(dof_handler);
    mg::SmootherRelaxation<Chebyshev, LevelVector> smoother;
    smoother.initialize(levels, settings);
    const MGCoarseGridApplySmoother<LevelVector> coarse(smoother);
    const mg::Matrix<LevelVector> level_matrices(levels), edge_matrices(edges);
    Multigrid<LevelVector>        cycle(
      level_matrices, coarse, transfer, smoother, smoother);
    if (mesh.has_hanging_nodes())
      cycle.set_edge_matrices(edge_matrices, edge_matrices);
    SolverControl control(1000, reduction * rhs.l2_norm());
    SolverCG<decltype(x)>(control).solve(
      matrix,
      x,
      rhs,
      PreconditionMG<dim, LevelVector, decltype(transfer)>(
        dof_handler, cycle, transfer));
    constraints.distribute(x);
    result.iterations = control.last_step();
    result.solve      = watch.lap(MPI_COMM_SELF);
    result.bytes      = memory.peak_bytes();
    write_q1(dof_handler, Vector<double>(x.begin(), x.end()), result);
    return result;
  }

  template Measurement
  measure_matrix_free_q1(const Triangulation<2> &,
                         const dealflux::Problem<2> &);
  template Measurement
  measure_matrix_free_q1(const Triangulation<3> &,
                         const dealflux::Problem<3> &);
} // namespace benchmark
