// A user's forms with our reductions, beside peers/mfem.cc.
//
// Hybridised: (div u, div v) + (u, v) = (xy, v_x) on RT(k).
// Condensed: (grad u, grad v) = (xy, v) on Q(k), with zero boundary values.

#include <dealflux/elimination/hybridization.h>
#include <dealflux/elimination/static_condensation.h>

#include <deal.II/base/quadrature_lib.h>
#include <deal.II/dofs/dof_tools.h>
#include <deal.II/fe/fe_q.h>
#include <deal.II/fe/fe_raviart_thomas.h>
#include <deal.II/fe/fe_values.h>
#include <deal.II/grid/grid_generator.h>

#include <boost/format.hpp>

#include <fstream>
#include <iostream>

#include "measurement.h"

namespace benchmark
{
  using namespace dealii;

  namespace
  {
    struct ReducedSolve
    {
      double
      total() const
      {
        return seconds;
      }

      double       seconds    = 0;
      unsigned int iterations = 0;
      /** (f, u), by which the two solutions are compared. */
      double work = 0;
      /** Resident before the mesh is made, and at the peak. */
      double start_bytes = 0, peak_bytes = 0;
      /** Of ours: the part of the seconds in the user's own code. */
      double users_seconds = 0;
    };

    /** The cell matrix is the Gram matrix of the columns of @p terms. */
    template <int dim>
    void
    integrate_cell(const FEValues<dim> &values,
                   FullMatrix<double>  &terms,
                   Vector<double>      &load)
    {
      const bool is_flux = values.get_fe().n_components() > 1;
      load               = 0;
      for (const unsigned int q : values.quadrature_point_indices())
        {
          const double root = std::sqrt(values.JxW(q)),
                       f    = values.quadrature_point(q)[0] *
                           values.quadrature_point(q)[1];
          for (const unsigned int i : values.dof_indices())
            {
              const Tensor<1, dim> vector =
                is_flux ? values[FEValuesExtractors::Vector(0)].value(i, q) :
                          values.shape_grad(i, q);
              for (unsigned int d = 0; d < dim; ++d)
                terms(d * values.n_quadrature_points + q, i) = root * vector[d];
              if (is_flux)
                terms(dim * values.n_quadrature_points + q, i) =
                  root * values[FEValuesExtractors::Vector(0)].divergence(i, q);
              load[i] += (is_flux ? vector[0] : values.shape_value(i, q)) * f *
                         values.JxW(q);
            }
        }
    }

    template <int dim, typename Reduction, typename Element>
    ReducedSolve
    solve_reduced(const unsigned int n, const unsigned int degree)
    {
      const MemoryWatch  memory;
      Triangulation<dim> mesh;
      GridGenerator::subdivided_hyper_cube(mesh, n);
      dealflux::internal::Stopwatch whole, part;

      const Element   fe(degree);
      const bool      is_flux = fe.n_components() > 1;
      DoFHandler<dim> dof_handler(mesh);
      dof_handler.distribute_dofs(fe);
      AffineConstraints<double> constraints;
      if (!is_flux)
        DoFTools::make_zero_boundary_constraints(dof_handler, constraints);
      constraints.close();
      FEValues<dim>      values(fe,
                           QGauss<dim>(fe.degree + 1),
                           update_values | update_gradients |
                             update_JxW_values | update_quadrature_points);
      FullMatrix<double> matrix(fe.n_dofs_per_cell()),
        terms((is_flux ? dim + 1 : dim) * values.n_quadrature_points,
              matrix.n());
      Vector<double> load(matrix.n()), rhs(dof_handler.n_dofs()), solution(rhs);

      ReducedSolve result;
      result.users_seconds = part.lap(MPI_COMM_SELF);
      Reduction system(dof_handler, constraints);
      for (const auto &cell : dof_handler.active_cell_iterators())
        {
          const auto before = std::chrono::steady_clock::now();
          values.reinit(cell);
          integrate_cell(values, terms, load);
          terms.Tmmult(matrix, terms);
          cell->distribute_local_to_global(load, rhs);
          result.users_seconds += std::chrono::duration<double>(
                                    std::chrono::steady_clock::now() - before)
                                    .count();
          system.add(cell, matrix, load);
        }
      dealflux::SolverOptions options = system.default_options();
      options.tolerance               = reduction;
      result.iterations               = system.solve(solution, options);
      result.seconds                  = whole.lap(MPI_COMM_SELF);
      result.work                     = rhs * solution;
      result.start_bytes              = memory.start;
      result.peak_bytes               = memory.start + memory.peak_bytes();
      return result;
    }

