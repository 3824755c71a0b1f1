#include "transient/step_loads.h"

#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  void
  check_schedule(const Schedule &schedule, const Problem<dim> &problem)
  {
    for (const auto &[name, n_listed, n] :
         {std::tuple(
            "wells", schedule.well_targets.size(), problem.wells.size()),
          std::tuple("point sources",
                     schedule.point_rates.size(),
                     problem.point_sources.size()),
          std::tuple("periodic boundaries",
                     schedule.pressure_drops.size(),
                     problem.periodic.size())})
      if (n_listed > n)
        refuse("The schedule lists ",
               n_listed,
               ' ',
               name,
               ", but the problem has ",
               n,
               '.');
  }

  template <int dim>
  StepLoads<dim>::StepLoads(const Problem<dim> &given,
                            const Schedule     &schedule,
                            const Courses      &before,
                            StepTimes          &times,
                            const MPI_Comm      communicator)
    : problem(given)
    , schedule(schedule)
    , before(before)
    , times(times)
    , communicator(communicator)
  {
    check_schedule(schedule, problem);
    for (std::size_t i = 0; i < problem.periodic.size(); ++i)
      problem.periodic[i].pressure_drop =
        follow_number(message("pressure drop from the boundary id ",
                              problem.periodic[i].first),
                      problem.periodic[i].pressure_drop,
                      schedule.pressure_drops,
                      i)
          .as_pressure()[0];
  }

  template <int dim>
  const Course &
  StepLoads<dim>::follow(const std::string                     &name,
                         const std::function<Course::Values()> &sample)
  {
    const auto earlier = before.find(name);
    return courses
      .insert_or_assign(
        name,
        Course(sample,
               times,
               earlier == before.end() ? nullptr : &earlier->second,
               communicator))
      .first->second;
  }

  template <int dim>
  const Course &
  StepLoads<dim>::follow_number(const std::string         &name,
                                const double               number,
                                const Schedule::Histories &histories,
                                const std::size_t          i)
  {
    return follow(name, [&] {
      times.was_read = i < histories.size() && histories[i];
      return Course::Values{times.was_read ? histories[i](times.now) : number};
    });
  }

  template <int dim>
  void
  StepLoads<dim>::sample_fields(const Topology<dim>   &topology,
                                const Integrator<dim> &integrator,
                                const CellSpaces<dim> &spaces)
  {
    const auto total = [](const Course::Values &values) {
      return std::accumulate(values.begin(), values.end(), 0.);
    };
    data = {
      {"source", true, total, [](Course::Values &&values, TimeStep<dim> &step) {
         step.source_moments = std::move(values);
       }}};
    // Made once for the step, so that the integrals are as smooth in time as
    // the source.
    const auto rules =
      integrator.resolve_source(problem.source, topology.is_active, 2e3);
    std::optional<std::vector<typename Integrator<dim>::FineRule>> needed;
    follow("source", [&] {
      return needed ? integrator.source_moments(
                        problem.source, spaces, topology.is_active, *needed) :
                      integrator.source_moments(problem.source,
                                                spaces,
                                                topology.is_active,
                                                *rules,
                                                &needed.emplace());
    });
    for (const auto &entry : problem.boundary)
      sample_boundary(entry.first, topology, integrator);
    n_fields = data.size();
  }

  template <int dim>
  std::array<double, 2>
  StepLoads<dim>::inflow_of_fields() const
  {
    std::vector<double> sums(2);
    for (std::size_t i = 0; i < n_fields; ++i)
      if (data[i].is_rate)
        {
          Course::Values values = courses.at(data[i].name).mean;
          sums[0] += data[i].inflow(values);
          for (double &value : values)
            value = std::abs(value);
          sums[1] += std::abs(data[i].inflow(values));
        }
    sum_in_place(sums, communicator);
    return {{sums[0], sums[1]}};
  }

  template <int dim>
  void
  StepLoads<dim>::sample(const Topology<dim>   &topology,
                         const Integrator<dim> &integrator,
                         const CellSpaces<dim> &spaces)
  {
    sample_fields(topology, integrator, spaces);

    const auto counted_once = [is_first = rank_in(communicator) ==
                                          0](const Course::Values &values) {
      return is_first ? values[0] : 0;
    };
    for (std::size_t i = 0; i < problem.point_sources.size(); ++i)
      {
        const PointSource<dim> &source = problem.point_sources[i];
        data.push_back(
          {message("rate of point source ", i, " at (", source.position, ')'),
           true,
           counted_once,
           [i](const Course::Values &values, TimeStep<dim> &step) {
             step.loads.point_sources[i].rate = values[0];
           }});
        follow_number(data.back().name, source.rate, schedule.point_rates, i);
      }
    for (std::size_t w = 0; w < problem.wells.size(); ++w)
      {
        const bool is_rate = topology.has_given_rate[w];
        data.push_back({message(is_rate ? "rate" : "pressure",
                                " of well ",
                                w,
                                ", \"",
                                problem.wells[w].name,
                                "\","),
                        is_rate,
                        counted_once,
                        [w](const Course::Values &values, TimeStep<dim> &step) {
                          step.loads.wells[w].target = values[0];
                        }});
        follow_number(
          data.back().name, problem.wells[w].target, schedule.well_targets, w);
      }
  }

  template <int dim>
  void
  StepLoads<dim>::sample_boundary(const types::boundary_id id,
                                  const Topology<dim>     &topology,
                                  const Integrator<dim>   &integrator)
  {
    const FlatMesh<dim>          &mesh      = topology.mesh;
    const BoundaryCondition<dim> &condition = problem.boundary.at(id);
    std::vector<unsigned int>     faces;
    for (const unsigned int face : topology.owned_boundary)
      if (topology.condition_at(problem, face) == &condition)
        faces.push_back(face);

    // For each cell, its quadrature points with their places in the datum.
    const auto points = std::make_shared<
      std::map<unsigned int,
               std::vector<std::pair<Point<dim>, std::size_t>>>>();
    std::vector<double> areas;
    const bool is_flux = condition.type == BoundaryCondition<dim>::Type::flux;
    const std::string name =
      message(is_flux ? "flux" : "pressure", " on the boundary id ", id);
    const Course &course = follow(name, [&] {
      Course::Values values;
      for (const unsigned int face : faces)
        for (const auto &[x, value, area] :
             integrator.on_face(condition.value, face))
          {
            if (areas.size() == values.size())
              {
                (*points)[mesh.faces[face].cells[0]].emplace_back(x,
                                                                  areas.size());
                areas.push_back(area);
              }
            values.push_back(value);
          }
      return values;
    });

    const auto write =
      [this, &mesh, id, points, last = course.last, is_plain = !times.was_read](
        Course::Values values, TimeStep<dim> &step) {
        const bool is_shifted =
          Utilities::MPI::logical_or(values != *last, communicator);
        if (is_plain && !is_shifted)
          return;
        std::map<unsigned int, double> shifts;
        for (const auto &[cell, list] : *points)
          for (const auto &entry : list)
            shifts[cell] +=
              (values[entry.second] - (*last)[entry.second]) / list.size();
        if (ScalarField<dim> &field = at_end.boundary[id].value; is_shifted)
          field = [&mesh, field, shifts](
                    const typename ScalarField<dim>::Cell &cell,
                    const Point<dim>                      &x) {
            const auto shift = shifts.find(mesh.owned_index(cell));
            return field(cell, x) + (shift == shifts.end() ? 0 : shift->second);
          };

        // The methods ask at the same points, up to round-off.
        step.loads.boundary[id].value =
          [&mesh, points, values = std::move(values)](
            const typename ScalarField<dim>::Cell &cell, const Point<dim> &x) {
            const auto near = points->find(mesh.owned_index(cell));
            if (near == points->end())
              return 0.;
            return values[std::min_element(near->second.begin(),
                                           near->second.end(),
                                           [&](const auto &a, const auto &b) {
                                             return x.distance_square(a.first) <
                                                    x.distance_square(b.first);
                                           })
                            ->second];
          };
      };
    data.push_back({name,
                    is_flux,
                    [areas](const Course::Values &values) {
                      return -std::inner_product(
                        areas.begin(), areas.end(), values.begin(), 0.);
                    },
                    write});
  }

  template <int dim>
  bool
  StepLoads<dim>::needs_restart() const
  {
    return courses.size() != before.size() ||
           std::any_of(courses.begin(),
                       courses.end(),
                       [&](const auto &entry) {
                         return before.count(entry.first) == 0 ||
                                entry.second.needs_restart(false);
                       }) ||
           std::any_of(data.begin(), data.end(), [&](const Datum &datum) {
             return courses.at(datum.name).needs_restart(datum.is_rate);
           });
  }

  template <int dim>
  void
  StepLoads<dim>::fill(const double lead, TimeStep<dim> &step)
  {
    step.loads = at_end = problem;
    mean_inflow = solved_inflow = 0;
    for (const Datum &datum : data)
      {
        const Course  &course = courses.at(datum.name);
        Course::Values values =
          datum.is_rate ? course.mean : course.as_pressure();
        if (datum.is_rate && lead != 0)
          std::transform(values.begin(),
                         values.end(),
                         before.at(datum.name).mean.begin(),
                         values.begin(),
                         [lead](const double now, const double then) {
                           return now + lead * (now - then);
                         });
        if (datum.is_rate)
          {
            mean_inflow += datum.inflow(course.mean);
            solved_inflow += datum.inflow(values);
          }
        datum.write(std::move(values), step);
      }

    step.warnings.clear();
    for (const auto &[name, course] : courses)
      if (!course.is_accurate)
        step.warnings.push_back(
          "The " + name +
          " jumps too often within a time step to be integrated to six digits. "
          "Take shorter steps, or smooth the jumps.");
  }

  template void
  check_schedule(const Schedule &, const Problem<2> &);
  template void
  check_schedule(const Schedule &, const Problem<3> &);
  template class StepLoads<2>;
  template class StepLoads<3>;
} // namespace dealflux::internal
