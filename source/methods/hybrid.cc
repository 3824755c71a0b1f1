#include "methods/hybrid.h"

#include <deal.II/base/parallel.h>

#include "base/large_arrays.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Exact symmetry and row sums, or round-off would act as a source. */
    void
    make_exactly_conservative(const CondensedCell<double> &cell)
    {
      for (std::size_t i = 0; i < cell.n; ++i)
        {
          cell.S(i, i) = 0;
          for (std::size_t j = 0; j < cell.n; ++j)
            if (j != i)
              {
                cell.S(j, i) = cell.S(i, j);
                cell.S(i, i) -= cell.S(i, j);
              }
        }
    }

    /** Put the resistance @p r in series with the node @p k. */
    void
    add_resistance(const CondensedCell<double> &cell,
                   const std::size_t            k,
                   const double                 r)
    {
      const double passed = 1 / (1 + r * cell.S(k, k));
      cell.gamma() += r * passed * cell.beta(k) * cell.beta(k);
      for (std::size_t i = 0; i < cell.n; ++i)
        if (const double factor = r * passed * cell.S(k, i); i != k)
          {
            cell.beta(i) -= factor * cell.beta(k);
            for (std::size_t j = 0; j < cell.n; ++j)
              if (j != k)
                cell.S(i, j) -= factor * cell.S(k, j);
          }
      cell.beta(k) *= passed;
      for (std::size_t i = 0; i < cell.n; ++i)
        cell.S(i, k) = cell.S(k, i) *= passed;
      make_exactly_conservative(cell);
    }
  } // namespace

  template <int dim>
  Hybrid<dim>::Hybrid(const FlatMesh<dim>                   &mesh,
                      std::unique_ptr<const CellKernel<dim>> cell_kernel)
    : LowestOrder<dim>(mesh,
                       cell_kernel->sampling,
                       cell_kernel->face_degree > 0,
                       cell_kernel->takes_polyhedra)
    , kernel(std::move(cell_kernel))
    , per_face(kernel->face_basis(mesh.has_simplices).size())
    , stride(CondensedCell<double>::storage(
        CellShape<dim>::get(!mesh.has_hypercubes).n_faces * per_face))
  {
    for (unsigned int c = 0; mesh.is_polyhedral && c <= mesh.n_owned; ++c)
      starts.push_back(c == 0 ? 0 :
                                starts.back() + CondensedCell<double>::storage(
                                                  n_nodes(c - 1)));
  }

  template <int dim>
  double
  Hybrid<dim>::cell_resistance(const Mobility<dim> &sampled,
                               const Skeleton<dim> &skeleton,
                               const unsigned int   cell) const
  {
    std::vector<double> storage(CondensedCell<double>::storage(n_nodes(cell)));
    CellBatch           batch{1, {{cell}}, {}};
    batch.results[0] = {storage.data(), n_nodes(cell)};
    kernel->condense(mesh, sampled, skeleton, batch);
    return batch.results[0].gamma();
  }

  template <int dim>
  Unknowns<dim>
  Hybrid<dim>::make_unknowns() const
  {
    return {*this->problem,
            UnknownPlacement::faces,
            {{&kernel->face_basis(false), &kernel->face_basis(true)}}};
  }

  template <int dim>
  void
  Hybrid<dim>::find_ports(const unsigned int cell, Ports &ports) const
  {
    const auto add = [&](const unsigned int column, const double weight) {
      ports.add_term(column, weight);
    };
    ports.clear();
    for (const unsigned int face : mesh.faces_of(cell))
      for (unsigned int k = 0; k < per_face; ++k)
        ports.given.push_back(
          this->unknowns->trace(*this->problem, cell, face, k, add));
  }

  template <int dim>
  std::unique_ptr<SystemAssembly>
  Hybrid<dim>::make_system()
  {
    CompressedLists blocks;
    Ports           ports;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (this->problem->topology.is_active[c])
        {
          find_ports(c, ports);
          CellSources<dim>(*this->problem, c, 0)
            .add_well_ports(*this->unknowns, ports);
          ports.list_columns(blocks);
        }
    return std::make_unique<SystemAssembly>(this->unknowns->layout, blocks);
  }

  template <int dim>
  void
  Hybrid<dim>::condense(const unsigned int begin, const unsigned int end)
  {
    const Topology<dim> &topology = this->problem->topology;
    const auto           empty    = [&](CellBatch &batch) {
      kernel->condense(mesh, *this->mobility, topology, batch);
      for (unsigned int lane = 0; lane < batch.size; ++lane)
        {
          const CondensedCell<double> &cell = batch.results[lane];
          make_exactly_conservative(cell);
          const auto faces = mesh.faces_of(batch.cells[lane]);

          for (std::size_t k = 0; !topology.resistances.empty() && k < cell.n;
               ++k)
            if (const double r = topology.resistance_towards(
                  faces.begin()[k / per_face], batch.cells[lane]);
                r > 0)
              add_resistance(cell, k, double(per_face) * r);
        }
      batch.size = 0;
    };

    std::array<CellBatch, 2> batches;
    for (unsigned int c = begin; c < end; ++c)
      if (this->problem->topology.is_active[c])
        {
          CellBatch &batch          = batches[mesh.shape(c).is_simplex];
          batch.cells[batch.size]   = c;
          batch.results[batch.size] = {&cells[start_of(c)], n_nodes(c)};
          if (++batch.size == simd_width)
            empty(batch);
        }
    for (CellBatch &batch : batches)
      if (batch.size > 0)
        empty(batch);
  }

  template <int dim>
  void
  Hybrid<dim>::eliminate(const unsigned int   c,
                         Ports               &ports,
                         std::vector<double> &matrix,
                         std::vector<double> &rhs) const
  {
    const CondensedCell<const double> cell{&cells[start_of(c)],
                                           ports.given.size()};
    const CellSources<dim>            sources(
      *this->problem, c, cell.gamma(), this->problem->coefficients.pin(c));
    sources.check();
    sources.add_well_ports(*this->unknowns, ports);

    // The base of the sources is the mean of the nodes with the weights beta.
    const std::size_t n    = ports.given.size();
    const auto        port = [&](const std::size_t i) {
      return i < cell.n ? 0 : i - cell.n + 1;
    };
    const auto weight = [&](const std::size_t i) {
      return i < cell.n ? cell.beta(i) : 1.;
    };
    matrix.resize(n * n);
    rhs.resize(n);
    for (std::size_t i = 0; i < n; ++i)
      {
        rhs[i] = weight(i) * sources.rhs(port(i));
        for (std::size_t j = 0; j <= i; ++j)
          matrix[i * n + j] = matrix[j * n + i] =
            (i < cell.n ? cell.S(i, j) : 0) +
            weight(i) * weight(j) * sources.matrix(port(i), port(j));
      }
  }

  template <int dim>
  void
  Hybrid<dim>::condense_all()
  {
    cells = large_array(start_of(mesh.n_owned), 0.);
    if (this->mobility->calls_field())
      condense(0, mesh.n_owned);
    else
      parallel::apply_to_subranges(
        0U,
        mesh.n_owned,
        [this](const unsigned int begin, const unsigned int end) {
          condense(begin, end);
        },
        512);
  }

  template <int dim>
  void
  Hybrid<dim>::assemble_blocks(const bool with_matrix)
  {
    if (with_matrix)
      condense_all();
    Ports               ports;
    std::vector<double> matrix, rhs;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      if (this->problem->topology.is_active[c])
        {
          find_ports(c, ports);
          eliminate(c, ports, matrix, rhs);

          this->system->add(ports, matrix.data(), rhs.data(), with_matrix);
        }
  }

  template <int dim>
  void
  Hybrid<dim>::recover_blocks(Recovery &recovery) const
  {
    const DiscreteProblem<dim> &problem = *this->problem;
    DiscreteFlow               &flow    = recovery.flow;

    Ports               ports;
    std::vector<double> potentials, outflows;
    for (unsigned int c = 0; c < mesh.n_owned; ++c)
      {
        if (!problem.topology.is_active[c])
          continue;
        find_ports(c, ports);
        const CondensedCell<const double> cell{&cells[start_of(c)],
                                               ports.given.size()};
        ports.evaluate(recovery.x, recovery.data_factor, potentials);

        // In differences throughout: the potentials may agree in most digits.
        double mean = 0;
        for (std::size_t i = 1; i < cell.n; ++i)
          mean += cell.beta(i) * (potentials[i] - potentials[0]);
        CellSources<dim>(problem, c, cell.gamma())
          .recover(*this->unknowns, potentials[0], mean, recovery);

        outflows.resize(cell.n);
        // In a thin cell large terms cancel, and their round-off is no source.
        double unaccounted = flow.net_source[c];
        for (std::size_t i = 0; i < cell.n; ++i)
          {
            outflows[i] = 0;
            for (std::size_t j = 0; j < cell.n; ++j)
              {
                const double term =
                  cell.S(i, j) * (potentials[i] - potentials[j]);
                outflows[i] += term;
                flow.gross_flux += std::abs(term);
              }
            unaccounted -= outflows[i];
          }
        for (std::size_t i = 0; i < cell.n; ++i)
          outflows[i] += cell.beta(i) * unaccounted;
        for (const auto &term : ports.terms)
          recovery.residual[term.column] += term.weight * outflows[term.dof];

        const auto faces = mesh.faces_of(c);
        for (std::size_t f = 0; f < faces.size(); ++f)
          if (const unsigned int face = faces.begin()[f];
              problem.topology.active_side(face) == c)
            {
              this->add_flux(flow, face, 1., &outflows[f * per_face]);
              for (unsigned int k = 0; k < per_face; ++k)
                flow.face_potential[face] +=
                  potentials[f * per_face + k] / per_face;
            }
      }
  }

  template class Hybrid<2>;
  template class Hybrid<3>;
} // namespace dealflux::internal