    ReducedSolve
    run_mfem(const std::string &arguments)
    {
      // Without our MPI's variables, which MFEM's own would misread.
      const std::string
        file    = scratch_stem() + ".txt",
        command = "env -i PATH=\"$PATH\" GLIBC_TUNABLES=\"$GLIBC_TUNABLES\" "
                  "OMP_NUM_THREADS=1 '" DEALFLUX_MFEM_PEER "' " +
                  arguments + " > '" + file + "'";
      ReducedSolve result;
      // NOLINTNEXTLINE(cert-env33-c)
      const bool has_run = std::system(command.c_str()) == 0 &&
                           std::ifstream(file) >> result.seconds >>
                             result.iterations >> result.work >>
                             result.start_bytes >> result.peak_bytes;
      std::filesystem::remove(file);
      AssertThrow(has_run, ExcMessage("This has failed: " + command));
      return result;
    }

    template <int dim>
    void
    compare_one(const bool         is_hybrid,
                const unsigned int n,
                const unsigned int degree)
    {
      const ReducedSolve ours = best([&] {
        return is_hybrid ? solve_reduced<dim,
                                         dealflux::Hybridization<dim>,
                                         FE_RaviartThomas<dim>>(n, degree) :
                           solve_reduced<dim,
                                         dealflux::StaticCondensation<dim>,
                                         FE_Q<dim>>(n, degree);
      });
      const std::string  arguments =
        (boost::format("%s %d %d %d ") % (is_hybrid ? "hybrid" : "condensed") %
         dim % n % degree)
          .str();
      const ReducedSolve plain =
                           best([&] { return run_mfem(arguments + '0'); }),
                         aggressive =
                           best([&] { return run_mfem(arguments + '1'); }),
                         &peer = plain.seconds < aggressive.seconds ?
                                   plain :
                                   aggressive;
      AssertThrow(std::abs(ours.work / peer.work - 1) < 1e-7,
                  ExcMessage("MFEM has another solution for " + arguments));
      std::cout << boost::format(
                     "| %s(%d) | %d^%d | %.2f | %.2f | %d | %.0f (%.0f) | %.2f "
                     "| %d | %.0f (%.0f) | %.2f |\n") %
                     (is_hybrid ? "RT" : "Q") % degree % n % dim %
                     ours.seconds % ours.users_seconds % ours.iterations %
                     (ours.peak_bytes / 1e6) % (ours.start_bytes / 1e6) %
                     peer.seconds % peer.iterations % (peer.peak_bytes / 1e6) %
                     (peer.start_bytes / 1e6) % (peer.seconds / ours.seconds)
                << std::flush;
    }
  } // namespace

  void
  compare_with_mfem(const bool is_small)
  {
    if (std::string_view(DEALFLUX_MFEM_PEER).empty())
      {
        std::cout << "\nThe part mfem is skipped: CMake's DEALFLUX_MFEM_DIR is "
                     "not set.\n";
        return;
      }
    std::cout
      << "\n### Reductions beside MFEM\n\n| Element | Cells | Our seconds | In "
         "the user's code | Iterations | Peak MB (at the start) | MFEM's "
         "seconds | Iterations | Peak MB (at the start) | Ratio "
         "|\n|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|\n";
    const unsigned int divisor = is_small ? 4 : 1;
    compare_one<2>(true, 512 / divisor, 0);
    compare_one<2>(true, 128 / divisor, 2);
    compare_one<3>(true, 48 / divisor, 0);
    compare_one<3>(true, 20 / divisor, 1);
    compare_one<2>(false, 200 / divisor, 4);
    compare_one<2>(false, 64 / divisor, 8);
    compare_one<3>(false, 24 / divisor, 2);
    compare_one<3>(false, 10 / divisor, 4);
  }
} // namespace benchmark
