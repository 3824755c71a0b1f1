// ### Include files
//
// From dealflux we take a made-up field of sand channels, and the upwind
// scheme. deal.II's headers serve the Q1 solver that we compare with.
#include <dealflux/grid/distribution.h>
#include <dealflux/grid/generators.h>
#include <dealflux/io/field_output.h>
#include <dealflux/methods/darcy_solver.h>
#include <dealflux/problem/channels.h>
#include <dealflux/transport/upwind_transport.h>

#include <deal.II/base/conditional_ostream.h>
#include <deal.II/base/quadrature_lib.h>
#include <deal.II/base/utilities.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/lac/dynamic_sparsity_pattern.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/sparse_matrix.h>
#include <deal.II/numerics/vector_tools_boundary.h>

#include <iomanip>
#include <iostream>
#include <numeric>

namespace Step6
{
  using namespace dealii;
  using namespace dealflux;

  // ### The model
  //
  // Both parts of the program have the same rock and the same boundaries. Fluid
  // enters through the bottom of the unit square at the rate $\phi$, which is
  // one pore volume per unit of time, and leaves through the top.
  constexpr double             porosity = 0.2;
  constexpr types::boundary_id inlet = 2, outlet = 3;

  Problem<2>
  make_problem()
  {
    Problem<2> problem;
    problem.permeability =
      [rock = channel_permeability(Point<2>(0, 0), Point<2>(1, 1))](
        const TensorField<2>::Cell &cell) {
        return rock(cell, cell->center());
      };
    problem.boundary[inlet]  = BoundaryCondition<2>::flux(-porosity);
    problem.boundary[outlet] = BoundaryCondition<2>::pressure(0.);
    return problem;
  }

  // ### Fluxes from a Q1 pressure
  //
  // In the first part a flow is just a table, with the outflow of each cell
  // through each of its faces.
  using Fluxes = std::vector<std::array<double, 4>>;

  // The pressure comes from the standard form $(K\nabla p,\nabla v) =
  // \langle\phi, v\rangle_{\text{inlet}}$, as in deal.II's step-7.
  Vector<double>
  solve_with_q1(const DoFHandler<2> &dof_handler, const TensorField<2> &rock)
  {
    AffineConstraints<double> constraints;
    VectorTools::interpolate_boundary_values(
      dof_handler, outlet, Functions::ZeroFunction<2>(), constraints);
    constraints.close();
    DynamicSparsityPattern couplings(dof_handler.n_dofs());
    DoFTools::make_sparsity_pattern(dof_handler, couplings);
    SparsityPattern pattern;
    pattern.copy_from(couplings);
    SparseMatrix<double> matrix(pattern);
    Vector<double>       rhs(dof_handler.n_dofs());

    FEValues<2> values(
      dof_handler.get_fe(), QGauss<2>(2), update_gradients | update_JxW_values);
    FullMatrix<double>                   cell_matrix(4);
    Vector<double>                       cell_rhs(4);
    std::vector<types::global_dof_index> dofs(4);
    for (const auto &cell : dof_handler.active_cell_iterators())
      {
        values.reinit(cell);
        const Tensor<2, 2> K = rock(cell, cell->center());
        cell_matrix          = 0;
        for (const unsigned int q : values.quadrature_point_indices())
          for (const unsigned int i : values.dof_indices())
            for (const unsigned int j : values.dof_indices())
              cell_matrix(i, j) += values.shape_grad(i, q) * K *
                                   values.shape_grad(j, q) * values.JxW(q);

        // Face 2 is the lower one, with the vertices 0 and 1.
        cell_rhs = 0;
        if (cell->face(2)->boundary_id() == inlet)
          cell_rhs[0] = cell_rhs[1] = porosity * cell->face(2)->measure() / 2;
        cell->get_dof_indices(dofs);
        constraints.distribute_local_to_global(
          cell_matrix, cell_rhs, dofs, matrix, rhs);
      }

    Vector<double> pressure = rhs;
    SparseDirectUMFPACK().solve(matrix, pressure);
    constraints.distribute(pressure);
    return pressure;
  }

