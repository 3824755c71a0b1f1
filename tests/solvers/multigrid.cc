// The V-cycle alone, on a five-point matrix that no method has assembled.

#include "base/mpi.h"
#include "solvers/preconditioners.h"
#include "support/support.h"

namespace
{
  using namespace dealflux::internal;

  /** Unit cells in a square, held at zero. Each rank has a band of the rows. */
  struct FivePointProblem
  {
    FivePointProblem(const unsigned int n_levels, const double contrast)
      : n(coarsest << n_levels)
    {
      const unsigned int rank =
                           Utilities::MPI::this_mpi_process(MPI_COMM_WORLD),
                         band = n / n_ranks(), first = rank * band;
      std::vector<types::global_dof_index> ghosts;
      for (const unsigned int j : {first - 1, first + band})
        for (unsigned int i = 0; j < n && i < n; ++i)
          ghosts.push_back(i + n * j);
      matrix.layout = make_layout(n * band, ghosts, MPI_COMM_WORLD);

      const auto k = [&](const unsigned int i, const unsigned int j) {
        return 3 * i / n == 1 && 3 * j / n == 1 ? contrast : 1.;
      };
      for (unsigned int j = first; j < first + band; ++j)
        for (unsigned int i = 0; i < n; ++i)
          {
            double diagonal = 0;
            for (const auto &[a, b] :
                 {std::pair(i - 1, j), {i + 1, j}, {i, j - 1}, {i, j + 1}})
              if (a < n && b < n)
                {
                  const double conductance = 2 / (1 / k(i, j) + 1 / k(a, b));
                  add(a + n * b, -conductance);
                  diagonal += conductance;
                }
              else
                diagonal += 2;
            add(i + n * j, diagonal);
            matrix.pattern.close();
          }

      for (unsigned int m = n; m > coarsest; m /= 2)
        {
          Coarsening &level   = coarsenings.emplace_back();
          level.n_rows        = m * m / n_ranks() / 4;
          level.energy_factor = 0.5;
          for (unsigned int row = 0; row < 4 * level.n_rows; ++row)
            level.aggregates.push_back(row % m / 2 + m / 2 * (row / m / 2));
        }
    }

    void
    add(const types::global_dof_index column, const double value)
    {
      matrix.pattern.entries.push_back(matrix.layout->global_to_local(column));
      matrix.values.push_back(value);
    }

    DistributedVector
    random_vector(const unsigned int seed) const
    {
      DistributedVector x(matrix.layout);
      Random            random(seed +
                    100 * Utilities::MPI::this_mpi_process(MPI_COMM_WORLD));
      for (double &entry : x)
        entry = random();
      return x;
    }

    static constexpr unsigned int coarsest = 6;
    const unsigned int            n;
    RowMatrix                     matrix;
    std::vector<Coarsening>       coarsenings;
  };

  TEST(Multigrid, IsSymmetricAndPositive)
  {
    const FivePointProblem problem(3, 100);
    const auto             cycle =
      make_multigrid(problem.matrix, problem.coarsenings, make_direct_solver);
    const DistributedVector x = problem.random_vector(1),
                            y = problem.random_vector(2);
    DistributedVector Bx(x), By(y);
    cycle->vmult(Bx, x);
    cycle->vmult(By, y);
    ASSERT_GT(x * Bx, 0);
    // The levels are stored in single precision.
    EXPECT_NEAR(y * Bx, x * By, 1e-6 * (x * Bx));
  }

  /** The factor by which a cycle reduces the worst error, in the energy norm.
   */
  double
  contraction(const FivePointProblem &problem)
  {
    const auto cycle =
      make_multigrid(problem.matrix, problem.coarsenings, make_direct_solver);
    DistributedVector error = problem.random_vector(1), residual(error),
                      correction(error);
    double norm = 0;
    for (unsigned int i = 0; i < 25; ++i)
      {
        problem.matrix.vmult(residual, error);
        norm = std::sqrt(error * residual);
        cycle->vmult(correction, residual);
        error -= correction;
        error /= norm;
      }
    return norm;
  }

  TEST(Multigrid, ContractsWhateverTheLevelsAndTheContrast)
  {
    for (const double contrast : {1., 1e-4, 1e4})
      for (const unsigned int n_levels : {2, 4, 6})
        {
          const double factor = contraction({n_levels, contrast});
          std::cout << "contrast " << contrast << ", " << n_levels
                    << " levels: " << factor << '\n';
          // The transfer is not smoothed across ranks, and on three of them the
          // jump lies just there.
          EXPECT_LT(factor, n_ranks() > 1 && contrast != 1 ? 0.85 : 0.5);
        }
  }

  /** A ring with couplings across it, in which some ranks have no rows. */
  RowMatrix
  uneven_ring(const double shift)
  {
    const unsigned int rank    = rank_in(MPI_COMM_WORLD),
                       n_owned = rank % 3 == 2 ? 0 : 5 + 7 * rank,
                       first   = sum_on_lower_ranks(n_owned, MPI_COMM_WORLD),
                       n       = Utilities::MPI::sum(n_owned, MPI_COMM_WORLD);
    std::vector<types::global_dof_index> columns, ghosts;
    RowMatrix                            matrix;
    for (unsigned int row = first; row < first + n_owned; ++row)
      for (const unsigned int step : {0U, 1U, n - 1, n / 3, n - n / 3})
        {
          columns.push_back((row + step) % n);
          matrix.values.push_back(step == 0 ? 4 + shift * (1 + row) : -1);
          if (columns.back() - first >= n_owned)
            ghosts.push_back(columns.back());
        }
    matrix.layout = make_layout(n_owned, ghosts, MPI_COMM_WORLD);
    for (const types::global_dof_index column : columns)
      {
        matrix.pattern.entries.push_back(
          matrix.layout->global_to_local(column));
        if (matrix.pattern.entries.size() % 5 == 0)
          matrix.pattern.close();
      }
    return matrix;
  }

  TEST(FewerRanks, InvertTheWholeMatrixOnOneRank)
  {
    const RowMatrix matrix   = uneven_ring(0.1);
    unsigned int    n_makers = 0;
    const auto      inverse =
      make_on_fewer_ranks(matrix, [&](const RowMatrix &rows) {
        ++n_makers;
        return make_direct_solver(rows);
      });
    EXPECT_EQ(Utilities::MPI::sum(n_makers, MPI_COMM_WORLD), 1U);

    DistributedVector x(matrix.layout), b(x), found(x);
    Random            random(rank_in(MPI_COMM_WORLD));
    for (double &entry : x)
      entry = random();
    matrix.vmult(b, x);
    inverse->vmult(found, b);
    found -= x;
    // The condition number is below 1000.
    EXPECT_LT(found.l2_norm(), 1e-12 * x.l2_norm());
  }

  TEST(FewerRanks, FailOnAllRanks)
  {
    const InverseMaker failing =
      [](const RowMatrix &) -> std::unique_ptr<ApproximateInverse> {
      throw singular_matrix();
    };
    EXPECT_THROW(make_on_fewer_ranks(uneven_ring(0), failing), ExcNotSolved);
  }
} // namespace
