#ifndef dealflux_analysis_convergence_h
#define dealflux_analysis_convergence_h

#include <dealflux/analysis/errors.h>
#include <dealflux/methods/method.h>

#include <ostream>

namespace dealflux
{
  /**
   * Records the errors on a sequence of meshes, and computes their rates of
   * convergence.
   *
   * @code
   * const dealflux::Experiment<2> test = dealflux::l_shape();
   * const auto mesh = dealflux::make_triangulation(test.mesh, MPI_COMM_WORLD);
   *
   * dealflux::ConvergenceStudy<2> study(test.problem, test.exact,
   *                                     dealflux::Method::automatic);
   * for (unsigned int level = 0; level < 4; ++level)
   *   {
   *     mesh->refine_global();
   *     study.add(*mesh);
   *   }
   * study.print(std::cout);
   * @endcode
   */
  template <int dim>
  class ConvergenceStudy
  {
  public:
    /**
     * The results on one mesh of the sequence. This is not a refinement level
     * of a triangulation.
     */
    struct Level
    {
      /** The sizes and times of the solve. */
      Statistics statistics;
      /** The result of compute_errors(). */
      Errors errors;
    };

    /**
     * Start a study with no levels.
     *
     * @param problem The data to solve for on each mesh.
     * @param exact The solution to compare with.
     * @param method The discretisation. Once Method::automatic has chosen
     *   another method than multipoint, that is kept for the later meshes.
     * @param options The settings of each DarcySolver.
     */
    ConvergenceStudy(Problem<dim>       problem,
                     ExactSolution<dim> exact,
                     const Method       method,
                     Options            options = Options());

    /**
     * Solve on a mesh, and record the errors as the next level.
     *
     * @collective
     *
     * @param triangulation The mesh. The study keeps no reference to it.
     * @return The solution on it.
     * @throws ExcBadInput as DarcySolver and compute_errors() do.
     * @throws ExcNotSolved as DarcySolver::solve() does.
     */
    Solution<dim>
    add(const dealii::Triangulation<dim> &triangulation);

    /**
     * Record the errors of a given solution as the next level. This serves
     * problems whose data are given by cell, and so differ between meshes.
     *
     * @collective
     *
     * @param solution The solution on the next mesh.
     * @param solved The problem that it was computed from.
     * @throws ExcBadInput as compute_errors() does.
     */
    void
    add(const Solution<dim> &solution, const Problem<dim> &solved);

    /**
     * Compute the order of convergence between two successive levels.
     *
     * @param norm The norm of the error.
     * @param level The later of the two, counted from zero. The default is the
     *   last level.
     * @return The order in @f$h = N^{-1/d}@f$, for @f$N@f$ cells. It is not
     *   finite if both levels have the same @f$N@f$, or an error is zero.
     * @throws ExcBadInput if @p level is zero or does not exist, or if it or
     *   the one before lacks @p norm.
     */
    double
    rate(const Norm   norm,
         unsigned int level = dealii::numbers::invalid_unsigned_int) const;

    /**
     * Get the results on all meshes.
     *
     * @return The levels, in the order in which they were added.
     */
    const std::vector<Level> &
    levels() const;

    /**
     * Write a Markdown table of the absolute errors and their rates.
     *
     * @param out The stream. Every rank that calls this writes the whole table.
     * @param norms The columns. Those that the first level lacks are left out.
     * @throws ExcBadInput if a later level lacks one of
     *   the remaining norms.
     */
    void
    print(std::ostream            &out,
          const std::vector<Norm> &norms = {Norm::pressure,
                                            Norm::flux,
                                            Norm::velocity_l2}) const;

  private:
    Problem<dim>       problem;
    ExactSolution<dim> exact;
    Method             method;
    Options            options;
    std::vector<Level> results;
  };
} // namespace dealflux

#endif
