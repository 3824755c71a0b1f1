#include "solvers/stencil_level.h"

#include "base/large_arrays.h"
#include "base/none.h"
#include "base/simd.h"

namespace dealflux::internal
{
  namespace
  {
    constexpr unsigned int no_step = 13;

    /** The step between two places as a number in base 3, or none if it is
     * longer than one. */
    unsigned int
    step_between(const RowPlaces::Place &from, const RowPlaces::Place &to)
    {
      const unsigned int i = to[0] + 1 - from[0], j = to[1] + 1 - from[1],
                         k = to[2] + 1 - from[2];
      return std::max({i, j, k}) < 3 && std::max(from[0], to[0]) != none ?
               i + 3 * j + 9 * k :
               none;
    }

    /** For a step of -1, 0 and 1 along an axis: whether it ends in another
     * aggregate than @p i / 2. */
    std::array<unsigned int, 3>
    leaves_aggregate(const unsigned int i, const unsigned int size)
    {
      if (size % 2 == 1 && size > 1 && i + 2 >= size)
        return i + 1 == size ? std::array{1U, 1U, 1U} : std::array{0U, 0U, 0U};
      return {{1 - i % 2, 0, i % 2}};
    }
  } // namespace

  StencilLevel::Box::Box(const RowPlaces::Place &size)
    : size(size)
    , width(size[0] + 1)
    , lines_in_plane(size[1] + 1)
    , n_lines((size[2] + (size[2] > 1 ? 2 : 0)) * lines_in_plane + 3)
  {}

  void
  StencilLevel::choose_neighbors(const RowMatrix                     &matrix,
                                 const std::vector<RowPlaces::Place> &places)
  {
    // A neighbor that few rows have is left to the remainder.
    const unsigned int           n = matrix.pattern.size();
    std::array<unsigned int, 14> counts{};
    for (unsigned int row = 0; row < n; row += 1 + n / 4999)
      for (const unsigned int *column = matrix.pattern.begin(row);
           column != matrix.pattern.end(row);
           ++column)
        if (const unsigned int step =
              *column < n ? step_between(places[row], places[*column]) : none;
            step != none)
          ++counts[std::min(step, 2 * no_step - step)];

    number_of_neighbor.fill(none);
    unsigned int used_parents = 1;
    for (unsigned int step = no_step; step-- > 0;)
      if (step == no_step - 1 || 50 * counts[step] > counts[no_step])
        {
          const int i = int(step % 3) - 1, j = int(step / 3 % 3) - 1,
                    k              = int(step / 9) - 1;
          number_of_neighbor[step] = neighbors.size();
          neighbors.push_back(
            {-j - k * std::ptrdiff_t(box.lines_in_plane), -i});
          const unsigned int axes =
            std::abs(i) + 2 * std::abs(j) + 4 * std::abs(k);
          for (unsigned int parent = 1; parent < 8; ++parent)
            used_parents |= (parent & axes) == parent ? 1U << parent : 0;
        }

    // The last of an odd number lies beside its aggregate.
    for (unsigned int d = 0; d < 3; ++d)
      for (unsigned int parent = 0;
           parent < 8 && box.size[d] % 2 == 1 && box.size[d] > 1;
           ++parent)
        used_parents |= ((used_parents >> parent) & 1U) << (parent | (1U << d));
    for (unsigned int parent = 0; parent < 8; ++parent)
      if (((used_parents >> parent) & 1U) != 0)
        parents.push_back(parent);
  }

