#include <dealflux/base/stopwatch.h>
#include <dealflux/methods/darcy_solver.h>
#include <dealflux/methods/equivalent_radius.h>
#include <dealflux/methods/hierarchy.h>
#include <dealflux/methods/hybrid.h>
#include <dealflux/methods/multipoint.h>
#include <dealflux/solvers/linear_solver.h>

#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  struct DarcySolver<dim>::Implementation
  {
    void
    read_mesh(const Triangulation<dim> &triangulation)
    {
      internal::Stopwatch watch;
      auto                fresh =
        std::make_shared<const internal::FlatMesh<dim>>(triangulation);
      forget_system();
      linear_solver.reset();
      discretization.reset();
      mesh          = std::move(fresh);
      quality       = internal::measure_quality(*mesh);
      setup_seconds = watch.lap(mesh->communicator);
    }

    void
    forget_system()
    {
      problem.reset();
      matrix.reset();
      rhs.reset();
    }

    Method
    choice(const bool prefers_symmetry) const
    {
      const Method best = choose_method<dim>(quality, asked);
      return prefers_symmetry && best != asked &&
                 best == Method::multipoint_nonsymmetric ?
               Method::multipoint :
               best;
    }

    void
    select(const Method chosen)
    {
      if (discretization && chosen == method)
        return;
      linear_solver.reset();
      discretization.reset();
      method      = chosen;
      calibration = internal::measured_calibration<dim>(method);
      if (method == Method::multipoint ||
          method == Method::multipoint_nonsymmetric)
        discretization = std::make_unique<internal::Multipoint<dim>>(
          *mesh, method == Method::multipoint);
      else
        discretization = std::make_unique<internal::Hybrid<dim>>(
          *mesh, internal::make_cell_kernel<dim>(method, options.rotated_q1));
    }

    void
    assemble(const Problem<dim> &data, const bool prefers_symmetry)
    {
      using internal::MobilitySampling;
      if (!mesh->is_up_to_date())
        read_mesh(mesh->triangulation());
      internal::Stopwatch watch;
      forget_system();
      select(choice(prefers_symmetry));

      const PermeabilityRule rule = options.permeability_rule;
      const MobilitySampling sampling =
        rule == PermeabilityRule::automatic ? discretization->sampling() :
        rule == PermeabilityRule::center    ? MobilitySampling::center :
                                              MobilitySampling::mean;
      const auto mobility =
        std::make_shared<const internal::Mobility<dim>>(*mesh, data, sampling);
      calibration.cell_resistance =
        [this, &sampled = *mobility](const unsigned int cell) {
          return discretization->cell_resistance(sampled, cell);
        };
      const auto discrete =
        std::make_shared<const internal::DiscreteProblem<dim>>(
          mesh, data, mobility, options.source_rule, calibration);

      internal::RowMatrix rows = discretization->assemble(discrete);
      if (!linear_solver || !linear_solver->is_for(rows))
        linear_solver = std::make_unique<internal::LinearSolver>(
          std::move(rows), solver_hints(*discrete), options.solver);

      problem = discrete;
      assemble_seconds =
        std::exchange(setup_seconds, 0.) + watch.lap(mesh->communicator);
    }

    /** The system that users get, which solve() need not have used. */
    void
    require_system()
    {
      mesh->triangulation();
      if (!problem)
        internal::refuse("Call DarcySolver::assemble() first.");
      if (const auto solved = problem; method != choice(true))
        assemble(solved->posed.restore(), true);
    }

    /** Solve, and correct the fluxes until they balance. */
    internal::DiscreteFlow
    solve(Statistics &statistics);

    Solution<dim>
    finish(internal::DiscreteFlow flow, Statistics statistics) const
    {
      if (const auto warning =
            dealflux::convergence_warning<dim>(quality, method, options))
        statistics.warnings.push_back(*warning);
      if (mesh->is_curved)
        statistics.warnings.emplace_back(
          "The triangulation has manifolds, but each cell is taken with flat "
          "sides between its vertices.");

      Solution<dim> solution(problem, std::move(flow), std::move(statistics));
      if (!solution.statistics().warnings.empty())
        internal::collectively(mesh->communicator, [&] {
          if (options.on_warning &&
              Utilities::MPI::this_mpi_process(mesh->communicator) == 0)
            for (const std::string &warning : solution.statistics().warnings)
              options.on_warning(warning);
        });
      return solution;
    }

    internal::LinearSolver::Hints
    solver_hints(const internal::DiscreteProblem<dim> &discrete) const
    {
      const internal::Unknowns<dim> &unknowns = discretization->get_unknowns();
      internal::RowBlocks            hanging_faces;
      hanging_faces.size = internal::max_face_vertices<dim> *
                           unknowns.basis(mesh->has_simplices).size();
      for (unsigned int face = 0; face < discrete.roles.size(); ++face)
        if (discrete.roles[face] == internal::FaceRole::coarse &&
            unknowns.of_face[face] < unknowns.layout->locally_owned_size())
          hanging_faces.first_rows.push_back(unknowns.of_face[face]);

      const bool on_cells =
        unknowns.placement == internal::UnknownPlacement::cells;
      return {method != Method::multipoint_nonsymmetric,
              dim == 3 && on_cells && mesh->n_global_cells > 50000,
              internal::is_uniformly_refined(*mesh),
              [this] {
                return internal::refinement_hierarchy(
                  *mesh, discretization->get_unknowns());
              },
              std::move(hanging_faces),
              dim};
    }

    Statistics
    initial_statistics() const
    {
      Statistics statistics;
      statistics.unknowns         = discretization->rhs().size();
      statistics.assemble_seconds = assemble_seconds;
      statistics.method           = to_string(method);
      return statistics;
    }

    Method      asked = Method::automatic, method = Method::multipoint;
    MeshQuality quality;
    Options     options;
    std::shared_ptr<const internal::FlatMesh<dim>> mesh;
    std::unique_ptr<internal::Discretization<dim>> discretization;
    internal::WellCalibration                      calibration;

    std::shared_ptr<const internal::DiscreteProblem<dim>> problem;
    std::unique_ptr<internal::LinearSolver>               linear_solver;

    /** Reading the mesh counts towards the first assembly. */
    double setup_seconds    = 0;
    double assemble_seconds = 0;

    /** Made when they are asked for. */
    std::unique_ptr<TrilinosWrappers::SparseMatrix> matrix;
    std::unique_ptr<TrilinosWrappers::MPI::Vector>  rhs;
  };

  template <int dim>
  DarcySolver<dim>::DarcySolver(const Triangulation<dim> &triangulation,
                                const Method              method,
                                const Options            &options)
    : implementation(std::make_unique<Implementation>())
  {
    const SolverOptions &solver = options.solver;
    if (!(solver.tolerance > 0 && solver.tolerance < 1) ||
        !(solver.mass_balance_tolerance > 0))
      internal::refuse("The solver's tolerance must lie between 0 and 1, and "
                       "that of the mass balance above 0.");

    Implementation &self = *implementation;
    self.asked           = method;
    self.options         = options;
    self.read_mesh(triangulation);
    self.select(self.choice(false));
  }

  template <int dim>
  DarcySolver<dim>::DarcySolver(DarcySolver &&) noexcept = default;

  template <int dim>
  DarcySolver<dim> &
  DarcySolver<dim>::operator=(DarcySolver &&) noexcept = default;

  template <int dim>
  DarcySolver<dim>::~DarcySolver() = default;

  template <int dim>
  void
  DarcySolver<dim>::assemble(const Problem<dim> &problem)
  {
    implementation->assemble(problem, true);
  }

  template <int dim>
  internal::DiscreteFlow
  DarcySolver<dim>::Implementation::solve(Statistics &statistics)
  {
    // A small residual does not yet mean a small imbalance: with a high
    // contrast the pressures lack the digits. So corrections are added to the
    // fluxes.
    const double                allowed = options.solver.mass_balance_tolerance;
    internal::Stopwatch         watch;
    internal::DistributedVector x, residual, earlier;
    internal::DiscreteFlow      flow;
    x.reinit(discretization->rhs());
    double imbalance = 0, before = 0;
    for (unsigned int pass = 0; pass == 0 || !(imbalance <= allowed); ++pass)
      {
        // After the first few, only while each pass still gains.
        if (!std::isfinite(imbalance) || pass == 30 ||
            (pass >= 6 && imbalance > before / 2))
          {
            if (linear_solver->fall_back_to_direct())
              return solve(statistics);
            throw ExcNotSolved(internal::message(
              "The solver did not converge: the mass balance error is still ",
              imbalance,
              " of the throughput, and the tolerance is ",
              allowed,
              ". The cells may be too thin, or the contrast too high, for "
              "double precision."));
          }

        earlier.swap(residual);
        const internal::DistributedVector &right =
          pass == 0 ? discretization->rhs() : earlier;
        const double reduction =
          pass == 0 ? options.solver.tolerance :
                      std::clamp(0.1 * allowed / imbalance, 1e-8, 0.1);
        statistics.iterations += linear_solver->solve(x, right, reduction);
        statistics.solve_seconds += watch.lap(mesh->communicator);

        internal::DiscreteFlow part =
          discretization->recover(x, pass == 0, residual);
        if (pass == 0)
          flow = std::move(part);
        else
          {
            flow.add(part);
            residual += right;
          }
        internal::measure_balance(*problem, flow, statistics);
        before = std::exchange(imbalance,
                               std::max(statistics.mass_balance_error,
                                        statistics.total_balance_error));
        statistics.recover_seconds += watch.lap(mesh->communicator);
      }
    statistics.solver = linear_solver->name();
    return flow;
  }

  template <int dim>
  Solution<dim>
  DarcySolver<dim>::solve(const Problem<dim> &problem)
  {
    Implementation &self = *implementation;
    self.assemble(problem, false);
    Statistics             statistics = self.initial_statistics();
    internal::DiscreteFlow flow       = self.solve(statistics);
    return self.finish(std::move(flow), statistics);
  }

  template <int dim>
  const TrilinosWrappers::SparseMatrix &
  DarcySolver<dim>::system_matrix() const
  {
    Implementation &self = *implementation;
    self.require_system();
    if (!self.matrix)
      {
        const auto rows = self.linear_solver->unscaled_matrix();
        self.matrix     = std::make_unique<TrilinosWrappers::SparseMatrix>();
        self.matrix->reinit(*rows, rows->NumMyRows() > 0);
      }
    return *self.matrix;
  }

  template <int dim>
  const TrilinosWrappers::MPI::Vector &
  DarcySolver<dim>::system_rhs() const
  {
    Implementation &self = *implementation;
    self.require_system();
    if (!self.rhs)
      {
        const internal::DistributedVector &rhs = self.discretization->rhs();
        self.rhs = std::make_unique<TrilinosWrappers::MPI::Vector>(
          rhs.locally_owned_elements(), self.mesh->communicator);
        std::copy(rhs.begin(), rhs.end(), self.rhs->begin());
      }
    return *self.rhs;
  }

  template <int dim>
  Solution<dim>
  DarcySolver<dim>::recover(const TrilinosWrappers::MPI::Vector &unknowns) const
  {
    Implementation &self = *implementation;
    self.require_system();
    internal::Stopwatch         watch;
    internal::DistributedVector x, residual;
    x.reinit(self.discretization->rhs());
    if (Utilities::MPI::logical_or(unknowns.end() - unknowns.begin() !=
                                     x.end() - x.begin(),
                                   self.mesh->communicator))
      internal::refuse(
        "The vector of unknowns does not have the layout of system_rhs().");
    std::copy(unknowns.begin(), unknowns.end(), x.begin());

    Statistics             statistics = self.initial_statistics();
    internal::DiscreteFlow flow =
      self.discretization->recover(x, true, residual);
    internal::measure_balance(*self.problem, flow, statistics);
    statistics.recover_seconds = watch.lap(self.mesh->communicator);
    return self.finish(std::move(flow), statistics);
  }

  template <int dim>
  MeshQuality
  DarcySolver<dim>::mesh_quality() const
  {
    Implementation &self = *implementation;
    return self.mesh->is_up_to_date() ?
             self.quality :
             measure_quality(self.mesh->triangulation());
  }

  template <int dim>
  std::optional<std::string>
  DarcySolver<dim>::convergence_warning() const
  {
    return dealflux::convergence_warning<dim>(
      mesh_quality(), implementation->asked, implementation->options);
  }

  template <int dim>
  const internal::FlatMesh<dim> &
  DarcySolver<dim>::internal_mesh() const
  {
    return *implementation->mesh;
  }

  template class DarcySolver<2>;
  template class DarcySolver<3>;
} // namespace dealflux
