#ifndef dealflux_analysis_errors_h
#define dealflux_analysis_errors_h

#include <dealflux/problem/solution.h>

namespace dealflux
{
  /** Either function may be empty; the norms that need it are then left out. */
  template <int dim>
  struct ExactSolution
  {
    std::function<double(const dealii::Point<dim> &)>                 pressure;
    std::function<dealii::Tensor<1, dim>(const dealii::Point<dim> &)> velocity;

    /** Mesh vertices where the velocity is unbounded, for a graded quadrature.
     */
    std::vector<dealii::Point<dim>> singular_points;
  };

  /**
   * Sums run over the cells E, and for each over its faces f. Where nothing
   * fixes the pressure, the mean of its error is removed first.
   */
  enum class Norm
  {
    /** @f$(\sum |E|\,e(x_E)^2)^{1/2}@f$ at the mean of the vertices. At degree
     * @f$k>1@f$, the norm under the Gauss rule of @f$k@f$ points in each
     * direction; on simplices and for Method::hybrid_bdm, against the
     * projection of the exact pressure. */
    pressure,
    /** The largest error at those points. */
    pressure_max,
    /** Of the method's own pressure, which at degree one is constant on cells.
     */
    pressure_l2,
    /** @f$(\sum \frac{d|E|}{n_E}\,(\frac1{|f|}\int_f e\cdot n)^2)^{1/2}@f$, for
       @f$n_E@f$ faces. */
    flux,
    /** The largest of those face means. */
    flux_max,
    /** The @f$K^{-1}\mu@f$-weighted @f$L^2@f$ norm for the RT0 field of the
       face fluxes; above degree one or on curved cells, for the method's own
       field. */
    energy,
    /** Of the method's own velocity field. */
    velocity_l2,
    divergence_l2,
    velocity_hdiv,

    // The norms of the papers.

    /** @f$(\sum (\int_f e\cdot n)^2)^{1/2}@f$ (Berndt et al.). */
    flux_integrals,
    /** The same by the midpoint rule (Chou, Kwak and Kim). */
    flux_midpoints,
    /** The same over interior faces, each once (Chou and Tang). */
    flux_interior_midpoints,
    /** The same by the vertex rule, with the fluxes at vertices (Wheeler and
       Yotov). */
    flux_vertices,
    /** As pressure, for the divergence (Wheeler and Yotov). */
    divergence_centers
  };

  /** The name of the enumerator. */
  std::string
  to_string(const Norm norm);

  struct Error
  {
    double
    relative() const
    {
      return absolute / of_exact;
    }

    double absolute = 0;
    /** The same norm of the exact solution. */
    double of_exact = 0;
  };

  using Errors = std::map<Norm, Error>;

  /** Collective. */
  template <int dim>
  Errors
  compute_errors(const Solution<dim>      &solution,
                 const ExactSolution<dim> &exact);

  /** The same. For the part that @p problem plays, see estimate_error(). */
  template <int dim>
  Errors
  compute_errors(const Solution<dim>      &solution,
                 const Problem<dim>       &problem,
                 const ExactSolution<dim> &exact);
} // namespace dealflux

#endif
