#ifndef dealflux_analysis_step_terms_h
#define dealflux_analysis_step_terms_h

#include <deal.II/fe/fe.h>

namespace dealflux::internal
{
  /**
   * What storage adds to a problem's absorption and source, so that a time step
   * is a steady problem of reaction and diffusion.
   */
  template <int dim>
  struct StepTerms
  {
    /** Lagrange bases on hypercubes and on simplices. */
    std::array<std::shared_ptr<const dealii::FiniteElement<dim>>, 2> elements{};
    /** For the coefficients of one cell. */
    std::size_t room = 0;
    /** For each owned cell: a constant, and a polynomial. */
    std::vector<double> absorption{}, source{};
  };
} // namespace dealflux::internal

#endif
