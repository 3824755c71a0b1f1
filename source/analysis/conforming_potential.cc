#include "analysis/conforming_potential.h"

#include <dealflux/analysis/fields.h>

#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_simplex_p.h>

#include "analysis/periodic_dofs.h"
#include "problem/discrete_flow.h"
#include "solvers/linear_solver.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** More where the integrands are not polynomials. */
    template <int dim>
    unsigned int
    n_gauss_points(const FlatMesh<dim>  &mesh,
                   const Problem<dim>   &problem,
                   const unsigned int    degree,
                   const CellSpace<dim> *space)
    {
      if (degree != 1 && degree != 2)
        refuse("The degree of the conforming potential must be 1 or 2, not ",
               degree,
               '.');
      const bool is_polynomial =
        measure_quality(mesh).max_defect < 1e-8 &&
        problem.permeability.get_variation() != Variation::per_point &&
        problem.source.get_variation() != Variation::per_point &&
        problem.absorption.get_variation() != Variation::per_point;
      if (space != nullptr)
        return space->degree +
               (is_polynomial && mesh.bend_basis == nullptr ? 2 : 3);
      return is_polynomial ? degree + 1 : 4;
    }

    /** Whether a step above @p allowed survives bisection toward the larger
     * change. */
    template <int dim, typename Function>
    bool
    jumps_between(const Function &g, Point<dim> a, Point<dim> b, double allowed)
    {
      double at_a = g(a), at_b = g(b);
      for (unsigned int halving = 0; halving < 45; ++halving)
        {
          const Point<dim> middle    = a + (b - a) / 2;
          const double     at_middle = g(middle);
          if (std::abs(at_middle - at_a) > std::abs(at_b - at_middle))
            std::tie(b, at_b) = std::make_pair(middle, at_middle);
          else
            std::tie(a, at_a) = std::make_pair(middle, at_middle);
          if (std::abs(at_b - at_a) <= allowed)
            return false;
          // The data may be far larger between the nodes than at them.
          allowed = std::max(allowed, 1e-3 * std::abs(at_b - at_a));
        }
      return true;
    }
  } // namespace

  template <int dim>
  ConformingPotential<dim>::Element::Element(const bool            is_simplex,
                                             const unsigned int    degree,
                                             const unsigned int    n_gauss,
                                             const CellSpace<dim> *space)
    : fe(is_simplex ? FE_SimplexP<dim>(std::min(degree, 2U)).clone() :
                      FE_Q<dim>(degree).clone())
    , rule(gauss_rule<dim>(is_simplex,
                           is_simplex ? std::min(n_gauss, max_simplex_rule) :
                                        n_gauss))
    , values(rule.size(), fe->n_dofs_per_cell())
    , gradients(rule.size(), fe->n_dofs_per_cell())
  {
    for (unsigned int q = 0; q < rule.size(); ++q)
      for (unsigned int i = 0; i < fe->n_dofs_per_cell(); ++i)
        {
          values(q, i)    = fe->shape_value(i, rule.point(q));
          gradients(q, i) = fe->shape_grad(i, rule.point(q));
        }
    if (space == nullptr || space->velocities.shape.is_simplex != is_simplex)
      return;
    velocities.reinit(rule.size(), space->n_velocities);
    for (unsigned int q = 0; q < rule.size(); ++q)
      space->velocities.evaluate(
        rule.point(q), 0, space->n_velocities, &velocities(q, 0));
  }

  template <int dim>
  Tensor<1, dim>
  ConformingPotential<dim>::Element::velocity(const CellVelocity<dim> &of_cell,
                                              const unsigned int       q,
                                              const Tensor<2, dim>    &J) const
  {
    if (velocities.empty())
      return of_cell.lowest_order(rule.point(q));
    Tensor<1, dim> sum;
    for (unsigned int i = 0; i < velocities.size(1); ++i)
      sum += of_cell.velocities[i] * velocities(q, i);
    return J * sum / std::abs(determinant(J));
  }

  template <int dim>
  ConformingPotential<dim>::ConformingPotential(const Solution<dim> &solution,
                                                const Problem<dim>  &problem,
                                                const unsigned int   degree)
    : solution(solution)
    , problem(problem)
    , discrete(solution.internal_problem())
    , mesh(*discrete.mesh)
    , mobility(mesh, problem, MobilitySampling::pointwise)
    , elements([&, space = discrete.coefficients.space] {
      const unsigned int n = n_gauss_points(mesh, problem, degree, space),
                         k = solution.statistics().degree - 1 + degree;
      return std::array<Element, 2>{
        {{false, k, n, space}, {true, k, n, space}}};
    }())
    , coefficients(mesh.n_owned)
  {
    for (std::size_t r = 0; r < discrete.loads.offsets.size(); ++r)
      if (!discrete.coefficients.holds[r].is_floating)
        offset = discrete.loads.offsets[r];

    Layout                   layout;
    const std::vector<Ports> ports = constrain(layout);
    CompressedLists          blocks;
    for (const Ports &cell_ports : ports)
      cell_ports.list_columns(blocks);

    SystemAssembly system(layout, blocks);
    system.start();
    collectively(mesh.communicator, [&] {
      std::vector<double> matrix, rhs;
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (discrete.topology.is_active[c])
          {
            cell_system(c, matrix, rhs);
            system.add(ports[c], matrix.data(), rhs.data());
          }
    });

    // Any s gives a bound. This tolerance makes it the same on any number of
    // ranks.
    DistributedVector   x(layout);
    LinearSolver::Hints hints;
    hints.dimension = dim;
    LinearSolver(system.finish(), hints, {}).solve(x, system.rhs, 1e-11);
    x.update_ghost_values();
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      ports[c].evaluate(x.begin(), 1., coefficients[c]);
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
  std::vector<Ports>
  ConformingPotential<dim>::constrain(Layout &layout)
  {
    // The boundary values go through a ghosted vector: a DoF may be fixed by a
    // face that its rank does not see.
    DoFField<dim> given = make_field(mesh, *elements[0].fe, *elements[1].fe);
    DistributedVector                                       count(given.values);
    std::vector<std::pair<types::global_dof_index, double>> seen;
    collectively(mesh.communicator, [&] {
      for (const auto &boundary : mesh.boundary_faces)
        if (const auto &face = mesh.faces[boundary.face];
            face.cells[0] < mesh.n_owned &&
            discrete.topology.roles[boundary.face] == FaceRole::pressure)
          {
            const CellGeometry<dim> cell = mesh.geometry(face.cells[0]);
            const auto              indices =
              dof_indices(given, mesh.iterator(face.cells[0]));
            for (unsigned int i = 0; i < indices.size(); ++i)
              if (const Point<dim> p =
                    elements[cell.shape->is_simplex].fe->unit_support_point(i);
                  std::abs((p - cell.unit_face_center(face.numbers[0])) *
                           cell.shape->area_vectors[face.numbers[0]]) < 1e-12)
                {
                  const double g =
                    condition(boundary.face)
                      .value(mesh.iterator(face.cells[0]), cell.point(p));
                  if (!std::isfinite(g))
                    refuse("The boundary pressure is not finite at (",
                           cell.point(p),
                           ").");
                  given.values(indices[i]) += g - datum(cell.point(p));
                  count(indices[i]) += 1;
                  seen.emplace_back(indices[i], g - datum(cell.point(p)));
                }
          }
    });
    for (DistributedVector *const vector : {&given.values, &count})
      {
        vector->compress(VectorOperation::add);
        vector->update_ghost_values();
      }
    layout = count.get_partitioner();

    const double allowed =
      1e-6 * given.values.linfty_norm() + 1e-13 * std::abs(offset);
    has_continuous_data =
      !Utilities::MPI::logical_or(
        std::any_of(seen.begin(),
                    seen.end(),
                    [&](const auto &entry) {
                      return std::abs(entry.second - given.values(entry.first) /
                                                       count(entry.first)) >
                             allowed;
                    }),
        mesh.communicator) &&
      !jumps_within_a_face(given.values.linfty_norm());

    const PeriodicDoFs<dim> periodic(discrete, given, count, allowed);
    has_continuous_data = has_continuous_data && periodic.is_consistent;
    layout              = periodic.with_partners(layout);

    AffineConstraints<double> hanging;
    reinit_constraints(
      hanging,
      given.dof_handler->locally_owned_dofs(),
      DoFTools::extract_locally_relevant_dofs(*given.dof_handler));
    if (Utilities::MPI::logical_or(!mesh.subfaces.empty(), mesh.communicator))
      DoFTools::make_hanging_node_constraints(*given.dof_handler, hanging);
    hanging.close();

    std::vector<Ports> ports(mesh.n_owned);
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (discrete.topology.is_active[c])
        for (const types::global_dof_index dof :
             dof_indices(given, mesh.iterator(c)))
          {
            double     constant = 0;
            const auto add      = [&](const types::global_dof_index i,
                                 const double                  weight) {
              if (const auto *const image = periodic.image_of(i))
                {
                  constant += weight * image->shift;
                  if (image->dof != numbers::invalid_dof_index)
                    ports[c].add_term(layout->global_to_local(image->dof),
                                      weight);
                }
              else if (std::as_const(count)(i) > 0)
                constant += weight * std::as_const(given.values)(i) /
                            std::as_const(count)(i);
              else
                ports[c].add_term(layout->global_to_local(i), weight);
            };
            if (const auto *const entries = hanging.get_constraint_entries(dof))
              for (const auto &[i, weight] : *entries)
                add(i, weight);
            else
              add(dof, 1.);
            ports[c].given.push_back(constant);
          }
    return ports;
  }

  template <int dim>
  bool
  ConformingPotential<dim>::jumps_within_a_face(double scale) const
  {
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (discrete.topology.is_active[c])
        scale = std::max(scale, std::abs(cell_potential(c)));
    const double allowed =
      1e-3 * Utilities::MPI::max(scale, mesh.communicator) +
      1e-13 * std::abs(offset);

    bool jumps = false;
    collectively(mesh.communicator, [&] {
      for (const auto &boundary : mesh.boundary_faces)
        if (const auto &face = mesh.faces[boundary.face];
            face.cells[0] < mesh.n_owned &&
            discrete.topology.roles[boundary.face] == FaceRole::pressure)
          {
            const CellGeometry<dim> cell = mesh.geometry(face.cells[0]);
            const auto &corners = cell.shape->face_vertices[face.numbers[0]];
            const auto  given =
              [&, &g = condition(boundary.face).value](const Point<dim> &p) {
                return g(mesh.iterator(face.cells[0]), cell.point(p)) -
                       datum(cell.point(p));
              };
            for (unsigned int i = 1; i < cell.shape->n_face_vertices; ++i)
              for (unsigned int j = 0; j < i; ++j)
                jumps = jumps || jumps_between(given,
                                               cell.shape->vertices[corners[i]],
                                               cell.shape->vertices[corners[j]],
                                               allowed);
          }
    });
    return Utilities::MPI::logical_or(jumps, mesh.communicator);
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
  void
  ConformingPotential<dim>::cell_system(const unsigned int   c,
                                        std::vector<double> &matrix,
                                        std::vector<double> &rhs) const
  {
    const CellVelocity<dim>  velocity(solution, c);
    const CellGeometry<dim> &cell    = velocity.geometry;
    const Element           &element = elements[cell.shape->is_simplex];
    const std::size_t        n       = element.values.size(1);
    matrix.assign(n * n, 0.);
    rhs.assign(n, 0.);

    for (unsigned int q = 0; q < element.rule.size(); ++q)
      {
        const Point<dim>    &p = element.rule.point(q), x = cell.point(p);
        const Tensor<2, dim> J = cell.jacobian(p), inverse = invert(J);
        const double dx = element.rule.weight(q) * std::abs(determinant(J));
        const Tensor<2, dim> G =
          dx * (inverse * Tensor<2, dim>(mobility.at_point(c, x)) *
                transpose(inverse));
        const Tensor<1, dim> u =
          dx * (inverse * element.velocity(velocity, q, J));
        const double a = discrete.coefficients.absorption[c] > 0 ?
                           dx * problem.absorption(mesh.iterator(c), x) :
                           0;

        // With absorption, the source within the cell brings s closer to p.
        const double supply =
          discrete.coefficients.absorption[c] > 0 ?
            dx * problem.source(mesh.iterator(c), x) - a * datum(x) -
              element.rule.weight(q) * velocity.reference_divergence(p) :
            0;

        const double *const         values    = &element.values(q, 0);
        const Tensor<1, dim> *const gradients = &element.gradients(q, 0);
        for (std::size_t i = 0; i < n; ++i)
          {
            const Tensor<1, dim> flux = G * gradients[i];
            rhs[i] += supply * values[i] - u * gradients[i];
            for (std::size_t j = 0; j <= i; ++j)
              matrix[i * n + j] +=
                flux * gradients[j] + a * values[i] * values[j];
          }
      }
    for (std::size_t i = 0; i < n; ++i)
      for (std::size_t j = 0; j < i; ++j)
        matrix[j * n + i] = matrix[i * n + j];

    add_robin_terms(c, velocity, matrix, rhs);
    if (discrete.coefficients.is_pinned(c))
      {
        rhs[0] += matrix[0] * cell_potential(c);
        matrix[0] *= 2;
      }
  }

  template <int dim>
  void
  ConformingPotential<dim>::add_robin_terms(const unsigned int       c,
                                            const CellVelocity<dim> &velocity,
                                            std::vector<double>     &matrix,
                                            std::vector<double>     &rhs) const
  {
    const CellGeometry<dim> cell = mesh.geometry(c);
    const std::size_t       n    = rhs.size();
    for (unsigned int f = 0; f < cell.shape->n_faces; ++f)
      if (const unsigned int face = mesh.cell_faces[c][f];
          discrete.topology.is_interface(face, Interface::Kind::robin))
        {
          const FiniteElement<dim> &fe = *elements[cell.shape->is_simplex].fe;
          const Quadrature<dim - 1> rule =
            cell.shape->face_rule(std::max(3U, fe.degree + 1));
          for (unsigned int q = 0; q < rule.size(); ++q)
            {
              const Point<dim> p = cell.shape->point_on_face(
                                 cell.shape->face_vertices[f], rule.point(q)),
                               x = cell.point(p);
              const double alpha = condition(face).transfer_coefficient *
                                   cell.area_vector(f, p).norm();
              const double g =
                condition(face).value(mesh.iterator(c), x) - datum(x);
              const double flux = velocity.bounded(p) * cell.area_vector(f, p);
              for (std::size_t i = 0; i < n; ++i)
                {
                  const double test = rule.weight(q) * fe.shape_value(i, p);
                  rhs[i] += test * (alpha * g + flux);
                  for (std::size_t j = 0; j < n; ++j)
                    matrix[i * n + j] += test * alpha * fe.shape_value(j, p);
                }
            }
        }
  }

  template <int dim>
  void
  ConformingPotential<dim>::sample(const unsigned int   c,
                                   std::vector<Sample> &samples) const
  {
    const CellVelocity<dim>    velocity(solution, c);
    const CellGeometry<dim>   &cell    = velocity.geometry;
    const Element             &element = elements[cell.shape->is_simplex];
    const std::vector<double> &s       = coefficients[c];

    samples.clear();
    for (unsigned int q = 0; q < element.rule.size(); ++q)
      {
        const Point<dim>    &p = element.rule.point(q), x = cell.point(p);
        const Tensor<2, dim> J      = cell.jacobian(p);
        const double         volume = std::abs(determinant(J));
        double               value  = s[0];
        Tensor<1, dim>       gradient;
        for (unsigned int i = 1; i < s.size(); ++i)
          {
            value += (s[i] - s[0]) * element.values(q, i);
            gradient += (s[i] - s[0]) * element.gradients(q, i);
          }
        samples.push_back({p,
                           x,
                           element.rule.weight(q) * volume,
                           volume,
                           mobility.at_point(c, x),
                           element.velocity(velocity, q, J),
                           value,
                           gradient * invert(J)});
      }
  }

  template <int dim>
  double
  ConformingPotential<dim>::value(const unsigned int c,
                                  const Point<dim>  &unit_point) const
  {
    const std::vector<double> &s   = coefficients[c];
    double                     sum = s[0];
    for (unsigned int i = 1; i < s.size(); ++i)
      sum += (s[i] - s[0]) *
             elements[mesh.shape(c).is_simplex].fe->shape_value(i, unit_point);
    return sum;
  }

  template class ConformingPotential<2>;
  template class ConformingPotential<3>;
} // namespace dealflux::internal
