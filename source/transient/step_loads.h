#ifndef dealflux_transient_step_loads_h
#define dealflux_transient_step_loads_h

#include <dealflux/methods/transient_solver.h>

#include "problem/loads.h"
#include "transient/course.h"

namespace dealflux::internal
{
  /** Refuses a schedule with a longer list than the problem's. */
  template <int dim>
  void
  check_schedule(const Schedule &schedule, const Problem<dim> &problem);

  /**
   * Chooses the sources, boundary values and targets with which a time step is
   * solved. The rates are those under which the step's formula stores exactly
   * their integral over the step. All functions are collective.
   */
  template <int dim>
  class StepLoads
  {
  public:
    /** Each datum of a step, by its name in messages. */
    using Courses = std::map<std::string, Course>;

    /** Refers to all its arguments but @p problem. */
    StepLoads(const Problem<dim> &problem,
              const Schedule     &schedule,
              const Courses      &before,
              StepTimes          &times,
              const MPI_Comm      communicator);

    /** Follow the fields and the rates through the step. */
    void
    sample(const Topology<dim>   &topology,
           const Integrator<dim> &integrator,
           const CellSpaces<dim> &spaces);

    /** The part of sample() that depends on the mesh: the source and the
     * boundary values. */
    void
    sample_fields(const Topology<dim>   &topology,
                  const Integrator<dim> &integrator,
                  const CellSpaces<dim> &spaces);

    /** Over the step and all ranks: the mean net inflow that the fields give,
     * and the sum of its parts' sizes. */
    std::array<double, 2>
    inflow_of_fields() const;

    /** Whether the step must be taken without memory of the step before. */
    bool
    needs_restart() const;

    /**
     * Write the loads into @p step. A rate is its mean plus @p lead times the
     * change of that mean since the step before.
     */
    void
    fill(const double lead, TimeStep<dim> &step);

    /** With the periodic drops of this step, which the Topology needs. */
    Problem<dim> problem;
    Courses      courses;
    /** After fill(): the problem at the end of the step, with each cell's
     * boundary values shifted to the mean that is solved with. Unlike the
     * step's loads, its fields are smooth. */
    Problem<dim> at_end;
    /** After fill(), this rank's part of the given net inflow per time: its
     * mean over the step, and the value that is solved with. */
    double mean_inflow = 0, solved_inflow = 0;

  private:
    struct Datum
    {
      std::string name;
      bool        is_rate;
      /** The net inflow that a rate's values make on this rank. */
      std::function<double(const Course::Values &)>        inflow;
      std::function<void(Course::Values, TimeStep<dim> &)> write;
    };

    const Course &
    follow(const std::string                     &name,
           const std::function<Course::Values()> &sample);

    /** For a number of the problem, or entry @p i of a list of the schedule. */
    const Course &
    follow_number(const std::string         &name,
                  const double               number,
                  const Schedule::Histories &histories,
                  const std::size_t          i);

    void
    sample_boundary(const dealii::types::boundary_id id,
                    const Topology<dim>             &topology,
                    const Integrator<dim>           &integrator);

    const Schedule &schedule;
    const Courses  &before;
    StepTimes      &times;
    const MPI_Comm  communicator;
    /** The fields come first. */
    std::vector<Datum> data;
    std::size_t        n_fields = 0;
  };
} // namespace dealflux::internal

#endif
