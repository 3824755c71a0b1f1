#ifndef dealflux_performance_measurement_h
#define dealflux_performance_measurement_h

#include <dealflux/analysis/errors.h>
#include <dealflux/methods/method.h>

#include <string>

namespace benchmark
{
  constexpr double reduction = 1e-8;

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
    /** False if it was stopped early, so that the time is a lower bound. */
    bool is_finished = true;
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

  private:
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

  /** Q1 with ML, in the manner of deal.II's step-40. */
  template <int dim>
  Measurement
  measure_q1(const dealii::Triangulation<dim> &mesh,
             const SmoothCase<dim>            &data);

  /** RT0 with nested Schur complement solves, in the manner of step-20. */
  Measurement
  measure_saddle_point(const dealii::Triangulation<2> &mesh,
                       const SmoothCase<2>            &data,
                       const double                    max_seconds);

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

  /**
   * On the multipoint matrix, through deal.II's wrappers: one product, then ML,
   * and if PETSc has it BoomerAMG, plain and with one aggressive level, each
   * with CG.
   */
  template <int dim>
  std::vector<Measurement>
  measure_bare_solvers(const dealii::Triangulation<dim> &mesh,
                       const dealflux::Problem<dim>     &problem);

  /** Prints the cost of that field, and of a box of as many cells. */
  void
  measure_norne(const std::string &data_directory);

  /** Prints the time and the error of each degree. */
  void
  measure_degrees(const bool is_small);
} // namespace benchmark

#endif
