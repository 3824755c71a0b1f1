#include <dealflux/elimination/hybridization.h>
#include <dealflux/elimination/static_condensation.h>
#include <dealflux/elimination/vertex_elimination.h>

#include <deal.II/lac/petsc_sparse_matrix.h>
#include <deal.II/lac/petsc_vector.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/lac/trilinos_sparse_matrix.h>
#include <deal.II/lac/trilinos_vector.h>

#include "base/mpi.h"
#include "elimination/cell_checks.h"
#include "elimination/delayed_pivots.h"
#include "elimination/reduced_rows.h"
#include "solvers/exported_system.h"
#include "solvers/packages.h"

namespace dealflux
{
  using namespace dealii;

  using internal::refuse;

  namespace
  {
    /** Collective. The plan for a user's form, on all faces of the
     * triangulation. */
    template <int dim>
    std::unique_ptr<internal::EliminationPlan<dim>>
    plan_with_faces(const DoFHandler<dim>           &dof_handler,
                    const AffineConstraints<double> &constraints,
                    const internal::BlockPlacement   placement,
                    const ComponentMask             &eliminated,
                    const bool                       joins_periodic_faces)
    {
      if (!dof_handler.has_active_dofs())
        refuse("Call DoFHandler::distribute_dofs() first.");
      internal::FlatCells<dim> cells(&dof_handler.get_triangulation(),
                                     joins_periodic_faces);
      internal::collectively(cells.communicator, [&] { cells.read_faces(); });
      internal::Skeleton<dim> skeleton(cells);
      skeleton.open_faces(dof_handler, joins_periodic_faces);
      auto plan = internal::make_plan(
        dof_handler, constraints, placement, eliminated, &skeleton);
      plan->first_of_patch = std::vector<unsigned int>();
      return plan;
    }
  } // namespace

  /** The order of calls, and what may go wrong with it. */
  template <int dim>
  struct LocalElimination<dim>::Implementation
  {
    enum Round : unsigned int
    {
      closed,
      of_right_hand_sides,
      of_matrices
    };

    explicit Implementation(
      std::unique_ptr<internal::EliminationPlan<dim>> made)
      : plan(std::move(made))
      , blocks(plan->pattern)
      , scatter(*plan, blocks)
      , reduced(internal::structure_of(*plan, field_groups))
    {
      auto      &signals = plan->dof_handler.get()->get_triangulation().signals;
      const auto forget  = [this] { has_mesh_changed = true; };
      connections[0]     = signals.create.connect(forget);
      connections[1]     = signals.clear.connect(forget);
      connections[2]     = signals.post_refinement.connect(forget);
      connections[3]     = signals.post_distributed_repartition.connect(forget);
    }

    void
    require_same_mesh() const
    {
      if (has_mesh_changed || plan->dof_handler.get() == nullptr ||
          !plan->dof_handler.get()->has_active_dofs())
        refuse("The mesh or the DoFHandler has changed, or is gone. Make a new "
               "reduction.");
    }

    void
    require_same_dofs(const Cell &cell, const unsigned int c)
    {
      dofs.resize(cell->get_fe().n_dofs_per_cell());
      cell->get_dof_indices(dofs);
      if (c == internal::none ||
          !std::equal(dofs.begin(),
                      dofs.end(),
                      plan->dofs.begin() + plan->dof_starts[c],
                      plan->dofs.begin() + plan->dof_starts[c + 1]))
        refuse("The DoFs have been distributed or numbered anew. Make the "
               "reduction after that.");
    }

    void
    begin(const Round kind)
    {
      if (kind == of_right_hand_sides && !has_matrix)
        refuse("Right-hand sides alone need an earlier round with matrices.");
      round      = kind;
      has_matrix = has_matrix && kind == of_right_hand_sides;
      has_rhs    = false;
      is_added.assign(plan->n_owned, false);
      delayed.clear();
      set_aside.clear();
      scatter.begin_round(kind == of_matrices);
    }

