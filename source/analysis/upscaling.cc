#include <dealflux/analysis/upscaling.h>
#include <dealflux/methods/darcy_solver.h>

#include "analysis/conforming_potential.h"
#include "base/mpi.h"
#include "grid/point_location.h"
#include "problem/discrete_flow.h"

namespace dealflux
{
  using namespace dealii;

  namespace
  {
    /** The block's corners. Refuses sides that are not those of a box. */
    template <int dim>
    std::pair<Point<dim>, Point<dim>>
    block_of(const internal::FlatMesh<dim> &mesh)
    {
      const auto box = internal::bounding_box(mesh);
      for (types::boundary_id id = 0; id < 2 * dim; ++id)
        if (!std::binary_search(
              mesh.boundary_ids.begin(), mesh.boundary_ids.end(), id))
          internal::refuse("Upscaling needs a box, but no face lies on the ",
                           id % 2 == 0 ? "lower " : "upper ",
                           "xyz"[id / 2],
                           " side (the boundary id ",
                           id,
                           ").");
      internal::collectively(mesh.communicator, [&] {
        for (const auto &[face, id] : mesh.boundary_faces)
          if (const unsigned int d = id / 2;
              d < dim && std::abs(mesh.face_center(face)[d] -
                                  (id % 2 == 0 ? box.first : box.second)[d]) >
                           1e-6 * (box.second[d] - box.first[d]))
            internal::refuse("Upscaling needs a box, but the face at (",
                             mesh.face_center(face),
                             ") is not on its side (the boundary id ",
                             id,
                             ").");
      });
      return box;
    }

    /** A pressure that falls by one per unit length along @p axis. */
    template <int dim>
    Problem<dim>
    driven_problem(const SideConditions sides,
                   const unsigned int   axis,
                   const Point<dim>    &low,
                   const Point<dim>    &high)
    {
      using Condition     = BoundaryCondition<dim>;
      const double length = high[axis] - low[axis];
      Problem<dim> problem;
      for (unsigned int d = 0; d < dim; ++d)
        if (sides == SideConditions::periodic)
          problem.periodic.push_back(
            {2 * d, 2 * d + 1, d == axis ? length : 0});
        else if (d == axis)
          {
            problem.boundary[2 * d]     = Condition::pressure(length);
            problem.boundary[2 * d + 1] = Condition::pressure(0.);
          }
        else if (sides == SideConditions::linear)
          problem.boundary[2 * d] = problem.boundary[2 * d + 1] =
            Condition::pressure([axis, high](const Point<dim> &x) {
              return high[axis] - x[axis];
            });
      return problem;
    }

    /** Collective. For a flow without sources. */
    template <int dim>
    Tensor<1, dim>
    velocity_integral(const Solution<dim> &solution, const Point<dim> &origin)
    {
      const internal::FlatMesh<dim> &mesh = *solution.internal_problem().mesh;
      // It is that of (u . n) x on the boundary.
      Tensor<1, dim> integral;
      for (const auto &boundary : mesh.boundary_faces)
        if (const unsigned int c = mesh.faces[boundary.face].cells[0],
            f                    = mesh.faces[boundary.face].numbers[0];
            c < mesh.n_owned)
          {
            const internal::CellVelocity<dim> velocity(solution, c);
            const internal::CellShape<dim>   &shape = mesh.shape(c);
            const Point<dim>           center = mesh.face_center(boundary.face);
            const Quadrature<dim - 1> &rule   = velocity.space.face_rule;
            integral += internal::outflow_through(
                          mesh, solution.internal_flow(), c, boundary.face) *
                        (center - origin);
            for (unsigned int q = 0; q < rule.size(); ++q)
              {
                const Point<dim> p =
                  shape.point_on_face(shape.face_vertices[f], rule.point(q));
                integral += rule.weight(q) *
                            (velocity.outflow(f, p) - velocity.face_fluxes[f]) *
                            (velocity.geometry.point(p) - center);
              }
          }
      return Utilities::MPI::sum(integral, mesh.communicator);
    }

