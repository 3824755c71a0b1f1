#ifndef dealflux_adaptivity_equilibrator_h
#define dealflux_adaptivity_equilibrator_h

#include "adaptivity/face_fluxes.h"
#include "adaptivity/mean_correction.h"
#include "analysis/given_field.h"
#include "problem/discrete_flow.h"

namespace dealflux::internal
{
  /** What equilibration learns of the error of a given pressure. */
  template <int dim>
  struct ErrorClues
  {
    /** For the owned cells. */
    std::vector<CellMetric<dim>> metrics;
    /** Summed over the cells, these moments against the pressures give the
     * residual of the weak form for a continuous test function. */
    std::vector<double> residuals;
    /** The change of each cell's pressure that the MeanCorrection has found. */
    std::vector<double> shifts;
  };

  /**
   * Finds the conservative flux that is nearly the closest to a *target*: the
   * given flux, or the one that the given pressure drives. The unknowns are the
   * normal fluxes on the faces, and each cell has the best field for those.
   *
   * 1. Each face takes a mean of the target's two traces.
   * 2. A MeanCorrection balances the cells.
   * 3. If there are hanging faces, their parts get better shares of the flux.
   * 4. An iteration improves the parts of the traces that have the mean zero.
   */
  template <int dim>
  class Equilibrator
  {
  public:
    /** Collective. Does all four steps. Refers to both arguments. */
    Equilibrator(const GivenField<dim> &given, const Problem<dim> &problem);

    /** Collective. Call it once. */
    Solution<dim>
    finish();

    /** After finish(): whether the cells balance as equilibrate_flux()
     * promises. */
    bool is_balanced = false;

    ErrorClues<dim> clues;

  private:
    /** A polynomial that this rank owns, and whose flux is not given. */
    struct FreeFace
    {
      unsigned int first;
      bool         is_hanging;
    };

    struct RobinFace
    {
      unsigned int face, first;
      /** Over the face's area. */
      double resistance;
      /** The outflow that the condition gives for the user's pressure. */
      std::vector<double> wanted;
    };

    const FluxSpace<dim> &
    space_of(const unsigned int c) const
    {
      return *flux_spaces[mesh.shape(c).is_simplex];
    }

    /** Calls @p action(cell) for those that are owned and active. */
    template <typename Action>
    void
    for_each_cell(const Action &action) const
    {
      for (unsigned int c = 0; c < mesh.n_owned; ++c)
        if (topology.is_active[c])
          action(c);
    }

    /** The given pressure less its datum. */
    typename CellSpaces<dim>::Coefficients
    potential_of(const unsigned int c) const;

    /** Sets a cell's target, defect, supply, metric and fit. */
    void
    prepare_cell(const unsigned int c);

    /** Collective. Sets the weights, the lists of faces, and the given fluxes.
     */
    void
    prepare_faces();

    std::vector<double>
    robin_outflow(const unsigned int c, const unsigned int f) const;

    /** Collective. Adds to the fluxes that are not given a mean of the cells'
     * traces, which @p traces_of(cell) points to. The side with the greater
     * resistance counts more. */
    template <typename Traces>
    void
    add_mean(const Traces &traces_of);

    /** Sets the demands of FluxSpace::Fit, for the present fluxes. */
    void
    find_demands(const unsigned int c) const;

    /** Collective. Sets half the gradient of the energy, and returns the
     * energy. */
    double
    find_slope(DistributedVector &slope) const;

    /** Collective. The change of that slope along a @p direction. */
    void
    vmult(DistributedVector &product, const DistributedVector &direction) const;

    /** Collective. Step 4. Unless it @p keeps_balances, it also moves flux
     * between the parts of hanging faces. */
    void
    relax(const bool keeps_balances);

    /** Collective. Step 2; or, unless it @p lowers_energy, the least change
     * that balances. */
    void
    balance(const bool lowers_energy);

    /** Collective. Step 3. */
    void
    share_hanging_faces();

    /** What a cell's present outflow fails to carry away. */
    double
    lack_of(const unsigned int c) const;

    /** Collective. */
    DiscreteFlow
    make_flow() const;

    const GivenField<dim>                      &given;
    const Problem<dim>                         &problem;
    const DiscreteProblem<dim>                 &discrete;
    const Topology<dim>                        &topology;
    const FlatMesh<dim>                        &mesh;
    const CellSpaces<dim>                      &spaces;
    const std::array<const FluxSpace<dim> *, 2> flux_spaces;
    /** The room of each cell's target. */
    const std::size_t     room;
    const FaceFluxes<dim> faces;

    std::array<
      std::map<typename CellMetric<dim>::Key, typename FluxSpace<dim>::Fit>,
      2>
                                                      known_fits;
    std::vector<const typename FluxSpace<dim>::Fit *> fits;
    /** By cell: the target; the moments of the net source less those of the
     * target's divergence; and the net source. */
    std::vector<double> targets, defects, supplies;

    std::vector<FreeFace>  free_faces;
    std::vector<RobinFace> robin_faces;
    /** Both have their ghosts. The first two weights of a polynomial are those
     * of the side that numbers it and of the other. */
    DistributedVector fluxes, weights;

    std::vector<typename MeanCorrection<dim>::Cell> means;
    std::optional<MeanCorrection<dim>>              correction;
    Statistics                                      statistics;

    // Scratch.
    mutable std::vector<double>                  demands, results, values;
    std::vector<dealii::Point<dim>>              points;
    std::vector<dealii::SymmetricTensor<2, dim>> mobilities;
  };
} // namespace dealflux::internal

#endif
