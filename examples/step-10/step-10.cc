// ### Include files
//
// New here is the solver for flow with storage.
#include <dealflux/grid/distribution.h>
#include <dealflux/io/field_output.h>
#include <dealflux/io/mesh_file.h>
#include <dealflux/io/plot.h>
#include <dealflux/methods/transient_solver.h>
#include <dealflux/problem/units.h>

#include <deal.II/base/conditional_ostream.h>
#include <deal.II/base/utilities.h>

#include <fstream>
#include <iomanip>
#include <iostream>

namespace Step10
{
  using namespace dealii;
  using namespace dealflux;

  // ### The field
  //
  // The units are metres, millidarcy, bar, centipoise and days, as in [step
  // 5](../step-5/README.md). Three layers of equal thickness have a mean
  // permeability of 100 mD. East of the fault they lie one and a half layers
  // deeper. The storage is a porosity of 0.2 times a compressibility of
  // $10^{-4}$ per bar.
  constexpr std::array<double, 3> layer_permeabilities = {{200, 20, 80}};
  constexpr double                mean_permeability =
    (layer_permeabilities[0] + layer_permeabilities[1] +
     layer_permeabilities[2]) /
    3;
  constexpr double top = 2000, layer_thickness = 8,
                   thickness = 3 * layer_thickness, fault_throw = 12;
  constexpr double storage = 0.2 * 1e-4, initial_pressure = 250,
                   production = 500;
  constexpr double viscosity =
    UnitSystem{1, units::millidarcy, units::bar, units::centipoise, units::day}
      .problem_viscosity(1);

  // ### The grid
  //
  // The test must resolve metres at the well and kilometres at the rim. So the
  // cells are 4 m wide around the well, and grow outwards by 30 % each. The
  // same positions serve both axes.
  std::vector<double>
  graded_lines()
  {
    std::vector<double> lines = {-2, 2};
    double              width = 4;
    while (lines.back() < 3000)
      {
        if (lines.back() > 12)
          width *= 1.3;
        lines.push_back(lines.back() + width);
        lines.insert(lines.begin(), -lines.back());
      }
    return lines;
  }

  // The grid's axis $i$ points east, and $j$ runs along the fault, which leans
  // from north by the angle $\theta$. The fault is the first grid line that is
  // more than 200 m east of the well.
  struct Grid
  {
    double              angle;
    std::vector<double> lines = graded_lines();
    unsigned int        fault_line =
      std::upper_bound(lines.begin(), lines.end(), 200.) - lines.begin();
  };

  // ### Writing a corner-point file
  //
  // We write the field as a geological modelling program would, so that you can
  // also give it to the `dealflux` program or to a simulator. `COORD` has the
  // upper and the lower end of each pillar, with $i$ running fastest.
  void
  write_grid(const std::string &file_name,
             const Grid        &grid,
             const double       fault_multiplier)
  {
    const unsigned int n = grid.lines.size() - 1;
    std::ofstream      file(file_name);
    file << std::setprecision(15) << "SPECGRID\n"
         << n << ' ' << n << " 3 1 F /\nCOORD\n";
    for (const double along : grid.lines)
      for (const double across : grid.lines)
        for (const double depth : {top, top + thickness + fault_throw})
          file << across + along * std::sin(grid.angle) << ' '
               << along * std::cos(grid.angle) << ' ' << depth << '\n';

    // `ZCORN` has the depths of all eight corners of every cell, as one array
    // of $2n\times 2n\times 6$ numbers. Neighbours do not share these depths,
    // so a fault is just a place where the depths of two neighbours differ. In
    // each row, the corners of the western cells come first. `m*x` stands for
    // $m$ copies of $x$.
    file << "/\nZCORN\n";
    for (const unsigned int surface : {0, 1, 1, 2, 2, 3})
      for (unsigned int row = 0; row < 2 * n; ++row)
        {
          const double depth = top + surface * layer_thickness;
          file << 2 * grid.fault_line << '*' << depth << ' '
               << 2 * (n - grid.fault_line) << '*' << depth + fault_throw
               << '\n';
        }

    file << "/\nPERMX\n";
    for (const double k : layer_permeabilities)
      file << n * n << '*' << k << '\n';
    file
      << "/\nCOPY\nPERMX PERMY /\nPERMX PERMZ /\n/\nMULTIPLY\nPERMZ 0.1 /\n/\n";

    // `FAULTS` gives a name to the eastern faces of one slice of cells, counted
    // from one, and `MULTFLT` scales their transmissibility.
    file << "FAULTS\nMAIN " << grid.fault_line << ' ' << grid.fault_line
         << " 1 " << n << " 1 3 X /\n/\n"
         << "MULTFLT\nMAIN " << fault_multiplier << " /\n/\n";
  }

  // ### The well test
  //
  // The file is read as in step 5. The reader finds the overlaps across the
  // fault, and make_triangulation() carries them along, so nothing below knows
  // that the grid is faulted.
  Curve
  test_well(const std::string &name,
            const Grid        &grid,
            const double       fault_multiplier,
            const Method       method)
  {
    MeshFile file{CoarseMesh<3>(), {}};
    if (Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0)
      {
        write_grid(name + ".grdecl", grid, fault_multiplier);
        file = read_mesh(name + ".grdecl");
      }
    const CoarseMesh<3> &coarse = std::get<CoarseMesh<3>>(file.mesh);
    const auto           mesh   = make_triangulation(coarse, MPI_COMM_WORLD);

    // The well is open in all layers, and its rate is negative because it
    // produces. We leave gravity out: it adds the same hydrostatic part to the
    // initial pressure and to all later ones.
    Problem<3> problem;
    problem.permeability = permeability_field(*mesh, coarse, file.rock);
    problem.viscosity    = viscosity;
    problem.wells        = {{"producer",
                             {0, 0, top},
                             {0, 0, top + thickness},
                             0.1,
                             0,
                             Well<3>::Control::rate,
                             -production}};
    TransientSolver<3> solver(
      *mesh, problem, storage, initial_pressure, method);

    // The test spans four powers of ten in time, so we double the step whenever
    // the time has doubled. Steps of equal length share their matrix and
    // preconditioner, which makes a few large changes cheaper than many small
    // ones.
    Curve  drawdown{name, {}};
    double time_step = 1. / 2048;
    while (solver.time() < 20)
      {
        if (solver.time() >= 8 * time_step)
          time_step *= 2;
        const Solution<3> solution = solver.advance(time_step);
        drawdown.points.emplace_back(
          solver.time(), initial_pressure - solution.wells()[0].pressure);
        if (solver.time() == 4)
          write_fields(name, solution);
      }
    return drawdown;
  }

