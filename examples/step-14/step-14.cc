// ### Include files
//
// The one header that is new since step 6 is that of MeshAdapter.
#include <dealflux/adaptivity/mesh_adapter.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/grid/generators.h>
#include <dealflux/io/field_output.h>
#include <dealflux/methods/darcy_solver.h>
#include <dealflux/transport/upwind_transport.h>

#include <deal.II/base/conditional_ostream.h>
#include <deal.II/base/timer.h>
#include <deal.II/base/utilities.h>
#include <deal.II/grid/grid_tools.h>

#include <iomanip>
#include <iostream>

namespace Step14
{
  using namespace dealii;
  using namespace dealflux;

  using Cell = Triangulation<2>::active_cell_iterator;

  // ### The fluids
  //
  // These are the total mobility and the water's fraction of the flow, as in
  // step 6, but with a water that is twice as viscous as the oil. The steepest
  // slope of that fraction, rounded up, limits the time step.
  constexpr double water_viscosity = 2, max_slope = 2.1;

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

  // ### The solution of Buckley and Leverett
  //
  // Behind the front, the saturation $s$ has travelled the distance $F'(s)\,t$.
  // The speed $F'$ falls as $s$ rises from its value at the front to one, so
  // halving that interval finds the $s$ of a given place.
  double
  buckley_leverett(const double x, const double time)
  {
    const auto speed = [](const double s) {
      return 2 * s * (1 - s) / water_viscosity / std::pow(total_mobility(s), 2);
    };
    double low = std::sqrt(water_viscosity / (1 + water_viscosity)), high = 1;
    if (x > speed(low) * time)
      return 0;
    while (high - low > 1e-12)
      {
        const double middle                     = (low + high) / 2;
        (speed(middle) * time > x ? low : high) = middle;
      }
    return low;
  }

  // ### The flood
  //
  // Water enters the unit square from the left, and the right side has a fixed
  // pressure. The first mesh has 8 x 8 cells. A uniform run refines all of them
  // `levels` times, and an adaptive run only those at the front.
  struct Rock
  {
    ScalarField<2> permeability, porosity;
    // The integral of the porosity, which is the volume injected in a unit of
    // time.
    double pore_volume;
  };

  class Flood
  {
  public:
    Flood(const Rock &rock, const int levels, const bool is_adaptive);

    // Returns the last flow.
    Solution<2>
    run_until(const double end_time);

    double
    distance_from_buckley_leverett() const;

    const std::unique_ptr<Triangulation<2>> mesh;
    std::vector<double>                     saturation;

    // The volumes of water so far, and the most that was ever missing.
    double time = 0, injected = 0, produced = 0, in_place = 0, worst_loss = 0;
    // The cells of all pressure solves together, and the changes of the mesh.
    double       solved_cells = 0;
    unsigned int n_changes    = 0;

  private:
    std::vector<double>
    saturation_with_ghosts() const;

    void
    follow_front();

    const Rock     rock;
    const int      levels;
    const bool     is_adaptive;
    MeshAdapter<2> adapter;
    Problem<2>     problem;

    std::optional<DarcySolver<2>> solver;
  };

  // The call of `attach` is all that it takes to keep the water. From then on
  // the adapter resizes the vector of saturations with each new mesh, and fills
  // it such that the integral of porosity times saturation stays the same.
  Flood::Flood(const Rock &rock, const int levels, const bool is_adaptive)
    : mesh(make_triangulation(make_unit_box<2>(8), MPI_COMM_WORLD))
    , rock(rock)
    , levels(levels)
    , is_adaptive(is_adaptive)
    , adapter(*mesh)
  {
    if (!is_adaptive)
      mesh->refine_global(levels);
    saturation.resize(mesh->n_active_cells());
    adapter.attach(saturation, rock.porosity);

    problem.permeability = [this](const Cell &cell) {
      return total_mobility(saturation[cell->active_cell_index()]) *
             this->rock.permeability(cell, cell->center());
    };
    problem.boundary[0] = BoundaryCondition<2>::flux(-rock.pore_volume);
    problem.boundary[1] = BoundaryCondition<2>::pressure(0.);

    // The front starts at the inlet.
    for (int level = 0; is_adaptive && level < levels; ++level)
      follow_front();
  }

