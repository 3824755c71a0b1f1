#include "methods/lattice_vertices.h"

#include <deal.II/base/multithread_info.h>
#include <deal.II/base/parallel.h>

#include "base/large_arrays.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Of a cell's vertex in its face normal to axis @p d, whose own axes
     * follow cyclically. */
    template <int dim>
    constexpr unsigned int
    position_in_face(const unsigned int vertex, const unsigned int d)
    {
      return ((vertex >> ((d + 1) % dim)) & 1U) |
             (dim == 3 ? ((vertex >> ((d + 2) % dim)) & 1U) << 1U : 0);
    }

    /** The places of a fixed row's entries: 3^dim of them, or 2 dim + 1. */
    template <int dim>
    struct Stencil
    {
      explicit Stencil(const bool two_point)
      {
        std::map<std::array<int, dim>, unsigned int> known;
        for (unsigned int i = 0; i < max_vertices<dim>; ++i)
          for (unsigned int j = 0; j < max_vertices<dim>; ++j)
            {
              places[i][j] = none;
              if (two_point && ((i ^ j) & ((i ^ j) - 1)) != 0)
                continue;
              std::array<int, dim> offset{};
              for (unsigned int d = 0; d < dim; ++d)
                offset[d] = int((j >> d) & 1U) - int((i >> d) & 1U);
              const auto [entry, is_new] =
                known.try_emplace(offset, known.size());
              if (is_new)
                slots.emplace_back(i, j);
              places[i][j] = entry->second;
            }
      }

      /** Of the cell in slot j, in the row of that in slot i; or none. */
      std::array<std::array<unsigned int, max_vertices<dim>>, max_vertices<dim>>
        places{};
      /** For each place, one such pair of slots. */
      std::vector<std::pair<unsigned int, unsigned int>> slots;
    };
  } // namespace

  template <int dim>
  LatticeVertices<dim>::LatticeVertices(const DiscreteProblem<dim> &problem,
                                        const bool                  is_enabled)
    : mesh(*problem.mesh)
    , kinds(mesh.points.size(), Kind::other)
    , has_fixed_row(mesh.n_cells(), 0)
  {
    if (!is_enabled || !mesh.has_hypercubes)
      return;

    Cells unfilled;
    unfilled.fill(none);
    cells_at = large_array(mesh.points.size(), unfilled);
    std::vector<std::uint8_t> is_spoilt(mesh.points.size(), 0);
    for (unsigned int c = 0; c < mesh.n_cells(); ++c)
      for (unsigned int v = 0; v < mesh.shape(c).n_vertices; ++v)
        {
          const unsigned int vertex = mesh.cell_vertices[c][v];
          if (std::exchange(cells_at[vertex][highest - v], c) != none ||
              mesh.shape(c).is_simplex || !problem.topology.is_active[c])
            is_spoilt[vertex] = 1;
        }

    std::vector<unsigned int> others;
    reserve_large(vertices, mesh.n_owned);
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        // A vertex is decided at its first cell, so this cell's all are by the
        // end.
        has_fixed_row[c] = 1;
        for (unsigned int v = 0; v < mesh.shape(c).n_vertices; ++v)
          {
            const unsigned int vertex = mesh.cell_vertices[c][v];
            const Cells       &cells  = cells_at[vertex];
            if (!is_spoilt[vertex] &&
                *std::min_element(cells.begin(), cells.end()) == c &&
                is_lattice(cells))
              {
                const bool is_lowest = std::all_of(
                  cells.begin(), cells.end(), [&](const unsigned int other) {
                    return mesh.global_index[other] >= mesh.global_index[c];
                  });
                kinds[vertex] =
                  is_lowest ? Kind::assembled_here : Kind::assembled_elsewhere;
                (is_lowest ? vertices : others).push_back(vertex);
                for (unsigned int i = 0; i < 2 * dim && is_axis_aligned; ++i)
                  {
                    Tensor<1, dim> sideways = edge(cells, i / 2, i % 2);
                    sideways[i / 2]         = 0;
                    is_axis_aligned         = sideways == Tensor<1, dim>();
                  }
              }
            if (kinds[vertex] != Kind::assembled_here)
              has_fixed_row[c] = 0;
          }
      }
    n_assembled = vertices.size();
    vertices.insert(vertices.end(), others.begin(), others.end());
  }

  template <int dim>
  bool
  LatticeVertices<dim>::is_lattice(const Cells &cells) const
  {
    if (std::count(cells.begin(), cells.end(), none) > 0)
      return false;
    for (unsigned int d = 0; d < dim; ++d)
      for (unsigned int slot = 0; slot <= highest; ++slot)
        if (const unsigned int bit = 1U << d; (slot & bit) == 0)
          {
            // The same face, and in 3D with its two axes not exchanged.
            const unsigned int low = cells[slot], high = cells[slot | bit],
                               next = 1U << ((d + 1) % dim);
            if (mesh.cell_faces[low][2 * d + 1] !=
                  mesh.cell_faces[high][2 * d] ||
                mesh.cell_vertices[low][(highest - slot) ^ next] !=
                  mesh.cell_vertices[high][(highest - slot - bit) ^ next])
              return false;
          }
    return true;
  }

  template <int dim>
  inline Tensor<1, dim>
  LatticeVertices<dim>::edge(const Cells       &cells,
                             const unsigned int d,
                             const unsigned int side) const
  {
    const auto        &corners = mesh.cell_vertices[cells[side * highest]];
    const unsigned int start   = side == 0 ? highest - (1U << d) : 0;
    return mesh.points[corners[start + (1U << d)]] -
           mesh.points[corners[start]];
  }

  template <int dim>
  std::unique_ptr<SystemAssembly>
  LatticeVertices<dim>::make_system(const Unknowns<dim> &unknowns,
                                    const bool           two_point,
                                    CompressedLists      blocks) const
  {
    for (unsigned int i = 0; i < n_assembled; ++i)
      if (const Cells &cells = cells_at[vertices[i]];
          !std::all_of(cells.begin(), cells.end(), [&](const unsigned int c) {
            return has_fixed_row[c];
          }))
        {
          for (const unsigned int c : cells)
            blocks.entries.push_back(unknowns.of_cell[c]);
          blocks.close();
        }

    // The owned cells' unknowns come first, in their order.
    const Stencil<dim> stencil(two_point);
    unsigned int       c = 0;
    return std::make_unique<SystemAssembly>(
      unknowns.layout,
      blocks,
      [&](const unsigned int row, std::vector<unsigned int> &columns) {
        while (c < mesh.n_owned && unknowns.of_cell[c] != row)
          ++c;
        if (c < mesh.n_owned && has_fixed_row[c])
          for (const auto &[i, j] : stencil.slots)
            columns.push_back(
              unknowns
                .of_cell[cells_at[mesh.cell_vertices[c][highest - i]][j]]);
      },
      std::count(has_fixed_row.begin(), has_fixed_row.end(), 1) *
        stencil.slots.size());
  }

  template <int dim>
  template <typename Load, typename Compute, typename Use>
  void
  LatticeVertices<dim>::for_each_vertex(const Mobility<dim> &mobility,
                                        const bool           two_point,
                                        const unsigned int   n_vertices,
                                        const Load          &load,
                                        const Compute       &compute,
                                        const Use           &use) const
  {
    // One thread keeps its batches in the cache; several need more to share.
    const unsigned int n_threads = MultithreadInfo::n_threads();
    std::vector<Batch> batches(n_threads == 1 ? 8 : 256 * n_threads);
    for (unsigned int first = 0; first < n_vertices;
         first += batches.size() * Batch::width)
      {
        const unsigned int count = std::min<unsigned int>(
          n_vertices - first, batches.size() * Batch::width);
        const auto work = [&](const unsigned int begin,
                              const unsigned int end) {
          for (unsigned int b = begin; b < end; ++b)
            {
              for (unsigned int lane = 0; lane < Batch::width; ++lane)
                {
                  // Lanes past the end repeat the last vertex.
                  const Cells &cells =
                    cells_at[vertices[first + std::min(b * Batch::width + lane,
                                                       count - 1)]];
                  load(cells, batches[b], lane);
#pragma GCC unroll 6
                  for (unsigned int i = 0; i < 2 * dim; ++i)
                    {
                      const Tensor<1, dim> vector = edge(cells, i / 2, i % 2);
                      for (unsigned int k = 0; k < dim; ++k)
                        batches[b].edges[i / 2][i % 2][k][lane] = vector[k];
                    }
#pragma GCC unroll 8
                  for (unsigned int slot = 0; slot <= highest; ++slot)
                    {
                      const auto &K =
                        mobility.at_corner(cells[slot], highest - slot);
#pragma GCC unroll 6
                      for (unsigned int k = 0; k < Batch::n_entries; ++k)
                        if (k < dim || !two_point)
                          batches[b].mobility[slot][k][lane] =
                            K.access_raw_entry(k);
                    }
                }
            }
          // Apart, since a wide load must wait for narrow stores just before
          // it.
          for (unsigned int b = begin; b < end; ++b)
            compute(batches[b]);
        };

        const unsigned int n_batches =
          (count + Batch::width - 1) / Batch::width;
        if (n_threads == 1)
          work(0, n_batches);
        else
          parallel::apply_to_subranges(0U, n_batches, work, 64);
        for (unsigned int i = 0; i < count; ++i)
          use(cells_at[vertices[first + i]],
              batches[i / Batch::width],
              i % Batch::width);
      }
  }

  template <int dim>
  void
  LatticeVertices<dim>::assemble(const Mobility<dim> &mobility,
                                 const Unknowns<dim> &unknowns,
                                 const bool           two_point,
                                 SystemAssembly      &system) const
  {
    const Stencil<dim> stencil(two_point);
    for_each_vertex(
      mobility,
      two_point,
      n_assembled,
      [](const Cells &, Batch &, const unsigned int) {},
      [&](Batch &batch) { batch.eliminate(two_point); },
      [&](const Cells &cells, const Batch &batch, const unsigned int lane) {
#pragma GCC unroll 8
        for (unsigned int i = 0; i <= highest; ++i)
          {
            const unsigned int row   = unknowns.of_cell[cells[i]];
            const auto         value = [&](const unsigned int j) {
              return batch.schur[std::min(i, j)][std::max(i, j)][lane];
            };
            double *const fixed =
              has_fixed_row[cells[i]] ? system.row_values(row) : nullptr;
            if (fixed != nullptr && !two_point)
#pragma GCC unroll 8
              for (unsigned int j = 0; j <= highest; ++j)
                fixed[stencil.places[i][j]] += value(j);
            else if (fixed != nullptr)
#pragma GCC unroll 4
              for (unsigned int d = 0; d <= dim; ++d)
                {
                  const unsigned int j = (i ^ (1U << d)) & highest;
                  fixed[stencil.places[i][j]] += value(j);
                }
            else
              for (unsigned int j = 0; j <= highest; ++j)
                if (stencil.places[i][j] != none)
                  system.entry(row, unknowns.of_cell[cells[j]]) += value(j);
          }
      });
  }

  template <int dim>
  void
  LatticeVertices<dim>::recover(const Mobility<dim> &mobility,
                                const Unknowns<dim> &unknowns,
                                const bool           two_point,
                                const double        *x,
                                DiscreteFlow        &flow,
                                double              *residual) const
  {
    constexpr unsigned int m = max_face_vertices<dim>;
    for_each_vertex(
      mobility,
      two_point,
      vertices.size(),
      [&](const Cells &cells, Batch &batch, const unsigned int lane) {
        for (unsigned int slot = 0; slot <= highest; ++slot)
          batch.potentials[slot][lane] = x[unknowns.of_cell[cells[slot]]];
      },
      [&](Batch &batch) { batch.solve(two_point); },
      [&](const Cells &cells, const Batch &batch, const unsigned int lane) {
#pragma GCC unroll 8
        for (unsigned int slot = 0; slot <= highest; ++slot)
          {
            double outflow = 0;
#pragma GCC unroll 3
            for (unsigned int d = 0; d < dim; ++d)
              {
                const bool   is_low = ((slot >> d) & 1U) == 0;
                const double flux   = batch.fluxes[Batch::port(slot, d)][lane];
                outflow += is_low ? flux : -flux;
                if (!is_low)
                  continue;
                // A face's first cell is the one with the lower number.
                const std::size_t face =
                  mesh.cell_faces[cells[slot]][2 * d + 1];
                flow.flux[face * m + position_in_face<dim>(highest - slot, d)] =
                  (cells[slot] < cells[slot | (1U << d)] ? flux : -flux) * m;
                flow.face_potential[face] +=
                  (batch.potentials[slot][lane] -
                   batch.drops[Batch::port(slot, d)][lane]) /
                  m;
              }
            if (cells[slot] < mesh.n_owned)
              residual[unknowns.of_cell[cells[slot]]] -= outflow;
          }
      });
  }

  template class LatticeVertices<2>;
  template class LatticeVertices<3>;
} // namespace dealflux::internal
