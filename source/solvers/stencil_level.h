#ifndef dealflux_solvers_stencil_level_h
#define dealflux_solvers_stencil_level_h

#include "solvers/preconditioners.h"

namespace dealflux::internal
{
  /**
   * One level of the multigrid, for a symmetric matrix whose rows lie in a box.
   * The couplings between neighbors are kept once, without their columns, line
   * by line, so that a cycle reads a third of the memory, and in SIMD vectors.
   * All other couplings, those to other ranks too, are the remainder, which
   * the smoother takes as Jacobi does.
   *
   * Its vectors have size() entries: the box with a rim of zeros, and then the
   * rows without a place. All functions that take them are collective.
   */
  class StencilLevel
  {
  public:
    /** Only with @p keeps_matrix can it multiply(). */
    StencilLevel(const RowMatrix  &matrix,
                 const Coarsening &coarsening,
                 const bool        keeps_matrix);

    std::size_t
    size() const
    {
      return inverse_diagonal.size();
    }

    /** In the coarse box, for the @p coarsening that it was made with. */
    std::vector<unsigned int>
    aggregate_positions(const Coarsening &coarsening) const;

    /** Of a vector that is not set yet. Not collective. */
    void
    clear_rim(double *x) const;

    /** In double precision. */
    void
    multiply(double *product, const double *x) const;

    /** Forward Gauss-Seidel from zero. Adds the restricted residual to the
     * vector @p coarse of the next level. */
    void
    descend(double            *x,
            const double      *b,
            const unsigned int n_sweeps,
            double            *coarse) const;

    /** Adds the prolongated @p coarse, and sweeps backward. */
    void
    ascend(double            *x,
           const double      *b,
           const unsigned int n_sweeps,
           const double      *coarse) const;

    /** Where the entries of a box stand in a vector. */
    struct Box
    {
      explicit Box(const RowPlaces::Place &size);

      std::size_t
      line(const int j, const int k) const
      {
        return (k + (size[2] > 1 ? 1 : 0)) * lines_in_plane + j + 2;
      }

      std::size_t
      position(const RowPlaces::Place &place) const
      {
        return line(int(place[1]), int(place[2])) * width + place[0];
      }

      RowPlaces::Place size;
      std::size_t      width, lines_in_plane, n_lines;
    };

    const Box box, coarse_box;
    /** Of each row. */
    std::vector<unsigned int> positions;

  private:
    /** A neighbor that comes earlier. The first is the one before in the line.
     */
    struct Neighbor
    {
      std::ptrdiff_t lines, along;
    };

    /** What a difference of two positions stands for. */
    struct Link
    {
      bool         is_neighbor = false, is_earlier = false;
      std::uint8_t number = 0;
      /** Along each axis, plus one. */
      std::array<std::uint8_t, 3> step{};
    };

    struct Coupling
    {
      unsigned int position, column;
      double       value;
    };

    enum Parts : unsigned int
    {
      previous      = 1,
      earlier_lines = 2,
      next          = 4,
      later_lines   = 8,
      all           = 15
    };

    void
    choose_neighbors(const RowMatrix                     &matrix,
                     const std::vector<RowPlaces::Place> &places);

    /** The middle of @p links is the difference zero. */
    void
    add_row(const RowMatrix         &matrix,
            const unsigned int       row,
            const RowPlaces::Place  &place,
            const std::vector<Link> &links,
            const double             damping);

    /** Subtract the given parts of the stencil times @p x from the @p sums of a
     * line. */
    template <typename Number>
    void
    subtract(const std::vector<Number> &stencils,
             const unsigned int         parts,
             const std::size_t          line,
             const double              *x,
             double                    *sums) const;

    /** Fill `outside` with the remainder times @p x. */
    void
    apply_remainder(const double *x, const bool for_smoother) const;

    void
    subtract_remainder(const std::size_t begin,
                       const std::size_t end,
                       double           *sums) const;

    /** @p action gets j, k and the number of each line. */
    template <typename Action>
    void
    for_each_line(const bool is_backward, const Action &action) const;

    /** @p action gets the weights of a line, the coarse line, and whether they
     * lead sideways in that. */
    template <typename Action>
    void
    for_each_parent(const int j, const int k, const Action &action) const;

    void
    sweep_line(const std::size_t line,
               const bool        is_backward,
               const bool        from_zero,
               double           *x,
               const double     *b) const;

    void
    sweep_extra_rows(const bool from_zero, double *x, const double *b) const;

    std::vector<Neighbor> neighbors;
    /** By the step to a neighbor, as a number in base 3; none if it is not in
     * use. */
    std::array<unsigned int, 14> number_of_neighbor{};
    /** By line, neighbor and place in the line. */
    std::vector<double> exact;
    std::vector<float>  light;
    std::vector<double> diagonal, inverse_diagonal;

    /** Bit d says whether it is the aggregate beside the row's own along axis
     * d. */
    std::vector<unsigned int> parents;
    /** Of the prolongation, by line, parent and place in the line. */
    std::vector<float> weights;
    /** For each row without a place, its aggregate's position. */
    std::vector<unsigned int> extra_parents;

    /** Sorted by position. The columns are those of the matrix. */
    std::vector<Coupling> remainder;
    /** The rows that have one, sorted by position, and what the smoother has
     * added to their diagonals. */
    std::vector<std::pair<unsigned int, double>> outer_rows;
    /** Those that the remainder of any rank reads. */
    std::vector<unsigned int>                           read_rows;
    mutable DistributedVector                           exchanged;
    mutable std::vector<std::pair<std::size_t, double>> outside;
    mutable std::vector<double>                         scratch, spread;
  };
} // namespace dealflux::internal

#endif