  // ### Finding the front
  //
  // A cell compares its saturation with its neighbors', and some of those
  // belong to other ranks. deal.II fetches their values.
  std::vector<double>
  Flood::saturation_with_ghosts() const
  {
    std::vector<double> values = saturation;
    GridTools::exchange_cell_data_to_ghosts<double, Triangulation<2>>(
      *mesh,
      [&](const Cell &cell) { return values[cell->active_cell_index()]; },
      [&](const Cell &cell, const double value) {
        values[cell->active_cell_index()] = value;
      });
    return values;
  }

  // The indicator is the largest jump of the saturation across a face of the
  // cell. The inlet counts as a neighbor that is full of water. The threshold
  // for refinement is four times the width of the finest cells, so that the
  // error behind the front shrinks with the error at the front. The threshold
  // for coarsening is less than half as large, since merging cells doubles the
  // jumps of a smooth saturation. So a cell does not go back and forth.
  void
  Flood::follow_front()
  {
    const std::vector<double> s         = saturation_with_ghosts();
    const double              threshold = 4. / (8 << levels);
    for (const auto &cell : mesh->active_cell_iterators())
      if (cell->is_locally_owned())
        {
          const double own     = s[cell->active_cell_index()];
          double       jump    = 0;
          const auto   compare = [&](const Cell &other) {
            jump =
              std::max(jump, std::abs(s[other->active_cell_index()] - own));
          };
          for (const unsigned int f : cell->face_indices())
            if (cell->face(f)->boundary_id() == 0)
              jump = std::max(jump, 1 - own);
            else if (cell->face(f)->has_children())
              for (unsigned int k = 0; k < 2; ++k)
                compare(cell->neighbor_child_on_subface(f, k));
            else if (!cell->at_boundary(f))
              compare(cell->neighbor(f));

          if (jump > threshold && cell->level() < levels)
            cell->set_refine_flag();
          else if (jump < 0.4 * threshold)
            cell->set_coarsen_flag();
        }

    // A DarcySolver belongs to one mesh, so we discard it if the mesh has
    // changed.
    if (adapter.execute())
      {
        solver.reset();
        ++n_changes;
      }
  }

  // ### The time loop
  //
  // One round changes the mesh, solves for the flow, and moves the water for a
  // time in which the front crosses one or two of the finest cells. The water
  // is counted after each change of the mesh, and again after the transport.
  Solution<2>
  Flood::run_until(const double end_time)
  {
    const unsigned int n_rounds =
      std::ceil((end_time - time) * (6 << levels) - 1e-9);
    const double interval = (end_time - time) / n_rounds;
    for (unsigned int round = 1;; ++round)
      {
        if (is_adaptive)
          follow_front();
        if (!solver)
          solver.emplace(*mesh);
        Solution<2> flow = solver->solve(problem);
        solved_cells += flow.statistics().cells;

        const UpwindTransport<2> transport(flow, rock.porosity);
        const auto               count_water = [&] {
          in_place = transport.content(saturation);
          worst_loss =
            std::max(worst_loss, std::abs(injected - produced - in_place));
        };
        count_water();
        const unsigned int n_steps =
          std::ceil(interval / transport.max_time_step(max_slope) - 1e-6);
        for (unsigned int i = 0; i < n_steps; ++i)
          {
            const auto exchange = transport.step(
              saturation, interval / n_steps, 1., water_fraction);
            injected += exchange.in;
            produced += exchange.out;
          }
        count_water();

        if (round == n_rounds)
          {
            time = end_time;
            return flow;
          }
      }
  }

