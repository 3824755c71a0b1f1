#include "methods/lattice_kernel.h"

#include "base/dense.h"
#include "base/simd.h"
#include "fe/corner_kernel.h"

namespace dealflux::internal
{
  namespace
  {
    template <typename To, typename From>
    void
    copy_lanes(To &to, const From &from)
    {
      static_assert(sizeof(To) == sizeof(From));
      // Register by register: a wide load of two narrow stores would stall.
      using Loose = double
        __attribute__((vector_size(sizeof(Simd)), aligned(8), may_alias));
#pragma GCC unroll 12
      for (std::size_t i = 0; i * sizeof(Simd) < sizeof(To); ++i)
        reinterpret_cast<Loose *>(&to)[i] =
          reinterpret_cast<const Loose *>(&from)[i];
    }

    /** The vertex's mass matrix, and the corners' parts of it. */
    template <int dim>
    struct VertexMass
    {
      using Batch                     = LatticeBatch<dim>;
      static constexpr unsigned int n = Batch::n_ports;

      explicit VertexMass(const Batch &batch)
      {
#pragma GCC unroll 8
        for (unsigned int slot = 0; slot < Batch::n_cells; ++slot)
          {
            SimdMatrix<dim> edges{}, mobility{};
            for (unsigned int d = 0; d < dim; ++d)
              copy_lanes(edges[d], batch.edges[d][(slot >> d) & 1U]);
#pragma GCC unroll 9
            for (unsigned int k = 0; k < dim * dim; ++k)
              {
                const unsigned int i = k / dim, j = k % dim;
                copy_lanes(mobility[i][j],
                           batch.mobility[slot][i == j ? i : dim - 1 + i + j]);
              }

            Simd volume{}, scale{};
            cofactors<dim>(edges, volume);
            const SimdMatrix<dim> adjugate = cofactors<dim>(mobility, scale);
            const Simd            weight   = 0.5 * max_face_vertices<dim> /
                                (scale * (volume < 0 ? -volume : volume));
            corners[slot] = corner_block<dim>(edges, adjugate, edges, weight);
            for (unsigned int d = 0; d < dim; ++d)
              for (unsigned int e = 0; e <= d; ++e)
                upper[Batch::port(slot, e) * n + Batch::port(slot, d)] +=
                  corners[slot][d][e];
          }
      }

      DenseSystem<Simd>
      eliminate(Simd *const rhs, const std::size_t m)
      {
        const DenseSystem<Simd> system{upper, rhs, n, m};
        // Ports along the first axis share no cell.
        system.eliminate_definite(max_face_vertices<dim>);
        return system;
      }

      SimdMatrix<dim> corners[Batch::n_cells];
      Simd            upper[n * n] = {};
    };

    template <int dim>
    void
    eliminate_batch(LatticeBatch<dim> &batch)
    {
      using Batch = LatticeBatch<dim>;
      VertexMass<dim> mass(batch);

      constexpr unsigned int m                     = Batch::n_cells;
      Simd                   y[Batch::n_ports * m] = {}, schur[m * m] = {};
#pragma GCC unroll 8
      for (unsigned int slot = 0; slot < m; ++slot)
        for (unsigned int d = 0; d < dim; ++d)
          y[Batch::port(slot, d) * m + slot] += ((slot >> d) & 1U) ? -1. : 1.;
      mass.eliminate(y, m).add_schur_complement(schur);
      copy_lanes(batch.schur, schur);
    }