  inline void
  StencilLevel::add_row(const RowMatrix         &matrix,
                        const unsigned int       row,
                        const RowPlaces::Place  &place,
                        const std::vector<Link> &links,
                        const double             damping)
  {
    const unsigned int n = positions.size(), position = positions[row];
    const std::size_t  line   = position / box.width,
                      first   = line * neighbors.size() * box.width + place[0];
    const std::array   leaves = {leaves_aggregate(place[0], box.size[0]),
                                 leaves_aggregate(place[1], box.size[1]),
                                 leaves_aggregate(place[2], box.size[2])};
    const unsigned int own_parent =
      leaves[0][1] + 2 * leaves[1][1] + 4 * leaves[2][1];

    // As in GaussSeidel, the diagonal keeps the row's sum.
    double                own = 0, rounding = 0, outer = 0;
    std::array<double, 8> sums{};
    for (const unsigned int i : matrix.entries_of(row))
      {
        const unsigned int column = matrix.pattern.entries[i];
        const double       value  = matrix.values[i];
        if (const std::size_t index =
              column < n && place[0] != none ?
                positions[column] + links.size() / 2 - position :
                none;
            index < links.size() && links[index].is_neighbor)
          {
            const Link &link = links[index];
            sums[leaves[0][link.step[0]] + 2 * leaves[1][link.step[1]] +
                 4 * leaves[2][link.step[2]]] += value;
            rounding += value - float(value);
            if (link.is_earlier)
              light[first + link.number * box.width] = float(value);
            if (link.is_earlier && !exact.empty())
              exact[first + link.number * box.width] = value;
            continue;
          }
        sums[own_parent] += value;
        if (column == row)
          own += value;
        else
          {
            remainder.push_back({position, column, value});
            outer += std::abs(value);
            if (column < n)
              read_rows.push_back(column);
          }
      }

    if (outer > 0)
      outer_rows.emplace_back(position, outer / 2);
    inverse_diagonal[position] = 1 / (own + rounding + outer / 2);
    if (!diagonal.empty())
      diagonal[position] = own;
    const double factor = damping / own;
    for (std::size_t p = 0; p < parents.size() && place[0] != none; ++p)
      weights[(line * parents.size() + p) * box.width + place[0]] =
        float((parents[p] == own_parent ? 1 : 0) - factor * sums[parents[p]]);
  }

  StencilLevel::StencilLevel(const RowMatrix  &matrix,
                             const Coarsening &coarsening,
                             const bool        keeps_matrix)
    : box(coarsening.lattice.size)
    , coarse_box(coarsening.lattice.halved_size())
    , exchanged(matrix.layout)
    , scratch(box.width + 1)
    , spread(box.width + 4)
  {
    const std::vector<RowPlaces::Place> &places = coarsening.lattice.places;
    const unsigned int                   n      = matrix.pattern.size();
    choose_neighbors(matrix, places);
    unsigned int end = box.n_lines * box.width;
    reserve_large(positions, n);
    for (const RowPlaces::Place &place : places)
      positions.push_back(place[0] == none ? end++ : box.position(place));
    inverse_diagonal = large_array(end, 0.);
    light   = large_array(box.n_lines * neighbors.size() * box.width, 0.F);
    weights = large_array(box.n_lines * parents.size() * box.width, 0.F);
    if (keeps_matrix)
      {
        diagonal = large_array(end, 0.);
        exact    = large_array(light.size(), 0.);
      }

    // In the order of the box, since a row goes to many places in it.
    std::vector<unsigned int> rows = large_array(end, none);
    for (unsigned int row = 0; row < n; ++row)
      rows[positions[row]] = row;
    const std::ptrdiff_t reach = (box.lines_in_plane + 1) * box.width + 1;
    std::vector<Link>    links(box.size[2] > 1 ? 2 * reach + 1 :
                                              2 * box.width + 3);
    for (unsigned int step = 0; step < 27; ++step)
      if (const unsigned int k =
            number_of_neighbor[std::min(step, 2 * no_step - step)];
          k != none)
        links[links.size() / 2 +
              (step < no_step ? -1 : 1) *
                (neighbors[k].lines * std::ptrdiff_t(box.width) +
                 neighbors[k].along)] = {true,
                                         step < no_step,
                                         std::uint8_t(k),
                                         {{std::uint8_t(step % 3),
                                           std::uint8_t(step / 3 % 3),
                                           std::uint8_t(step / 9)}}};
    for (unsigned int position = 0; position < end; ++position)
      {
        if (const unsigned int soon = rows[std::min(position + 8, end - 1)];
            soon != none)
          for (unsigned int i = matrix.pattern.starts[soon];
               i < matrix.pattern.starts[soon + 1];
               i += 8)
            {
              __builtin_prefetch(&matrix.values[i]);
              __builtin_prefetch(&matrix.pattern.entries[i]);
            }
        if (rows[position] != none)
          add_row(matrix,
                  rows[position],
                  places[rows[position]],
                  links,
                  coarsening.damping);
      }

    if (end > box.n_lines * box.width)
      {
        const auto of_aggregate = aggregate_positions(coarsening);
        for (unsigned int row = 0; row < n; ++row)
          if (places[row][0] == none)
            extra_parents.push_back(of_aggregate[coarsening.aggregates[row]]);
      }
    for (const auto &[first, last] : matrix.layout->import_indices())
      for (unsigned int row = first; row < last; ++row)
        read_rows.push_back(row);
  }

