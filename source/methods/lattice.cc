#include "methods/lattice.h"

#include "base/large_arrays.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Give places to all that is connected to @p seed. False if they conflict.
     */
    template <int dim>
    bool
    place_piece(const FlatMesh<dim> &mesh,
                const unsigned int   seed,
                RowPlaces           &lattice)
    {
      using Place = RowPlaces::Place;
      Place low{};
      std::fill_n(low.begin(), dim, 1U << 30U);
      lattice.places[seed] = low;
      // In the order of the cells as far as that goes, which the cache likes.
      std::vector<unsigned int> piece, waiting = {seed};
      reserve_large(piece, seed == 0 ? mesh.n_owned : 0);
      unsigned int cursor    = seed == 0 ? 1 : mesh.n_owned;
      const auto   find_next = [&] {
        for (; waiting.empty() && cursor < mesh.n_owned; ++cursor)
          if (lattice.places[cursor][0] != none)
            waiting.push_back(cursor);
        if (waiting.empty())
          return false;
        piece.push_back(waiting.back());
        waiting.pop_back();
        return true;
      };
      while (find_next())
        for (unsigned int f = 0, c = piece.back(); f < max_faces<dim>; ++f)
          {
            const auto        &face  = mesh.faces[mesh.cell_faces[c][f]];
            const unsigned int side  = face.cells[0] == c ? 1 : 0,
                               other = face.cells[side];
            if (other >= mesh.n_owned)
              continue;
            Place place = lattice.places[c];
            place[f / 2] += 2 * (f % 2) - 1;
            if (lattice.places[other][0] == none)
              {
                lattice.places[other] = place;
                low[f / 2]            = std::min(low[f / 2], place[f / 2]);
                if (other < cursor)
                  waiting.push_back(other);
              }
            bool fits = face.numbers[side] == (f ^ 1U);
            for (unsigned int d = 0; d < dim; ++d)
              fits &= lattice.places[other][d] == place[d];
            if (!fits)
              return false;
          }

      // Halving shall merge children, so the box begins and ends with whole
      // families.
      unsigned int family = 1;
      Place        in_family{};
      if (mesh.level_and_index[seed].first > 0)
        for (typename Triangulation<dim>::cell_iterator cell =
               mesh.iterator(seed);
             cell->level() > 0 && family < 16;
             cell = cell->parent(), family *= 2)
          for (unsigned int child = 0; child < cell->parent()->n_children();
               ++child)
            for (unsigned int d = 0;
                 d < dim && cell->parent()->child(child) == cell;
                 ++d)
              in_family[d] += ((child >> d) & 1U) * family;
      for (unsigned int d = 0; d < dim; ++d)
        low[d] -= (low[d] + in_family[d]) % family;

      // Pieces stand side by side.
      low[0] -= lattice.size[0] + lattice.size[0] % 2;
      for (const unsigned int c : piece)
        for (unsigned int d = 0; d < dim; ++d)
          lattice.size[d] =
            std::max(lattice.size[d],
                     ((lattice.places[c][d] -= low[d]) | (family - 1)) + 1);
      return true;
    }
  } // namespace

  template <int dim>
  std::optional<RowPlaces>
  find_lattice(const FlatMesh<dim> &mesh)
  {
    const RowPlaces::Place nowhere = {{none, 0, 0}};
    RowPlaces              lattice{{{0, 1, 1}}, {}};
    bool                   fits =
      !mesh.has_simplices && !mesh.is_polyhedral &&
      (mesh.n_owned == 0 || mesh.level_and_index[0].first ==
                              mesh.level_and_index[mesh.n_owned - 1].first) &&
      mesh.subfaces.empty();
    if (fits)
      lattice.places = large_array(mesh.n_owned, nowhere);
    for (unsigned int c = 0; fits && c < mesh.n_owned; ++c)
      fits = lattice.places[c][0] != none || place_piece(mesh, c, lattice);

    lattice.size[0] = std::max(lattice.size[0], 1U);
    double volume   = 1;
    for (const unsigned int size : lattice.size)
      volume *= size;
    if (Utilities::MPI::logical_or(!fits || volume > 16. * mesh.n_owned + 1000,
                                   mesh.communicator))
      return std::nullopt;
    return lattice;
  }

  template std::optional<RowPlaces>
  find_lattice(const FlatMesh<2> &);
  template std::optional<RowPlaces>
  find_lattice(const FlatMesh<3> &);
} // namespace dealflux::internal
