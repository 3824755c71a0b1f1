#ifndef dealflux_solvers_preconditioners_h
#define dealflux_solvers_preconditioners_h

#include <dealflux/base/exceptions.h>

#include <functional>
#include <optional>

#include "solvers/gauss_seidel.h"

namespace dealflux::internal
{
  /** A matrix and its preconditioner in an order of their own, in which both
   * are faster. All is collective. */
  class ReorderedSystem
  {
  public:
    virtual ~ReorderedSystem() = default;

    /** @p x is empty, or from an earlier call. */
    virtual void
    reorder(const DistributedVector &by_row, DistributedVector &x) const = 0;

    virtual void
    restore(const DistributedVector &x, DistributedVector &by_row) const = 0;

    virtual void
    multiply(DistributedVector &product, const DistributedVector &x) const = 0;

    virtual void
    precondition(DistributedVector &x, const DistributedVector &b) const = 0;
  };

  class ApproximateInverse
  {
  public:
    virtual ~ApproximateInverse() = default;

    virtual void
    vmult(DistributedVector &dst, const DistributedVector &src) const = 0;

    /** If not, the Krylov solver must be a flexible one. */
    virtual bool
    is_linear() const
    {
      return true;
    }

    /** Collective. Empty, or factors for the rows with which each field counts
     * in the norm of a residual, whatever its units. */
    virtual DistributedVector
    row_weights(const RowMatrix &, const DistributedVector & /*rhs*/) const
    {
      return {};
    }

    /** Null, or with the matrix that it was made for. */
    virtual const ReorderedSystem *
    reordered() const
    {
      return nullptr;
    }
  };

  /** Of the owned rows in a box. A row that has none has `none` first. */
  struct RowPlaces
  {
    using Place = std::array<unsigned int, 3>;

    /** On the next level. The last of an odd number joins the two before it,
     * since a sliver would slow the cycle down. */
    Place
    halved(const Place &place) const
    {
      Place result{};
      for (unsigned int d = 0; d < 3; ++d)
        result[d] = std::min(place[d] / 2, std::max(size[d] / 2, 1U) - 1);
      return result;
    }

    Place
    halved_size() const
    {
      return {{std::max(size[0] / 2, 1U),
               std::max(size[1] / 2, 1U),
               std::max(size[2] / 2, 1U)}};
    }

    Place              size{};
    std::vector<Place> places;
  };

  /** For each owned row, the weights of some unknowns of a coarser level, by
   * their global numbers. */
  struct Interpolation
  {
    CompressedLists     columns;
    std::vector<double> weights;
    /** The row whose value each owned unknown of that level is. */
    std::vector<unsigned int> own_rows;
  };

  /** A step to a coarser level, on which each group of owned rows is one. */
  struct Coarsening
  {
    std::vector<unsigned int> aggregates;
    unsigned int              n_rows = 0;
    /** Makes up for the energy that piecewise constant functions have too much.
     */
    double energy_factor = 1;
    /** Of the Jacobi step that smooths the prolongation. */
    double damping = 1;
    /** If not zero, the aggregates are runs of rows that the smoother takes
     * whole, so many times. */
    unsigned int patch_sweeps = 0;
    /** If it has a size, on all ranks, the aggregates are its places halved. */
    RowPlaces lattice = {};
    /** If set, this defines the coarser level, and the aggregates serve the
     * smoother only. */
    std::optional<Interpolation> interpolation = {};
  };

  /**
   * The step from polynomials to the lowest order. @p patches numbers the cell
   * or face of each row, and does not fall. @p nodal_degree is that of a
   * multipoint method, or zero for multipliers on faces.
   */
  Coarsening
  to_patch_means(std::vector<unsigned int> patches,
                 const unsigned int        nodal_degree);

  /** The vectors of little energy, which the coarse levels of an AMG must hold.
   */
  struct NearNullSpace
  {
    /** So many consecutive rows are the components at one place. */
    unsigned int node_size = 1;
    /** Each has the owned rows. Without any, the constant is meant. */
    std::vector<std::vector<double>> modes;
  };