  std::vector<unsigned int>
  StencilLevel::aggregate_positions(const Coarsening &coarsening) const
  {
    const RowPlaces          &lattice = coarsening.lattice;
    std::vector<unsigned int> result(coarsening.n_rows);
    for (std::size_t row = 0; row < positions.size(); ++row)
      if (lattice.places[row][0] != none)
        result[coarsening.aggregates[row]] =
          coarse_box.position(lattice.halved(lattice.places[row]));
    return result;
  }

  void
  StencilLevel::clear_rim(double *const x) const
  {
    std::size_t done = 0;
    for (int k = 0; k < int(box.size[2]); ++k)
      for (int j = 0; j < int(box.size[1]); ++j)
        {
          std::fill(x + done, x + box.line(j, k) * box.width, 0.);
          done = box.line(j, k) * box.width + box.size[0];
        }
    std::fill(x + done, x + box.n_lines * box.width, 0.);
  }

  template <typename Number>
  void
  StencilLevel::subtract(const std::vector<Number> &stencils,
                         const unsigned int         parts,
                         const std::size_t          line,
                         const double *const        x,
                         double *__restrict const sums) const
  {
    const std::size_t n = box.size[0], width = box.width;
    for (std::size_t k = 0; k < neighbors.size(); ++k)
      for (const bool is_later : {false, true})
        if ((parts & (k == 0 ? (is_later ? next : previous) :
                               (is_later ? later_lines : earlier_lines))) != 0)
          {
            // A later neighbor has the coupling.
            const auto [lines, along] = neighbors[k];
            const std::size_t   other = is_later ? line + lines : line - lines;
            const Number *const values =
              stencils.data() +
              ((is_later ? other : line) * neighbors.size() + k) * width +
              (is_later ? along : 0);
            const double *const inputs =
              x + other * width + (is_later ? along : -along);
            for (std::size_t i = 0; i < n; ++i)
              sums[i] -= values[i] * inputs[i];
          }
  }

  void
  StencilLevel::apply_remainder(const double *const x,
                                const bool          for_smoother) const
  {
    double *const by_row = exchanged.begin();
    for (const unsigned int row : read_rows)
      by_row[row] = x[positions[row]];
    exchanged.update_ghost_values();
    outside.clear();
    auto coupling = remainder.begin();
    for (const auto &[position, added] : outer_rows)
      {
        double sum = for_smoother ? -added * x[position] : 0;
        for (; coupling != remainder.end() && coupling->position <= position;
             ++coupling)
          sum += coupling->value * by_row[coupling->column];
        outside.emplace_back(position, sum);
      }
    exchanged.zero_out_ghost_values();
  }

