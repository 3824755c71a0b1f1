#include "problem/regions.h"

#include <numeric>

#include "base/mpi.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Each set is named by its smallest member. */
    class DisjointSets
    {
    public:
      explicit DisjointSets(const unsigned int size)
        : parent(size)
      {
        std::iota(parent.begin(), parent.end(), 0U);
      }

      unsigned int
      find(unsigned int i)
      {
        while (parent[i] != i)
          i = parent[i] = parent[parent[i]];
        return i;
      }

      void
      unite(const unsigned int i, const unsigned int j)
      {
        const unsigned int a = find(i), b = find(j);
        parent[std::max(a, b)] = std::min(a, b);
      }

    private:
      std::vector<unsigned int> parent;
    };
  } // namespace

  template <int dim>
  Regions
  find_regions(const FlatMesh<dim>             &mesh,
               const std::vector<std::uint8_t> &is_active,
               const std::vector<bool>         &is_closed,
               const std::vector<std::pair<unsigned int, unsigned int>> &links)
  {
    // Find the pieces on this rank, then join the few pieces of all ranks.
    DisjointSets                             cells(mesh.n_owned);
    std::vector<std::array<unsigned int, 2>> edges;
    for (unsigned int face = 0; face < mesh.faces.size(); ++face)
      if (const auto [a, b] = mesh.faces[face].cells;
          b != none && a < mesh.n_owned && is_active[a] && is_active[b] &&
          (is_closed.empty() || !is_closed[face]))
        {
          if (b < mesh.n_owned)
            cells.unite(a, b);
          else
            edges.push_back({a, b});
        }

    std::vector<unsigned int> piece(mesh.n_cells(), none), first_cells;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (is_active[c] && cells.find(c) == c)
        first_cells.push_back(c);
    const unsigned int first_piece =
      sum_on_lower_ranks(first_cells.size(), mesh.communicator);
    const unsigned int n_pieces =
      Utilities::MPI::sum<unsigned int>(first_cells.size(), mesh.communicator);
    for (unsigned int c = 0, next = first_piece; c < mesh.n_owned; ++c)
      if (is_active[c])
        piece[c] = cells.find(c) == c ? next++ : piece[cells.find(c)];
    mesh.update_ghosts(piece);

    for (auto &edge : edges)
      edge = {piece[edge[0]], piece[edge[1]]};
    unsigned int n_keys = 0;
    for (const auto &[key, cell] : links)
      {
        edges.push_back({piece[cell], n_pieces + key});
        n_keys = std::max(n_keys, key + 1);
      }
    std::sort(edges.begin(), edges.end());
    edges.erase(std::unique(edges.begin(), edges.end()), edges.end());

    DisjointSets pieces(n_pieces +
                        Utilities::MPI::max(n_keys, mesh.communicator));
    for (const auto &[a, b] : concatenate(edges, mesh.communicator))
      pieces.unite(a, b);

    Regions                   regions;
    std::vector<unsigned int> region_of_piece(n_pieces);
    for (unsigned int i = 0; i < n_pieces; ++i)
      if (pieces.find(i) == i)
        {
          region_of_piece[i] = regions.root.size();
          regions.root.push_back(i >= first_piece &&
                                     i - first_piece < first_cells.size() ?
                                   first_cells[i - first_piece] :
                                   none);
        }
      else
        region_of_piece[i] = region_of_piece[pieces.find(i)];

    piece.resize(mesh.n_owned);
    for (unsigned int &entry : piece)
      if (entry != none)
        entry = region_of_piece[entry];
    regions.of_cell = std::move(piece);
    return regions;
  }

  template Regions
  find_regions(const FlatMesh<2> &,
               const std::vector<std::uint8_t> &,
               const std::vector<bool> &,
               const std::vector<std::pair<unsigned int, unsigned int>> &);
  template Regions
  find_regions(const FlatMesh<3> &,
               const std::vector<std::uint8_t> &,
               const std::vector<bool> &,
               const std::vector<std::pair<unsigned int, unsigned int>> &);
} // namespace dealflux::internal
