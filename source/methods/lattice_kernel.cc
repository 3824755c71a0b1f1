#include <dealflux/base/simd.h>
#include <dealflux/fe/corner_kernel.h>
#include <dealflux/methods/lattice_kernel.h>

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
      for (std::size_t i = 0; i < sizeof(To) / sizeof(Simd); ++i)
        reinterpret_cast<Loose *>(&to)[i] =
          reinterpret_cast<const Loose *>(&from)[i];
    }

    /** The vertex's mass matrix, as L D L^T with the inverse of D on the
     * diagonal. */
    template <int dim>
    struct FactoredMass
    {
      using Batch                     = LatticeBatch<dim>;
      static constexpr unsigned int n = Batch::n_ports;

      explicit FactoredMass(const Batch &batch)
      {
#pragma GCC unroll 8
        for (unsigned int slot = 0; slot < Batch::n_cells; ++slot)
          {
            SimdMatrix<dim> edges{}, mobility{};
            for (unsigned int d = 0; d < dim; ++d)
              copy_lanes(edges[d], batch.edges[d][(slot >> d) & 1U]);
            copy_lanes(mobility, batch.mobility[slot]);

            Simd volume{}, scale{};
            cofactors<dim>(edges, volume);
            const SimdMatrix<dim> adjugate = cofactors<dim>(mobility, scale);
            const Simd            weight   = 0.5 * max_face_vertices<dim> /
                                (scale * (volume < 0 ? -volume : volume));
            corners[slot] = corner_block<dim>(edges, adjugate, edges, weight);
            for (unsigned int d = 0; d < dim; ++d)
              for (unsigned int e = 0; e <= d; ++e)
                lower[Batch::port(slot, d)][Batch::port(slot, e)] +=
                  corners[slot][d][e];
          }

        for (unsigned int k = 0; k < n; ++k)
          {
            lower[k][k] = 1. / lower[k][k];
            // Ports along the first axis share no cell.
            for (unsigned int i = n;
                 i-- > std::max(k + 1, max_face_vertices<dim>);)
              {
                const Simd factor = lower[i][k] * lower[k][k];
                for (unsigned int j = std::max(k + 1, max_face_vertices<dim>);
                     j <= i;
                     ++j)
                  lower[i][j] -= factor * lower[j][k];
                lower[i][k] = factor;
              }
          }
      }

      /** Apply the inverse of L to the rows of @p x. */
      template <unsigned int m>
      void
      forward(Simd (&x)[n][m]) const
      {
        for (unsigned int i = max_face_vertices<dim>; i < n; ++i)
          for (unsigned int k = 0; k < i; ++k)
#pragma GCC unroll 8
            for (unsigned int j = 0; j < m; ++j)
              x[i][j] -= lower[i][k] * x[k][j];
      }

      SimdMatrix<dim> corners[Batch::n_cells];
      Simd            lower[n][n] = {};
    };

    template <int dim>
    void
    eliminate_batch(LatticeBatch<dim> &batch)
    {
      using Batch = LatticeBatch<dim>;
      const FactoredMass<dim> mass(batch);

      Simd y[Batch::n_ports][Batch::n_cells] = {};
#pragma GCC unroll 8
      for (unsigned int slot = 0; slot < Batch::n_cells; ++slot)
        for (unsigned int d = 0; d < dim; ++d)
          y[Batch::port(slot, d)][slot] += ((slot >> d) & 1U) ? -1. : 1.;
      mass.forward(y);

#pragma GCC unroll 4
      for (unsigned int i = 0; i < Batch::n_cells; ++i)
        {
          Simd row[Batch::n_cells] = {};
          for (unsigned int k = 0; k < Batch::n_ports; ++k)
            {
              const Simd factor = y[k][i] * mass.lower[k][k];
#pragma GCC unroll 8
              for (unsigned int j = 0; j < Batch::n_cells; ++j)
                row[j] += factor * y[k][j];
            }
          copy_lanes(batch.schur[i], row);
        }
    }

    template <int dim>
    void
    solve_batch(LatticeBatch<dim> &batch)
    {
      using Batch = LatticeBatch<dim>;
      const FactoredMass<dim> mass(batch);

      Simd x[Batch::n_cells], q[Batch::n_ports][1] = {},
                              drops[Batch::n_ports] = {};
      copy_lanes(x, batch.potentials);
#pragma GCC unroll 8
      for (unsigned int slot = 0; slot < Batch::n_cells; ++slot)
        for (unsigned int d = 0; d < dim; ++d)
          q[Batch::port(slot, d)][0] += ((slot >> d) & 1U) ? -x[slot] : x[slot];

      mass.forward(q);
      for (unsigned int k = Batch::n_ports; k-- > 0;)
        {
          q[k][0] *= mass.lower[k][k];
          for (unsigned int i = k + 1; i < Batch::n_ports; ++i)
            q[k][0] -= mass.lower[i][k] * q[i][0];
        }

#pragma GCC unroll 8
      for (unsigned int slot = 0; slot < Batch::n_cells; ++slot)
        for (unsigned int d = 0; d < dim; ++d)
          for (unsigned int e = 0; e < dim && ((slot >> d) & 1U) == 0; ++e)
            drops[Batch::port(slot, d)] +=
              mass.corners[slot][d][e] * q[Batch::port(slot, e)][0];
      copy_lanes(batch.fluxes, q);
      copy_lanes(batch.drops, drops);
    }
  } // namespace

  template <int dim>
  void
  LatticeBatch<dim>::eliminate()
  {
    with_best_instructions([this] { eliminate_batch(*this); });
  }

  template <int dim>
  void
  LatticeBatch<dim>::solve()
  {
    with_best_instructions([this] { solve_batch(*this); });
  }

  template struct LatticeBatch<2>;
  template struct LatticeBatch<3>;
} // namespace dealflux::internal
