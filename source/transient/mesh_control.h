#ifndef dealflux_transient_mesh_control_h
#define dealflux_transient_mesh_control_h

#include "adaptivity/well_refinement.h"
#include "base/mpi.h"
#include "transient/moving_state.h"

namespace dealflux::internal
{
  /** Decides from the estimate of each time step how the mesh changes.
   * `doc/theory-time.md` has the rules. All functions are collective. */
  template <int dim>
  class MeshControl
  {
  public:
    MeshControl(TimeStepper<dim>    &stepper,
                MeshAdapter<dim>    &adapter,
                const MeshFollowing &settings)
      : state(stepper, adapter, settings.potential_degree)
      , stepper(stepper)
      , adapter(adapter)
      , settings(settings)
    {}

    /** Before each trial: carry out the change that is due, unless the user has
     * made another. */
    void
    prepare(const Problem<dim> &data)
    {
      adapter.periodic = data.periodic;
      if (!marks.empty() && marked_mesh->is_current())
        {
          const double before = marked_mesh->n_global_cells;
          set_flags();
          adapter.execute();
          // Some flags can never be carried out, and must not cause a change in
          // every step.
          n_stubborn =
            stepper.triangulation.n_global_active_cells() > 0.9 * before ?
              n_only_coarsened :
              0;
        }
      marks.clear();
      // p4est may carry out flags, and end with the cells that it had.
      const std::uint64_t old_cells = cells_sum;
      if (state.update())
        cells_sum = sum_of_cells(*stepper.on->mesh);
      if (cells_sum != old_cells)
        first_step_on_mesh = stepper.n_steps;
    }

    /** Whether the trial may stand. If not, a refinement is due. Else one may
     * be, for the next step. */
    bool
    accepts(const Trial<dim> &trial, const unsigned int n_meshes)
    {
      estimate    = state.estimate(trial);
      marked_mesh = stepper.on->mesh;
      stop_reason = StopReason::tolerance;
      if (settings.tolerance == 0)
        return true;

      // A flow that has died away consists of the errors of earlier steps.
      largest_flux = std::max(largest_flux, estimate.flux_norm);
      const double allowed =
        settings.tolerance * std::max(estimate.flux_norm, 1e-6 * largest_flux) +
        estimate.round_off;
      const double error   = mark(trial, 0.9 * allowed),
                   n_cells = marked_mesh->n_global_cells;
      if (error > 0.8 * allowed)
        {
          set_flags();
          if (adapter.forecast().n_cells > settings.max_cells)
            {
              stop_reason = StopReason::cell_budget;
              std::replace(marks.begin(), marks.end(), refine, keep);
            }
          for (const auto &cell : stepper.triangulation.active_cell_iterators())
            {
              cell->clear_refine_flag();
              cell->clear_coarsen_flag();
            }
        }
      if (estimate.bound <= allowed)
        stop_reason = StopReason::tolerance;

      const bool refines = error > 0.8 * allowed && count(refine) > 0;
      if (error > allowed && refines && n_meshes < settings.max_cycles)
        {
          // What the step starts from is still needed.
          std::replace(marks.begin(), marks.end(), coarsen, keep);
          n_only_coarsened = 0;
          return false;
        }
      if (error > allowed && refines)
        stop_reason = StopReason::cycles;
      const double n_coarsened = count(coarsen);
      n_stubborn               = std::min(n_stubborn, n_coarsened);
      n_only_coarsened         = refines ? 0 : n_coarsened;
      if (!refines && n_coarsened < n_stubborn + 0.2 * n_cells)
        marks.clear();
      return true;
    }

    /**
     * For a trial that was too long. Until its end, cells get at most two
     * levels finer than they are: the shorter steps after a sudden start have
     * ever thinner layers.
     */
    void
    reject(const Trial<dim> &trial)
    {
      marks.clear();
      if (stepper.times.now < held_until)
        return;
      held_until = trial.end;
      held_size  = HUGE_VAL;
      for (unsigned int c = 0; c < marked_mesh->n_owned; ++c)
        held_size = std::min(held_size, marked_mesh->iterator(c)->diameter());
      held_size =
        dealii::Utilities::MPI::min(held_size, marked_mesh->communicator);
    }

    /** How much a recent change of the mesh may disturb the estimate of a
     * trial's error in time. */
    double
    noise(const Trial<dim> &trial) const
    {
      if (first_step_on_mesh == 0 || stepper.n_steps >= first_step_on_mesh + 3)
        return 0;
      const DiscreteProblem<dim> &discrete = trial.solution->internal_problem();
      double                      square   = 0;
      for (unsigned int c = 0; c < marked_mesh->n_owned; ++c)
        if (const auto cell = marked_mesh->iterator(c);
            discrete.topology.is_active[c])
          square += stepper.on->storage[c] *
                    std::pow(marked_mesh->geometry(c).volume(), 2. / dim - 1) *
                    dim / trace(discrete.coefficients.mobility->typical(c)) *
                    std::pow(estimate.indicators[cell->active_cell_index()], 2);
      return std::sqrt(
               dealii::Utilities::MPI::sum(square, marked_mesh->communicator)) /
             8;
    }

