#ifndef dealflux_adaptivity_mean_correction_h
#define dealflux_adaptivity_mean_correction_h

#include "methods/unknowns.h"
#include "solvers/linear_solver.h"

namespace dealflux::internal
{
  /**
   * The change of the faces' total fluxes that balances every cell at the least
   * energy. This is a hybrid method of degree one, in which what the cells' own
   * energies ask of each face is a load.
   */
  template <int dim>
  class MeanCorrection
  {
  public:
    using PerFace = std::array<double, max_faces<dim>>;

    /** The outflows q cost q . N^-1 q / 2 + slopes . q, and must sum to the
     * lack, less what the absorption takes. */
    struct Cell
    {
      /** N is the scale times these. */
      const std::array<PerFace, max_faces<dim>> *conductances = nullptr;
      double                                     scale        = 0;
      PerFace                                    slopes{};
      double                                     lack = 0;

      /** The results: q, and the change of the pressure. */
      PerFace outflows{};
      double  shift = 0;
    };

    /** Collective. Refers to @p problem. @p cells has the owned cells; only
     * their conductances count here. */
    MeanCorrection(const DiscreteProblem<dim> &problem,
                   const std::vector<Cell>    &cells);

    /**
     * Collective. Sets the results in @p cells, and returns the iterations. @p
     * excess gives for a Robin face how far its outflow is above the one that
     * the condition asks for.
     */
    unsigned int
    solve(std::vector<Cell>                    &cells,
          const std::map<unsigned int, double> &excess);

    const Unknowns<dim>         unknowns;
    std::optional<LinearSolver> solver;

  private:
    void
    find_ports(const unsigned int c, Ports &ports) const;

    /** Sets the results of @p cell for the @p potentials of its faces. */
    void
    respond(const unsigned int c, const double *potentials, Cell &cell) const;

    const DiscreteProblem<dim> &problem;
    const FlatMesh<dim>        &mesh;
  };
} // namespace dealflux::internal

#endif
