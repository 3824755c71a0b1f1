#include "analysis/conforming_potential.h"

#include <dealflux/grid/mesh_quality.h>

#include <deal.II/lac/full_matrix.h>

#include "base/cell_map.h"
#include "conforming_potential_samples.templates.h"
#include "solvers/linear_solver.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Of the potential, for the @p choice 1 or 2. */
    template <int dim>
    unsigned int
    polynomial_degree(const DiscreteProblem<dim> &discrete,
                      const unsigned int          choice)
    {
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

    /** B K B^T. */
    template <int dim>
    SymmetricTensor<2, dim>
    transformed(const Tensor<2, dim> &B, const SymmetricTensor<2, dim> &K)
    {
      const Tensor<2, dim>    half = B * Tensor<2, dim>(K);
      SymmetricTensor<2, dim> result;
#pragma GCC unroll 3
      for (unsigned int i = 0; i < dim; ++i)
        for (unsigned int j = 0; j <= i; ++j)
          result[i][j] = half[i] * B[j];
      return result;
    }
  } // namespace

  template <int dim>
  ConformingPotential<dim>::ConformingPotential(const Solution<dim> &solution,
                                                const Problem<dim>  &problem,
                                                const unsigned int   degree,
                                                const double         tolerance)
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
    , mobility(mesh, problem, MobilitySampling::pointwise)
    , k(polynomial_degree(discrete, degree))
    , barriers(discrete, k)
  {
    const CellSpaces<dim> &spaces = discrete.coefficients.spaces;
    n_gauss                       = n_gauss_points(mesh, problem, k, spaces);
    elements                      = make_elements(k, n_gauss);
    system_elements = !spaces.is_lowest_order || n_gauss == k + 1 ?
                        elements :
                        make_elements(k, k + 1);
    for (std::size_t r = 0; r < discrete.loads.offsets.size(); ++r)
      if (!discrete.coefficients.holds[r].is_floating)
        offset = discrete.loads.offsets[r];

    if (!cell_rules.partitions.empty())
      node_elements = make_elements(k, [&](const bool is_simplex) {
        return Quadrature<dim>(
          nodes[is_simplex].emplace(is_simplex, spaces.degree + 1).unit_points);
      });
    average_rough_mobilities();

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
    has_continuous_data =
      findings.are_consistent &&
      !jumps_within_a_face<dim>(
        discrete.topology,
        face_rules,
        [this](const auto &...place) { return given(place...); },
        1e-3 * std::max(scale, findings.scale) + 1e-13 * std::abs(offset));
    average();

    using Outcome   = CellwiseSystem::Outcome;
    Outcome outcome = Outcome::failed;
    // Regions may touch at a vertex, where the average mixes unrelated levels.
    if (spaces.is_lowest_order && !barriers.exist() &&
        dofs.layout->size() > 1000 && discrete.loads.offsets.size() == 1)
      outcome = relax(k == 2 ? 10 : 200);
    if (outcome == Outcome::unfinished && k == 2)
      {
        correct_linearly();
        outcome = relax(100);
      }
    if (outcome != Outcome::near)
      correct(best_correction(dofs, {}));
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
      return gauss_rule<dim>(is_simplex,
                             is_simplex ? std::min(n_points, max_simplex_rule) :
                                          n_points);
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
    const CellGeometry<dim> cell = mesh.geometry(c);
    const Point<dim>        x    = cell.point(unit_point);
    const Point<dim>        inside =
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
  template <typename OfCell>
  DistributedVector
  ConformingPotential<dim>::mean_at_nodes(const OfCell &of_cell) const
  {
    DistributedVector sums(dofs.layout), weights(dofs.layout);
    const auto        add =
      [&](const unsigned int dof, const double weight, const double value) {
        sums.local_element(dof) += weight * value;
        weights.local_element(dof) += weight;
      };
    std::vector<double> at_nodes;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (discrete.topology.is_active[c])
        {
          at_nodes.clear();
          const double weight = of_cell(c, at_nodes);
          for (std::size_t i = 0; i < at_nodes.size(); ++i)
            if (const unsigned int dof = dofs.of_cell.begin(c)[i],
                l                      = dofs.line_of[dof];
                l == none)
              add(dof, weight, at_nodes[i]);
            else
              // A node between others, or one with a shift, serves only one
              // that has nothing else.
              for (unsigned int t = dofs.lines[l].first_term;
                   t < dofs.lines[l].end_term;
                   ++t)
                add(dofs.terms[t].column,
                    std::abs(dofs.terms[t].weight - 1) < 1e-9 &&
                        dofs.lines[l].constant == 0 ?
                      weight :
                      1e-30 * weight,
                    at_nodes[i]);
        }
    sums.compress(VectorOperation::add);
    weights.compress(VectorOperation::add);
    std::transform(sums.begin(),
                   sums.end(),
                   weights.begin(),
                   sums.begin(),
                   [](const double sum, const double weight) {
                     return weight > 0 ? sum / weight : 0;
                   });
    return sums;
  }

  template <int dim>
  void
  ConformingPotential<dim>::average()
  {
    values.reinit(dofs.layout);
    correct(mean_at_nodes([&](const unsigned int   c,
                              std::vector<double> &at_nodes) {
      const CellGeometry<dim> cell   = mesh.geometry(c);
      const Point<dim>       &center = cell.shape->center;
      const Tensor<2, dim>    J      = CellMap<dim>(cell).jacobian(center);
      const Tensor<2, dim>    G      = std::abs(determinant(J)) *
                               transformed(invert(J), mobility.at_corner(c, 0));
      const double         weight = trace(G), level = cell_potential(c);
      const Tensor<2, dim> resistance = invert(G / weight) / weight;
      const auto           fluxes = outflows(mesh, solution.internal_flow(), c);
      for (const Point<dim> &p :
           elements[cell.shape->is_simplex]->fe->get_unit_support_points())
        at_nodes.push_back(
          level - (p - center) *
                    (resistance *
                     reference_rt0(*cell.shape, fluxes, (p + center) / 2)));
      at_nodes.resize(dofs.of_cell.end(c) - dofs.of_cell.begin(c), level);
      return weight;
    }));
  }

  template <int dim>
  void
  ConformingPotential<dim>::correct_linearly()
  {
    const Elements                    linear   = make_elements(1, 1);
    const ConstrainedDoFs             vertices = constrain(linear).first;
    std::array<FullMatrix<double>, 2> hats;
    for (const bool is_simplex : {false, true})
      if (linear[is_simplex])
        {
          const auto &nodes =
            elements[is_simplex]->fe->get_unit_support_points();
          hats[is_simplex].reinit(nodes.size(),
                                  linear[is_simplex]->fe->n_dofs_per_cell());
          for (std::size_t i = 0; i < nodes.size(); ++i)
            for (std::size_t v = 0; v < hats[is_simplex].n(); ++v)
              hats[is_simplex](i, v) =
                linear[is_simplex]->fe->shape_value(v, nodes[i]);
        }

    // Each pass takes the rows to the hats, and transposes.
    std::vector<double> scratch;
    const auto          restrict_rows = [&](const FullMatrix<double> &P,
                                   std::vector<double>      &entries) {
      const std::size_t width = entries.size() / P.m();
      scratch.assign(width * P.n(), 0.);
      for (std::size_t i = 0; i < P.m(); ++i)
        for (std::size_t v = 0; v < P.n(); ++v)
          for (std::size_t j = 0; j < width && P(i, v) != 0; ++j)
            scratch[j * P.n() + v] += P(i, v) * entries[i * width + j];
      entries.swap(scratch);
    };
    DistributedVector x =
      best_correction(vertices, [&](const bool is_simplex, CellSystem &system) {
        for (std::vector<double> *const entries :
             {&system.matrix, &system.matrix, &system.rhs})
          restrict_rows(hats[is_simplex], *entries);
      });
    vertices.distribute(x, 0);
    correct(
      mean_at_nodes([&](const unsigned int c, std::vector<double> &at_nodes) {
        const FullMatrix<double> &P = hats[mesh.shape(c).is_simplex];
        at_nodes.resize(P.m());
        for (std::size_t i = 0; i < P.m(); ++i)
          for (std::size_t v = 0; v < P.n(); ++v)
            at_nodes[i] += P(i, v) * x.begin()[vertices.of_cell.begin(c)[v]];
        return 1.;
      }));
  }

  template <int dim>
  void
  ConformingPotential<dim>::correct(const DistributedVector &correction)
  {
    values.zero_out_ghost_values();
    std::transform(values.begin(),
                   values.end(),
                   correction.begin(),
                   values.begin(),
                   std::plus<>());
    dofs.distribute(values, 1);
  }

  template <int dim>
  CellwiseSystem::Outcome
  ConformingPotential<dim>::relax(const unsigned int max_steps)
  {
    CellwiseSystem    matrix(dofs);
    DistributedVector rhs(dofs.layout), correction(dofs.layout);
    double            misfit = 0, flux_norm = 0;
    collectively(mesh.communicator, [&] {
      // Most cells have, but for a factor, the matrix of another.
      constexpr unsigned int n_entries =
        SymmetricTensor<2, dim>::n_independent_components;
      std::map<std::array<float, n_entries + 1>, std::size_t> known;
      CellSystem                                              system;
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (discrete.topology.is_active[c])
          {
            cell_system(c, system);
            misfit += system.misfit;
            flux_norm += system.flux_norm;
            const unsigned int n = system.rhs.size();
            for (unsigned int i = 0; i < n; ++i)
              rhs.local_element(dofs.of_cell.begin(c)[i]) += system.rhs[i];

            if (!system.is_uniform)
              {
                const double factor = system.matrix[0];
                for (double &entry : system.matrix)
                  entry *= 1 / factor;
                matrix.set_cell(
                  c, matrix.store(system.matrix.data(), n), factor);
                continue;
              }

            const PotentialElement<dim> &element =
              *system_elements[mesh.shape(c).is_simplex];
            const double                     size = trace(system.G[0]);
            std::array<float, n_entries + 1> key{{}};
            for (unsigned int i = 0; i < n_entries; ++i)
              if (const double entry = system.G[0].access_raw_entry(i) / size;
                  i < dim || std::abs(entry) > 1e-12)
                key[i] = float(entry);
            key.back() = float(n);
            if (known.size() > 200)
              known.clear();
            const auto [entry, is_new] = known.try_emplace(key);
            if (is_new)
              {
                system.G.resize(element.rule.size());
                for (unsigned int q = 0; q < element.rule.size(); ++q)
                  for (unsigned int i = 0; i < n_entries; ++i)
                    system.G[q].access_raw_entry(i) =
                      element.rule.weight(q) * key[i];
                element.make_matrix(system.G, {}, system.matrix);
                entry->second = matrix.store(system.matrix.data(), n);
              }
            matrix.set_cell(c, entry->second, size / element.rule.weight(0));
          }
    });
    dofs.condense(rhs);
    misfit = Utilities::MPI::sum(misfit, mesh.communicator);
    if (misfit <= 1e-20 * Utilities::MPI::sum(flux_norm, mesh.communicator))
      return CellwiseSystem::Outcome::near;
    const auto outcome = matrix.relax(correction, rhs, misfit, max_steps);
    if (outcome != CellwiseSystem::Outcome::failed)
      correct(correction);
    return outcome;
  }

  template <int dim>
  DistributedVector
  ConformingPotential<dim>::best_correction(
    const ConstrainedDoFs                               &unknowns,
    const std::function<void(const bool, CellSystem &)> &project) const
  {
    Ports           ports;
    CompressedLists blocks;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        unknowns.list_ports(c, ports);
        ports.list_columns(blocks);
      }

    SystemAssembly assembly(unknowns.layout, blocks);
    assembly.start();
    collectively(mesh.communicator, [&] {
      CellSystem system;
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (discrete.topology.is_active[c])
          {
            cell_system(c, system);
            if (system.is_uniform)
              {
                const PotentialElement<dim> &element =
                  *system_elements[mesh.shape(c).is_simplex];
                for (unsigned int q = 1; q < element.rule.size(); ++q)
                  system.G.push_back(element.rule.weight(q) /
                                     element.rule.weight(0) * system.G[0]);
                element.make_matrix(system.G, {}, system.matrix);
              }
            if (project)
              project(mesh.shape(c).is_simplex, system);
            unknowns.list_ports(c, ports);
            assembly.add(ports, system.matrix.data(), system.rhs.data());
          }
    });

    // This tolerance makes s the same on any number of ranks.
    DistributedVector   correction(unknowns.layout);
    LinearSolver::Hints hints;
    hints.dimension          = dim;
    hints.favors_aggregation = bool(project);
    LinearSolver(assembly.finish(), hints, {})
      .solve(correction, assembly.rhs, 1e-10);
    return correction;
  }

  template <int dim>
  void
  ConformingPotential<dim>::cell_system(const unsigned int c,
                                        CellSystem        &system) const
  {
    const PotentialElement<dim> &element =
      *system_elements[mesh.shape(c).is_simplex];
    evaluate(element, c);
    map_samples(element.rule.get_points(),
                element.rule.get_weights(),
                c,
                system_samples,
                &inverse_jacobians);
    // Only the mean of K counts in the energy of s, and Gauss points miss it.
    if (const auto rough = rough_mobilities.find(c);
        rough != rough_mobilities.end())
      for (Sample &at : system_samples)
        at.resistance = invert(at.mobility = rough->second);
    const auto is_robin = [&](const unsigned int face) {
      return discrete.topology.is_interface(face, Interface::Kind::robin);
    };
    const auto faces   = mesh.faces_of(c);
    const bool absorbs = discrete.coefficients.absorption[c] > 0;
    system.is_uniform =
      inverse_jacobians.size() == 1 && !mobility.calls_field() && !absorbs &&
      !discrete.coefficients.is_pinned(c) && !barriers.exist() &&
      std::none_of(faces.begin(), faces.end(), is_robin);

    system.G.clear();
    system.a.clear();
    system.misfit = system.flux_norm = 0;
    for (unsigned int q = 0; q < system_samples.size(); ++q)
      {
        const Sample         &at = system_samples[q];
        const Tensor<2, dim> &inverse =
          inverse_jacobians[inverse_jacobians.size() == 1 ? 0 : q];
        if (q == 0 || !system.is_uniform)
          system.G.push_back(at.dx * transformed(inverse, at.mobility));
        const Tensor<1, dim> difference =
                               at.velocity + at.mobility * at.gradient,
                             pulled_back = inverse * difference;
        system.misfit += at.dx * (difference * at.resistance * difference);
        if (q == 0)
          system.flux_norm =
            at.jacobian * (at.velocity * at.resistance * at.velocity);
        jets[q] = {};
        for (unsigned int d = 0; d < dim; ++d)
          jets[q][d] = -at.dx * pulled_back[d];
      }

    // With absorption, the source within the cell brings s closer to p.
    if (absorbs)
      {
        const CellVelocity<dim> velocity(solution, c);
        double                  supply = 0;
        for (unsigned int q = 0; q < system_samples.size(); ++q)
          {
            const Sample &at = system_samples[q];
            const double  a  = system.a.emplace_back(
              at.dx * problem.absorption(mesh.iterator(c), at.x));
            supply += jets[q][dim] =
              at.dx * problem.source(mesh.iterator(c), at.x) -
              a * (datum(at.x) + at.value) -
              element.rule.weight(q) *
                velocity.reference_divergence(at.unit_point);
          }
        system.misfit += supply * supply / discrete.coefficients.absorption[c];
      }

    system.rhs.resize(element.fe->n_dofs_per_cell());
    element.integrate(jets, system.rhs.data());
    if (system.is_uniform)
      return;
    element.make_matrix(system.G, system.a, system.matrix);
    for (unsigned int f = 0; f < faces.size(); ++f)
      if (is_robin(faces[f]))
        add_robin_terms(c, f, system);
    // A well may be all that ties a sealed compartment to its region.
    const auto [first, last] = discrete.coefficients.connections_of(c);
    if (discrete.coefficients.is_pinned(c) ||
        (barriers.exist() && first < last))
      system.matrix[0] *= 2;
    add_barrier_terms(c, system);
  }

  template <int dim>
  void
  ConformingPotential<dim>::add_barrier_terms(const unsigned int c,
                                              CellSystem        &system) const
  {
    const std::size_t n_own = system.rhs.size(),
                      n     = dofs.of_cell.end(c) - dofs.of_cell.begin(c);
    if (n == n_own)
      return;
    std::vector<double> matrix(n * n);
    for (std::size_t i = 0; i < n_own; ++i)
      std::copy_n(&system.matrix[i * n_own], n_own, &matrix[i * n]);
    system.matrix = std::move(matrix);
    system.rhs.resize(n);

    const FiniteElement<dim> &fe = *elements[mesh.shape(c).is_simplex]->fe;
    std::array<std::vector<unsigned int>, max_faces<dim>> face_nodes;
    for (unsigned int f = 0; f < mesh.shape(c).n_faces; ++f)
      face_nodes[f] = nodes_on_face(fe, f);
    // How the DoFs change the drop.
    std::vector<std::pair<std::size_t, double>> shapes;
    for (const BarrierSample &at : sample_barriers(c))
      if (at.side.is_crack)
        {
          shapes.clear();
          for (const unsigned int i : face_nodes[at.side.f])
            shapes.emplace_back(i, fe.shape_value(i, at.unit_point));
          const std::vector<double> middle = barriers.basis.values(at.on_face);
          for (unsigned int j = 0; j < middle.size(); ++j)
            shapes.emplace_back(at.first_dof + j, -middle[j]);
          for (const auto &[i, test] : shapes)
            {
              system.rhs[i] +=
                at.area * test * (at.outflow - at.drop / at.side.resistance);
              for (const auto &[j, trial] : shapes)
                system.matrix[i * n + j] +=
                  at.area / at.side.resistance * (test * trial);
            }
        }
  }

  template <int dim>
  void
  ConformingPotential<dim>::add_robin_terms(const unsigned int c,
                                            const unsigned int f,
                                            CellSystem        &system) const
  {
    const CellVelocity<dim>       velocity(solution, c);
    const CellGeometry<dim>      &cell  = velocity.geometry;
    const BoundaryCondition<dim> &robin = condition(mesh.cell_faces[c][f]);
    const FiniteElement<dim>     &fe    = *elements[cell.shape->is_simplex]->fe;
    const Quadrature<dim - 1>     rule =
      cell.shape->face_rule(std::max(3U, fe.degree + 1));
    const std::size_t   n = system.rhs.size();
    std::vector<double> shapes(n);
    for (unsigned int q = 0; q < rule.size(); ++q)
      {
        const Point<dim> p = cell.shape->point_on_face(
                           cell.shape->face_vertices[f], rule.point(q)),
                         x = cell.point(p);
        const double alpha =
          robin.transfer_coefficient * cell.area_vector(f, p).norm();
        const double excess =
          alpha * (robin.value(mesh.iterator(c), x) - datum(x) - value(c, p)) +
          velocity.bounded(p) * cell.area_vector(f, p);
        system.misfit += rule.weight(q) * excess * excess / alpha;
        for (std::size_t i = 0; i < n; ++i)
          shapes[i] = fe.shape_value(i, p);
        for (std::size_t i = 0; i < n; ++i)
          {
            system.rhs[i] += rule.weight(q) * shapes[i] * excess;
            for (std::size_t j = 0; j < n; ++j)
              system.matrix[i * n + j] +=
                rule.weight(q) * shapes[i] * alpha * shapes[j];
          }
      }
  }

  template <int dim>
  double
  ConformingPotential<dim>::value(const unsigned int c,
                                  const Point<dim>  &unit_point) const
  {
    return elements[mesh.shape(c).is_simplex]->value(
      values.begin(), dofs.of_cell.begin(c), unit_point);
  }

  template class ConformingPotential<2>;
  template class ConformingPotential<3>;
} // namespace dealflux::internal
