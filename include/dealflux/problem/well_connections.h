#ifndef dealflux_problem_well_connections_h
#define dealflux_problem_well_connections_h

#include <dealflux/problem/mobility.h>

namespace dealflux::internal
{
  /** The flow from a well into an owned cell is index * (p_well - p_cell). */
  struct Connection
  {
    unsigned int cell;
    unsigned int well;
    double       index;
  };

  /**
   * A cell as a well sees it, in coordinates where K is the identity and the
   * first edge across the well is (1, 0).
   */
  struct CrossSection
  {
    dealii::Tensor<1, 2> second_edge;
    double               thickness;
    bool                 is_triangle;
  };

  /** The radius at which the radial solution has that cell's pressure. */
  using EquivalentRadius = std::function<double(const CrossSection &)>;

  /** Collective. Sorted by cell. */
  template <int dim>
  std::vector<Connection>
  connect_wells(const FlatMesh<dim>          &mesh,
                const Mobility<dim>          &mobility,
                const std::vector<Well<dim>> &wells,
                const EquivalentRadius       &equivalent_radius);
} // namespace dealflux::internal

#endif