    void
    add_or_refuse(const Cell               &cell,
                  const FullMatrix<double> *matrix,
                  const Vector<double>     &rhs)
    {
      require_same_mesh();
      if (&cell->get_dof_handler() != plan->dof_handler.get())
        refuse(
          "Cell ", internal::name_of(cell), " belongs to another DoFHandler.");
      if (!cell->is_locally_owned())
        refuse("Cell ", internal::name_of(cell), " is not locally owned.");
      const std::size_t  n = cell->get_fe().n_dofs_per_cell();
      const unsigned int c =
        plan->cell_of_active_index[cell->active_cell_index()];
      if (c == internal::none && n == 0)
        return;
      require_same_dofs(cell, c);
      if (rhs.size() != n ||
          (matrix != nullptr && (matrix->m() != n || matrix->n() != n)))
        refuse("The matrix or the right-hand side of cell ",
               internal::name_of(cell),
               " does not have the size ",
               n,
               " of its element.");

      const Round kind = matrix != nullptr ? of_matrices : of_right_hand_sides;
      if (round == closed)
        begin(kind);
      if (round != kind)
        refuse(mixed_round);
      if (is_added[c])
        refuse("Cell ",
               internal::name_of(cell),
               " is added twice. Sum its terms first, those of its faces too.");
      is_added[c] = true;
      const double *const entries =
        matrix != nullptr ? &(*matrix)(0, 0) : nullptr;
      internal::check_cell(*plan, c, entries, rhs.begin());

      if (matrix != nullptr && may_delay())
        if (auto numbers = internal::delayed_dofs(*plan, c, entries);
            !numbers.empty())
          {
            delayed[c] = std::move(numbers);
            set_aside.try_emplace(c, *matrix, rhs);
            return;
          }
      scatter.add(c, entries, rhs.begin());
    }

    bool
    may_delay() const
    {
      return plan->keeps_dofs &&
             plan->placement != internal::BlockPlacement::node;
    }

    /** Collective. Keep the DoFs that add() could not eliminate, and add their
     * cells. */
    void
    add_delayed_cells()
    {
      if (!may_delay() ||
          !Utilities::MPI::logical_or(!delayed.empty(), plan->communicator))
        return;
      const internal::BlockPattern before = plan->pattern;
      internal::keep_dofs(*plan, std::exchange(delayed, {}));
      blocks.follow_pattern(before);
      reduced =
        internal::ReducedSystem(internal::structure_of(*plan, field_groups));
      if (!field_groups.empty())
        reduced.insist_on_groups();
      matrix_export = {};
      for (const auto &[c, terms] : std::exchange(set_aside, {}))
        scatter.add(c, &terms.first(0, 0), terms.second.begin());
    }

    void
    add(const Cell               &cell,
        const FullMatrix<double> *matrix,
        const Vector<double>     &rhs)
    {
      try
        {
          if (!error)
            add_or_refuse(cell, matrix, rhs);
        }
      catch (const ExcBadInput &)
        {
          round = closed;
          if (!internal::has_several_ranks(plan->communicator))
            throw;
          error = std::current_exception();
        }
    }

    /** Collective. End the round, if one is open. */
    void
    reduce()
    {
      const Round own = std::exchange(round, closed);
      const auto  kind =
        Round(Utilities::MPI::max<unsigned int>(own, plan->communicator));
      const bool had_rhs = std::exchange(has_rhs, false);
      internal::collectively(plan->communicator, [&] {
        if (error)
          std::rethrow_exception(std::exchange(error, nullptr));
        require_same_mesh();
        if (kind == closed && !had_rhs)
          refuse("No cell has been added.");
        if (kind != closed && own == closed)
          {
            begin(kind);
            round = closed;
          }
        else if (own != kind)
          refuse(mixed_round);
        if (const auto missing =
              std::find(is_added.begin(), is_added.end(), false);
            missing != is_added.end())
          refuse("Cell ",
                 internal::name_of(plan->iterator(missing - is_added.begin())),
                 " has never been added.");
      });

      if (kind == of_matrices)
        add_delayed_cells();
      if (kind != closed)
        scatter.finish_round(kind == of_matrices);
      if (kind == of_matrices)
        {
          internal::collectively(plan->communicator, [&] {
            if (const unsigned int block = blocks.factorize();
                block != internal::none)
              refuse_singular(block);
          });
          reduced.set_matrix(blocks.reduced_matrix(),
                             internal::fields_of(*plan, scatter));
          has_matrix = true;
        }
      if (kind != closed)
        reduced.set_rhs(blocks.reduced_rhs());
      has_rhs = true;
    }

    [[noreturn]] void
    refuse_singular(const unsigned int block) const
    {
      const auto [c, place] = plan->first_place_in(block);
      const Cell cell       = plan->iterator(c);
      if (plan->placement != internal::BlockPlacement::node)
        refuse(
          "The matrix of cell ",
          internal::name_of(cell),
          " at (",
          cell->center(),
          ") is singular. A term may be missing, a coefficient zero, "
          "the rule too low, or the pressure's degree too high for the flux.");
      const bool is_vertex = place.corner < cell->n_vertices();
      refuse(is_vertex ? "The block at the vertex (" :
                         "A block of nodes near (",
             is_vertex ? cell->vertex(place.corner) : cell->center(),
             ") of cell ",
             internal::name_of(cell),
             " is singular. A term may be missing, or a "
             "coefficient zero. If all fluxes there are given, so must the "
             "other unknowns be.");
    }

