#include <dealflux/problem/solution.h>

#include "base/mpi.h"
#include "grid/polyhedron.h"
#include "problem/doubts.h"

namespace dealflux
{
  using namespace dealii;

  namespace internal
  {
    void
    DiscreteFlow::add(const DiscreteFlow &other)
    {
      for (const auto member : {&DiscreteFlow::flux,
                                &DiscreteFlow::face_potential,
                                &DiscreteFlow::potential,
                                &DiscreteFlow::net_source,
                                &DiscreteFlow::velocity_polynomials,
                                &DiscreteFlow::potential_polynomials,

                                &DiscreteFlow::well_potential,
                                &DiscreteFlow::connection_rate})
        for (std::size_t i = 0; i < (this->*member).size(); ++i)
          (this->*member)[i] += (other.*member)[i];
      gross_flux += other.gross_flux;
    }

    namespace
    {
      void
      check_index(const char        *kind,
                  const unsigned int index,
                  const unsigned int n)
      {
        if (index >= n)
          refuse("There is no ",
                 kind,
                 ' ',
                 index,
                 " in a cell that has ",
                 n,
                 " of them.");
      }

      template <int dim>
      std::vector<double>
      well_rates(const DiscreteProblem<dim> &problem, const DiscreteFlow &flow)
      {
        std::vector<double> rates(problem.loads.wells.size());
        for (unsigned int i = 0; i < problem.coefficients.connections.size();
             ++i)
          rates[problem.coefficients.connections[i].well] +=
            flow.connection_rate[i];
        sum_in_place(rates, problem.mesh->communicator);
        return rates;
      }

      /** Give each floating region a zero mean pressure. */
      template <int dim>
      void
      remove_mean(const DiscreteProblem<dim> &problem, DiscreteFlow &flow)
      {
        const FlatMesh<dim>   &mesh        = *problem.mesh;
        const CellSpaces<dim> &spaces      = problem.coefficients.spaces;
        const auto             is_floating = [&](const unsigned int cell) {
          return cell < mesh.n_owned && problem.topology.is_active[cell] &&
                 problem.coefficients
                   .holds[problem.topology.regions.of_cell[cell]]
                   .is_floating;
        };

        std::vector<double> integral(problem.coefficients.holds.size()),
          volume(integral.size());
        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          if (is_floating(c))
            {
              integral[problem.topology.regions.of_cell[c]] += spaces.integrate(
                c,
                [&](const Point<dim> &x) { return problem.loads.datum(c, x); },
                flow.potentials_of(c, spaces.n_pressures));
              volume[problem.topology.regions.of_cell[c]] +=
                mesh.geometry(c).volume();
            }
        sum_in_place(integral, mesh.communicator);
        sum_in_place(volume, mesh.communicator);
        const auto mean = [&](const unsigned int region) {
          return integral[region] / volume[region];
        };

        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          if (is_floating(c))
            flow.potential[c] -= mean(problem.topology.regions.of_cell[c]);
        for (std::size_t i = 0; i < flow.potential_polynomials.size(); ++i)
          if (const unsigned int c = i / spaces.n_pressures;
              is_floating(c) && i % spaces.n_pressures < spaces[c].n_pressures)
            flow.potential_polynomials[i] -=
              mean(problem.topology.regions.of_cell[c]);
        for (unsigned int f = 0; f < mesh.faces.size(); ++f)
          if (const unsigned int c = problem.topology.active_side(f);
              is_floating(c))
            flow.face_potential[f] -= mean(problem.topology.regions.of_cell[c]);
        for (unsigned int w = 0; w < problem.loads.wells.size(); ++w)
          if (problem.coefficients.holds[problem.topology.well_regions[w]]
                .is_floating)
            flow.well_potential[w] -= mean(problem.topology.well_regions[w]);
      }
    } // namespace

