// From the cells of a deck to a mesh.

#include <set>

#include "base/none.h"
#include "eclipse_cells.h"
#include "grid/patches.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    class GridBuilder
    {
    public:
      /** Each active cell gets vertices of its own. */
      explicit GridBuilder(const EclipseCells &cells)
        : deck(cells.deck)
        , number_of(deck.n_cells(), none)
      {
        for (std::size_t origin = 0; origin < deck.n_cells(); ++origin)
          if (cells.states[origin] == EclipseCells::State::active)
            add_cell(origin, cells.geometry(origin));
        if (mesh.cells.empty())
          deck.fail("ACTNUM leaves no cell active, or none has a volume or "
                    "passes MINPV.");
      }

      /** If the cells are convex and fit corner by corner, join them so. */
      bool
      share_vertices()
      {
        std::vector<unsigned int> vertex_of_node(
          (deck.shape[0] + std::size_t(1)) * (deck.shape[1] + 1) *
            (deck.shape[2] + 1),
          none);
        std::vector<CoarseMesh<3>::Cell> joined = mesh.cells;
        for (CoarseMesh<3>::Cell &cell : joined)
          {
            const CellGeometry<3> geometry = mesh.geometry(cell);
            if (!geometry.is_convex())
              return false;
            double shortest = std::numeric_limits<double>::max();
            for (unsigned int v = 0; v < 8; ++v)
              for (const unsigned int w : geometry.shape->corners[v].edge_ends)
                shortest =
                  std::min(shortest,
                           geometry.vertices[v].distance(geometry.vertices[w]));

            const auto [i, j, k] = deck.index_of(cell.origin);
            for (unsigned int v = 0; v < 8; ++v)
              {
                unsigned int &own = cell.vertices[is_left_handed ? v ^ 1U : v];
                unsigned int &shared =
                  vertex_of_node[i + (v & 1U) +
                                 (deck.shape[0] + 1) *
                                   (j + ((v >> 1U) & 1U) +
                                    (deck.shape[1] + 1) * (k + (v >> 2U)))];
                if (shared == none)
                  shared = own;
                if (mesh.vertices[shared].distance(mesh.vertices[own]) >
                    1e-4 * shortest)
                  return false;
                own = shared;
              }
          }
        mesh.cells = std::move(joined);
        remove_unused_vertices(mesh);
        return true;
      }

      void
      set_contacts(std::vector<Contact> contacts)
      {
        for (Contact &contact : contacts)
          for (const unsigned int side : {0, 1})
            {
              contact.cells[side] = number_of[contact.cells[side]];
              if (is_left_handed && contact.faces[side] < 2)
                contact.faces[side] ^= 1U;
            }
        mesh.is_polyhedral = true;
        mesh.contacts      = std::move(contacts);
      }

      CoarseMesh<3> mesh;

    private:
      void
      add_cell(const std::size_t origin, const CellGeometry<3> &geometry)
      {
        const Tensor<2, 3> J = geometry.jacobian(geometry.shape->center);
        if (mesh.cells.empty())
          {
            is_left_handed = determinant(J) < 0;
            name_sides(J);
          }
        if (!((is_left_handed ? -1 : 1) * determinant(J) > 0))
          deck.fail(deck.describe(origin), " is inverted.");

        number_of[origin]         = mesh.cells.size();
        CoarseMesh<3>::Cell &cell = mesh.cells.emplace_back();
        cell.origin               = origin;
        const unsigned int mirror = is_left_handed ? 1 : 0;
        for (unsigned int v = 0; v < 8; ++v)
          {
            cell.vertices[v] = mesh.vertices.size();
            mesh.vertices.push_back(geometry.vertices[v ^ mirror]);
          }
        for (unsigned int f = 0; f < 6; ++f)
          cell.boundary_ids[f < 2 ? f ^ mirror : f] =
            deck.index_of(origin)[f / 2] ==
                (f % 2 == 0 ? 0 : deck.shape[f / 2] - 1) ?
              side_ids[f] :
              inactive_boundary_id;
      }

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

      const EclipseDeck          &deck;
      std::vector<unsigned int>   number_of;
      bool                        is_left_handed = false;
      std::array<unsigned int, 6> side_ids{};
    };

    /** Whether a mesh of shared faces would have it. */
    bool
    is_ordinary(const EclipseDeck &deck, const Contact &contact)
    {
      auto next = deck.index_of(contact.cells[0]);
      ++next[contact.faces[0] / 2];
      return contact.kind == Contact::Kind::whole &&
             std::abs(contact.factor - 1) < 1e-8 &&
             next == deck.index_of(contact.cells[1]);
    }

    /** From here on PORO stands for PORV, if that is given. */
    void
    fold_pore_volumes(const EclipseCells &cells, EclipseDeck &deck)
    {
      const auto volumes = deck.arrays.extract("PORV");
      if (!volumes)
        return;
      std::vector<double> porosity(deck.n_cells());
      for (std::size_t cell = 0; cell < porosity.size(); ++cell)
        if (deck.is_active(cell))
          {
            const double net =
              cells.geometry(cell).volume() * deck.value("NTG", cell, 1);
            if (!(volumes.mapped()[cell] >= 0))
              return;
            porosity[cell] =
              net > 0 ? volumes.mapped()[cell] * deck.deck_volume() / net : 0;
          }
      deck.arrays["PORO"] = std::move(porosity);
    }
  } // namespace

  CoarseMesh<3>
  eclipse_grid(EclipseDeck &deck)
  {
    const EclipseCells cells(deck);
    fold_pore_volumes(cells, deck);
    GridBuilder builder(cells);
    // Beside inactive cells, a fault can join cells that have no corner in
    // common.
    if (deck.connection_keyword() ||
        builder.mesh.cells.size() < deck.n_cells() || !builder.share_vertices())
      if (std::vector<Contact> contacts = eclipse_contacts(cells, deck);
          !std::all_of(contacts.begin(),
                       contacts.end(),
                       [&](const Contact &contact) {
                         return is_ordinary(deck, contact);
                       }) ||
          !builder.share_vertices())
        builder.set_contacts(std::move(contacts));

    CoarseMesh<3> &mesh  = builder.mesh;
    mesh.array_shape     = deck.shape;
    mesh.is_eclipse_grid = true;
    // A side whose cells are all inactive is no boundary.
    std::set<types::boundary_id> ids;
    for (const auto &cell : mesh.cells)
      {
        const auto patches = mesh.is_polyhedral ?
                               face_patches(mesh.geometry(cell)) :
                               std::array<Patch<3>, 6>();
        for (unsigned int f = 0; f < 6; ++f)
          if (!mesh.is_polyhedral || patches[f].area.norm() > 0)
            ids.insert(cell.boundary_ids[f]);
      }
    for (const NamedPart &side : box_sides<3>())
      if (ids.count(side.number) > 0)
        mesh.boundaries.push_back(side);
    return std::move(mesh);
  }
} // namespace dealflux::internal
