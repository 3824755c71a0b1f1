#ifndef dealflux_analysis_potential_fit_h
#define dealflux_analysis_potential_fit_h

#include "analysis/conforming_potential.h"
#include "base/cell_map.h"
#include "solvers/linear_solver.h"

namespace dealflux::internal
{
  using namespace dealii;

  /** Finds the values of a ConformingPotential that bring it near the flux. */
  template <int dim>
  class PotentialFit
  {
  public:
    /** Refers to @p potential, which has all but its values. */
    explicit PotentialFit(ConformingPotential<dim> &potential)
      : potential(potential)
    {}

    /** Collective. */
    void
    run()
    {
      values.reinit(dofs.layout);
      if (potential.has_given_pressure())
        return average_given();
      average_rough_mobilities();
      if (is_lowest_order)
        average_extrapolations();
      else
        average_local_fits();

      using Outcome   = CellwiseSystem::Outcome;
      Outcome outcome = Outcome::failed;
      // Regions may touch at a vertex, where the average mixes unrelated
      // levels.
      if (!barriers.exist() && dofs.layout->size() > 1000 &&
          discrete.loads.offsets.size() == 1)
        outcome = relax(potential.k > 1 ? 10 : 200);
      if (outcome == Outcome::unfinished && potential.k > 1)
        {
          correct_linearly();
          outcome = relax(100);
        }
      if (outcome != Outcome::near)
        correct(best_correction(dofs, {}));
    }

  private:
    using Elements = typename ConformingPotential<dim>::Elements;
    using Sample   = typename ConformingPotential<dim>::Sample;

    /** A cell's part of the equations for a correction of the values. */
    struct CellSystem
    {
      /** As for PotentialElement::make_matrix(). */
      std::vector<dealii::SymmetricTensor<2, dim>> G;
      std::vector<double>                          a;
      std::vector<double>                          matrix, rhs;
      /** What is to be minimised, and the flux's norm, squared. */
      double misfit = 0, flux_norm = 0;
      /** Whether the matrix is yet to be made, from G alone, which is a
       * multiple of the first. */
      bool is_uniform = false;
    };

    /** B K B^T. */
    static SymmetricTensor<2, dim>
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

