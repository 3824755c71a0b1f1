#include "problem/well_connections.h"

#include "grid/polyhedron.h"
#include "perforation.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    template <int dim>
    void
    check_well(const Well<dim> &well)
    {
      const double length = dim == 2 ? 1 : well.start.distance(well.end);
      if (!(well.radius > 0) ||
          !std::isfinite(well.radius + well.skin + well.target +
                         well.start.norm() + length))
        refuse("The well \"",
               well.name,
               "\" needs a positive radius, and finite numbers throughout.");
      if (length == 0)
        refuse("The well \"",
               well.name,
               "\" has no length: its start and end are the same.");
    }

    /** Collective. The mesh keeps wells apart by the distance of their cells.
     */
    template <int dim>
    void
    doubt_close_wells(std::vector<Perforation<dim>> &perforations,
                      const MPI_Comm                 communicator)
    {
      struct Place
      {
        unsigned int well;
        Point<dim>   actual, apparent;
      };
      std::vector<Place> places;
      places.reserve(perforations.size());
      for (const Perforation<dim> &own : perforations)
        places.push_back({own.piece.well,
                          own.cell.point(own.piece.unit_point),
                          own.apparent_position()});

      const std::vector<Place> all = concatenate(places, communicator);
      for (std::size_t i = 0; i < perforations.size(); ++i)
        {
          Perforation<dim> &own = perforations[i];
          const double size = own.size(), radius = std::exp(own.log_radius);
          double       largest = 0;
          for (const Place &other : all)
            if (const double seen =
                  own.metric_length(other.apparent - places[i].apparent);
                other.well != places[i].well && seen < 2.5 * size)
              largest = std::max(
                largest,
                std::abs(std::log(
                  std::max(own.metric_length(other.actual - places[i].actual),
                           0.01 * size) /
                  std::max(seen, std::min(radius, size)))) +
                  (seen < 1.5 * size ? 0.2 : 0.));
          own.doubt += largest;
        }
    }

    template <int dim>
    void
    refuse_small_cell(const FlatMesh<dim> &mesh,
                      const unsigned int   cell,
                      const Well<dim>     &well,
                      const double         resistance)
    {
      refuse("The ",
             mesh.describe(cell),
             " is too small for the radius and skin of the well \"",
             well.name,
             "\": ln(r0 / rw) + skin = ",
             resistance,
             '.');
    }

    template <int dim>
    Connection
    connection_of(const FlatMesh<dim>    &mesh,
                  const Perforation<dim> &perforation,
                  const Well<dim>        &well,
                  const WellCalibration  &calibration)
    {
      const WellPiece<dim> &piece = perforation.piece;
      Connection            connection{piece.cell, piece.well, 0., piece.jump};
      const double          log_well =
        std::log(transformed_radius(perforation.product, well.radius)) -
        well.skin;
      double resistance = perforation.log_radius - log_well,
             doubt      = perforation.doubt;
      if (!(resistance > 0) &&
          !(std::log(0.2 * perforation.size()) - log_well > 1))
        refuse_small_cell(mesh, piece.cell, well, resistance);

      // In a child the well has another place, and so another r0.
      connection.can_be_halved =
        std::log(0.1 * perforation.size()) - log_well > 1;

      const double length =
        dim == 2 ?
          1 :
          piece.fraction * perforation.metric_length(perforation.product.axis);
      const double conductance =
        opening_angle(perforation.cell, piece, perforation.K) *
        std::sqrt(determinant(perforation.K)) * length;

      // The matrix stays definite while the faces lie below the well.
      const double own =
        conductance * calibration.cell_resistance(connection.cell);
      constexpr double least  = 1e-3;
      double           usable = std::max(resistance, least - 0.9 * own);
      if (std::abs(usable) < least)
        usable = least;
      doubt += usable - std::exchange(resistance, usable);
      if (dim == 3 && (perforation.cell.shape->is_simplex ||
                       perforation.cell.collapsed > Collapsed::prism))
        doubt += own;

      const Tensor<1, dim> misplacement =
        perforation.product.metric * perforation.misplacement();
      for (unsigned int d = 0; d < dim; ++d)
        connection.misplacement[d] = misplacement[d];
      connection.index = conductance / resistance;
      connection.doubt = doubt / conductance;
      return connection;
    }

    /**
     * Peaceman's index along each axis of a hypercube, with the cell's sizes in
     * plan and in depth. A slanted well has the root of the sum of their
     * squares, each by the share of the cell that it crosses that way.
     */
    template <int dim>
    double
    peaceman_index(const WellSite<dim>  &site,
                   const Well<dim>      &well,
                   const CellPiece<dim> &piece)
    {
      const CellGeometry<dim> cell = site.mesh.geometry(piece.cell);
      const Tensor<2, dim>    axes = layer_axes(cell),
                           edges = transpose(cell.jacobian(cell.shape->center));
      // In any other cell than a reservoir's, the sizes are the edges' lengths.
      const bool is_layer =
        dim == 3 && std::abs(axes[dim - 1][dim - 1]) > 0.75 &&
        std::abs(edges[dim - 1][dim - 1]) > 0.1 * edges[dim - 1].norm();
      std::array<double, 3> k{}, size = {{1, 1, 1}}, crossed = {{0, 0, 1}};
      for (unsigned int d = 0; d < dim; ++d)
        {
          k[d]    = axes[d] * site.mobility.typical(piece.cell) * axes[d];
          size[d] = !is_layer ? edges[d].norm() :
                    d == 2    ? std::abs(edges[d][d]) :
                                std::hypot(edges[d][0], edges[d][1]);
          if (dim == 3)
            crossed[d] =
              piece.fraction * (invert(cell.jacobian(piece.unit_point)) *
                                (well.end - well.start))[d];
        }

      double index = 0;
      for (unsigned int d = 0; d < 3; ++d)
        if (const unsigned int a = (d + 1) % 3, b = (d + 2) % 3;
            site.mobility.has_closed_axis(piece.cell) ?
              site.mobility.is_closed(piece.cell, 2 * d) :
              std::abs(crossed[d]) > 1e-3 * std::hypot(crossed[a], crossed[b]))
          {
            const double ratio = std::sqrt(k[b] / k[a]);
            const double radius =
              0.28 *
              std::sqrt(ratio * size[a] * size[a] + size[b] * size[b] / ratio) /
              (std::sqrt(ratio) + 1 / std::sqrt(ratio));
            const double resistance =
              std::log(radius / well.radius) + well.skin;
            if (!(resistance > 0))
              refuse_small_cell(site.mesh, piece.cell, well, resistance);
            index = std::hypot(
              index,
              opening_angle(cell, piece, site.mobility.typical(piece.cell)) *
                std::sqrt(k[a]) * std::sqrt(k[b]) * size[d] * crossed[d] /
                resistance);
          }
      return index;
    }
  } // namespace

  template <int dim>
  std::vector<Seam<dim>>
  periodic_images(const FlatMesh<dim>          &mesh,
                  const std::vector<Seam<dim>> &seams,
                  const Point<dim>             &start,
                  const Point<dim>             &end)
  {
    std::vector<Seam<dim>> images(1);
    const auto             touches_mesh = [&](const Tensor<1, dim> &offset) {
      const Point<dim> middle = start + (end - start) / 2;
      return Utilities::MPI::logical_or(
        !cells_around(mesh, middle + offset).empty(), mesh.communicator);
    };
    if (seams.empty() || !touches_mesh({}))
      return images;
    for (const Seam<dim> &seam : seams)
      for (const Seam<dim> &image : std::vector<Seam<dim>>(images))
        for (const double sign : {-1., 1.})
          if (touches_mesh(image.offset + sign * seam.offset))
            images.push_back({image.offset + sign * seam.offset,
                              image.jump + sign * seam.jump});
    return images;
  }

  template <int dim>
  double
  opening_angle(const CellGeometry<dim>       &cell,
                const CellPiece<dim>          &piece,
                const SymmetricTensor<2, dim> &K)
  {
    if (piece.faces.size() < 2)
      return piece.faces.empty() ? 2 * numbers::PI : numbers::PI;
    const auto normal = [&](const unsigned int f) {
      return cell.collapsed == Collapsed::no ?
               cell.area_vector(f, piece.unit_point) :
               face_patches(cell)[f].area;
    };
    const Tensor<1, dim> a = normal(piece.faces[0]), b = normal(piece.faces[1]);
    return std::acos(-(a * K * b) /
                     (std::sqrt(a * K * a) * std::sqrt(b * K * b)));
  }

  template <int dim>
  std::vector<WellPiece<dim>>
  locate_wells(const FlatMesh<dim>             &mesh,
               const std::vector<std::uint8_t> &is_active,
               const std::vector<Seam<dim>>    &seams,
               const std::vector<Well<dim>>    &wells)
  {
    std::vector<WellPiece<dim>> pieces;
    for (unsigned int w = 0; w < wells.size(); ++w)
      {
        const Well<dim> &well = wells[w];
        check_well(well);
        const Point<dim>  end      = dim == 2 ? well.start : well.end;
        const std::size_t n_before = pieces.size();
        for (const Seam<dim> &image :
             periodic_images(mesh, seams, well.start, end))
          for (const CellPiece<dim> &piece :
               cells_along(mesh, well.start + image.offset, end + image.offset))
            if (is_active[piece.cell])
              pieces.push_back({piece, w, image.jump});
        if (!Utilities::MPI::logical_or(pieces.size() > n_before,
                                        mesh.communicator))
          refuse("The well \"",
                 well.name,
                 "\" at (",
                 well.start,
                 ") meets no active cell.");
      }
    return pieces;
  }

  template <int dim>
  std::vector<Connection>
  connect_wells(const WellSite<dim>               &site,
                const std::vector<Well<dim>>      &wells,
                const std::vector<WellPiece<dim>> &pieces,
                const WellCalibration             &calibration)
  {
    if (wells.empty())
      return {};
    const FlatMesh<dim>          &mesh = site.mesh;
    std::vector<Connection>       connections;
    std::vector<Perforation<dim>> perforations;
    std::vector<Connection>       as_in_flow;
    collectively(mesh.communicator, [&] {
      for (const WellPiece<dim> &piece : pieces)
        if (site.mobility.has_closed_axis(piece.cell) ||
            (calibration.follows_flow && piece.faces.empty() &&
             !mesh.shape(piece.cell).is_simplex &&
             mesh.geometry(piece.cell).collapsed == Collapsed::no))
          as_in_flow.push_back({piece.cell,
                                piece.well,
                                peaceman_index(site, wells[piece.well], piece),
                                piece.jump});
        else
          perforations.emplace_back(site, wells[piece.well], piece);
    });

    std::vector<RowWalk<dim>> walks;
    std::vector<std::size_t>  first_walks;
    for (const Perforation<dim> &perforation : perforations)
      {
        first_walks.push_back(walks.size());
        perforation.add_walks(mesh, walks);
      }
    finish_walks(site, walks);
    collectively(mesh.communicator, [&] {
      for (std::size_t i = 0; i < perforations.size(); ++i)
        perforations[i].calibrate(
          site, calibration, walks.data() + first_walks[i]);
    });
    if (wells.size() > 1)
      doubt_close_wells(perforations, mesh.communicator);
    collectively(mesh.communicator, [&] {
      for (const Perforation<dim> &perforation : perforations)
        connections.push_back(connection_of(
          mesh, perforation, wells[perforation.piece.well], calibration));
    });

    connections.insert(connections.end(), as_in_flow.begin(), as_in_flow.end());
    std::stable_sort(
      connections.begin(),
      connections.end(),
      [](const Connection &a, const Connection &b) { return a.cell < b.cell; });
    return connections;
  }

#define INSTANTIATE(dim)                                                           \
  template std::vector<WellPiece<dim>> locate_wells(                               \
    const FlatMesh<dim> &,                                                         \
    const std::vector<std::uint8_t> &,                                             \
    const std::vector<Seam<dim>> &,                                                \
    const std::vector<Well<dim>> &);                                               \
  template std::vector<Seam<dim>> periodic_images(                                 \
    const FlatMesh<dim> &,                                                         \
    const std::vector<Seam<dim>> &,                                                \
    const Point<dim> &,                                                            \
    const Point<dim> &);                                                           \
  template double                  opening_angle(const CellGeometry<dim> &,        \
                                                 const CellPiece<dim> &,           \
                                                 const SymmetricTensor<2, dim> &); \
  template std::vector<Connection> connect_wells(                                  \
    const WellSite<dim> &,                                                         \
    const std::vector<Well<dim>> &,                                                \
    const std::vector<WellPiece<dim>> &,                                           \
    const WellCalibration &)
  INSTANTIATE(2);
  INSTANTIATE(3);
#undef INSTANTIATE
} // namespace dealflux::internal
