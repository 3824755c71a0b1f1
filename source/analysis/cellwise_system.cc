#include "analysis/cellwise_system.h"

#include <deal.II/base/mpi.h>

#include "base/large_arrays.h"
#include "base/simd.h"

namespace dealflux::internal
{
  using namespace dealii;

  void
  ConstrainedDoFs::distribute(DistributedVector &x, const double factor) const
  {
    x.update_ghost_values();
    double *const values = x.begin();
    for (const Line &line : lines)
      {
        double sum = factor * line.constant;
        for (unsigned int t = line.first_term; t < line.end_term; ++t)
          sum += terms[t].weight * values[terms[t].column];
        values[line.dof] = sum;
      }
  }

  void
  ConstrainedDoFs::condense(DistributedVector &sums,
                            const bool         squares_weights) const
  {
    double *const values = sums.begin();
    for (const Line &line : lines)
      {
        const double value = std::exchange(values[line.dof], 0.);
        for (unsigned int t = line.first_term; t < line.end_term; ++t)
          values[terms[t].column] +=
            value * terms[t].weight * (squares_weights ? terms[t].weight : 1);
      }
    sums.compress(VectorOperation::add);
  }

  DistributedVector
  ConstrainedDoFs::mean_at_nodes(
    const std::function<double(const unsigned int, std::vector<double> &)>
      &values_of) const
  {
    DistributedVector sums(layout), weights(layout);
    const auto        add =
      [&](const unsigned int dof, const double weight, const double value) {
        sums.local_element(dof) += weight * value;
        weights.local_element(dof) += weight;
      };
    std::vector<double> at_nodes;
    for (unsigned int c = 0; c < of_cell.size(); ++c)
      if (of_cell.begin(c) != of_cell.end(c))
        {
          at_nodes.clear();
          const double weight = values_of(c, at_nodes);
          for (std::size_t i = 0; i < at_nodes.size(); ++i)
            if (const unsigned int dof = of_cell.begin(c)[i], l = line_of[dof];
                l == none)
              add(dof, weight, at_nodes[i]);
            else
              // A node between others, or one with a shift, serves only one
              // that has nothing else.
              for (unsigned int t = lines[l].first_term; t < lines[l].end_term;
                   ++t)
                add(terms[t].column,
                    std::abs(terms[t].weight - 1) < 1e-9 &&
                        lines[l].constant == 0 ?
                      weight :
                      1e-30 * weight,
                    at_nodes[i]);
        }
    sums.compress(VectorOperation::add);
    weights.compress(VectorOperation::add);
    std::transform(sums.begin(),
                   sums.end(),
                   weights.begin(),
                   sums.begin(),
                   [](const double sum, const double weight) {
                     return weight > 0 ? sum / weight : 0;
                   });
    return sums;
  }

  void
  ConstrainedDoFs::make_local(Layout new_layout)
  {
    layout = std::move(new_layout);
    for_each_index(
      [this](unsigned int &index) { index = layout->global_to_local(index); });
    line_of = large_array(
      layout->locally_owned_size() + layout->n_ghost_indices(), none);
    for (unsigned int l = 0; l < lines.size(); ++l)
      line_of[lines[l].dof] = l;
  }

  void
  ConstrainedDoFs::list_ports(const unsigned int cell, Ports &ports) const
  {
    ports.clear();
    for (const unsigned int *dof = of_cell.begin(cell);
         dof != of_cell.end(cell);
         ++dof)
      {
        if (line_of[*dof] == none)
          ports.add_term(*dof, 1.);
        for (const Term &term : terms_of(*dof))
          ports.add_term(term.column, term.weight);
        ports.given.push_back(0);
      }
  }

  CellwiseSystem::CellwiseSystem(const ConstrainedDoFs &dofs)
    : dofs(dofs)
    , cells(dofs.of_cell.size())
  {}

  std::size_t
  CellwiseSystem::store(const double *const matrix, const unsigned int n)
  {
    const std::size_t place = matrices.size(), padded = round_up_to_simd(n);
    // Only what is used of this is ever touched.
    if (place == 0)
      reserve_large(matrices, cells.size() * n * padded);
    matrices.resize(place + n * padded);
    largest_size = std::max(largest_size, n);
    for (std::size_t i = 0; i < n; ++i)
      for (std::size_t j = 0; j < n; ++j)
        matrices[place + (i / simd_width * n + j) * simd_width +
                 i % simd_width] = float(matrix[i * n + j]);
    return place;
  }