  using InverseMaker =
    std::function<std::unique_ptr<ApproximateInverse>(const RowMatrix &)>;

  inline ExcNotSolved
  singular_matrix()
  {
    return ExcNotSolved("The direct solver found the matrix singular.");
  }

  // All are collective, and none refers to the matrix afterwards.

  /** On a level with no more rows than this, messages cost more than the work.
   */
  std::size_t
  few_rows_for(const MPI_Comm communicator);

  /**
   * For a coarse level. If the ranks have few rows each, only some of them get
   * the rows, and apply what @p make_inverse makes of those.
   */
  std::unique_ptr<ApproximateInverse>
  make_on_fewer_ranks(const RowMatrix    &matrix,
                      const InverseMaker &make_inverse);

  std::unique_ptr<ApproximateInverse>
  make_multigrid(const RowMatrix               &matrix,
                 const std::vector<Coarsening> &coarsenings,
                 const InverseMaker            &make_coarse_inverse);

  /** The same cycle, for a symmetric matrix and coarsenings that have lattices.
   */
  std::unique_ptr<ApproximateInverse>
  make_stencil_multigrid(const RowMatrix               &matrix,
                         const std::vector<Coarsening> &coarsenings,
                         const InverseMaker            &make_coarse_inverse);

  /** More on coarse levels, where they are cheap, keep the number of iterations
   * from growing with that of the levels. */
  inline unsigned int
  n_sweeps_on(const RowMatrix &level, const RowMatrix &finest)
  {
    const double shrinkage =
      double(finest.layout->size()) / level.layout->size();
    return static_cast<unsigned int>(
      std::clamp(std::sqrt(shrinkage) / 2 + 0.1, 1., 8.));
  }

  /** P^T A P for the piecewise constant P, times the level's factor. With the
   * smoothed P its stencil would grow. @p coarse_columns, if not null, gets the
   * aggregate of each column, ghosts too. */
  RowMatrix
  galerkin_product(const RowMatrix           &fine,
                   const Coarsening          &coarsening,
                   std::vector<unsigned int> *coarse_columns = nullptr);

  /** P^T A P. @p prolongation gets the owned rows of P, with the columns of the
   * result. */
  RowMatrix
  galerkin_product(const RowMatrix &fine,
                   Interpolation    P,
                   LightRows       &prolongation);

  /**
   * From the matrix alone, by joining strongly coupled rows in pairs.
   */
  std::unique_ptr<ApproximateInverse>
  make_aggregation(const RowMatrix    &matrix,
                   const RowBlocks    &blocks,
                   const InverseMaker &make_coarse_inverse);

  /** Whether deal.II has it, and MPI is started. */
  bool
  has_trilinos();

  /** A direct solver that needs no Trilinos. */
  std::unique_ptr<ApproximateInverse>
  make_gathered_solver(const RowMatrix &matrix);

  std::unique_ptr<ApproximateInverse>
  make_direct_solver(const RowMatrix &matrix);

  std::unique_ptr<ApproximateInverse>
  make_ml(const RowMatrix &matrix, const NearNullSpace &near_null_space = {});

  /** Of the package that make_ml() uses. */
  const char *
  name_of_ml();

  bool
  has_boomeramg();

  /** Aggressive coarsening trades iterations for a cheaper set-up and cycle. */
  std::unique_ptr<ApproximateInverse>
  make_boomeramg(const RowMatrix &matrix, const bool is_aggressive);

  /**
   * Adds the inverse on those modes of each block that have little energy for
   * their diagonal, which neither a point smoother nor a coarse level reduces.
   */
  std::unique_ptr<ApproximateInverse>
  add_block_correction(std::unique_ptr<ApproximateInverse> preconditioner,
                       const RowMatrix                    &matrix,
                       const RowBlocks                    &blocks);
} // namespace dealflux::internal

#endif