  void
  StencilLevel::subtract_remainder(const std::size_t begin,
                                   const std::size_t end,
                                   double *const     sums) const
  {
    for (auto row = std::partition_point(
           outside.begin(),
           outside.end(),
           [&](const auto &entry) { return entry.first < begin; });
         row != outside.end() && row->first < end;
         ++row)
      sums[row->first - begin] -= row->second;
  }

  template <typename Action>
  void
  StencilLevel::for_each_line(const bool    is_backward,
                              const Action &action) const
  {
    with_best_instructions([&] {
      const int ny = int(box.size[1]), n = ny * int(box.size[2]);
      for (int i = 0; i < n; ++i)
        {
          const int l = is_backward ? n - 1 - i : i;
          action(l % ny, l / ny, box.line(l % ny, l / ny));
        }
    });
  }

  template <typename Action>
  void
  StencilLevel::for_each_parent(const int     j,
                                const int     k,
                                const Action &action) const
  {
    for (std::size_t p = 0; p < parents.size(); ++p)
      if (const int coarse_j =
            j / 2 + ((parents[p] & 2U) == 0 ? 0 : j % 2 * 2 - 1),
          coarse_k = k / 2 + ((parents[p] & 4U) == 0 ? 0 : k % 2 * 2 - 1);
          coarse_k >= 0 && coarse_k < int(coarse_box.size[2]))
        action(&weights[(box.line(j, k) * parents.size() + p) * box.width],
               coarse_box.line(coarse_j, coarse_k) * coarse_box.width,
               (parents[p] & 1U) != 0);
  }

  void
  StencilLevel::multiply(double *const product, const double *const x) const
  {
    apply_remainder(x, false);
    const auto finish = [&](const std::size_t begin, const std::size_t end) {
      subtract_remainder(begin, end, product + begin);
      for (std::size_t i = begin; i < end; ++i)
        product[i] = diagonal[i] * x[i] - product[i];
    };
    clear_rim(product);
    for_each_line(false, [&](const int, const int, const std::size_t line) {
      const std::size_t first = line * box.width;
      std::fill_n(product + first, box.size[0], 0.);
      subtract(exact, all, line, x, product + first);
      finish(first, first + box.size[0]);
    });
    std::fill(product + box.n_lines * box.width, product + size(), 0.);
    finish(box.n_lines * box.width, size());
  }

  inline void
  StencilLevel::sweep_line(const std::size_t   line,
                           const bool          is_backward,
                           const bool          from_zero,
                           double *const       x,
                           const double *const b) const
  {
    const std::size_t n = box.size[0], first = line * box.width;
    double *__restrict const sums = scratch.data(), *__restrict const factors =
                                                      spread.data();
    std::copy_n(b + first, n, sums);
    subtract(light,
             from_zero   ? earlier_lines :
             is_backward ? all - next :
                           all - previous,
             line,
             x,
             sums);
    if (!from_zero)
      subtract_remainder(first, first + n, sums);
    const float *const in_line =
      &light[line * neighbors.size() * box.width + (is_backward ? 1 : 0)];
    for (std::size_t i = 0; i < n; ++i)
      {
        sums[i] *= inverse_diagonal[first + i];
        factors[i] = in_line[i] * inverse_diagonal[first + i];
      }

    // Only this waits for the row before, and so it takes two at a time.
    const std::ptrdiff_t step   = is_backward ? -1 : 1;
    double               latest = 0;
    std::size_t          i      = is_backward ? n - 1 : 0;
    for (std::size_t pair = 0; pair < n / 2; ++pair, i += 2 * step)
      {
        const std::size_t j = i + step;
        x[first + i]        = sums[i] - factors[i] * latest;
        x[first + j]        = latest =
          (sums[j] - factors[j] * sums[i]) + (factors[j] * factors[i]) * latest;
      }
    if (n % 2 == 1)
      x[first + i] = sums[i] - factors[i] * latest;
  }

