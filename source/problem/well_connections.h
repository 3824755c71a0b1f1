#ifndef dealflux_problem_well_connections_h
#define dealflux_problem_well_connections_h

#include "grid/point_location.h"
#include "problem/mobility.h"

namespace dealflux::internal
{
  /**
   * The flow from a well into an owned cell is index * (p_well + jump -
   * p_cell). The index is negative if the method puts the cell above the well.
   */
  struct Connection
  {
    unsigned int cell;
    unsigned int well;
    double       index;
    /** Not zero for the part of a well beyond a periodic boundary. */
    double jump = 0;
    /** By how much 1 / index may be off. */
    double doubt = 0;
    /** From where the mesh has the well to where it is, over the mobility. */
    dealii::Tensor<1, 3> misplacement = {};
    /** Whether a cell of half the size would still hold the well. */
    bool can_be_halved = true;
  };

  enum class Wall : std::uint8_t
  {
    open,
    closed,
    /** At a given pressure. */
    fixed
  };

  /** What ends a row of cells, and how many cells like the first lie between.
   */
  struct RowEnd
  {
    Wall   wall     = Wall::open;
    double distance = 0;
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
    /** Of the well, on the reference square or triangle. */
    dealii::Point<2> position;
    /** By face of the square. One direction at most has a wall at both ends. */
    std::array<RowEnd, 4> ends;
  };

  /** What a method does beside a well. */
  struct WellCalibration
  {
    /** Of the radius at which the radial solution has the cell's pressure. */
    std::function<double(const CrossSection &)> log_radius;
    /** Between an owned cell and its faces. It makes up for a negative index.
     */
    std::function<double(const unsigned int)> cell_resistance;
    /** Whether a well inside a hypercube gets the index that OPM Flow gives it.
     */
    bool follows_flow = false;
  };

  /** A periodic translation, and what it adds to the potential. */
  template <int dim>
  struct Seam
  {
    dealii::Tensor<1, dim> offset;
    double                 jump = 0;
  };

  /**
   * Collective. No translation, and those that take a point or a segment from
   * one periodic boundary to another.
   */
  template <int dim>
  std::vector<Seam<dim>>
  periodic_images(const FlatMesh<dim>          &mesh,
                  const std::vector<Seam<dim>> &seams,
                  const dealii::Point<dim>     &start,
                  const dealii::Point<dim>     &end);

  /** The angle around a piece of a well that its cell has, where K is one. */
  template <int dim>
  double
  opening_angle(const CellGeometry<dim>               &cell,
                const CellPiece<dim>                  &piece,
                const dealii::SymmetricTensor<2, dim> &K);

  /** The part of a well, or of its periodic image, in one owned cell. */
  template <int dim>
  struct WellPiece : CellPiece<dim>
  {
    unsigned int well;
    double       jump;
  };

  /** Collective. Refuses a well that meets no active cell. */
  template <int dim>
  std::vector<WellPiece<dim>>
  locate_wells(const FlatMesh<dim>             &mesh,
               const std::vector<std::uint8_t> &is_active,
               const std::vector<Seam<dim>>    &seams,
               const std::vector<Well<dim>>    &wells);

  /** Where wells are drilled. */
  template <int dim>
  struct WellSite
  {
    const FlatMesh<dim> &mesh;
    const Mobility<dim> &mobility;
    /** For a face of an owned, active cell; empty if a cell lies behind it. */
    std::function<std::optional<Wall>(const unsigned int, const unsigned int)>
      wall_at;
  };

  /** Collective. Sorted by cell. */
  template <int dim>
  std::vector<Connection>
  connect_wells(const WellSite<dim>               &site,
                const std::vector<Well<dim>>      &wells,
                const std::vector<WellPiece<dim>> &pieces,
                const WellCalibration             &calibration);
} // namespace dealflux::internal

#endif
