#ifndef dealflux_analysis_conforming_potential_h
#define dealflux_analysis_conforming_potential_h

#include <dealflux/problem/solution.h>

#include "analysis/barriers.h"
#include "analysis/given_field.h"
#include "analysis/potential_element.h"
#include "analysis/step_terms.h"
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
   * Any such s gives a bound. So on large meshes, it is only brought near that
   * minimum, by some steps of an iteration from an average. Where a user has
   * given a pressure, s is the mean of that at the nodes.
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
     * @p tolerance is that of the DataRules. @p field may be null; else the
     * solution is its equilibrated flux. @p step is null for a steady flow. */
    ConformingPotential(const Solution<dim>   &solution,
                        const Problem<dim>    &problem,
                        const unsigned int     degree,
                        const double           tolerance = default_tolerance,
                        const GivenField<dim> *field     = nullptr,
                        const StepTerms<dim>  *step      = nullptr);

    static constexpr double default_tolerance = 1e-4;

    bool
    has_given_pressure() const
    {
      return field != nullptr && !field->is_flux;
    }

    /** Whether s differs from the given pressure in a cell by more than
     * round-off. */
    bool
    departs_from_given(const unsigned int cell) const;

    double
    datum(const dealii::Point<dim> &x) const
    {
      return offset + discrete.loads.specific_weight * x;
    }

    /** The cell's pressure less datum(). */
    double
    cell_potential(const unsigned int cell) const;

    /** For an owned, active cell, with a rule that resolves the data. With @p
     * of_given, the user's pressure stands for s, or the user's flux for the
     * solution's. */
    void
    sample(const unsigned int   cell,
           std::vector<Sample> &samples,
           const bool           of_given = false) const;

    /** The source and the absorption at the @p samples of a cell, with those of
     * a time step. */
    void
    sample_sources(const unsigned int         cell,
                   const std::vector<Sample> &samples,
                   std::vector<double>       &sources,
                   std::vector<double>       &absorptions) const;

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
    /** As in BoundaryFindings. */
    bool has_free_edges = false;

    /** Of K, the source and the absorption. */
    const DataRules<dim> cell_rules;
    /** Of the value on each boundary id. */
    std::map<dealii::types::boundary_id, DataRules<dim>> face_rules;

    /** For hypercubes and simplices, where the mesh has them. */
    using Elements =
      std::array<std::shared_ptr<const PotentialElement<dim>>, 2>;

    /** Collective. The functions of a degree that could be added to s. */
    std::pair<Elements, ConstrainedDoFs>
    corrections(const unsigned int degree) const;

  private:
    template <int>
    friend class PotentialFit;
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
             const unsigned int           cell,
             const bool                   of_given) const;

    /** The given pressure at a cell's nodes, less the offset, and less gravity
     * unless it @p keeps_gravity. */
    void
    given_at_nodes(const unsigned int   cell,
                   std::vector<double> &at_nodes,
                   const bool           keeps_gravity = false) const;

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
                    const bool            of_given,
                    std::vector<Sample>  &samples) const;

    const Solution<dim>         &solution;
    const Problem<dim>          &problem;
    const DiscreteProblem<dim>  &discrete;
    const FlatMesh<dim>         &mesh;
    const GivenField<dim> *const field;
    const StepTerms<dim> *const  step;
    const Mobility<dim>          mobility;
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

    /** From the pressures of the CellSpace to the values at the nodes. */
    std::array<StripMatrix, 2> from_pressures;

    ConstrainedDoFs   dofs;
    DistributedVector values;

    /** given() is called many times in a row for one cell. */
    mutable std::pair<unsigned int, CellGeometry<dim>> latest_cell{none, {}};

    // Scratch.
    mutable std::vector<double>                              coefficients;
    mutable std::vector<typename PotentialElement<dim>::Jet> jets;
    mutable std::vector<dealii::Point<dim>>                  points;
    mutable std::vector<dealii::SymmetricTensor<2, dim>>     mobilities;
    mutable std::vector<double> velocities, differences;
    /** Empty, unless the latest samples were in boxes. */
    mutable std::vector<PartPoint<dim>>               box_points;
    mutable std::array<dealii::FullMatrix<double>, 2> pressures_at_rule,
      pressures_at_nodes;
    mutable dealii::FullMatrix<double> pressures_in_boxes;
    /** The basis of the step's source, at the latest samples that had it. */
    mutable std::vector<dealii::Point<dim>> step_points;
    mutable dealii::FullMatrix<double>      step_basis;
  };
} // namespace dealflux::internal

#endif
