#include <dealflux/base/exceptions.h>

#include <deal.II/lac/lapack_full_matrix.h>
#include <deal.II/lac/vector.h>

#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    class BlockCorrection : public ApproximateInverse
    {
    public:
      BlockCorrection(std::unique_ptr<ApproximateInverse> preconditioner,
                      const RowMatrix                    &matrix,
                      const RowBlocks                    &blocks)
        : inner(std::move(preconditioner))
        , size(blocks.size)
      {
        collectively(matrix.layout->get_mpi_communicator(), [&] {
          for (const unsigned int first : blocks.first_rows)
            add_weak_modes(matrix, first);
        });
      }

      void
      vmult(DistributedVector &dst, const DistributedVector &src) const override
      {
        inner->vmult(dst, src);
        const double *mode = modes.data();
        for (const unsigned int first : first_rows)
          {
            double amplitude = 0;
            for (unsigned int i = 0; i < size; ++i)
              amplitude += mode[i] * src.local_element(first + i);
            for (unsigned int i = 0; i < size; ++i)
              dst.local_element(first + i) += amplitude * mode[i];
            mode += size;
          }
      }

      bool
      is_linear() const override
      {
        return inner->is_linear();
      }

    private:
      void
      add_weak_modes(const RowMatrix &matrix, const unsigned int first)
      {
        LAPACKFullMatrix<double> block(size);
        for (unsigned int i = 0; i < size; ++i)
          for (const unsigned int k : matrix.entries_of(first + i))
            if (const unsigned int j = matrix.pattern.entries[k] - first;
                j < size)
              {
                block(i, j) += matrix.values[k] / 2;
                block(j, i) += matrix.values[k] / 2;
              }

        LAPACKFullMatrix<double> diagonal(size);
        for (unsigned int i = 0; i < size; ++i)
          diagonal(i, i) = block(i, i) > 0 ? block(i, i) : 1;

        // All of them: LAPACK's search in a range can fail on multiple ones.
        std::vector<Vector<double>> eigenvectors(size);
        block.compute_generalized_eigenvalues_symmetric(diagonal, eigenvectors);

        // Gauss-Seidel damps the modes that are not weak.
        constexpr double weak = 0.5, round_off = 1e-14;
        for (unsigned int k = 0; k < size; ++k)
          if (const double eigenvalue = block.eigenvalue(k).real();
              round_off < eigenvalue && eigenvalue < weak)
            {
              first_rows.push_back(first);
              for (const double entry : eigenvectors[k])
                modes.push_back(std::sqrt(1 / eigenvalue - 1 / weak) * entry);
            }
      }

      const std::unique_ptr<ApproximateInverse> inner;
      const unsigned int                        size;
      /** For each mode. */
      std::vector<unsigned int> first_rows;
      std::vector<double>       modes;
    };
  } // namespace

  std::unique_ptr<ApproximateInverse>
  add_block_correction(std::unique_ptr<ApproximateInverse> preconditioner,
                       const RowMatrix                    &matrix,
                       const RowBlocks                    &blocks)
  {
    if (!Utilities::MPI::logical_or(!blocks.first_rows.empty(),
                                    matrix.layout->get_mpi_communicator()))
      return preconditioner;
    return std::make_unique<BlockCorrection>(
      std::move(preconditioner), matrix, blocks);
  }
} // namespace dealflux::internal