    /** Upper bounds on the integrals of u_h . K^-1 u_h and of grad s . K grad
     * s; or why there are none. */
    template <int dim>
    std::tuple<double, double, std::string>
    energies(const Solution<dim> &solution,
             const Problem<dim>  &problem,
             const unsigned int   degree)
    {
      const internal::DiscreteProblem<dim> &discrete =
        solution.internal_problem();
      if (!internal::has_conforming_potential(discrete.topology))
        return {0, 0, internal::no_conforming_potential};
      const internal::ConformingPotential<dim> potential(
        solution, problem, degree, 1e-6);
      if (std::string obstacle = potential.obstacle(); !obstacle.empty())
        return {0, 0, obstacle.replace(0, 1, "t")};

      // Where the parts of a hanging face may differ, the RT0 field is not
      // conforming.
      const bool needs_full_field = Utilities::MPI::logical_or(
        !discrete.mesh->subfaces.empty(), discrete.mesh->communicator);

      double of_flux = 0, of_potential = 0;
      internal::collectively(discrete.mesh->communicator, [&] {
        std::vector<typename internal::ConformingPotential<dim>::Sample>
          samples;
        for (unsigned int c = 0; c < discrete.mesh->n_owned; ++c)
          if (discrete.topology.is_active[c])
            {
              potential.sample(c, samples);
              std::optional<internal::CellVelocity<dim>> velocity;
              if (needs_full_field)
                velocity.emplace(solution, c);
              for (const auto &at : samples)
                {
                  const Tensor<1, dim> u = velocity && !velocity->is_bounded() ?
                                             velocity->full(at.unit_point) :
                                             at.velocity;
                  of_flux += at.dx * (u * at.resistance * u) / at.least;
                  of_potential +=
                    at.dx * at.most * (at.gradient * at.mobility * at.gradient);
                }
              for (const auto &at : potential.sample_barriers(c))
                {
                  of_flux +=
                    at.area * at.side.resistance * at.outflow * at.outflow;
                  of_potential +=
                    at.area * at.drop * at.drop / at.side.resistance;
                }
            }
      });
      return {Utilities::MPI::sum(of_flux, discrete.mesh->communicator),
              Utilities::MPI::sum(of_potential, discrete.mesh->communicator),
              ""};
    }
  } // namespace

  template <int dim>
  EffectivePermeability<dim>
  upscale(const Triangulation<dim>    &triangulation,
          const TensorField<dim>      &permeability,
          const UpscalingOptions<dim> &upscaling,
          const Method                 method,
          const Options               &options)
  {
    DarcySolver<dim> solver(triangulation, method, options);
    const auto [low, high] = block_of(solver.internal_mesh());
    double volume          = 1;
    for (unsigned int d = 0; d < dim; ++d)
      volume *= high[d] - low[d];

    EffectivePermeability<dim> result;
    Tensor<1, dim>             lower, upper;
    bool                       with_bounds =
      upscaling.with_bounds && upscaling.sides == SideConditions::no_flow;
    for (unsigned int axis = 0; axis < dim; ++axis)
      {
        Problem<dim> problem = driven_problem(upscaling.sides, axis, low, high);
        problem.permeability = permeability;
        problem.face_resistance      = upscaling.face_resistance;
        const Solution<dim> solution = solver.solve(problem);
        result.statistics[axis]      = solution.statistics();

        const internal::FlatMesh<dim> &mesh = solver.internal_mesh();
        const Tensor<1, dim> integral       = velocity_integral(solution, low);
        for (unsigned int d = 0; d < dim; ++d)
          if (d == axis || upscaling.sides != SideConditions::no_flow)
            result.tensor[d][axis] = integral[d] / volume;

        if (with_bounds)
          {
            const auto [of_flux, of_potential, obstacle] = energies(
              solution,
              problem,
              upscaling.potential_degree > 0 ? upscaling.potential_degree :
              dim == 2                       ? 2 :
                                               1);
            if (!obstacle.empty())
              {
                with_bounds = false;
                result.statistics[axis].warnings.push_back(
                  "There are no bounds of the effective permeability: " +
                  obstacle);
                internal::collectively(mesh.communicator, [&] {
                  if (options.on_warning &&
                      internal::rank_in(mesh.communicator) == 0)
                    options.on_warning(result.statistics[axis].warnings.back());
                });
              }
            // The margin is for round-off and the solver, where the bounds
            // meet.
            const double margin =
              1e-8 + 10 * solution.statistics().mass_balance_error;
            lower[axis] = of_flux > 0 ? (1 - margin) * integral[axis] *
                                          integral[axis] / (of_flux * volume) :
                                        0;
            upper[axis] = (1 + margin) * of_potential / volume;
          }
        if (upscaling.on_solution)
          internal::collective_callback(
            mesh.communicator, [&] { upscaling.on_solution(axis, solution); });
      }

    if (with_bounds)
      {
        result.lower_bound = lower;
        result.upper_bound = upper;
      }
    return result;
  }

  template EffectivePermeability<2>
  upscale(const Triangulation<2> &,
          const TensorField<2> &,
          const UpscalingOptions<2> &,
          const Method,
          const Options &);
  template EffectivePermeability<3>
  upscale(const Triangulation<3> &,
          const TensorField<3> &,
          const UpscalingOptions<3> &,
          const Method,
          const Options &);
} // namespace dealflux