  // ### Reading the test
  //
  // The derivative with respect to $\ln t$ is the slope of the parabola through
  // three neighbouring points. We divide it by the slope $m$ of radial flow, so
  // that the theory gives 1 before the fault is felt, and 2 long after.
  Curve
  log_derivative(const Curve &drawdown)
  {
    const double m = production * viscosity /
                     (4 * numbers::PI * mean_permeability * thickness);
    const auto &p = drawdown.points;
    Curve       derivative{drawdown.name, {}};
    for (unsigned int i = 1; i + 1 < p.size(); ++i)
      {
        const double before = std::log(p[i].first / p[i - 1].first),
                     after  = std::log(p[i + 1].first / p[i].first);
        const double slope =
          ((p[i].second - p[i - 1].second) / before * after +
           (p[i + 1].second - p[i].second) / after * before) /
          (before + after);
        derivative.points.emplace_back(p[i].first, slope / m);
      }
    return derivative;
  }

  // Our steps are powers of two, so their sums are exact, and can be looked up.
  double
  value_at(const Curve &curve, const double time)
  {
    return std::map<double, double>(curve.points.begin(), curve.points.end())
      .at(time);
  }

  // ### The comparison
  //
  // Both methods test a sealing fault and a leaking one. Beside them we put the
  // formula for the sealing fault, at the same times.
  void
  run(const double degrees, const double leak)
  {
    const bool is_first = Utilities::MPI::this_mpi_process(MPI_COMM_WORLD) == 0;
    const ConditionalOStream out(std::cout, is_first);
    const Grid               grid{degrees * numbers::PI / 180};

    std::vector<Curve> drawdowns, derivatives;
    for (const bool is_sealing : {true, false})
      for (const Method method : {Method::mimetic, Method::two_point})
        {
          drawdowns.push_back(test_well((is_sealing ? "sealing-" : "leaking-") +
                                          to_string(method),
                                        grid,
                                        is_sealing ? 0 : leak,
                                        method));
          derivatives.push_back(log_derivative(drawdowns.back()));
        }

    const double distance = grid.lines[grid.fault_line] * std::cos(grid.angle);
    const double diffusivity = mean_permeability / (viscosity * storage);
    Curve        formula{"sealing-formula", derivatives[0].points};
    for (auto &[time, value] : formula.points)
      value = 1 + std::exp(-distance * distance / (diffusivity * time));
    derivatives.insert(derivatives.begin(), formula);

    // We print the derivatives at each doubling of the time. At three hours the
    // flow is radial and has not felt the fault. From that plateau an engineer
    // would infer the permeability.
    out << std::fixed << std::setprecision(1) << "The fault is " << distance
        << " m from the well.\n"
        << "                    sealing fault             leaking fault\n"
        << "    days   formula   mimetic two-point   mimetic two-point\n";
    for (const double time : {0.0625, 0.125, 0.25, 0.5, 1., 2., 4., 8., 16.})
      {
        out << std::setprecision(4) << std::setw(8) << time
            << std::setprecision(2);
        for (const Curve &curve : derivatives)
          out << std::setw(10) << value_at(curve, time);
        out << '\n';
      }
    out << "k in mD " << std::setprecision(1);
    for (const Curve &curve : derivatives)
      out << std::setw(10) << mean_permeability / value_at(curve, 0.125);
    out << '\n';

    // The whole curves go to a picture, and to a table for any plotting
    // program.
    if (is_first)
      {
        write_log_plot("derivative.svg",
                       "time (days)",
                       "derivative / radial slope",
                       derivatives);
        std::ofstream table("drawdown.csv");
        table << "curve,days,bar\n";
        for (const Curve &curve : drawdowns)
          for (const auto &[time, drawdown] : curve.points)
            table << curve.name << ',' << time << ',' << drawdown << '\n';
      }
  }
} // namespace Step10

// The optional arguments are the angle $\theta$ in degrees, and the multiplier
// of the leaking fault.
int
main(int argc, char **argv)
{
  using namespace dealii;
  const Utilities::MPI::MPI_InitFinalize mpi(argc, argv, 1);
  try
    {
      const double degrees =
        argc > 1 ? Utilities::string_to_double(argv[1]) : 30;
      const double leak =
        argc > 2 ? Utilities::string_to_double(argv[2]) : 0.05;
      AssertThrow(std::abs(degrees) <= 60,
                  ExcMessage("The fault may lean by 60 degrees at most."));
      Step10::run(degrees, leak);
    }
  catch (const std::exception &error)
    {
      std::cerr << error.what() << "\nUsage: step-10 [degrees [multiplier]]\n";
      MPI_Abort(MPI_COMM_WORLD, 2);
    }
  catch (...)
    {
      std::cerr << "Unknown exception.\n";
      MPI_Abort(MPI_COMM_WORLD, 1);
    }
}