    std::vector<double>
    recover(internal::DistributedVector &x)
    {
      internal::collectively(plan->communicator, [&] {
        for (unsigned int c = 0; c < plan->n_owned;
             c += 1 + plan->n_owned / 1000)
          require_same_dofs(plan->iterator(c), c);
      });
      reduced.normalize(x);
      return scatter.gather(x);
    }

    static constexpr const char *mixed_round =
      "Some cells were added with a matrix and some without. A round has "
      "either for all.";

    const std::unique_ptr<internal::EliminationPlan<dim>> plan;
    internal::BlockSystem                                 blocks;
    internal::CellScatter<dim>                            scatter;
    std::vector<FieldGroup<dim>>                          field_groups;
    internal::ReducedSystem                               reduced;
    internal::MatrixExport                                matrix_export;

    std::array<boost::signals2::scoped_connection, 4> connections;
    bool  has_mesh_changed = false, has_matrix = false, has_rhs = false;
    Round round = closed;
    std::vector<bool> is_added;
    /** By cell, until the round ends: DoFs that cannot be eliminated, and the
     * cell's terms. */
    std::map<unsigned int, std::vector<unsigned int>> delayed;
    std::map<unsigned int, std::pair<FullMatrix<double>, Vector<double>>>
                                         set_aside;
    std::exception_ptr                   error;
    std::vector<types::global_dof_index> dofs;
  };

  template <int dim>
  LocalElimination<dim>::LocalElimination(
    std::unique_ptr<internal::EliminationPlan<dim>> plan)
    : implementation(std::make_unique<Implementation>(std::move(plan)))
  {}

  template <int dim>
  LocalElimination<dim>::LocalElimination(LocalElimination &&) noexcept =
    default;

  template <int dim>
  LocalElimination<dim> &
  LocalElimination<dim>::operator=(LocalElimination &&) noexcept = default;

  template <int dim>
  LocalElimination<dim>::~LocalElimination() = default;

  template <int dim>
  void
  LocalElimination<dim>::add(const Cell               &cell,
                             const FullMatrix<double> &cell_matrix,
                             const Vector<double>     &cell_rhs)
  {
    implementation->add(cell, &cell_matrix, cell_rhs);
  }

  template <int dim>
  void
  LocalElimination<dim>::add(const Cell &cell, const Vector<double> &cell_rhs)
  {
    implementation->add(cell, nullptr, cell_rhs);
  }

  template <int dim>
  void
  LocalElimination<dim>::set_field_groups(std::vector<FieldGroup<dim>> groups)
  {
    const internal::EliminationPlan<dim> &plan = *implementation->plan;
    internal::collectively(plan.communicator, [&] {
      implementation->require_same_mesh();
      std::vector<bool> is_named(plan.elements[0].fe.n_components());
      for (const FieldGroup<dim> &group : groups)
        {
          if (group.components.empty() ||
              std::count(group.near_null_space.begin(),
                         group.near_null_space.end(),
                         nullptr) > 0)
            refuse("A FieldGroup has no components, or an empty function in "
                   "its near null space.");
          for (const unsigned int component : group.components)
            if (component >= is_named.size())
              refuse("A FieldGroup has the component ",
                     component,
                     ", but the element has only ",
                     is_named.size(),
                     '.');
            else if (is_named[component])
              refuse(
                "The field groups have the component ", component, " twice.");
            else
              is_named[component] = true;
        }
    });
    implementation->field_groups = std::move(groups);
    implementation->reduced.insist_on_groups();
  }

  template <int dim>
  template <typename VectorType>
  void
  LocalElimination<dim>::reduce(VectorType &rhs)
  {
    implementation->reduce();
    internal::export_vector(implementation->reduced.rhs, rhs);
  }

  template <int dim>
  template <typename MatrixType>
  void
  LocalElimination<dim>::copy_matrix(MatrixType &matrix)
  {
    implementation->matrix_export.copy(
      implementation->reduced.solver->get_matrix(), matrix);
  }

  template <int dim>
  void
  LocalElimination<dim>::require_solution_layout(const IndexSet &owned,
                                                 const bool has_ghosts) const
  {
    const internal::EliminationPlan<dim> &plan = *implementation->plan;
    internal::collectively(plan.communicator, [&] {
      implementation->require_same_mesh();
      if (has_ghosts || owned.size() != plan.owned_dofs.size() ||
          owned != plan.owned_dofs)
        refuse("The solution vector must have the ",
               plan.owned_dofs.size(),
               " DoFs of the DoFHandler, owned as they are there, and no ghost "
               "elements.");
    });
  }

  template <int dim>
  void
  LocalElimination<dim>::require_reduced_layout(const IndexSet &owned) const
  {
    if (Utilities::MPI::logical_or(owned.size() != n_unknowns() ||
                                     owned != locally_owned_unknowns(),
                                   implementation->plan->communicator))
      refuse("The vector of unknowns does not have the layout of the reduced "
             "right-hand side.");
  }

