#ifndef dealflux_methods_transient_solver_h
#define dealflux_methods_transient_solver_h

#include <dealflux/methods/darcy_solver.h>

namespace dealflux
{
  /** Volumes since the start, the same on all ranks. */
  struct VolumeBalance
  {
    /** The gain in storage: the integral of @f$S\,(p - p_0)@f$. */
    double stored = 0;
    /** What has come in through boundaries, sources and wells, less what has
     * left. */
    double net_inflow = 0;
    /** The integral over time of Statistics::throughput. */
    double throughput = 0;

    /** How far the first two disagree, relative to the third. */
    double
    error() const
    {
      return stored == net_inflow ? 0 :
                                    std::abs(stored - net_inflow) / throughput;
    }
  };

  /**
   * Slightly compressible flow: a Problem with the storage @f$S \ge 0@f$,
   * @f[ S\,\partial_t p + \nabla\cdot u + a\,p = f . @f]
   *
   * The steps are those of the backward differentiation formula of order two,
   * which is L-stable. With the ratio @f$\omega@f$ of a step @f$\tau@f$ to the
   * one before,
   * @f[
   *   \partial_t p \approx \frac{1+2\omega}{(1+\omega)\,\tau}\Big(p^{n+1} - p^n
   *   - \frac{\omega^2}{1+2\omega}\,(p^n - p^{n-1})\Big).
   * @f]
   * The first step, and one that is over 2.4 times as long as the last, take
   * @f$\omega = 0@f$, the implicit Euler step. Each starts its iteration from
   * the steps before it, and equal steps share their matrix and preconditioner.
   *
   * @code
   * TransientSolver<2> solver(mesh, problem, storage, initial_pressure);
   * for (unsigned int n = 0; n < 100; ++n)
   *   std::cout << solver.advance(0.1).wells()[0].pressure << '\n';
   * @endcode
   *
   * All functions but the getters are collective. The mesh must not change.
   */
  template <int dim>
  class TransientSolver
  {
  public:
    /**
     * @p storage and @p initial_pressure are read at once, the second at the
     * centres of the cells, or above degree one as its projection. Throws
     * ExcBadInput.
     */
    TransientSolver(const dealii::Triangulation<dim> &triangulation,
                    const Problem<dim>               &problem,
                    const ScalarField<dim>           &storage,
                    const ScalarField<dim>           &initial_pressure,
                    const Method   method  = Method::automatic,
                    const Options &options = Options());

    /** The same on curved cells, as for DarcySolver. */
    TransientSolver(const dealii::Mapping<dim>       &mapping,
                    const dealii::Triangulation<dim> &triangulation,
                    const Problem<dim>               &problem,
                    const ScalarField<dim>           &storage,
                    const ScalarField<dim>           &initial_pressure,
                    const Method   method  = Method::automatic,
                    const Options &options = Options());

    TransientSolver(TransientSolver &&) noexcept;
    TransientSolver &
    operator=(TransientSolver &&) noexcept;
    ~TransientSolver();

    /**
     * One step, and the flow at its end. The source and the boundary values are
     * evaluated anew, while time() is that end; the permeability and the
     * absorption are not. After ExcBadInput or ExcNotSolved the state is as it
     * was, and another step may be tried.
     */
    Solution<dim>
    advance(const double time_step);

    /** The same for @p problem, which holds at the end of the step and after
     * it. */
    Solution<dim>
    advance(const double        time_step,
            const Problem<dim> &problem,
            const Changed       changed = Changed::everything);

    /** Zero at the start. */
    double
    time() const;

    const VolumeBalance &
    balance() const;

    MeshQuality
    mesh_quality() const;

  private:
    struct Implementation;
    std::unique_ptr<Implementation> implementation;
  };
} // namespace dealflux

#endif
