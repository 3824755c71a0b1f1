#ifndef dealflux_performance_measurement_h
#define dealflux_performance_measurement_h

#include <dealflux/analysis/errors.h>
#include <dealflux/grid/distribution.h>
#include <dealflux/grid/generators.h>
#include <dealflux/methods/darcy_solver.h>

#include <string>

#include "base/stopwatch.h"

namespace benchmark
{
  /** Of the residual: our default, which every peer is held to. */
  inline const double reduction = dealflux::SolverOptions().tolerance;

  /** One solver on one mesh. Making the mesh is not included. */
  struct Measurement
  {
    double
    total() const
    {
      return setup + solve + recover;
    }

    std::string  name;
    double       unknowns   = 0;
    unsigned int iterations = 0;
    double       setup = 0, solve = 0, recover = 0;
    /** The peak, above what was in use before. */
    double bytes = 0;
    /** Of a VTU file with the pressure and the velocity, if one was asked for.
     */
    double output = 0;
    /** By which solvers of one problem are checked against each other. */
    double pressure_norm = 0;
    /** The L2 error of the velocity, where the solution is known. */
    double error = 0;
  };

  /** The growth of the resident memory, from construction to its peak. */
  class MemoryWatch
  {
  public:
    MemoryWatch();

    double
    peak_bytes() const;

    /** What was resident at the construction. */
    double start;
  };

  /** A constant full tensor and a smooth pressure, given on all sides. */
  template <int dim>
  struct SmoothCase
  {
    SmoothCase();

    dealii::Tensor<2, dim>       K;
    dealflux::Problem<dim>       problem;
    dealflux::ExactSolution<dim> exact;
  };

  /** A rough mesh, refined: h^2-parallelograms. */
  template <int dim>
  std::unique_ptr<dealii::Triangulation<dim>>
  refined_mesh(const unsigned int coarse,
               const unsigned int n,
               const MPI_Comm     communicator = MPI_COMM_SELF)
  {
    dealflux::CoarseMesh<dim> box = dealflux::make_unit_box<dim>(coarse);
    distort(box, dealflux::Distortion::rough);
    auto mesh = make_triangulation(box, communicator);
    mesh->refine_global(std::lround(std::log2(n / coarse)));
    return mesh;
  }

  /** The faster of two runs, since a shared machine only ever adds time. */
  template <typename Run>
  auto
  best(const Run &run)
  {
    const auto first = run(), second = run();
    return first.total() < second.total() ? first : second;
  }

  void
  print_table(const std::string              &title,
              const double                    cells,
              const double                    mesh_seconds,
              const std::vector<Measurement> &rows);

  enum class Bound
  {
    at_least,
    at_most
  };

  void
  print_ratio(const std::string &what,
              const double       value,
              const Bound        bound,
              const double       target);

  /** A scratch file's name, without an extension. */
  std::string
  scratch_stem();

  /** With the defaults. */
  template <int dim>
  Measurement
  measure(const dealii::Triangulation<dim>   &mesh,
          const dealflux::Problem<dim>       &problem,
          const dealflux::Method              method,
          const dealflux::ExactSolution<dim> *exact       = nullptr,
          const bool                          with_output = false);

  /**
   * Q1 or P1 in the manner of deal.II's step-40, with each AMG: the fastest
   * first. All boundaries must have the pressure of the id 0.
   */
  template <int dim>
  std::vector<Measurement>
  measure_q1(const dealii::Triangulation<dim> &mesh,
             const dealflux::Problem<dim>     &problem,
             const SmoothCase<dim>            *known       = nullptr,
             const bool                        with_output = false);

  /** Without a matrix and with geometric multigrid, in the manner of step-37.
   * The boundary pressure is zero. */
  template <int dim>
  Measurement
  measure_matrix_free_q1(const dealii::Triangulation<dim> &mesh,
                         const dealflux::Problem<dim>     &problem);

  /** RT0 with nested Schur complement solves, in the manner of step-20. */
  Measurement
  measure_saddle_point(const dealii::Triangulation<2> &mesh,
                       const SmoothCase<2>            &data);

  struct ReductionMeasurement : Measurement
  {
    /** The user's loop over the cells alone; and all of ours but the solver. */
    double loop = 0, reduction = 0;
  };

  /** The same program with Hybridization or VertexElimination, and their
   * defaults. */
  ReductionMeasurement
  measure_reduction(const dealii::Triangulation<2> &mesh,
                    const SmoothCase<2>            &data,
                    const bool                      at_vertices);

  /** On our matrix, through deal.II's wrappers: one product, and then CG with
   * each AMG, the fastest first. */
  template <int dim>
  std::vector<Measurement>
  measure_bare_solvers(const dealii::Triangulation<dim> &mesh,
                       const dealflux::Problem<dim>     &problem,
                       const bool                        is_product_enough);

  /** Prints our times beside those of Q1, on boxes, an adaptive mesh and, with
   * @p data_directory, one from Gmsh. */
  void
  measure_meshes(const bool is_small, const std::string &data_directory);

  /** Prints the times on grids without a refinement history, beside those on
   * refined ones. */
  void
  measure_plain_grids(const bool is_small);

  void
  measure_spe10(const std::string &data_directory);

  /** Prints the cost of that field, and of a box of as many cells. */
  void
  measure_norne(const std::string &data_directory);

  /** Prints the time that each degree takes to the same error. */
  void
  measure_degrees(const bool is_small);

  /** Prints the bound for FE_Q over the error, on adaptive meshes. */
  void
  measure_sharpness(const bool is_small);

  /** Prints the cost of the bound, for FE_Q and for our own solutions. */
  void
  measure_bound(const bool is_small);

  /** Prints the iterations and times of elasticity, Biot and Stokes, on any
   * ranks. */
  void
  measure_coupled_fields(const bool is_small);

  /** Prints the cost of bisection, and what adapting the mesh and the time
   * steps saves. */
  void
  measure_adaptivity(const bool is_small);

  /** Prints the times of FE_Q with StaticCondensation and without. */
  void
  measure_condensation(const bool is_small);

  /** Prints the times of one problem on 1, 2, 4, ... of the ranks. */
  void
  measure_ranks(const bool is_small);

  /** Prints the memory and the messages of 1, 8, 64, ... of the ranks, with the
   * same cells on each. */
  void
  count_scaling(const bool is_small);

  /** Prints the times of Hybridization and StaticCondensation beside MFEM's, if
   * that was built. */
  void
  compare_with_mfem(const bool is_small);
} // namespace benchmark

#endif
