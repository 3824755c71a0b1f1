#ifndef dealflux_problem_integration_h
#define dealflux_problem_integration_h

#include <dealflux/problem/problem.h>

#include "grid/flat_mesh.h"
#include "problem/cell_spaces.h"
#include "problem/data_rules.h"

namespace dealflux::internal
{
  /** Integrates a field over owned cells and faces, and refuses bad values. */
  template <int dim>
  class Integrator
  {
  public:
    /** Against the nodal FaceBasis of the velocities, laid out on
     * Face::vertices. */
    using Moments = std::vector<double>;

    /** The Gauss rules are exact to degree 2 @p n - 1. @p degree is that of the
     * velocities. */
    Integrator(const FlatMesh<dim> &mesh,
               const SourceRule     rule,
               const unsigned int   n      = 3,
               const unsigned int   degree = 1);

    /** @p name is for messages. Values below @p minimum are refused. */
    double
    over_cell(
      const ScalarField<dim> &field,
      const unsigned int      cell,
      const char             *name,
      const double minimum = std::numeric_limits<double>::lowest()) const;

    /** Sets the integrals against the pressures of a cell, or if @p
     * against_pairs against their products. */
    void
    set_moments(const ScalarField<dim> &field,
                const CellSpace<dim>   &space,
                const bool              against_pairs,
                const unsigned int      cell,
                const char             *name,
                const double            minimum,
                double                 *result) const;

    /** The same for all owned cells that are active. Empty if the field is
     * zero. */
    std::vector<double>
    moments(const ScalarField<dim>          &field,
            const CellSpaces<dim>           &spaces,
            const bool                       against_pairs,
            const std::vector<std::uint8_t> &is_active,
            const char                      *name,
            const double minimum = std::numeric_limits<double>::lowest()) const;

    /** Collective. The cells in which @p source needs a finer rule, with about
     * @p n_boxes in all. */
    std::unique_ptr<const DataRules<dim>>
    resolve_source(const ScalarField<dim>          &source,
                   const std::vector<std::uint8_t> &is_active,
                   const double                     n_boxes) const;

    /** The rule of a cell that is cut into boxes, ready for use. */
    struct FineRule
    {
      unsigned int                    cell;
      std::vector<PartPoint<dim>>     points;
      std::vector<dealii::Point<dim>> positions;
      std::vector<double>             weights;
    };

    /** For each owned cell, the moments of @p source. Unless @p needed is null,
     * it gets the rules that have made a difference. */
    std::vector<double>
    source_moments(const ScalarField<dim>          &source,
                   const CellSpaces<dim>           &spaces,
                   const std::vector<std::uint8_t> &is_active,
                   const DataRules<dim>            &rules,
                   std::vector<FineRule>           *needed = nullptr) const;

    /** The same with those rules, as for another time. */
    std::vector<double>
    source_moments(const ScalarField<dim>          &source,
                   const CellSpaces<dim>           &spaces,
                   const std::vector<std::uint8_t> &is_active,
                   const std::vector<FineRule>     &rules) const;

    /** The rule on a boundary face, as (position, value, area). */
    std::vector<std::tuple<dealii::Point<dim>, double, double>>
    on_face(const ScalarField<dim> &field, const unsigned int face) const;

    /** The integrals over a boundary face. */
    Moments
    over_face(const ScalarField<dim> &field,
              const unsigned int      face,
              const Partition<dim>   *partition = nullptr) const;

    /** The means of field - slope . x, weighted with each function of the
     * basis. */
    Moments
    face_means(const ScalarField<dim>       &field,
               const unsigned int            face,
               const dealii::Tensor<1, dim> &slope) const;

  private:
    double
    checked(const double       value,
            const unsigned int cell,
            const char        *name,
            const double       minimum) const;

    /** Also fills the terms of the rule's sum. */
    dealii::Vector<double>
    fine_moments(const ScalarField<dim> &source,
                 const CellSpaces<dim>  &spaces,
                 const FineRule         &fine) const;

    /** Fills the terms of the rule's sum. */
    void
    evaluate(const ScalarField<dim>        &field,
             const unsigned int             cell,
             const CellGeometry<dim>       &geometry,
             const dealii::Quadrature<dim> &quadrature,
             const char                    *name,
             const double                   minimum) const;

    template <typename Action>
    void
    for_each_face_point(const ScalarField<dim> &field,
                        const unsigned int      face,
                        const Action           &action,
                        const Partition<dim>   *partition = nullptr) const;

    const FlatMesh<dim>                       &mesh;
    const SourceRule                           rule;
    std::array<dealii::Quadrature<dim>, 2>     cell_rules;
    std::array<dealii::Quadrature<dim - 1>, 2> face_rules;
    /** For hypercubes and simplices, and their values at the points of the
     * rules. */
    std::array<const FaceBasis<dim> *, 2>   traces;
    std::array<std::vector<Moments>, 2>     traces_at_rules;
    const unsigned int                      n_gauss;
    mutable std::vector<dealii::Point<dim>> positions;
    mutable std::vector<double>             terms;
    /** For hypercubes and simplices: nodes in the cube, and the pressures
     * there. Made on first use. */
    mutable std::array<std::optional<CubeNodes<dim>>, 2> nodes;
    mutable std::array<dealii::FullMatrix<double>, 2>    pressures_at_nodes;
  };
} // namespace dealflux::internal

#endif