  // The two cells at a face disagree about $-K\nabla p\cdot n$, and we need one
  // value. The plain mean would let the sand pump fluid into the shale. So we
  // do the best that a local rule can, and take the mean of the two gradients
  // times the harmonic mean of the permeabilities. Where the flux on the
  // boundary is given, we take that.
  Fluxes
  q1_fluxes(const Triangulation<2> &mesh, const TensorField<2> &rock)
  {
    DoFHandler<2> dof_handler(mesh);
    dof_handler.distribute_dofs(FE_Q<2>(1));
    const Vector<double> pressure = solve_with_q1(dof_handler, rock);

    FEFaceValues<2>           values(dof_handler.get_fe(),
                           QGauss<1>(1),
                           update_gradients | update_normal_vectors);
    std::vector<Tensor<1, 2>> gradient(1);
    const auto                drop_and_permeability =
      [&](const DoFHandler<2>::active_cell_iterator &cell,
          const unsigned int                         f) {
        values.reinit(cell, f);
        values.get_function_gradients(pressure, gradient);
        return std::make_pair(-gradient[0] * values.normal_vector(0),
                              rock(cell, cell->center())[0][0]);
      };

    Fluxes fluxes(mesh.n_active_cells());
    for (const auto &cell : dof_handler.active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        {
          const auto [drop, k] = drop_and_permeability(cell, f);
          double velocity      = 0;
          if (!cell->at_boundary(f))
            {
              const auto [other_drop, other_k] = drop_and_permeability(
                cell->neighbor(f), cell->neighbor_of_neighbor(f));
              velocity = k * other_k / (k + other_k) * (drop - other_drop);
            }
          else if (cell->face(f)->boundary_id() == inlet)
            velocity = -porosity;
          else if (cell->face(f)->boundary_id() == outlet)
            velocity = k * drop;
          fluxes[cell->active_cell_index()][f] =
            velocity * cell->face(f)->measure();
        }
    return fluxes;
  }

  // ### An upwind scheme by hand
  //
  // This function carries a tracer until half a pore volume has been injected.
  // It is the scheme of the introduction with $F(s) = s$. The advective form
  // differs in one term, which takes the cell's own value off every face. The
  // time step lets no cell take in or give off more than it holds.
  enum class Form
  {
    conservative,
    advective
  };

  std::vector<double>
  carry_tracer(const std::string      &name,
               const Triangulation<2> &mesh,
               const Fluxes           &fluxes,
               const Form              form)
  {
    const double end_time = 0.5, pore_volume = porosity / mesh.n_active_cells();
    double       largest_turnover = 0, worst_imbalance = 0;
    for (const auto &q : fluxes)
      {
        double in = 0, out = 0;
        for (const double flux : q)
          (flux > 0 ? out : in) += std::abs(flux);
        largest_turnover = std::max({largest_turnover, in, out});
        worst_imbalance  = std::max(worst_imbalance, std::abs(out - in));
      }
    const unsigned int n_steps =
      std::ceil(end_time * largest_turnover / pore_volume);
    const double time_step = end_time / n_steps;

    std::vector<double> s(mesh.n_active_cells());
    double              net_inflow = 0;
    for (unsigned int step = 0; step < n_steps; ++step)
      {
        const std::vector<double> old = s;
        for (const auto &cell : mesh.active_cell_iterators())
          for (const unsigned int f : cell->face_indices())
            {
              const unsigned int c      = cell->active_cell_index();
              const double       volume = time_step * fluxes[c][f];
              const double       upwind =
                volume > 0 ? old[c] :
                      cell->at_boundary(f) ?
                                   1 :
                                   old[cell->neighbor(f)->active_cell_index()];
              s[c] -= volume / pore_volume *
                      (form == Form::advective ? upwind - old[c] : upwind);
              if (cell->at_boundary(f))
                net_inflow -= volume * upwind;
            }
      }

    // What has come in, less what has left, should be in place.
    const double in_place =
      pore_volume * std::accumulate(s.begin(), s.end(), 0.);
    std::cout << std::left << std::setw(24) << name << std::right
              << std::scientific << std::setprecision(1) << std::setw(10)
              << worst_imbalance / porosity << std::fixed
              << std::setprecision(3) << std::setw(10)
              << *std::max_element(s.begin(), s.end()) << std::setw(10)
              << in_place / porosity << std::scientific << std::setprecision(1)
              << std::setw(10) << (net_inflow - in_place) / porosity << '\n';
    return s;
  }

  // ### First part: three tracers
  //
  // The same function gets the fluxes of the multipoint method and those of Q1,
  // on one uniform mesh and one rank.
  void
  compare_tracers(const unsigned int n)
  {
    const auto mesh = make_triangulation(make_unit_box<2>(n), MPI_COMM_SELF);
    const Problem<2>  problem = make_problem();
    const Solution<2> flow    = DarcySolver<2>(*mesh).solve(problem);

    Fluxes multipoint(mesh->n_active_cells());
    for (const auto &cell : mesh->active_cell_iterators())
      for (const unsigned int f : cell->face_indices())
        multipoint[cell->active_cell_index()][f] = flow.face_flux(cell, f);
    const Fluxes q1 = q1_fluxes(*mesh, problem.permeability);

    std::cout
      << "Tracer                   imbalance   highest  in place      lost\n";
    write_fields(
      "tracer",
      flow,
      {{"multipoint",
        carry_tracer("multipoint", *mesh, multipoint, Form::conservative)},
       {"conservative",
        carry_tracer("Q1, conservative form", *mesh, q1, Form::conservative)},
       {"advective",
        carry_tracer("Q1, advective form", *mesh, q1, Form::advective)}});
  }

  // ### Second part: a water flood
  //
  // These are the functions $\lambda$ and $F$ of the introduction. Water is
  // five times as mobile as oil.
  constexpr double water_viscosity = 0.2;

  double
  total_mobility(const double s)
  {
    return s * s / water_viscosity + (1 - s) * (1 - s);
  }

  double
  water_fraction(const double s)
  {
    return s * s / water_viscosity / total_mobility(s);
  }

  // This is the steepest slope of $F$, rounded up. It limits the time step.
  constexpr double max_slope = 2.5;

  // The flood runs on all ranks. We refine the sand channels once, which leaves
  // hanging faces along them.
  void
  flood(const unsigned int n)
  {
    const bool is_first = Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0;
    const ConditionalOStream out(std::cout, is_first);


    const auto mesh = make_triangulation(make_unit_box<2>(n), MPI_COMM_WORLD);
    Problem<2> problem        = make_problem();
    const TensorField<2> rock = problem.permeability;
    for (const auto &cell : mesh->active_cell_iterators())
      if (cell->is_locally_owned() && rock(cell, cell->center())[0][0] > 100)
        cell->set_refine_flag();
    mesh->execute_coarsening_and_refinement();

    // The coefficient of the pressure equation is now $\lambda(s)K$. The
    // function below refers to the vector of saturations, so each solve sees
    // the newest saturations.
    std::vector<double> saturation(mesh->n_active_cells(), 0.);
    problem.permeability = [&](const TensorField<2>::Cell &cell) {
      return total_mobility(saturation[cell->active_cell_index()]) *
             rock(cell, cell->center());
    };


    // One solver serves all times. It keeps the connectivity and the sparsity,
    // and also the preconditioner while the matrix changes little.
    DarcySolver<2> solver(*mesh);
    double         injected = 0, produced = 0;
    out << " time   water in place   water produced   lost\n";
    constexpr unsigned int n_pressure_steps = 50;
    constexpr double       interval         = 0.01;
    for (unsigned int step = 1; step <= n_pressure_steps; ++step)
      {
        const Solution<2>        flow = solver.solve(problem);
        const UpwindTransport<2> transport(flow, porosity);

        // UpwindTransport is our `carry_tracer` for any $F$, with hanging faces
        // and MPI. The pressure changes slowly, so one flow serves as many
        // transport steps as stability asks for. Each step returns the volumes
        // of water that came in and went out.
        const unsigned int n_steps =
          std::ceil(interval / transport.max_time_step(max_slope));
        for (unsigned int i = 0; i < n_steps; ++i)
          {
            const auto exchange = transport.step(
              saturation, interval / n_steps, 1., water_fraction);
            injected += exchange.in;
            produced += exchange.out;
          }

        if (step % 10 == 0)
          {
            const double in_place = transport.content(saturation);
            out << std::fixed << std::setprecision(2) << std::setw(5)
                << step * interval << std::setprecision(6) << std::setw(17)
                << in_place / porosity << std::setw(17) << produced / porosity
                << "   " << std::scientific << std::setprecision(0)
                << (injected - produced - in_place) / porosity << '\n';
            write_fields("solution-" + std::to_string(step),
                         flow,
                         {{"saturation", saturation}});
          }
      }

    // The saturations belong to the locally owned cells, so the highest is a
    // maximum over the ranks.
    const double highest =
      *std::max_element(saturation.begin(), saturation.end());
    out << "Highest saturation: " << std::fixed << std::setprecision(6)
        << Utilities::MPI::max(highest, MPI_COMM_WORLD) << '\n';
  }
} // namespace Step6

// The one optional argument is the number of cells along a side.
int
main(int argc, char **argv)
{
  using namespace dealii;
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  try
    {
      const int n = argc > 1 ? Utilities::string_to_int(argv[1]) : 96;
      AssertThrow(n > 0, ExcMessage("A side needs a cell at least."));
      if (Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0)
        Step6::compare_tracers(n);
      Step6::flood(n);
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << "\nUsage: step-6 [cells]\n";
      MPI_Abort(MPI_COMM_WORLD, 2);
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
      MPI_Abort(MPI_COMM_WORLD, 1);
    }
}
