#include "adaptivity/solver_error.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Collective. The multilinear function whose vertices have the means of
     * the cells' shifts. */
    template <int dim>
    DistributedVector
    follow_shifts(const FlatMesh<dim>                               &mesh,
                  const typename ConformingPotential<dim>::Elements &elements,
                  const ConstrainedDoFs                             &dofs,
                  const ErrorClues<dim>                             &clues)
    {
      DistributedVector steps = dofs.mean_at_nodes(
        [&](const unsigned int c, std::vector<double> &at_nodes) {
          at_nodes.assign(dofs.of_cell.end(c) - dofs.of_cell.begin(c),
                          clues.shifts[c]);
          return clues.metrics[c].scale;
        });
      dofs.distribute(steps, 0);
      if (elements[mesh.has_simplices]->fe->degree == 1)
        return steps;
      DistributedVector result = dofs.mean_at_nodes(
        [&](const unsigned int c, std::vector<double> &at_nodes) {
          const CellShape<dim> &shape = mesh.shape(c);
          for (const Point<dim> &p :
               elements[shape.is_simplex]->fe->get_unit_support_points())
            {
              const auto hats  = vertex_weights(shape.is_simplex, p);
              double    &value = at_nodes.emplace_back();
              for (unsigned int v = 0; v < shape.n_vertices; ++v)
                value += hats[v] * steps.begin()[dofs.of_cell.begin(c)[v]];
            }
          return 1.;
        });
      dofs.distribute(result, 0);
      return result;
    }
  } // namespace

  template <int dim>
  double
  estimate_solver_error(const GivenField<dim>          &given,
                        const ConformingPotential<dim> &potential,
                        const ErrorClues<dim>          &clues,
                        const double                    bound)
  {
    const DiscreteProblem<dim> &discrete = *given.discrete;
    const FlatMesh<dim>        &mesh     = *discrete.mesh;
    const CellSpaces<dim>      &spaces   = discrete.coefficients.spaces;
    // Where the degree varies, the lowest one gives a part of the user's space.
    const auto [elements, dofs] = potential.corrections(given.lowest_degree);
    std::array<StripMatrix, 2> to_tests;
    for (const bool is_simplex : {false, true})
      if (elements[is_simplex])
        {
          FullMatrix<double> table;
          table.copy_transposed(shape_values(
            *elements[is_simplex]->fe,
            spaces.of_shape[is_simplex]->pressures->get_unit_support_points()));
          to_tests[is_simplex] = StripMatrix(table);
        }

    const DistributedVector smooth = follow_shifts(mesh, elements, dofs, clues);
    DistributedVector       residual(dofs.layout), product(dofs.layout);
    CellwiseSystem          system(dofs);
    std::array<std::map<typename CellMetric<dim>::Key,
                        std::pair<std::size_t, StripMatrix>>,
               2>
                        known;
    std::vector<double> local, moments, forces;
    double              slope = 0, curvature = 0;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (discrete.topology.is_active[c])
        {
          const CellShape<dim>        &shape   = mesh.shape(c);
          const PotentialElement<dim> &element = *elements[shape.is_simplex];
          const unsigned int           n       = element.fe->n_dofs_per_cell();
          // A Robin face counts as an absorption.
          CellMetric<dim> metric = clues.metrics[c];
          double          uptake = discrete.coefficients.absorption[c];
          for (const unsigned int face : mesh.faces_of(c))
            if (discrete.topology.is_interface(face, Interface::Kind::robin))
              metric = {metric.scale * metric.mobility(),
                        (uptake += discrete.topology.conductance(face)) /
                          shape.volume};

          const auto [entry, is_new] =
            known[shape.is_simplex].try_emplace(metric.key);
          if (is_new)
            {
              std::vector<SymmetricTensor<2, dim>> G;
              std::vector<double>                  a;
              for (const double weight : element.rule.get_weights())
                {
                  G.push_back(weight * metric.mobility());
                  a.push_back(weight * metric.absorption());
                }
              element.make_matrix(G, a, local);
              entry->second = {
                system.store(local.data(), n),
                StripMatrix(FullMatrix<double>(n, n, local.data()))};
            }
          system.set_cell(c, entry->second.first, metric.scale);

          for (std::vector<double> *const scratch : {&local, &moments, &forces})
            scratch->resize(n);
          for (unsigned int i = 0; i < n; ++i)
            local[i] = smooth.begin()[dofs.of_cell.begin(c)[i]];
          entry->second.second.vmult(forces.data(), local.data());
          to_tests[shape.is_simplex].vmult(
            moments.data(), &clues.residuals[c * spaces.n_pressures]);
          for (unsigned int i = 0; i < n; ++i)
            {
              // An uptake that is too weak for the metric still holds a
              // constant.
              const double force =
                metric.scale * forces[i] +
                (metric.absorption() == 0 ? uptake * clues.shifts[c] / n : 0);
              residual.local_element(dofs.of_cell.begin(c)[i]) += moments[i];
              product.local_element(dofs.of_cell.begin(c)[i]) += force;
              slope += moments[i] * local[i];
              curvature += force * local[i];
            }
        }
    dofs.condense(residual);
    dofs.condense(product);
    slope               = Utilities::MPI::sum(slope, mesh.communicator);
    curvature           = Utilities::MPI::sum(curvature, mesh.communicator);
    const double length = curvature > 0 ? slope / curvature : 0;
    residual.add(-length, product);

    DistributedVector rough(dofs.layout);
    system.relax(rough, residual, bound * bound, 10);
    return std::min(bound,
                    std::sqrt(length * slope + std::max(0., residual * rough)));
  }

  template double
  estimate_solver_error(const GivenField<2> &,
                        const ConformingPotential<2> &,
                        const ErrorClues<2> &,
                        const double);
  template double
  estimate_solver_error(const GivenField<3> &,
                        const ConformingPotential<3> &,
                        const ErrorClues<3> &,
                        const double);
} // namespace dealflux::internal
