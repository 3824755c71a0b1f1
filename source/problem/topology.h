#ifndef dealflux_problem_topology_h
#define dealflux_problem_topology_h

#include "problem/regions.h"
#include "problem/well_connections.h"
#include "skeleton/skeleton.h"

namespace dealflux::internal
{
  /** What is connected to what: the part of a Problem that lasts longest. */
  template <int dim>
  class Topology : public Skeleton<dim>
  {
  public:
    using Skeleton<dim>::at;
    using Skeleton<dim>::is_active;
    using Skeleton<dim>::is_interface;
    using Skeleton<dim>::roles;

    /** Collective. Refuses conditions that do not fit the mesh. Refers to it.
     */
    Topology(const FlatMesh<dim> &mesh,
             const Problem<dim>  &problem,
             const Mobility<dim> &mobility);

    /** Whether all but the fields, the rates and the targets is as it was. */
    bool
    fits(const Problem<dim> &problem) const
    {
      return describe(problem) == description;
    }

    /** Collective. For each face of each cell, or empty if @p problem gives
     * none. */
    std::vector<double>
    resistances_of(const Problem<dim> &problem) const;

    /** Whether more than the cells resists the flow anywhere. */
    bool
    has_faults() const
    {
      return mesh.is_polyhedral || has_barriers;
    }

    /** The condition that acts on a boundary face, or null. Where K closes the
     * face, only a flux does. */
    const BoundaryCondition<dim> *
    condition_at(const Problem<dim> &problem, const unsigned int face) const
    {
      const auto entry =
        problem.boundary.find(mesh.boundary_faces[mesh.faces[face].link].id);
      return entry == problem.boundary.end() ||
                 (!is_closed.empty() && is_closed[face] &&
                  entry->second.type != BoundaryCondition<dim>::Type::flux) ?
               nullptr :
               &entry->second;
    }

    /** For a face of an owned, active cell; empty if a cell lies behind it. */
    std::optional<Wall>
    wall_at(const unsigned int   cell,
            const unsigned int   f,
            const Mobility<dim> &mobility) const;

    /** Skeleton::share_of_resistance() over the face's area, for an owned cell.
     */
    double
    resistance_towards(const unsigned int face, const unsigned int cell) const;

    /** Of a Robin face: the flow for a unit potential drop. */
    double
    conductance(const unsigned int face) const;

    const FlatMesh<dim> &mesh;

    /** The boundary faces of owned, active cells. */
    std::vector<unsigned int> owned_boundary;
    std::vector<Seam<dim>>    seams;

    std::vector<WellPiece<dim>> well_pieces;
    /** For each well. */
    std::vector<bool>         has_given_rate;
    std::vector<unsigned int> well_regions;

    Regions regions;

    std::vector<double> resistances;
    /** On any rank. */
    bool has_closed_axes = false;

  private:
    static std::vector<double>
    describe(const Problem<dim> &problem);

    void
    check(const Problem<dim> &problem) const;

    /** Enters the face's resistance in the table. */
    bool
    is_sealed(const Mobility<dim> &mobility, const unsigned int face);

    FaceRole
    role_of(const Problem<dim> &problem, const unsigned int face);

    void
    drop_closed_well_pieces(const Problem<dim>  &problem,
                            const Mobility<dim> &mobility);

    Seam<dim>
    match_periodic_faces(const PeriodicBoundary       &periodic,
                         const dealii::Tensor<1, dim> &specific_weight);

    void
    connect_regions();

    void
    share_faces_with_ghosts();

    const std::vector<double> description;
    /** By face; empty if none is. */
    std::vector<bool> is_closed;
    /** On any rank: a face with a resistance, or one that is closed. */
    bool has_barriers = false;
  };
} // namespace dealflux::internal

#endif
