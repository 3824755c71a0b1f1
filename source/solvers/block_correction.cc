#include <dealflux/solvers/preconditioners.h>

#include <deal.II/lac/full_matrix.h>
#include <deal.II/lac/lapack_full_matrix.h>
#include <deal.II/lac/vector.h>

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
        for (const unsigned int first : blocks.first_rows)
          add_weak_modes(matrix, first);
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

    private:
      void
      add_weak_modes(const RowMatrix &matrix, const unsigned int first)
      {
        LAPACKFullMatrix<double> block(size);
        for (unsigned int i = 0; i < size; ++i)
          for (unsigned int k = matrix.pattern.starts[first + i];
               k < matrix.pattern.starts[first + i + 1];
               ++k)
            if (const unsigned int j = matrix.pattern.entries[k] - first;
                j < size)
              {
                block(i, j) += matrix.values[k] / 2;
                block(j, i) += matrix.values[k] / 2;
              }

        std::vector<double> scales(size);
        for (unsigned int i = 0; i < size; ++i)
          if (block(i, i) > 0)
            scales[i] = 1 / std::sqrt(block(i, i));
        for (unsigned int i = 0; i < size; ++i)
          for (unsigned int j = 0; j < size; ++j)
            block(i, j) *= scales[i] * scales[j];

        // Relative to the diagonal. Gauss-Seidel damps the modes above this.
        constexpr double   weak = 0.5, round_off = 1e-14;
        Vector<double>     eigenvalues;
        FullMatrix<double> eigenvectors;
        block.compute_eigenvalues_symmetric(
          round_off, weak, 0, eigenvalues, eigenvectors);
        for (unsigned int k = 0; k < eigenvalues.size(); ++k)
          {
            const double weight =
              std::sqrt(std::max(0., 1 / eigenvalues[k] - 1 / weak));
            first_rows.push_back(first);
            for (unsigned int i = 0; i < size; ++i)
              modes.push_back(weight * scales[i] * eigenvectors(i, k));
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
    return std::make_unique<BlockCorrection>(
      std::move(preconditioner), matrix, blocks);
  }
} // namespace dealflux::internal
