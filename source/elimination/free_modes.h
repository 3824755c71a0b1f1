#ifndef dealflux_elimination_free_modes_h
#define dealflux_elimination_free_modes_h

#include "solvers/row_matrix.h"

namespace dealflux::internal
{
  /** What the owned rows of a reduced system are values of. */
  struct RowFields
  {
    struct Row
    {
      /** Which field the unknown is a value of, or none. */
      unsigned int field;
      /** Whether a field that is one everywhere has a one here, or a zero. */
      bool is_in_constant;
      /** Whether the diagonal entry may be no more than round-off. */
      bool is_delayed;
      /** Whether the constraints determine the unknown. */
      bool is_given = false;
    };

    /** Calls @p action(rotation, value) for the rigid rotations in a row of one
     * @p axis of a vector, at a @p position. */
    template <typename Action>
    void
    for_each_rotation(const unsigned int           axis,
                      const std::array<double, 3> &position,
                      const Action                &action) const
    {
      for (unsigned int other = 0; other < dimension; ++other)
        if (other != axis)
          action(axis + other - 1,
                 axis < other ? -position[other] : position[other]);
    }

    unsigned int
    n_rotations() const
    {
      return dimension * (dimension - 1) / 2;
    }

    std::vector<Row> rows;
    unsigned int     dimension = 0;
    /** By field: the component of its DoFs, or of its multipliers' flux. */
    std::vector<unsigned int> components;
    /** Whether the rows of all ranks are not all of one field. */
    bool has_several = false;
    /** For one vector after the other, the field of each axis. */
    std::vector<unsigned int> vectors;
    /** By row, if there are vectors: from the middle of the mesh, over its
     * size.
     */
    std::vector<std::array<double, 3>> positions;
  };

  /**
   * The vectors that a reduced matrix takes to zero. They are looked for in
   * each connected *part* of the matrix, among the combinations of the
   * *candidates*: a constant in each field, and the rigid rotations of each
   * vector.
   */
  class FreeModes
  {
  public:
    /**
     * Collective. Finds the modes, and makes the matrix regular by adding to
     * one diagonal entry for each. @p stiffnesses has the size of each diagonal
     * entry, ghosts too.
     */
    FreeModes(RowMatrix               &matrix,
              const RowFields         &fields,
              const DistributedVector &stiffnesses);

    /** Collective. Makes @p x orthogonal to the modes, or refuses data that
     * drive one. */
    void
    remove(DistributedVector       &x,
           const RowMatrix         &matrix,
           const DistributedVector &rhs,
           const DistributedVector &stiffnesses) const;

  private:
    /** One mode of each part, or zeros there. */
    struct Layer
    {
      std::vector<double> values;
      /** By part. */
      std::vector<bool> moves_a_vector;
    };

    /** Collective. The sums of @p term(row) over each part. */
    template <typename Term>
    std::vector<double>
    sum_by_part(const Term &term) const;

    /** Collective. Sets the pins. */
    void
    tie(RowMatrix &matrix, const DistributedVector &stiffnesses);

    const MPI_Comm communicator;
    /** By owned row. None for a row that couples to no other. */
    std::vector<unsigned int> parts;
    unsigned int              n_parts = 0;
    /** Orthogonal in each part. */
    std::vector<Layer> layers;
    /** Owned rows, and what was added to their diagonal. */
    std::vector<std::pair<unsigned int, double>> pins;
    const bool                                   has_several_fields;
  };
} // namespace dealflux::internal

#endif
