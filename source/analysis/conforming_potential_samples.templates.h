#ifndef dealflux_analysis_conforming_potential_samples_templates_h
#define dealflux_analysis_conforming_potential_samples_templates_h

// A ConformingPotential and the flux at the points of a rule.

#include "analysis/conforming_potential.h"
#include "base/cell_map.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  void
  ConformingPotential<dim>::sample(const unsigned int   c,
                                   std::vector<Sample> &samples) const
  {
    box_points.clear();
    if (const Partition<dim> *const partition = cell_rules.find(c))
      return sample_in_boxes(*partition, samples);
    const PotentialElement<dim> &element = *elements[mesh.shape(c).is_simplex];
    evaluate(element, c);
    map_samples(element.rule.get_points(),
                element.rule.get_weights(),
                c,
                samples,
                nullptr);
  }

  template <int dim>
  void
  ConformingPotential<dim>::evaluate(const PotentialElement<dim> &element,
                                     const unsigned int           c) const
  {
    coefficients.resize(element.fe->n_dofs_per_cell());
    std::transform(
      dofs.of_cell.begin(c),
      dofs.of_cell.begin(c) + coefficients.size(),
      coefficients.begin(),
      [all = values.begin()](const unsigned int dof) { return all[dof]; });
    element.evaluate(coefficients.data(), jets);

    evaluate_velocities(solution, c, element.velocities, velocities);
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
        Tensor<1, dim> gradient;
        for (unsigned int d = 0; d < dim; ++d)
          gradient += jets[q][d] * inverse[d];
        samples[q] = {unit_points[q],
                      points[q],
                      weights[q] * volume,
                      volume,
                      mobilities[q],
                      q == 0 || mobility.calls_field() ? invert(mobilities[q]) :
                                                         samples[0].resistance,
                      piola * velocities[q],
                      jets[q][dim],
                      gradient};
      }
  }

  template <int dim>
  void
  ConformingPotential<dim>::sample_in_boxes(const Partition<dim> &partition,
                                            std::vector<Sample>  &samples) const
  {
    const unsigned int    c     = partition.part.cell;
    const CellShape<dim> &shape = mesh.shape(c);
    evaluate(*node_elements[shape.is_simplex], c);
    FullMatrix<double> table(jets.size(), 2 * dim + 1);
    for (unsigned int q = 0; q < table.m(); ++q)
      for (unsigned int j = 0; j < table.n(); ++j)
        table(q, j) = j <= dim ? jets[q][j] : velocities[q][j - dim - 1];

    box_points = partition.points(n_gauss);
    table      = nodes[shape.is_simplex]->interpolate(table, box_points);
    jets.resize(table.m());
    velocities.resize(table.m());
    for (unsigned int q = 0; q < table.m(); ++q)
      for (unsigned int j = 0; j < table.n(); ++j)
        (j <= dim ? jets[q][j] : velocities[q][j - dim - 1]) = table(q, j);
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

  template <int dim>
  void
  ConformingPotential<dim>::average_rough_mobilities()
  {
    collectively(mesh.communicator, [&] {
      for (const auto &[c, partition] : cell_rules.partitions)
        if (partition.is_defined &&
            std::any_of(
              partition.leaves.begin(),
              partition.leaves.end(),
              [](const auto &leaf) { return leaf.findings[0].doubt > 0.1; }))
          {
            const CellGeometry<dim> cell = mesh.geometry(c);
            const auto              rule = partition.points(2);
            points.clear();
            for (const PartPoint<dim> &point : rule)
              points.push_back(cell.point(point.unit_point));
            mobility.at_points(c, points, mobilities);
            for (std::size_t q = 0; q < rule.size(); ++q)
              rough_mobilities[c] += rule[q].weight * mobilities[q];
          }
    });
  }
} // namespace dealflux::internal

#endif
