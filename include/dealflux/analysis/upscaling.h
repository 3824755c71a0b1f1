#ifndef dealflux_analysis_upscaling_h
#define dealflux_analysis_upscaling_h

#include <dealflux/methods/method.h>
#include <dealflux/problem/solution.h>

namespace dealflux
{
  /**
   * The boundary conditions with which upscale() drives a flow along one axis
   * of a block.
   */
  enum class SideConditions
  {
    /** Pressures on two opposite sides, and no flow on the others. */
    no_flow,
    /** A linear pressure on all sides. */
    linear,
    /** Periodic, with a pressure drop along the axis. */
    periodic
  };

  /** The result of upscale(). */
  template <int dim>
  struct EffectivePermeability
  {
    /**
     * The effective permeability. Column j is the mean velocity in the block,
     * at unit viscosity, when the imposed pressure falls by one per unit length
     * along axis j. Under no-flow sides only the diagonal is defined, and the
     * rest is zero.
     */
    dealii::Tensor<2, dim> tensor;

    /**
     * Bounds on the diagonal of the continuous problem's tensor. They follow
     * from @f$Q_h^2/\|K^{-1/2}u_h\|^2 \le Q \le \|K^{1/2}\nabla s\|^2@f$ for
     * the total flow @f$Q@f$ at a unit pressure drop, the conservative flux
     * @f$u_h@f$, and a continuous approximation @f$s@f$ of the pressure that
     * has its boundary values. They need not enclose #tensor, which is an
     * approximation.
     *
     * They are set only under no-flow sides and UpscalingOptions::with_bounds.
     * On a polyhedral mesh there is a warning instead.
     */
    std::optional<dealii::Tensor<1, dim>> lower_bound;
    /** The upper bounds that belong to #lower_bound. */
    std::optional<dealii::Tensor<1, dim>> upper_bound;

    /** The statistics of the solve along each axis. */
    std::array<Statistics, dim> statistics;
  };

  /** The settings of upscale(). */
  template <int dim>
  struct UpscalingOptions
  {
    /** The conditions on the boundary of the block. */
    SideConditions sides = SideConditions::no_flow;

    /** Whether to compute the bounds, which exist under no-flow sides only. */
    bool with_bounds = true;
    /**
     * The degree of the continuous pressure @f$s@f$ in the upper bound, as for
     * estimate_error(): 1 or 2. The value 0 selects 2 in 2D and 1 in 3D.
     */
    unsigned int potential_degree = 0;

    /** If set, it is called on all ranks with each axis and its solution. */
    std::function<void(const unsigned int, const Solution<dim> &)> on_solution;

    /** Thin barriers within the block, as in Problem::face_resistance. */
    FaceResistance<dim> face_resistance = {};
  };

  /**
   * Compute the effective permeability of a box-shaped block, by one solve
   * along each axis. Holes and inactive cells count as impermeable rock.
   *
   * @code
   * const auto block = dealflux::make_triangulation(
   *   dealflux::make_unit_box<2>(32), MPI_COMM_WORLD);
   * const auto layers = [](const Point<2> &x) { return x[1] < 0.5 ? 1 : 9; };
   * std::cout << dealflux::upscale<2>(*block, layers).tensor << std::endl;
   * @endcode
   *
   * @collective
   *
   * @param triangulation The block. Its sides must have the boundary ids of
   *   box_sides(); other boundaries are closed.
   * @param permeability The permeability within the block.
   * @param upscaling The conditions on the sides, and the settings of the
   *   bounds.
   * @param method The discretisation.
   * @param options The degree, the quadrature rules and the solver settings.
   * @return The tensor, its bounds and the statistics, the same on all ranks.
   * @throws ExcBadInput if a side is missing or does not lie on the bounding
   *   box, if bounds are computed with a potential degree above 2, and as
   *   DarcySolver does.
   * @throws ExcNotSolved if the solve for a flow or a potential fails.
   */
  template <int dim>
  EffectivePermeability<dim>
  upscale(const dealii::Triangulation<dim> &triangulation,
          const TensorField<dim>           &permeability,
          const UpscalingOptions<dim>      &upscaling = {},
          const Method                      method    = Method::automatic,
          const Options                    &options   = Options());
} // namespace dealflux

#endif