    /** Collective. Starts from the cells' potentials, continued along their
     * flux and weighted by K. */
    void
    average_extrapolations()
    {
      correct(dofs.mean_at_nodes(
        [&](const unsigned int c, std::vector<double> &at_nodes) {
          const CellGeometry<dim> cell   = mesh.geometry(c);
          const Point<dim>       &center = cell.shape->center;
          const Tensor<2, dim>    J      = CellMap<dim>(cell).jacobian(center);
          const Tensor<2, dim>    G =
            std::abs(determinant(J)) *
            transformed(invert(J), mobility.at_corner(c, 0));
          const double weight = trace(G), level = potential.cell_potential(c);
          const Tensor<2, dim> resistance = invert(G / weight) / weight;
          const auto fluxes = outflows(mesh, solution.internal_flow(), c);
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

    /** How much a cell counts in a mean at the nodes. */
    double
    conductance(const unsigned int c) const
    {
      const CellGeometry<dim> cell = mesh.geometry(c);
      const Tensor<2, dim> J = CellMap<dim>(cell).jacobian(cell.shape->center);
      return std::abs(determinant(J)) *
             trace(transformed(invert(J), mobility.at_corner(c, 0)));
    }

    /** Collective. */
    void
    average_given()
    {
      correct(dofs.mean_at_nodes(
        [&](const unsigned int c, std::vector<double> &at_nodes) {
          potential.given_at_nodes(c, at_nodes);
          return conductance(c);
        }));
    }

    /** Collective. In each cell, takes the polynomial with the mean of the
     * cell's potential whose gradient is the closest to the one that the flux
     * asks for. */
    void
    average_local_fits()
    {
      std::array<StripMatrix, 2> inverses;
      for (const bool is_simplex : {false, true})
        if (elements[is_simplex])
          inverses[is_simplex] =
            system_elements[is_simplex]->inverse_stiffness();
      std::vector<double>              moments;
      std::vector<std::vector<double>> fits(mesh.n_owned);
      collectively(mesh.communicator, [&] {
        for (unsigned int c = 0; c < mesh.n_owned; ++c)
          if (discrete.topology.is_active[c])
            {
              const PotentialElement<dim> &element =
                *system_elements[mesh.shape(c).is_simplex];
              const CellGeometry<dim> cell = mesh.geometry(c);
              const CellMap<dim>      map(cell);
              sample_for_system(c);
              for (unsigned int q = 0; q < system_samples.size(); ++q)
                {
                  const Sample        &at = system_samples[q];
                  const Tensor<1, dim> gradient =
                    (at.resistance * at.velocity) * map.jacobian(at.unit_point);
                  jets[q] = {};
                  for (unsigned int d = 0; d < dim; ++d)
                    jets[q][d] = -element.rule.weight(q) * gradient[d];
                }
              moments.resize(element.fe->n_dofs_per_cell());
              element.integrate(jets, moments.data());
              fits[c].resize(moments.size());
              inverses[cell.shape->is_simplex].vmult(fits[c].data(),
                                                     moments.data());
            }
      });
      correct(dofs.mean_at_nodes(
        [&](const unsigned int c, std::vector<double> &at_nodes) {
          const CellSpaces<dim> &spaces = discrete.coefficients.spaces;
          const DiscreteFlow    &flow   = solution.internal_flow();
          const double           level =
            std::inner_product(spaces[c].shares.begin(),
                               spaces[c].shares.end(),
                               flow.potentials_of(c, spaces.n_pressures),
                               potential.cell_potential(c) - flow.potential[c]);
          at_nodes = std::move(fits[c]);
          at_nodes.resize(dofs.of_cell.end(c) - dofs.of_cell.begin(c));
          for (double &value : at_nodes)
            value += level;
          return conductance(c);
        }));
    }

    /** Collective. */
    CellwiseSystem::Outcome
    relax(const unsigned int max_steps)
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

    /** Collective. The correction on @p unknowns that gives the minimum. @p
     * project takes a cell's system there. */
    DistributedVector
    best_correction(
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

    /** Collective. By the best (multi)linear correction, which removes the
     * smooth part of the error. */
    void
    correct_linearly()
    {
      const Elements        linear   = potential.make_elements(1, 1);
      const ConstrainedDoFs vertices = potential.constrain(linear).first;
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
      DistributedVector x = best_correction(
        vertices, [&](const bool is_simplex, CellSystem &system) {
          for (std::vector<double> *const entries :
               {&system.matrix, &system.matrix, &system.rhs})
            restrict_rows(hats[is_simplex], *entries);
        });
      vertices.distribute(x, 0);
      correct(dofs.mean_at_nodes(
        [&](const unsigned int c, std::vector<double> &at_nodes) {
          const FullMatrix<double> &P = hats[mesh.shape(c).is_simplex];
          at_nodes.resize(P.m());
          for (std::size_t i = 0; i < P.m(); ++i)
            for (std::size_t v = 0; v < P.n(); ++v)
              at_nodes[i] += P(i, v) * x.begin()[vertices.of_cell.begin(c)[v]];
          return 1.;
        }));
    }

    /** Collective. */
    void
    correct(const DistributedVector &correction)
    {
      values.zero_out_ghost_values();
      std::transform(values.begin(),
                     values.end(),
                     correction.begin(),
                     values.begin(),
                     std::plus<>());
      dofs.distribute(values, 1);
    }

    /** Collective. Sets rough_mobilities, the means of K where it jumps within
     * a cell. */
    void
    average_rough_mobilities()
    {
      collectively(mesh.communicator, [&] {
        for (const auto &[c, partition] : potential.cell_rules.partitions)
          if (partition.is_defined &&
              std::any_of(
                partition.leaves.begin(),
                partition.leaves.end(),
                [](const auto &leaf) { return leaf.findings[0].doubt > 0.1; }))
            {
              const CellGeometry<dim> cell = mesh.geometry(c);
              const auto              rule = partition.points(2);
              potential.points.clear();
              for (const PartPoint<dim> &point : rule)
                potential.points.push_back(cell.point(point.unit_point));
              mobility.at_points(c, potential.points, potential.mobilities);
              for (std::size_t q = 0; q < rule.size(); ++q)
                rough_mobilities[c] += rule[q].weight * potential.mobilities[q];
            }
      });
    }

    /** Sets the system's samples, and the inverse Jacobians. */
    void
    sample_for_system(const unsigned int c) const
    {
      const PotentialElement<dim> &element =
        *system_elements[mesh.shape(c).is_simplex];
      potential.evaluate(element, c, false);
      potential.map_samples(element.rule.get_points(),
                            element.rule.get_weights(),
                            c,
                            system_samples,
                            &inverse_jacobians);
      // Only the mean of K counts in the energy of s, and Gauss points miss it.
      if (const auto rough = rough_mobilities.find(c);
          rough != rough_mobilities.end())
        for (Sample &at : system_samples)
          at.resistance = invert(at.mobility = rough->second);
    }

    void
    cell_system(const unsigned int c, CellSystem &system) const
    {
      const PotentialElement<dim> &element =
        *system_elements[mesh.shape(c).is_simplex];
      sample_for_system(c);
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
          potential.sample_sources(c, system_samples, sources, system.a);
          for (unsigned int q = 0; q < system_samples.size(); ++q)
            {
              const Sample &at = system_samples[q];
              const double  a  = system.a[q] *= at.dx;
              supply += jets[q][dim] =
                at.dx * sources[q] - a * (potential.datum(at.x) + at.value) -
                element.rule.weight(q) *
                  velocity.reference_divergence(at.unit_point);
            }
          system.misfit +=
            supply * supply / discrete.coefficients.absorption[c];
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

    void
    add_robin_terms(const unsigned int c,
                    const unsigned int f,
                    CellSystem        &system) const
    {
      const CellVelocity<dim>       velocity(solution, c);
      const CellGeometry<dim>      &cell = velocity.geometry;
      const BoundaryCondition<dim> &robin =
        potential.condition(mesh.cell_faces[c][f]);
      const FiniteElement<dim> &fe = *elements[cell.shape->is_simplex]->fe;
      const Quadrature<dim - 1> rule =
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
            alpha * (robin.value(mesh.iterator(c), x) - potential.datum(x) -
                     potential.value(c, p)) +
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

    void
    add_barrier_terms(const unsigned int c, CellSystem &system) const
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
      for (const auto &at : potential.sample_barriers(c))
        if (at.side.is_crack)
          {
            shapes.clear();
            for (const unsigned int i : face_nodes[at.side.f])
              shapes.emplace_back(i, fe.shape_value(i, at.unit_point));
            const std::vector<double> middle =
              barriers.basis.values(at.on_face);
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

    ConformingPotential<dim> &potential;
    const Solution<dim>      &solution = potential.solution;

    const DiscreteProblem<dim> &discrete = potential.discrete;
    const FlatMesh<dim>        &mesh     = potential.mesh;
    const Mobility<dim>        &mobility = potential.mobility;
    const Barriers<dim>        &barriers = potential.barriers;
    const Elements             &elements = potential.elements;
    const ConstrainedDoFs      &dofs     = potential.dofs;
    DistributedVector          &values   = potential.values;

    const bool is_lowest_order = discrete.coefficients.spaces.is_lowest_order;
    /** A rough minimum, by a smaller rule, is as good. */
    const unsigned int n_system_gauss =
      std::max(potential.k, discrete.coefficients.spaces.degree) + 1;
    const Elements system_elements =
      potential.n_gauss != n_system_gauss && !potential.has_given_pressure() ?
        potential.make_elements(potential.k, n_system_gauss) :
        elements;
    std::map<unsigned int, SymmetricTensor<2, dim>> rough_mobilities;

    // Scratch.
    std::vector<typename PotentialElement<dim>::Jet> &jets = potential.jets;
    mutable std::vector<Sample>                       system_samples;
    mutable std::vector<double>                       sources;
    mutable std::vector<Tensor<2, dim>>               inverse_jacobians;
  };
} // namespace dealflux::internal

#endif
