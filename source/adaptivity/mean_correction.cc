#include "adaptivity/mean_correction.h"

#include "methods/solver_hints.h"
#include "solvers/system_assembly.h"

namespace dealflux::internal
{
  using namespace dealii;

  template <int dim>
  MeanCorrection<dim>::MeanCorrection(const DiscreteProblem<dim> &problem,
                                      const std::vector<Cell>    &cells)
    : unknowns(
        problem,
        UnknownPlacement::faces,
        {{&FaceBasis<dim>::get(false, 0), &FaceBasis<dim>::get(true, 0)}})
    , problem(problem)
    , mesh(*problem.mesh)
  {
    const Topology<dim> &topology = problem.topology;
    CompressedLists      blocks;
    Ports                ports;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (topology.is_active[c])
        {
          find_ports(c, ports);
          ports.list_columns(blocks);
        }

    SystemAssembly assembly(unknowns.layout, blocks);
    assembly.keeps_pattern = false;
    assembly.start();
    std::array<double, max_faces<dim> * max_faces<dim>> matrix{};
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (topology.is_active[c])
        {
          const unsigned int n = mesh.shape(c).n_faces;
          const auto        &N = *cells[c].conductances;
          PerFace            sums{}, unused{};
          for (unsigned int f = 0; f < n; ++f)
            sums[f] = std::accumulate(N[f].begin(), N[f].end(), 0.);
          const double total =
            std::accumulate(sums.begin(), sums.end(), 0.) +
            (problem.coefficients.absorption[c] + problem.coefficients.pin(c)) /
              cells[c].scale;
          for (unsigned int f = 0; f < n; ++f)
            for (unsigned int g = 0; g < n; ++g)
              matrix[f * n + g] =
                cells[c].scale * (N[f][g] - sums[f] * sums[g] / total);
          find_ports(c, ports);
          assembly.add(ports, matrix.data(), unused.data());
        }
    for (const unsigned int face : topology.owned_boundary)
      if (topology.is_interface(face, Interface::Kind::robin))
        assembly.entry(unknowns.of_face[face], unknowns.of_face[face]) +=
          topology.conductance(face);
    solver.emplace(
      assembly.finish(),
      solver_hints(unknowns, problem.coefficients, Method::hybrid_rt, 1),
      SolverOptions());
  }

  template <int dim>
  void
  MeanCorrection<dim>::find_ports(const unsigned int c, Ports &ports) const
  {
    ports.clear();
    for (const unsigned int face : mesh.faces_of(c))
      {
        unknowns.trace(problem,
                       c,
                       face,
                       0,
                       [&](const unsigned int column, const double weight) {
                         ports.add_term(column, weight);
                       });
        ports.given.push_back(0);
      }
  }

  template <int dim>
  void
  MeanCorrection<dim>::respond(const unsigned int  c,
                               const double *const potentials,
                               Cell               &cell) const
  {
    // In differences from the first face, so that a large level leaves no flux.
    const unsigned int n = mesh.shape(c).n_faces;
    const auto        &N = *cell.conductances;
    const double       absorption =
      problem.coefficients.absorption[c] + problem.coefficients.pin(c);
    PerFace sums{};
    double  total = absorption, rest = cell.lack - absorption * potentials[0];
    for (unsigned int f = 0; f < n; ++f)
      {
        cell.outflows[f] = 0;
        for (unsigned int g = 0; g < n; ++g)
          {
            sums[f] += cell.scale * N[f][g];
            cell.outflows[f] -=
              cell.scale * N[f][g] *
              ((potentials[g] - potentials[0]) + cell.slopes[g]);
          }
        total += sums[f];
        rest -= cell.outflows[f];
      }
    for (unsigned int f = 0; f < n; ++f)
      cell.outflows[f] += sums[f] * (rest / total);
    cell.shift = potentials[0] + rest / total;
  }

  template <int dim>
  unsigned int
  MeanCorrection<dim>::solve(std::vector<Cell>                    &cells,
                             const std::map<unsigned int, double> &excess)
  {
    DistributedVector   rhs(unknowns.layout), x(unknowns.layout);
    Ports               ports;
    std::vector<double> potentials(max_faces<dim>);
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (problem.topology.is_active[c])
        {
          respond(c, potentials.data(), cells[c]);
          find_ports(c, ports);
          for (const Term &term : ports.terms)
            rhs.local_element(term.column) +=
              term.weight * cells[c].outflows[term.dof];
        }
    for (const auto &[face, outflow] : excess)
      rhs.local_element(unknowns.of_face[face]) += outflow;
    rhs.compress(VectorOperation::add);

    const unsigned int iterations = solver->solve(x, rhs, 1e-10);
    x.update_ghost_values();
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (problem.topology.is_active[c])
        {
          find_ports(c, ports);
          ports.evaluate(x.begin(), 0, potentials);
          respond(c, potentials.data(), cells[c]);
        }
    return iterations;
  }

  template class MeanCorrection<2>;
  template class MeanCorrection<3>;
} // namespace dealflux::internal
