#ifndef dealflux_analysis_convergence_h
#define dealflux_analysis_convergence_h

#include <dealflux/analysis/errors.h>
#include <dealflux/methods/method.h>

#include <ostream>

namespace dealflux
{
  /** The errors on a sequence of meshes, and their rates. */
  template <int dim>
  class ConvergenceStudy
  {
  public:
    struct Level
    {
      Statistics statistics;
      Errors     errors;
    };

    ConvergenceStudy(Problem<dim>       problem,
                     ExactSolution<dim> exact,
                     const Method       method,
                     Options            options = Options());

    /** Collective. Solve on the next mesh. */
    Solution<dim>
    add(const dealii::Triangulation<dim> &triangulation);

    /** Collective. Take a solution as the next level. Its problem may have cell
     * data for its own mesh. */
    void
    add(const Solution<dim> &solution, const Problem<dim> &solved);

    /**
     * The order in @f$h = N^{-1/d}@f$ for @f$N@f$ cells between @p level and
     * the one before it. By default, between the last two.
     */
    double
    rate(const Norm   norm,
         unsigned int level = dealii::numbers::invalid_unsigned_int) const;

    const std::vector<Level> &
    levels() const;

    /** A Markdown table of those of the @p norms that were computed. */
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