    template <int dim>
    void
    measure_balance(const DiscreteProblem<dim> &problem,
                    const DiscreteFlow         &flow,
                    Statistics                 &statistics)
    {
      const FlatMesh<dim> &mesh = *problem.mesh;
      double worst = 0, total = 0, gross = problem.loads.gross_source;
      for (unsigned int c = 0, i = 0; c < mesh.n_owned; ++c)
        {
          double imbalance = -flow.net_source[c];
          for (const unsigned int face : mesh.faces_of(c))
            imbalance += outflow_through(mesh, flow, c, face);
          worst = std::isfinite(imbalance) ?
                    std::max(worst, std::abs(imbalance)) :
                    HUGE_VAL;

          total += imbalance;

          double absorbed = problem.loads.source[c] - flow.net_source[c];
          for (; i < problem.coefficients.connections.size() &&
                 problem.coefficients.connections[i].cell == c;
               ++i)
            {
              absorbed += flow.connection_rate[i];
              gross += std::abs(flow.connection_rate[i]);
            }
          // Absorption may take just what the storage releases.
          const Coefficients<dim> &data = problem.coefficients;
          const double             beside_storage =
            data.capacity.empty() || !problem.topology.is_active[c] ||
                data.absorption[c] == data.capacity[c] ?
                          0 :
                          (data.absorption[c] - data.capacity[c]) *
                (flow.potential[c] +
                 problem.loads.datum(c, mesh.geometry(c).center()));
          gross +=
            std::abs(absorbed - beside_storage) + std::abs(beside_storage);
        }
      // By node, since a face may have both an inflow and an outflow.
      for (const auto &boundary : mesh.boundary_faces)
        if (const auto &face = mesh.faces[boundary.face];
            face.cells[0] < mesh.n_owned && mesh.is_polyhedral)
          gross += std::abs(flow.flux[boundary.face]);
        else if (face.cells[0] < mesh.n_owned)
          {
            const CellVelocity<dim>    velocity(problem, flow, face.cells[0]);
            const std::vector<double> &means =
              velocity.space.velocities.traces.means;
            for (unsigned int j = 0; j < means.size(); ++j)
              gross +=
                means[j] *
                std::abs(
                  velocity.coefficients()[face.numbers[0] * means.size() + j]);
          }

      const std::vector<double> rates = well_rates(problem, flow);
      for (unsigned int w = 0; w < rates.size(); ++w)
        if (problem.topology.has_given_rate[w])
          worst =
            std::max(worst, std::abs(rates[w] - problem.loads.wells[w].target));

      worst                 = Utilities::MPI::max(worst, mesh.communicator);
      statistics.throughput = Utilities::MPI::sum(gross, mesh.communicator) / 2;
      total = std::abs(Utilities::MPI::sum(total, mesh.communicator));
      // A flow that has decayed this far has lost its digits to underflow.
      const auto relative = [&](const double imbalance) {
        return imbalance < std::numeric_limits<double>::min() /
                             std::numeric_limits<double>::epsilon() ?
                 0 :
                 imbalance / statistics.throughput;
      };
      statistics.mass_balance_error  = relative(worst);
      statistics.total_balance_error = relative(total);
    }

    template void
    measure_balance(const DiscreteProblem<2> &,
                    const DiscreteFlow &,
                    Statistics &);
    template void
    measure_balance(const DiscreteProblem<3> &,
                    const DiscreteFlow &,
                    Statistics &);

  } // namespace internal

