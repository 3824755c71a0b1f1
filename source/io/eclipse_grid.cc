#include <dealflux/io/mesh_file.h>

#include <numeric>
#include <set>

#include "io/eclipse_deck.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    using Corners = std::array<Point<3>, 8>;
    using Index   = std::array<std::size_t, 3>;

    Index
    split_index(const EclipseDeck &deck, const std::size_t cell)
    {
      return {cell % deck.shape[0],
              cell / deck.shape[0] % deck.shape[1],
              cell / deck.shape[0] / deck.shape[1]};
    }

    /** Each corner lies on its pillar, at the depth that ZCORN gives. */
    std::function<Corners(const std::size_t)>
    pillar_corners(const EclipseDeck &deck)
    {
      return [&deck,
              &coord = *deck.find("COORD"),
              &zcorn = *deck.find("ZCORN")](const std::size_t cell) {
        const auto [i, j, k] = split_index(deck, cell);
        const std::size_t nx = deck.shape[0], ny = deck.shape[1];
        Corners           corners;
        for (std::size_t v = 0; v < 8; ++v)
          {
            const std::size_t   a = v & 1U, b = (v >> 1U) & 1U, c = v >> 2U;
            const double *const pillar =
              &coord[6 * (i + a + (nx + 1) * (j + b))];
            const double z =
              zcorn[2 * i + a + 2 * nx * (2 * j + b + 2 * ny * (2 * k + c))];
            const double t = pillar[5] == pillar[2] ?
                               0 :
                               (z - pillar[2]) / (pillar[5] - pillar[2]);
            corners[v]     = {pillar[0] + t * (pillar[3] - pillar[0]),
                              pillar[1] + t * (pillar[4] - pillar[1]),
                              z};
          }
        return corners;
      };
    }

    /** Each block begins where the one before it ends, or at its TOPS. */
    std::function<Corners(const std::size_t)>
    block_corners(const EclipseDeck &deck)
    {
      const std::array<const std::vector<double> *, 3> sizes{
        {deck.find("DX"), deck.find("DY"), deck.find("DZ")}};
      const std::vector<double> *const tops = deck.find("TOPS");
      const Index                      strides{
        1, deck.shape[0], std::size_t(deck.shape[0]) * deck.shape[1]};
      std::vector<Point<3>> starts(deck.n_cells());
      for (std::size_t cell = 0; cell < starts.size(); ++cell)
        {
          for (unsigned int d = 0; d < 3; ++d)
            if (split_index(deck, cell)[d] > 0)
              starts[cell][d] =
                starts[cell - strides[d]][d] + (*sizes[d])[cell - strides[d]];
          if (tops != nullptr && !std::isnan((*tops)[cell]))
            starts[cell][2] = (*tops)[cell];
        }

      return [sizes, starts = std::move(starts)](const std::size_t cell) {
        Corners corners;
        for (unsigned int v = 0; v < 8; ++v)
          for (unsigned int d = 0; d < 3; ++d)
            corners[v][d] =
              starts[cell][d] + (((v >> d) & 1U) ? (*sizes[d])[cell] : 0);
        return corners;
      };
    }

    /** Joins the corners of the active cells into the vertices of a mesh. */
    class GridBuilder
    {
    public:
      explicit GridBuilder(const EclipseDeck &deck)
        : deck(deck)
        , vertex_of_node((deck.shape[0] + std::size_t(1)) *
                           (deck.shape[1] + 1) * (deck.shape[2] + 1),
                         numbers::invalid_unsigned_int)
      {}

      void
      add_cell(const std::size_t origin, const Corners &corners)
      {
        const CellGeometry<3> geometry{&CellShape<3>::get(false), corners};
        const double          size  = check_cell(origin, geometry);
        const Index           index = split_index(deck, origin);

        CoarseMesh<3>::Cell cell;
        cell.origin = origin;
        for (unsigned int v = 0; v < 8; ++v)
          {
            const std::size_t node =
              index[0] + (v & 1U) +
              (deck.shape[0] + 1) *
                (index[1] + ((v >> 1U) & 1U) +
                 (deck.shape[1] + 1) * (index[2] + (v >> 2U)));
            unsigned int &vertex = vertex_of_node[node];
            if (vertex == numbers::invalid_unsigned_int)
              {
                vertex = mesh.vertices.size();
                mesh.vertices.push_back(corners[v]);
                first_cell.push_back(origin);
              }
            else if (const double gap =
                       mesh.vertices[vertex].distance(corners[v]);
                     gap > 1e-4 * size)
              refuse(deck.file_name,
                     ": there is a fault or a gap between ",
                     deck.describe(first_cell[vertex]),
                     " and ",
                     deck.describe(origin),
                     ", whose corners are ",
                     gap,
                     " apart. Faults are not supported.");
            cell.vertices[v] = vertex;
          }


        const Tensor<2, 3> J = geometry.jacobian(geometry.shape->center);
        if (mesh.cells.empty())
          {
            is_left_handed = determinant(J) < 0;
            name_sides(J);
          }
        else if ((determinant(J) < 0) != is_left_handed)
          refuse(deck.file_name, ": ", deck.describe(origin), " is inverted.");
        for (unsigned int f = 0; f < 6; ++f)
          cell.boundary_ids[f] =
            index[f / 2] == (f % 2 == 0 ? 0 : deck.shape[f / 2] - 1) ?
              side_ids[f] :
              inactive_boundary_id;
        make_right_handed(mesh, cell);
        mesh.cells.push_back(cell);
      }

      CoarseMesh<3> mesh;

    private:
      /** A side is named for where it lies: i may run along y, and j against x.
       */
      void
      name_sides(const Tensor<2, 3> &J)
      {
        const bool is_turned =
          std::abs(J[1][0] * J[0][1]) > std::abs(J[0][0] * J[1][1]);
        for (unsigned int f = 0; f < 6; ++f)
          {
            const unsigned int axis = is_turned && f < 4 ? 1 - f / 2 : f / 2;
            side_ids[f] = 2 * axis + (J[axis][f / 2] < 0 ? 1 - f % 2 : f % 2);
          }
      }
      /** Returns the length of the shortest edge. */
      double
      check_cell(const std::size_t origin, const CellGeometry<3> &cell) const
      {
        double shortest = std::numeric_limits<double>::max();
        for (unsigned int v = 0; v < 8; ++v)
          {
            if (!std::isfinite(cell.vertices[v].norm_square()))
              refuse(deck.file_name,
                     ": a size or a corner of ",
                     deck.describe(origin),
                     " has no finite value.");
            if (v < 4 && cell.vertices[v][2] == cell.vertices[v + 4][2])
              refuse(
                deck.file_name,
                ": ",
                deck.describe(origin),
                " has no thickness at a corner. Pinch-outs are not supported.");
            for (const unsigned int w : cell.shape->corners[v].edge_ends)
              shortest =
                std::min(shortest, cell.vertices[v].distance(cell.vertices[w]));
          }
        if (!cell.is_convex())
          refuse(deck.file_name,
                 ": ",
                 deck.describe(origin),
                 " is flat or not convex.");
        return shortest;
      }

      const EclipseDeck          &deck;
      std::vector<unsigned int>   vertex_of_node, first_cell;
      bool                        is_left_handed = false;
      std::array<unsigned int, 6> side_ids{};
    };
  } // namespace

  CoarseMesh<3>
  eclipse_grid(const EclipseDeck &deck)
  {
    const bool has_pillars = deck.find("COORD") && deck.find("ZCORN");
    if (!has_pillars &&
        !(deck.find("DX") && deck.find("DY") && deck.find("DZ")))
      refuse(deck.file_name,
             " has no grid: it needs COORD and ZCORN, or DX, DY and DZ.");

    const auto corners_of =
      has_pillars ? pillar_corners(deck) : block_corners(deck);
    GridBuilder builder(deck);
    for (std::size_t cell = 0; cell < deck.n_cells(); ++cell)
      if (deck.is_active(cell))
        builder.add_cell(cell, corners_of(cell));

    CoarseMesh<3> &mesh = builder.mesh;
    if (mesh.cells.empty())
      refuse(deck.file_name, ": ACTNUM leaves no cell active.");
    mesh.array_shape     = deck.shape;
    mesh.is_eclipse_grid = true;
    // A side whose cells are all inactive is no boundary.
    std::set<types::boundary_id> ids;
    for (const auto &cell : mesh.cells)
      ids.insert(cell.boundary_ids.begin(), cell.boundary_ids.end());
    for (const NamedPart &side : box_sides<3>())
      if (ids.count(side.number) > 0)
        mesh.boundaries.push_back(side);
    return std::move(mesh);
  }
} // namespace dealflux::internal
