#include <dealflux/base/exceptions.h>

#include <deal.II/lac/full_matrix.h>
#include <deal.II/lac/sparse_direct.h>
#include <deal.II/lac/sparse_matrix.h>

#include <boost/serialization/map.hpp>

#include "base/mpi.h"
#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  using namespace dealii;

  namespace
  {
    /** Every rank factorises the whole matrix, with deal.II's own means. */
    class GatheredSolver : public ApproximateInverse
    {
    public:
      explicit GatheredSolver(const RowMatrix &rows)
        : layout(rows.layout)
      {
        std::vector<std::map<types::global_dof_index, double>> entries(
          rows.pattern.size());
        for (unsigned int row = 0; row < entries.size(); ++row)
          for (const unsigned int i : rows.entries_of(row))
            entries[row][layout->local_to_global(rows.pattern.entries[i])] =
              rows.values[i];
        if (has_several_ranks(layout->get_mpi_communicator()))
          for (const auto &part : Utilities::MPI::all_gather(
                 layout->get_mpi_communicator(), std::exchange(entries, {})))
            entries.insert(entries.end(), part.begin(), part.end());

        SparsityPattern pattern;
        pattern.copy_from(
          layout->size(), layout->size(), entries.begin(), entries.end());
        SparseMatrix<double> matrix(pattern);
        matrix.copy_from(entries.begin(), entries.end());
#ifdef DEAL_II_WITH_UMFPACK
        try
          {
            inverse.initialize(matrix);
          }
        catch (const ExceptionBase &)
          {
            throw singular_matrix();
          }
#else
        if (layout->size() > 3000)
          throw ExcNotSolved("A factorisation of this size needs a deal.II "
                             "with Trilinos or UMFPACK.");
        inverse.copy_from(matrix);
        inverse.gauss_jordan();
#endif
      }

      void
      vmult(DistributedVector &dst, const DistributedVector &src) const override
      {
        const auto     first = layout->local_range().first;
        Vector<double> b(layout->size()), x(b);
        std::copy(src.begin(), src.end(), b.begin() + first);
        Utilities::MPI::sum(make_array_view(std::as_const(b)),
                            layout->get_mpi_communicator(),
                            make_array_view(b));
        inverse.vmult(x, b);
        std::copy_n(
          x.begin() + first, layout->locally_owned_size(), dst.begin());
      }

    private:
      const Layout layout;
#ifdef DEAL_II_WITH_UMFPACK
      SparseDirectUMFPACK inverse;
#else
      FullMatrix<double> inverse;
#endif
    };
  } // namespace

  std::unique_ptr<ApproximateInverse>
  make_gathered_solver(const RowMatrix &matrix)
  {
    return std::make_unique<GatheredSolver>(matrix);
  }
} // namespace dealflux::internal