  template <int dim>
  std::vector<double>
  LocalElimination<dim>::solve_and_recover(const SolverOptions &options,
                                           unsigned int        &iterations)
  {
    implementation->reduce();
    internal::DistributedVector x(implementation->plan->pattern.layout);
    iterations = implementation->reduced.solve(x, options);
    return implementation->recover(x);
  }

  template <int dim>
  std::vector<double>
  LocalElimination<dim>::recover_values(
    const std::vector<double> &owned_unknowns)
  {
    if (Utilities::MPI::logical_or(!implementation->has_rhs,
                                   implementation->plan->communicator))
      refuse("Call reduce() before recover(), and add no cell between them.");
    implementation->reduce();
    internal::DistributedVector x(implementation->plan->pattern.layout);
    std::copy(owned_unknowns.begin(), owned_unknowns.end(), x.begin());
    return implementation->recover(x);
  }

  template <int dim>
  types::global_dof_index
  LocalElimination<dim>::n_unknowns() const
  {
    return locally_owned_unknowns().size();
  }

  template <int dim>
  const IndexSet &
  LocalElimination<dim>::locally_owned_unknowns() const
  {
    return implementation->plan->pattern.layout->locally_owned_range();
  }

  template <int dim>
  std::vector<ReducedUnknown<dim>>
  LocalElimination<dim>::describe_unknowns() const
  {
    implementation->require_same_mesh();
    return internal::describe_unknowns<dim>(*implementation->plan, nullptr);
  }

  template <int dim>
  std::vector<ReducedUnknown<dim>>
  LocalElimination<dim>::describe_unknowns(const Mapping<dim> &mapping) const
  {
    return describe_unknowns(hp::MappingCollection<dim>(mapping));
  }

  template <int dim>
  std::vector<ReducedUnknown<dim>>
  LocalElimination<dim>::describe_unknowns(
    const hp::MappingCollection<dim> &mappings) const
  {
    implementation->require_same_mesh();
    if (mappings.size() != 1 &&
        mappings.size() != implementation->plan->elements.size())
      refuse("There are ",
             mappings.size(),
             " mappings for ",
             implementation->plan->elements.size(),
             " elements.");
    return internal::describe_unknowns(*implementation->plan, &mappings);
  }

  template <int dim>
  std::string
  LocalElimination<dim>::solver_name() const
  {
    return implementation->reduced.solver ?
             implementation->reduced.solver->name() :
             "";
  }

  template <int dim>
  Hybridization<dim>::Hybridization(
    const DoFHandler<dim>           &dof_handler,
    const AffineConstraints<double> &constraints,
    const PeriodicFaces              periodic_faces)
    : LocalElimination<dim>(
        plan_with_faces(dof_handler,
                        constraints,
                        internal::BlockPlacement::cell,
                        ComponentMask(),
                        periodic_faces == PeriodicFaces::joined))
  {}

  template <int dim>
  VertexElimination<dim>::VertexElimination(
    const DoFHandler<dim>           &dof_handler,
    const AffineConstraints<double> &constraints,
    const ComponentMask             &eliminated)
    : LocalElimination<dim>(plan_with_faces(dof_handler,
                                            constraints,
                                            internal::BlockPlacement::node,
                                            eliminated,
                                            false))
  {}

  template <int dim>
  StaticCondensation<dim>::StaticCondensation(
    const DoFHandler<dim>           &dof_handler,
    const AffineConstraints<double> &constraints)
    : LocalElimination<dim>(
        internal::make_plan<dim>(dof_handler,
                                 constraints,
                                 internal::BlockPlacement::interior,
                                 ComponentMask(),
                                 nullptr))
  {}

  template class StaticCondensation<2>;
  template class StaticCondensation<3>;
  template class LocalElimination<2>;
  template class LocalElimination<3>;
  template class Hybridization<2>;
  template class Hybridization<3>;
  template class VertexElimination<2>;
  template class VertexElimination<3>;

#define INSTANTIATE(function, Type)                                            \
  template void LocalElimination<2>::function(Type &);                         \
  template void LocalElimination<3>::function(Type &)
  INSTANTIATE(copy_matrix, SparseMatrix<double>);
  INSTANTIATE(reduce, Vector<double>);
  INSTANTIATE(reduce, internal::DistributedVector);
#ifdef DEALFLUX_WITH_TRILINOS
  INSTANTIATE(copy_matrix, TrilinosWrappers::SparseMatrix);
  INSTANTIATE(reduce, TrilinosWrappers::MPI::Vector);
#endif
#ifdef DEALFLUX_WITH_PETSC
  INSTANTIATE(copy_matrix, PETScWrappers::MPI::SparseMatrix);
  INSTANTIATE(reduce, PETScWrappers::MPI::Vector);
#endif
#undef INSTANTIATE
} // namespace dealflux
