#ifndef dealflux_adaptivity_experiments_h
#define dealflux_adaptivity_experiments_h

#include <dealflux/analysis/errors.h>
#include <dealflux/grid/generators.h>

namespace dealflux
{
  /** A classic test for adaptive refinement. Its one boundary has the id 0. */
  template <int dim>
  struct Experiment
  {
    /** The first mesh, for make_triangulation(). */
    CoarseMesh<dim> mesh;
    /** The coefficients and the boundary condition. */
    Problem<dim> problem;
    /** The exact solution. Its functions are empty if it is not known. */
    ExactSolution<dim> exact;
  };

  /**
   * Make the test problem on the L-shaped domain. That is @f$(-1,1)^2@f$
   * without its lower right quarter, with @f$K=1@f$ and @f$p =
   * r^{2/3}\sin(2\theta/3)@f$.
   *
   * @param type The kind of cells.
   * @return The mesh, the problem and the exact solution.
   */
  Experiment<2>
  l_shape(const CellType type = CellType::hypercube);

  /**
   * Make Kellogg's test problem, whose permeability is a checkerboard of four
   * squares. The domain is @f$(-1,1)^2@f$, and at the distance @f$r@f$ from the
   * origin @f$p@f$ grows like @f$r^\gamma@f$ with
   * @f$\gamma=\frac4\pi\arctan(\mathrm{contrast}^{-1/2})@f$. That is 0.535 for
   * the contrast 5, and 0.127 for 100.
   *
   * @param contrast @f$K@f$ in the first and third quadrants. In the others it
   *   is 1.
   * @param type The kind of cells.
   * @return The mesh, the problem and the exact solution.
   * @throws ExcBadInput if @p contrast is below 1 or not finite.
   */
  Experiment<2>
  checkerboard(const double   contrast,
               const CellType type = CellType::hypercube);

  /**
   * Make the test problem on Fichera's corner. That is @f$(-1,1)^3@f$ without
   * its first octant, with @f$K=1@f$, @f$f=1@f$ and zero pressure on the
   * boundary.
   *
   * @return A mesh of hexahedra and the problem. Experiment::exact is empty,
   *   since no formula for the solution is known.
   */
  Experiment<3>
  fichera_corner();

  /**
   * Make the transient test problem with a sharp peak that circles the square
   * @f$(-1,1)^2@f$ once in a unit of time. It has @f$K=1@f$, the storage
   * @f$S=1@f$, and @f$p = \exp(-400\,|x-c(t)|^2)@f$ with
   * @f$c = (\cos 2\pi t, \sin 2\pi t)/2@f$. The boundary pressure is zero,
   * which is @f$p@f$ there to 43 digits.
   *
   * @param clock The time for the source and the exact solution. It must call
   *   TransientSolver::time(), or give zero while there is no solver yet.
   * @param type The kind of cells.
   * @return The mesh, the problem and the exact solution, whose pressure is
   * also the initial one.
   */
  Experiment<2>
  moving_peak(const std::function<double()> &clock,
              const CellType                 type = CellType::hypercube);
} // namespace dealflux

#endif