  // The distance is in the $L^1$ norm. The exact solution jumps within cells,
  // so each cell takes many samples along $x$.
  double
  Flood::distance_from_buckley_leverett() const
  {
    constexpr unsigned int n_samples = 32;
    double                 sum       = 0;
    for (const auto &cell : mesh->active_cell_iterators())
      for (unsigned int i = 0; cell->is_locally_owned() && i < n_samples; ++i)
        {
          const double x = cell->vertex(0)[0] +
                           cell->extent_in_direction(0) * (i + 0.5) / n_samples;
          sum += cell->measure() / n_samples *
                 std::abs(saturation[cell->active_cell_index()] -
                          buckley_leverett(x, time));
        }
    return Utilities::MPI::sum(sum, MPI_COMM_WORLD);
  }

  // ### First part: uniform rock
  //
  // In uniform rock the flow is one-dimensional, and the exact saturation is
  // known. We run both kinds of mesh, with ever finer cells at the front.
  void
  compare_with_exact_solution(const int                 finest,
                              const ConditionalOStream &out,
                              std::ostream             &seconds)
  {
    const Rock rock{1., 0.2, 0.2};
    out << "mesh       finest   cells solved      error       lost\n";
    for (int levels = finest - 2; levels <= finest; ++levels)
      for (const bool is_adaptive : {false, true})
        {
          const Timer timer;
          Flood       flood(rock, levels, is_adaptive);
          flood.run_until(0.4);
          if (levels == finest)
            seconds << (is_adaptive ? ", adaptive " : "uniform ")
                    << std::setprecision(2) << timer.wall_time();
          const double error = flood.distance_from_buckley_leverett();
          out << (is_adaptive ? "adaptive" : "uniform ") << std::setw(9)
              << "1/" + std::to_string(8 << levels) << std::fixed
              << std::setprecision(0) << std::setw(15) << flood.solved_cells
              << std::setprecision(5) << std::setw(11) << error
              << std::scientific << std::setprecision(0) << std::setw(11)
              << flood.worst_loss / rock.pore_volume << '\n';
        }
  }

  // ### Second part: a winding streak
  //
  // A streak of better rock winds from the inlet to the outlet. The porosity
  // grows from the bottom to the top, so cells of one size hold different
  // volumes, and the plain mean of merged saturations would lose water.
  void
  flood_streak(const int levels, const ConditionalOStream &out)
  {
    const Rock rock{
      [](const Point<2> &x) {
        return 1 + 9 * std::exp(-std::pow(
                         (x[1] - 0.5 - 0.15 * std::sin(7 * x[0])) / 0.12, 2));
      },
      [](const Point<2> &x) { return 0.1 + 0.2 * x[1]; },
      0.2};
    Flood flood(rock, levels, true);
    out << " time   cells  changes   in place   produced       lost\n";
    for (int n = 1; n <= 4; ++n)
      {
        const Solution<2> flow = flood.run_until(0.2 * n);
        out << std::fixed << std::setprecision(1) << std::setw(5) << flood.time
            << std::setw(8) << flow.statistics().cells << std::setw(9)
            << flood.n_changes << std::setprecision(5) << std::setw(11)
            << flood.in_place / rock.pore_volume << std::setw(11)
            << flood.produced / rock.pore_volume << std::scientific
            << std::setprecision(0) << std::setw(11)
            << flood.worst_loss / rock.pore_volume << '\n';
        write_fields("solution-" + std::to_string(n),
                     flow,
                     {{"saturation", flood.saturation}});
      }
  }
} // namespace Step14

// The one optional argument is the number of levels below the first mesh.
int
main(int argc, char **argv)
{
  using namespace dealii;
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  try
    {
      const int levels = argc > 1 ? Utilities::string_to_int(argv[1]) : 5;
      AssertThrow(levels >= 2 && levels <= 10,
                  ExcMessage("The levels must be between 2 and 10."));
      const ConditionalOStream out(
        std::cout, Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0);
      std::ostringstream seconds;
      Step14::compare_with_exact_solution(levels, out, seconds);
      Step14::flood_streak(levels - 1, out);
      out << "Seconds on the finest meshes: " << seconds.str() << '\n';
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << "\nUsage: step-14 [levels]\n";
      MPI_Abort(MPI_COMM_WORLD, 2);
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
      MPI_Abort(MPI_COMM_WORLD, 1);
    }
}
