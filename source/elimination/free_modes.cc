#include "elimination/free_modes.h"

#include <dealflux/base/exceptions.h>

#include <deal.II/lac/full_matrix.h>
#include <deal.II/lac/vector.h>

#include <boost/pending/disjoint_sets.hpp>

#include "base/mpi.h"
#include "base/none.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Collective. Sets the connected part of each owned row, and returns how
     * many there are. */
    unsigned int
    number_parts(const RowMatrix &matrix, std::vector<unsigned int> &parts)
    {
      const auto        &layout       = *matrix.layout;
      const MPI_Comm     communicator = layout.get_mpi_communicator();
      const unsigned int n            = matrix.pattern.size(),
                         n_local      = n + layout.n_ghost_indices();
      boost::disjoint_sets_with_storage<> sets(n_local);
      std::vector<bool>                   is_coupled(n);
      for (unsigned int row = 0; row < n; ++row)
        for (const unsigned int i : matrix.entries_of(row))
          if (const unsigned int column = matrix.pattern.entries[i];
              column != row && matrix.values[i] != 0)
            {
              is_coupled[row] = true;
              sets.union_set(row, column);
            }

      // The lowest global row of each part spreads from rank to rank.
      std::vector<double> lowest(n_local, HUGE_VAL);
      const auto          lowest_of = [&](const unsigned int i) -> double          &{
        return lowest[sets.find_set(i)];
      };
      for (unsigned int i = 0; i < n_local; ++i)
        lowest_of(i) =
          std::min<double>(lowest_of(i), layout.local_to_global(i));
      DistributedVector shared(matrix.layout);
      for (bool has_changed = has_several_ranks(communicator); has_changed;)
        {
          shared.zero_out_ghost_values();
          for (unsigned int i = 0; i < n_local; ++i)
            shared.local_element(i) = lowest_of(i);
          shared.compress(VectorOperation::min);
          shared.update_ghost_values();
          has_changed = false;
          for (unsigned int i = 0; i < n_local; ++i)
            if (double &known = lowest_of(i); shared.begin()[i] < known)
              {
                known       = shared.begin()[i];
                has_changed = true;
              }
          has_changed = Utilities::MPI::logical_or(has_changed, communicator);
        }

      std::vector<double> own, firsts;
      for (unsigned int row = 0; row < n; ++row)
        if (is_coupled[row] && lowest_of(row) == layout.local_to_global(row))
          own.push_back(layout.local_to_global(row));
      for (const auto &of_rank : Utilities::MPI::all_gather(communicator, own))
        firsts.insert(firsts.end(), of_rank.begin(), of_rank.end());
      parts.resize(n);
      for (unsigned int row = 0; row < n; ++row)
        {
          const auto [first, last] =
            std::equal_range(firsts.begin(), firsts.end(), lowest_of(row));
          parts[row] = first == last ? none : first - firsts.begin();
        }
      return firsts.size();
    }

    /** The candidates' values in the rows and ghosts. The constants come first.
     */
    class Candidates
    {
    public:
      /** Collective. Refers to @p fields. */
      Candidates(const RowFields &fields, const Layout &layout)
        : size(fields.components.size() +
               fields.vectors.size() / fields.dimension * fields.n_rotations())
        , fields(fields)
        , place_of(fields.components.size(), none)
        , field_of(layout)
      {
        for (unsigned int v = 0; v < fields.vectors.size(); ++v)
          place_of[fields.vectors[v]] = v;
        for (unsigned int row = 0; row < fields.rows.size(); ++row)
          field_of.local_element(row) =
            fields.rows[row].is_in_constant ? fields.rows[row].field : none;
        field_of.update_ghost_values();
        for (unsigned int d = 0; d < 3 && !fields.vectors.empty(); ++d)
          {
            coordinates[d].reinit(layout);
            for (unsigned int row = 0; row < fields.rows.size(); ++row)
              coordinates[d].local_element(row) = fields.positions[row][d];
            coordinates[d].update_ghost_values();
          }
      }

      /** Calls @p action(candidate, value) for those that have the row. */
      template <typename Action>
      void
      for_each(const unsigned int row, const Action &action) const
      {
        const auto field = unsigned(field_of.begin()[row]);
        if (field == none)
          return;
        action(field, 1.);
        if (const unsigned int v = place_of[field]; v != none)
          fields.for_each_rotation(
            v % fields.dimension,
            {{coordinates[0].begin()[row],
              coordinates[1].begin()[row],
              coordinates[2].begin()[row]}},
            [&](const unsigned int rotation, const double value) {
              action(place_of.size() +
                       v / fields.dimension * fields.n_rotations() + rotation,
                     value);
            });
      }

      bool
      moves_a_vector(const unsigned int candidate) const
      {
        return candidate >= place_of.size() || place_of[candidate] != none;
      }

      /**
       * Sets an owned row of the matrix times each candidate, and the round-off
       * that those products may have.
       */
      void
      multiply(const RowMatrix         &matrix,
               const DistributedVector &stiffnesses,
               const unsigned int       row,
               std::vector<double>     &products,
               std::vector<double>     &noise) const
      {
        products.assign(size, 0.);
        noise.assign(size, 0.);
        for (const unsigned int i : matrix.entries_of(row))
          {
            const unsigned int column = matrix.pattern.entries[i];
            // All entries in another field may be round-off, so those alone
            // cannot set the scale.
            const double scale =
              std::abs(matrix.values[i]) +
              (field_of.begin()[column] != field_of.begin()[row] ||
                   fields.rows[row].is_delayed ?
                 std::sqrt(stiffnesses.begin()[row]) *
                   std::sqrt(stiffnesses.begin()[column]) :
                 0);
            for_each(column, [&](const unsigned int a, const double value) {
              products[a] += matrix.values[i] * value;
              // Coordinates, and the elimination of a stress, cost digits.
              noise[a] += (moves_a_vector(a) ? 1e-10 : 1e-12) * scale;
            });
          }
      }

      const unsigned int size;

    private:
      const RowFields &fields;
      /** By field: its place in RowFields::vectors, or none. */
      std::vector<unsigned int>        place_of;
      DistributedVector                field_of;
      std::array<DistributedVector, 3> coordinates;
    };

    /**
     * Makes @p vectors orthogonal in the semidefinite product @p gram, and
     * returns those of which something is left, or with @p wants_zeros the
     * others.
     */
    std::vector<Vector<double>>
    orthogonalize(std::vector<Vector<double>> vectors,
                  const FullMatrix<double>   &gram,
                  const bool                  wants_zeros)
    {
      const auto share_left = [&](const Vector<double> &c) {
        double gross = 0;
        for (unsigned int a = 0; a < c.size(); ++a)
          gross += c[a] * c[a] * gram(a, a);
        return gross > 0 ? gram.matrix_norm_square(c) / gross : 0;
      };
      std::vector<Vector<double>> taken;
      while (!vectors.empty())
        {
          const auto best = std::max_element(
            vectors.begin(), vectors.end(), [&](const auto &a, const auto &b) {
              return share_left(a) < share_left(b);
            });
          if (share_left(*best) <= 1e-12)
            break;
          const Vector<double> &pivot = taken.emplace_back(*best);
          vectors.erase(best);
          for (Vector<double> &c : vectors)
            c.add(-gram.matrix_scalar_product(c, pivot) /
                    gram.matrix_norm_square(pivot),
                  pivot);
        }
      return wants_zeros ? vectors : taken;
    }
  } // namespace

  template <typename Term>
  std::vector<double>
  FreeModes::sum_by_part(const Term &term) const
  {
    std::vector<double> sums(n_parts);
    for (unsigned int row = 0; row < parts.size(); ++row)
      if (parts[row] != none)
        sums[parts[row]] += term(row);
    sum_in_place(sums, communicator);
    return sums;
  }

  FreeModes::FreeModes(RowMatrix               &matrix,
                       const RowFields         &fields,
                       const DistributedVector &stiffnesses)
    : communicator(matrix.layout->get_mpi_communicator())
    , n_parts(number_parts(matrix, parts))
    , has_several_fields(fields.has_several)
  {
    const Candidates  candidates(fields, matrix.layout);
    const std::size_t m = candidates.size;
    // For each part, two Gram matrices: of the products, and of the candidates.
    std::vector<double> grams(n_parts * 2 * m * m), products, noise;
    for (unsigned int row = 0; row < parts.size(); ++row)
      if (parts[row] != none)
        {
          double *const gram = &grams[parts[row] * 2 * m * m];
          candidates.multiply(matrix, stiffnesses, row, products, noise);
          const double size = std::accumulate(noise.begin(), noise.end(), 0.);
          for (std::size_t a = 0; a < m; ++a)
            products[a] =
              std::abs(products[a]) > noise[a] ? products[a] / size : 0;
          for (std::size_t a = 0; a < m; ++a)
            for (std::size_t b = 0; b < m && products[a] != 0; ++b)
              gram[a * m + b] += products[a] * products[b];
          candidates.for_each(row, [&](const unsigned int a, const double one) {
            candidates.for_each(row,
                                [&](const unsigned int b, const double other) {
                                  gram[(m + a) * m + b] += one * other;
                                });
          });
        }
    sum_in_place(grams, communicator);

    std::vector<Vector<double>> units(m, Vector<double>(m));
    for (unsigned int a = 0; a < m; ++a)
      units[a][a] = 1;
    std::vector<std::vector<Vector<double>>> modes(n_parts);
    std::size_t                              n_layers = 0;
    for (std::size_t part = 0; part < n_parts; ++part)
      {
        modes[part] = orthogonalize(
          orthogonalize(
            units, FullMatrix<double>(m, m, &grams[part * 2 * m * m]), true),
          FullMatrix<double>(m, m, &grams[(part * 2 + 1) * m * m]),
          false);
        n_layers = std::max(n_layers, modes[part].size());
      }

    // A Gram matrix has only half of the digits, so each row has the last word.
    std::vector<double> is_held(n_parts * n_layers);
    for (unsigned int row = 0; row < parts.size() && n_layers > 0; ++row)
      if (parts[row] != none && !modes[parts[row]].empty())
        {
          candidates.multiply(matrix, stiffnesses, row, products, noise);
          for (std::size_t l = 0; l < modes[parts[row]].size(); ++l)
            {
              double product = 0, allowed = 0;
              for (unsigned int a = 0; a < m; ++a)
                {
                  product += modes[parts[row]][l][a] * products[a];
                  allowed += std::abs(modes[parts[row]][l][a]) * noise[a];
                }
              is_held[parts[row] * n_layers + l] +=
                std::abs(product) > allowed ? 1 : 0;
            }
        }
    sum_in_place(is_held, communicator);

    for (std::size_t l = 0; l < n_layers; ++l)
      {
        const auto is_free = [&](const unsigned int part) {
          return part != none && l < modes[part].size() &&
                 is_held[part * n_layers + l] == 0;
        };
        Layer layer{std::vector<double>(parts.size()),
                    std::vector<bool>(n_parts)};
        for (unsigned int part = 0; part < n_parts; ++part)
          for (unsigned int a = 0; a < m && is_free(part); ++a)
            if (modes[part][l][a] != 0 && candidates.moves_a_vector(a))
              layer.moves_a_vector[part] = true;
        for (unsigned int row = 0; row < parts.size(); ++row)
          if (is_free(parts[row]))
            candidates.for_each(
              row, [&](const unsigned int a, const double value) {
                layer.values[row] += modes[parts[row]][l][a] * value;
              });
        layers.push_back(std::move(layer));
      }
    tie(matrix, stiffnesses);
  }

  void
  FreeModes::tie(RowMatrix &matrix, const DistributedVector &stiffnesses)
  {
    // Gauss's elimination finds rows in which the modes are independent.
    std::vector<Layer> rest = layers;
    for (auto layer = rest.begin(); layer != rest.end(); ++layer)
      {
        const std::vector<double> &z = layer->values;
        std::vector<double>        largest(n_parts), first(n_parts, HUGE_VAL);
        for (unsigned int row = 0; row < parts.size(); ++row)
          if (z[row] != 0)
            largest[parts[row]] =
              std::max(largest[parts[row]], std::abs(z[row]));
        Utilities::MPI::max(largest, communicator, largest);
        for (unsigned int row = 0; row < parts.size(); ++row)
          if (z[row] != 0 && std::abs(z[row]) == largest[parts[row]])
            first[parts[row]] = std::min<double>(
              first[parts[row]], matrix.layout->local_to_global(row));
        Utilities::MPI::min(first, communicator, first);
        const auto is_pivot = [&](const unsigned int row) {
          return z[row] != 0 &&
                 first[parts[row]] == matrix.layout->local_to_global(row);
        };

        for (auto later = layer + 1; later != rest.end(); ++later)
          {
            const std::vector<double> factors =
              sum_by_part([&](const unsigned int row) {
                return is_pivot(row) ? later->values[row] / z[row] : 0;
              });
            for (unsigned int row = 0; row < parts.size(); ++row)
              later->values[row] -=
                z[row] != 0 ? factors[parts[row]] * z[row] : 0;
          }
        for (unsigned int row = 0; row < parts.size(); ++row)
          for (unsigned int i = matrix.pattern.starts[row];
               is_pivot(row) && i < matrix.pattern.starts[row + 1];
               ++i)
            if (matrix.pattern.entries[i] == row)
              {
                pins.emplace_back(row, stiffnesses.begin()[row]);
                matrix.values[i] += stiffnesses.begin()[row];
              }
      }
  }

  void
  FreeModes::remove(DistributedVector       &x,
                    const RowMatrix         &matrix,
                    const DistributedVector &rhs,
                    const DistributedVector &stiffnesses) const
  {
    if (layers.empty())
      return;
    // What the pins carry, apart from the solver's error, has nowhere to go.
    DistributedVector copy(matrix.layout), forces(matrix.layout);
    std::copy(x.begin(), x.end(), copy.begin());
    matrix.vmult(forces, copy);
    copy.update_ghost_values();
    for (const auto &[row, pin] : pins)
      forces.local_element(row) -= pin * x.local_element(row);

    for (const Layer &layer : layers)
      {
        const std::vector<double> &z = layer.values;
        const std::vector<double>
          imbalances = sum_by_part([&](const unsigned int row) {
            return z[row] * (rhs.local_element(row) -
                             forces.local_element(row) / matrix.scale);
          }),
          gross      = sum_by_part([&](const unsigned int row) {
            return std::abs(z[row] * rhs.local_element(row));
          }),
          // A field may have no data of its own, and still the round-off of
          // these terms.
          terms   = sum_by_part([&](const unsigned int row) {
            if (!has_several_fields)
              return 0.;
            double sum = 0;
            for (const unsigned int i : matrix.entries_of(row))
              sum += std::abs((matrix.pattern.entries[i] == row ?
                                   stiffnesses.begin()[row] :
                                   matrix.values[i]) *
                              copy.begin()[matrix.pattern.entries[i]]);
            return std::abs(z[row]) * sum / matrix.scale;
          }),
          along   = sum_by_part([&](const unsigned int row) {
            return z[row] * x.local_element(row);
          }),
          squares = sum_by_part(
            [&](const unsigned int row) { return z[row] * z[row]; });
        for (unsigned int part = 0; part < n_parts; ++part)
          if (std::abs(imbalances[part]) >
              1e-8 * gross[part] + 1e-12 * terms[part])
            refuse(
              n_parts > 1 ?
                "In a part of the mesh that is connected to no other, the" :
                "The",
              " solution is fixed only up to ",
              layer.moves_a_vector[part] ?
                "a rigid motion, but the loads" :
                "a constant, but the sources and boundary fluxes",
              " do not balance: they miss by ",
              std::abs(imbalances[part]) / gross[part],
              " of their size. ",
              layer.moves_a_vector[part] ?
                "Support the body, or remove the net force and torque." :
                "Remove the mean of the source, or constrain one pressure DoF, "
                "whose cell then takes the rest.");
        for (unsigned int row = 0; row < parts.size(); ++row)
          if (z[row] != 0)
            x.local_element(row) -=
              along[parts[row]] / squares[parts[row]] * z[row];
      }
  }
} // namespace dealflux::internal
