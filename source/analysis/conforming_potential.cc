#include "analysis/conforming_potential.h"

#include <dealflux/grid/mesh_quality.h>

#include "analysis/potential_fit.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Of the potential, for the @p choice 1 or 2. */
    template <int dim>
    unsigned int
    polynomial_degree(const DiscreteProblem<dim>  &discrete,
                      const unsigned int           choice,
                      const GivenField<dim> *const field)
    {
      if (field != nullptr && !field->is_flux)
        {
          const unsigned int degree = discrete.coefficients.spaces.degree - 1;
          if (discrete.mesh->has_simplices &&
              degree > (field->has_cubic_simplices ? 3 : 2))
            refuse("The error of a pressure of degree ",
                   degree,
                   " cannot be bounded on a mesh with simplices, unless its "
                   "element is FE_SimplexP or FE_SimplexDGP.");
          return degree;
        }
      if (choice != 1 && choice != 2)
        refuse("The degree of the conforming potential must be 1 or 2, not ",
               choice,
               '.');
      const unsigned int degree =
        discrete.coefficients.spaces.degree - 1 + choice;
      return discrete.mesh->has_simplices ? std::min(degree, 2U) : degree;
    }

    /** More where the integrands are not polynomials. */
    template <int dim>
    unsigned int
    n_gauss_points(const FlatMesh<dim>   &mesh,
                   const Problem<dim>    &problem,
                   const unsigned int     degree,
                   const CellSpaces<dim> &spaces)
    {
      const bool is_polynomial =
        measure_quality(mesh).max_defect < 1e-8 &&
        problem.permeability.get_variation() != Variation::per_point &&
        problem.source.get_variation() != Variation::per_point &&
        problem.absorption.get_variation() != Variation::per_point;
      return is_polynomial && mesh.bend_basis == nullptr ?
               std::max(degree, spaces.degree) + 1 :
               spaces.degree + 3;
    }

  } // namespace

  template <int dim>
  ConformingPotential<dim>::ConformingPotential(
    const Solution<dim>         &solution,
    const Problem<dim>          &problem,
    const unsigned int           degree,
    const double                 tolerance,
    const GivenField<dim> *const field,
    const StepTerms<dim> *const  step)
    : cell_rules(*solution.internal_problem().mesh,
                 {{"permeability", nullptr, &problem.permeability},
                  {"source", &problem.source},
                  {"absorption", &problem.absorption}},
                 &solution.internal_problem().topology.is_active,
                 {solution.statistics().degree, tolerance})
    , solution(solution)
    , problem(problem)
    , discrete(solution.internal_problem())
    , mesh(*discrete.mesh)
    , field(field)
    , step(step)
    , mobility(mesh, problem, MobilitySampling::pointwise)
    , k(polynomial_degree(discrete, degree, field))
    , barriers(discrete, k)
  {
    const CellSpaces<dim> &spaces = discrete.coefficients.spaces;
    n_gauss                       = n_gauss_points(mesh, problem, k, spaces);
    elements                      = make_elements(k, n_gauss);
    for (const bool is_simplex : {false, true})
      if (has_given_pressure() && elements[is_simplex])
        from_pressures[is_simplex] = StripMatrix(
          shape_values(*spaces.of_shape[is_simplex]->pressures,
                       elements[is_simplex]->fe->get_unit_support_points()));
    for (std::size_t r = 0; r < discrete.loads.offsets.size(); ++r)
      if (!discrete.coefficients.holds[r].is_floating)
        offset = discrete.loads.offsets[r];

    if (!cell_rules.partitions.empty())
      node_elements = make_elements(k, [&](const bool is_simplex) {
        return Quadrature<dim>(
          nodes[is_simplex].emplace(is_simplex, spaces.degree + 1).unit_points);
      });

    double scale = 0;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (discrete.topology.is_active[c])
        scale = std::max(scale, std::abs(cell_potential(c)));
    scale = Utilities::MPI::max(scale, mesh.communicator);
    for (const auto &[id, condition] : problem.boundary)
      {
        // The energy that a pressure's error adds does not shrink with its box.
        using Type = typename BoundaryCondition<dim>::Type;
        face_rules.try_emplace(
          id,
          mesh,
          condition.value,
          id,
          discrete.topology.is_active,
          typename DataRules<dim>::Settings{
            solution.statistics().degree + 1,
            condition.type == Type::pressure ? 1e-12 : tolerance,
            5e3,
            condition.type == Type::flux ? 0 : scale});
      }

    BoundaryFindings findings{};
    std::tie(dofs, findings) = constrain(elements);
    has_free_edges           = findings.has_free_edges;
    has_continuous_data =
      findings.are_consistent &&
      !jumps_within_a_face<dim>(
        discrete.topology,
        face_rules,
        [this](const auto &...place) { return given(place...); },
        1e-3 * std::max(scale, findings.scale) + 1e-13 * std::abs(offset));
    PotentialFit<dim>(*this).run();
  }

  template <int dim>
  typename ConformingPotential<dim>::Elements
  ConformingPotential<dim>::make_elements(
    const unsigned int                                degree,
    const std::function<Quadrature<dim>(const bool)> &rule) const
  {
    const CellSpaces<dim> &spaces = discrete.coefficients.spaces;
    Elements               result;
    for (const bool is_simplex : {false, true})
      if (is_simplex ? mesh.has_simplices : mesh.has_hypercubes)
        result[is_simplex] = std::make_shared<const PotentialElement<dim>>(
          is_simplex, degree, rule(is_simplex), spaces);
    return result;
  }

  template <int dim>
  typename ConformingPotential<dim>::Elements
  ConformingPotential<dim>::make_elements(const unsigned int degree,
                                          const unsigned int n_points) const
  {
    return make_elements(degree, [n_points](const bool is_simplex) {
      return gauss_rule<dim>(is_simplex, n_points);
    });
  }

  template <int dim>
  std::pair<ConstrainedDoFs, BoundaryFindings>
  ConformingPotential<dim>::constrain(const Elements &on) const
  {
    const ElementsByShape<dim> by_shape{
      {on[!mesh.has_hypercubes]->fe.get(), on[mesh.has_simplices]->fe.get()}};
    ConstrainedDoFs result = continuous_dofs<dim>(discrete.topology, by_shape);
    if (barriers.exist())
      result = barriers.split(result, by_shape);
    const BoundaryFindings findings = add_boundary_lines<dim>(
      discrete,
      by_shape,
      [this](const auto &...place) { return given(place...); },
      1e-13 * std::abs(offset),
      result);
    return {std::move(result), findings};
  }

  template <int dim>
  double
  ConformingPotential<dim>::given(const unsigned int       c,
                                  const types::boundary_id id,
                                  const Point<dim>        &unit_point,
                                  const Point<dim>        &face_center) const
  {
    if (latest_cell.first != c)
      latest_cell = {c, mesh.geometry(c)};
    const CellGeometry<dim> &cell = latest_cell.second;
    const Point<dim>         x    = cell.point(unit_point);
    const Point<dim>         inside =
      barriers.exist() ?
                x + (1e-13 + 8 * cell.unit_round_off()) * (face_center - x) :
                x;
    return problem.boundary.at(id).value(mesh.iterator(c), inside) - datum(x);
  }

  template <int dim>
  const BoundaryCondition<dim> &
  ConformingPotential<dim>::condition(const unsigned int face) const
  {
    static const BoundaryCondition<dim> closed;
    if (mesh.faces[face].kind != FaceKind::boundary)
      return closed;
    const auto entry =
      problem.boundary.find(mesh.boundary_faces[mesh.faces[face].link].id);
    return entry == problem.boundary.end() ? closed : entry->second;
  }

  template <int dim>
  double
  ConformingPotential<dim>::cell_potential(const unsigned int c) const
  {
    return solution.internal_flow().potential[c] +
           (discrete.loads.offsets[discrete.topology.regions.of_cell[c]] -
            offset);
  }

  template <int dim>
  double
  ConformingPotential<dim>::value(const unsigned int c,
                                  const Point<dim>  &unit_point) const
  {
    return elements[mesh.shape(c).is_simplex]->value(
      values.begin(), dofs.of_cell.begin(c), unit_point);
  }

  template <int dim>
  void
  ConformingPotential<dim>::sample(const unsigned int   c,
                                   std::vector<Sample> &samples,
                                   const bool           of_given) const
  {
    box_points.clear();
    if (const Partition<dim> *const partition = cell_rules.find(c))
      sample_in_boxes(*partition, of_given, samples);
    else
      {
        const PotentialElement<dim> &element =
          *elements[mesh.shape(c).is_simplex];
        evaluate(element, c, of_given);
        map_samples(element.rule.get_points(),
                    element.rule.get_weights(),
                    c,
                    samples,
                    nullptr);
      }
    // On a curved cell, the hydrostatic pressure is no polynomial of the
    // degree.
    if (const Tensor<1, dim> &weight = discrete.loads.specific_weight;
        of_given && !field->is_flux && weight.norm_square() > 0)
      for (Sample &at : samples)
        {
          at.value -= weight * at.x;
          at.gradient -= weight;
        }
  }

  template <int dim>
  void
  ConformingPotential<dim>::sample_sources(
    const unsigned int         c,
    const std::vector<Sample> &samples,
    std::vector<double>       &sources,
    std::vector<double>       &absorptions) const
  {
    points.clear();
    for (const Sample &at : samples)
      points.push_back(at.x);
    sources.resize(points.size());
    absorptions.assign(points.size(), 0.);
    problem.source.value_list(mesh.iterator(c), points, sources);
    if (discrete.coefficients.absorption[c] > 0 ||
        problem.absorption.get_variation() == Variation::per_point)
      problem.absorption.value_list(mesh.iterator(c), points, absorptions);
    if (step == nullptr)
      return;

    if (!std::equal(samples.begin(),
                    samples.end(),
                    step_points.begin(),
                    step_points.end(),
                    [](const Sample &at, const Point<dim> &p) {
                      return at.unit_point == p;
                    }))
      {
        step_points.clear();
        for (const Sample &at : samples)
          step_points.push_back(at.unit_point);
        step_basis =
          shape_values(*step->elements[mesh.shape(c).is_simplex], step_points);
      }
    const double *const added = &step->source[c * step->room];
    for (std::size_t q = 0; q < samples.size(); ++q)
      {
        sources[q] += std::inner_product(
          added, added + step_basis.n(), &step_basis(q, 0), 0.);
        absorptions[q] += step->absorption[c];
      }
  }

  template <int dim>
  void
  ConformingPotential<dim>::given_at_nodes(const unsigned int   c,
                                           std::vector<double> &at_nodes,
                                           const bool keeps_gravity) const
  {
    const bool          is_simplex = mesh.shape(c).is_simplex;
    const double *const pressures  = field->pressures_of(c);
    differences.resize(from_pressures[is_simplex].n_columns);
    for (std::size_t j = 0; j < differences.size(); ++j)
      differences[j] = pressures[j] - pressures[0];
    at_nodes.resize(from_pressures[is_simplex].n_rows);
    from_pressures[is_simplex].vmult(at_nodes.data(), differences.data());
    for (double &value : at_nodes)
      value += pressures[0] - offset;
    if (keeps_gravity || discrete.loads.specific_weight.norm_square() == 0)
      return;
    const CellGeometry<dim> cell = mesh.geometry(c);
    for (std::size_t i = 0; i < at_nodes.size(); ++i)
      at_nodes[i] -=
        discrete.loads.specific_weight *
        cell.point(elements[is_simplex]->fe->unit_support_point(i));
  }

  template <int dim>
  bool
  ConformingPotential<dim>::departs_from_given(const unsigned int c) const
  {
    given_at_nodes(c, coefficients);
    double gap = 0, size = 0;
    for (std::size_t i = 0; i < coefficients.size(); ++i)
      {
        gap = std::max(
          gap,
          std::abs(coefficients[i] - values.begin()[dofs.of_cell.begin(c)[i]]));
        size = std::max(size, std::abs(coefficients[i]));
      }
    return gap > 1e-14 * size ||
           (mesh.bend_basis != nullptr &&
            discrete.loads.specific_weight.norm_square() > 0);
  }

  template <int dim>
  std::pair<typename ConformingPotential<dim>::Elements, ConstrainedDoFs>
  ConformingPotential<dim>::corrections(const unsigned int degree) const
  {
    const Elements on = make_elements(degree, degree + 1);
    return {on, degree == k ? dofs : constrain(on).first};
  }

  template <int dim>
  void
  ConformingPotential<dim>::evaluate(const PotentialElement<dim> &element,
                                     const unsigned int           c,
                                     const bool of_given) const
  {
    coefficients.resize(element.fe->n_dofs_per_cell());
    if (of_given && !field->is_flux)
      given_at_nodes(c, coefficients, true);
    else
      std::transform(
        dofs.of_cell.begin(c),
        dofs.of_cell.begin(c) + coefficients.size(),
        coefficients.begin(),
        [all = values.begin()](const unsigned int dof) { return all[dof]; });
    element.evaluate(coefficients.data(), jets);

    velocities.resize(element.velocities.n_rows);
    if (of_given && field->is_flux)
      element.velocities.vmult(velocities.data(), field->velocities_of(c));
    else
      evaluate_velocities(solution, c, element.velocities, velocities.data());
  }

  template <int dim>
  void
  ConformingPotential<dim>::map_samples(
    const std::vector<Point<dim>>     &unit_points,
    const std::vector<double>         &weights,
    const unsigned int                 c,
    std::vector<Sample>               &samples,
    std::vector<Tensor<2, dim>> *const inverses) const
  {
    const CellGeometry<dim> cell = mesh.geometry(c);
    const CellMap<dim>      map(cell);
    const unsigned int      n = unit_points.size();
    points.resize(n);
    for (unsigned int q = 0; q < n; ++q)
      points[q] = map.point(unit_points[q]);
    mobility.at_points(c, points, mobilities);

    samples.resize(n);
    if (inverses != nullptr)
      inverses->clear();
    Tensor<2, dim> inverse, piola;
    double         volume = 0;
    for (unsigned int q = 0; q < n; ++q)
      {
        if (q == 0 || !map.has_constant_jacobian())
          {
            const Tensor<2, dim> J = map.jacobian(unit_points[q]);
            volume                 = std::abs(determinant(J));
            inverse                = invert(J);
            piola                  = J * (1 / volume);
            if (inverses != nullptr)
              inverses->push_back(inverse);
          }
        Tensor<1, dim> gradient, velocity;
        for (unsigned int d = 0; d < dim; ++d)
          {
            gradient += jets[q][d] * inverse[d];
            velocity[d] = velocities[q * dim + d];
          }
        samples[q] = {unit_points[q],
                      points[q],
                      weights[q] * volume,
                      volume,
                      mobilities[q],
                      q == 0 || mobility.calls_field() ? invert(mobilities[q]) :
                                                         samples[0].resistance,
                      piola * velocity,
                      jets[q][dim],
                      gradient};
      }
  }

  template <int dim>
  void
  ConformingPotential<dim>::sample_in_boxes(const Partition<dim> &partition,
                                            const bool            of_given,
                                            std::vector<Sample>  &samples) const
  {
    const unsigned int    c     = partition.part.cell;
    const CellShape<dim> &shape = mesh.shape(c);
    evaluate(*node_elements[shape.is_simplex], c, of_given);
    FullMatrix<double> table(jets.size(), 2 * dim + 1);
    for (unsigned int q = 0; q < table.m(); ++q)
      for (unsigned int j = 0; j < table.n(); ++j)
        table(q, j) = j <= dim ? jets[q][j] : velocities[q * dim + j - dim - 1];

    box_points = partition.points(n_gauss);
    table      = nodes[shape.is_simplex]->interpolate(table, box_points);
    jets.resize(table.m());
    velocities.resize(table.m() * dim);
    for (unsigned int q = 0; q < table.m(); ++q)
      for (unsigned int j = 0; j < table.n(); ++j)
        (j <= dim ? jets[q][j] : velocities[q * dim + j - dim - 1]) =
          table(q, j);
    const Quadrature<dim> rule = partition.cell_rule(n_gauss);
    map_samples(rule.get_points(), rule.get_weights(), c, samples, nullptr);

    for (unsigned int q = 0; q < samples.size(); ++q)
      {
        Sample            &at  = samples[q];
        const unsigned int box = box_points[q].box;
        std::tie(at.least, at.most) =
          partition.factors(box, mobility.viscosity() * at.mobility);
        at.source_doubt     = partition.leaves[box].findings[1].doubt;
        at.absorption_doubt = partition.leaves[box].findings[2].doubt;
      }
  }

  template <int dim>
  const FullMatrix<double> &
  ConformingPotential<dim>::pressures(const unsigned int c) const
  {
    const FiniteElement<dim> &fe = *discrete.coefficients.spaces[c].pressures;
    const bool                is_simplex = mesh.shape(c).is_simplex;
    if (!box_points.empty())
      {
        const CubeNodes<dim> &cube = *nodes[is_simplex];
        if (pressures_at_nodes[is_simplex].empty())
          pressures_at_nodes[is_simplex] = shape_values(fe, cube.unit_points);
        return pressures_in_boxes =
                 cube.interpolate(pressures_at_nodes[is_simplex], box_points);
      }
    if (pressures_at_rule[is_simplex].empty())
      pressures_at_rule[is_simplex] =
        shape_values(fe, elements[is_simplex]->rule.get_points());
    return pressures_at_rule[is_simplex];
  }

  template <int dim>
  std::vector<typename ConformingPotential<dim>::BarrierSample>
  ConformingPotential<dim>::sample_barriers(const unsigned int c) const
  {
    const auto sides = barriers.sides_of(c);
    if (sides.empty())
      return {};
    const CellVelocity<dim>    velocity(solution, c);
    const Quadrature<dim - 1>  rule = mesh.shape(c).face_rule(k + 2);
    std::vector<BarrierSample> samples;
    unsigned int               first =
      elements[mesh.shape(c).is_simplex]->fe->n_dofs_per_cell();
    for (const auto &side : sides)
      {
        const bool is_hanging = mesh.faces[side.face].kind == FaceKind::fine;
        for (unsigned int q = 0; q < rule.size(); ++q)
          {
            const Point<dim> p = barriers.unit_point(c, side, rule.point(q));
            const Tensor<1, dim> area =
              velocity.geometry.area_vector(side.f, p);
            double drop = 0;
            if (side.is_crack)
              {
                // The basis sums to one.
                const std::vector<double> shapes =
                  barriers.basis.values(rule.point(q));
                const double inside = value(c, p);
                for (unsigned int j = 0; j < shapes.size(); ++j)
                  drop +=
                    shapes[j] *
                    (inside - values.begin()[dofs.of_cell.begin(c)[first + j]]);
              }
            // The RT0 field need not conform on a hanging face.
            samples.push_back(
              {side,
               p,
               rule.point(q),
               first,
               rule.weight(q) * area.norm() /
                 (side.patch.is_behind ? max_face_vertices<dim> : 1),
               (is_hanging ? velocity.full(p) : velocity.bounded(p)) * area /
                 area.norm(),
               drop});
          }
        first += side.is_crack ? barriers.basis.size() : 0;
      }
    return samples;
  }

  template <int dim>
  std::string
  ConformingPotential<dim>::obstacle() const
  {
    // The solver's samples may have missed the rock in a cell that it leaves
    // out.
    std::vector<std::uint8_t> is_inactive(mesh.n_owned);
    std::transform(discrete.topology.is_active.begin(),
                   discrete.topology.is_active.begin() + mesh.n_owned,
                   is_inactive.begin(),
                   std::logical_not<>());
    if (std::string in_active_cells = cell_rules.obstacle();
        !in_active_cells.empty())
      return in_active_cells;
    const DataRules<dim> rules(
      mesh,
      {{"permeability", nullptr, &problem.permeability}},
      &is_inactive,
      {});
    return rules.obstacle();
  }

  template class ConformingPotential<2>;
  template class ConformingPotential<3>;
} // namespace dealflux::internal
