#include "adaptivity/imbalances.h"

#include <queue>

#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** A path grows longer with each step, even with one below round-off. */
    double
    extended(const double distance, const double step)
    {
      return std::max(distance + step, distance * (1 + 1e-15));
    }
  } // namespace

  template <int dim>
  ImbalanceBound<dim>::ImbalanceBound(const DiscreteProblem<dim> &problem,
                                      std::vector<Imbalance>      of_cells,
                                      const double                negligible)
    : problem(problem)
    , mesh(*problem.mesh)
    , cells(std::move(of_cells))
  {
    const Topology<dim> &topology = problem.topology;
    for (const unsigned int face : topology.owned_boundary)
      if (Imbalance &cell = cells[mesh.faces[face].cells[0]];
          topology.roles[face] == FaceRole::pressure)
        cell.to_outside = std::min(cell.to_outside, cell.resistance);
    // The imbalances of a floating region cancel, wherever they are taken.
    for (unsigned int r = 0; r < topology.regions.root.size(); ++r)
      if (problem.coefficients.holds[r].is_floating)
        open_floating_region(r);

    // No path is longer than one through all cells.
    double gross = 0, through_all = 0, last_step = 0;
    for (const auto &[net, doubt, resistance, to_outside] : cells)
      {
        gross += std::abs(net) + doubt;
        through_all += 2 * max_face_vertices<dim> * resistance;
        last_step =
          std::max(last_step, std::isfinite(to_outside) ? to_outside : 0);
      }
    for (unsigned int c = 0; topology.has_faults() && c < mesh.n_owned; ++c)
      for (const unsigned int face : mesh.faces_of(c))
        through_all += topology.resistance_towards(face, c);
    bound = Utilities::MPI::sum(gross, mesh.communicator) *
            std::sqrt(2 * (Utilities::MPI::sum(through_all, mesh.communicator) +
                           Utilities::MPI::max(last_step, mesh.communicator)));
    if (bound <= negligible)
      return;

    cells.resize(mesh.n_cells());
    mesh.update_ghosts(cells);
    find_distances();
    // A cell's absorption and its faces draw on the same gradient.
    bound = std::sqrt(2 * carry_along_paths());

    shares.resize(mesh.n_owned);
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (const double size = std::abs(cells[c].net) + cells[c].doubt;
          std::isfinite(distances[c]))
        shares[c] = size * std::sqrt(distances[c]);
      else
        stranded += size;
    stranded           = Utilities::MPI::sum(stranded, mesh.communicator);
    const double total = Utilities::MPI::sum(
      std::accumulate(shares.begin(), shares.end(), 0.), mesh.communicator);
    for (double &share : shares)
      share = share == 0 ? 0 : share / total;
  }

  template <int dim>
  void
  ImbalanceBound<dim>::open_floating_region(const unsigned int region)
  {
    unsigned int first = none;
    Point<dim>   place;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (problem.topology.regions.of_cell[c] == region)
        if (const Point<dim> x = mesh.geometry(c).center();
            first == none || comes_first(x, place))
          std::tie(first, place) = std::pair(c, x);
    const std::string own =
      first == none ? "" : std::to_string(mesh.global_index[first]);
    if (first_by_place(own, place, mesh.communicator) == own)
      cells[first].to_outside = cells[first].resistance;
  }

  template <int dim>
  template <typename Action>
  void
  ImbalanceBound<dim>::for_each_neighbor(const unsigned int c,
                                         const Action      &action) const
  {
    const auto visit = [&](const unsigned int index) {
      const auto        &face  = mesh.faces[index];
      const unsigned int other = face.cells[face.cells[0] == c ? 1 : 0];
      if (problem.topology.lets_through(index))
        action(index,
               other,
               (face.kind == FaceKind::fine ? 1 : 2) *
                   problem.topology.resistance_towards(index, c) +
                 cells[face.cells[0]].resistance +
                 (face.kind == FaceKind::fine ? max_face_vertices<dim> : 1) *
                   cells[face.cells[1]].resistance);
    };
    for (const unsigned int index : mesh.faces_of(c))
      if (const auto &face = mesh.faces[index]; face.kind == FaceKind::coarse)
        std::for_each(mesh.subfaces[face.link].begin(),
                      mesh.subfaces[face.link].end(),
                      visit);
      else if (face.kind != FaceKind::boundary)
        visit(index);
  }

  template <int dim>
  void
  ImbalanceBound<dim>::find_distances()
  {
    using Entry = std::pair<double, unsigned int>;
    std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
    distances.assign(mesh.n_cells(), HUGE_VAL);
    const auto offer = [&](const unsigned int c, const double distance) {
      if (c < mesh.n_owned && distance < distances[c])
        queue.emplace(distances[c] = distance, c);
    };
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      offer(c, cells[c].to_outside);

    while (Utilities::MPI::logical_or(!queue.empty(), mesh.communicator))
      {
        while (!queue.empty())
          {
            const Entry nearest = queue.top();
            queue.pop();
            if (nearest.first == distances[nearest.second])
              for_each_neighbor(nearest.second,
                                [&](const unsigned int,
                                    const unsigned int other,
                                    const double       step) {
                                  offer(other, extended(nearest.first, step));
                                });
          }
        mesh.update_ghosts(distances);
        for (unsigned int c = 0;
             mesh.n_cells() > mesh.n_owned && c < mesh.n_owned;
             ++c)
          if (problem.topology.is_active[c])
            for_each_neighbor(c,
                              [&](const unsigned int,
                                  const unsigned int other,
                                  const double       step) {
                                offer(c, extended(distances[other], step));
                              });
      }
  }

  template <int dim>
  double
  ImbalanceBound<dim>::carry_along_paths() const
  {
    // The next cell on each path. Of equally good faces, the one that comes
    // first counts.
    std::vector<unsigned int> next(mesh.n_owned, none),
      n_before(mesh.n_cells());
    std::vector<double> steps(mesh.n_owned);
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (steps[c] = cells[c].to_outside; distances[c] < steps[c])
        {
          unsigned int best = none;
          for_each_neighbor(
            c,
            [&](const unsigned int face,
                const unsigned int other,
                const double       step) {
              if (extended(distances[other], step) == distances[c] &&
                  (best == none ||
                   comes_first(mesh.face_center(face), mesh.face_center(best))))
                std::tie(best, next[c], steps[c]) =
                  std::tuple(face, other, step);
            });
          ++n_before[next[c]];
        }
    // From the ends of the paths, so that a cell follows all that lead to it.
    std::vector<unsigned int> order;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (n_before[c] == 0)
        order.push_back(c);
    for (std::size_t i = 0; i < order.size(); ++i)
      if (const unsigned int c = next[order[i]];
          c < mesh.n_owned && --n_before[c] == 0)
        order.push_back(c);

    struct Flow
    {
      double                   net = 0, doubt = 0;
      types::global_cell_index target =
        std::numeric_limits<types::global_cell_index>::max();
    };
    std::vector<Flow> flows(mesh.n_cells());
    // Each pass carries the flows across one more border between ranks.
    for (bool has_changed = true;
         Utilities::MPI::logical_or(has_changed, mesh.communicator);)
      {
        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          flows[c] = {cells[c].net,
                      cells[c].doubt,
                      next[c] == none ? Flow().target :
                                        mesh.global_index[next[c]]};
        const auto pass_on = [&](const unsigned int from,
                                 const std::size_t  to) {
          if (to < mesh.n_owned)
            flows[to] = {flows[to].net + flows[from].net,
                         flows[to].doubt + flows[from].doubt,
                         flows[to].target};
        };
        for (unsigned int c = mesh.n_owned;
             mesh.n_owned > 0 && c < mesh.n_cells();
             ++c)
          if (flows[c].target != Flow().target)
            pass_on(c, std::size_t(flows[c].target) - mesh.global_index[0]);
        for (const unsigned int c : order)
          pass_on(c, next[c]);

        const std::vector<Flow> before(flows.begin() + mesh.n_owned,
                                       flows.end());
        mesh.update_ghosts(flows);
        has_changed = !std::equal(before.begin(),
                                  before.end(),
                                  flows.begin() + mesh.n_owned,
                                  [](const Flow &a, const Flow &b) {
                                    return a.net == b.net && a.doubt == b.doubt;
                                  });
      }

    double energy = 0;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (std::isfinite(distances[c]))
        energy +=
          steps[c] * std::pow(std::abs(flows[c].net) + flows[c].doubt, 2);
    return Utilities::MPI::sum(energy, mesh.communicator);
  }

  template class ImbalanceBound<2>;
  template class ImbalanceBound<3>;
} // namespace dealflux::internal
