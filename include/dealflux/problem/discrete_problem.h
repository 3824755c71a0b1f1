#ifndef dealflux_problem_discrete_problem_h
#define dealflux_problem_discrete_problem_h

#include <dealflux/problem/posed_problem.h>
#include <dealflux/problem/regions.h>
#include <dealflux/problem/well_connections.h>

#include <memory>

namespace dealflux::internal
{
  /** What a face is to the equations. */
  enum class FaceRole : std::uint8_t
  {
    /** No active cell of interest touches it. */
    unused,
    interior,
    /** A given flux: zero on closed boundaries and beside inactive cells. */
    flux,
    pressure,
    robin,
    periodic_first,
    periodic_second,
    coarse,
    fine
  };

  /**
   * A Problem, integrated over the cells and faces of a mesh: all that the
   * methods need.
   *
   * The methods solve for the potential p - datum(), from which gravity and a
   * typical pressure of each region are removed. So no digit of a small
   * pressure difference is lost to a large pressure.
   */
  template <int dim>
  class DiscreteProblem
  {
  public:
    struct BoundaryData
    {
      /**
       * For the hat function of each face vertex: the weighted mean of a given
       * potential, or the weighted integral of a given flux.
       */
      std::array<double, max_face_vertices<dim>> moments;
      /** The transfer coefficient times the area, on a Robin face. */
      double conductance;
      /** The potential of a periodic face minus that of the pair's first. */
      double       jump;
      unsigned int periodic_pair;
    };

    struct Region
    {
      double offset = 0;
      /** Nothing fixes the pressure. */
      bool is_floating = false;
      /** What fixes it is lost to round-off in the matrix. */
      bool is_loose = false;
    };

    struct WellData
    {
      bool has_given_rate;
      /** The rate, or the potential. */
      double target;
      /** The pressure at the well's start, less its potential. */
      double      datum;
      std::string name;
    };

    /** Collective. */
    DiscreteProblem(std::shared_ptr<const FlatMesh<dim>> mesh,
                    const Problem<dim>                  &problem,
                    std::shared_ptr<const Mobility<dim>> mobility,
                    const SourceRule                     rule,
                    const WellCalibration               &calibration);

    /** For an owned, active cell. */
    double
    datum(const unsigned int cell, const dealii::Point<dim> &x) const
    {
      return region_data[regions.of_cell[cell]].offset + specific_weight * x;
    }

    /** All zero for a face inside the domain. */
    const BoundaryData &
    data(const unsigned int face) const
    {
      static const BoundaryData closed{};
      return mesh->faces[face].kind == FaceKind::boundary ?
               boundary[mesh->faces[face].link] :
               closed;
    }

    /** The cell whose side of a face counts: the first, unless it is inactive.
     */
    unsigned int
    active_side(const unsigned int face) const
    {
      const auto &cells = mesh->faces[face].cells;
      return is_active[cells[0]]                          ? cells[0] :
             mesh->faces[face].kind == FaceKind::interior ? cells[1] :
                                                            none;
    }

    /** The source of the equation for the potential. */
    double
    shifted_source(const unsigned int cell) const
    {
      return absorption[cell] == 0 ?
               source[cell] :
               source[cell] -
                 absorption[cell] * datum(cell, mesh->geometry(cell).center());
    }

    /** Whether this owned cell is the one that ties down its region. */
    bool
    is_pinned(const unsigned int cell) const
    {
      const unsigned int region = regions.of_cell[cell];
      return regions.root[region] == cell &&
             (region_data[region].is_floating || region_data[region].is_loose);
    }

    const std::shared_ptr<const FlatMesh<dim>> mesh;
    const SourceRule                           source_rule;
    const dealii::Tensor<1, dim>               specific_weight;
    const PosedProblem<dim>                    posed;

    /** For all cells, ghosts too. */
    std::vector<std::uint8_t> is_active;
    std::vector<FaceRole>     roles;
    std::vector<BoundaryData> boundary;
    unsigned int              n_periodic_pairs = 0;

    /** The integrals of f and a over the owned cells. */
    std::vector<double> source, absorption;

    std::vector<WellData>   wells;
    std::vector<Connection> connections;

    Regions                   regions;
    std::vector<Region>       region_data;
    std::vector<unsigned int> well_regions;

    /** The largest relative change that made a floating region balance. */
    double source_correction = 0;

    /** Of data that were left out. The same on all ranks. */
    std::vector<std::string> warnings;

  private:
    void
    check(const Problem<dim> &problem) const;

    FaceRole
    role_of(const Problem<dim> &problem, const unsigned int face) const;

    /** The mesh's boundary faces on owned, active cells. */
    std::vector<unsigned int>
    owned_boundary() const;

    void
    integrate(const Problem<dim> &problem);

    void
    warn_of_lost_inflow(const Problem<dim> &problem);

    void
    add_point_source(const PointSource<dim>       &point_source,
                     const std::vector<Seam<dim>> &seams);

    /** For a face of an owned, active cell; empty if a cell lies behind it. */
    std::optional<Wall>
    wall_at(const unsigned int cell, const unsigned int f) const;

    /** Collective. For regions that only conductances hold at a pressure. */
    void
    move_offsets_to_balance(const std::vector<unsigned int> &has_pressure_face);

    Seam<dim>
    match_periodic_faces(const PeriodicBoundary &periodic);

    void
    shift_to_potential(const Problem<dim> &problem);

    void
    balance_floating_regions(const Problem<dim> &problem);

    void
    share_faces_with_ghosts();
  };
} // namespace dealflux::internal

#endif