  template <int dim>
  Solution<dim>::Solution(
    std::shared_ptr<const internal::DiscreteProblem<dim>> discrete_problem,
    internal::DiscreteFlow                                recovered,
    Statistics                                            statistics)
    : problem(std::move(discrete_problem))
    , figures(std::move(statistics))
  {
    const internal::FlatMesh<dim> &mesh = *problem->mesh;
    figures.cells                       = mesh.n_global_cells;
    figures.inactive_cells = Utilities::MPI::sum<types::global_cell_index>(
      std::count(problem->topology.is_active.begin(),
                 problem->topology.is_active.begin() + mesh.n_owned,
                 0),
      mesh.communicator);
    figures.regions = problem->coefficients.holds.size();
    figures.floating_regions =
      std::count_if(problem->coefficients.holds.begin(),
                    problem->coefficients.holds.end(),
                    [](const auto &region) { return region.is_floating; });
    figures.source_correction = problem->loads.source_correction;
    figures.degree            = problem->coefficients.spaces.degree;
    if (figures.floating_regions > 0)
      internal::remove_mean(*problem, recovered);
    flow = std::make_shared<const internal::DiscreteFlow>(std::move(recovered));
    for (const std::string &doubt : internal::doubts_about(*this))
      figures.warnings.push_back(doubt);

    for (const types::boundary_id id : mesh.boundary_ids)
      fluxes[id] = 0;
    for (const auto &[index, id] : mesh.boundary_faces)
      if (const auto &face = mesh.faces[index]; face.cells[0] < mesh.n_owned)
        fluxes[id] +=
          internal::outflow_through(mesh, *flow, face.cells[0], index);
    for (auto &entry : fluxes)
      entry.second = Utilities::MPI::sum(entry.second, mesh.communicator);

    const std::vector<double> rates = internal::well_rates(*problem, *flow);
    for (unsigned int w = 0; w < rates.size(); ++w)
      well_states.push_back(
        {rates[w], flow->well_potential[w] + problem->loads.wells[w].datum});
  }

  template <int dim>
  bool
  Solution<dim>::is_active(const Cell &cell) const
  {
    return problem->topology.is_active[problem->mesh->owned_index(cell)];
  }

  template <int dim>
  double
  Solution<dim>::pressure(const Cell &cell) const
  {
    return internal_pressure(problem->mesh->owned_index(cell));
  }

  template <int dim>
  double
  Solution<dim>::internal_pressure(const unsigned int c) const
  {
    return problem->topology.is_active[c] ?
             flow->potential[c] +
               problem->loads.datum(c, problem->mesh->geometry(c).center()) :
             0;
  }

  template <int dim>
  double
  Solution<dim>::pressure(const Cell &cell, const Point<dim> &unit_point) const
  {
    const unsigned int                c = problem->mesh->owned_index(cell);
    const internal::CellVelocity<dim> fields(*this, c);
    return problem->topology.is_active[c] ?
             fields.potential(unit_point) +
               problem->loads.datum(c, fields.geometry.point(unit_point)) :
             0;
  }

  template <int dim>
  Point<dim>
  Solution<dim>::position(const Cell &cell, const Point<dim> &unit_point) const
  {
    return problem->mesh->geometry(problem->mesh->owned_index(cell))
      .point(unit_point);
  }

  template <int dim>
  double
  Solution<dim>::face_pressure(const Cell &cell, const unsigned int face) const
  {
    internal::check_index("face", face, cell->n_faces());
    double weighted = 0, area = 0;
    if (problem->mesh->is_polyhedral)
      {
        for (const Passage &part : passages(cell))
          if (part.face == face)
            {
              weighted += part.area.norm() * part.pressure;
              area += part.area.norm();
            }
        return area > 0 ? weighted / area : pressure(cell);
      }
    const unsigned int c = problem->mesh->owned_index(cell);
    return pressure_on(c, problem->mesh->cell_faces[c][face]);
  }

  template <int dim>
  double
  Solution<dim>::pressure_on(const unsigned int c,
                             const unsigned int face) const
  {
    const internal::FlatMesh<dim> &mesh = *problem->mesh;
    if (!problem->topology.is_active[c])
      return 0;
    double potential = flow->face_potential[face];
    // The two sides of a sealed face have different pressures.
    if (problem->topology.roles[face] == internal::FaceRole::sealed)
      potential = mesh.is_polyhedral ?
                    flow->potential[c] :
                    internal::CellVelocity<dim>(*this, c).mean_potential(
                      mesh.faces[face].numbers[mesh.side_of(face, c)]);
    return potential + problem->loads.datum(
                         c,
                         mesh.is_polyhedral ?
                           mesh.patches[face][mesh.side_of(face, c)].center :
                           mesh.face_center(face));
  }

