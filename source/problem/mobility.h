#ifndef dealflux_problem_mobility_h
#define dealflux_problem_mobility_h

#include <dealflux/fe/nodal_space.h>
#include <dealflux/problem/problem.h>

#include "grid/flat_mesh.h"

namespace dealflux::internal
{
  enum class MobilitySampling
  {
    center,
    mean,
    /** Stored for each corner, as seen from inside the cell. */
    corners,
    /** Evaluated whenever it is asked for. */
    pointwise
  };

  /** K / viscosity, checked and sampled as a method needs it. */
  template <int dim>
  class Mobility
  {
  public:
    using Value = dealii::SymmetricTensor<2, dim>;

    /**
     * Collective. Refers to @p mesh, and copies what it needs of @p problem. If
     * K @p may_be_singular, and is zero along one of a hypercube's
     * layer_axes(), the two faces there are closed, and the least other value
     * stands in.
     */
    Mobility(const FlatMesh<dim>   &mesh,
             const Problem<dim>    &problem,
             const MobilitySampling sampling,
             const bool             may_be_singular = false);

    /** Whether K is not zero. Also for ghost cells. */
    bool
    is_active(const unsigned int cell) const
    {
      return at_corner(cell, 0)[0][0] != 0;
    }

    double
    viscosity() const
    {
      return 1 / inverse_viscosity;
    }

    bool
    may_close() const
    {
      return !closed_axes.empty();
    }

    /** Whether K is zero towards the face with the number @p f. Also for ghost
     * cells. */
    bool
    is_closed(const unsigned int cell, const unsigned int f) const
    {
      return !closed_axes.empty() && ((closed_axes[cell] >> (f / 2)) & 1U) != 0;
    }

    bool
    has_closed_axis(const unsigned int cell) const
    {
      return may_close() && closed_axes[cell] != 0;
    }

    /** Whether all stored values are. */
    bool
    is_diagonal() const
    {
      return has_diagonal_values;
    }

    /** Whether at_point() calls the user's field, which one thread must do. */
    bool
    calls_field() const
    {
      return sampling == MobilitySampling::pointwise;
    }

    /** Also for ghost cells. */
    const Value &
    at_corner(const unsigned int cell, const unsigned int v) const
    {
      return values[cell * cell_stride + v * corner_stride];
    }

    /** For an owned, active cell, unless the sampling is at corners. */
    Value
    at_point(const unsigned int cell, const dealii::Point<dim> &x) const;

    void
    at_points(const unsigned int                     cell,
              const std::vector<dealii::Point<dim>> &points,
              std::vector<Value>                    &result) const;

    /** The same at a node of @p space, as the limit from inside the cell. */
    Value
    at_node(const unsigned int       cell,
            const CellGeometry<dim> &geometry,
            const NodalSpace<dim>   &space,
            const unsigned int       node) const;

    /** One value for the whole cell. */
    Value
    typical(const unsigned int cell) const;

    /** Whether @p field gives, on an owned cell, the values that are stored. */
    bool
    was_sampled_from(const TensorField<dim> &field,
                     const unsigned int      cell) const;

    /**
     * The permeability that was sampled, at the centre of an owned cell. If it
     * varies in the cell, @p field serves as long as it has not changed.
     */
    dealii::Tensor<2, dim>
    permeability_at_center(const unsigned int      cell,
                           const TensorField<dim> *field) const;

  private:
    /** @p K over the viscosity, or refused. */
    Value
    checked(const dealii::Tensor<2, dim> &K,
            const unsigned int            cell,
            const bool                    may_vanish,
            std::uint8_t                 *closed = nullptr) const;

    /** The same, for a K that is not plainly good. */
    Value
    examined(const dealii::Tensor<2, dim> &K,
             const unsigned int            cell,
             const bool                    may_vanish,
             std::uint8_t                 *closed) const;

    void
    sample(const TensorField<dim> &field,
           const unsigned int      cell,
           Value                  *result,
           std::uint8_t           &closed) const;

    const FlatMesh<dim> &mesh;
    TensorField<dim>     permeability;
    double               inverse_viscosity;
    MobilitySampling     sampling;
    bool                 has_diagonal_values = true;
    std::size_t          cell_stride         = 0;
    std::size_t          corner_stride       = 0;
    std::vector<Value>   values;
    /** As bits. Empty unless K may be singular. */
    std::vector<std::uint8_t> closed_axes;
  };

  /** By Sylvester's criterion, at any scale. False if an entry is not finite.
   */
  template <int dim>
  bool
  is_positive_definite(const dealii::SymmetricTensor<2, dim> &tensor);
} // namespace dealflux::internal

#endif
