#ifndef dealflux_analysis_conforming_potential_h
#define dealflux_analysis_conforming_potential_h

#include <dealflux/problem/solution.h>

#include "analysis/barriers.h"
#include "analysis/potential_element.h"
#include "problem/data_rules.h"
#include "problem/discrete_flow.h"

namespace dealflux::internal
{
  constexpr const char *no_conforming_potential =
    "they need a continuous potential, which there is not on a mesh with "
    "faults, pinch-outs, multipliers, prisms or pyramids, or where K is zero "
    "along an axis.";

  template <int dim>
  bool
  has_conforming_potential(const Topology<dim> &topology)
  {
    return !topology.mesh.is_polyhedral && !topology.has_closed_axes;
  }

  /**
   * The continuous, piecewise polynomial s that has the given boundary
   * pressures at its nodes and is closest to CellVelocity::bounded(): it
   * minimises the norm of u_h + K grad s, plus the misfit of the absorption and
   * Robin terms. Being a minimiser and not an average, it stays accurate across
   * jumps in K.
   *
   * It jumps only at the Barriers, where the misfit of the drop counts too.
   *
   * Any such s gives a bound. So on large meshes of the lowest order, it is
   * only brought near that minimum, by some steps of an iteration from an
   * average.
   *
   * Its values are pressures less datum().
   */
  template <int dim>
  class ConformingPotential
  {
  public:
    /** What the potential and the flux are at one quadrature point. */
    struct Sample
    {
      dealii::Point<dim> unit_point;
      dealii::Point<dim> x;
      double             dx;
      /** |det J|. */
      double jacobian;
      /** The second is the inverse. */
      dealii::SymmetricTensor<2, dim> mobility, resistance;
      dealii::Tensor<1, dim>          velocity;
      double                          value;
      dealii::Tensor<1, dim>          gradient;
      /** In an open box, the true mobility lies between these multiples of the
       * sample's. */
      double least = 1, most = 1;
      /** In an open box, how far the source and the absorption may be from
       * their samples. */
      double source_doubt = 0, absorption_doubt = 0;
    };

    /** The same on a cell's side of a face with a resistance. */
    struct BarrierSample
    {
      typename Barriers<dim>::Side side;
      dealii::Point<dim>           unit_point;
      dealii::Point<dim - 1>       on_face;
      /** Which of the cell's DoFs is the first of the crack. */
      unsigned int first_dof;
      /** The weight; the normal velocity; and the potential less that in the
       * middle of the face. */
      double area, outflow, drop;
    };

    /** Collective. @p degree is 1 for the solution's degree, or 2 for one more.
     * @p tolerance is that of the DataRules. */
    ConformingPotential(const Solution<dim> &solution,
                        const Problem<dim>  &problem,
                        const unsigned int   degree,
                        const double         tolerance = 1e-4);

    double
    datum(const dealii::Point<dim> &x) const
    {
      return offset + discrete.loads.specific_weight * x;
    }

    /** The cell's pressure less datum(). */
    double
    cell_potential(const unsigned int cell) const;

    /** For an owned, active cell, with a rule that resolves the data. */
    void
    sample(const unsigned int cell, std::vector<Sample> &samples) const;

    /** For an owned, active cell. */
    std::vector<BarrierSample>
    sample_barriers(const unsigned int cell) const;

    /** The cell's pressure basis at its samples, which must be the latest, in a
     * row for each. */
    const dealii::FullMatrix<double> &
    pressures(const unsigned int cell) const;

    /**
     * The value on a boundary id less datum(), at a point of a reference cell.
     * Where a barrier meets the boundary, the value may jump. It is then the
     * limit from the side of @p face_center.
     */
    double
    given(const unsigned int               cell,
          const dealii::types::boundary_id id,
          const dealii::Point<dim>        &unit_point,
          const dealii::Point<dim>        &face_center) const;

    /** The same within a boundary face. */
    double
    given(const unsigned int face, const dealii::Point<dim> &unit_point) const
    {
      return given(mesh.faces[face].cells[0],
                   mesh.boundary_faces[mesh.faces[face].link].id,
                   unit_point,
                   barriers.exist() ? mesh.face_center(face) :
                                      dealii::Point<dim>());
    }

    double
    value(const unsigned int cell, const dealii::Point<dim> &unit_point) const;

    /** The condition on a face of the boundary; closed if none is given. */
    const BoundaryCondition<dim> &
    condition(const unsigned int face) const;

    /** Collective. Which of K, the source and the absorption has no finite
     * bound, and where; or nothing. */
    std::string
    obstacle() const;

    /** False if the given pressure jumps, so that the flux has no finite
     * energy. */
    bool has_continuous_data = true;

    /** Of K, the source and the absorption. */
    const DataRules<dim> cell_rules;
    /** Of the value on each boundary id. */
    std::map<dealii::types::boundary_id, DataRules<dim>> face_rules;

  private:
    template <int>
    friend class PotentialFit;

    /** For hypercubes and simplices, where the mesh has them. */
    using Elements =
      std::array<std::shared_ptr<const PotentialElement<dim>>, 2>;

    Elements
    make_elements(
      const unsigned int degree,
      const std::function<dealii::Quadrature<dim>(const bool is_simplex)> &rule)
      const;

    Elements
    make_elements(const unsigned int degree, const unsigned int n_points) const;

    /** Collective. */
    std::pair<ConstrainedDoFs, BoundaryFindings>
    constrain(const Elements &on) const;

    /** Set the jets and the velocities, on the reference cell, at the points of
     * @p element. */
    void
    evaluate(const PotentialElement<dim> &element,
             const unsigned int           cell) const;

    /** Map those to the real cell. @p inverses may be null; else it gets those
     * of the Jacobians. */
    void
    map_samples(const std::vector<dealii::Point<dim>> &unit_points,
                const std::vector<double>             &weights,
                const unsigned int                     cell,
                std::vector<Sample>                   &samples,
                std::vector<dealii::Tensor<2, dim>>   *inverses) const;

    void
    sample_in_boxes(const Partition<dim> &partition,
                    std::vector<Sample>  &samples) const;

    const Solution<dim>        &solution;
    const Problem<dim>         &problem;
    const DiscreteProblem<dim> &discrete;
    const FlatMesh<dim>        &mesh;
    const Mobility<dim>         mobility;
    /** The polynomial degree. */
    const unsigned int  k;
    const Barriers<dim> barriers;
    Elements            elements;
    double              offset  = 0;
    unsigned int        n_gauss = 0;
    /** For the cells that are cut into boxes: the element at the nodes in the
     * cube. */
    Elements                                     node_elements;
    std::array<std::optional<CubeNodes<dim>>, 2> nodes;

    ConstrainedDoFs   dofs;
    DistributedVector values;

    // Scratch.
    mutable std::vector<double>                              coefficients;
    mutable std::vector<typename PotentialElement<dim>::Jet> jets;
    mutable std::vector<dealii::Point<dim>>                  points;
    mutable std::vector<dealii::SymmetricTensor<2, dim>>     mobilities;
    mutable std::vector<dealii::Tensor<1, dim>>              velocities;
    /** Empty, unless the latest samples were in boxes. */
    mutable std::vector<PartPoint<dim>>               box_points;
    mutable std::array<dealii::FullMatrix<double>, 2> pressures_at_rule,
      pressures_at_nodes;
    mutable dealii::FullMatrix<double> pressures_in_boxes;
  };
} // namespace dealflux::internal

#endif
