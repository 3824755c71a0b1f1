#include "problem/loads.h"

#include "base/large_arrays.h"
#include "base/mpi.h"
#include "problem/integration.h"
#include "problem/missed_features.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  Loads<dim>::Loads(const Coefficients<dim> &coefficients,
                    const Problem<dim>      &problem,
                    const TimeStep<dim>     *step)
    : specific_weight(problem.specific_weight)

    , offsets(coefficients.holds.size())
    , coefficients(coefficients)
    , topology(coefficients.topology)
    , mesh(topology.mesh)
    , room(coefficients.spaces.of_shape[0]->velocities.traces.size())
    , boundary(room * (mesh.boundary_faces.size() + 1))
  {
    static const Storage steady;
    const Storage       &storage = step != nullptr ? step->storage : steady;
    if (step != nullptr)
      warnings = step->warnings;
    integrate(problem, step);
    warn_of_lost_inflow(problem);
    for (const PointSource<dim> &point_source : problem.point_sources)
      add_point_source(point_source);
    shift_to_potential(problem, storage);
    balance_floating_regions(problem);
    if (!mesh.is_polyhedral)
      share_with_ghosts();
    finish_moments(storage);
  }

  template <int dim>
  void
  Loads<dim>::finish_moments(const Storage &storage)
  {
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        const CellSpace<dim> &space = coefficients.spaces[c];
        double *const         moments =
          &source_moments[c * coefficients.spaces.n_pressures];
        const double added =
          source[c] - std::accumulate(moments, moments + space.n_pressures, 0.);
        for (std::size_t j = 0; j < space.n_pressures; ++j)
          gross_source += std::abs(moments[j] += added * space.shares[j]);
        if (coefficients.absorption[c] != 0)
          subtract_uptake_at_datum(c, storage, moments);
      }
  }

  template <int dim>
  void
  Loads<dim>::subtract_uptake_at_datum(const unsigned int c,
                                       const Storage     &storage,
                                       double *const      moments) const
  {
    const auto at_datum = projected_datum(c);
    auto       above    = at_datum;
    for (std::size_t j = 0; !storage.level.empty() && j < above.size(); ++j)
      above[j] -= storage.level[c * coefficients.spaces.n_pressures + j];
    coefficients.add_uptake(c, -1, at_datum.data(), above.data(), moments);
  }

  template <int dim>
  void
  Loads<dim>::integrate(const Problem<dim> &problem, const TimeStep<dim> *step)
  {
    const Integrator<dim> integrator = coefficients.integrator();
    const auto            source_rules =
      step == nullptr ?
                   integrator.resolve_source(problem.source, topology.is_active, 2e4) :
                   nullptr;
    std::map<types::boundary_id, DataRules<dim>> flux_rules;
    for (const auto &[id, condition] : problem.boundary)
      if (condition.type == BoundaryCondition<dim>::Type::flux &&
          step == nullptr)
        flux_rules.try_emplace(id,
                               mesh,
                               condition.value,
                               id,
                               topology.is_active,
                               typename DataRules<dim>::Settings{1, 1e-8, 5e3});

    leftovers.resize(offsets.size());
    collectively(mesh.communicator, [&] {
      source_moments = step != nullptr ?
                         large_copy(step->source_moments) :
                         integrator.source_moments(problem.source,
                                                   coefficients.spaces,
                                                   topology.is_active,
                                                   *source_rules);
      source         = large_array<double>(mesh.n_owned);
      for (std::size_t c = 0, n = coefficients.spaces.n_pressures;
           c < mesh.n_owned;
           ++c)
        source[c] = std::accumulate(
          &source_moments[c * n], &source_moments[c * n] + n, 0.);
      for (const unsigned int face : topology.owned_boundary)
        if (const auto *const condition = topology.condition_at(problem, face))
          {
            const unsigned int i = mesh.faces[face].link;
            const auto rules     = flux_rules.find(mesh.boundary_faces[i].id);
            const Partition<dim> *const partition =
              rules != flux_rules.end() ? rules->second.find(i) : nullptr;
            const std::vector<double> integrals =
              topology.roles[face] == FaceRole::flux ?
                integrator.over_face(condition->value, face, partition) :
                integrator.face_means(condition->value, face, specific_weight);
            std::copy(
              integrals.begin(), integrals.end(), &boundary[start_of(face)]);
            if (const unsigned int c = mesh.faces[face].cells[0],
                f                    = mesh.faces[face].numbers[0];
                partition != nullptr)
              leftovers[topology.regions.of_cell[c]] +=
                partition->leftover() *
                mesh.geometry(c)
                  .area_vector(f, mesh.geometry(c).unit_face_center(f))
                  .norm();
          }
    });
    if (step != nullptr)
      return;
    for (const auto &[c, partition] : source_rules->partitions)
      leftovers[topology.regions.of_cell[c]] +=
        partition.leftover() * mesh.geometry(c).volume();
    missed_feature = missed_source(mesh, *source_rules, source);
  }

  template <int dim>
  void
  Loads<dim>::warn_of_lost_inflow(const Problem<dim> &problem)
  {
    // Data need not be defined where there is no rock.
    const Integrator<dim> integrator(mesh, coefficients.source_rule);
    std::vector<double>   lost(2);
    const auto add = [&](const unsigned int kind, const auto &integral) {
      try
        {
          lost[kind] += std::abs(integral());
        }
      catch (const std::exception &)
        {
          return;
        }
    };
    const bool has_source =
      problem.source.get_variation() != Variation::constant ||
      problem.source({}, {}) != 0;
    for (unsigned int c = 0; has_source && c < mesh.n_owned; ++c)
      if (!topology.is_active[c])
        add(0,
            [&] { return integrator.over_cell(problem.source, c, "source"); });
    for (const auto &entry : mesh.boundary_faces)
      if (const unsigned int c = mesh.faces[entry.face].cells[0];
          c < mesh.n_owned && !topology.is_active[c])
        if (const auto condition = problem.boundary.find(entry.id);
            condition != problem.boundary.end() &&
            condition->second.type == BoundaryCondition<dim>::Type::flux)
          add(1, [&] {
            return sum_of(
              integrator.over_face(condition->second.value, entry.face));
          });

    sum_in_place(lost, mesh.communicator);
    for (const unsigned int kind : {0, 1})
      if (lost[kind] > 0)
        warnings.push_back(
          message("A part of the ",
                  kind == 0 ? "source" : "given boundary flux",
                  " falls on inactive cells and is left out: a rate of ",
                  lost[kind],
                  " in all."));
  }

  template <int dim>
  void
  Loads<dim>::add_point_source(const PointSource<dim> &point_source)
  {
    if (!std::isfinite(point_source.rate))
      refuse("The rate of the point source at (",
             point_source.position,
             ") is not finite.");

    std::vector<std::pair<unsigned int, Point<dim>>> cells;
    for (const Seam<dim> &image : periodic_images(
           mesh, topology.seams, point_source.position, point_source.position))
      for (const auto &found :
           cells_around(mesh, point_source.position + image.offset))
        if (topology.is_active[found.first])
          cells.push_back(found);
    const unsigned int n =
      Utilities::MPI::sum<unsigned int>(cells.size(), mesh.communicator);
    if (n == 0)
      refuse("The point source at (",
             point_source.position,
             ") lies in no active cell.");
    const CellSpaces<dim> &spaces = coefficients.spaces;
    for (const auto &[cell, p] : cells)
      {
        source[cell] += point_source.rate / n;
        for (unsigned int j = 0; j < spaces[cell].n_pressures; ++j)
          source_moments[cell * spaces.n_pressures + j] +=
            point_source.rate / n * spaces[cell].pressures->shape_value(j, p);
      }
  }

  template <int dim>
  void
  Loads<dim>::shift_to_potential(const Problem<dim> &problem,
                                 const Storage      &storage)
  {
    std::vector<double> low(offsets.size(), std::numeric_limits<double>::max()),
      high(offsets.size(), std::numeric_limits<double>::lowest());
    const auto include = [&](const unsigned int region,
                             const double       potential) {
      low[region]  = std::min(low[region], potential);
      high[region] = std::max(high[region], potential);
    };

    std::vector<unsigned int> given_faces;
    for (const unsigned int face : topology.owned_boundary)
      if (topology.roles[face] == FaceRole::pressure ||
          topology.is_interface(face, Interface::Kind::robin))
        {
          given_faces.push_back(face);
          include(topology.regions.of_cell[mesh.faces[face].cells[0]],
                  moments(face)[0]);
        }
    for (unsigned int w = 0; w < problem.wells.size(); ++w)
      {
        const Well<dim> &well = problem.wells[w];
        if (!std::isfinite(well.target))
          refuse("The rate or the pressure of the well \"",
                 well.name,
                 "\" is not finite.");
        const double head = specific_weight * well.start;
        wells.push_back(
          {topology.has_given_rate[w] ? well.target : well.target - head,
           head,
           well.name});
        if (!topology.has_given_rate[w])
          include(topology.well_regions[w], wells[w].target);
      }

    Utilities::MPI::min(low, mesh.communicator, low);
    Utilities::MPI::max(high, mesh.communicator, high);
    for (std::size_t r = 0; r < offsets.size(); ++r)
      if (low[r] <= high[r])
        offsets[r] = low[r] + (high[r] - low[r]) / 2;
    if (std::any_of(coefficients.holds.begin(),
                    coefficients.holds.end(),
                    [](const auto &hold) { return hold.conductance > 0; }))
      move_offsets_to_balance(storage);

    for (const unsigned int face : given_faces)
      {
        const unsigned int cell = mesh.faces[face].cells[0];
        for (unsigned int j = 0; j < moments(face).size(); ++j)
          boundary[start_of(face) + j] -=
            offsets[topology.regions.of_cell[cell]];
      }
    for (unsigned int w = 0; w < wells.size(); ++w)
      {
        wells[w].datum += offsets[topology.well_regions[w]];
        if (!topology.has_given_rate[w])
          wells[w].target -= offsets[topology.well_regions[w]];
      }
  }

  // A nearly sealed region fills up to a level far from any given pressure.
  // With that as the offset, the unknowns keep the digits that make the flux.
  template <int dim>
  void
  Loads<dim>::move_offsets_to_balance(const Storage &storage)
  {
    const auto         &region_of = topology.regions.of_cell;
    std::vector<double> inflow(offsets.size()),
      taken(coefficients.spaces.n_pressures);
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (topology.is_active[c])
        {
          if (coefficients.absorption[c] != 0)
            subtract_uptake_at_datum(c, storage, taken.data());
          inflow[region_of[c]] += source[c];
          for (double &moment : taken)
            inflow[region_of[c]] += std::exchange(moment, 0.);
        }
    for (const unsigned int face : topology.owned_boundary)
      if (const unsigned int c = mesh.faces[face].cells[0], r = region_of[c];
          topology.roles[face] == FaceRole::flux)
        inflow[r] -= sum_of(moments(face));
      else if (topology.is_interface(face, Interface::Kind::robin))
        inflow[r] +=
          topology.conductance(face) *
          (sum_of(moments(face)) / double(moments(face).size()) - offsets[r]);
    for (const Connection &connection : coefficients.connections)
      if (const unsigned int r = region_of[connection.cell];
          !topology.has_given_rate[connection.well])
        inflow[r] += std::abs(connection.index) *
                     (wells[connection.well].target - offsets[r]);
    sum_in_place(inflow, mesh.communicator);
    for (unsigned int w = 0; w < wells.size(); ++w)
      if (topology.has_given_rate[w])
        inflow[topology.well_regions[w]] += wells[w].target;

    for (std::size_t r = 0; r < offsets.size(); ++r)
      if (const double conductance = coefficients.holds[r].conductance;
          conductance > 0)
        offsets[r] += inflow[r] / conductance;
  }

  template <int dim>
  void
  Loads<dim>::share_with_ghosts()
  {
    mesh.template exchange<double>(
      max_faces<dim> * room,
      [&](const unsigned int cell, double *records) {
        for (unsigned int f = 0; f < mesh.shape(cell).n_faces; ++f)
          std::copy_n(&boundary[start_of(mesh.cell_faces[cell][f])],
                      room,
                      records + f * room);
      },
      [&](const unsigned int cell, const double *records) {
        for (unsigned int f = 0; f < mesh.shape(cell).n_faces; ++f)
          if (const unsigned int face = mesh.cell_faces[cell][f];
              mesh.faces[face].kind == FaceKind::boundary)
            std::copy_n(records + f * room, room, &boundary[start_of(face)]);
      });
  }

  template Loads<2>::Loads(const Coefficients<2> &,
                           const Problem<2> &,
                           const TimeStep<2> *);
  template Loads<3>::Loads(const Coefficients<3> &,
                           const Problem<3> &,
                           const TimeStep<3> *);
} // namespace dealflux::internal
