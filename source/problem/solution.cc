#include <dealflux/base/mpi.h>
#include <dealflux/fe/fe_bdm_vertex.h>
#include <dealflux/problem/solution.h>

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
                                &DiscreteFlow::well_potential,
                                &DiscreteFlow::connection_rate})
        for (std::size_t i = 0; i < (this->*member).size(); ++i)
          (this->*member)[i] += (other.*member)[i];
      gross_flux += other.gross_flux;
    }

    namespace
    {
      template <int dim>
      std::vector<double>
      well_rates(const DiscreteProblem<dim> &problem, const DiscreteFlow &flow)
      {
        std::vector<double> rates(problem.wells.size());
        for (unsigned int i = 0; i < problem.connections.size(); ++i)
          rates[problem.connections[i].well] += flow.connection_rate[i];
        sum_in_place(rates, problem.mesh->communicator);
        return rates;
      }

      /** Give each floating region a zero mean pressure. */
      template <int dim>
      void
      remove_mean(const DiscreteProblem<dim> &problem, DiscreteFlow &flow)
      {
        const FlatMesh<dim> &mesh        = *problem.mesh;
        const auto           is_floating = [&](const unsigned int cell) {
          return cell < mesh.n_owned && problem.is_active[cell] &&
                 problem.region_data[problem.regions.of_cell[cell]].is_floating;
        };

        std::vector<double> integral(problem.region_data.size()),
          volume(integral.size());
        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          if (is_floating(c))
            {
              const CellGeometry<dim> cell = mesh.geometry(c);
              integral[problem.regions.of_cell[c]] +=
                cell.volume() *
                (flow.potential[c] + problem.datum(c, cell.center()));
              volume[problem.regions.of_cell[c]] += cell.volume();
            }
        sum_in_place(integral, mesh.communicator);
        sum_in_place(volume, mesh.communicator);
        const auto mean = [&](const unsigned int region) {
          return integral[region] / volume[region];
        };

        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          if (is_floating(c))
            flow.potential[c] -= mean(problem.regions.of_cell[c]);
        for (unsigned int f = 0; f < mesh.faces.size(); ++f)
          if (const unsigned int c = problem.active_side(f); is_floating(c))
            flow.face_potential[f] -= mean(problem.regions.of_cell[c]);
        for (unsigned int w = 0; w < problem.wells.size(); ++w)
          if (problem.region_data[problem.well_regions[w]].is_floating)
            flow.well_potential[w] -= mean(problem.well_regions[w]);
      }
    } // namespace

    template <int dim>
    void
    measure_balance(const DiscreteProblem<dim> &problem,
                    const DiscreteFlow         &flow,
                    Statistics                 &statistics)
    {
      const FlatMesh<dim> &mesh  = *problem.mesh;
      double               worst = 0, total = 0, gross = 0;
      for (unsigned int c = 0, i = 0; c < mesh.n_owned; ++c)
        {
          double imbalance = -flow.net_source[c];
          for (unsigned int f = 0; f < mesh.shape(c).n_faces; ++f)
            imbalance += outflow(mesh, flow, c, f);
          worst = std::isfinite(imbalance) ?
                    std::max(worst, std::abs(imbalance)) :
                    HUGE_VAL;

          total += imbalance;

          double absorbed = problem.source[c] - flow.net_source[c];
          for (; i < problem.connections.size() &&
                 problem.connections[i].cell == c;
               ++i)
            {
              absorbed += flow.connection_rate[i];
              gross += std::abs(flow.connection_rate[i]);
            }
          gross += std::abs(problem.source[c]) + std::abs(absorbed);
        }
      // By vertex, since a face may have both an inflow and an outflow.
      for (const auto &boundary : mesh.boundary_faces)
        if (const unsigned int cell = mesh.faces[boundary.face].cells[0];
            cell < mesh.n_owned)
          {
            const std::size_t n = std::min<std::size_t>(
              flow.flux_stride, mesh.shape(cell).n_face_vertices);
            for (std::size_t j = 0; j < n; ++j)
              gross +=
                std::abs(flow.flux[boundary.face * flow.flux_stride + j]) / n;
          }

      const std::vector<double> rates = well_rates(problem, flow);
      for (unsigned int w = 0; w < rates.size(); ++w)
        if (problem.wells[w].has_given_rate)
          worst = std::max(worst, std::abs(rates[w] - problem.wells[w].target));

      worst                 = Utilities::MPI::max(worst, mesh.communicator);
      statistics.throughput = Utilities::MPI::sum(gross, mesh.communicator) / 2;
      statistics.mass_balance_error =
        worst == 0 ? 0 : worst / statistics.throughput;
      total = std::abs(Utilities::MPI::sum(total, mesh.communicator));
      statistics.total_balance_error =
        total == 0 ? 0 : total / statistics.throughput;
    }

    /** Collective. A sentence on fluxes that have lost their digits, if so. */
    template <int dim>
    static std::optional<std::string>
    round_off_warning(const FlatMesh<dim> &mesh, const DiscreteFlow &flow)
    {
      const double gross =
        Utilities::MPI::sum(flow.gross_flux, mesh.communicator);
      if (gross == 0)
        return std::nullopt;
      double net = 0;
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        for (unsigned int f = 0; f < mesh.shape(c).n_faces; ++f)
          net += std::abs(flow.face_flux(mesh.cell_faces[c][f],
                                         mesh.shape(c).n_face_vertices));
      const double share = std::numeric_limits<double>::epsilon() * gross /
                           Utilities::MPI::sum(net, mesh.communicator);
      if (!(share > 1e-3))
        return std::nullopt;
      return message("The cells are so thin that round-off may change this "
                     "method's fluxes by ",
                     std::ceil(1e3 * share) / 10,
                     " %. Use multipoint, mimetic or hybrid-rt.");
    }

    /** Collective. A sentence on the wells whose index is in doubt, if any. */
    template <int dim>
    static std::optional<std::string>
    well_warning(const Solution<dim> &solution)
    {
      const DiscreteProblem<dim> &problem = solution.internal_problem();
      const DiscreteFlow         &flow    = solution.internal_flow();
      const FlatMesh<dim>        &mesh    = *problem.mesh;
      const std::size_t           n       = problem.wells.size();
      if (n == 0)
        return std::nullopt;

      std::vector<double> integrals(problem.region_data.size()),
        volumes(integrals.size());
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (problem.is_active[c])
          {
            integrals[problem.regions.of_cell[c]] +=
              mesh.geometry(c).volume() * flow.potential[c];
            volumes[problem.regions.of_cell[c]] += mesh.geometry(c).volume();
          }
      // Pressures, weighted by the rates of the connections.
      std::vector<double> rates(n), doubts(n), drops(n);
      for (unsigned int i = 0; i < problem.connections.size(); ++i)
        if (const double rate = std::abs(flow.connection_rate[i]); rate > 0)
          {
            const Connection &connection = problem.connections[i];
            rates[connection.well] += rate;
            // The flow past a well has a gradient, along which both the well
            // and
            // the place of its pressure are displaced.
            const Tensor<1, dim> past =
              CellVelocity<dim>(solution, connection.cell)
                .lowest_order(mesh.shape(connection.cell).center);
            double shift = 0;
            for (unsigned int d = 0; d < dim; ++d)
              shift += 2 * past[d] * connection.misplacement[d];
            doubts[connection.well] +=
              rate * (rate * connection.doubt + std::abs(shift));
            drops[connection.well] += rate * rate / std::abs(connection.index);
          }
      for (auto *const sums : {&integrals, &volumes, &rates, &doubts, &drops})
        sum_in_place(*sums, mesh.communicator);

      std::string list;
      for (unsigned int w = 0; w < n; ++w)
        {
          const unsigned int region = problem.well_regions[w];
          const double       drawdown =
            std::max(drops[w],
                     rates[w] * std::abs(flow.well_potential[w] -
                                         integrals[region] / volumes[region]));
          if (doubts[w] > 0.05 * drawdown)
            list += message(list.empty() ? "" : ", ",
                            '"',
                            problem.wells[w].name,
                            "\" by ",
                            doubts[w] > drawdown ? "more than " : "",
                            std::ceil(100 * std::min(1., doubts[w] / drawdown)),
                            " %");
        }
      if (list.empty())
        return std::nullopt;
      return "The well index is an estimate on tetrahedra and irregular cells, "
             "for short and slanted wells, off the centres of large cells, and "
             "beside other wells and some boundaries. The rate or the drawdown "
             "may be off for " +
             list + ". Refine the mesh there.";
    }

    template <int dim>
    CellVelocity<dim>::CellVelocity(const Solution<dim> &solution,
                                    const unsigned int   cell)
      : geometry(solution.internal_problem().mesh->geometry(cell))
      , has_vertex_fluxes(solution.internal_flow().flux_stride > 1)
    {
      const FlatMesh<dim> &mesh = *solution.internal_problem().mesh;
      const DiscreteFlow  &flow = solution.internal_flow();
      for (unsigned int f = 0; f < geometry.shape->n_faces; ++f)
        {
          face_fluxes[f]      = outflow(mesh, flow, cell, f);
          const auto vertices = mesh.face_vertices_in_cell(cell, f);
          for (unsigned int j = 0; j < geometry.shape->n_face_vertices; ++j)
            vertex_fluxes[f][vertices[j]] =
              mesh.outward_sign(cell, f) *
              flow.flux[mesh.cell_faces[cell][f] * flow.flux_stride +
                        (has_vertex_fluxes ? j : 0)];
        }
    }

    template <int dim>
    Tensor<1, dim>
    CellVelocity<dim>::push_forward(const Point<dim>     &unit_point,
                                    const Tensor<1, dim> &value) const
    {
      const Tensor<2, dim> J = geometry.jacobian(unit_point);
      return J * value / std::abs(determinant(J));
    }

    template <int dim>
    Tensor<1, dim>
    CellVelocity<dim>::lowest_order(const Point<dim> &p) const
    {
      const CellShape<dim> &shape = *geometry.shape;
      Tensor<1, dim>        value;
      for (unsigned int d = 0; d < dim; ++d)
        if (!shape.is_simplex)
          value[d] =
            face_fluxes[2 * d + 1] * p[d] - face_fluxes[2 * d] * (1 - p[d]);
      for (unsigned int f = 0; shape.is_simplex && f <= dim; ++f)
        {
          unsigned int opposite = dim * (dim + 1) / 2;
          for (unsigned int j = 0; j < dim; ++j)
            opposite -= shape.face_vertices[f][j];
          value += face_fluxes[f] / (dim * shape.volume) *
                   (p - shape.vertices[opposite]);
        }
      return push_forward(p, value);
    }

    template <int dim>
    Tensor<1, dim>
    CellVelocity<dim>::full(const Point<dim> &p) const
    {
      return has_vertex_fluxes ? of_vertex_fluxes(p) : lowest_order(p);
    }

    template <int dim>
    Tensor<1, dim>
    CellVelocity<dim>::of_vertex_fluxes(const Point<dim> &p) const
    {

      static const FE_BDMVertex<dim> hypercube,
        simplex(ReferenceCells::get_simplex<dim>());
      const CellShape<dim>    &shape   = *geometry.shape;
      const FE_BDMVertex<dim> &element = shape.is_simplex ? simplex : hypercube;
      Tensor<1, dim>           value;
      for (unsigned int f = 0, i = 0; f < shape.n_faces; ++f)
        for (unsigned int j = 0; j < shape.n_face_vertices; ++j, ++i)
          value += element.outward_sign(f) *
                   vertex_fluxes[f][shape.face_vertices[f][j]] *
                   element.reference_value(i, p);
      return push_forward(p, value);
    }

    template void
    measure_balance(const DiscreteProblem<2> &,
                    const DiscreteFlow &,
                    Statistics &);
    template void
    measure_balance(const DiscreteProblem<3> &,
                    const DiscreteFlow &,
                    Statistics &);
    template class CellVelocity<2>;
    template class CellVelocity<3>;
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
      std::count(problem->is_active.begin(),
                 problem->is_active.begin() + mesh.n_owned,
                 0),
      mesh.communicator);
    figures.regions = problem->region_data.size();
    figures.floating_regions =
      std::count_if(problem->region_data.begin(),
                    problem->region_data.end(),
                    [](const auto &region) { return region.is_floating; });
    figures.source_correction = problem->source_correction;
    figures.warnings.insert(figures.warnings.end(),
                            problem->warnings.begin(),
                            problem->warnings.end());
    if (figures.floating_regions > 0)
      internal::remove_mean(*problem, recovered);
    flow = std::make_shared<const internal::DiscreteFlow>(std::move(recovered));
    for (const auto &warning :
         {internal::round_off_warning(*problem->mesh, *flow),
          internal::well_warning(*this)})
      if (warning)
        figures.warnings.push_back(*warning);

    for (const types::boundary_id id : mesh.boundary_ids)
      fluxes[id] = 0;
    for (const auto &[index, id] : mesh.boundary_faces)
      if (const auto &face = mesh.faces[index]; face.cells[0] < mesh.n_owned)
        fluxes[id] +=
          internal::outflow(mesh, *flow, face.cells[0], face.numbers[0]);
    for (auto &entry : fluxes)
      entry.second = Utilities::MPI::sum(entry.second, mesh.communicator);

    const std::vector<double> rates = internal::well_rates(*problem, *flow);
    for (unsigned int w = 0; w < rates.size(); ++w)
      well_states.push_back(
        {rates[w], flow->well_potential[w] + problem->wells[w].datum});
  }

  template <int dim>
  bool
  Solution<dim>::is_active(const Cell &cell) const
  {
    return problem->is_active[problem->mesh->owned_index(cell)];
  }

  template <int dim>
  double
  Solution<dim>::pressure(const Cell &cell) const
  {
    const unsigned int c = problem->mesh->owned_index(cell);
    return problem->is_active[c] ?
             flow->potential[c] +
               problem->datum(c, problem->mesh->geometry(c).center()) :
             0;
  }

  template <int dim>
  double
  Solution<dim>::face_pressure(const Cell &cell, const unsigned int face) const
  {
    AssertIndexRange(face, cell->n_faces());
    const unsigned int c     = problem->mesh->owned_index(cell);
    const unsigned int index = problem->mesh->cell_faces[c][face];
    return problem->is_active[c] ?
             flow->face_potential[index] +
               problem->datum(c, problem->mesh->face_center(index)) :
             0;
  }

  template <int dim>
  double
  Solution<dim>::face_flux(const Cell &cell, const unsigned int face) const
  {
    AssertIndexRange(face, cell->n_faces());
    return internal::outflow(
      *problem->mesh, *flow, problem->mesh->owned_index(cell), face);
  }

  template <int dim>
  double
  Solution<dim>::vertex_flux(const Cell        &cell,
                             const unsigned int face,
                             const unsigned int vertex) const
  {
    AssertIndexRange(face, cell->n_faces());
    AssertIndexRange(vertex, cell->n_vertices());
    return internal::CellVelocity<dim>(*this, problem->mesh->owned_index(cell))
      .vertex_fluxes[face][vertex];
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