  void
  CellwiseSystem::vmult(DistributedVector &product, DistributedVector &x) const
  {
    dofs.distribute(x, 0);
    product = 0.;
    std::vector<double> inputs(largest_size),
      outputs(round_up_to_simd(largest_size));
    with_best_instructions([&, values = x.begin(), sums = product.begin()] {
      for (unsigned int c = 0; c < cells.size(); ++c)
        {
          const unsigned int *const indices = dofs.of_cell.begin(c);
          const std::size_t         n       = dofs.of_cell.end(c) - indices;
          const float              *entry   = matrices.data() + cells[c].first;
          for (std::size_t j = 0; j < n; ++j)
            inputs[j] = values[indices[j]];
          for (std::size_t i = 0; i < n; i += simd_width)
            {
              Simd sum{}, column;
              for (std::size_t j = 0; j < n; ++j, entry += simd_width)
                {
                  widen(entry, column);
                  sum += inputs[j] * column;
                }
              sum *= cells[c].second;
              std::memcpy(&outputs[i], &sum, sizeof(sum));
            }
          for (std::size_t i = 0; i < n; ++i)
            sums[indices[i]] += outputs[i];
        }
    });
    x.zero_out_ghost_values();
    dofs.condense(product);
  }

  DistributedVector
  CellwiseSystem::inverse_diagonal() const
  {
    DistributedVector diagonal(dofs.layout);
    for (unsigned int c = 0; c < cells.size(); ++c)
      for (std::size_t i = 0, n = dofs.of_cell.end(c) - dofs.of_cell.begin(c);
           i < n;
           ++i)
        diagonal.local_element(dofs.of_cell.begin(c)[i]) +=
          cells[c].second *
          matrices[cells[c].first + (i / simd_width * n + i) * simd_width +
                   i % simd_width];
    dofs.condense(diagonal, true);
    for (double &entry : diagonal)
      entry = entry > 0 ? 1 / entry : 0;
    return diagonal;
  }

  CellwiseSystem::Outcome
  CellwiseSystem::relax(DistributedVector       &x,
                        const DistributedVector &rhs,
                        const double             energy,
                        const unsigned int       max_steps) const
  {
    const MPI_Comm          communicator = dofs.layout->get_mpi_communicator();
    const DistributedVector scaling      = inverse_diagonal();
    DistributedVector       residual(rhs), direction(dofs.layout),
      product(dofs.layout);
    const std::size_t n = dofs.layout->locally_owned_size();
    double *const r = residual.begin(), *const p = direction.begin(),
                  *const solution = x.begin();
    const double *const d = scaling.begin(), *const q = product.begin();

    // Many steps of CG would magnify round-off, which differs with the ranks.
    // So a few bound the spectrum, for Chebyshev polynomials of the fourth kind
    // (Lottes, 2023).
    constexpr unsigned int n_cg_steps = 10;
    std::vector<double>    energies   = {energy};
    double step = 0, before = 1, largest_eigenvalue = 0, lanczos_row = 0,
           size_at_restart = 0;
    for (unsigned int k = 0, degree = 0;; ++k)
      {
        double size = 0;
        for (std::size_t i = 0; i < n; ++i)
          {
            solution[i] += step * p[i];
            r[i] -= step * q[i];
            size += r[i] * d[i] * r[i];
          }
        size = Utilities::MPI::sum(size, communicator);
        // Single precision cannot follow the energy much further down.
        if (!(energies.back() > 1e-5 * energy))
          return Outcome::failed;
        // What is left to gain falls like 1 / k, and so is what the second half
        // has gained.
        // The polynomials gain little until their degree has passed that of CG.
        if (const double gain = energies[k / 2] - energies[k],
            small             = k == n_cg_steps ? 0.035 : 0.02 + 0.0002 * k;
            size == 0 || (k >= 4 && (k <= n_cg_steps || k >= 4 * n_cg_steps) &&
                          gain >= 0 && gain < small * energies[k]))
          return Outcome::near;
        if (k == max_steps)
          return Outcome::unfinished;

        double of_residual = 1, of_last = size / std::exchange(before, size);
        if (k > 0 && k <= n_cg_steps)
          {
            // By Gershgorin's circles for the Lanczos matrix.
            largest_eigenvalue =
              std::max(largest_eigenvalue,
                       1.05 * (lanczos_row + (1 + std::sqrt(of_last)) / step));
            lanczos_row = (of_last + std::sqrt(of_last)) / step;
          }
        if (k >= n_cg_steps)
          {
            // The residual can grow only if that bound is too low.
            if (degree == 0 || size > size_at_restart)
              {
                largest_eigenvalue *= std::exchange(degree, 0) == 0 ? 1 : 1.5;
                size_at_restart = size;
              }
            ++degree;
            of_residual =
              (8. * degree - 4) / (2 * degree + 1) / largest_eigenvalue;
            of_last = degree == 1 ? 0 : (2. * degree - 3) / (2 * degree + 1);
          }

        double slope = 0;
        for (std::size_t i = 0; i < n; ++i)
          slope += r[i] * (p[i] = of_residual * d[i] * r[i] + of_last * p[i]);
        slope = Utilities::MPI::sum(slope, communicator);
        vmult(product, direction);
        const double curvature = direction * product;
        if (!(curvature > 0))
          return Outcome::failed;
        step = k < n_cg_steps ? slope / curvature : 1;
        energies.push_back(energies.back() -
                           step * (2 * slope - step * curvature));
      }
  }
} // namespace dealflux::internal
