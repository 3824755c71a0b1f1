#ifndef dealflux_adaptivity_kelly_h
#define dealflux_adaptivity_kelly_h

#include <dealflux/problem/solution.h>

namespace dealflux
{
  /**
   * Compute Kelly's indicator, as a baseline for those of estimate_error(). For
   * a cell @f$E@f$ with the diameter @f$h@f$, it is
   * @f[ \eta_E^2 = \frac h{24}\int_{\partial E} [g\cdot n]^2 , @f]
   * with the jumps across interior faces. A mixed method has no gradient of the
   * pressure, so @f$g@f$ is
   * @f$-\mu K^{-1}u_h@f$, projected onto the pressure's polynomials. At degree
   * one that is its value at the centre.
   *
   * As in deal.II's step-6, the jump has no coefficient. So the indicator takes
   * a jump of @f$K@f$ for an error. It gives no bound.
   *
   * @collective
   *
   * @param solution A flow on a mesh that is not polyhedral.
   * @return The indicators, laid out as ErrorEstimate::indicators.
   * @throws ExcBadInput for a polyhedral mesh, or one that has changed since
   * the solve.
   */
  template <int dim>
  dealii::Vector<double>
  kelly_indicators(const Solution<dim> &solution);
} // namespace dealflux

#endif
