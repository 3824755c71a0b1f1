#include <dealflux/base/large_arrays.h>
#include <dealflux/base/mpi.h>
#include <dealflux/base/point_matching.h>
#include <dealflux/grid/point_location.h>
#include <dealflux/problem/discrete_problem.h>
#include <dealflux/problem/integration.h>

#include <numeric>
#include <set>

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <std::size_t n>
    double
    total(const std::array<double, n> &moments)
    {
      return std::accumulate(moments.begin(), moments.end(), 0.);
    }
  } // namespace

  template <int dim>
  DiscreteProblem<dim>::DiscreteProblem(
    std::shared_ptr<const FlatMesh<dim>> flat_mesh,
    const Problem<dim>                  &problem,
    std::shared_ptr<const Mobility<dim>> mobility,
    const SourceRule                     rule,
    const WellCalibration               &calibration)
    : mesh(std::move(flat_mesh))
    , source_rule(rule)
    , specific_weight(problem.specific_weight)
    , posed(*mesh, problem, std::move(mobility))
    , is_active(mesh->n_cells())
    , roles(mesh->faces.size(), FaceRole::unused)
    , boundary(mesh->boundary_faces.size(), BoundaryData{})
  {
    check(problem);
    for (unsigned int c = 0; c < mesh->n_cells(); ++c)
      is_active[c] = posed.get_mobility().is_active(c);

    collectively(mesh->communicator, [&] {
      for (unsigned int face = 0; face < roles.size(); ++face)
        if (mesh->faces[face].cells[0] < mesh->n_owned)
          roles[face] = role_of(problem, face);
      integrate(problem);
    });
    warn_of_lost_inflow(problem);
    std::vector<Seam<dim>> seams;
    for (const PeriodicBoundary &periodic : problem.periodic)
      seams.push_back(match_periodic_faces(periodic));
    for (const PointSource<dim> &point_source : problem.point_sources)
      add_point_source(point_source, seams);
    connections = connect_wells<dim>(
      {*mesh,
       posed.get_mobility(),
       seams,
       [this](const unsigned int cell, const unsigned int f) {
         return wall_at(cell, f);
       }},
      problem.wells,
      calibration);

    std::vector<std::pair<unsigned int, unsigned int>> links;
    for (const Connection &connection : connections)
      links.emplace_back(connection.well, connection.cell);
    for (const unsigned int face : owned_boundary())
      if (roles[face] == FaceRole::periodic_first ||
          roles[face] == FaceRole::periodic_second)
        links.emplace_back(problem.wells.size() + data(face).periodic_pair,
                           mesh->faces[face].cells[0]);
    regions = find_regions(*mesh, is_active, links);
    if (regions.root.empty())
      refuse("The permeability is not positive definite in any cell: it is "
             "zero everywhere.");

    shift_to_potential(problem);
    balance_floating_regions(problem);
    share_faces_with_ghosts();
  }

  template <int dim>
  void
  DiscreteProblem<dim>::check(const Problem<dim> &problem) const
  {
    std::set<types::boundary_id> used;
    const auto                   use = [&](const types::boundary_id id) {
      if (!std::binary_search(
            mesh->boundary_ids.begin(), mesh->boundary_ids.end(), id))
        refuse("A condition is given for the boundary id ",
               id,
               ", which the mesh does not have.");
      if (!used.insert(id).second)
        refuse("The boundary id ", id, " has two conditions.");
    };

    for (const auto &[id, condition] : problem.boundary)
      {
        use(id);
        if (const double alpha = condition.transfer_coefficient;
            condition.type == BoundaryCondition<dim>::Type::robin &&
            !(alpha > 0 && std::isfinite(alpha)))
          refuse("The Robin coefficient on the boundary id ",
                 id,
                 " must be positive and finite, not ",
                 alpha,
                 '.');
      }
    for (const PeriodicBoundary &periodic : problem.periodic)
      {
        use(periodic.first);
        use(periodic.second);
        if (!std::isfinite(periodic.pressure_drop))
          refuse("The pressure drop from the boundary id ",
                 periodic.first,
                 " is not finite.");
      }
    if (!std::isfinite(specific_weight.norm_square()))
      refuse("The specific weight is not finite.");
  }

  template <int dim>
  FaceRole
  DiscreteProblem<dim>::role_of(const Problem<dim> &problem,
                                const unsigned int  index) const
  {
    const auto &face        = mesh->faces[index];
    const bool  here        = is_active[face.cells[0]];
    const auto  unless_shut = [&](const bool there, const FaceRole role) {
      return !here ? FaceRole::unused : there ? role : FaceRole::flux;
    };

    if (face.kind == FaceKind::interior)
      return !here && is_active[face.cells[1]] ?
               FaceRole::flux :
               unless_shut(is_active[face.cells[1]], FaceRole::interior);
    if (face.kind == FaceKind::fine)
      return unless_shut(is_active[face.cells[1]], FaceRole::fine);
    if (face.kind == FaceKind::coarse)
      {
        unsigned int n_active = 0;
        for (const unsigned int child : mesh->subfaces[face.link])
          n_active += is_active[mesh->faces[child].cells[0]];
        if (here && n_active % max_face_vertices<dim> != 0)
          refuse("The ",
                 mesh->describe(face.cells[0]),
                 " has both active and inactive cells behind one hanging face, "
                 "which is not supported.");
        return unless_shut(n_active > 0, FaceRole::coarse);
      }

    using Type = typename BoundaryCondition<dim>::Type;
    const auto condition =
      problem.boundary.find(mesh->boundary_faces[face.link].id);
    const Type type =
      condition == problem.boundary.end() ? Type::flux : condition->second.type;
    return unless_shut(type != Type::flux,
                       type == Type::pressure ? FaceRole::pressure :
                                                FaceRole::robin);
  }

  template <int dim>
  std::vector<unsigned int>
  DiscreteProblem<dim>::owned_boundary() const
  {
    std::vector<unsigned int> faces;
    for (const auto &entry : mesh->boundary_faces)
      if (const unsigned int cell = mesh->faces[entry.face].cells[0];
          cell < mesh->n_owned && is_active[cell])
        faces.push_back(entry.face);
    return faces;
  }

  template <int dim>
  void
  DiscreteProblem<dim>::integrate(const Problem<dim> &problem)
  {
    const Integrator<dim> integrator(*mesh, source_rule);
    const auto            integrals = [&](const ScalarField<dim> &field,
                               const char             *name,
                               const double            minimum) {
      std::vector<double> result = large_array<double>(mesh->n_owned);
      if (field.get_variation() != Variation::constant || field({}, {}) != 0)
        for (unsigned int c = 0; c < mesh->n_owned; ++c)
          if (is_active[c])
            result[c] = integrator.over_cell(field, c, name, minimum);
      return result;
    };
    source = integrals(
      problem.source, "source", std::numeric_limits<double>::lowest());
    absorption = integrals(problem.absorption, "absorption", 0);

    for (const unsigned int face : owned_boundary())
      {
        const unsigned int link = mesh->faces[face].link;
        const auto         condition =
          problem.boundary.find(mesh->boundary_faces[link].id);
        if (condition == problem.boundary.end())
          continue;
        const ScalarField<dim> &g = condition->second.value;
        boundary[link].moments =
          roles[face] == FaceRole::flux ?
            integrator.over_face(g, face) :
            integrator.face_means(g, face, specific_weight);
        if (roles[face] == FaceRole::robin)
          boundary[link].conductance = total(
            integrator.over_face(condition->second.transfer_coefficient, face));
      }
  }

  template <int dim>
  void
  DiscreteProblem<dim>::warn_of_lost_inflow(const Problem<dim> &problem)
  {
    // Data need not be defined where there is no rock.
    const Integrator<dim> integrator(*mesh, source_rule);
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
    for (unsigned int c = 0; has_source && c < mesh->n_owned; ++c)
      if (!is_active[c])
        add(0,
            [&] { return integrator.over_cell(problem.source, c, "source"); });
    for (const auto &entry : mesh->boundary_faces)
      if (const unsigned int c = mesh->faces[entry.face].cells[0];
          c < mesh->n_owned && !is_active[c])
        if (const auto condition = problem.boundary.find(entry.id);
            condition != problem.boundary.end() &&
            condition->second.type == BoundaryCondition<dim>::Type::flux)
          add(1, [&] {
            return total(
              integrator.over_face(condition->second.value, entry.face));
          });

    sum_in_place(lost, mesh->communicator);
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
  std::optional<Wall>
  DiscreteProblem<dim>::wall_at(const unsigned int cell,
                                const unsigned int f) const
  {
    const unsigned int face = mesh->cell_faces[cell][f];
    switch (roles[face])
      {
        case FaceRole::flux:
          return Wall::closed;
        case FaceRole::pressure:
          return Wall::fixed;
        case FaceRole::robin:
          {
            // Against the conductance of the cell towards that face.
            const CellGeometry<dim> geometry = mesh->geometry(cell);
            const Tensor<1, dim>    area =
              geometry.area_vector(f, geometry.shape->center);
            return data(face).conductance * geometry.volume() >
                       area * posed.get_mobility().typical(cell) * area ?
                     Wall::fixed :
                     Wall::closed;
          }
        case FaceRole::periodic_first:
        case FaceRole::periodic_second:
          return Wall::open;
        default:
          return std::nullopt;
      }
  }

  template <int dim>
  void
  DiscreteProblem<dim>::add_point_source(const PointSource<dim> &point_source,
                                         const std::vector<Seam<dim>> &seams)
  {
    if (!std::isfinite(point_source.rate))
      refuse("The rate of the point source at (",
             point_source.position,
             ") is not finite.");

    std::vector<unsigned int> cells;
    for (const Seam<dim> &image : periodic_images(
           *mesh, seams, point_source.position, point_source.position))
      for (const auto &found :
           cells_around(*mesh, point_source.position + image.offset))
        if (is_active[found.first])
          cells.push_back(found.first);
    const unsigned int n =
      Utilities::MPI::sum<unsigned int>(cells.size(), mesh->communicator);
    if (n == 0)
      refuse("The point source at (",
             point_source.position,
             ") lies in no active cell.");
    for (const unsigned int cell : cells)
      source[cell] += point_source.rate / n;
  }

  template <int dim>
  Seam<dim>
  DiscreteProblem<dim>::match_periodic_faces(const PeriodicBoundary &periodic)
  {
    struct Record
    {
      Point<dim> center;
      /** The corner that order_boundary_face() put first. */
      Point<dim> origin;
      bool       is_active;
    };
    std::array<std::vector<unsigned int>, 2> local;
    std::array<std::vector<Record>, 2>       all;
    std::array<std::vector<Point<dim>>, 2>   centers;
    for (const unsigned int side : {0, 1})
      {
        for (const auto &[face, id] : mesh->boundary_faces)
          if (const unsigned int cell = mesh->faces[face].cells[0];
              id == (side == 0 ? periodic.first : periodic.second) &&
              cell < mesh->n_owned)
            {
              local[side].push_back(face);
              all[side].push_back({mesh->face_center(face),
                                   mesh->points[mesh->faces[face].vertices[0]],
                                   is_active[cell] != 0});
            }
        all[side] = concatenate(all[side], mesh->communicator);
        for (const Record &record : all[side])
          centers[side].push_back(record.center);
      }

    const std::string names = message(
      "The periodic boundaries ", periodic.first, " and ", periodic.second);
    const std::size_t n = all[0].size();
    if (n != all[1].size())
      refuse(names,
             " have ",
             n,
             " and ",
             all[1].size(),
             " faces. They must match face by face.");
    Tensor<1, dim> offset;
    for (std::size_t i = 0; i < n; ++i)
      offset += (centers[1][i] - centers[0][i]) / double(n);

    const PointFinder<dim>    finder(centers[0]);
    std::vector<unsigned int> partner(n);
    std::vector<bool>         is_open(n);
    for (std::size_t i = 0; i < n; ++i)
      {
        const double tolerance =
          1e-5 * all[1][i].center.distance(all[1][i].origin);
        partner[i] = finder.find(all[1][i].center - offset, tolerance);
        if (partner[i] == none || all[0][partner[i]].origin.distance(
                                    all[1][i].origin - offset) > tolerance)
          refuse(names,
                 " do not match: the face at (",
                 all[1][i].center,
                 ") has no partner.");
        is_open[partner[i]] =
          all[1][i].is_active && all[0][partner[i]].is_active;
      }

    const Seam<dim> seam{offset,
                         -periodic.pressure_drop - specific_weight * offset};
    for (const unsigned int side : {0, 1})
      {
        std::size_t i =
          sum_on_lower_ranks(local[side].size(), mesh->communicator);
        for (const unsigned int face : local[side])
          {
            const unsigned int pair = side == 0 ? i : partner[i];
            ++i;
            if (!is_open[pair])
              continue;
            BoundaryData &entry = boundary[mesh->faces[face].link];
            roles[face] =
              side == 0 ? FaceRole::periodic_first : FaceRole::periodic_second;
            entry.periodic_pair = n_periodic_pairs + pair;
            entry.jump          = side == 0 ? 0 : seam.jump;
          }
      }
    n_periodic_pairs += n;
    return seam;
  }

  template <int dim>
  void
  DiscreteProblem<dim>::shift_to_potential(const Problem<dim> &problem)
  {
    const std::size_t   n = regions.root.size();
    std::vector<double> low(n, std::numeric_limits<double>::max()),
      high(n, std::numeric_limits<double>::lowest());
    const auto include = [&](const unsigned int region,
                             const double       potential) {
      low[region]  = std::min(low[region], potential);
      high[region] = std::max(high[region], potential);
    };

    std::vector<unsigned int> given_faces, has_pressure_face(n);
    for (const unsigned int face : owned_boundary())
      if (roles[face] == FaceRole::pressure || roles[face] == FaceRole::robin)
        {
          const unsigned int region =
            regions.of_cell[mesh->faces[face].cells[0]];
          given_faces.push_back(face);
          include(region, data(face).moments[0]);
          has_pressure_face[region] |= roles[face] == FaceRole::pressure;
        }
    Utilities::MPI::max(
      has_pressure_face, mesh->communicator, has_pressure_face);

    well_regions.assign(problem.wells.size(), 0);
    for (const Connection &connection : connections)
      well_regions[connection.well] = regions.of_cell[connection.cell];
    Utilities::MPI::max(well_regions, mesh->communicator, well_regions);
    for (const Well<dim> &well : problem.wells)
      {
        const bool   has_given_rate = well.control == Well<dim>::Control::rate;
        const double head           = specific_weight * well.start;
        if (!has_given_rate)
          include(well_regions[wells.size()], well.target - head);
        wells.push_back({has_given_rate,
                         has_given_rate ? well.target : well.target - head,
                         head,
                         well.name});
      }

    Utilities::MPI::min(low, mesh->communicator, low);
    Utilities::MPI::max(high, mesh->communicator, high);
    region_data.resize(n);
    for (std::size_t r = 0; r < n; ++r)
      if (low[r] <= high[r])
        region_data[r].offset = low[r] + (high[r] - low[r]) / 2;
    if (std::count(has_pressure_face.begin(), has_pressure_face.end(), 0) > 0)
      move_offsets_to_balance(has_pressure_face);

    for (const unsigned int face : given_faces)
      {
        const unsigned int cell = mesh->faces[face].cells[0];
        for (unsigned int j = 0; j < mesh->shape(cell).n_face_vertices; ++j)
          boundary[mesh->faces[face].link].moments[j] -=
            region_data[regions.of_cell[cell]].offset;
      }
    for (unsigned int w = 0; w < wells.size(); ++w)
      {
        wells[w].datum += region_data[well_regions[w]].offset;
        if (!wells[w].has_given_rate)
          wells[w].target -= region_data[well_regions[w]].offset;
      }
  }

  // A nearly sealed region fills up to a level far from any given pressure.
  // With that as the offset, the unknowns keep the digits that make the flux.
  template <int dim>
  void
  DiscreteProblem<dim>::move_offsets_to_balance(
    const std::vector<unsigned int> &has_pressure_face)
  {
    const std::size_t   n = region_data.size();
    std::vector<double> inflow(n), conductance(n),
      weakest(n, std::numeric_limits<double>::max());
    const auto add =
      [&](const unsigned int r, const double c, const double level) {
        conductance[r] += c;
        inflow[r] += c * (level - region_data[r].offset);
      };

    for (unsigned int c = 0; c < mesh->n_owned; ++c)
      if (const unsigned int r = regions.of_cell[c];
          is_active[c] && has_pressure_face[r] == 0)
        {
          const CellGeometry<dim> cell = mesh->geometry(c);
          inflow[r] += source[c];
          add(r, absorption[c], -(specific_weight * cell.center()));
          weakest[r] = std::min(weakest[r],
                                trace(posed.get_mobility().at_corner(c, 0)) *
                                  (dim == 2 ? 1 : std::cbrt(cell.volume())));
        }
    for (const unsigned int face : owned_boundary())
      if (const unsigned int c = mesh->faces[face].cells[0];
          roles[face] == FaceRole::flux)
        inflow[regions.of_cell[c]] -= total(data(face).moments);
      else if (roles[face] == FaceRole::robin)
        add(regions.of_cell[c],
            data(face).conductance,
            total(data(face).moments) / mesh->shape(c).n_face_vertices);
    for (const Connection &connection : connections)
      if (!wells[connection.well].has_given_rate)
        add(well_regions[connection.well],
            std::abs(connection.index),
            wells[connection.well].target);
    sum_in_place(inflow, mesh->communicator);
    sum_in_place(conductance, mesh->communicator);
    Utilities::MPI::min(weakest, mesh->communicator, weakest);
    for (unsigned int w = 0; w < wells.size(); ++w)
      if (wells[w].has_given_rate)
        inflow[well_regions[w]] += wells[w].target;

    for (std::size_t r = 0; r < n; ++r)
      if (has_pressure_face[r] == 0)
        {
          Region &region     = region_data[r];
          region.is_floating = conductance[r] == 0;
          region.is_loose    = conductance[r] < 1e-12 * weakest[r];
          if (!region.is_floating)
            region.offset += inflow[r] / conductance[r];
        }
  }

  template <int dim>
  void
  DiscreteProblem<dim>::balance_floating_regions(const Problem<dim> &problem)
  {
    const auto is_floating = [this](const unsigned int cell) {
      return is_active[cell] && region_data[regions.of_cell[cell]].is_floating;
    };
    if (std::none_of(region_data.begin(),
                     region_data.end(),
                     [](const Region &region) { return region.is_floating; }))
      return;

    std::vector<unsigned int> faces;
    for (const unsigned int face : owned_boundary())
      if (is_floating(mesh->faces[face].cells[0]) &&
          problem.boundary.count(
            mesh->boundary_faces[mesh->faces[face].link].id) > 0)
        faces.push_back(face);

    // Visits every given inflow as (region, value, sign of an inflow).
    const bool counts_wells =
      Utilities::MPI::this_mpi_process(mesh->communicator) == 0;
    const auto for_each_inflow = [&](const auto &action,
                                     const bool  with_wells) {
      for (unsigned int c = 0; c < mesh->n_owned; ++c)
        if (is_floating(c))
          action(regions.of_cell[c], source[c], 1.);
      for (const unsigned int face : faces)
        for (double &moment : boundary[mesh->faces[face].link].moments)
          action(regions.of_cell[mesh->faces[face].cells[0]], moment, -1.);
      for (unsigned int w = 0; with_wells && w < wells.size(); ++w)
        if (region_data[well_regions[w]].is_floating)
          action(well_regions[w], wells[w].target, 1.);
    };

    const std::size_t   n = region_data.size();
    std::vector<double> net(n), gross(n), change(n), uncertainty(n);
    for_each_inflow(
      [&](const unsigned int r, const double value, const double sign) {
        net[r] += sign * value;
        gross[r] += std::abs(value);
      },
      counts_wells);
    sum_in_place(net, mesh->communicator);
    sum_in_place(gross, mesh->communicator);

    // Data that balance exactly need not do so under quadrature. A finer rule
    // tells whether that can explain the imbalance.
    const auto is_off = [&](const unsigned int r) {
      return std::abs(net[r]) > 1e-9 * gross[r];
    };
    collectively(mesh->communicator, [&] {
      const Integrator<dim> used(*mesh, source_rule),
        finer(*mesh, SourceRule::gauss, 5);
      const auto compare = [&](const unsigned int r, const double difference) {
        change[r] += difference;
        uncertainty[r] += std::abs(difference);
      };
      for (unsigned int c = 0; c < mesh->n_owned; ++c)
        if (is_floating(c) && is_off(regions.of_cell[c]))
          compare(regions.of_cell[c],
                  finer.over_cell(problem.source, c, "source") -
                    used.over_cell(problem.source, c, "source"));
      for (const unsigned int face : faces)
        {
          const auto &g =
            problem.boundary.at(mesh->boundary_faces[mesh->faces[face].link].id)
              .value;
          compare(regions.of_cell[mesh->faces[face].cells[0]],
                  total(data(face).moments) - total(finer.over_face(g, face)));
        }
    });
    sum_in_place(change, mesh->communicator);
    sum_in_place(uncertainty, mesh->communicator);

    collectively(mesh->communicator, [&] {
      for (unsigned int r = 0; r < n; ++r)
        if (is_off(r) && regions.root[r] != none &&
            (std::abs(net[r] + change[r]) > uncertainty[r] + 1e-9 * gross[r] ||
             std::abs(net[r]) > 0.02 * gross[r]))
          refuse("The sources do not balance",
                 n > 1 ?
                   " in the region of the " + mesh->describe(regions.root[r]) :
                   "",
                 ", and no pressure is given: the imbalance is ",
                 net[r],
                 " (inflow ",
                 (gross[r] + net[r]) / 2,
                 ", outflow ",
                 (gross[r] - net[r]) / 2,
                 ").");
    });

    for (unsigned int r = 0; r < n; ++r)
      if (gross[r] > 0)
        source_correction =
          std::max(source_correction, std::abs(net[r]) / gross[r]);
    for_each_inflow(
      [&](const unsigned int r, double &value, const double sign) {
        if (value != 0)
          value -= sign * net[r] / gross[r] * std::abs(value);
      },
      true);
  }

  template <int dim>
  void
  DiscreteProblem<dim>::share_faces_with_ghosts()
  {
    struct Record
    {
      FaceRole     role;
      BoundaryData data;
    };
    mesh->template exchange<Record>(
      max_faces<dim>,
      [&](const unsigned int cell, Record *records) {
        for (unsigned int f = 0; f < mesh->shape(cell).n_faces; ++f)
          records[f] = {roles[mesh->cell_faces[cell][f]],
                        data(mesh->cell_faces[cell][f])};
      },
      [&](const unsigned int cell, const Record *records) {
        for (unsigned int f = 0; f < mesh->shape(cell).n_faces; ++f)
          if (const unsigned int face = mesh->cell_faces[cell][f];
              mesh->faces[face].kind != FaceKind::remote)
            {
              roles[face] = records[f].role;
              if (mesh->faces[face].kind == FaceKind::boundary)
                boundary[mesh->faces[face].link] = records[f].data;
            }
      });
  }

  template class DiscreteProblem<2>;
  template class DiscreteProblem<3>;
} // namespace dealflux::internal