  template <int dim>
  std::vector<typename Solution<dim>::Passage>
  Solution<dim>::passages(const Cell &cell) const
  {
    const internal::FlatMesh<dim>  &mesh = *problem->mesh;
    const unsigned int              c    = mesh.owned_index(cell);
    const internal::Polyhedron<dim> polyhedron(mesh, c);
    std::vector<Passage>            result;
    for (const auto &[N, R, index, f] : polyhedron.facets)
      if (const auto &face = mesh.faces[index];
          face.kind == internal::FaceKind::coarse)
        for (unsigned int child = 0; child < internal::max_face_vertices<dim>;
             ++child)
          {
            const unsigned int part = mesh.subfaces[face.link][child],
                               fine = mesh.faces[part].cells[0];
            const auto patch        = internal::face_patches(
              mesh.geometry(fine))[mesh.faces[part].numbers[0]];
            result.push_back(
              {f,
               mesh.iterator(fine),
               -patch.area,
               patch.center,
               internal::CellVelocity<dim>(*this, c).subface_flux(index, child),
               pressure_on(c, index)});
          }
      else
        {
          const unsigned int other = face.cells[1 - mesh.side_of(index, c)];
          result.push_back(
            {f < internal::max_faces<dim> ? f : numbers::invalid_unsigned_int,
             other == internal::none ?
               std::nullopt :
               std::optional<Cell>(mesh.iterator(other)),
             N,
             polyhedron.center + R,
             internal::outflow_through(mesh, *flow, c, index),
             pressure_on(c, index)});
        }
    return result;
  }

  template <int dim>
  double
  Solution<dim>::face_flux(const Cell &cell, const unsigned int face) const
  {
    internal::check_index("face", face, cell->n_faces());
    return internal::outflow(
      *problem->mesh, *flow, problem->mesh->owned_index(cell), face);
  }

  template <int dim>
  double
  Solution<dim>::vertex_flux(const Cell        &cell,
                             const unsigned int face,
                             const unsigned int vertex) const
  {
    internal::check_index("face", face, cell->n_faces());
    internal::check_index("vertex", vertex, cell->n_vertices());
    const auto &shape = problem->mesh->shape(problem->mesh->owned_index(cell));
    if (std::count(shape.face_vertices[face].begin(),
                   shape.face_vertices[face].begin() + shape.n_face_vertices,
                   vertex) == 0)
      internal::refuse("The vertex ",
                       vertex,
                       " of a cell does not lie on its face ",
                       face,
                       '.');
    return internal::CellVelocity<dim>(*this, problem->mesh->owned_index(cell))
      .vertex_flux(face, vertex);
  }

  template <int dim>
  Tensor<1, dim>
  Solution<dim>::velocity(const Cell &cell, const Point<dim> &unit_point) const
  {
    return internal::CellVelocity<dim>(*this, problem->mesh->owned_index(cell))
      .full(unit_point);
  }

  template <int dim>
  Tensor<1, dim>
  Solution<dim>::lowest_order_velocity(const Cell       &cell,
                                       const Point<dim> &unit_point) const
  {
    return internal::CellVelocity<dim>(*this, problem->mesh->owned_index(cell))
      .lowest_order(unit_point);
  }

  template <int dim>
  double
  Solution<dim>::net_source(const Cell &cell) const
  {
    return flow->net_source[problem->mesh->owned_index(cell)];
  }

  template <int dim>
  const std::map<types::boundary_id, double> &
  Solution<dim>::boundary_fluxes() const
  {
    return fluxes;
  }

  template <int dim>
  const std::vector<WellState> &
  Solution<dim>::wells() const
  {
    return well_states;
  }

  template <int dim>
  const Statistics &
  Solution<dim>::statistics() const
  {
    return figures;
  }

  template <int dim>
  const Triangulation<dim> &
  Solution<dim>::triangulation() const
  {
    return problem->mesh->triangulation();
  }

  template class Solution<2>;
  template class Solution<3>;
} // namespace dealflux
