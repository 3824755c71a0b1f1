#ifndef dealflux_problem_problem_h
#define dealflux_problem_problem_h

#include <dealflux/problem/field.h>

#include <string>

namespace dealflux
{
  /**
   * The condition on one part of the boundary, with the outward normal n. No
   * member function is collective.
   */
  template <int dim>
  struct BoundaryCondition
  {
    enum class Type
    {
      pressure,
      flux,
      robin
    };

    /**
     * Prescribe the pressure.
     *
     * @param g The pressure on the boundary.
     * @return The condition @f$p = g@f$.
     */
    static BoundaryCondition
    pressure(const ScalarField<dim> &g)
    {
      return {Type::pressure, g, 0.};
    }

    /**
     * Prescribe the normal velocity.
     *
     * @param g The flux per unit area, positive out of the domain.
     * @return The condition @f$u\cdot n = g@f$.
     */
    static BoundaryCondition
    flux(const ScalarField<dim> &g)
    {
      return {Type::flux, g, 0.};
    }

    /**
     * Make the outflow proportional to a difference of pressures.
     *
     * @param alpha The transfer coefficient. It must be positive and finite,
     *   which the solver checks.
     * @param g The pressure outside the domain.
     * @return The condition @f$u\cdot n = \alpha\,(p - g)@f$.
     */
    static BoundaryCondition
    robin(const double alpha, const ScalarField<dim> &g)
    {
      return {Type::robin, g, alpha};
    }

    Type             type                 = Type::flux;
    ScalarField<dim> value                = 0.;
    double           transfer_coefficient = 0;
  };

  /**
   * Two parts of the boundary, one a translate of the other face by face. What
   * leaves through one enters through the other, and the pressure on @p second
   * is lower by @p pressure_drop. There is no need to call add_periodicity() on
   * the triangulation.
   */
  struct PeriodicBoundary
  {
    dealii::types::boundary_id first         = 0;
    dealii::types::boundary_id second        = 0;
    double                     pressure_drop = 0;
  };

  /**
   * A volume rate at a point. If the point lies between cells, they share the
   * rate equally.
   */
  template <int dim>
  struct PointSource
  {
    dealii::Point<dim> position;
    /** Positive for injection. */
    double rate = 0;
  };

  /**
   * A well in Peaceman's model. Each cell that it crosses receives
   * @f[ q = \frac{2\pi\,k\,L}{\mu\,(\ln(r_0/r_w) + s)}\,(p_w - p), @f]
   * with the length @f$L@f$ in the cell, the permeability @f$k@f$ across the
   * well, and the distance @f$r_0@f$ at which the radial solution has the
   * cell's pressure. That depends on the method; see `doc/models.md`. On a face
   * or an edge, each cell has its own angle around the well in place of
   * @f$2\pi@f$.
   */
  template <int dim>
  struct Well
  {
    enum class Control
    {
      /** The target is the well's pressure at @p start. */
      pressure,
      /** The target is its total rate, positive for injection. */
      rate
    };

    std::string name;
    /**
     * The ends of the stretch that is open to flow. In 2D the well is at
     * @p start, and has unit length.
     */
    dealii::Point<dim> start, end;
    double             radius  = 0;
    double             skin    = 0;
    Control            control = Control::rate;
    double             target  = 0;
  };

  /**
   * Steady single-phase flow.
   * @f[ u = -\frac{K}{\mu}(\nabla p - \rho g),\qquad \nabla\cdot u + a\,p = f.
   * @f]
   *
   * @f$K@f$ is symmetric positive definite; a cell where it is zero is left
   * out. Boundaries without a condition are closed. In each connected region
   * where nothing fixes the pressure, its mean is zero and the sources must
   * balance.
   */
  template <int dim>
  struct Problem
  {
    TensorField<dim> permeability = 1.;
    double           viscosity    = 1;
    ScalarField<dim> source       = 0.;
    /** @f$a \ge 0@f$. */
    ScalarField<dim> absorption = 0.;
    /** @f$\rho g@f$, pointing down. */
    dealii::Tensor<1, dim> specific_weight;

    std::map<dealii::types::boundary_id, BoundaryCondition<dim>> boundary;
    std::vector<PeriodicBoundary>                                periodic;
    std::vector<PointSource<dim>>                                point_sources;
    std::vector<Well<dim>>                                       wells;

    /**
     * Optionally, the resistance @f$r \ge 0@f$ of a face of a cell: the
     * thickness of a thin barrier over its permeability. The pressure falls
     * across the face by @f$\mu\,r\,u\cdot n@f$, and infinity seals it. The
     * function is called for the interior faces of locally owned cells, and the
     * larger value of a face's two sides is used. Resistances need degree one,
     * straight cells and a method with unknowns on faces. Method::automatic
     * then chooses Method::mimetic.
     */
    std::function<double(const typename ScalarField<dim>::Cell &cell,
                         const unsigned int                     face)>
      face_resistance = {};
  };

  /** How the source and the absorption are integrated over a cell. */
  enum class SourceRule
  {
    /** Exact to degree 5. */
    gauss,
    /** The value at the mean of the vertices. */
    center,
    /** The mean of the values at the face centres, seen from inside. */
    face_centers
  };

  /** Where a permeability that varies within a cell is evaluated. */
  enum class PermeabilityRule
  {
    /** At the points that the method's definition asks for. */
    automatic,
    center,
    mean
  };
} // namespace dealflux

#endif
