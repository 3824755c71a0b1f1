#ifndef dealflux_analysis_upscaling_h
#define dealflux_analysis_upscaling_h

#include <dealflux/methods/method.h>
#include <dealflux/problem/solution.h>

namespace dealflux
{
  /** What holds on the sides of a block while it is driven along one axis. */
  enum class SideConditions
  {
    /** Pressures on two opposite sides, and no flow on the others. */
    no_flow,
    /** A linear pressure on all sides. */
    linear,
    /** Periodic, with a pressure drop along the axis. */
    periodic
  };

  template <int dim>
  struct EffectivePermeability
  {
    /**
     * Column j is the mean velocity in the block for a unit pressure gradient
     * against axis j. Under no-flow sides only the diagonal is defined, and the
     * rest is zero.
     */
    dealii::Tensor<2, dim> tensor;

    /**
     * Under no-flow sides, bounds on the diagonal that the continuous problem
     * has:
     * @f$Q_h^2/\|K^{-1/2}u_h\|^2 \le Q \le \|K^{1/2}\nabla s\|^2@f$ for the
     * total flow @f$Q@f$ at a unit pressure drop, the conservative flux
     * @f$u_h@f$, and a conforming potential @f$s@f$. They need not enclose @p
     * tensor, which is an approximation.
     */
    std::optional<dealii::Tensor<1, dim>> lower_bound, upper_bound;

    /** Of the solve along each axis. */
    std::array<Statistics, dim> statistics;
  };

  template <int dim>
  struct UpscalingOptions
  {
    SideConditions sides = SideConditions::no_flow;

    bool with_bounds = true;
    /** As for estimate_error(): 1, 2, or 0 for 2 in 2D and 1 in 3D. */
    unsigned int potential_degree = 0;

    /** Called with each axis and its solution. */
    std::function<void(const unsigned int, const Solution<dim> &)> on_solution;
  };

  /**
   * Collective. The effective permeability of a box-shaped block whose sides
   * have the boundary ids of box_sides(). Other boundaries are closed, and
   * holes and inactive cells count as impermeable rock.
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
