#ifndef dealflux_problem_box_survey_h
#define dealflux_problem_box_survey_h

#include <dealflux/problem/field.h>

#include "base/cell_map.h"
#include "expressions/formulas.h"
#include "problem/cell_part.h"

namespace dealflux::internal
{
  /** One field of a problem. The permeability is the tensor. */
  template <int dim>
  struct Datum
  {
    bool
    varies() const
    {
      return (scalar != nullptr ?
                scalar->get_variation() :
                tensor->get_variation()) == Variation::per_point;
    }

    /** Its Expression on a cell, or null. */
    const FieldText *
    text_on(const CellHandle<dim> &cell) const
    {
      return scalar != nullptr ? scalar->internal_piece(cell).internal_text() :
                                 tensor->internal_piece(cell).internal_text();
    }

    /** For messages, such as "source". */
    std::string             kind;
    const ScalarField<dim> *scalar = nullptr;
    const TensorField<dim> *tensor = nullptr;
  };

  /** What is known of a datum in a box. */
  struct Finding
  {
    /** Stands for a doubt without any bound. Its square is still finite. */
    static constexpr double unbounded = 1e100;

    /**
     * Zero if a Gauss rule resolves the datum. Else the most by which a value
     * may differ from what the rule takes it for; for a tensor, relative to its
     * diagonal.
     */
    double doubt = 0;
    /** Of the samples; for a tensor, of their determinants. */
    double low = 0, high = 0;
    /** False if a sample is not finite, or K is zero at some samples only. */
    bool is_defined = true;
    /** Whether only samples speak for the doubt. */
    bool is_sampled = false;
  };

  /** K lies between the inverse of #resistance and #most. */
  template <int dim>
  struct TensorBounds
  {
    dealii::SymmetricTensor<2, dim> most, resistance;
  };

  /**
   * Looks at data in boxes of a CellPart. Every datum gets the test of two
   * rules: a Gauss rule and a Lobatto rule must agree on its mean and first
   * moments. An Expression is also enclosed, which shows what lies between the
   * samples.
   */
  template <int dim>
  class BoxSurvey
  {
  public:
    /** The test is stricter for a solution of a higher @p degree. */
    BoxSurvey(const FlatMesh<dim> &mesh, const unsigned int degree);

    BoxSurvey(const BoxSurvey &) = delete;
    BoxSurvey &
    operator=(const BoxSurvey &) = delete;

    /** Before the other functions. */
    void
    enter(const CellPart<dim> &part);

    double
    volume() const
    {
      return geometry.volume();
    }

    /** For the whole part. Quicker than examine() for a tame Expression. */
    Finding
    glance(const Datum<dim> &datum);

    Finding
    examine(const Datum<dim> &datum, const Box<dim> &box);

    /** Empty if no positive definite lower bound is found. */
    std::optional<TensorBounds<dim>>
    bound(const Datum<dim> &datum, const Box<dim> &box);

    dealii::Point<dim>
    position(const dealii::Point<dim> &in_cube) const
    {
      return map->point(part.unit_point(in_cube));
    }

    /** Narrower boxes would be lost in the round-off of the coordinates. */
    double
    least_width() const
    {
      return std::max(1e-9, 100 * round_off());
    }

  private:
    /** Points in the cube, and for each the first rule's weight less the
     * second's. */
    struct TwoRules
    {
      std::vector<dealii::Point<dim>> points;
      std::vector<double>             weights;
    };

    const TwoRules &
    two_rules();

    double
    round_off() const;

    /** Evaluates the datum at the points of the two rules. False if that fails.
     */
    bool
    sample(const Datum<dim> &datum, const Box<dim> &box);

    /** The range of some sampled values if the two rules differ on them by more
     * than a @p roughness explains, and else zero. */
    double
    disagreement(const std::vector<double> &values, const double roughness);

    Formulas::Hull
    hull_of(const Box<dim> &box, const FieldText &text) const;

    /** Of the entries of a tensor, after Formulas::enclose(). */
    Interval
    entry(const Formulas    &formulas,
          const unsigned int i,
          const unsigned int j) const;

    /** Calls @p action after enclosing each branch of the expression. */
    void
    for_each_branch(const FieldText             &text,
                    const Formulas::Hull        &hull,
                    const std::function<void()> &action);

    /** The roughness, which for a tensor is relative, and the range. */
    Interval
    enclose(const Datum<dim>     &datum,
            const FieldText      &text,
            const Formulas::Hull &hull);

    const FlatMesh<dim>              &mesh;
    const unsigned int                degree;
    std::array<TwoRules, 2 * dim + 2> known_rules;

    CellPart<dim>               part{};
    CellHandle<dim>             cell{typename FlatMesh<dim>::Cell()};
    CellGeometry<dim>           geometry{};
    std::optional<CellMap<dim>> map;
    mutable double              known_round_off = 0;

    /** Boxes of many cells, by their expression, size and place. */
    using Tile = std::pair<const FieldText *, std::array<double, 2 * dim>>;
    std::map<Tile, Interval> tiles;

    // Scratch.
    std::vector<dealii::Point<dim>>     positions;
    std::vector<double>                 scalars;
    std::vector<dealii::Tensor<2, dim>> tensors;
    std::vector<Interval>               of_steps;
    /** How far the Lobatto points lie inside the box, relative to it. */
    double inset = 0;
  };

  /** For a matrix with real eigenvalues; exact in 2D (Wolkowicz and Styan). */
  template <int dim>
  double
  eigenvalue_bound(const dealii::Tensor<2, dim> &matrix)
  {
    const double mean = trace(matrix) / dim;
    return mean +
           std::sqrt((dim - 1) *
                     std::max(0., trace(matrix * matrix) / dim - mean * mean));
  }

  /** The least factor with which @p b is above @p a, or a little more. It takes
   * the inverse of @p b. */
  template <int dim>
  double
  ratio_bound(const dealii::SymmetricTensor<2, dim> &a,
              const dealii::SymmetricTensor<2, dim> &inverse_of_b)
  {
    return eigenvalue_bound(dealii::Tensor<2, dim>(inverse_of_b) *
                            dealii::Tensor<2, dim>(a));
  }
} // namespace dealflux::internal

#endif
