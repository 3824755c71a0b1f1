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
    require_system() const
    {
      mesh->triangulation();
      if (!problem)
        internal::refuse("Call DarcySolver::assemble() first.");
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
              std::move(hanging_faces)};
    }

    Statistics
    initial_statistics() const
    {
      Statistics statistics;
      statistics.unknowns         = discretization->rhs().size();
      statistics.assemble_seconds = assemble_seconds;
      return statistics;
    }

    Method                                         method;
    Options                                        options;
    std::shared_ptr<const internal::FlatMesh<dim>> mesh;
    std::unique_ptr<internal::Discretization<dim>> discretization;
    internal::EquivalentRadius                     equivalent_radius;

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

    internal::Stopwatch watch;
    Implementation     &self = *implementation;
    self.method              = method;
    self.options             = options;
    self.mesh = std::make_shared<const internal::FlatMesh<dim>>(triangulation);
    self.equivalent_radius = internal::measured_equivalent_radius<dim>(method);
    if (method == Method::multipoint ||
        method == Method::multipoint_nonsymmetric)
      self.discretization = std::make_unique<internal::Multipoint<dim>>(
        *self.mesh, method == Method::multipoint);
    else
      self.discretization = std::make_unique<internal::Hybrid<dim>>(
        *self.mesh,
        internal::make_cell_kernel<dim>(method, options.rotated_q1));
    self.setup_seconds = watch.lap(self.mesh->communicator);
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
    using internal::MobilitySampling;
    internal::Stopwatch watch;
    Implementation     &self = *implementation;
    self.mesh->triangulation();
    self.problem.reset();
    self.matrix.reset();
    self.rhs.reset();

    const PermeabilityRule rule = self.options.permeability_rule;
    const MobilitySampling sampling =
      rule == PermeabilityRule::automatic ? self.discretization->sampling() :
      rule == PermeabilityRule::center    ? MobilitySampling::center :
                                            MobilitySampling::mean;
    auto mobility = std::make_unique<const internal::Mobility<dim>>(
      *self.mesh, problem, sampling);
    const auto discrete =
      std::make_shared<const internal::DiscreteProblem<dim>>(
        self.mesh,
        problem,
        *mobility,
        self.options.source_rule,
        self.equivalent_radius);

    internal::RowMatrix matrix =
      self.discretization->assemble(discrete, std::move(mobility));
    if (!self.linear_solver || !self.linear_solver->is_for(matrix))
      self.linear_solver = std::make_unique<internal::LinearSolver>(
        std::move(matrix), self.solver_hints(*discrete), self.options.solver);

    self.problem          = discrete;
    self.assemble_seconds = std::exchange(self.setup_seconds, 0.) +
                            watch.lap(self.mesh->communicator);
  }

  template <int dim>
  Solution<dim>
  DarcySolver<dim>::solve(const Problem<dim> &problem)
  {
    assemble(problem);

    Implementation      &self       = *implementation;
    const SolverOptions &options    = self.options.solver;
    Statistics           statistics = self.initial_statistics();
    internal::Stopwatch  watch;

    // A small residual does not yet mean a small imbalance: with a high
    // contrast the pressures lack the digits. So corrections are added to the
    // fluxes.
    constexpr unsigned int      max_passes = 6;
    internal::DistributedVector x, residual, earlier;
    internal::DiscreteFlow      flow;
    x.reinit(self.discretization->rhs());
    double imbalance = 0;
    for (unsigned int pass = 0;
         pass == 0 || !(imbalance <= options.mass_balance_tolerance);
         ++pass)
      {
        if (pass == max_passes || !std::isfinite(imbalance))
          throw ExcNotSolved(internal::message(
            "The solver did not converge: the mass balance error is still ",
            imbalance,
            " of the throughput, and the tolerance is ",
            options.mass_balance_tolerance,
            '.'));

        earlier.swap(residual);
        const internal::DistributedVector &rhs =
          pass == 0 ? self.discretization->rhs() : earlier;
        const double reduction =
          pass == 0 ?
            options.tolerance :
            std::clamp(
              0.1 * options.mass_balance_tolerance / imbalance, 1e-8, 0.1);
        statistics.iterations += self.linear_solver->solve(x, rhs, reduction);
        statistics.solve_seconds += watch.lap(self.mesh->communicator);

        internal::DiscreteFlow part =
          self.discretization->recover(x, pass == 0, residual);
        if (pass == 0)
          flow = std::move(part);
        else
          {
            flow.add(part);
            residual += rhs;
          }
        internal::measure_balance(*self.problem, flow, statistics);
        imbalance = std::max(statistics.mass_balance_error,
                             statistics.total_balance_error);
        statistics.recover_seconds += watch.lap(self.mesh->communicator);
      }

    statistics.solver = self.linear_solver->name();
    return {self.problem, std::move(flow), statistics};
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
    const Implementation &self = *implementation;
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
    return {self.problem, std::move(flow), statistics};
  }

  template <int dim>
  MeshQuality
  DarcySolver<dim>::mesh_quality() const
  {
    return internal::measure_quality(*implementation->mesh);
  }

  template <int dim>
  std::optional<std::string>
  DarcySolver<dim>::convergence_warning() const
  {
    return dealflux::convergence_warning<dim>(
      mesh_quality(), implementation->method, implementation->options);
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
