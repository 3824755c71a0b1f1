#include <dealflux/methods/darcy_solver.h>

#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>

#include "methods/solver_core.h"
#include "solvers/exported_system.h"

namespace dealflux
{
  using namespace dealii;

  template <int dim>
  struct DarcySolver<dim>::Implementation : internal::SolverCore<dim>
  {
    using internal::SolverCore<dim>::SolverCore;

    void
    assemble_anew(const Problem<dim> &data,
                  const bool          prefers_symmetry,
                  const Changed       changed)
    {
      matrix.reset();
      rhs.reset();
      this->assemble(data, prefers_symmetry, changed);
    }

    /** The system that users get, which solve() need not have used. */
    void
    require_system()
    {
      this->mesh->require_current();
      if (!this->problem)
        internal::refuse("Call DarcySolver::assemble() first.");
      if (const auto solved = this->problem; this->method != this->choice(true))
        assemble_anew(solved->posed.restore(), true, Changed::everything);
    }

    /** Made when they are asked for. */
    std::unique_ptr<TrilinosWrappers::SparseMatrix> matrix;
    std::unique_ptr<TrilinosWrappers::MPI::Vector>  rhs;
  };

  template <int dim>
  DarcySolver<dim>::DarcySolver(const Triangulation<dim> &triangulation,
                                const Method              method,
                                const Options            &options)
    : implementation(std::make_unique<Implementation>(nullptr,
                                                      triangulation,
                                                      method,
                                                      options))
  {}

  template <int dim>
  DarcySolver<dim>::DarcySolver(const Mapping<dim>       &mapping,
                                const Triangulation<dim> &triangulation,
                                const Method              method,
                                const Options            &options)
    : implementation(std::make_unique<Implementation>(&mapping,
                                                      triangulation,
                                                      method,
                                                      options))
  {}

  template <int dim>
  DarcySolver<dim>::DarcySolver(const FixedMesh<dim> &mesh,
                                const Method          method,
                                const Options        &options)
    : implementation(
        std::make_unique<Implementation>(nullptr, mesh, method, options))
  {}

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
    assemble(problem, Changed::everything);
  }

  template <int dim>
  void
  DarcySolver<dim>::assemble(const Problem<dim> &problem, const Changed changed)
  {
    implementation->assemble_anew(problem, true, changed);
  }

  template <int dim>
  Solution<dim>
  DarcySolver<dim>::solve(const Problem<dim> &problem)
  {
    return solve(problem, Changed::everything);
  }

  template <int dim>
  Solution<dim>
  DarcySolver<dim>::solve(const Problem<dim> &problem, const Changed changed)
  {
    implementation->assemble_anew(problem, false, changed);
    return implementation->solve({});
  }

  template <int dim>
  Solution<dim>
  DarcySolver<dim>::solve(const Problem<dim>  &problem,
                          const Solution<dim> &guess,
                          const Changed        changed)
  {
    implementation->assemble_anew(problem, false, changed);
    return implementation->solve({{1., guess.internal_flow().iterate}});
  }

  template <int dim>
  const TrilinosWrappers::SparseMatrix &
  DarcySolver<dim>::system_matrix() const
  {
    Implementation &self = *implementation;
    self.require_system();
    if (!self.matrix)
      {
        self.matrix = std::make_unique<TrilinosWrappers::SparseMatrix>();
        internal::MatrixExport().copy(self.linear_solver->get_matrix(),
                                      *self.matrix);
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
        self.rhs = std::make_unique<TrilinosWrappers::MPI::Vector>();
        internal::export_vector(self.discretization->rhs(), *self.rhs);
      }
    return *self.rhs;
  }

  template <int dim>
  Solution<dim>
  DarcySolver<dim>::recover(const TrilinosWrappers::MPI::Vector &unknowns) const
  {
    Implementation &self = *implementation;
    self.require_system();
    internal::DistributedVector x;
    x.reinit(self.discretization->rhs());
    if (Utilities::MPI::logical_or(unknowns.size() != x.size() ||
                                     unknowns.locally_owned_elements() !=
                                       x.locally_owned_elements(),
                                   self.mesh->communicator))
      internal::refuse(
        "The vector of unknowns does not have the layout of system_rhs().");
    for (const auto i : x.locally_owned_elements())
      x(i) = unknowns(i);
    return self.recover(x);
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
    const MeshQuality quality = mesh_quality();
    return implementation->warning_about(quality,
                                         implementation->best_for(quality));
  }

  template <int dim>
  const internal::FlatMesh<dim> &
  DarcySolver<dim>::internal_mesh() const
  {
    return *implementation->mesh;
  }

  template <int dim>
  bool
  DarcySolver<dim>::internal_has_matrix_of(const Solution<dim> &solution) const
  {
    return implementation->problem &&
           implementation->problem->shared_coefficients ==
             solution.internal_problem().shared_coefficients;
  }

  template class DarcySolver<2>;
  template class DarcySolver<3>;
} // namespace dealflux