  void
  StencilLevel::sweep_extra_rows(const bool          from_zero,
                                 double *const       x,
                                 const double *const b) const
  {
    const std::size_t first = box.n_lines * box.width;
    std::copy(b + first, b + size(), x + first);
    if (!from_zero)
      subtract_remainder(first, size(), x + first);
    for (std::size_t i = first; i < size(); ++i)
      x[i] *= inverse_diagonal[i];
  }

  void
  StencilLevel::descend(double *const       x,
                        const double *const b,
                        const unsigned int  n_sweeps,
                        double *const       coarse) const
  {
    for (unsigned int sweep = 0; sweep < n_sweeps; ++sweep)
      {
        for_each_line(false, [&](const int, const int, const std::size_t line) {
          sweep_line(line, false, sweep == 0, x, b);
        });
        sweep_extra_rows(sweep == 0, x, b);
        apply_remainder(x, true);
      }

    // After one sweep, only what that has not seen is left in the residual.
    const auto begin_residual = [&](const std::size_t first,
                                    const std::size_t end,
                                    double *const     residual) {
      std::fill_n(residual, end - first, 0.);
      for (std::size_t i = first; n_sweeps > 1 && i < end; ++i)
        residual[i - first] =
          inverse_diagonal[i] == 0 ? 0 : b[i] - x[i] / inverse_diagonal[i];
      subtract_remainder(first, end, residual);
    };
    for_each_line(false, [&](const int j, const int k, const std::size_t line) {
      double *__restrict const residual = scratch.data();
      begin_residual(line * box.width, (line + 1) * box.width, residual);
      subtract(
        light, n_sweeps == 1 ? next + later_lines : all, line, x, residual);
      for_each_parent(j,
                      k,
                      [&, n = box.width / 2](const float *const w,
                                             const std::size_t  first,
                                             const bool         is_sideways) {
                        double *__restrict const sums = coarse + first;
                        if (!is_sideways)
                          for (std::size_t i = 0; i < n; ++i)
                            sums[i] += w[2 * i] * residual[2 * i] +
                                       w[2 * i + 1] * residual[2 * i + 1];
                        else if (n > 1)
                          {
                            sums[0] += w[2] * residual[2];
                            for (std::size_t i = 1; i + 1 < n; ++i)
                              sums[i] += w[2 * i - 1] * residual[2 * i - 1] +
                                         w[2 * i + 2] * residual[2 * i + 2];
                            sums[n - 1] += w[2 * n - 3] * residual[2 * n - 3];
                          }
                      });
    });
    std::vector<double> residual(extra_parents.size());
    begin_residual(size() - residual.size(), size(), residual.data());
    for (std::size_t i = 0; i < residual.size(); ++i)
      coarse[extra_parents[i]] += residual[i];
  }

  void
  StencilLevel::ascend(double *const       x,
                       const double *const b,
                       const unsigned int  n_sweeps,
                       const double *const coarse) const
  {
    for_each_line(false, [&](const int j, const int k, const std::size_t line) {
      for_each_parent(
        j,
        k,
        [&, n = box.width / 2](const float *const w,
                               const std::size_t  first,
                               const bool         is_sideways) {
          double *__restrict const fine = x + line * box.width;
          const double *const left = coarse + first - (is_sideways ? 1 : 0),
                              *const right =
                                coarse + first + (is_sideways ? 1 : 0);
          for (std::size_t i = 0; i < n; ++i)
            {
              fine[2 * i] += w[2 * i] * left[i];
              fine[2 * i + 1] += w[2 * i + 1] * right[i];
            }
        });
    });
    for (std::size_t i = 0; i < extra_parents.size(); ++i)
      x[box.n_lines * box.width + i] += coarse[extra_parents[i]];

    for (unsigned int sweep = 0; sweep < n_sweeps; ++sweep)
      {
        apply_remainder(x, true);
        for_each_line(true, [&](const int, const int, const std::size_t line) {
          sweep_line(line, true, false, x, b);
        });
        sweep_extra_rows(false, x, b);
      }
  }
} // namespace dealflux::internal
