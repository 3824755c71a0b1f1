#ifndef dealflux_methods_step_loads_h
#define dealflux_methods_step_loads_h

#include <dealflux/methods/transient_solver.h>

#include "methods/course.h"
#include "problem/loads.h"

namespace dealflux::internal
{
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

    const Schedule    &schedule;
    const Courses     &before;
    StepTimes         &times;
    const MPI_Comm     communicator;
    std::vector<Datum> data;
  };
} // namespace dealflux::internal

#endif
