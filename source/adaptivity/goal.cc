#include <dealflux/adaptivity/goal.h>

#include "base/mpi.h"
#include "grid/point_location.h"
#include "problem/data_rules.h"
#include "problem/discrete_flow.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** The same operator, with a unit pressure at the goal and no other data.
     */
    template <int dim>
    Problem<dim>
    dual_problem(Problem<dim> problem, const Goal &goal)
    {
      const auto *const weight = std::get_if<ScalarField<dim>>(&goal.weight);
      problem.source = weight != nullptr ? *weight : ScalarField<dim>(0.);
      problem.specific_weight = 0.;
      problem.point_sources.clear();

      std::set<types::boundary_id> open = goal.boundary_ids;
      for (auto &[id, condition] : problem.boundary)
        condition.value =
          condition.type != BoundaryCondition<dim>::Type::flux &&
              open.erase(id) > 0 ?
            1. :
            0.;
      for (PeriodicBoundary &pair : problem.periodic)
        pair.pressure_drop =
          double(open.erase(pair.first)) - double(open.erase(pair.second));
      if (!open.empty())
        internal::refuse(
          "The flow through the boundary id ",
          *open.begin(),
          " is no goal: it is closed, has a given flux, or does not exist.");

      bool has_well = false;
      for (Well<dim> &well : problem.wells)
        {
          const bool is_goal =
            well.name == goal.well_name && !std::exchange(has_well, true);
          if (is_goal && well.control == Well<dim>::Control::rate)
            internal::refuse("The rate of the well \"",
                             well.name,
                             "\" is no goal: it is given.");
          well.target = is_goal ? -1 : 0;
        }
      if (goal.well_name && !has_well)
        internal::refuse("The goal is the well \"",
                         *goal.well_name,
                         "\", but there is none of that name.");
      if (!goal.well_name && goal.boundary_ids.empty() && weight == nullptr)
        internal::refuse(
          "The goal names no boundary and no well, and no region in ",
          dim,
          "D.");
      if (weight != nullptr && (goal.well_name || !goal.boundary_ids.empty()))
        internal::refuse("A goal cannot be both a mean pressure and a flow.");
      return problem;
    }

    template <int dim>
    double
    value_of(const Solution<dim> &solution,
             const Problem<dim>  &problem,
             const Goal          &goal)
    {
      double sum = 0;
      for (const types::boundary_id id : goal.boundary_ids)
        sum += solution.boundary_fluxes().at(id);
      for (std::size_t w = 0; w < problem.wells.size(); ++w)
        if (problem.wells[w].name == goal.well_name)
          return sum + solution.wells()[w].rate;
      return sum;
    }

    /** Collective. The integrals of the @p weight, and of the weight times the
     * pressure. */
    template <int dim>
    std::pair<double, double>
    weigh_pressure(const Solution<dim>    &solution,
                   const ScalarField<dim> &weight)
    {
      const internal::DiscreteProblem<dim> &problem =
        solution.internal_problem();
      const internal::FlatMesh<dim> &mesh = *problem.mesh;
      if (solution.statistics().floating_regions > 0)
        internal::refuse("A mean pressure is no goal while nothing fixes the "
                         "pressure in a part of the mesh.");
      const internal::DataRules<dim> rules(mesh,
                                           {{"goal's weight", &weight}},
                                           &problem.topology.is_active,
                                           {solution.statistics().degree});
      std::vector<double>            sums(2);
      internal::collectively(mesh.communicator, [&] {
        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          if (problem.topology.is_active[c])
            {
              const internal::CellVelocity<dim> flow(solution, c);
              const Quadrature<dim>             rule =
                rules.find(c) != nullptr ?
                              rules.find(c)->cell_rule(flow.space.n_gauss) :
                              flow.space.rule;
              for (unsigned int q = 0; q < rule.size(); ++q)
                {
                  const Point<dim> &p = rule.point(q),
                                   x  = flow.geometry.point(p);
                  const double mass =
                    weight(mesh.iterator(c), x) * rule.weight(q) *
                    std::abs(determinant(flow.geometry.jacobian(p)));
                  if (!(mass >= 0))
                    internal::refuse(
                      "The weight of the goal is negative or undefined at (",
                      x,
                      ").");
                  sums[0] += mass;
                  sums[1] +=
                    mass * (flow.potential(p) + problem.loads.datum(c, x));
                }
            }
      });
      internal::sum_in_place(sums, mesh.communicator);
      if (sums[0] == 0)
        internal::refuse(
          "The region of the goal has no part in an active cell.");
      return {sums[0], sums[1]};
    }

    /** Whether a well passes within two of the cell's own widths of its centre.
     */
    template <int dim>
    bool
    is_beside_well(const internal::CellGeometry<dim> &cell,
                   const std::vector<Well<dim>>      &wells)
    {
      const Tensor<2, dim> to_unit = invert(cell.jacobian(cell.shape->center));
      return std::any_of(
        wells.begin(), wells.end(), [&](const Well<dim> &well) {
          Tensor<1, dim> r = to_unit * (cell.center() - well.start);
          if (const Tensor<1, dim> axis = to_unit * (well.end - well.start);
              dim == 3)
            r -= std::clamp(r * axis / axis.norm_square(), 0., 1.) * axis;
          return r.norm() < 2.1;
        });
    }

    /** On one cell, the product of the two flows less the method's own rule for
     * it. */
    template <int dim>
    double
    quadrature_error(const Solution<dim>            &primal,
                     const Solution<dim>            &dual,
                     const internal::Mobility<dim>  &mobility,
                     const internal::Partition<dim> *partition,
                     const unsigned int              c)
    {
      const internal::CellVelocity<dim>  u(primal, c), w(dual, c);
      const internal::CellGeometry<dim> &cell = u.geometry;
      const auto                         product = [&](const Point<dim>              &p,
                               const SymmetricTensor<2, dim> &K) {
        return std::abs(determinant(cell.jacobian(p))) *
               (u.bounded(p) * invert(K) * w.bounded(p));
      };
      const bool is_nodal =
        primal.statistics().method == to_string(Method::multipoint);
      const internal::DiscreteProblem<dim> &discrete =
        primal.internal_problem();
      const bool is_lowest_order = discrete.coefficients.spaces.is_lowest_order;
      if (!is_lowest_order && !is_nodal && partition == nullptr)
        return 0;

      static const std::array<Quadrature<dim>, 2> rules{
        {internal::gauss_rule<dim>(false, 2),
         internal::gauss_rule<dim>(true, 2)}};
      const Quadrature<dim> in_boxes =
        partition != nullptr ?
          partition->cell_rule(primal.statistics().degree + 2) :
          Quadrature<dim>();
      const auto by_rule = [&](const Quadrature<dim> &rule) {
        double sum = 0;
        for (unsigned int q = 0; q < rule.size(); ++q)
          sum += rule.weight(q) *
                 product(rule.point(q),
                         mobility.at_point(c, cell.point(rule.point(q))));
        return sum;
      };
      double error = by_rule(partition != nullptr ? in_boxes :
                             is_lowest_order ? rules[cell.shape->is_simplex] :
                                               u.space.rule);

      const internal::DiscreteFlow    &flow  = primal.internal_flow();
      const internal::NodalSpace<dim> &nodal = u.space.velocities;
      if (is_lowest_order)
        // The pressures tell what the method made of it.
        for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
          {
            const unsigned int face = discrete.mesh->cell_faces[c][f];
            error -= (flow.potential[c] - flow.face_potential[face] -
                      discrete.topology.resistance_towards(face, c) *
                        u.face_fluxes[f]) *
                     w.face_fluxes[f];
          }
      else if (is_nodal)
        for (unsigned int n = 0; n < nodal.rule.size(); ++n)
          error -=
            nodal.rule.weight(n) *
            product(nodal.rule.point(n), mobility.at_node(c, cell, nodal, n));
      else
        error -= by_rule(u.space.rule);
      return error;
    }

    /** The gradient of the pressure, less gravity, at the centre of a cell. */
    template <int dim>
    Tensor<1, dim>
    slope_in(const Solution<dim> &solution, const unsigned int c)
    {
      const internal::DiscreteProblem<dim> &problem =
        solution.internal_problem();
      return -invert(problem.coefficients.mobility->typical(c)) *
             internal::CellVelocity<dim>(solution, c)
               .lowest_order(problem.mesh->shape(c).center);
    }

    /**
     * At degree one a cell has its sources at its centre. This is what the goal
     * gains if the net source of one cell acts where it is.
     */
    template <int dim>
    double
    displacement_error(const Problem<dim>             &problem,
                       const Solution<dim>            &primal,
                       const Solution<dim>            &dual,
                       const internal::Partition<dim> *partition,
                       const unsigned int              c)
    {
      const internal::FlatMesh<dim>    &mesh = *dual.internal_problem().mesh;
      const internal::CellGeometry<dim> cell = mesh.geometry(c);
      Tensor<1, dim>                    moment;
      if (problem.source.get_variation() == Variation::per_point ||
          problem.absorption.get_variation() == Variation::per_point)
        {
          static const std::array<Quadrature<dim>, 2> rules{
            {internal::gauss_rule<dim>(false, 3),
             internal::gauss_rule<dim>(true, 3)}};
          const Quadrature<dim> rule = partition != nullptr ?
                                         partition->cell_rule(3) :
                                         rules[cell.shape->is_simplex];
          for (unsigned int q = 0; q < rule.size(); ++q)
            {
              const Point<dim> x = cell.point(rule.point(q));
              moment += rule.weight(q) *
                        std::abs(determinant(cell.jacobian(rule.point(q)))) *
                        (problem.source(mesh.iterator(c), x) -
                         problem.absorption(mesh.iterator(c), x) *
                           primal.pressure(mesh.iterator(c))) *
                        (x - cell.center());
            }
        }
      return moment * slope_in(dual, c);
    }

    /** The integral over one cell of the @p weight, times the part of the
     * pressure that the cell's polynomials lack. Darcy's law gives that part.
     */
    template <int dim>
    double
    variation_error(const Solution<dim>            &solution,
                    const ScalarField<dim>         &weight,
                    const internal::Mobility<dim>  &mobility,
                    const internal::Partition<dim> *partition,
                    const unsigned int              c)
    {
      const internal::DiscreteProblem<dim> &problem =
        solution.internal_problem();
      const internal::CellVelocity<dim>  u(solution, c);
      const internal::CellGeometry<dim> &cell   = u.geometry;
      const Point<dim>                  &center = cell.shape->center;
      const Quadrature<1>                along =
        internal::gauss_rule<1>(false, u.space.degree + 1);
      const auto rise_to = [&](const Point<dim> &p) {
        double rise = 0;
        for (unsigned int i = 0; i < along.size(); ++i)
          {
            const Point<dim> between =
              center + along.point(i)[0] * (p - center);
            rise -= along.weight(i) *
                    (invert(mobility.at_point(c, cell.point(between))) *
                     u.bounded(between)) *
                    (cell.jacobian(between) * (p - center));
          }
        return rise;
      };

      typename internal::CellSpaces<dim>::Coefficients projected;
      const Quadrature<dim> rule  = partition != nullptr ?
                                      partition->cell_rule(u.space.n_gauss) :
                                      u.space.rule;
      double                error = 0;
      for (unsigned int q = 0; q < rule.size(); ++q)
        if (const Point<dim> &p = rule.point(q);
            const double w = weight(problem.mesh->iterator(c), cell.point(p)))
          {
            if (projected.empty())
              projected = problem.coefficients.spaces.project(
                c, [&](const Point<dim> &x) {
                  return rise_to(cell.unit_point(x).value_or(center));
                });
            error += w * rule.weight(q) *
                     std::abs(determinant(cell.jacobian(p))) *
                     (rise_to(p) - u.space.pressure(projected.data(), p));
          }
      return error;
    }

    /** Collective. Adds displacement_error() for point sources and wells to @p
     * errors, by active cell. */
    template <int dim>
    void
    add_point_errors(const Problem<dim>  &problem,
                     const Solution<dim> &primal,
                     const Solution<dim> &dual,
                     Vector<double>      &errors)
    {
      const internal::DiscreteProblem<dim> &discrete =
        primal.internal_problem();
      const internal::FlatMesh<dim> &mesh = *discrete.mesh;
      // The cells that share a source on their border err in opposite ways.
      const auto share_out = [&](const std::vector<unsigned int> &cells,
                                 const double                     error) {
        const double each =
          std::abs(Utilities::MPI::sum(error, mesh.communicator)) /
          Utilities::MPI::sum(double(cells.size()), mesh.communicator);
        for (const unsigned int c : cells)
          errors[mesh.iterator(c)->active_cell_index()] += each;
      };
      for (const auto &[position, rate] : problem.point_sources)
        {
          std::vector<unsigned int> cells;
          double                    change = 0;
          for (const auto &[c, p] : internal::cells_around(mesh, position))
            if (discrete.topology.is_active[c])
              change += slope_in(dual, cells.emplace_back(c)) *
                        (position - mesh.geometry(c).center());
          share_out(
            cells,
            rate * change /
              Utilities::MPI::sum(double(cells.size()), mesh.communicator));
        }

      for (unsigned int w = 0; w < problem.wells.size(); ++w)
        {
          std::vector<unsigned int> cells;
          double                    error = 0;
          for (std::size_t i = 0; i < discrete.coefficients.connections.size();
               ++i)
            if (const internal::Connection &connection =
                  discrete.coefficients.connections[i];
                connection.well == w)
              for (const auto &[one, other] :
                   {std::pair(&primal, &dual), std::pair(&dual, &primal)})
                {
                  const Tensor<1, dim> past =
                    internal::CellVelocity<dim>(
                      *other, cells.emplace_back(connection.cell))
                      .lowest_order(mesh.shape(connection.cell).center);
                  for (unsigned int d = 0; d < dim; ++d)
                    error += one->internal_flow().connection_rate[i] * past[d] *
                             connection.misplacement[d];
                }
          share_out(cells, error);
        }
    }
  } // namespace

  template <int dim>
  GoalEstimate
  estimate_goal(DarcySolver<dim>    &solver,
                const Solution<dim> &solution,
                const ErrorEstimate &estimate,
                const Goal          &goal,
                const unsigned int   potential_degree)
  {
    const internal::DiscreteProblem<dim> &discrete =
      solution.internal_problem();
    const internal::FlatMesh<dim> &mesh    = *discrete.mesh;
    const Problem<dim>             problem = discrete.posed.restore();
    if (Utilities::MPI::logical_or(&mesh != &solver.internal_mesh() ||
                                     estimate.indicators.size() !=
                                       mesh.triangulation().n_active_cells(),
                                   mesh.communicator))
      internal::refuse("The solver, the solution and the estimate of a goal "
                       "must belong together.");

    const Problem<dim> adjoint = dual_problem(problem, goal);
    const bool         is_mean = goal.weight.index() > 0;
    // The dual flow is for the goal times this volume.
    const auto [volume, integral] =
      is_mean ? weigh_pressure(solution, adjoint.source) :
                std::pair(1., value_of(solution, problem, goal));
    const Solution<dim> dual = solver.solve(
      adjoint,
      solver.internal_has_matrix_of(solution) ? Changed::loads :
                                                Changed::everything);
    const ErrorEstimate of_dual = estimate_error(dual, potential_degree);
    const internal::Mobility<dim> mobility(
      mesh, problem, internal::MobilitySampling::pointwise);

    const internal::DataRules<dim> rules(
      mesh,
      {{"permeability", nullptr, &problem.permeability},
       {"source", &problem.source},
       {"absorption", &problem.absorption}},
      &discrete.topology.is_active,
      {solution.statistics().degree, 1e-4, 5e3});
    const bool has_constant_pressures = solution.statistics().degree == 1;
    const internal::DataRules<dim> dual_rules(
      mesh,
      {{"goal's weight", &adjoint.source}},
      &discrete.topology.is_active,
      {1, 1e-4, 5e3});


    Vector<double> products(estimate.indicators.size()), missed(products);
    internal::collectively(mesh.communicator, [&] {
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (discrete.topology.is_active[c] &&
            !is_beside_well(mesh.geometry(c), problem.wells))
          {
            const unsigned int i = mesh.iterator(c)->active_cell_index();
            products[i] = estimate.indicators[i] * of_dual.indicators[i];
            missed[i] =
              quadrature_error(solution, dual, mobility, rules.find(c), c) +
              (has_constant_pressures ?
                 displacement_error(problem, solution, dual, rules.find(c), c) :
                 0) +
              (is_mean ?
                 variation_error(
                   solution, adjoint.source, mobility, dual_rules.find(c), c) :
                 0);
          }
    });
    if (has_constant_pressures)
      add_point_errors(problem, solution, dual, products);

    products /= volume;
    missed /= volume;

    // The second term may cancel between cells, so each gets a share of its
    // sum.
    const double net = std::abs(Utilities::MPI::sum(
                   std::accumulate(missed.begin(), missed.end(), 0.),
                   mesh.communicator)),
                 gross =
                   Utilities::MPI::sum(missed.l1_norm(), mesh.communicator);
    GoalEstimate result{
      integral / volume,
      net + Utilities::MPI::sum(products.l1_norm(), mesh.communicator),
      products,
      estimate.bound <= estimate.round_off &&
          estimate.flux_norm <= estimate.round_off ?
        estimate.round_off * of_dual.flux_norm / volume :
        1e-12 * estimate.flux_norm * of_dual.flux_norm / volume};
    for (unsigned int i = 0; i < products.size(); ++i)
      result.indicators[i] = std::sqrt(
        products[i] + (gross > 0 ? net / gross * std::abs(missed[i]) : 0));
    return result;
  }

  template GoalEstimate
  estimate_goal(DarcySolver<2> &,
                const Solution<2> &,
                const ErrorEstimate &,
                const Goal &,
                const unsigned int);
  template GoalEstimate
  estimate_goal(DarcySolver<3> &,
                const Solution<3> &,
                const ErrorEstimate &,
                const Goal &,
                const unsigned int);
} // namespace dealflux