    template <int dim>
    void
    solve_batch(LatticeBatch<dim> &batch)
    {
      using Batch = LatticeBatch<dim>;
      VertexMass<dim> mass(batch);

      Simd x[Batch::n_cells], q[Batch::n_ports] = {},
                              drops[Batch::n_ports] = {};
      copy_lanes(x, batch.potentials);
#pragma GCC unroll 8
      for (unsigned int slot = 0; slot < Batch::n_cells; ++slot)
        for (unsigned int d = 0; d < dim; ++d)
          q[Batch::port(slot, d)] += ((slot >> d) & 1U) ? -x[slot] : x[slot];

      mass.eliminate(q, 1).substitute();

#pragma GCC unroll 8
      for (unsigned int slot = 0; slot < Batch::n_cells; ++slot)
        for (unsigned int d = 0; d < dim; ++d)
          for (unsigned int e = 0; e < dim && ((slot >> d) & 1U) == 0; ++e)
            drops[Batch::port(slot, d)] +=
              mass.corners[slot][d][e] * q[Batch::port(slot, e)];
      copy_lanes(batch.fluxes, q);
      copy_lanes(batch.drops, drops);
    }

    /** @p action gets the two slots of each port, its number, and their
     * resistances to it. */
    template <int dim, typename Action>
    void
    for_each_two_point_port(const LatticeBatch<dim> &batch,
                            const Action            &action)
    {
      using Batch = LatticeBatch<dim>;
      Simd lengths[dim][2];
      for (unsigned int i = 0; i < 2 * dim; ++i)
        {
          Simd &length = lengths[i / 2][i % 2];
          copy_lanes(length, batch.edges[i / 2][i % 2][i / 2]);
          length = length < 0 ? -length : length;
        }
#pragma GCC unroll 24
      for (unsigned int i = 0; i < dim * Batch::n_cells; ++i)
        if (const unsigned int d = i / Batch::n_cells,
            low                  = i % Batch::n_cells,
            high                 = low | (1U << d);
            low != high)
          {
            Simd area = Simd{} + 2. / max_face_vertices<dim>, K[2];
            for (unsigned int e = 0; e < dim; ++e)
              if (e != d)
                area *= lengths[e][(low >> e) & 1U];
            copy_lanes(K[0], batch.mobility[low][d]);
            copy_lanes(K[1], batch.mobility[high][d]);
            action(low,
                   high,
                   Batch::port(low, d),
                   lengths[d][0] / (area * K[0]),
                   lengths[d][1] / (area * K[1]));
          }
    }

    template <int dim>
    void
    eliminate_two_point(LatticeBatch<dim> &batch)
    {
      Simd diagonal[LatticeBatch<dim>::n_cells] = {};
      for_each_two_point_port(batch,
                              [&](const unsigned int low,
                                  const unsigned int high,
                                  const unsigned int,
                                  const Simd &first,
                                  const Simd &second) {
                                const Simd entry = -1 / (first + second);
                                copy_lanes(batch.schur[low][high], entry);
                                diagonal[low] -= entry;
                                diagonal[high] -= entry;
                              });
      for (unsigned int slot = 0; slot < LatticeBatch<dim>::n_cells; ++slot)
        copy_lanes(batch.schur[slot][slot], diagonal[slot]);
    }

    template <int dim>
    void
    solve_two_point(LatticeBatch<dim> &batch)
    {
      Simd x[LatticeBatch<dim>::n_cells];
      copy_lanes(x, batch.potentials);
      for_each_two_point_port(batch,
                              [&](const unsigned int low,
                                  const unsigned int high,
                                  const unsigned int port,
                                  const Simd        &first,
                                  const Simd        &second) {
                                const Simd flux = (x[low] - x[high]) /
                                                  (first + second),
                                           drop = flux * first;
                                copy_lanes(batch.fluxes[port], flux);
                                copy_lanes(batch.drops[port], drop);
                              });
    }
  } // namespace

  template <int dim>
  void
  LatticeBatch<dim>::eliminate(const bool two_point)
  {
    if (two_point)
      with_best_instructions([this] { eliminate_two_point(*this); });
    else
      with_best_instructions([this] { eliminate_batch(*this); });
  }

  template <int dim>
  void
  LatticeBatch<dim>::solve(const bool two_point)
  {
    if (two_point)
      with_best_instructions([this] { solve_two_point(*this); });
    else
      with_best_instructions([this] { solve_batch(*this); });
  }

  template struct LatticeBatch<2>;
  template struct LatticeBatch<3>;
} // namespace dealflux::internal
