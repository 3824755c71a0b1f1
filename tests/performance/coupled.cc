// The reductions' default solver for coupled fields, beside the direct ones.

#include <deal.II/distributed/tria.h>
#include <deal.II/grid/grid_generator.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/sparse_matrix.h>

#include <boost/format.hpp>

#include <iostream>

#include "measurement.h"
#include "support/coupled_forms.h"

namespace benchmark
{
  using namespace dealii;
  using namespace dealflux;

  namespace
  {
    /** The solver's seconds, for a first and for a later right-hand side. */
    struct CoupledRun
    {
      unsigned int iterations = 0;
      double       first = 0, later = 0;
      std::string  solver;
    };

    template <int dim>
    CoupledRun
    time_solver(user::CoupledProgram<dim> &program,
                const Preconditioner       preconditioner)
    {
      const auto    system = program.make_system();
      SolverOptions options;
      options.preconditioner = preconditioner;
      LinearAlgebra::distributed::Vector<double> rhs;
      dealflux::internal::Stopwatch              watch;
      CoupledRun                                 run;
      for (const bool is_first : {true, false})
        if (is_first || preconditioner == Preconditioner::automatic)
          {
            program.add_cells(*system, is_first);
            system->reduce(rhs);
            watch.lap(MPI_COMM_WORLD);
            const unsigned int iterations =
              system->solve(program.solution, options);
            (is_first ? run.first : run.later) = watch.lap(MPI_COMM_WORLD);
            run.iterations = is_first ? iterations : run.iterations;
          }
      run.solver = system->solver_name();
      return run;
    }

    /** On one rank. */
    template <int dim>
    double
    time_umfpack(user::CoupledProgram<dim> &program)
    {
      const auto system = program.make_system();
      program.add_cells(*system);
      SparseMatrix<double> matrix;
      Vector<double>       x;
      system->reduce(matrix, x);
      dealflux::internal::Stopwatch watch;
      SparseDirectUMFPACK().solve(matrix, x);
      return watch.lap(MPI_COMM_SELF);
    }

    /** The second size has about 16 times the cells of the first. */
    template <int dim>
    void
    print_coupled(const std::string                 &name,
                  const user::Form                   form,
                  const std::array<unsigned int, 2> &sizes,
                  const std::vector<user::Material> &materials)
    {
      std::array<std::optional<parallel::distributed::Triangulation<dim>>, 2>
        meshes;
      for (unsigned int i = 0; i < 2; ++i)
        GridGenerator::subdivided_hyper_cube(meshes[i].emplace(MPI_COMM_WORLD),
                                             sizes[i]);
      // Only a stiff solid changes a factorisation's pivots much.
      double direct = 0;
      for (const user::Material &material : materials)
        {
          user::CoupledProgram<dim> coarse(*meshes[0], form, material),
            fine(*meshes[1], form, material);
          if (direct == 0 || material.lambda > 50)
            {
              direct = time_solver(fine, Preconditioner::direct).first;
              if (dim == 2 &&
                  Utilities::MPI::n_mpi_processes(MPI_COMM_WORLD) == 1)
                direct = std::min(direct, time_umfpack(fine));
            }
          const CoupledRun chosen =
            time_solver(fine, Preconditioner::automatic);
          const std::string iterations =
            material.lambda > 50 ?
              "" :
              dealflux::internal::message(
                time_solver(coarse, Preconditioner::blocks).iterations,
                ", ",
                chosen.solver.find("LU") == std::string::npos ?
                  chosen.iterations :
                  time_solver(fine, Preconditioner::blocks).iterations);
          std::cout << boost::format("| %s | %d^%d, %d^%d | %g | %g | %s | %s "
                                     "| %d | %.2f | %.2f | %.2f |\n") %
                         name % sizes[0] % dim % sizes[1] % dim %
                         material.lambda % material.permeability % iterations %
                         chosen.solver % chosen.iterations % chosen.first %
                         chosen.later % (chosen.first / direct)
                    << std::flush;
        }
    }

    template <int dim>
    void
    print_all_forms(const std::array<unsigned int, 2> &of_cells,
                    const std::array<unsigned int, 2> &of_quadratics,
                    const bool                         is_small)
    {
      using user::Form;
      const std::vector<user::Material> solids = {{1}, {50}, {1e6}},
                                        rocks  = {{1, 1},
                                                  {1, 1e-12},
                                                  {50, 1},
                                                  {50, 1e-12},
                                                  {1e6, 1e-8}};
      print_coupled<dim>(
        "five-field Biot", Form::five_field_biot, of_cells, rocks);
      if (is_small)
        return;
      print_coupled<dim>(
        "multipoint stress", Form::multipoint_stress, of_cells, solids);
      print_coupled<dim>(
        "three-field Biot", Form::three_field_biot, of_quadratics, rocks);
      print_coupled<dim>(
        "the same, hybridised", Form::hybrid_biot, of_quadratics, rocks);
      print_coupled<dim>("Stokes", Form::stokes, of_quadratics, {{0}});
    }
  } // namespace

  void
  measure_coupled_fields(const bool is_small)
  {
    std::cout << "\n### Coupled fields. Targets: up to lambda = 50, at most 80 "
                 "iterations, and 1.3 times as many on the finer mesh; at most "
                 "1.5 times the direct solver\n\n"
                 "| Form | Cells | lambda/mu | K | Iterations of the blocks | "
                 "The default, on the finer mesh | Iterations | Seconds | A "
                 "later step | Over the best direct solver "
                 "|\n|---|---|--:|--:|--:|---|--:|--:|--:|--:|\n";
    if (is_small)
      return print_all_forms<2>({{4, 16}}, {}, true);
    print_all_forms<2>({{32, 128}}, {{24, 96}}, false);
    print_all_forms<3>({{8, 20}}, {{4, 10}}, false);
  }
} // namespace benchmark