    MovingState<dim> state;
    /** Of the latest trial. */
    ErrorEstimate estimate;
    StopReason    stop_reason = StopReason::tolerance;

  private:
    enum Mark : std::uint8_t
    {
      keep,
      refine,
      coarsen
    };

    /** A number that tells meshes apart, however they are distributed. */
    static std::uint64_t
    sum_of_cells(const FlatMesh<dim> &mesh)
    {
      std::uint64_t sum = 0;
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        {
          const dealii::Point<dim> center = mesh.geometry(c).center();
          Fingerprint              of_center;
          for (unsigned int d = 0; d < dim; ++d)
            of_center.add(center[d]);
          sum += of_center.value >> 32U;
        }
      return dealii::Utilities::MPI::sum(sum, mesh.communicator);
    }

    /** Set the marks for an estimate of @p target. Returns the estimate without
     * the cells that cannot be split. */
    double
    mark(const Trial<dim> &trial, const double target)
    {
      const FlatMesh<dim> &mesh = *marked_mesh;
      std::vector<bool>    is_free(mesh.n_owned);
      const double         smallest =
        std::max(settings.smallest_cell * adapter.internal_diameter(),
                 stepper.times.now < held_until ? 0.2 * held_size : 0);
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        is_free[c] = mesh.iterator(c)->diameter() / 2 >= smallest &&
                     adapter.can_refine(mesh.iterator(c));
      const auto at_wells =
        cells_kept_for_wells(trial.solution->internal_problem());
      for (const auto &cell : at_wells)
        is_free[mesh.owned_index(cell)] = false;
      stop_reason = dealii::Utilities::MPI::logical_or(!at_wells.empty(),
                                                       mesh.communicator) ?
                      StopReason::well_radius :
                      StopReason::deepest_level;

      // Splitting a cell divides its indicator by the gain, and leaves the sum
      // of their powers as it is.
      const double order = stepper.on->spaces.degree + dim / 2.,
                   gain = std::pow(2, order), power = dim / order;
      std::vector<double> indicators(mesh.n_owned), sums(2);
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        {
          indicators[c] =
            estimate.indicators[mesh.iterator(c)->active_cell_index()];
          sums[0] += is_free[c] ? indicators[c] * indicators[c] : 0;
          sums[1] += is_free[c] ? std::pow(indicators[c], power) : 0;
        }
      sum_in_place(sums, mesh.communicator);

      // If no indicator exceeds this threshold, the estimate meets the target.
      const double threshold =
        sums[1] > 0 ? std::pow(target * target / sums[1], 1 / (2 - power)) :
                      target;
      marks.assign(mesh.n_owned, keep);
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (is_free[c] && indicators[c] > threshold)
          marks[c] = refine;
        else if (indicators[c] <= threshold / (1.5 * gain))
          marks[c] = coarsen;
      // A rank without cells takes part in the change too.
      marks.push_back(keep);
      return std::sqrt(sums[0]);
    }

    double
    count(const Mark kind) const
    {
      return dealii::Utilities::MPI::sum<double>(
        std::count(marks.begin(), marks.end(), kind),
        marked_mesh->communicator);
    }

    void
    set_flags() const
    {
      for (unsigned int c = 0; c < marked_mesh->n_owned; ++c)
        {
          const auto cell = marked_mesh->iterator(c);
          cell->clear_refine_flag();
          cell->clear_coarsen_flag();
          if (marks[c] == refine)
            cell->set_refine_flag();
          else if (marks[c] == coarsen)
            cell->set_coarsen_flag();
        }
    }

    TimeStepper<dim>   &stepper;
    MeshAdapter<dim>   &adapter;
    const MeshFollowing settings;

    /** For the owned cells of that mesh. Empty unless a change is due. */
    std::vector<Mark>                    marks;
    std::shared_ptr<const FlatMesh<dim>> marked_mesh;
    /** The coarsen marks of a change that refines nothing, and those of the
     * last such change that did little. */
    double        n_only_coarsened = 0, n_stubborn = 0;
    double        held_until = 0, held_size = 0, largest_flux = 0;
    unsigned int  first_step_on_mesh = 0;
    std::uint64_t cells_sum          = sum_of_cells(*stepper.on->mesh);
  };
} // namespace dealflux::internal

#endif
