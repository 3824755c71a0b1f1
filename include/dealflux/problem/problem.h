#ifndef dealflux_problem_problem_h
#define dealflux_problem_problem_h

#include <dealflux/problem/field.h>

#include <string>

namespace dealflux
{
  /** The condition on one part of the boundary, with the outward normal n. */
  template <int dim>
  struct BoundaryCondition
  {
    /** Which of pressure(), flux() and robin() the condition is. */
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

    /** Which quantity is prescribed. */
    Type type = Type::flux;
    /** The function @f$g@f$. */
    ScalarField<dim> value = 0.;
    /** The @f$\alpha@f$ of a Robin condition. */
    double transfer_coefficient = 0;
  };

  /**
   * A periodic condition between two parts of the boundary. One translation
   * must map each face of the first part onto a face of the second. What leaves
   * through one enters through the other, and the pressure on #second is lower
   * than on #first by #pressure_drop. There is no need to call
   * add_periodicity() on the triangulation.
   */
  struct PeriodicBoundary
  {
    /** The id of one side. */
    dealii::types::boundary_id first = 0;
    /** The id of its translate. */
    dealii::types::boundary_id second = 0;
    /** The pressure on #first less that on #second. */
    double pressure_drop = 0;
  };

  /**
   * A source that injects a given volume per time at one point. If the point
   * lies on the border of several cells, they share the rate equally.
   */
  template <int dim>
  struct PointSource
  {
    /** Where the fluid enters or leaves. */
    dealii::Point<dim> position;
    /** Positive for injection. */
    double rate = 0;
  };

  /**
   * A well in Peaceman's model. Each cell that it crosses receives the volume
   * rate
   * @f[ q = \frac{2\pi\,k\,L}{\mu\,(\ln(r_0/r_w) + s)}\,(p_w - p), @f]
   * where @f$p_w@f$ and @f$p@f$ are the pressures of the well and the cell,
   * @f$L@f$ is the well's length in the cell, @f$k@f$ the permeability
   * perpendicular to the well, @f$r_w@f$ the #radius and @f$s@f$ the #skin. The
   * *equivalent radius* @f$r_0@f$ is the distance from the well at which the
   * exact radial solution equals @f$p@f$. It depends on the method; see
   * `doc/theory-wells.md`. The factor of @f$p_w - p@f$ is the *well index*. If
   * the well runs along a face or an edge, the angle that each cell fills
   * around it replaces @f$2\pi@f$.
   *
   * @code
   * dealflux::Well<2> well;
   * well.name    = "producer";
   * well.start   = Point<2>(0.5, 0.5);
   * well.radius  = 1e-3;
   * well.control = dealflux::Well<2>::Control::rate;
   * well.target  = -1;
   * problem.wells.push_back(well);
   * @endcode
   */
  template <int dim>
  struct Well
  {
    /** Which quantity Well::target prescribes. */
    enum class Control
    {
      /** The target is the well's pressure at Well::start. */
      pressure,
      /** The target is its total rate, positive for injection. */
      rate
    };

    /** The name in results and messages, and for a Goal. */
    std::string name;
    /**
     * One end of the stretch that is open to flow. In 2D the well is here, and
     * has unit length.
     */
    dealii::Point<dim> start;
    /** The other end of the stretch that begins at #start. */
    dealii::Point<dim> end;
    /** The radius @f$r_w@f$ of the borehole, which must be positive. */
    double radius = 0;
    /** The skin factor: a dimensionless extra resistance around the well. */
    double skin = 0;
    /** Whether #target is a pressure or a rate. */
    Control control = Control::rate;
    /** The prescribed pressure or rate, according to #control. */
    double target = 0;
  };

  /**
   * The data of a steady single-phase Darcy flow. The velocity @f$u@f$ and the
   * pressure @f$p@f$ satisfy
   * @f[ u = -\frac{K}{\mu}(\nabla p - \rho g),\qquad \nabla\cdot u + a\,p = f.
   * @f]
   *
   * Boundaries without a condition are *closed*: nothing flows through them. A
   * connected region *floats* if it has no pressure or Robin boundary, no well
   * with a given pressure, and no absorption. Its mean pressure is then set to
   * zero, and its inflows and outflows must sum to zero.
   *
   * @code
   * dealflux::Problem<dim> problem;
   * problem.permeability = [](const Point<dim> &x) { return 1 + x[0]; };
   * problem.source       = 1.;
   * problem.boundary[0]  = dealflux::BoundaryCondition<dim>::pressure(0.);
   * // The normal points outwards, so this is an inflow.
   * problem.boundary[1] = dealflux::BoundaryCondition<dim>::flux(-2.);
   * @endcode
   */
  template <int dim>
  struct Problem
  {
    /**
     * The permeability @f$K@f$, symmetric positive definite. A cell where it is
     * zero is *inactive*: it takes no part in the flow.
     */
    TensorField<dim> permeability = 1.;
    /** The viscosity @f$\mu@f$. For units other than SI, see UnitSystem. */
    double viscosity = 1;
    /** The source @f$f@f$, positive for injection. */
    ScalarField<dim> source = 0.;
    /** The absorption coefficient @f$a \ge 0@f$. */
    ScalarField<dim> absorption = 0.;
    /** The fluid's density times gravity, @f$\rho g@f$, pointing down. */
    dealii::Tensor<1, dim> specific_weight;

    /** The condition for each boundary id. The others are closed. */
    std::map<dealii::types::boundary_id, BoundaryCondition<dim>> boundary;
    /** The pairs of boundaries that are joined. */
    std::vector<PeriodicBoundary> periodic;
    /** Sources at points, in addition to #source. */
    std::vector<PointSource<dim>> point_sources;
    /** The wells, whose results Solution::wells() has in this order. */
    std::vector<Well<dim>> wells;

    /**
     * Optionally, the resistance @f$r \ge 0@f$ of a face of a cell: the
     * thickness of a thin barrier over its permeability. The pressure falls
     * across the face by @f$\mu\,r\,u\cdot n@f$, and infinity seals it. The
     * function is called for the interior faces of locally owned cells, and the
     * larger value of a face's two sides is used. Resistances need a method
     * other than the two multipoint ones. With resistances, Method::automatic
     * chooses Method::mimetic, and Method::hybrid_rt above degree one or on
     * curved cells.
     */
    FaceResistance<dim> face_resistance = {};
  };

  /** How the source and the absorption are integrated over a cell. */
  enum class SourceRule
  {
    /**
     * A Gauss rule, exact to degree 5 or more. It is the only choice above
     * Options::degree one and on curved cells.
     */
    gauss,
    /** The value at the mean of the vertices. */
    center,
    /**
     * The mean of the values at the face centres, each taken just inside the
     * cell.
     */
    face_centers
  };

  /** Where a permeability that varies within a cell is evaluated. */
  enum class PermeabilityRule
  {
    /**
     * Where the method is defined to take it: at the vertices, at Gauss points,
     * or as the cell mean. It is the only choice above Options::degree one.
     */
    automatic,
    /** At the centre of the cell. */
    center,
    /** As its mean over the cell. */
    mean
  };
} // namespace dealflux

#endif
